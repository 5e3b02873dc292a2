"""One known position, laid out at random. It is read as that position, or it is refused.

That holds with the right settings, with some of them missing, and after any remedy.
"""

import io
import os
import random
from datetime import timedelta
from decimal import Decimal

import openpyxl
import pytest

from gateway.findings import errors
from gateway.findings.remedies import Blank
from tests.builders.ids import OTHER, THIRD, TRADER
from tests.builders.sheets import SHEET_DAYS, as_csv, hourly_purchases, read_sheet
from tests.support import told

SHEETS, PARTS = int(os.environ.get("EXAMPLES", "200")), 4
PARTIES = {"Alpha": OTHER, "Beta": THIRD}
HARMLESS = ["Position report", "Desk North", "Checked by the desk"]
MISLEADING = ["All in kWh", "Times in UTC", "Sales only", "Made on 2026-01-02"]


class Sheet:
    """Has `data`, the `settings` that declare it, and the `position` that a trader sees in it."""

    def __init__(self, seed):
        self.dice = dice = random.Random(seed)
        self.day = dice.choice(list(SHEET_DAYS.values()))
        self.hours = len(self.day.hours)
        self.position = {party: self.values() for party in PARTIES.values()}
        self.settings = {"columns": {name: {"party": party} for name, party in PARTIES.items()}}
        self.is_workbook, self.is_sound, self.changes = self.sometimes(0.7), True, []
        self.tab, self.file_name, self.rows = "Plan", "plan", []
        shape = dice.choice((self.wide, self.wide, self.with_facts, self.buy_and_sell, self.deals))
        times = self.times(has_ends=shape == self.deals)
        self.add_titles()
        shape(times)
        self.data = self.workbook() if self.is_workbook else as_csv(self.rows)

    def sometimes(self, chance=0.3):
        return self.dice.random() < chance

    def values(self):
        values = []
        while len(values) < self.hours:
            values += [Decimal(self.dice.randint(-400, 400)) / 10] * self.dice.randint(1, 6)
        return values[: self.hours]

    def cell(self, value):
        return float(value) if self.is_workbook else value

    def times(self, has_ends):
        """Return the columns of times, each with its heading first."""
        day = self.day
        if has_ends:
            edges = [
                f"{day.start + timedelta(hours=n):%Y-%m-%dT%H:%MZ}" for n in range(self.hours + 1)
            ]
            return [["From", *edges[:-1]], ["To", *edges[1:]]]
        forms = {
            "Time": ["{day} {hour:02}:00"],
            "DateTimeUtc": ["{utc:%Y-%m-%d %H:%M}"],
            "Start": ["{day}T{hour:02}:00+0{offset}:00"],
            "Hour": ["{day:%a %d %b %Y}", "{position}"],
            "From": ["{hour:02}:00"],
            "HE": ["HE{position:02}"],
        }
        heading = self.dice.choice(list(forms))
        if heading in ("From", "HE"):
            self.place_the_day()
        headings = ["Date", heading][-len(forms[heading]) :]
        return [
            [name, *day.times(form)] for name, form in zip(headings, forms[heading], strict=True)
        ]

    def place_the_day(self):
        day = self.day.day
        where = self.dice.choice(("B1", "file", "flag", *["tab"] * self.is_workbook))
        self.settings["day"] = day if where == "flag" else where
        if where == "B1":
            self.rows += [["Delivery day", str(day)], []]
        elif where != "flag":
            setattr(self, {"tab": "tab", "file": "file_name"}[where], f"Plan {day}")

    def skip_last_row(self):
        self.settings["skip_rows"] = (*self.settings.get("skip_rows", ()), len(self.rows))

    def add_titles(self):
        for _ in range(self.dice.randint(0, 2)):
            is_misleading = self.sometimes()
            self.rows.append([self.dice.choice(MISLEADING if is_misleading else HARMLESS)])
            if is_misleading:
                self.skip_last_row()
            self.rows += [[]] * self.dice.randint(0, 1)

    def wide(self, times):
        columns = []
        for name, party in PARTIES.items():
            values, heading = self.position[party], self.dice.choice((name, party, f"{name} (MW)"))
            if self.sometimes(0.2):
                heading, values = f"Net sold to {name}", [-value for value in values]
                self.settings["columns"][heading] = {"party": party, "positive": "sale"}
            elif self.sometimes(0.2):
                heading, values = f"{name} (kW)", [value * 1000 for value in values]
            columns.append([heading, *values])
        if self.sometimes(0.25):
            self.settings["times_run"] = "across"
            self.rows += [[row[0], *row[1:]] for row in times]
            self.rows += [[row[0], *map(self.cell, row[1:])] for row in columns]
        else:
            self.table(times, columns)

    def with_facts(self, times):
        """The first column is a purchase, and the second a sale."""
        first, gap = len(self.rows) + 1, [""] * (len(times) - 1)
        self.rows += [["Seller", *gap, OTHER, TRADER], ["Buyer", *gap, TRADER, THIRD]]
        self.settings["facts"] = {"out_party": first, "in_party": first + 1}
        sales = [-value for value in self.position[THIRD]]
        self.table(times, [["MW", *self.position[OTHER]], ["MW", *sales]])

    def buy_and_sell(self, times):
        columns, has_two_rows = [], self.sometimes(0.5)
        for name, party in PARTIES.items():
            for word, positive, sign in (("Buy", "purchase", 1), ("Sell", "sale", -1)):
                self.settings["columns"][f"{name} {word}"] = {"party": party, "positive": positive}
                values = [max(sign * value, 0) + 1 for value in self.position[party]]
                columns.append([word if has_two_rows else f"{name} {word}", *values])
        if has_two_rows:
            self.settings["heading_rows"] = 2
            self.rows.append([*[""] * len(times), "Alpha", "", "Beta", ""])
            for column in (len(times) + 1, len(times) + 3) if self.sometimes(0.5) else ():
                self.merge(len(self.rows), column, len(self.rows), column + 1)
        self.table(times, columns)

    def deals(self, times):
        (_, *starts), (_, *ends) = times
        deals = []
        for name, party in PARTIES.items():
            for first, last in runs(self.position[party]):
                extra = self.dice.choice((0, 5))
                for value in filter(None, (self.position[party][first] + extra, -extra)):
                    side = "Buy" if value > 0 else "Sell"
                    deals.append([name, side, starts[first], ends[last], self.cell(abs(value))])
        self.dice.shuffle(deals)
        self.rows += [["Counterparty", "B/S", "From", "To", "MW"], *deals]
        side = {"column": "B/S", "purchase": "Buy", "sale": "Sell"}
        self.settings |= {"series": "Counterparty", "side": side}

    def table(self, times, columns):
        top = len(self.rows) + 1
        is_newest_first = times[0][0] in ("DateTimeUtc", "Start") and self.sometimes()
        if self.is_workbook and self.sometimes(0.2):
            columns.append(["8710004000013", *[99] * self.hours])
            self.settings["columns"]["8710004000013"] = {"skip": True}
            letter = openpyxl.utils.get_column_letter(len(times) + len(columns))
            self.changes.append(lambda tab: setattr(tab.column_dimensions[letter], "hidden", True))
        labels, numbers = list(zip(*times, strict=True)), list(zip(*columns, strict=True))
        body = [
            [*own, *map(self.cell, rest)] for own, rest in zip(labels[1:], numbers[1:], strict=True)
        ]
        self.rows += [[*labels[0], *numbers[0]], *(body[::-1] if is_newest_first else body)]
        column = len(times) + 1
        if self.is_workbook and not is_newest_first and self.sometimes():
            for first, last in runs(columns[0][1:]):
                self.merge(top + 1 + first, column, top + 1 + last, column)
        if self.is_workbook and self.sometimes():
            self.format_a_column(column, range(top + 1, len(self.rows) + 1))
        if self.sometimes():
            error = self.dice.choice((0, 0, 10))
            totals = [self.cell(sum(each[1:]) + error) for each in columns]
            self.rows.append(["Total", *[""] * (len(times) - 1), *totals])
            if error:
                self.skip_last_row()

    def merge(self, top, left, bottom, right):
        self.changes.append(lambda tab: tab.merge_cells(None, top, left, bottom, right))

    def format_a_column(self, column, rows):
        """Under a format that scales, the cells hold a thousand times what they show."""
        code = self.dice.choice(("0.0", "#,##0.00", "0.0;[Red]-0.0", "0.0,"))
        self.is_sound = code != "0.0,"

        def change(tab):
            for cell in (tab.cell(row, column) for row in rows):
                if cell.value is not None:
                    cell.number_format, cell.value = (
                        code,
                        cell.value * (1 if self.is_sound else 1000),
                    )

        self.changes.append(change)

    def workbook(self):
        book = openpyxl.Workbook()
        book.active.title = self.tab
        for row in self.rows:
            book.active.append([None if cell == "" else cell for cell in row])
        for change in self.changes:
            change(book.active)
        own = book.active
        if self.sometimes():
            draft = book.create_sheet("Draft", self.dice.randint(0, 1))
            for row in [["Time", OTHER], *([time, 99] for time in self.day.times())]:
                draft.append(row)
            if self.sometimes():
                draft.sheet_state, book.active = "hidden", own
            else:
                self.settings["name"] = self.tab
        if self.sometimes():
            book.create_sheet("Help").append(["Fill in the plan, and send it before noon"])
        book.save(output := io.BytesIO())
        return output.getvalue()

    def read(self, settings):
        """Return the message, after checking that it is the position or a refusal."""
        message = read_sheet(self.data, file_name=self.file_name, **settings)
        if message.content:
            found = message.content.interval.start, hourly_purchases(message.content)
            assert found == (self.day.start, self.position), settings
        return message

    def after_remedies(self, settings, findings):
        """Take what is drafted, and answer each question as the sheet's owner would."""
        settings = settings | {"columns": dict(settings["columns"])}
        for cure in filter(None, (finding.remedy for finding in errors(findings))):
            if cure.column is not None:
                drafted = {"skip": True} if True in cure.values.values() else None
                if entry := drafted or self.settings["columns"].get(cure.column):
                    settings["columns"][cure.column] = entry
                continue
            for key, value in cure.values.items():
                if key.startswith("facts."):
                    settings["facts"] = settings.get("facts", {}) | {key[6:]: value}
                elif not isinstance(value, Blank):
                    settings[key] = value
                elif key in self.settings:
                    settings[key] = self.settings[key]
        return settings


def runs(values):
    """Yield the first and the last index of each run of equal values."""
    edges = [n for n in range(1, len(values)) if values[n] != values[n - 1]]
    for first, stop in zip([0, *edges], [*edges, len(values)], strict=True):
        yield first, stop - 1


@pytest.mark.slow
@pytest.mark.parametrize("part", range(PARTS))
def test_it_is_the_position_or_a_refusal(part):
    for seed in range(part, SHEETS, PARTS):
        sheet = Sheet(seed)
        message = sheet.read(sheet.settings)
        assert bool(message.content) == sheet.is_sound, (seed, told(message.findings))
        settings = {key: own for key, own in sheet.settings.items() if sheet.sometimes(0.5)}
        columns = sheet.settings["columns"].items()
        settings["columns"] = {name: own for name, own in columns if sheet.sometimes(0.7)}
        if sheet.sometimes() and "day" not in settings:
            settings["day"] = sheet.day.day
        for _ in range(5):
            if (message := sheet.read(settings)).content:
                break
            settings = sheet.after_remedies(settings, message.findings)
