"""Translates the journal's originals under the present and under new settings, and compares.

Each message is read, routed and written by itself, and nothing is stored. What depends on earlier
messages is not repeated: duplicates, versions, zeros, checks and the sums of portfolios.
"""

import re
from collections.abc import Sequence
from copy import copy
from dataclasses import fields, replace
from datetime import datetime
from itertools import groupby, zip_longest
from operator import attrgetter
from typing import NamedTuple

from gateway import pipeline
from gateway.adapt import directory
from gateway.findings import clip, errors
from gateway.findings.catalogue import TOLERANCES
from gateway.model.fields import DifferenceKind
from gateway.model.messages import Content, Message
from gateway.model.schedule import Schedule
from gateway.options import Context, Options
from gateway.pipeline import Document, comparing
from gateway.service.inbound import portfolios, process, reading, schedules, versions
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import arrivals, files, messages
from gateway.service.journal.database import Journal
from gateway.service.journal.records import Arrival, MessageRecord
from gateway.service.partners import Partners
from gateway.settings import Partner, Settings

_BATCH_SIZE, _MOST_DIFFERENCES = 20, 10
# The settings whose effect depends on earlier messages
_TABLES_NOT_JUDGED = ("portfolio", "check", "deadline")
_PARTNERS_KEYS_JUDGED = ("name", "id", "format", "profile", "simulate", "sends_for", "options")


class Change(NamedTuple):
    """A message whose verdict or output would change."""

    number: int
    name: str | None
    source: str
    before: str  # its verdict under the present settings
    after: str
    differences: list[str]  # of its output; the present value comes first


class Replayed(NamedTuple):
    """The result for one batch of messages."""

    changes: list[Change]
    replayed: int
    pruned: list[datetime]  # when each message arrived whose original is gone


def settings_not_judged(present: Settings, new: Settings) -> list[str]:
    """Return what the new settings may change, and a replay does not show."""
    names = [key for key in _TABLES_NOT_JUDGED if getattr(present, key) != getattr(new, key)]
    keys = [field.name for field in fields(Partner) if field.name not in _PARTNERS_KEYS_JUDGED]
    has_other_options = False
    for partner in present.partner:
        if successor := _same_partner(partner, new):
            changed = (key for key in keys if getattr(partner, key) != getattr(successor, key))
            names += (f"{key} of {successor.name}" for key in changed)
            has_other_options |= (partner.options, partner.format) != (
                successor.options,
                successor.format,
            )
    return [*names, *(["acknowledgements, copies and file names"] if has_other_options else [])]


def batches(journal: Journal, since: datetime, partner: str | None) -> list[list[MessageRecord]]:
    """Return the messages to replay. Those of one arrival are in the same batch."""
    with journal.read() as tx:
        records = messages.arrived_since(tx, since, partner)
    result: list[list[MessageRecord]] = []
    for _, group in groupby(records, attrgetter("arrival_id")):
        if not result or len(result[-1]) >= _BATCH_SIZE:
            result.append([])
        result[-1] += group
    return result


def replay(journal: Journal, new: Settings, records: Sequence[MessageRecord]) -> Replayed:
    """Replay one batch. This may run in a worker process."""
    with_new = copy(journal)
    with_new.partners = Partners(new)
    changes: list[Change] = []
    pruned: list[datetime] = []
    for number, group in groupby(records, attrgetter("arrival_id")):
        with journal.read() as tx:
            arrival, data = arrivals.get(tx, number), files.of_arrival(tx, number)
        if arrival.fault:  # its channel refused it unread, whatever the settings are
            continue
        if data is None:
            pruned += (record.at for record in group)
            continue
        source = journal.partners.find(arrival.partner)
        successor = (
            _same_partner(source, new) if source else with_new.partners.find(arrival.partner)
        )
        runs = _Run(journal, source, arrival, data), _Run(with_new, successor, arrival, data)
        for record in group:
            before, after = (run.outcome_of(record.number) for run in runs)
            differences = _differences(before, after)
            if differences or before.key != after.key:
                facts = record.id, record.name, record.source, before.verdict, after.verdict
                changes.append(Change(*facts, differences))
    return Replayed(changes, len(records) - len(pruned), pruned)


def _same_partner(partner: Partner, settings: Settings) -> Partner | None:
    """Return the partner in other settings: the one with its name or, if renamed, with its id."""
    by_name = [other for other in settings.all_partners if other.name == partner.name]
    renamed = [
        other
        for other in settings.all_partners
        if (other.company, other.options.test) == (partner.company, partner.options.test)
    ]
    return next(iter(by_name or renamed), None)


class _Outcome(NamedTuple):
    """What becomes of one message under one set of settings."""

    verdict: str
    key: object  # is equal for two verdicts that differ only in their wording
    target: Partner | None = None
    documents: Sequence[Document] = ()


