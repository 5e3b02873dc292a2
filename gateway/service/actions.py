"""What an operator can do to the journal. Each action is recorded with who did it, or changes nothing."""

from datetime import datetime

from sqlalchemy import exists, or_, select

from gateway.formats.registry import FORMATS
from gateway.model.findings import errors
from gateway.model.kinds import Versioning
from gateway.service import chains, flow, identity, relay
from gateway.service.case import Case
from gateway.service.desk import Desk, Row
from gateway.service.journal import lock
from gateway.service.tables import arrivals, bodies, deliveries, events, messages


class NotDone(Exception):
    """The action is not allowed, and why."""


def find(desk: Desk, number: int) -> Row:
    if not (row := desk.get(messages, number)):
        raise NotDone(f"there is no message {number}; see `gateway messages list`")
    return row


def _locked(desk: Desk, number: int) -> Row:
    row = find(desk, number)
    for name in sorted({row.source, row.target or ""}):
        lock(desk.connection, "deliveries", name)
    lock(desk.connection, row.source, row.target or "")
    return find(desk, number)


def _refuse_to_repeat(desk: Desk, row: Row) -> None:
    if row.kind in ("update", "update-confirmed") and row.state in ("accepted", "partial"):
        raise NotDone(f"message {row.id} is an update that has been accepted, and would be added twice")
    if newer := chains.successor(desk, row):
        raise NotDone(f"message {row.id} has been replaced by message {newer.id}")


def resend(desk: Desk, number: int) -> str:
    """The same bytes: what has failed, if anything has; else the translation; else the last answer."""
    row = _locked(desk, number)
    own = desk.rows(
        deliveries,
        deliveries.c.message_id == number,
        deliveries.c.state != "cancelled",
        deliveries.c.purpose != "former",
    )
    chosen = [one for one in own if one.state != "sent"]
    if not chosen and (chosen := [one for one in own if one.purpose in ("translation", "reply")]):
        _refuse_to_repeat(desk, row)
        if row.kind == "request" and chosen[0].chain and next(chains.history(desk, chosen[0].chain)).id > row.id:
            raise NotDone(f"the schedule that answered message {number} has been replaced")
    if not (chosen := chosen or list(own[:1])) or not all(desk.data(deliveries, one.id) for one in chosen):
        raise NotDone(f"message {number} has nothing to send, or has been pruned")
    for one in chosen:
        if one.state != "waiting" or one.failures:  # the others are on their way
            desk.change(deliveries, one.id, state="waiting", failures=0, due=desk.now)
    # A channel that has been mended is mended for all that waits on it.
    mended = deliveries.c.partner.in_({one.partner for one in chosen if one.state == "stuck"})
    for other in desk.rows(deliveries, deliveries.c.state == "stuck", mended):
        desk.change(deliveries, other.id, state="waiting", failures=0, due=desk.now)
        desk.note(other.message_id, f"Resent to {other.partner}, with message {number}")
    desk.note(number, text := f"Resent to {' and '.join(sorted({one.partner for one in chosen}))}")
    return text


def reprocess(desk: Desk, number: int, replaces: int | None = None) -> str:
    """Reads the original again, with today's settings."""
    row = _locked(desk, number)
    arrival, data = desk.get(arrivals, row.arrival_id), desk.data(arrivals, row.arrival_id)
    source = desk.partner(row.source)
    if not (data and source) or arrival.fault:
        raise NotDone(f"message {number} was refused by its channel or has been pruned, or its partner is gone")
    if row.state in ("duplicate", "noted", "answered"):
        raise NotDone(f"message {number} is {row.state}, and there is nothing to pass on")
    _refuse_to_repeat(desk, row)
    _set_aside(desk, row)
    desk.change(bodies, number, answer=None)  # a duplicate must not get the verdict on the earlier attempt
    desk.note(number, "Reprocessed")
    found = flow.read(data, source)
    if len(found) != len(desk.rows(messages, messages.c.arrival_id == row.arrival_id)):
        raise NotDone("today's settings divide the file into other messages; put it in the inbox again")
    case = Case(desk, number, arrival, source, found[row.number - 1], replaces=replaces)
    desk.change(messages, number, **flow.description(case.as_read, source))
    identity.check_reference(case)
    if not flow.take(case):
        raise NotDone(f"it is refused with today's settings too: {errors(case.message.findings)[0].message}")
    row = desk.get(messages, number)
    later = messages.c.likeness == (row.likeness or ""), messages.c.id > number, messages.c.chain != (row.chain or "")
    if FORMATS.find(row.format).versioning is Versioning.BY_REFERENCE and desk.first(messages, *later):
        raise NotDone(f"a later schedule with the same parties, period and series has come since message {number}")
    return str(row.summary)


def _set_aside(desk: Desk, row: Row) -> None:
    """The earlier translation: cancelled if it has not gone, and else kept for the record."""
    own = deliveries.c.message_id == row.id
    earlier = desk.rows(deliveries, own, deliveries.c.purpose.in_(("translation", "former")))
    gone = [one for one in earlier if one.state == "sent" or one.staged]
    if any(one.state == "waiting" and one.turn and not one.failures for one in earlier):
        raise NotDone(f"message {row.id} is being delivered; try again in a moment")
    if gone and row.kind in ("update", "update-confirmed") and any(one.verdict != "rejected" for one in gone):
        raise NotDone(f"message {row.id} is an update that may have been added already")
    for one in earlier:
        desk.change(
            deliveries, one.id, purpose="former", answer_due=None, state="sent" if one.state == "sent" else "cancelled"
        )
    if not gone:
        desk.change(messages, row.id, chain=None)


def dismiss(desk: Desk, number: int) -> str:
    """A person has seen to it. A delivery that was given up is cancelled, which lets later versions go."""
    row, own = _locked(desk, number), deliveries.update().where(deliveries.c.message_id == number)
    stuck = own.where(deliveries.c.state == "stuck").values(state="cancelled").returning(deliveries.c.purpose)
    if "translation" in (cancelled := desk.connection.scalars(stuck).all()) and row.state == "queued":
        relay.given_up(desk, row)
    desk.connection.execute(own.where(deliveries.c.answer_due < desk.now).values(answer_due=None))
    desk.change(messages, number, attention=False)
    desk.note(number, text := "Dismissed" + ", and not delivered" * bool(cancelled))
    return text


def prune(desk: Desk, before: datetime) -> int:
    """Empties the messages that came before then, unless they are unfinished or their period is not over."""
    unfinished = or_(deliveries.c.state.in_(("waiting", "stuck")), deliveries.c.answer_due.is_not(None))
    old = select(messages.c.id).where(
        messages.c.at < before,
        messages.c.attention.is_(False),
        or_(messages.c.ends.is_(None), messages.c.ends < desk.now),
        ~exists().where(deliveries.c.message_id == messages.c.id, unfinished).correlate(messages),
    )
    run = desk.connection.execute
    count = run(
        bodies.update().where(bodies.c.id.in_(old), bodies.c.message.is_not(None)).values(message=None, sent=None)
    ).rowcount
    run(deliveries.update().where(deliveries.c.message_id.in_(old), deliveries.c.data.is_not(None)).values(data=None))
    run(events.delete().where(events.c.message_id.in_(old)))
    needed = exists().where(
        messages.c.arrival_id == arrivals.c.id, bodies.c.id == messages.c.id, bodies.c.message.is_not(None)
    )
    run(arrivals.update().where(arrivals.c.waiting.is_(False), arrivals.c.data.is_not(None), ~needed).values(data=None))
    return count
