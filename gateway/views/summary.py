"""Lists the facts of a message that are shown above its table, such as parties and reasons."""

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

# The words for each reason code. The explicit entries are codes that ReasonCode does not have, and
# codes whose names in ReasonCode would mislead a reader.
REASON_TEXTS = {code.value: code.name.lower().replace("_", " ") for code in ReasonCode} | {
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


def reason_text(reason: Reason) -> str:
    """Return a reason as text: the meaning of its code, the code, and any free text."""
    words = REASON_TEXTS.get(reason.code)
    meaning = f"{words} ({reason.code})" if words else f"code {reason.code}"
    return f"{meaning}: {reason.text}" if reason.text else meaning


Fact = tuple[str, str]


class Wording(NamedTuple):
    """The functions that turn reasons and series into text."""

    reason: Callable[[Reason], str] = str
    series: Callable[[Series], str] = lambda series: series.label
    series_named: Callable[[str], str] = "series {}".format  # for an id in an acknowledgement


AS_WRITTEN = Wording()


def facts(content: Content, options: Options, wording: Wording = AS_WRITTEN) -> Iterator[Fact]:
    """Yield the label and text of each fact about a message."""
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
            yield from _period_facts(content.interval, zone)
            yield from _schedule_facts(content, wording)
        case Acknowledgement():
            yield from _acknowledgement_facts(without_syntax(content), zone, wording)
        case Request():
            yield from _period_facts(content.interval, zone)
            yield from _request_facts(content)
        case _:
            assert_never(content)


def _period_facts(interval: Interval | None, zone: str) -> Iterator[Fact]:
    if interval:
        period = local_text(interval, zone)
        yield "Period", f"{period} ({zone})" if "/" in zone else period


def _request_facts(request: Request) -> Iterator[Fact]:
    yield "Asks for", f"document {request.document}"
    yield from (("Item", item.id) for item in request.items if item.id)


def _schedule_facts(schedule: Schedule, wording: Wording) -> Iterator[Fact]:
    if schedule.confirms:
        yield "Confirms", schedule.confirms
    yield from (("Reason", wording.reason(reason)) for reason in schedule.reasons)
    for series in schedule.series:
        for reason in series.reasons:
            yield "Reason", f"{wording.series(series)}: {wording.reason(reason)}"


def _acknowledgement_facts(
    acknowledgement: Acknowledgement, zone: str, wording: Wording
) -> Iterator[Fact]:
    if acknowledgement.answers:
        yield "For", acknowledgement.answers
    whole_message = FaultySeries("", None, acknowledgement.reasons, acknowledgement.intervals)
    for part in (whole_message, *acknowledgement.faulty_series):
        name = f"{wording.series_named(part.id)}: " if part.id else ""
        yield from (("Reason", name + wording.reason(reason)) for reason in part.reasons)
        for faulty in part.intervals:
            when = local_text(faulty.interval, zone)
            for reason in faulty.reasons:
                yield "Reason", f"{name}{when}: {wording.reason(reason)}"