class _Run:
    """The replay of a received file under either the present or the new settings."""

    def __init__(
        self, journal: Journal, source: Partner | None, arrival: Arrival, data: bytes
    ) -> None:
        self._journal, self._source, self._arrival = journal, source, arrival
        self._messages = reading.read_arrival(data, source, arrival) if source else []

    def outcome_of(self, number: int) -> _Outcome:
        if not self._source:
            return _Outcome("not read: its sender is no partner", "no partner")
        # A file that is refused as a whole has one message, whatever it had under other settings.
        message = self._messages[min(number, len(self._messages)) - 1]
        inbound = InboundMessage(self._journal, self._arrival, number, self._source, message)
        outcome = None
        with inbound.report:
            if message.content:
                outcome = _translate(inbound, message.content)
        if faults := errors(inbound.message.findings):
            return _Outcome(f"refused: {faults[0].code}: {faults[0].message}", faults[0].code)
        return outcome or _Outcome("read", "read")


def _translate(inbound: InboundMessage, content: Content) -> _Outcome | None:
    """Route and write a schedule as if it were the first. Raise Stop if it is refused."""
    process.check_sender(inbound, content)
    if not isinstance(content, Schedule):
        return None
    if not (target := process.target_of(inbound, content)):
        raise process.refuse_unroutable(inbound, content)
    options = inbound.partners.settings.options
    schedule = directory.with_standard_ids(replace(content, test=inbound.record.test), options)
    meaning = schedules.process_meaning(inbound, schedule, target)
    kind = schedules.kind_of(schedule, meaning)
    inbound.record = inbound.record._replace(kind=kind)
    portfolios.check_fits(inbound, schedule, target)
    schedule = schedules.with_process_for(inbound, schedule, meaning, target)
    documents: list[Document] = []
    for part, _ in versions.parts_for(schedule, target):
        result = pipeline.write(part, target.own_format.name, target.options)
        inbound.report.findings += errors(result.findings)
        documents += result.documents
    if target.options.strict:
        inbound.report.findings += pipeline.apply_strict(inbound.as_read.findings, target.options)
    verdict = f"passed on to {target.label} in {target.own_format.name} ({kind})"
    return _Outcome(verdict, (target.company, target.simulate, kind), target, documents)


def _differences(before: _Outcome, after: _Outcome) -> list[str]:
    if not (before.target and after.target):
        return []
    if len(before.documents) != len(after.documents):
        return [f"the number of files: {len(before.documents)} against {len(after.documents)}"]
    found = [
        text
        for old, new in zip(before.documents, after.documents, strict=True)
        if old.data != new.data
        for text in _differences_of_files(old, new, before.target, after.target)
    ]
    if len(found) > _MOST_DIFFERENCES:
        return [*found[:_MOST_DIFFERENCES], f"and {len(found) - _MOST_DIFFERENCES} more"]
    return found


def _differences_of_files(
    old: Document, new: Document, receiver: Partner, successor: Partner
) -> list[str]:
    """Compare two outputs as `diff` does.

    Both are read with the receiver's present settings. With its new ones, a change such as
    `reverse_signs` would cancel out.
    """
    own_formats = {own.name: own for own in (*successor.options.format, *receiver.options.format)}
    options = replace(
        receiver.options, tolerate=TOLERANCES, xsd=None, format=tuple(own_formats.values())
    )
    with_new_notation = replace(
        options,
        production_party=successor.options.production_party,
        consumption_party=successor.options.consumption_party,
    )
    first, second = _read_back(old, options), _read_back(new, with_new_notation)
    if not (first.content and second.content):
        return ["the file has other bytes"]
    found = sorted(
        comparing.differences(first, second, options),
        key=lambda difference: difference.part is not DifferenceKind.MEANING,
    )
    texts = [
        difference.describe()
        for difference in found
        if difference.part is not DifferenceKind.NOT_COMPARED
    ]
    if not any(difference.part is DifferenceKind.MEANING for difference in found):
        texts.insert(0, f"the meaning is the same, and {_first_other_bytes(old, new)}")
    return texts


def _read_back(document: Document, options: Options) -> Message:
    traits, context = pipeline.PartnerTraits(document.format), Context(now=document.content.created)
    return pipeline.read(document.data, options, traits, context)[0]


def _first_other_bytes(old: Document, new: Document) -> str:
    if old.format != new.format:
        return f"the format is {new.format} in place of {old.format}"
    pieces = (re.split(rb"['\n]", document.data) for document in (old, new))
    for pair in zip_longest(*pieces, fillvalue=b""):
        if pair[0] != pair[1]:
            first, second = (clip(piece.decode(errors="replace").strip()) for piece in pair)
            return f"the first line that differs is {first!r} against {second!r}"
    return "only line ends differ"
