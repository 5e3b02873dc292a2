"""Queries over the whole journal, for the console, the command line and monitoring."""

import re
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, and_, false, func, or_, select, true

from gateway.model.times import MINUTE, YEARS, local
from gateway.service.journal.days import end_of_previous_day_overlap
from gateway.service.journal.deliveries import ROWS as DELIVERIES
from gateway.service.journal.messages import ROWS as MESSAGES
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import OPEN, MessageState
from gateway.service.journal.tables import arrivals, deliveries, messages
from gateway.service.journal.transaction import LARGEST_ID, Transaction


class Search(NamedTuple):
    """The filters of a search for messages. An empty filter matches every message."""

    partner: str = ""
    name: str = ""
    day: str = ""
    state: str = ""
    before: int = 0  # the last message number on the previous page
    sender: str = ""


def search(tx: Transaction, wanted: Search, most: int = 50) -> list[MessageRecord]:
    """Return the messages that match the search, newest first."""
    query = MESSAGES.select
    if wanted.partner:
        query = query.where(
            or_(messages.c.source == wanted.partner, messages.c.target == wanted.partner)
        )
    if wanted.sender:
        query = query.where(messages.c.source == wanted.sender)
    if wanted.name:
        query = query.where(_matches_name(wanted.name))
    if wanted.day:
        query = query.where(_matches_day(wanted.day, tx.partners.settings.zone))
    if wanted.state:
        query = query.where(messages.c.state == ascii(wanted.state)[1:-1])
    if wanted.before > 0:
        query = query.where(messages.c.id < min(wanted.before, LARGEST_ID))
    return MESSAGES.all(tx, query.order_by(messages.c.id.desc()).limit(most))


def _matches_day(text: str, zone: str) -> ColumnElement[bool]:
    """Return the SQL form of `days.is_for_day`. An invalid date matches nothing."""
    try:
        day = date.fromisoformat(text)
    except ValueError:
        return false()
    if day.year not in YEARS:
        return false()
    runs_into_it = (
        messages.c.day < day.isoformat(),
        messages.c.ends > end_of_previous_day_overlap(day, zone),
    )
    return or_(messages.c.day == day.isoformat(), and_(*runs_into_it))


def _matches_name(name: str) -> ColumnElement[bool]:
    """Return a condition that matches a message's number, or a part of its id or file name.

    Both the received and the forwarded names are searched.
    """
    is_number = name.isascii() and name.isdigit() and len(name) < 10
    matches_delivery = deliveries.c.name.icontains(name, autoescape=True)
    matches_delivery |= deliveries.c.file_name.icontains(ascii(name)[1:-1], autoescape=True)
    if in_file_name := re.search(r"[0-9]T[0-9]{6}-([0-9]{8,9})\b", name):
        matches_delivery |= deliveries.c.id == int(in_file_name[1])
    matches_arrival = arrivals.c.name.icontains(name, autoescape=True)
    return or_(
        messages.c.name.icontains(name, autoescape=True),
        messages.c.id == (int(name) if is_number else 0),
        messages.c.id.in_(select(deliveries.c.message_id).where(matches_delivery)),
        messages.c.arrival_id.in_(select(arrivals.c.id).where(matches_arrival)),
    )


def alarms(tx: Transaction, most: int) -> list[MessageRecord]:
    """Return the messages that have an open alarm, newest first."""
    query = MESSAGES.select.where(messages.c.attention == true())
    return MESSAGES.all(tx, query.order_by(messages.c.id.desc()).limit(most))


def alarms_by_state(tx: Transaction) -> dict[MessageState, int]:
    query = select(messages.c.state, func.count()).where(messages.c.attention == true())
    return {row[0]: row[1] for row in tx.run(query.group_by(messages.c.state))}


def undelivered(tx: Transaction, queued_before: datetime) -> list[Delivery]:
    """Return the deliveries that are failing or late, newest first.

    These have failed in the gateway or in the network, or have waited since before `queued_before`.
    """
    is_late = or_(deliveries.c.failures > 0, deliveries.c.at < queued_before)
    query = DELIVERIES.select.where(deliveries.c.state.in_(OPEN), is_late)
    lost = DELIVERIES.select.where(deliveries.c.is_lost == true())
    return sorted({*DELIVERIES.all(tx, query), *DELIVERIES.all(tx, lost)}, reverse=True)


def unanswered(tx: Transaction) -> list[Delivery]:
    """Return the deliveries whose acknowledgement is overdue."""
    query = DELIVERIES.select.where(deliveries.c.answer_due < tx.now)
    return DELIVERIES.all(tx, query.order_by(deliveries.c.answer_due.desc()))


def under_way(tx: Transaction) -> dict[str, int]:
    """Count the deliveries that are still to be sent, and those that await an acknowledgement."""
    conditions = {
        "queued": deliveries.c.state.in_(OPEN),
        "delivered": deliveries.c.answer_due.is_not(None),
    }
    return {
        name: tx.run(select(func.count()).where(condition)).scalar_one()
        for name, condition in conditions.items()
    }


def last_day(tx: Transaction) -> date | None:
    """Return the last delivery day that any message covers."""
    ends = tx.run(select(func.max(messages.c.ends)).where(messages.c.ends.is_not(None))).scalar()
    return local(ends - MINUTE, tx.partners.settings.zone).date() if ends else None


def counts(tx: Transaction) -> dict[str, list[tuple[tuple[str, ...], int]]]:
    """Count messages and deliveries by partner and state, and waiting arrivals by partner.

    The queries group by state first, to match the index of the deliveries.
    """
    groups = {
        "messages": select(messages.c.source, messages.c.state),
        "deliveries": select(deliveries.c.partner, deliveries.c.state),
        "arrivals_waiting": select(arrivals.c.partner).where(arrivals.c.waiting == true()),
    }
    totals = {}
    for name, query in groups.items():
        grouped = query.add_columns(func.count()).group_by(*reversed([*query.selected_columns]))
        totals[name] = [(tuple(map(str, labels)), count) for *labels, count in tx.run(grouped)]
    return totals
