"""What a rule finds in a schedule, and how that becomes a finding."""

from collections.abc import Iterable
from typing import NamedTuple

from gateway.model.catalogue import Severity
from gateway.model.findings import Locator, Report
from gateway.model.schedule import Schedule, Series
from gateway.model.times import Interval


class Fault(NamedTuple):
    code: str
    text: str  # of a series, what follows its name
    series: Series | None = None
    interval: Interval | None = None
    place: Locator | None = None  # if it is narrower than the series
    severity: Severity | None = None  # if it is not the catalogue's


def report_faults(faults: Iterable[Fault], schedule: Schedule, report: Report) -> None:
    for code, text, series, interval, place, severity in faults:
        report.add(
            code,
            f"{series.label} {text}" if series else text,
            place or (series or schedule).place,
            "Inform the sender." if severity else "",
            series=series.id if series else None,
            interval=interval,
            severity=severity,
        )
