"""The periods of some rows, worked out once for all the columns that have those rows."""

from collections.abc import Sequence
from decimal import Decimal

from gateway.formats.sheets.cells import Grid, Row
from gateway.model.frozen import changed
from gateway.model.periods import Periods, from_points, status_column
from gateway.model.quantities import ZERO
from gateway.model.schedule import Status
from gateway.model.times import Interval


class Axis:
    def __init__(
        self, grid: Grid, rows: Sequence[Row], intervals: Sequence[Interval], zone: str
    ) -> None:
        self._grid, self._rows = grid, rows
        self._order = sorted(range(len(rows)), key=lambda index: intervals[index].start)
        self._periods = from_points([(*each, ZERO, Status.PLANNED) for each in intervals], zone)

    def periods(
        self, column: int, values: Sequence[Decimal], statuses: Sequence[str] = ()
    ) -> Periods:
        """`values` and any `statuses` are in the order of the rows."""
        periods, taken = [], 0
        for period in self._periods:
            indexes = self._order[taken : (taken := taken + len(period.values))]
            periods.append(
                changed(
                    period,
                    values=tuple(map(values.__getitem__, indexes)),
                    statuses=status_column([statuses[n] for n in indexes] if statuses else ()),
                    place=self._grid.at(self._rows[indexes[0]], column),
                )
            )
        return tuple(periods)
