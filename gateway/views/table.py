"""A message as people read it: its facts, and a schedule as a table in the market's local time."""

import csv
import io
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from gateway import resources
from gateway.adapt import dutch, kinds
from gateway.model import quantities
from gateway.model.answers import Acknowledgement, FaultySeries, Request
from gateway.model.compare import label
from gateway.model.findings import Report, printable
from gateway.model.messages import Content
from gateway.model.options import Options
from gateway.model.quantities import ENERGY, POWER, UNIT_NAMES
from gateway.model.schedule import NO_VALUE, PLANNED, Schedule, Series
from gateway.model.times import MINUTE, Interval, local, local_text, utc_text


class Column(NamedTuple):
    name: str
    series: Series

    @property
    def unit(self) -> str:
        unit = UNIT_NAMES.get(self.series.unit, self.series.unit)
        return f"{self.series.currency}/{unit}" if self.series.currency else unit

    @property
    def total(self) -> str:
        """The energy. A sum of prices or temperatures means nothing."""
        series = self.series
        if not series.active:
            return "-"
        if series.unit in ENERGY:
            total = quantities.total(value for period in series.periods for value in period.values)
            return f"{quantities.text(total)} {self.unit}"
        energy = sum(
            (Fraction(value) * ((end - start) // MINUTE) / 60 for start, end, value, _ in series.points()), Fraction()
        )
        return f"{quantities.approximate(energy)} {self.unit}h" if series.unit in POWER else "-"


class Table(NamedTuple):
    zone: str
    columns: list[Column]
    note: str

    def rows(self) -> Iterator[tuple[str, str, list[str]]]:
        """Start, end, and a cell for each column."""
        cells = [
            {
                (start, end): _cell(quantities.text(value), status)
                for start, end, value, status in column.series.points()
            }
            for column in self.columns
        ]
        for start, end in sorted({span for column in cells for span in column}):
            first, last = local(start, self.zone), local(end, self.zone)
            form = "%H:%M" if (end - start) // MINUTE < 23 * 60 else "%Y-%m-%d %H:%M"
            until = "" if start == end else f"{last:{form}}"
            yield f"{first:%Y-%m-%d %H:%M %Z}", until, [column.get((start, end), "") for column in cells]


def _cell(value: str, status: str) -> str:
    return "no value" if status == NO_VALUE else f"{value} ({status})" if status in ("estimated", "count") else value


def zone_of(content: Content, options: Options) -> str:
    return resources.market_zone(content.areas if isinstance(content, Schedule) else (), options)


def table_of(schedule: Schedule, options: Options) -> Table:
    """A Dutch program is shown as its signed lines, whichever format it came in."""
    zone = zone_of(schedule, options)
    grids = {(series.unit, period.step, series.active) for series in schedule.series for period in series.periods}
    if (
        len(grids) == 1
        and schedule.series[0].active
        and dutch.is_dutch(schedule, options)
        and schedule.kind != "capacity"
    ):
        with Report() as report:
            lines = dutch.lines_of(schedule, options, report)
            if not report.findings:
                columns = [
                    Column(_line_name(line), replace(schedule.series[0], periods=line.periods)) for line in lines
                ]
                note = "" if schedule.kind == "transport" else f"Positive is a purchase or import by {schedule.owner}."
                return Table(zone, columns, note)
    return Table(zone, [Column(_series_name(series), series) for series in schedule.series], "")


def _line_name(line: dutch.Line) -> str:
    name = f"{'connection' if line.role == 'GC' else 'trade with'} {line.party}"
    return (
        name
        + (f" over border {line.border}" if line.border else "")
        + (f", contract {line.contract}" if line.contract else "")
    )


def _series_name(series: Series) -> str:
    sides = [
        " in ".join(str(name) for name in side if name)
        for side in ((series.out_party, series.out_area), (series.in_party, series.in_area))
    ]
    name = label(series).removeprefix("series ")
    flow = "".join(
        f" {word} {side}" for word, side in zip(("from", "to"), sides, strict=True) if side and name == series.id
    )
    return f"{name} ({series.business_type}){flow}"


def facts(content: Content, options: Options) -> list[tuple[str, str]]:
    zone = zone_of(content, options)
    version = f", version {content.version}" if isinstance(content, Schedule) and content.version > 1 else ""
    rows = [
        ("Message", f"{kinds.describe(content)} {content.id}{version}" + (" (test)" if content.test else "")),
        ("From", str(content.sender.id)),
        ("To", str(content.receiver.id)),
        ("Created", local_text(Interval(content.created, content.created), zone)),
    ]
    if not isinstance(content, Acknowledgement) and content.interval:
        rows.append(("Period", local_text(content.interval, zone) + f" ({zone})" * ("/" in zone)))
    if isinstance(content, Request):
        return [
            *rows,
            ("Asks for", f"document {content.document}"),
            *(("Item", item.id) for item in content.items if item.id),
        ]
    if isinstance(content, Schedule):
        rows += [("Confirms", content.confirms)] if content.confirms else []
        rows += [("Reason", str(reason)) for reason in content.reasons]
        return rows + [
            ("Reason", f"{label(series)}: {reason}") for series in content.series for reason in series.reasons
        ]
    answer = kinds.without_syntax(content)
    rows += [("Answers", answer.answers)] if answer.answers else []
    for part in (FaultySeries("", None, answer.reasons, answer.intervals), *answer.faulty_series):
        name = f"series {part.id}: " if part.id else ""
        rows += [("Reason", f"{name}{reason}") for reason in part.reasons]
        rows += [
            ("Reason", f"{name}{local_text(span.interval, zone)}: {reason}")
            for span in part.intervals
            for reason in span.reasons
        ]
    return rows


def as_text(content: Content, options: Options) -> Iterator[str]:
    """Plain columns that are never wrapped or cut, since a cut number is a wrong number."""
    yield from (printable(f"{name:9}{value}") for name, value in facts(content, options))
    if not isinstance(content, Schedule):
        return
    table = table_of(content, options)
    yield ""
    if not table.columns:
        yield "No series."
        return
    yield from (printable(f"[{number}] {column.name}") for number, column in enumerate(table.columns, 1))
    yield from (table.note, "") if table.note else ("",)
    rows = [["Start", "End", *(f"[{number}] {column.unit}" for number, column in enumerate(table.columns, 1))]]
    rows += [[start, end, *cells] for start, end, cells in table.rows()]
    rows.append(["Total", "", *(column.total for column in table.columns)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield printable(
            "  ".join(
                cell.ljust(width) if n < 2 else cell.rjust(width)
                for n, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
        )


def as_csv(schedules: list[Schedule], options: Options) -> str:
    """A row a point, in UTC. A partner's text cannot become a spreadsheet's formula."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(("line", "start", "end", "quantity", "unit", "status", "series", "message"))
    for schedule in schedules:
        for number, column in enumerate(table_of(schedule, options).columns, 1):
            unit, name, message = (
                "'" * text.startswith(tuple("=+-@\t\r")) + text for text in (column.unit, column.name, schedule.id)
            )
            for start, end, value, status in column.series.points():
                writer.writerow(
                    (
                        number,
                        utc_text(start),
                        utc_text(end),
                        quantities.text(value),
                        unit,
                        status or PLANNED,
                        name,
                        message,
                    )
                )
    return out.getvalue()
