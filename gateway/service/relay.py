"""The closed loop of answers: a sender hears "accepted" only once its receiver has said so."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from sqlalchemy import bindparam, select

from gateway.adapt.acknowledgements import without_syntax
from gateway.formats.registry import FORMATS
from gateway.model.acknowledgements import VERDICT_CODES, Acknowledgement
from gateway.model.ids import synthetic_id
from gateway.model.messages import Content, Message
from gateway.model.schedule import Reason, Schedule
from gateway.model.times import UNKNOWN
from gateway.rules import acknowledgements, naming
from gateway.service import stored
from gateway.service.case import Case
from gateway.service.desk import Desk, Row
from gateway.service.journal import lock
from gateway.service.tables import deliveries, messages
from gateway.settings import Partner

_SOURCE = select(messages.c.source).where(
    messages.c.id == deliveries.c.message_id, deliveries.c.id == bindparam("number")
)


def sent_as(case: Case, about: Content, name: str | None, version: int | None) -> Sequence[Row]:
    """What this partner was sent under that id, by the company that it now writes to. The newest first."""
    found = case.desk.rows(
        deliveries,
        deliveries.c.name == (name or ""),
        deliveries.c.partner == case.source.name,
        deliveries.c.state != "cancelled",
        deliveries.c.purpose.in_(("translation", "former", "reply")),
    )
    senders = case.desk.company(about.receiver.id.value)

    def fits(delivery: Row) -> bool:
        row = case.desk.get(messages, delivery.message_id)
        return bool(row.test == case.test and (delivery.purpose == "reply" or row.sender in senders))

    found = [one for one in found if (not version or one.version in (None, version)) and fits(one)]
    return [one for one in found if one.purpose != "reply"] or found


def answered(case: Case, answer: Acknowledgement) -> Row:
    """The one delivery that it answers. Between several, it is never guessed."""
    if syntax := answer.syntax:
        references = [f"{name[0]}:{syntax.reference}" for name in syntax.names if name]
        return case.desk.first(
            deliveries, deliveries.c.reference.in_(references), deliveries.c.partner == case.source.name
        )
    found = sent_as(case, answer, answer.answers, answer.answers_version)
    if len({one.version for one in found}) == 1:
        return found[0]
    # It names no version. If only one is unanswered it means that one, provided that it has gone.
    left = [one for one in found if not one.verdict]
    return left[0] if len({one.version for one in left}) == 1 and (left[0].sent_at or left[0].staged) else None


def take(case: Case, answer: Acknowledgement) -> None:
    desk, delivery = case.desk, answered(case, answer)
    if not delivery or answer.verdict == "unknown":
        name = answer.syntax.reference if answer.syntax else answer.answers
        found = (
            "it says neither yes nor no"
            if delivery
            else f"{name or 'what it names'} fits no single message sent to {case.source.name}"
        )
        case.report.add("unmatched", found, answer.place)
        desk.settle(case.id, "unmatched", f"Not passed on: {found}")
        return
    # An answer often has no id of its own, so it is the same if it says the same of the same delivery.
    likeness = stored.fingerprint((delivery.id, replace(answer, id="", created=UNKNOWN, arrived=None)))
    last = desk.first(
        messages,
        messages.c.related_id == delivery.message_id,
        messages.c.kind == answer.kind,
        messages.c.state == "noted",
    )
    case.facts |= {"likeness": likeness, "related_id": delivery.message_id}
    if last and last.likeness == likeness:
        desk.settle(case.id, "duplicate", f"A duplicate of message {last.id}: not passed on again")
    else:
        desk.settle(case.id, "noted", f"Answers message {delivery.message_id}: {answer.verdict}")
        record(case, delivery, without_syntax(answer))


def record(case: Case, delivery: Row, answer: Acknowledgement, passed_on: bool = False) -> None:
    desk, row = case.desk, case.desk.get(messages, delivery.message_id)
    version = f", version {delivery.version}" * ((delivery.version or 1) > 1)
    what = "the CONTRL" if delivery.purpose == "contrl" else delivery.name + version
    said = f"Answer from {case.source.name} to {what} (message {case.id}): {answer.verdict}"
    if answer.verdict not in VERDICT_CODES or delivery.purpose != "translation":
        desk.note(row.id, said)
        if answer.verdict == "rejected" and delivery.purpose != "former":
            desk.change(messages, row.id, attention=True, summary=said)
        return
    refused = [
        one.id for one in answer.faulty_series if not (answer.reserved or "A21" in [r.code for r in one.reasons])
    ]
    desk.change(deliveries, delivery.id, verdict=answer.verdict, answer_due=None, rejected=stored.pack(tuple(refused)))
    parts = {one.name: one.verdict for one in _translations(desk, row.id)}
    state = next((verdict for verdict in ("rejected", None, "partial") if verdict in parts.values()), "accepted")
    if not state or (
        answer.verdict == "accepted" and state != "accepted" and (state == "rejected" or row.state == state)
    ):
        desk.note(row.id, said)
        if state or answer.verdict == "accepted":
            return
    else:
        reasons = [*answer.reasons, *(reason for one in answer.faulty_series for reason in one.reasons)]
        desk.settle(row.id, state, said + "".join(f"; {reason}" for reason in reasons[:3] if reason.text))
    if len(parts) > 1 and state != "accepted":
        days = "; ".join(f"{name}: {verdict or 'not answered yet'}" for name, verdict in sorted(parts.items()))
        answer = replace(
            answer,
            verdict="rejected" if state == "rejected" else "partial",
            reasons=(*answer.reasons, Reason("999", f"Sent as one message a day. {days}")),
        )
    if not passed_on:
        _tell_sender(desk, row, answer, synthetic_id("ACK", row.id, case.id, desk.now))


def _translations(desk: Desk, number: int) -> Sequence[Row]:
    return desk.rows(deliveries, deliveries.c.message_id == number, deliveries.c.purpose == "translation")


def _tell_sender(desk: Desk, row: Row, answer: Acknowledgement, name: str) -> None:
    """Our own answer to the original gives the parties and references; the receiver's gives the verdict."""
    original: Message | None = desk.body(row.id)
    if not (original and (source := desk.partner(row.source))):
        desk.note(row.id, "Its sender cannot be told: the message is pruned, or the partner is gone", logging.WARNING)
        return
    if answer.verdict == "accepted" and not acknowledgements.is_owed(original):
        return
    if isinstance(original.header, Schedule) and (sent := desk.body(row.id, "sent")):
        answer = naming.in_senders_terms(answer, sent, original.header, FORMATS.find(row.format).has_versions)
    ours = replace(
        acknowledgements.of_content(original, row.at), id=name, verdict=answer.verdict, reserved=answer.reserved
    )
    ours = replace(ours, reasons=answer.reasons, faulty_series=answer.faulty_series, intervals=answer.intervals)
    desk.tell(row.id, original, source, ours)


