"""Makes model values of the fields that were read."""

from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import Any

from gateway import resources
from gateway.mappers.xml.records import Fields
from gateway.model import flows, quantities
from gateway.model.answers import (
    VERDICT_CODES,
    Acknowledgement,
    Attribute,
    FaultyInterval,
    FaultySeries,
    Request,
    Verdict,
)
from gateway.model.findings import Report, clip
from gateway.model.messages import Content
from gateway.model.options import Options
from gateway.model.parties import Contact, Id, Party
from gateway.model.schedule import NO_VALUE, PLANNED, Period, Reason, Schedule, Series
from gateway.model.times import Interval, Step, is_midnight
from gateway.xmlio.parse import locate

NO_ESS_UNIT = "C62"  # "one": stands in MeasurementUnit for a unit that only an extension can name
REQUEST_ATTRIBUTES = {
    "subject_MarketParticipant.mRID": "subject",
    "subject_MarketParticipant.marketRole.type": "subject_role",
    "schedule_Time_Period.timeInterval": "interval",
}
_CLASSES: dict[str, Any] = {
    **dict.fromkeys(("sender", "receiver", "care_of_1", "care_of_2", "provider"), Party),
    "contacts": Contact,
    "reasons": Reason,
    "faulty_series": FaultySeries,
    "intervals": FaultyInterval,
    "attributes": Attribute,
}


def _values(fields: Fields) -> dict[str, Any]:
    """Builds the records that need no more than their class."""
    values = {name: value for name, value in fields.items() if name != "element"}
    for name in values.keys() & _CLASSES.keys():
        inner, kind = values[name], _CLASSES[name]
        values[name] = (
            tuple(kind(**_values(one)) for one in inner) if isinstance(inner, list) else kind(**_values(inner))
        )
    return values


def header(kind: str, fields: Fields) -> Content:
    """Enough of a faulty document to answer it."""
    values: Fields = {name: fields[name] for name in ("id", "created", "test") if name in fields}
    for name in ("sender", "receiver"):
        values[name] = Party(**{key: value for key, value in fields.get(name, {}).items() if key in ("id", "role")})
    if kind == "acknowledgement":
        return Acknowledgement(**values)
    values["type"] = fields.get("type", "")  # a default would name another message
    return Request(**values) if kind == "request" else Schedule(**values, version=fields.get("version", 0))


