"""From an arrival to its deliveries, in one transaction: all of it is in the journal, or none."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby, takewhile

from sqlalchemy import Executable, func, select, sql
from sqlalchemy.exc import DataError, DBAPIError

from gateway import pipeline
from gateway.markets.titles import title
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.findings import errors, new_finding
from gateway.model.messages import Content, Message
from gateway.model.requests import Request
from gateway.model.schedule import Schedule
from gateway.model.times import UNKNOWN, local
from gateway.rules import acknowledgements, contrl
from gateway.service import identity, relay, requests, schedules, stored
from gateway.service.case import Case, is_test
from gateway.service.desk import Desk, Row
from gateway.service.journal import lock
from gateway.service.logs import log
from gateway.service.tables import arrivals, messages
from gateway.settings import Partner
from gateway.views.table import zone_of

_SMALL = 500_000  # bytes


def next_arrival(desk: Desk, claim: bool = False) -> Row:
    """Each partner's arrivals go in order. A claim is a row lock, so it ends with its worker."""
    return desk.connection.execute(_oldest(tuple(partner.name for partner in desk.settings.partner), claim)).first()


def following(desk: Desk, claimed: Row) -> Sequence[Row]:
    """Small arrivals behind a claimed one, which nobody else can take before it. One commit serves them all."""
    later = arrivals.c.waiting.is_(True), arrivals.c.partner == claimed.partner, arrivals.c.id > claimed.id
    small = sql.case((func.length(arrivals.c.data) < _SMALL, arrivals.c.data)).label("data")
    query = select(*(column for column in arrivals.c if column.name != "data"), small).where(*later)
    return list(takewhile(lambda row: row.data, desk.connection.execute(query.order_by(arrivals.c.id).limit(7))))


@cache
def _oldest(names: tuple[str, ...], claim: bool) -> Executable:
    oldest = select(func.min(arrivals.c.id)).where(arrivals.c.waiting.is_(True), arrivals.c.partner.in_(names))
    query = select(arrivals if claim else arrivals.c.id).where(arrivals.c.id.in_(oldest.group_by(arrivals.c.partner)))
    query = query.where(arrivals.c.waiting).order_by(arrivals.c.id).limit(1)
    return query.with_for_update(skip_locked=True) if claim else query


def process(desk: Desk, arrival: Row) -> None:
    source, noted = desk.settings.named(arrival.partner), len(desk.notes)
    try:
        with desk.connection.begin_nested():
            found = [Message(None, (stored.unpack(arrival.fault),))] if arrival.fault else read(arrival.data, source)
            _process(desk, arrival, source, found)
    except Exception as error:  # it must not hold up what comes after it, and can be reprocessed
        if isinstance(error, DBAPIError) and not isinstance(error, DataError):
            raise  # the database's trouble, not this arrival's
        log("An arrival could not be processed", logging.ERROR, error, arrival=arrival.id)
        del desk.notes[noted:]
        _process(desk, arrival, source, [Message(None, (new_finding("internal", f"{type(error).__name__}: {error}"),))])
    desk.change(arrivals, arrival.id, waiting=False)


def read(data: bytes, source: Partner) -> list[Message]:
    """What `strict` asks is for messages to a partner, not from it."""
    options = replace(source.options, strict=False)
    return [pipeline.translatable(message, options) for message in pipeline.read(data, options, source.profile)]


def _process(desk: Desk, arrival: Row, source: Partner, found: list[Message]) -> None:
    cases = [_record(desk, arrival, number, source, message) for number, message in enumerate(found, 1)]
    # Before any CONTRL takes a counter: every worker takes its locks in this order.
    for name in sorted({target.name for case in cases if (target := _target(case))}):
        lock(desk.connection, source.name, name)
    for _, group in groupby(cases, lambda case: case.as_read.envelope and case.as_read.envelope.interchange):
        together = list(group)
        for case in together:
            identity.check_reference(case)
        if of_syntax := contrl.owed([case.message for case in together], desk.now):
            desk.tell(together[0].id, together[0].message, source, of_syntax)
        for case in together:
            if not take(case):
                _refuse(case)


