"""The facts of a message that stand above its table."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, assert_never

from gateway.adapt.acknowledgements import without_syntax
from gateway.markets.titles import title
from gateway.model.acknowledgements import Acknowledgement, FaultySeries
from gateway.model.codes import ReasonCode
from gateway.model.messages import Content, Request
from gateway.model.schedule import Reason, Schedule, Series
from gateway.model.times import Interval, local_text
from gateway.options import Options
from gateway.views.table import zone_of

# A reason's code in words.

# The codes that the gateway itself has no use for, and those whose names there would mislead.
_WORDS = {each.value: each.name.lower().replace("_", " ") for each in ReasonCode} | {
    "A05": "sender lacks a contract",
    "A09": "no match",
    "A26": "default series used",
    "A30": "imposed from the counterpart",
    "A43": "quantity raised",
    "A44": "quantity lowered",
    "A45": "default quantity",
    "A63": "series changed",
    "A85": "confirmed without change",
    "A86": "confirmed with a change",
    "A88": "matched",
}


def in_words(reason: Reason) -> str:
    words = _WORDS.get(reason.code)
    meaning = f"{words} ({reason.code})" if words else f"code {reason.code}"
    return f"{meaning}: {reason.text}" if reason.text else meaning


Fact = tuple[str, str]


class Wording(NamedTuple):
    reason: Callable[[Reason], str] = str
    series: Callable[[Series], str] = lambda series: series.label
    series_named: Callable[[str], str] = "series {}".format  # by an acknowledgement


AS_WRITTEN = Wording()


def facts(content: Content, options: Options, words: Wording = AS_WRITTEN) -> Iterator[Fact]:
    zone = zone_of(content, options)
    name = f"{title(content)} {content.id}"
    if isinstance(content, Schedule) and content.version > 1:
        name += f", version {content.version}"
    yield "Message", f"{name} (test)" if content.test else name
    yield "From", str(content.sender.id)
    yield "To", str(content.receiver.id)
    yield "Created", local_text(Interval(content.created, content.created), zone)
    match content:
        case Schedule():
            yield from _of_period(content.interval, zone)
            yield from _of_schedule(content, words)
        case Acknowledgement():
            yield from _of_acknowledgement(without_syntax(content), zone, words)
        case Request():
            yield from _of_period(content.interval, zone)
            yield from _of_request(content)
        case _:
            assert_never(content)


def _of_period(interval: Interval | None, zone: str) -> Iterator[Fact]:
    if interval:
        period = local_text(interval, zone)
        yield "Period", f"{period} ({zone})" if "/" in zone else period


def _of_request(request: Request) -> Iterator[Fact]:
    yield "Asks for", f"document {request.document}"
    yield from (("Item", item.id) for item in request.items if item.id)


def _of_schedule(schedule: Schedule, words: Wording) -> Iterator[Fact]:
    if schedule.confirms:
        yield "Confirms", schedule.confirms
    yield from (("Reason", words.reason(reason)) for reason in schedule.reasons)
    for series in schedule.series:
        for reason in series.reasons:
            yield "Reason", f"{words.series(series)}: {words.reason(reason)}"


def _of_acknowledgement(
    acknowledgement: Acknowledgement, zone: str, words: Wording
) -> Iterator[Fact]:
    if acknowledgement.answers:
        yield "For", acknowledgement.answers
    whole = FaultySeries("", None, acknowledgement.reasons, acknowledgement.intervals)
    for part in (whole, *acknowledgement.faulty_series):
        name = f"{words.series_named(part.id)}: " if part.id else ""
        yield from (("Reason", name + words.reason(reason)) for reason in part.reasons)
        for faulty in part.intervals:
            when = local_text(faulty.interval, zone)
            for reason in faulty.reasons:
                yield "Reason", f"{name}{when}: {words.reason(reason)}"
