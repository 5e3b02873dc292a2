"""The layout of a sheet that the gateway writes: a block of facts above a table.

A fact is a labelled value of the document or of a series. The table has a row for each interval and
a column for each series. Series of different resolutions get rows of different lengths. The rows
cover the document's whole period, because the reader takes the period from them.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from datetime import datetime
from decimal import Decimal
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

from gateway.formats.base import WriteJob
from gateway.markets.titles import title
from gateway.model import quantities
from gateway.model.codes import BusinessType, CodingScheme, Kind, ReasonCode
from gateway.model.ids import is_synthetic
from gateway.model.parties import Id, Party
from gateway.model.quantities import UNIT_SYMBOLS
from gateway.model.schedule import Family, Function, Period, Reason, Schedule, Series, Status
from gateway.model.times import SHORTEST_DAY, Interval, local, parse_time
from gateway.options.code_tables import market_zone

# The block of facts: each fact's label, and how its value is written and read.
#
# An optional fact gets a row only if it differs from the model's default. A field with no label
# here, such as a contact or the reason for one interval, is reported as a loss.

FORMAT, VERSION = "Sheet format", "delfor-gateway 1"
ZONE, STATUS, REJECTED, NOTE = "Time zone", "Status", "Rejected", "Note"
# The period has its own notation, so that a search and replace of the rows' dates misses it.
PERIOD = "Period when written"
# A program that takes the point for a thousands mark corrupts this number too, which reveals it.
DECIMAL_MARK, SAMPLE_NUMBER = "Sample number", Decimal("1.125")

START, END, OFFSET, TOTAL = "Start", "End", "Offset", "Total"
NO_VALUE = "none"  # not a dash, which accounting formats use for zero

Value = str | int | Decimal


class FactForm(NamedTuple):
    """How a fact's value is written to a cell and read back."""

    write: Callable[[Any], Value]
    read: Callable[[str], object]  # raises ValueError or KeyError
    expected: str = ""


def _id_text(name: Id) -> str:
    gs1 = "GLN" if len(name.value) == 13 else "GSRN"
    schemes: dict[str, str] = {CodingScheme.GS1: gs1, CodingScheme.EIC: "EIC"}
    return f"{name} ({schemes.get(name.scheme, name.scheme)})"


def _id(text: str) -> Id:
    match = re.fullmatch(r"(.+) \(([^()]*)\)", text, re.DOTALL)
    if not match:
        return Id.of(text.strip())
    schemes = {"GLN": CodingScheme.GS1, "GSRN": CodingScheme.GS1, "EIC": CodingScheme.EIC}
    return Id(match[1], schemes.get(match[2], match[2]))


def _whole(lowest: int, highest: int) -> FactForm:
    def read(text: str) -> int:
        if not lowest <= int(text) <= highest:
            raise ValueError
        return int(text)

    return FactForm(int, read, f"a whole number from {lowest} to {highest}")


def _reason(text: str) -> Reason:
    code, _, words = text.partition(": ")
    return Reason(code, words or None)


