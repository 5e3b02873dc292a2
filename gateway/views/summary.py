"""The facts of a message that stand above its table."""

from collections.abc import Iterator

from gateway.adapt.acknowledgements import without_syntax
from gateway.markets.titles import title
from gateway.model.acknowledgements import Acknowledgement, FaultySeries
from gateway.model.messages import Content
from gateway.model.options import Options
from gateway.model.requests import Request
from gateway.model.schedule import Schedule
from gateway.model.times import Interval, local_text
from gateway.views.table import zone_of

Fact = tuple[str, str]


def facts(content: Content, options: Options) -> Iterator[Fact]:
    zone = zone_of(content, options)
    name = f"{title(content)} {content.id}"
    if isinstance(content, Schedule) and content.version > 1:
        name += f", version {content.version}"
    yield "Message", f"{name} (test)" if content.test else name
    yield "From", str(content.sender.id)
    yield "To", str(content.receiver.id)
    yield "Created", local_text(Interval(content.created, content.created), zone)
    if isinstance(content, Acknowledgement):
        yield from _of_acknowledgement(without_syntax(content), zone)
        return
    if content.interval:
        period = local_text(content.interval, zone)
        yield "Period", f"{period} ({zone})" if "/" in zone else period
    yield from _of_request(content) if isinstance(content, Request) else _of_schedule(content)


def _of_request(request: Request) -> Iterator[Fact]:
    yield "Asks for", f"document {request.document}"
    yield from (("Item", item.id) for item in request.items if item.id)


def _of_schedule(schedule: Schedule) -> Iterator[Fact]:
    if schedule.confirms:
        yield "Confirms", schedule.confirms
    yield from (("Reason", str(reason)) for reason in schedule.reasons)
    for series in schedule.series:
        yield from (("Reason", f"{series.label}: {reason}") for reason in series.reasons)


def _of_acknowledgement(acknowledgement: Acknowledgement, zone: str) -> Iterator[Fact]:
    if acknowledgement.answers:
        yield "For", acknowledgement.answers
    whole = FaultySeries("", None, acknowledgement.reasons, acknowledgement.intervals)
    for part in (whole, *acknowledgement.faulty_series):
        name = f"series {part.id}: " if part.id else ""
        yield from (("Reason", f"{name}{reason}") for reason in part.reasons)
        for faulty in part.intervals:
            when = local_text(faulty.interval, zone)
            yield from (("Reason", f"{name}{when}: {reason}") for reason in faulty.reasons)
