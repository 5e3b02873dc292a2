"""Compares two messages in the fields that their formats can express."""

from dataclasses import replace

from gateway.adapt import directory, measure
from gateway.comparison import Difference, SupportedFields, compare
from gateway.comparison.differences import ANY_FORMAT, NOTHING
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
    """Return the fields that the format can express for this content."""
    return SupportedFields(source.stated_fields(content, options), source.has_serial_ids)


def differences(
    first: Message,
    second: Message,
    options: Options = DEFAULTS,
    window: Interval | None = None,
    rounds: bool = False,
) -> list[Difference]:
    """Return the differences between two messages that were not refused.

    What a format can express is judged with the default settings, because the settings for writing
    do not affect it. With `window`, one message is a part of the other. With `rounds`, one may be a
    rounded copy of the other.
    """
    assert first.content and second.content
    first_format, second_format = (formats_of(options).get(m.format) for m in (first, second))
    formats = (  # content that a program has built has no format, and can say everything
        supported_fields(first_format, first.content) if first_format else ANY_FORMAT,
        supported_fields(second_format, second.content) if second_format else ANY_FORMAT,
    )
    first_content, second_content = (
        _cut_to_window(directory.with_standard_ids(content, options), window)
        for content in (first.content, second.content)
    )
    result = compare(first_content, second_content, formats, window)
    if rounds and first_format and second_format and _count_meaning_differences(result):
        candidates = [result]
        if rounded := _rounded_like(first_content, second_content, second_format, options):
            candidates.append([*compare(rounded, second_content, formats, window), ROUNDED])
        if rounded := _rounded_like(second_content, first_content, first_format, options):
            reversed_rounding = ROUNDED._replace(first=ROUNDED.second, second=ROUNDED.first)
            candidates.append(
                [*compare(first_content, rounded, formats, window), reversed_rounding]
            )
        result = min(candidates, key=_count_meaning_differences)
    if first.envelope != second.envelope:
        references = (
            message.envelope.reference if message.envelope else NOTHING
            for message in (first, second)
        )
        result.append(
            Difference(
                DifferenceKind.NOT_COMPARED,
                "envelope",
                next(references),
                next(references),
                fact="the envelope",
            )
        )
    return result


def _count_meaning_differences(candidates: list[Difference]) -> int:
    return sum(difference.part is DifferenceKind.MEANING for difference in candidates)


def _cut_to_window(content: Content, window: Interval | None) -> Content:
    """Cut a schedule to the window, if the window's edges fall on its steps.

    This only saves time. Without it, a year's schedule would be scanned once for each of its days.
    """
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
    """Return `exact` rounded as a translation to the unit and steps of `other` would round it.

    Return None if nothing is rounded, or if the conversion fails or would average values.
    """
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
