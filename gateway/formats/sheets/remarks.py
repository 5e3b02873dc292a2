"""What a trader has written around the table: titles, notes, and the headings of the times.

Nothing is taken from there, since "Made at 12:00 UTC" says nothing of the rows. But a remark that
names another zone, unit, day or direction than the one that is used must not pass in silence.
"""

import re
from collections.abc import Iterator
from datetime import date, timezone, tzinfo
from zoneinfo import ZoneInfo

from gateway.formats.sheets import clocks, dates, headings
from gateway.formats.sheets.cells import text_of
from gateway.formats.sheets.lanes import Lane, Lanes, Spot
from gateway.formats.sheets.tables import Table
from gateway.model import wanted
from gateway.model.catalogue import Severity
from gateway.model.constraints import ZONE
from gateway.model.findings import Report
from gateway.model.times import MINUTE, Interval, local

_ZONE = re.compile(
    rf"(?<![A-Z])(?:(?P<offset>{clocks.OFFSET})|(?P<region>[CEW]E)S?T|[BECMP][SD]T|MSK)(?![A-Za-z])"
    r"|\b(?P<name>(?:Europe|America|Asia|Atlantic)/\w+)"
)
# As in "(London)" or "UK time". A city is looked up among the zones of Europe.
_PLACE = re.compile(r"(?<=[(\[])[a-z]+(?=[)\]])|\b[a-z]+(?= time\b)", re.IGNORECASE)
_COUNTRIES = {
    "Europe/London": "uk gb british britain england ireland irish portugal portuguese",
    "Europe/Helsinki": "finland finnish estonia estonian latvia latvian lithuania lithuanian "
    "baltic bulgaria bulgarian romania romanian greece greek",
    "UTC": "zulu universal greenwich",
}
_UNIT_IN_WORDS = re.compile(r"\b(kilo|mega|giga)watts?([- ]?(?:hours?|uur|uren))?\b", re.IGNORECASE)
_AMOUNT = re.compile(r"\d\s*(?=[kMG]W)", re.IGNORECASE)  # as in "Capacity: 50 kW"
_GIGAWATT = "GW"  # which no schedule is in
_LONGEST = 500  # characters that are looked at


class Remarks:
    def __init__(self, table: Table, found: Lanes, report: Report) -> None:
        self._table, self._grid, self._report = table, table.grid, report
        read = {row.number for row in found.rows}
        notes = [row for row in table.body if row.number not in read]
        spots = [(row, column) for row in table.titles for column in range(self._grid.width)]
        spots += [(row, n) for row in (table.headings, table.units) if row for n in found.times]
        for row in notes:
            if not any(map(headings.is_total, row.cells)):
                spots += [(row, column) for column in range(self._grid.width)]
        self._texts = [(spot, text) for spot in spots if (text := _text(spot))]
        first_lane = min((lane.column for lane in found.lanes), default=0)
        self._of_all_columns = [spot for spot, _ in self._texts if spot[1] < first_lane]

    def _warn(self, spot: Spot, but: str, hint: str) -> None:
        message = f"{self._grid.says(*spot)}, but {but}"
        self._report.add(
            "ambiguous", message, self._grid.at(*spot), hint, severity=Severity.WARNING
        )

    def check_zone(self, zone: str, period: Interval, is_set: bool) -> None:
        moments = period.start, period.end - MINUTE
        offsets = [local(moment, zone).utcoffset() for moment in moments]
        for spot, text in self._texts:
            named = list(map(_zone_named, _ZONE.finditer(text)))
            named += filter(None, map(_zone_of_place, _PLACE.findall(text)))
            theirs = (
                [each.astimezone(own).utcoffset() for each in moments] for own in named if own
            )
            if not named or offsets in theirs:
                continue
            if is_set:
                self._warn(spot, f"sheet.timezone is {zone}, which is used", "Check the zone.")
                return
            question = "In which zone are the times, such as UTC or Europe/Oslo?"
            self._report.ask(
                "ambiguous",
                f"{self._grid.says(*spot)}, and the market's zone is {zone}",
                self._grid.at(*spot),
                f"Set sheet.timezone. {question}",
                wanted=wanted.of_sheet("timezone", question, zone),
            )
            return

    def check_unit(self, unit: str) -> None:
        """For the columns that have none of their own."""
        named = {
            headings.unit_code(written) or _GIGAWATT: spot
            for spot, text in reversed(self._texts)
            for written in headings.units_in(_AMOUNT.sub("0", _UNIT_IN_WORDS.sub(_symbol, text)))
            if headings.unit_code(written) or written.upper() == _GIGAWATT
        }
        if others := [spot for code, spot in named.items() if code != unit]:
            why, hint = f"sheet.unit is {unit}", "Correct it, or put each unit in its heading."
            if unit not in named:
                raise self._grid.refuse(self._report, "ambiguous", *others[0], why, hint)
            self._warn(others[0], f"{why}, which is used", hint)

    def check_day(self, day: date) -> None:
        """For rows that have no date."""
        named = {
            meant: spot
            for spot, text in self._texts
            for written in clocks.dates_in(text)
            for order in dates.Order
            if (meant := dates.read(written, order))
        }
        if named and day not in named:
            self._warn(named.popitem()[1], f"--day is {day}, which is used", "Check the day.")

    def check_direction(self, lane: Lane, positive: str) -> None:
        for spot in self._above(lane):
            self._check_direction(spot, positive, {"purchase", "sale", "import", "export"})
        # In a title, an export is more often the sheet itself.
        while self._of_all_columns:
            self._check_direction(self._of_all_columns.pop(0), positive, {"purchase", "sale"})

    def _check_direction(self, spot: Spot, positive: str, directions: set[str]) -> None:
        named = headings.directions(_text(spot)) & directions
        agreeing = {"purchase", "import"} if positive == "purchase" else {"sale", "export"}
        if named and not named & agreeing:
            hint = "Check the sign, and give the column its own `positive`."
            self._warn(spot, f"a positive value is read as a {positive}", hint)

    def _above(self, lane: Lane) -> Iterator[Spot]:
        """Its heading, and one over that."""
        for row in filter(None, (*self._table.titles[-1:], self._table.headings)):
            yield row, lane.column


def _text(spot: Spot) -> str:
    row, column = spot
    return text_of(row.cells[column])[:_LONGEST]


def _symbol(unit: re.Match[str]) -> str:
    return f"{unit[1][0]}W{'h' if unit[2] else ''}"


def _zone_of_place(place: str) -> tzinfo | None:
    zones = (zone for zone, words in _COUNTRIES.items() if place.lower() in words.split())
    name = next(zones, f"Europe/{place.title()}")
    return None if ZONE.complaint(name) else ZoneInfo(name)


def _zone_named(match: re.Match[str]) -> tzinfo | None:
    """None for one that is not known."""
    if match["offset"]:
        clock = clocks.zone_of(match["offset"])
        return timezone(clock.offset) if clock and clock.offset is not None else None
    name = f"{match['region']}T" if match["region"] else match["name"]
    return ZoneInfo(name) if name and not ZONE.complaint(name) else None