class Builder:
    def __init__(self, options: Options, report: Report) -> None:
        self.options, self.report = options, report
        self.points = 0

    def content(self, kind: str, fields: Fields) -> Content:
        values: dict[str, Any] = _values(fields) | {"place": locate(fields["element"])}
        if kind == "acknowledgement":
            return _with_verdict(Acknowledgement(**values))
        if kind == "request":
            return self._request(Request(**values))
        listed = [
            (one, name == "imposed") for name in ("series", "confirmed", "imposed") for one in values.pop(name, ())
        ]
        series = tuple(self._series(one, imposed, values.get("domain")) for one, imposed in listed)
        if kind == "anomaly":
            values["type"] = "A16"
        return Schedule(**values, series=series)

    def _request(self, request: Request) -> Request:
        known: dict[str, Any] = {}
        for name, value in request.attributes:
            field = REQUEST_ATTRIBUTES.get(name, "")
            try:
                known[field] = (
                    Interval.parse(value.value) if field == "interval" else value if field == "subject" else value.value
                )
            except ValueError as error:
                self.report.add("bad-time", f"{name} is {clip(value.value)!r}: {error}", request.place)
        known.pop("", None)
        rest = tuple(attribute for attribute in request.attributes if attribute.name not in REQUEST_ATTRIBUTES)
        if len(known) + len(rest) < len(request.attributes) and not self.report.failed:
            self.report.add("repeated-value", "an attribute stands twice; expected each once", request.place)
        request = replace(request, attributes=rest, **known)
        if request.interval and request.interval.start >= request.interval.end:
            self.report.add("bad-time", f"the period {request.interval} does not end after it starts", request.place)
        return request

    def _series(self, fields: Fields, imposed: bool, domain: Id | None) -> Series:
        values = _values(fields)
        curve = values.pop("instant", "A01")
        zone = resources.market_zone([values.get("in_area"), values.get("out_area"), domain], self.options)
        periods = [self._period(period, curve, zone, values["id"]) for period in values.pop("periods", ())]
        ordered = tuple(sorted((period for found in periods for period in found), key=lambda period: period.start))
        series = Series(
            **values, periods=ordered, instant=curve == "A02", imposed=imposed, place=locate(fields["element"])
        )
        return self._without_stale_extensions(series) if series.written_unit or series.national_product else series

    def _without_stale_extensions(self, series: Series) -> Series:
        if written := series.written_unit:
            unit = resources.codes("units", self.options).get("Z01" if written == "default" else written)
            if unit == "" and series.unit == NO_ESS_UNIT:
                series = replace(series, unit=written)
            elif unit != series.unit:
                self.report.add(
                    "edited", f"the unit was written as {written}, but ESS says {series.unit}", series.place
                )
                series = replace(series, written_unit=None)
        if series.national_product and series.product != quantities.product_of(series.unit):
            self.report.add(
                "edited", f"the product was {series.national_product}, but ESS says {series.product}", series.place
            )
            series = replace(series, national_product=None, product_agency=None)
        return series

    def _period(self, fields: Fields, curve: str, zone: str, series: str) -> flows.Periods:
        """Several, where instants are left out; none, after a fault."""
        place, interval = locate(fields["element"]), fields["interval"]
        try:
            step, count = self._grid(fields["step"], interval, zone)
            column = fields.get("column")
            points = {} if column else self._points(fields["points"])
            positions = range(1, len(column) + 1) if column else sorted(points)
            _check_positions(positions, count, curve)
        except _Fault as fault:
            code, message, hint = fault.args
            self.report.add(
                code,
                f"series {series}: {message}",
                place,
                hint,
                series=series,
                interval=interval if interval.start < interval.end else None,
            )
            return ()
        usual = fields.get("statuses", PLANNED)
        if column and len(column) == count and usual != NO_VALUE:
            return (Period(interval.start, step, column, () if usual == PLANNED else (usual,) * count, place=place),)
        rows = {n: (value, None, ()) for n, value in enumerate(column, 1)} if column else points
        periods = []
        for position, following in pairwise([*positions, count + 1]):
            value, status, reasons = rows[position]
            if (status or usual) == NO_VALUE and value:
                self.report.add(
                    "edited", f"position {position} was marked as having no value, but ESS says {value}", place
                )
                status = PLANNED
            length = following - position if curve == "A03" else 1
            columns = (
                (value,) * length,
                flows.statuses([status or usual] * length),
                (reasons,) * length if reasons else (),
            )
            periods.append(Period(step.after(interval.start, position - 1), step, *columns, place))
        return flows.join(periods)

    def _grid(self, text: str, interval: Interval, zone: str) -> tuple[Step, int]:
        if interval.start >= interval.end:
            raise _Fault("bad-time", f"the period {interval} does not end after it starts")
        try:
            step = Step.parse(text, zone)
            count = step.count(interval)
        except (ValueError, OverflowError) as error:
            raise _Fault("resolution", f"the resolution is {clip(text)}: {error}") from None
        hint = "If the market counts its days in another zone, set timezone (--timezone)." if step.zone else ""
        if not count:
            raise _Fault(
                "resolution", f"steps of {text} do not fill {interval}" + f" in {zone}" * bool(step.zone), hint
            )
        if step.zone and count > 1 and not (self.options.timezone or is_midnight(interval.start, zone)):
            raise _Fault("resolution", f"steps of {text} from {interval} do not start at midnight in {zone}", hint)
        self.points += count
        if self.points > self.options.limits.points:
            found = f"{interval} in steps of {text} makes more than {self.options.limits.points} points (limits.points)"
            raise self.report.stop("limit", found)
        return step, count

    def _points(self, points: list[Fields]) -> dict[int, tuple[Decimal, str | None, tuple[Reason, ...]]]:
        found = {}
        for point in points:
            position, text = point["position"], point["values"]
            if position in found:
                raise _Fault("positions", f"position {position} stands twice (line {point['element'].sourceline})")
            try:
                found[position] = quantities.parse(text), point.get("statuses"), _values(point).get("reasons", ())
            except ValueError as error:
                where = f"position {position} (line {point['element'].sourceline}) has {clip(text)!r}"
                raise _Fault("sign" if text[0] == "+" else "bad-number", f"{where}: {error}") from None
        return found


class _Fault(Exception):
    def __init__(self, code: str, message: str, hint: str = "") -> None:
        super().__init__(code, message, hint)


def _check_positions(positions: range | list[int], count: int, curve: str) -> None:
    if positions[-1] > count:
        raise _Fault("positions", f"there is a position {positions[-1]}, but the period has {count} steps")
    if curve == "A03" and positions[0] != 1:
        raise _Fault("positions", f"the first position is {positions[0]}; curve type A03 starts at 1")
    if curve == "A01" and len(positions) < count:
        gaps = [(a + 1, b - 1) for a, b in pairwise([0, *positions, count + 1]) if b - a > 1]
        listed = ", ".join(str(a) if a == b else f"{a} to {b}" for a, b in gaps)
        raise _Fault("positions", f"{len(positions)} of {count} positions are given; missing: {clip(listed, 200)}")


def _with_verdict(answer: Acknowledgement) -> Acknowledgement:
    """Only A01 says yes. An answer that gives no verdict code, but other reasons, says no."""
    codes = {reason.code for reason in answer.reasons}
    verdict: Verdict = next((verdict for verdict, code in VERDICT_CODES.items() if code in codes), "rejected")
    if verdict == "accepted" and (answer.faulty_series or answer.intervals):
        verdict = "partial"
    return replace(answer, verdict=verdict)
