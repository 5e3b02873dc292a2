"""REQDOC and status requests: passed on, met from the journal, or refused."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from gateway.model.findings import errors
from gateway.model.ids import digest, shorten, versioned_id
from gateway.model.requests import Request
from gateway.model.schedule import Schedule
from gateway.model.times import Interval
from gateway.rules import acknowledgements
from gateway.service import chains
from gateway.service.case import Case
from gateway.service.desk import Desk, Row
from gateway.service.tables import deliveries, messages
from gateway.settings import Partner

_WHOLE = ("program", "inconsistent", "fiat", "transport", "capacity")  # an update that came twice would count twice
_MONTH = timedelta(days=31, hours=1)


def take(case: Case, request: Request, target: Partner) -> None:
    desk = case.desk
    found = _matching(case, request) if target.requests == "journal" else []
    if _is_repeated(case, request, target, found):
        return
    if target.requests == "refuse" or (target.requests == "journal" and request.document != "241"):
        raise case.refuse("request-refused", f"{request.receiver.id} takes no requests for document {request.document}")
    if target.requests == "forward":
        case.pass_on(replace(request, test=case.test), target)
        return
    if (span := _span(request)) and span.end - span.start > _MONTH:
        raise case.refuse("request-refused", "the period is longer than a month", "Ask for a month at a time.")
    if not found:
        raise case.refuse("request-refused", "there is no such schedule between these two parties", "Nothing.")
    with desk.connection.begin_nested():
        for row in found:
            _reply(case, case.id, request.id, row, case.source)
    desk.settle(
        case.id, "answered", f"Answered from the journal with message {', '.join(str(row.id) for row in found)}"
    )
    if acknowledgements.is_owed(case.message):
        desk.tell(case.id, case.message, case.source, acknowledgements.of_content(case.message, desk.now))


def _is_repeated(case: Case, request: Request, target: Partner, found: Sequence[Row]) -> bool:
    """The same question with nothing new to tell is refused once, and then only recorded: that ends any loop."""
    desk = case.desk
    question = (case.source.name, request.sender.id, target.name, request.document, request.interval, request.items)
    likeness = digest(*question, target.requests, *(row.id for row in found), size=32)
    recent = messages.c.at > case.arrival.at - timedelta(minutes=target.answer_minutes)
    before = desk.rows(messages, messages.c.likeness == likeness, messages.c.id < case.id, recent)
    before = [row for row in before if not (target.requests == "forward" and row.state == "answered")]
    desk.change(messages, case.id, likeness=likeness)
    if len(before) == 1:
        raise case.refuse("request-refused", f"it repeats the request {before[0].name}, and nothing is new", "Nothing.")
    if before:
        first = before[-1].id
        desk.settle(
            case.id, "duplicate", f"Repeats the request of message {first}: not answered again", related_id=first
        )
    return bool(before)


def _spans(request: Request) -> list[Interval]:
    return [span for span in (request.interval, *(item.interval for item in request.items)) if span]


def _span(request: Request) -> Interval | None:
    """From the first moment that it asks about to the last."""
    spans = _spans(request)
    return Interval(min(span.start for span in spans), max(span.end for span in spans)) if spans else None


def _is_asked(request: Request, start: datetime, end: datetime) -> bool:
    spans = _spans(request)
    return not spans or any(span.start < end and (start < span.end or start == span.start) for span in spans)


def _matching(case: Case, request: Request) -> list[Row]:
    """The last version of each schedule that the party addressed sent to the one who asks; else those sent to it."""
    asking, asked = (case.desk.company(party.id.value) for party in (request.sender, request.receiver))
    period = (messages.c.starts <= span.end, messages.c.ends > span.start) if (span := _span(request)) else ()
    for senders, receivers in ((asked, asking), (asking, asked)):
        rows = case.desk.rows(
            messages,
            *period,
            messages.c.sender.in_(senders),
            messages.c.receiver.in_(receivers),
            messages.c.test == case.test,
            messages.c.kind.in_(_WHOLE),
            messages.c.chain.is_not(None),
            messages.c.state != "rejected",
            most=10_000 if period else 1,
        )
        last = (_last_standing(case.desk, chain) for chain in dict.fromkeys(row.chain for row in reversed(rows)))
        if found := [r for r in last if _is_asked(request, r.starts, r.ends) and _has_items(case.desk, r, request)]:
            return found
    return []


def _last_standing(desk: Desk, chain: str) -> Row:
    return next(row for row in chains.history(desk, chain) if row.state != "rejected")


def _has_items(desk: Desk, row: Row, request: Request) -> bool:
    wanted, schedule = {item.id for item in request.items or ()} or {None}, desk.body(row.id, "sent")
    return bool(schedule) and (None in wanted or any((one.serial_id or one.id) in wanted for one in schedule.series))


def _reply(case: Case, number: int, name: str, row: Row, reader: Partner) -> None:
    """A copy of the schedule, for the request with that number and id. It asks for no answer."""
    own = row.source == reader.name
    schedule: Schedule = case.desk.body(row.id).header if own else case.desk.body(row.id, "sent")
    if not reader.own_format.has_versions:  # a BGM number is used once
        copy = shorten(f"{versioned_id(schedule.id, schedule.version)}-R{number}", 35)
        function = "replacement" if schedule.version > 1 else schedule.function
        series = tuple(replace(one, version=1) for one in schedule.series)
        schedule = replace(schedule, id=copy, version=1, series=series, function=function, acknowledge=False)
        schedule = replace(schedule, request=name) if reader.own_format.names_requests else schedule
    if own:  # UNB says who sends a Dutch program, so it must keep its direction
        reader = replace(reader, options=replace(reader.options, unb_sender=None, unb_receiver=None))
    result = case.desk.write(schedule, reader)
    if result.refused:
        raise case.refuse(
            "request-refused", f"{row.name} cannot be written as {reader.format}: {errors(result.findings)[0].message}"
        )
    case.desk.queue(number, reader, "reply", result.documents, row.chain)


def waiting_for(case: Case, schedule: Schedule, chain: str) -> Row:
    """A request that was passed on to this partner, and that this schedule meets.

    One request may be met by several schedules, each once, for as long as an answer may take.
    """
    desk, recently = case.desk, case.desk.now - timedelta(minutes=case.source.answer_minutes)
    for row in desk.rows(
        messages,
        messages.c.ends > schedule.interval.start,
        messages.c.starts <= schedule.interval.end,
        messages.c.kind == "request",
        messages.c.state.in_(("queued", "delivered", "accepted", "answered")),
        messages.c.target == case.source.name,
        messages.c.test == case.test,
        messages.c.sender.in_(desk.company(schedule.receiver.id.value)),
    ):
        passed = desk.first(deliveries, deliveries.c.message_id == row.id, deliveries.c.purpose == "translation")
        if not (schedule.kind in _WHOLE and passed and (asked := desk.body(row.id))):
            continue
        if row.state == "answered" and (
            (passed.sent_at or desk.now) < recently
            or desk.first(
                deliveries, deliveries.c.chain == chain, deliveries.c.id > passed.id, deliveries.c.partner == row.source
            )
        ):
            continue
        if asked.header.document == "241" and _is_asked(asked.header, schedule.interval.start, schedule.interval.end):
            return row
    return None


def meet_with_earlier(case: Case, schedule: Schedule, earlier: Row, target: Partner) -> None:
    """A partner meets a request by sending its schedule again. That is a duplicate, but one that is wanted."""
    asked = waiting_for(case, schedule, earlier.chain)
    if (
        asked
        and earlier.state != "rejected"
        and not chains.successor(case.desk, earlier)
        and case.desk.body(earlier.id, "sent")
    ):
        _reply(case, asked.id, asked.name, earlier, target)
        case.desk.settle(asked.id, "answered", f"Answered by message {case.id}")