def _time_text(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


_UNITS = {symbol: unit for unit, symbol in UNIT_SYMBOLS.items()}
_TEXT = FactForm(str, str)
_ID = FactForm(_id_text, _id)
_VERSION, _NUMBER = _whole(1, 10**9), _whole(0, 10**9)
_UNIT = FactForm(lambda unit: UNIT_SYMBOLS.get(unit, unit), lambda text: _UNITS.get(text, text))
_TIME = FactForm(_time_text, parse_time, "a time such as 2026-06-15T05:00:00Z")
_INTERVAL = FactForm(str, Interval.parse, "a period such as 2026-06-14T22:00Z/2026-06-15T22:00Z")
_REASON = FactForm(str, _reason)
YES_OR_NO = FactForm(
    lambda is_true: "yes" if is_true else "no",
    lambda text: {"yes": True, "no": False}[text.strip().lower()],
    "yes or no",
)


class Fact(NamedTuple):
    """A labelled row in one of our own sheets, and the field of the model that it holds."""

    path: str  # a field's name, or a path such as "sender.id"
    form: FactForm = _TEXT
    is_required: bool = False

    @property
    def is_repeated(self) -> bool:
        return self.form is _REASON


DOCUMENT_FACTS = {
    "Message id": Fact("id", is_required=True),
    "Version": Fact("version", _VERSION),
    "Created": Fact("created", _TIME, is_required=True),
    "Test": Fact("test", YES_OR_NO),
    "Document type": Fact("type", is_required=True),
    "Process": Fact("process"),
    "Classification": Fact("classification"),
    "Sender": Fact("sender.id", _ID, is_required=True),
    "Sender role": Fact("sender.role"),
    "Receiver": Fact("receiver.id", _ID, is_required=True),
    "Receiver role": Fact("receiver.role"),
    "Domain": Fact("domain", _ID),
    "Subject party": Fact("subject", _ID),
    "Subject role": Fact("subject_role"),
    "Matching period": Fact("matching", _INTERVAL),
    "Reason": Fact("reasons", _REASON),
    "Confirms": Fact("confirms"),
    "Confirms version": Fact("confirms_version", _VERSION),
    "Related message": Fact("related"),
    "Related version": Fact("related_version", _VERSION),
    "Message function": Fact("function", FactForm(str, Function, " or ".join(Function))),
    "Acknowledge": Fact("acknowledge", YES_OR_NO),
    "UTC offset in EDIFACT": Fact("utc_offset", _whole(-12, 14)),
    "Replaces": Fact("replaces"),
    "Agreement": Fact("agreement"),
    "Request": Fact("request"),
    "Authorisation": Fact("authorisation"),
    "Bid": Fact("bid"),
    "Reverse routing address": Fact("reverse_route"),
    "Routing address": Fact("route"),
}
SERIES_FACTS = {
    "Series id": Fact("id"),
    "Series version": Fact("version", _VERSION),
    "Business type": Fact("business_type", is_required=True),
    "In party": Fact("in_party", _ID),
    "Out party": Fact("out_party", _ID),
    "In area": Fact("in_area", _ID),
    "Out area": Fact("out_area", _ID),
    "Border or metering point": Fact("metering_point", _ID),
    "Connecting line": Fact("connecting_line", _ID),
    "Contract": Fact("contract"),
    "Contract type": Fact("contract_type"),
    "Unit": Fact("unit", _UNIT, is_required=True),
    "Currency": Fact("currency"),
    "Product": Fact("product"),
    "Aggregation": Fact("aggregation"),
    "Instant values": Fact("instant", YES_OR_NO),
    "Imposed": Fact("imposed", YES_OR_NO),
    "Series reason": Fact("reasons", _REASON),
    "Unit in Ediel": Fact("written_unit"),
    "Side in Ediel": Fact("written_side", _whole(2, 2)),
    "National product": Fact("national_product"),
    "Product agency": Fact("product_agency"),
    "Serial id": Fact("serial_id"),
    "Serial id agency": Fact("serial_agency"),
    "Country of origin": Fact("origin"),
    "Grid provider": Fact("provider.id", _ID),
    "Grid provider role": Fact("provider.role"),
    "Other party's update": Fact("update"),
    "Group": Fact("group", _NUMBER),
    "Line": Fact("line", _NUMBER),
}
SUPPORTED_FIELDS = frozenset(
    (
        "interval",
        *(fact.path for fact in DOCUMENT_FACTS.values()),
        *(f"series.{fact.path}" for fact in SERIES_FACTS.values()),
        *(f"series.periods.{name}" for name in ("start", "step", "values", "statuses")),
    )
)
_DEFAULTS = {
    kind: {field.name: field.default for field in fields(kind)} for kind in (Schedule, Series)
}


def values_of(fact: Fact, record: Schedule | Series) -> Iterator[Value]:
    """Yield a fact's cell values: none, one, or several if the fact is a list of reasons."""
    name, _, part = fact.path.partition(".")
    value = getattr(record, name)
    if fact.is_required or value != _DEFAULTS[type(record)][name]:
        value = getattr(value, part) if part else value
        for item in value if fact.is_repeated else [value]:
            if item is not None:
                yield fact.form.write(item)


def as_fields(by_path: dict[str, Any]) -> dict[str, Any]:
    """Convert the facts that were read to keyword arguments for a Schedule or a Series."""
    arguments = {path: value for path, value in by_path.items() if "." not in path}
    for path, value in by_path.items():
        if path.endswith(".id"):
            party = path.removesuffix(".id")
            arguments[party] = Party(value, by_path.get(f"{party}.role"))
    return arguments


def period_text(period: Interval) -> str:
    return f"{period.start:%Y%m%dT%H%MZ}/{period.end:%Y%m%dT%H%MZ}"


_TIME_COLUMNS = 3
_FIRST_YEAR_OF_WHOLE_MINUTES = 1972  # before this, some zones had offsets with seconds
_REJECTION_WITHOUT_TEXT = Reason(ReasonCode.SERIES_REJECTED)
_GRID_NAMES: dict[str, str] = {
    BusinessType.PRODUCTION: "Production",
    BusinessType.CONSUMPTION: "Consumption",
}


class RowTimes(NamedTuple):
    """The start and end of one row, in the market's zone."""

    start: datetime
    end: datetime | None  # None for an instant
    minutes: int

    @property
    def end_as_time(self) -> int | None:
        """The end in minutes after midnight, or None if a time of day alone is not enough.

        An end without a date needs no editing when a user changes the rows' dates.
        """
        end = self.end
        if not end or self.minutes >= SHORTEST_DAY or end.utcoffset() != self.start.utcoffset():
            return None
        return end.hour * 60 + end.minute or 24 * 60

    @property
    def end_text(self) -> str:
        if minutes := self.end_as_time:
            return f"{minutes // 60:02}:{minutes % 60:02}"
        return self.end.isoformat(timespec="minutes") if self.end else ""


class OutputColumn(NamedTuple):
    """The column of one series in a sheet that is being written."""

    heading: str
    series: Series
    values: list[Decimal | None]  # one for each row
    status: str  # the commonest status of its values
    other_statuses: dict[int, str]  # by row

    def texts(self, mark: str = ".") -> list[str]:
        """Return the text of each cell, with `mark` as the decimal mark."""
        number_texts = iter(quantities.texts([value for value in self.values if value is not None]))
        texts = [NO_VALUE if value is None else next(number_texts) for value in self.values]
        for index, status in self.other_statuses.items():
            texts[index] += f" ({status})"
        return texts if mark == "." else [text.replace(".", mark) for text in texts]


class SheetLayout(NamedTuple):
    """Everything that is written to a sheet, whether as CSV or as a workbook."""

    title: str
    created: datetime
    zone: str
    facts: list[tuple[str, Value]]
    series_facts: list[tuple[str, list[Value]]]
    rows: list[RowTimes]
    columns: list[OutputColumn]


def lay_out(schedule: Schedule, job: WriteJob) -> SheetLayout:
    """Arrange a schedule as the facts, rows and columns of a sheet."""
    zone = market_zone(schedule.areas, job.options, schedule.interval.start)
    if schedule.interval.start.year < _FIRST_YEAR_OF_WHOLE_MINUTES:
        zone = "UTC"
    intervals: dict[_Axis, list[Interval]] = {}
    distinct: set[Interval] = set()
    for series in schedule.series:
        for period in series.periods:
            if (axis := _Axis.of(period, series)) not in intervals:
                intervals[axis] = axis.intervals()
                distinct.update(intervals[axis])
                _check_size(len(distinct), schedule, job)
    rows = sorted([*distinct, *_uncovered(sorted(distinct), schedule.interval)])
    row_of = {interval: number for number, interval in enumerate(rows)}
    rows_by_axis = {
        axis: [row_of[interval] for interval in axis_intervals]
        for axis, axis_intervals in intervals.items()
    }
    columns = [_column(series, schedule, rows_by_axis, len(rows)) for series in schedule.series]
    facts, series_facts = list(_facts(schedule, zone)), list(_series_facts(columns))
    _check_size(len(rows) + len(facts) + len(series_facts) + 4, schedule, job)
    name = title(schedule)
    return SheetLayout(
        title=f"{name[0].upper()}{name[1:]} from {schedule.sender.id} to {schedule.receiver.id}",
        created=schedule.created,
        zone=zone,
        facts=facts,
        series_facts=series_facts,
        rows=[_times(interval, zone) for interval in rows],
        columns=columns,
    )


class _Axis(NamedTuple):
    """The times of a period, without its values. Most series of a schedule share them."""

    period: Period
    count_of_values: int
    is_instant: bool

    @classmethod
    def of(cls, period: Period, series: Series) -> "_Axis":
        return cls(Period(period.start, period.step, ()), len(period.values), series.instant)

    def intervals(self) -> list[Interval]:
        edges = (
            self.period.step.after(self.period.start, n) for n in range(self.count_of_values + 1)
        )
        return [
            Interval(start, start if self.is_instant else end) for start, end in pairwise(edges)
        ]


def _check_size(rows: int, schedule: Schedule, job: WriteJob) -> None:
    """Refuse to write a sheet that would exceed the limits when it is read back."""
    columns, limits = len(schedule.series) + _TIME_COLUMNS, job.options.limits
    for name, size in {"rows": rows, "columns": columns, "cells": rows * columns}.items():
        if size > (limit := getattr(limits, name)):
            message = f"the sheet would have over {limit} {name} (limits.{name})"
            raise job.report.stop("limit", message, schedule.place)


def _uncovered(rows: list[Interval], period: Interval) -> Iterator[Interval]:
    """Yield the parts of the period that no row covers. Time between instants does not count."""
    has_instants = any(row.start == row.end for row in rows)
    covered_until = period.start
    for row in rows:
        if row.start > covered_until and (row is rows[0] or not has_instants):
            yield Interval(covered_until, row.start)
        covered_until = max(covered_until, row.end)
    if covered_until < period.end:
        yield Interval(covered_until, period.end)


def _times(interval: Interval, zone: str) -> RowTimes:
    end = local(interval.end, zone) if interval.minutes else None
    return RowTimes(local(interval.start, zone), end, interval.minutes)


def _column(
    series: Series, schedule: Schedule, rows_by_axis: dict[_Axis, list[int]], rows: int
) -> OutputColumn:
    values: list[Decimal | None] = [None] * rows
    statuses: dict[int, str] = {}
    for period in series.periods:
        numbers = rows_by_axis[_Axis.of(period, series)]
        for number, value in zip(numbers, period.values, strict=True):
            values[number] = value
        if series.statuses != {Status.PLANNED}:
            statuses.update(
                zip(numbers, period.statuses or [Status.PLANNED] * len(numbers), strict=True)
            )
    commonest = Counter(statuses.values()).most_common(1)[0][0] if statuses else Status.PLANNED
    others = {number: status for number, status in statuses.items() if status != commonest}
    return OutputColumn(heading_of(series, schedule), series, values, commonest, others)


def heading_of(series: Series, schedule: Schedule) -> str:
    """Return a series' heading, which gives its direction as the schedule's owner sees it."""
    name = _flow_name(series, schedule.owner) if schedule.kind != Kind.CAPACITY else None
    if not name:
        source, sink = series.out_party or series.out_area, series.in_party or series.in_area
        sides = (f"{word} {side}" for word, side in (("from", source), ("to", sink)) if side)
        name = " ".join([series.business_type, *sides])
    if series.metering_point and series.is_production_or_consumption:
        name += f" at {series.metering_point}"
    if not is_synthetic(series.id):
        name = f"{series.id}: {name}"
    if series.contract:
        name += f", contract {series.contract}"
    if series.imposed or series.is_rejected:
        name += " (rejected)" if series.is_rejected else " (imposed)"
    return f"{name} [{unit_text(series)}]"


def unit_text(series: Series) -> str:
    unit = quantities.UNIT_SYMBOLS.get(series.unit, series.unit)
    return f"{series.currency}/{unit}" if series.currency else unit


def _flow_name(series: Series, owner: Id) -> str | None:
    """Return a name such as "Purchase from X" or "Production", or None if no such name fits."""
    if not series.active:
        return None
    if not series.is_stated:
        return "Direction not stated"
    if series.business_type == BusinessType.NET_PRODUCTION and series.in_party == owner:
        return "Net production"
    if series.family == Family.GRID:
        return _GRID_NAMES.get(series.business_type)
    if not (series.family and series.in_party and series.out_party):
        return None
    inward, outward = (
        ("Import", "Export") if series.family == Family.BORDER else ("Purchase", "Sale")
    )
    if series.in_party == owner != series.out_party:
        return f"{inward} from {series.out_party}"
    return (
        f"{outward} to {series.in_party}" if series.out_party == owner != series.in_party else None
    )


def _facts(schedule: Schedule, zone: str) -> Iterator[tuple[str, Value]]:
    yield FORMAT, VERSION
    for label, fact in DOCUMENT_FACTS.items():
        for value in values_of(fact, schedule):
            yield label, value
    yield ZONE, zone
    yield PERIOD, period_text(schedule.interval)
    yield DECIMAL_MARK, SAMPLE_NUMBER


def _series_facts(columns: list[OutputColumn]) -> Iterator[tuple[str, list[Value]]]:
    all_series = [_as_listed(column.series) for column in columns]
    rows: list[tuple[str, list[Value]]] = []
    for label, fact in SERIES_FACTS.items():
        values = (values_of(fact, series) for series in all_series)
        rows += [(label, list(row)) for row in zip_longest(*values, fillvalue="")]
    rows.append((REJECTED, ["yes" if column.series.is_rejected else "" for column in columns]))
    statuses = [column.status for column in columns]
    rows.append((STATUS, ["" if status == Status.PLANNED else status for status in statuses]))
    return (row for row in rows if any(value != "" for value in row[1]))


def _as_listed(series: Series) -> Series:
    """Return a series without the values that the block leaves out.

    An id that follows from the other facts is left out, so that it changes when they are edited. A
    plain rejection has its own row, and is not repeated as a reason.
    """
    return replace(
        series,
        id="" if series.id == series.key_id else series.id,
        reasons=() if series.reasons == (_REJECTION_WITHOUT_TEXT,) else series.reasons,
    )
