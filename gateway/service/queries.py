"""What people and monitors ask of the journal."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import ColumnElement, func, or_, select

from gateway.service.channels import inboxes_of
from gateway.service.desk import Desk, Row
from gateway.service.tables import arrivals, deliveries, events, inboxes, messages

STATES = {
    "queued": "translated, and not yet delivered",
    "delivered": "delivered, and not yet answered",
    "accepted": "accepted by its receiver",
    "partial": "accepted in part",
    "rejected": "rejected by its receiver",
    "refused": "refused by the gateway",
    "held": "waiting for a person to say what it replaces",
    "duplicate": "seen before, and not passed on again",
    "answered": "a request that has been met",
    "noted": "an answer that was matched to its message",
    "unmatched": "an answer to nothing that was sent",
}
_PATIENCE = timedelta(minutes=5)
_ADVICE = {
    "refused": "Mend the settings and reprocess it, or ask its sender for a new one.",
    "rejected": "See that its sender mends it.",
    "partial": "See that its sender mends the rest.",
    "held": "Say which message it replaces.",
    "unmatched": "Ask its sender which message it means.",
}


class Problem(NamedTuple):
    kind: str  # unprocessed, undelivered, unanswered, channel, silent, or a message's state
    partner: str
    text: str
    advice: str
    since: datetime | None = None
    message: int | None = None


def search(
    desk: Desk, partner: str = "", name: str = "", day: str = "", state: str = "", before: int = 0, most: int = 50
) -> Sequence[Row]:
    """The newest first. `before` is the last number of the page before."""
    number = int(name) if name.isascii() and name.isdigit() and len(name) < 10 else 0
    sent_as = select(deliveries.c.message_id).where(deliveries.c.name == name)
    conditions = {
        or_(messages.c.source == partner, messages.c.target == partner): partner,
        or_(
            messages.c.name.icontains(name, autoescape=True), messages.c.id == number, messages.c.id.in_(sent_as)
        ): name,
        messages.c.day == "".join(filter(str.isprintable, day)): day,
        messages.c.state == "".join(filter(str.isprintable, state)): state,
        messages.c.id < min(before, 2**31 - 1): before > 0,
    }
    return desk.rows(messages, *(condition for condition, given in conditions.items() if given), most=most)


def as_dict(row: Row) -> dict[str, object]:
    """A message for scripts."""
    names = {"number": "id", "id": "name", "from": "source", "to": "target"}
    names |= {name: name for name in ("version", "kind", "day", "state", "summary", "attention")}
    return {key: getattr(row, name) for key, name in names.items()} | {"received": row.at.isoformat(timespec="seconds")}


def story(desk: Desk, number: int) -> Sequence[Row]:
    return desk.rows(events, events.c.message_id == number, order=events.c.id)


def sent_for(desk: Desk, number: int) -> Sequence[Row]:
    return desk.rows(deliveries, deliveries.c.message_id == number, order=deliveries.c.id)


def _late(desk: Desk) -> dict[str, ColumnElement[bool]]:
    failing = or_(deliveries.c.failures > 0, deliveries.c.at < desk.now - _PATIENCE)
    return {
        "unanswered": deliveries.c.answer_due < desk.now,
        "undelivered": deliveries.c.state.in_(("waiting", "stuck")) & failing,
    }


def _unprocessed(desk: Desk) -> ColumnElement[bool]:
    return arrivals.c.waiting.is_(True) & (arrivals.c.at < desk.now - _PATIENCE)


def troubled(desk: Desk, *only: ColumnElement[bool]) -> dict[int, str]:
    """The messages with a delivery that is undelivered or unanswered, which their own state does not tell."""
    return {
        number: kind
        for kind, condition in _late(desk).items()
        for number in desk.connection.scalars(select(deliveries.c.message_id).where(condition, *only))
    }


def problem_counts(desk: Desk) -> Counter[str]:
    """With the zeros, so that a monitor can tell none from no news."""
    found = Counter(dict.fromkeys((*_ADVICE, "channel", "silent"), 0))
    for kind, condition in (*_late(desk).items(), ("unprocessed", _unprocessed(desk))):
        found[kind] = desk.connection.scalar(select(func.count()).where(condition)) or 0
    by_state = select(messages.c.state, func.count()).where(messages.c.attention.is_(True)).group_by(messages.c.state)
    found.update({state: count for state, count in desk.connection.execute(by_state) if count})
    found.update(problem.kind for problem in _channel_problems(desk))
    return found


def under_way(desk: Desk) -> dict[str, int | None]:
    conditions = {
        "queued": deliveries.c.state.in_(("waiting", "stuck")),
        "delivered": deliveries.c.answer_due.is_not(None),
    }
    return {
        name: desk.connection.scalar(select(func.count()).where(condition)) for name, condition in conditions.items()
    }


def problems(desk: Desk, most: int) -> Iterator[Problem]:
    """What needs a person, the most urgent kind first. `most` is for each kind."""
    late = _late(desk)
    for one in desk.rows(arrivals, _unprocessed(desk), most=most):
        advice = "Look in the log." if desk.partner(one.partner) else "Put this partner back in the settings."
        yield Problem("unprocessed", one.partner, f"{one.name} is stored, and has not been read", advice, one.at)
    for one in desk.rows(deliveries, late["undelivered"], most=most):
        outlook = (
            "Mend the channel, then resend it."
            if one.state == "stuck"
            else "It is tried again by itself; check the channel."
        )
        why = one.error or "it has not been fetched, or waits for an earlier version"
        yield Problem("undelivered", one.partner, f"{_named(one)}: {why}", outlook, one.at, one.message_id)
    for row in desk.rows(messages, messages.c.attention.is_(True), most=most):
        advice = _ADVICE.get(row.state, "Read its story.")
        text = row.summary if str(row.name) in row.summary else f"{row.name or 'No id'}. {row.summary}"
        yield Problem(row.state, row.source, text, advice, row.at, row.id)
    for one in desk.rows(deliveries, late["unanswered"], order=deliveries.c.answer_due.desc(), most=most):
        text = f"{_named(one)} was delivered, and its answer is overdue"
        yield Problem(
            "unanswered", one.partner, text, f"Ask {one.partner} whether it has come.", one.sent_at, one.message_id
        )
    yield from _channel_problems(desk)


def _named(delivery: Row) -> str:
    return str(delivery.name) + f" (version {delivery.version})" * ((delivery.version or 1) > 1)


def _channel_problems(desk: Desk) -> Iterator[Problem]:
    health = desk.connection.execute(select(inboxes)).all()
    for partner in desk.settings.partner:
        own = [one for one in health if one.partner == partner.name]
        kinds = [box.kind for box in inboxes_of(partner, desk.settings)]
        for inbox in own:
            if inbox.error and inbox.channel in kinds:
                text = f"Its {inbox.channel} inbox cannot be read: {inbox.error}"
                yield Problem("channel", partner.name, text, "Run gateway serve --check.")
        if partner.silent_minutes:
            last = desk.first(messages, messages.c.source == partner.name)
            since = last.at if last else min((one.since for one in own), default=None)
            if not since or desk.now - since > timedelta(minutes=partner.silent_minutes):
                text = f"Nothing has come for over {partner.silent_minutes:g} minutes"
                yield Problem("silent", partner.name, text, "Check its channel, and ask whether it has sent.", since)


def latest_by_day(desk: Desk, days: Sequence[date]) -> dict[tuple[str, str], list[Row]]:
    """For each partner and delivery day: the last version of each schedule, and a refusal that needs a person."""
    schedules = messages.c.day.in_([day.isoformat() for day in days]), messages.c.kind != "request"
    last = select(func.max(messages.c.id)).where(*schedules, messages.c.chain.is_not(None)).group_by(messages.c.chain)
    found: dict[tuple[str, str], list[Row]] = {}
    for row in desk.rows(messages, *schedules, or_(messages.c.id.in_(last), messages.c.attention)):
        found.setdefault((row.source, row.day), []).append(row)
    return found


def last_day(desk: Desk) -> date | None:
    found = desk.connection.scalar(select(func.max(messages.c.day)).where(messages.c.day.is_not(None)))
    return date.fromisoformat(found) if found else None


def counts(desk: Desk) -> dict[str, Sequence[Row]]:
    """Each row ends in its count. Grouped by state first, as the index of deliveries is."""
    groups = {
        "messages": select(messages.c.source, messages.c.state),
        "deliveries": select(deliveries.c.partner, deliveries.c.state),
        "arrivals_waiting": select(arrivals.c.partner).where(arrivals.c.waiting.is_(True)),
    }
    return {
        name: desk.connection.execute(query.add_columns(func.count()).group_by(*[*query.selected_columns][::-1])).all()
        for name, query in groups.items()
    }
