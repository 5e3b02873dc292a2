"""Traders' sheets for a day of 23, 24 and 25 hours. Every clock time here is worked out by hand."""

import io
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import NamedTuple

import openpyxl

import gateway
from tests.builders.ids import NL, OPERATOR, OTHER, TRADER
from tests.builders.times import HOUR
from tests.support import told

NOW = datetime(2026, 3, 2, 9, 30, tzinfo=UTC)
SETTINGS = {
    "sender": TRADER,
    "receiver": OPERATOR,
    "domain": NL,
    "unit": "MAW",
    "positive": "purchase",
}
SHEET_TOML = "".join(f'{key} = "{value}"\n' for key, value in SETTINGS.items())


class SheetDay(NamedTuple):
    day: date
    start: datetime  # its midnight, in UTC
    hours: list[int]  # what the clock shows at the start of each hour
    offsets: list[int]

    @property
    def values(self):
        """1.5, 2.5 and so on: no two are alike, so a shift by a row shows."""
        return [Decimal(f"{n}.5") for n in range(1, len(self.hours) + 1)]

    @property
    def expected(self):
        return [
            (self.start + n * HOUR, self.start + (n + 1) * HOUR, value)
            for n, value in enumerate(self.values)
        ]

    def times(self, form="{day:%Y-%m-%d} {hour:02}:00"):
        """The form may use day, hour, next (the hour after), offset, utc and position."""
        return [
            form.format(
                day=self.day,
                hour=hour,
                next=hour + 1,
                offset=offset,
                utc=self.start + n * HOUR,
                position=n + 1,
            )
            for n, (hour, offset) in enumerate(zip(self.hours, self.offsets, strict=True))
        ]

    def rows(self, *forms, headings=None):
        """With one trade, and a column of times for each form."""
        columns = [self.times(form) for form in forms] or [self.times()]
        first = [*(headings or ["Time"] * len(columns)), OTHER]
        return [first, *map(list, zip(*columns, map(str, self.values), strict=True))]


SPRING = SheetDay(
    date(2026, 3, 29),
    datetime(2026, 3, 28, 23, tzinfo=UTC),
    [0, 1, *range(3, 24)],
    [1] * 2 + [2] * 21,
)
SUMMER = SheetDay(date(2026, 6, 15), datetime(2026, 6, 14, 22, tzinfo=UTC), [*range(24)], [2] * 24)
AUTUMN = SheetDay(
    date(2026, 10, 25),
    datetime(2026, 10, 24, 22, tzinfo=UTC),
    [0, 1, 2, *range(2, 24)],
    [2] * 3 + [1] * 22,
)
SHEET_DAYS = {"23 hours": SPRING, "24 hours": SUMMER, "25 hours": AUTUMN}


def as_csv(rows, delimiter=";", line_end="\n", encoding="utf-8"):
    def cell(value):
        return f'"{value}"' if delimiter in str(value) else str(value)

    return "".join(delimiter.join(map(cell, row)) + line_end for row in rows).encode(encoding)


def as_xlsx(rows, change=lambda workbook: None, **other_sheets):
    """By openpyxl, which is not what the gateway writes or reads with."""
    workbook = openpyxl.Workbook()
    workbook.active.title = "Plan"
    for name, content in {"Plan": rows, **other_sheets}.items():
        sheet = workbook[name] if name == "Plan" else workbook.create_sheet(name)
        for row in content:
            sheet.append([None if cell == "" else cell for cell in row])
    change(workbook)
    workbook.save(output := io.BytesIO())
    return output.getvalue()


def with_cell(rows, row, column, value):
    """The row counts from 1, as in a cell's name."""
    changed = [list(each) for each in rows]
    changed[row - 1][column] = value
    return changed


def sheet_options(columns=None, tolerate=(), **settings):
    entries = {name: gateway.SheetColumn(**entry) for name, entry in (columns or {}).items()}
    if "side" in settings:
        settings["side"] = gateway.SheetSide(**settings["side"])
    sheet = gateway.Sheet(**SETTINGS | settings, columns=entries)
    return gateway.Options(sheet=sheet, tolerate=tuple(tolerate))


def read_sheet(data, day=None, file_name=None, **settings):
    """A `day` that is text is the setting, and a date is what --day gives."""
    if isinstance(day, str):
        settings["day"], day = day, None
    data = data if isinstance(data, bytes) else as_csv(data)
    context = gateway.Context(now=NOW, day=day, file_name=file_name)
    (message,) = gateway.read(data, options=sheet_options(**settings), context=context)
    return message


def schedule_in(data, **settings):
    message = read_sheet(data, **settings)
    assert message.content, told(message.findings)
    return message.content


def values_in(data, series=0, **settings):
    return [point[:3] for point in schedule_in(data, **settings).series[series].points()]


def refusal_of(data, **settings):
    """Its one error: the code, the cell, and all that it says."""
    (error,) = [each for each in read_sheet(data, **settings).findings if each.severity == "error"]
    return error.code, error.place.path.rpartition("!")[2], f"{error.message} {error.hint}"


def hourly_purchases(schedule):
    """By counterparty, the MW that TRADER buys in each hour, less those that it sells."""
    totals = {}
    for series in schedule.series:
        is_sale = str(series.out_party) == TRADER
        party = str(series.in_party if is_sale else series.out_party)
        own = totals.setdefault(party, [0] * (schedule.interval.minutes // 60))
        for start, end, value, _ in series.points():
            hours = Decimal((end - start).seconds) / 3600
            energy = value * hours if series.unit in ("MAW", "KWT") else value
            energy /= 1000 if series.unit.startswith("K") else 1
            own[(start - schedule.interval.start) // HOUR] += -energy if is_sale else energy
    return totals
