"""Makes periods of an XML Period: its grid, its positions and its curve type.

Position p starts p - 1 steps after the period's start. Equal blocks have every position once. A
variable block lasts until the next position given, and instants may leave positions out.
"""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from gateway.formats.xml.records import Fields
from gateway.model import quantities
from gateway.model.codes import CurveType
from gateway.model.findings import Locator, Report, clip
from gateway.model.options import Options
from gateway.model.periods import Periods, join, status_column
from gateway.model.schedule import Period, Reason, Status
from gateway.model.times import Interval, Step, is_midnight
from gateway.model.wanted import Wanted, in_formats_table
from gateway.xmlio.elements import locate

_ZONE_HINT = "If the market counts its days in another zone, set timezone (--timezone)."


class _Point(NamedTuple):
    value: Decimal
    status: str | None = None
    reasons: tuple[Reason, ...] = ()


class _Unreadable(Exception):
    def __init__(self, code: str, text: str, hint: str = "", cure: Wanted | None = None) -> None:
        self.code, self.text, self.hint, self.cure = code, text, hint, cure


class PeriodReader:
    """One for a file, since the limit on points is the file's."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._points = 0

    def read(self, fields: Fields, curve: str, zone: str, series: str, report: Report) -> Periods:
        """Several, where instants are left out; none, after a fault."""
        place, interval = locate(fields["element"]), fields["interval"]
        column, usual_status = fields.get("column"), fields.get("statuses", Status.PLANNED)
        try:
            step, count = self._grid(fields["step"], interval, zone)
            self._count_points(count, f"{interval} in steps of {fields['step']}", report)
            if column and len(column) == count and usual_status != Status.NO_VALUE:
                statuses = () if usual_status == Status.PLANNED else (usual_status,) * count
                return (Period(interval.start, step, column, statuses, place=place),)
            if column:
                points = dict(enumerate(map(_Point, column), 1))
            else:
                points = _read_points(fields["points"])
            positions = sorted(points)
            _check_positions(positions, count, curve)
        except _Unreadable as fault:
            report.add(
                fault.code,
                f"series {series}: {fault.text}",
                place,
                fault.hint,
                series=series,
                interval=interval if interval.start < interval.end else None,
                wanted=fault.cure,
            )
            return ()
        blocks = []
        for position, following in pairwise([*positions, count + 1]):
            value, status, reasons = points[position]
            status = _checked_status(status or usual_status, value, position, place, report)
            length = following - position if curve == CurveType.VARIABLE_BLOCKS else 1
            block = Period(
                start=step.after(interval.start, position - 1),
                step=step,
                values=(value,) * length,
                statuses=status_column([status] * length),
                reasons=(reasons,) * length if reasons else (),
                place=place,
            )
            blocks.append(block)
        return join(blocks)

    def _grid(self, resolution: str, interval: Interval, zone: str) -> tuple[Step, int]:
        if interval.start >= interval.end:
            raise _Unreadable("bad-time", f"the period {interval} does not end after it starts")
        try:
            step = Step.parse(resolution, zone)
            count = step.count(interval)
        except (ValueError, OverflowError) as error:
            text = f"the resolution is {clip(resolution)}: {error}"
            raise _Unreadable("resolution", text) from None
        if not count:
            text = f"steps of {resolution} do not fill {interval}"
            if step.zone:
                raise _Unreadable("resolution", f"{text} in {zone}", _ZONE_HINT)
            raise _Unreadable("resolution", text)
        zone_is_guessed = step.zone and not self._options.timezone
        if zone_is_guessed and count > 1 and not is_midnight(interval.start, zone):
            text = f"steps of {resolution} from {interval} do not start at midnight in {zone}"
            raise _Unreadable("resolution", text, _ZONE_HINT)
        return step, count

    def _count_points(self, count: int, grid: str, report: Report) -> None:
        """Before they are made: one point of a variable block can stand for any number."""
        most = self._options.limits.points
        if self._points + count > most:
            raise report.stop("limit", f"{grid} makes more than {most} points (limits.points)")
        self._points += count


def _read_points(records: list[Fields]) -> dict[int, _Point]:
    points = {}
    for record in records:
        position, text, line = record["position"], record["values"], record["element"].sourceline
        if position in points:
            raise _Unreadable("positions", f"position {position} stands twice (line {line})")
        try:
            value = quantities.parse(text)
        except ValueError as error:
            code = "sign" if text.startswith("+") else "bad-number"
            where = f"position {position} (line {line})"
            raise _Unreadable(code, f"{where} has {clip(text)!r}: {error}") from None
        reasons = (Reason(each["code"], each.get("text")) for each in record.get("reasons", ()))
        points[position] = _Point(value, record.get("statuses"), tuple(reasons))
    return points


def _check_positions(positions: Sequence[int], count: int, curve: str) -> None:
    if positions[-1] > count + (curve == CurveType.INSTANTS):  # an instant may lie at the very end
        text = f"there is a position {positions[-1]}, but the period has {count} steps"
        has_both_ends = len(positions) == positions[-1] == count + 1
        cure = in_formats_table("instants", True) if has_both_ends else None
        raise _Unreadable("positions", text, cure=cure)
    if curve == CurveType.VARIABLE_BLOCKS and positions[0] != 1:
        text = f"the first position is {positions[0]}; curve type {curve} starts at 1"
        raise _Unreadable("positions", text)
    if curve == CurveType.EQUAL_BLOCKS and len(positions) < count:
        missing = [
            str(before + 1) if after - before == 2 else f"{before + 1} to {after - 1}"
            for before, after in pairwise([0, *positions, count + 1])
            if after - before > 1
        ]
        given = f"{len(positions)} of {count} positions are given"
        raise _Unreadable("positions", f"{given}; missing: {clip(', '.join(missing), 200)}")


def _checked_status(
    status: str, value: Decimal, position: int, place: Locator, report: Report
) -> str:
    """A quantity that someone has filled in wins over the extension that says there is none."""
    if value and status == Status.NO_VALUE:
        message = f"position {position} was marked as having no value, but ESS says {value}"
        report.add("edited", message, place)
        return Status.PLANNED
    return status
