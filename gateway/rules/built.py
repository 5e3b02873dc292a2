"""What our readers make sure of by the way, and a program that builds a message may get wrong."""

from datetime import timedelta
from decimal import Decimal

from gateway.model.acknowledgements import Acknowledgement
from gateway.model.findings import Report
from gateway.model.messages import Content
from gateway.model.schedule import Period, Schedule, Status


def check(content: Content, report: Report) -> None:
    periods = []
    if isinstance(content, Schedule):
        periods = [period for series in content.series for period in series.periods]
    edges = [period.start for period in periods]
    if not isinstance(content, Acknowledgement) and content.interval:
        edges += content.interval
    is_in_utc = all(moment.utcoffset() == timedelta() for moment in (content.created, *edges))
    if not is_in_utc or any(edge.second for edge in edges):
        message = "a time is not in UTC, or an interval is not of whole minutes"
        report.add("bad-time", message, hint="Use datetime.UTC.")
    for period in periods:
        _check_period(period, report)


def _check_period(period: Period, report: Report) -> None:
    values, step = period.values, period.step
    if not values or not all(isinstance(value, Decimal) and value.is_finite() for value in values):
        message = "a period has no values, or one that is no finite Decimal"
        report.add("bad-number", message, hint="Use decimal.Decimal.")
    lengths = {len(period.statuses), len(period.reasons)}
    if not (lengths <= {0, len(values)} and set(period.statuses) <= set(Status)):
        hint = f"Give none, or one for each value. The statuses are: {', '.join(Status)}."
        report.add("bad-code", "a period's statuses or reasons do not fit its values", hint=hint)
    sizes = [size for size in (step.minutes, step.days, step.months) if size > 0]
    if len(sizes) != 1 or not (step.minutes or step.zone):
        message = f"{step!r} needs minutes, or days or months with a zone"
        report.add("resolution", message, hint="Use Step.parse.")