def _record(desk: Desk, arrival: Row, number: int, source: Partner, message: Message) -> Case:
    place = {"arrival_id": arrival.id, "number": number, "at": arrival.at, "source": source.name}
    row = desk.add(messages, state="new", attention=False, **place, **description(message, source))
    desk.note(row, f"Received from {source.name} by {arrival.channel}: {arrival.name}")
    return Case(desk, row, arrival, source, message)


def take(case: Case) -> bool:
    """Passes the message on, or notes why there is no need. False if it is refused."""
    desk, content, target = case.desk, case.message.content, None
    with case.report:
        if content:
            target = _route(case, content)
            lock(desk.connection, case.source.name, target.name if target else "")
            _dispatch(case, content, target)
    taken = not case.message.refused
    desk.keep(case.id, message=case.message, sent=case.sent if taken else None)
    desk.change(messages, case.id, target=target.name if target else None, **identity.remember(case) if taken else {})
    return taken


def _dispatch(case: Case, content: Content, target: Partner | None) -> None:
    if isinstance(content, Acknowledgement):
        if earlier := identity.earlier_answer(case, content):
            identity.repeat(case, earlier)
        else:
            relay.take(case, content)
    elif not target:
        raise _no_route(case, content)
    elif earlier := identity.earlier(case, content):
        identity.repeat(case, earlier)
        if isinstance(content, Schedule):
            requests.meet_with_earlier(case, content, earlier, target)
    elif isinstance(content, Request):
        requests.take(case, content, target)
    else:
        schedules.take(case, content, target)


def _route(case: Case, content: Content) -> Partner | None:
    is_contrl = isinstance(content, Acknowledgement) and content.syntax  # it has only transport addresses
    if not (is_contrl or case.source.may_send_as(content.sender.id.value)):
        raise case.refuse("wrong-sender", f"the sender is {content.sender.id}; this partner sends as {case.source.id}")
    return _target(case)


def _target(case: Case) -> Partner | None:
    header = case.as_read.header
    return next((one for one in _addressed(case, header) if one.options.test == case.test), None) if header else None


def _addressed(case: Case, content: Content) -> list[Partner]:
    """The company itself, before an agent that sends for it."""
    names = case.desk.company(content.receiver.id.value)
    partners = [one for one in case.desk.settings.partner if any(map(one.may_send_as, names))]
    return sorted(partners, key=lambda one: not any(map(one.is_named, names)))


def _no_route(case: Case, content: Content) -> Exception:
    if not _addressed(case, content):
        return case.refuse("unknown-receiver", f"no partner has the receiver's id, {content.receiver.id}")
    found = "this is a test, and {} takes only production" if case.test else "this is no test, and {} takes only tests"
    return case.refuse("test-traffic", found.format(content.receiver.id))


def description(message: Message, source: Partner) -> dict[str, object]:
    """What is searched for."""
    header = message.header
    facts: dict[str, object] = {"format": message.format, "test": is_test(message, source)}
    if header:
        facts |= {"kind": header.kind, "title": title(header), "name": header.id, "created": header.created}
        facts |= {"sender": header.sender.id.value, "receiver": header.receiver.id.value}
        facts["version"] = min(getattr(header, "version", 1), 10**6)
    if header and (interval := getattr(header, "interval", None)) and interval.start != UNKNOWN:
        day = local(interval.start, zone_of(header, source.options)).date()
        facts |= {"starts": interval.start, "ends": interval.end, "day": day.isoformat()}
    return facts


def _refuse(case: Case) -> None:
    message, first = case.message, errors(case.message.findings)[0]
    held = first.code == "several-chains"
    case.desk.settle(case.id, "held" if held else "refused", f"{'Held' if held else 'Refused'}: {first.message}")
    if acknowledgements.is_owed(message) and not held:
        case.desk.tell(case.id, message, case.source, acknowledgements.of_content(message, case.desk.now))
