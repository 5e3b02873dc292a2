"""What a rule finds in a schedule, and how that becomes a finding."""

from collections.abc import Iterable
from typing import NamedTuple

from gateway.model.findings import Locator, Report
from gateway.model.schedule import Schedule, Series
from gateway.model.times import Interval


class Fault(NamedTuple):
    code: str
    text: str  # of a series, what follows its name
    series: Series | None = None
    interval: Interval | None = None
    place: Locator | None = None  # if it is narrower than the series


def report_faults(faults: Iterable[Fault], schedule: Schedule, report: Report) -> None:
    for code, text, series, interval, place in faults:
        if series:
            message = f"{series.label} {text}"
            report.add(code, message, place or series.place, series=series.id, interval=interval)
        else:
            report.add(code, text, schedule.place, interval=interval)
