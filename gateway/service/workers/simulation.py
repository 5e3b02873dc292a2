"""The outbox of a partner with `simulate = true`. Nothing leaves: the gateway answers in its place.

It checks each file by the partner's format and rules, and stores its replies as that partner's
arrivals. From there on they are treated like any other test traffic.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from gateway import pipeline
from gateway.model.acknowledgements import VERDICT_CODES, Acknowledgement, Verdict
from gateway.model.codes import Kind, ReasonCode
from gateway.model.messages import Message
from gateway.model.schedule import Reason, Schedule
from gateway.options import Context
from gateway.options.code_tables import header_codes
from gateway.pipeline import Document, acknowledging
from gateway.rules.acknowledgements import acknowledgements_due
from gateway.service.channels.base import Incoming, Outbox, Parcel
from gateway.service.inbound import receive
from gateway.service.journal.database import Journal
from gateway.service.outbound.queue import UnbReferences
from gateway.settings import Partner

_MARK = "SIMULATED: no system operator has seen this schedule"
_CONFIRMED_BY = {Kind.PROGRAM: Kind.FINAL_CONFIRMATION, Kind.UPDATE: Kind.UPDATE_CONFIRMATION}


class SimulatedPartner(Outbox):
    """Acknowledges each file, and confirms each accepted schedule if its format can."""

    kind, remote = "simulation", False

    def __init__(self, journal: Journal, partner: Partner) -> None:
        self._journal, self._partner = journal, partner

    def publish(self, parcel: Parcel) -> None:
        replies = [
            Incoming(reply.content.id + reply.suffix, reply.data, parcel.key)
            for reply in self._replies(parcel)
        ]
        receive.store(self._journal, self._partner.name, self.kind, replies)

    def _replies(self, parcel: Parcel) -> Iterator[Document]:
        partner, now = self._partner, self._journal.clock().replace(microsecond=0)
        context = Context(references=UnbReferences.outside_transaction(self._journal), now=now)
        messages = pipeline.check(parcel.data, partner.options, partner.traits, context)
        # The numbers rise, because they give the order of two replies within one minute.
        stem = f"SIMULATED-{parcel.number}-{parcel.resends}"
        due = acknowledgements_due(messages, now, partner.own_format.has_envelope)
        for number, (message, verdict) in enumerate(due, 1):
            marked = verdict if verdict.syntax else _marked(verdict, f"{stem}-A{number}")
            yield from acknowledging.write_acknowledgement(
                marked, message, partner.own_format.acknowledged_in, partner.options, context
            ).documents
        for number, message in enumerate(messages, 1):
            if confirmation := self._confirmation(message, f"{stem}-C{number}", now):
                yield from pipeline.write(
                    confirmation, partner.own_format.name, partner.options, context
                ).documents

    def _confirmation(self, message: Message, name: str, now: datetime) -> Schedule | None:
        """Return the final confirmation of an accepted nomination, with the nominated values."""
        schedule, options = message.content, self._partner.options
        if not (isinstance(schedule, Schedule) and schedule.kind in _CONFIRMED_BY):
            return None
        codes = header_codes(_CONFIRMED_BY[schedule.kind], options)
        confirmation = replace(
            schedule,
            id=name,
            version=1,
            created=now,
            type=codes.type,
            sender=schedule.receiver,
            receiver=schedule.sender,
            reasons=(Reason(ReasonCode.SCHEDULE_ACCEPTED, _MARK),),
            confirms=schedule.id,
            confirms_version=schedule.version,
            replaces=None,
        )
        stated = self._partner.own_format.stated_fields(confirmation, options)
        return confirmation if "kind" in stated else None


def _marked(acknowledgement: Acknowledgement, name: str) -> Acknowledgement:
    code = VERDICT_CODES[Verdict(acknowledgement.verdict)]
    others = (reason for reason in acknowledgement.reasons if reason != Reason(code))
    return replace(acknowledgement, id=name, reasons=(Reason(code, _MARK), *others))