def delivered(desk: Desk, number: int, partner: Partner) -> None:
    """Once it has really gone, an answer is due; or, if this receiver never gives one, that is the acceptance."""
    lock(desk.connection, desk.connection.execute(_SOURCE, {"number": number}).scalar_one(), partner.name)
    delivery = desk.get(deliveries, number)
    if delivery.state == "sent":
        return
    desk.change(deliveries, number, state="sent", sent_at=desk.now, staged=None, error=None)
    what = {"contrl": "The CONTRL", "answer": "The answer"}.get(delivery.purpose, delivery.name)
    said = f"{what} was delivered to {partner.name}"
    row = desk.get(messages, delivery.message_id)
    if delivery.purpose != "translation" or row.state not in ("queued", "delivered"):
        desk.note(row.id, said)
        return
    parts = _translations(desk, row.id)
    asks = row.kind != "request" and (not partner.own_format.has_envelope or desk.body(row.id).header.acknowledge)
    if asks and partner.answers and not delivery.verdict:
        desk.change(
            deliveries, delivery.id, answer_due=desk.now + timedelta(minutes=partner.answer_minutes), alarmed=False
        )
    if any(one.state != "sent" for one in parts):
        desk.note(row.id, said)
        return
    if partner.answers or row.kind == "request":
        desk.settle(row.id, "delivered", said)
    else:
        desk.settle(row.id, "accepted", f"{said}, which never answers")
        _tell_sender(desk, row, Acknowledgement(verdict="accepted"), synthetic_id("ACK", row.id, desk.now))
    if row.attention:  # a warning stands until the receiver has had its say
        desk.change(messages, row.id, attention=True, summary=row.summary)


def given_up(desk: Desk, row: Row) -> None:
    """Its receiver will never have it, so its sender must know, and may send it again."""
    desk.settle(row.id, "rejected", f"Not delivered to {row.target}, and given up", identity=None)
    reason = Reason("A94", "It could not be delivered to its receiver. Send it again")
    _tell_sender(
        desk, row, Acknowledgement(verdict="rejected", reasons=(reason,)), synthetic_id("ACK", row.id, desk.now)
    )


def raise_alarms(desk: Desk) -> None:
    for late in desk.rows(deliveries, deliveries.c.answer_due < desk.now, deliveries.c.alarmed.is_(False)):
        desk.change(deliveries, late.id, alarmed=True)
        desk.note(late.message_id, f"The answer from {late.partner} to {late.name} is overdue", logging.WARNING)
