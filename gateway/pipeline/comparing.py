"""Compares two messages, each as far as its format can say."""

from dataclasses import replace

from gateway.adapt import directory, measure
from gateway.compare import Difference, SupportedFields, compare
from gateway.compare.differences import NOTHING
from gateway.findings import Report
from gateway.formats.base import Format
from gateway.formats.registry import formats_of
from gateway.model.fields import DifferenceKind
from gateway.model.messages import Content, Message
from gateway.model.periods import cut
from gateway.model.schedule import Schedule
from gateway.model.times import MINUTE, Interval
from gateway.options import DEFAULTS, Options

ROUNDED = Difference(
    DifferenceKind.DESCRIPTION, "quantities", "exact", "rounded", fact="the rounding"
)


def supported_fields(
    source: Format, content: Content, options: Options = DEFAULTS
) -> SupportedFields:
    return SupportedFields(source.says(content, options), source.has_serial_ids)


def differences(
    first: Message,
    second: Message,
    options: Options = DEFAULTS,
    window: Interval | None = None,
    rounds: bool = False,
) -> list[Difference]:
    """Of two sound messages. How we would write a format has no bearing on what it can say.

    With a `window`, one is a part of the other. With `rounds`, one may be the other rounded.
    """
    assert first.content and first.format and second.content and second.format
    ours, theirs = (formats_of(options).find(name) for name in (first.format, second.format))
    formats = supported_fields(ours, first.content), supported_fields(theirs, second.content)
    one, other = (
        _within(directory.uniform(content, options), window)
        for content in (first.content, second.content)
    )
    found = compare(one, other, formats, window)
    if rounds and _count_in_meaning(found):
        readings = [found]
        if rounded := _rounded_like(one, other, theirs, options):
            readings.append([*compare(rounded, other, formats, window), ROUNDED])
        if rounded := _rounded_like(other, one, ours, options):
            turned = ROUNDED._replace(first=ROUNDED.second, second=ROUNDED.first)
            readings.append([*compare(one, rounded, formats, window), turned])
        found = min(readings, key=_count_in_meaning)
    if first.envelope != second.envelope:
        references = (
            each.envelope.reference if each.envelope else NOTHING for each in (first, second)
        )
        found.append(
            Difference(
                DifferenceKind.NOT_COMPARED,
                "envelope",
                next(references),
                next(references),
                fact="the envelope",
            )
        )
    return found


def _count_in_meaning(found: list[Difference]) -> int:
    return sum(each.part is DifferenceKind.MEANING for each in found)


def _within(content: Content, window: Interval | None) -> Content:
    """Only to save time: else a year would be gone through for each of its days."""
    if not (window and isinstance(content, Schedule)):
        return content
    for period in (period for series in content.series for period in series.periods):
        step = period.step.minutes
        if not step or any((edge - period.start) // MINUTE % step for edge in window):
            return content
    parts = (replace(series, periods=cut(series.periods, window)) for series in content.series)
    return replace(content, series=tuple(series for series in parts if series.periods))


def _rounded_like(
    exact: Content, other: Content, written_in: Format, options: Options
) -> Content | None:
    """As a translation would round it, for the other's unit and steps. Nothing is averaged."""
    if not (isinstance(exact, Schedule) and isinstance(other, Schedule)):
        return None
    active = [series for series in other.series if series.active]
    units = {series.unit for series in active}
    steps = {period.step for series in active for period in series.periods}
    wanted = measure.Measure(
        unit=units.pop() if len(units) == 1 else None,
        step=steps.pop() if len(steps) == 1 else None,
        decimals=options.decimals if written_in.decimals is None else written_in.decimals,
    )
    rounded = None
    with Report() as report:
        rounded = measure.convert(exact, wanted, options, report)
    codes = {finding.code for finding in report.findings}
    return rounded if "rounded" in codes and not (report.failed or "averaged" in codes) else None
