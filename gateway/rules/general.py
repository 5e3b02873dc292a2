"""The rules that apply in every market, and the type in which rules return their faults.

Most follow from the definition of the ENTSO-E reason code that the catalogue gives to their
finding. A rule that comes from a guide cites it.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gateway.findings import Locator, Report
from gateway.findings.catalogue import Severity
from gateway.model import flows, quantities
from gateway.model.codes import BusinessType, Kind, Product, Role
from gateway.model.ids import is_numbered_synthetic
from gateway.model.messages import Content
from gateway.model.parties import Id, id_fault
from gateway.model.schedule import Period, Schedule, Series
from gateway.model.times import HOUR, Interval


class RuleFault(NamedTuple):
    """A broken rule, which `report_faults` turns into a finding."""

    code: str
    text: str  # for a series, the text that follows its label
    series: Series | None = None
    interval: Interval | None = None
    place: Locator | None = None  # if it is more precise than the series' place
    severity: Severity | None = None  # if it differs from the catalogue's


def report_faults(faults: Iterable[RuleFault], schedule: Schedule, report: Report) -> None:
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


def warn_of_wrong_check_characters(content: Content, report: Report) -> None:
    """Warn of each GLN, GSRN and EIC that has a wrong length or check character."""
    seen = set()
    for identifier, gs1_kind, place in _ids(content):
        if identifier and (identifier.value, gs1_kind) not in seen:
            seen.add((identifier.value, gs1_kind))
            if fault := id_fault(identifier.value, identifier.scheme, gs1_kind):
                report.add("check-character", f"{identifier} {fault}", place)


def _ids(content: Content) -> Iterator[tuple[Id | None, str, Locator | None]]:
    yield content.sender.id, "GLN", content.place
    yield content.receiver.id, "GLN", content.place
    if isinstance(content, Schedule):
        yield content.domain, "GSRN", content.place
        yield content.subject, "GLN", content.place
        for series in content.series:
            provider = series.provider.id if series.provider else None
            for party in (series.in_party, series.out_party, provider):
                yield party, "GLN", series.place
            for location in (series.in_area, series.out_area, series.metering_point):
                yield location, "GSRN", series.place


_ACTIVE_PRODUCTS = (Product.ACTIVE_POWER, Product.ACTIVE_ENERGY)


def check(content: Content, report: Report, *, can_name_contracts: bool = True) -> None:
    """Apply the general rules to a message.

    With `can_name_contracts` false, the format has no place for a contract, so none is required.
    """
    if isinstance(content, Schedule):
        if content.interval.start >= content.interval.end:
            message = f"the period {content.interval} does not end after it starts"
            raise report.stop("bad-time", message, content.place)
        report_faults(_faults(content, can_name_contracts), content, report)
    warn_of_wrong_check_characters(content, report)


def _faults(schedule: Schedule, can_name_contracts: bool) -> Iterator[RuleFault]:
    message_period, matching = schedule.interval, schedule.matching
    if matching and not (message_period.covers(matching) and matching.start < matching.end):
        yield RuleFault(
            "matching-period", f"the matching period {matching} is no part of {message_period}"
        )
    roles = schedule.sender.role, schedule.receiver.role
    if schedule.is_confirmation and roles == (Role.BALANCE_RESPONSIBLE, Role.SYSTEM_OPERATOR):
        text = "this confirmation goes to the system operator; expected it to come from there"
        yield RuleFault("direction", text)
    yield from _imports_that_flow_out(schedule)
    # A confirmation or anomaly report repeats other messages' series, with their ids and versions.
    is_anomaly_report = schedule.kind == Kind.ANOMALY_REPORT
    has_own_versions = not (schedule.is_confirmation or is_anomaly_report)
    seen = set()
    for series in schedule.series:
        yield from _period_faults(series, message_period)
        if series.id in seen and not is_anomaly_report:
            yield RuleFault("series-id", "stands twice; expected each id once", series)
        seen.add(series.id)
        if has_own_versions and series.version > schedule.version:
            text = f"has version {series.version}, above the document's {schedule.version}"
            yield RuleFault("series-version", text, series)
        yield from _field_faults(series, can_name_contracts)


def _field_faults(series: Series, can_name_contracts: bool) -> Iterator[RuleFault]:
    needs_contract = series.business_type == BusinessType.EXTERNAL_TRADE_WITH_CONTRACT
    if needs_contract and can_name_contracts and not series.contract:
        text = f"has business type {series.business_type}, and names no capacity agreement"
        yield RuleFault("missing-agreement", text, series)
    if is_numbered_synthetic(series.id):
        yield RuleFault(
            "repeated-series", "stands twice; each is kept as a series of its own", series
        )
    contradicts_unit = series.product != quantities.product_of(series.unit)
    if contradicts_unit and series.product in _ACTIVE_PRODUCTS and series.active:
        # Over one hour, power and energy are the same number.
        is_hourly = all(period.step == HOUR for period in series.periods)
        text = f"has product {series.product}, and unit {series.unit}"
        yield RuleFault(
            "product-unit", text, series, severity=Severity.WARNING if is_hourly else None
        )


def _imports_that_flow_out(schedule: Schedule) -> Iterator[RuleFault]:
    """Find the series that have a country of origin, and whose values all flow out.

    Only an import has such a country (Dutch guide, 3, segment 09).
    """
    if not any(series.origin for series in schedule.series):
        return
    for sign, series in flows.terms_for_owner(schedule):
        values = [value for period in series.periods for value in period.values if series.origin]
        if any(values) and all(not value or (value > 0) != (sign > 0) for value in values):
            text = f"is marked as an import from {series.origin} (ALI), but only flows out"
            yield RuleFault("import-sign", text, series)


def _period_faults(series: Series, message_period: Interval) -> Iterator[RuleFault]:
    covered_until = None
    for period in series.periods:
        span = _span(period, series.instant)
        if not message_period.covers(span):
            intervals = (Interval(start, end) for start, end, _, _ in period.points(series.instant))
            outside = next(
                interval for interval in intervals if not message_period.covers(interval)
            )
            text = f"has a value for {outside}, outside the message's period {message_period}"
            yield RuleFault("outside-period", text, series, outside, period.place)
        same_instant = series.instant and span.start == covered_until
        if covered_until and (span.start < covered_until or same_instant):
            overlap = Interval(span.start, min(covered_until, span.end))
            text = f"has two values for {overlap}; expected one"
            yield RuleFault("overlap", text, series, overlap, period.place)
        covered_until = max(covered_until or span.end, span.end)
        if not series.signed and min(period.values) < 0:
            yield _sign_fault(series, period)


def _span(period: Period, instant: bool) -> Interval:
    """Return the time that a period covers. Instants end at the last one, not a step later."""
    if instant:
        return Interval(period.start, period.step.after(period.start, len(period.values) - 1))
    return period.interval


def _sign_fault(series: Series, period: Period) -> RuleFault:
    interval, value = next(
        (Interval(start, end), value) for start, end, value, _ in period.points() if value < 0
    )
    text = (
        f"has {quantities.text(value)} at {interval}, "
        f"but business type {series.business_type} is never negative"
    )
    return RuleFault("sign", text, series, interval, period.place)
