"""Copies of schedules that the journal has, for a partner that asks for them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from gateway.model.findings import errors
from gateway.model.ids import MESSAGE_ID_LENGTH, shorten, versioned_id
from gateway.model.schedule import Function, Schedule
from gateway.service.inbound import versions
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import bodies, deliveries, files, messages
from gateway.service.journal.states import Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import holdings
from gateway.service.outbound import queue
from gateway.service.outbound.rendering import Draft, Rendering, drafts_of, render
from gateway.settings import Partner


class Reply(NamedTuple):
    drafts: Sequence[Draft]
    reader: str
    party: str | None
    chain: str | None

    def enqueue(self, tx: Transaction, request: int) -> None:
        queue.enqueue(
            tx, request, self.drafts, reader=self.reader, party=self.party, chain=self.chain
        )


class Wanted(NamedTuple):
    """A schedule that meets a request."""

    message: int
    version_id: int | None = None  # None for the message as its sender gave it


def wanted_for(tx: Transaction, numbers: Sequence[int], reader: str) -> list[Wanted]:
    """Return what a partner is to get of these messages.

    Their own sender gets them as they came. Their receiver gets what it is to hold now, since a
    later message may have changed the same document or day.
    """
    own, sent = [], set()
    for record in messages.several(tx, numbers).values():
        if record.source != reader:
            sent.update(holdings.standing_for(tx, record))
        elif not record.replaced or messages.successor(tx, record):
            own.append(Wanted(record.id))
    files_in_order = (Wanted(each.message_id, each.version_id) for each in sorted(sent))
    return [*sorted(own), *dict.fromkeys(files_in_order)]


def copy_of(inbound: InboundMessage, wanted: Wanted, request: str, reader: Partner) -> Reply | None:
    """Return the reply to the request with that id, or None if the schedule is pruned."""
    record, is_own = inbound.fetch(messages.get, wanted.message), not wanted.version_id
    if is_own:
        schedule = inbound.fetch(_original, record.id)
    else:
        schedule = inbound.fetch(bodies.sent, wanted.version_id)
    if not schedule:
        return None
    party = record.receiver if is_own else record.sender
    if is_own:  # UNB says who sends a Dutch program, so it must keep its direction
        options = replace(reader.options, unb_sender=None, unb_receiver=None)
        reader = replace(reader, options=options)
    if reader.own_format.has_versions:
        renderings = _rendered(inbound, schedule, reader)
        if not is_own and (data := inbound.fetch(_as_it_went, wanted, reader)):
            # It has the same id and version, so it has the same content, whatever the settings say.
            renderings = [
                renderings[0]._replace(document=replace(renderings[0].document, data=data))
            ]
    else:
        renderings = _under_a_new_number(inbound, schedule, request, reader, party)
    return Reply(drafts_of(inbound.journal, renderings), reader.name, party, record.chain)


def _original(tx: Transaction, number: int) -> Schedule | None:
    message = bodies.message(tx, number)
    return message.header if message and isinstance(message.header, Schedule) else None


def _as_it_went(tx: Transaction, wanted: Wanted, reader: Partner) -> bytes | None:
    sent = deliveries.translations_of(tx, wanted.message)
    sent = [each for each in sent if each.version_id == wanted.version_id]
    if [(each.partner, each.format) for each in sent] != [(reader.name, reader.format)]:
        return None
    return files.of_delivery(tx, sent[0].id)


def _under_a_new_number(
    inbound: InboundMessage, schedule: Schedule, request: str, reader: Partner, party: str | None
) -> list[Rendering]:
    """A BGM number is used once. The copy asks for no acknowledgement."""
    copy = replace(
        schedule,
        version=1,
        series=tuple(replace(each, version=1) for each in schedule.series),
        function=Function.REPLACEMENT if schedule.version > 1 else schedule.function,
        acknowledge=False,
        request=request if reader.own_format.names_requests else schedule.request,
    )
    stem = versioned_id(schedule.id, schedule.version)
    for number in count(inbound.fetch(messages.last_number) + 1):
        name = shorten(f"{stem}-R{number}", MESSAGE_ID_LENGTH)
        renderings = _rendered(inbound, replace(copy, id=name), reader)
        if versions.are_free(inbound, renderings, reader.name, party):
            break
    return renderings


def _rendered(inbound: InboundMessage, schedule: Schedule, reader: Partner) -> list[Rendering]:
    renderings, findings = render(inbound.journal, schedule, reader, Purpose.REPLY)
    if faults := errors(findings):
        text = f"{schedule.id} cannot be written as {reader.format}: {faults[0].message}"
        raise inbound.refuse("request-refused", text)
    return renderings
