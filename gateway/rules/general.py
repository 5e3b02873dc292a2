"""The rules that hold in every market."""

from collections.abc import Collection, Iterator
from datetime import timedelta
from decimal import Decimal
from functools import lru_cache

from gateway.model import quantities
from gateway.model.compare import label
from gateway.model.findings import Locator, Report
from gateway.model.flows import SIGNED
from gateway.model.messages import Content
from gateway.model.parties import EIC, GS1, Id, is_made_up
from gateway.model.schedule import STATUSES, Schedule, Series
from gateway.model.times import Interval

_EIC_CHARACTERS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"


def check(content: Content, blind: Collection[str], report: Report) -> None:
    """`blind` names the fields that the message's format cannot hold, and so cannot be asked for."""
    if isinstance(content, Schedule):
        _check_schedule(content, blind, report)
    seen = set()
    for name, digits, place in _ids(content):
        if name and name.value not in seen:
            seen.add(name.value)
            if fault := _id_fault(name.value, name.scheme, digits):
                report.add("check-character", f"{name} {fault}", place)


def check_built(content: Content, report: Report) -> None:
    """What a reader makes sure of by the way, and a program may get wrong."""
    periods = (
        [period for series in content.series for period in series.periods] if isinstance(content, Schedule) else []
    )
    moments = [content.created, *(getattr(content, "interval", None) or ()), *(period.start for period in periods)]
    if any(moment.utcoffset() != timedelta() for moment in moments) or any(moment.second for moment in moments[1:]):
        report.add("bad-time", "a time is not in UTC, or an interval is not of whole minutes", hint="Use datetime.UTC.")
    for period in periods:
        if not period.values or not all(isinstance(value, Decimal) and value.is_finite() for value in period.values):
            report.add(
                "bad-number", "a period has no values, or one that is no finite Decimal", hint="Use decimal.Decimal."
            )
        uneven = any(len(column) not in (0, len(period.values)) for column in (period.statuses, period.reasons))
        if uneven or not {*period.statuses} <= {*STATUSES}:
            hint = f"Give none, or one for each value. The statuses are: {', '.join(STATUSES)}."
            report.add("bad-code", "a period's statuses or reasons do not fit its values", hint=hint)
        step = period.step
        if sum(size > 0 for size in (step.minutes, step.days, step.months)) != 1 or not (step.minutes or step.zone):
            report.add("resolution", f"{step!r} needs minutes, or days or months with a zone", hint="Use Step.parse.")


def _ids(content: Content) -> Iterator[tuple[Id | None, int, Locator | None]]:
    """Each id, with its length if it is a GS1 one."""
    yield from ((party.id, 13, content.place) for party in (content.sender, content.receiver))
    if isinstance(content, Schedule):
        yield content.domain, 18, content.place
        yield content.subject, 13, content.place
        for one in content.series:
            provider = one.provider.id if one.provider else None
            yield from ((party, 13, one.place) for party in (one.in_party, one.out_party, provider))
            yield from ((spot, 18, one.place) for spot in (one.in_area, one.out_area, one.metering_point))


@lru_cache(4096)
def _id_fault(value: str, scheme: str, digits: int) -> str | None:
    """python-stdnum knows these two sums, but importing it takes a tenth of a cold start. The tests ask it."""
    if scheme == GS1:
        kind = "GLN" if digits == 13 else "GSRN"
        if len(value) != digits or not (value.isascii() and value[:-1].isdigit()):
            return f"is no {kind}; expected {digits} digits"
        expected = str(-sum(int(digit) * (3, 1)[n % 2] for n, digit in enumerate(value[-2::-1])) % 10)
        return None if value[-1] == expected else f"has a wrong check digit; expected {expected}"
    if scheme != EIC:
        return None
    if len(value) != 16 or value.strip(_EIC_CHARACTERS):
        return "is no EIC; expected 16 capitals, digits and dashes"
    weighed = sum(_EIC_CHARACTERS.index(letter) * (16 - n) for n, letter in enumerate(value[:15]))
    return None if value[15] == _EIC_CHARACTERS[36 - (weighed - 1) % 37] != "-" else "has a wrong EIC check character"


def _check_schedule(schedule: Schedule, blind: Collection[str], report: Report) -> None:
    if schedule.interval.start >= schedule.interval.end:
        raise report.stop("bad-time", f"the period {schedule.interval} does not end after it starts", schedule.place)
    if schedule.matching and not (
        schedule.interval.covers(schedule.matching) and schedule.matching.start < schedule.matching.end
    ):
        report.add(
            "matching-period",
            f"the matching period {schedule.matching} is no part of {schedule.interval}",
            schedule.place,
        )
    plain = not schedule.is_confirmation and schedule.kind != "anomaly"
    seen = set()
    for series in schedule.series:
        faults = [*_period_faults(series, schedule.interval)]
        if series.id in seen and schedule.kind != "anomaly":
            faults.append(("series-id", "stands twice; expected each id once", series.place, None))
        seen.add(series.id)
        if plain and series.version > schedule.version:
            found = f"has version {series.version}, above the document's {schedule.version}"
            faults.append(("series-version", found, series.place, None))
        if series.business_type == "A03" and not series.contract and "series.contract" not in blind:
            found = "has business type A03, and names no capacity agreement"
            faults.append(("missing-agreement", found, series.place, None))
        if is_made_up(series.id) and series.id.count("-") == 2:
            faults.append(("repeated-series", "stands twice; each is kept as a series of its own", series.place, None))
        products = {quantities.ACTIVE_POWER, quantities.ACTIVE_ENERGY} - {quantities.product_of(series.unit)}
        if series.product in products and series.active:
            faults.append(("product-unit", f"has product {series.product}, and unit {series.unit}", series.place, None))
        for code, message, place, interval in faults:
            report.add(code, f"{label(series)} {message}", place, series=series.id, interval=interval)


def _period_faults(series: Series, whole: Interval) -> Iterator[tuple[str, str, Locator | None, Interval | None]]:
    edge = None
    for period in series.periods:
        place, span = period.place or series.place, period.interval
        if series.instant:
            span = Interval(period.start, period.step.after(period.start, len(period.values) - 1))
        if not whole.covers(span):
            outside = next(
                Interval(*point[:2])
                for point in period.points(series.instant)
                if not whole.covers(Interval(*point[:2]))
            )
            yield "outside-period", f"has a value for {outside}, outside the message's period {whole}", place, outside
        if edge and (span.start < edge or (series.instant and span.start == edge)):
            both = Interval(span.start, min(edge, span.end))
            yield "overlap", f"has two values for {both}; expected one", place, both
        edge = max(edge or span.end, span.end)
        if series.business_type not in SIGNED and min(period.values) < 0:
            start, end, value, _ = next(point for point in period.points() if point[2] < 0)
            at, kind = Interval(start, end), series.business_type
            yield "sign", f"has {quantities.text(value)} at {at}, but business type {kind} is never negative", place, at
