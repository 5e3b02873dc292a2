"""Refuses undeclared layouts and missing settings, and proposes the settings that would help.

Only this module guesses at a layout, and a guess is never used for reading. It goes into the
finding, from which `gateway suggest` drafts the settings. A guess that the sheet's own labels do
not support is drafted as a question.
"""

import re
from collections.abc import Sequence

from gateway.findings import Locator, Report, Stop, clip, remedies
from gateway.findings.remedies import Blank, Remedy, toml_value
from gateway.formats.sheets import clocks, headings, tables
from gateway.formats.sheets.cells import Grid, Row, key_of, text_of
from gateway.formats.sheets.headings import Heading
from gateway.formats.sheets.remarks import Remark, of_tab
from gateway.formats.sheets.tables import Table
from gateway.model.codes import Unit
from gateway.options import Options, Sheet
from gateway.options.code_tables import CodeTable

_FEWEST_TIMES_ACROSS = 12
_UP_TO_THE_YEAR = re.compile(r"^((?:[^\d\[*?]*\d{4}-)?).*", re.DOTALL)
# In English, Dutch, Danish and German
_DELIVERY = re.compile(r"deliver|lever|liefer|fahrplan", re.IGNORECASE)
_FACTS = {
    "out": r"seller|out|from|source|verkoper|van|sælger|fra|verkäufer|von|aus",
    "in": r"buyer|in|to|sink|koper|naar|køber|til|käufer|nach|an",
    "contract": r"contract|kontrakt|vertrag",
    "border": r"border|grens",
    "metering_point": r"metering ?point|ean",
    "business_type": r"business ?type",
    "party": r"counterparty|party|gln|eic",
}


def _propose(
    report: Report, code: str, remark: Remark, why: str, hint: str, layout: dict[str, object]
) -> Stop:
    """Report a finding that proposes these [sheet] settings, and return a `Stop` to raise."""
    message = f"{remark.description}; {why}"
    report.ask_for_setting(code, message, remark.place, hint, wanted=Remedy("sheet", layout))
    return Stop()


def tab_names(grids: Sequence[Grid]) -> str:
    return clip(", ".join(repr(grid.name) for grid in grids), 200)


def refuse_several_tabs(grids: Sequence[Grid], report: Report) -> Stop:
    """Ask which of several tabs to read, and return a `Stop` to raise."""
    names = [grid.name for grid in grids]
    name: object = Blank(f"Which tab: {tab_names(grids)}? Write several as a list", names[0])
    if all(len(clocks.dates_in_name(tab_name)) == 1 for tab_name in names):
        starts = {_UP_TO_THE_YEAR.sub(r"\1", tab_name) for tab_name in names}
        name = f"{starts.pop() if len(starts) == 1 else ''}*"
    report.ask_for_setting(
        "ambiguous",
        f"several tabs have numbers: {tab_names(grids)}",
        hint='Choose one with sheet.name. A pattern, or a list such as ["A", "B"], reads several.',
        wanted=Remedy("sheet", {"name": name}),
    )
    return Stop()


def check_tabs_have_no_sides(tab_tables: Sequence[Table], sheet: Sheet, report: Report) -> None:
    """Refuse a pair of tabs such as Buys and Sells unless `sheet.side` is set.

    A party may move from one tab to the other, so a column's `positive` cannot give its direction.
    """
    named = {
        frozenset(headings.meanings_of_positive(table.grid.name, False)): table.grid
        for table in tab_tables
    }
    purchases, sales = named.get(frozenset({"purchase"})), named.get(frozenset({"sale"}))
    if purchases and sales and not sheet.side:
        side = {"column": "tab", "purchase": purchases.name, "sale": sales.name}
        why, hint = f"another is called {purchases.name!r}", f"Set sheet.side = {toml_value(side)}."
        raise _propose(report, "ambiguous", of_tab(sales)[0], why, hint, {"side": side})


def check_times_run_down(grid: Grid, table: Table | None, sheet: Sheet, report: Report) -> None:
    """Refuse a sheet whose times run across a row, unless `sheet.times_run` declares that."""
    if sheet.times_run == "across":
        return
    first_row = table.body[0].number if table and table.headings else None
    upper = [
        row for row in grid.rows[: tables.ROWS_SEARCHED] if not first_row or row.number <= first_row
    ]
    turned = grid._replace(rows=upper).transposed()
    indexes, column, are_clocks = tables.column_of_times(turned.rows[: tables.ROWS_SEARCHED])
    is_first_row = upper[column : column + 1] and upper[column].number == first_row
    if len(indexes) >= _FEWEST_TIMES_ACROSS and (are_clocks or not is_first_row):
        remark = Remark.of_cell(turned, turned.rows[indexes[0]], column)
        hint = 'If each row is a series, set sheet.times_run = "across".'
        why = "more times follow it in its row"
        raise _propose(report, "malformed-sheet", remark, why, hint, {"times_run": "across"})


def check_rows_above(
    table: Table, times: Sequence[int], columns: Sequence[int], sheet: Sheet, report: Report
) -> None:
    """Refuse undeclared rows above the headings that describe individual columns."""
    assert table.headings
    first = table.headings.number - (sheet.heading_rows or 1) + 1
    declared_rows = {*sheet.facts.values(), *sheet.skip_rows}
    adjoining = []
    for row in reversed(table.titles):
        if declared_rows.issuperset(range(row.number + 1, first)):
            adjoining.append(row)
            first = row.number
    names = [Heading.of(text_of(table.headings.cells[column])).name for column in columns]
    is_incomplete = any(map(headings.is_direction_only, names)) or len(set(names)) < len(names)
    rows = [
        row
        for row in table.titles
        if _has_facts(table, row, times, columns, sheet, row in adjoining, is_incomplete)
    ]
    if not rows:
        return
    column = next(column for column in columns if text_of(rows[-1].cells[column]))
    is_incomplete |= any(
        headings.is_direction_only(text_of(cell)) for row in rows for cell in row.cells
    )
    hint = (
        "Declare such rows under [sheet.facts], or with sheet.heading_rows if they are a part of "
        "the headings. List a row that says nothing about the schedule in sheet.skip_rows."
    )
    remark, why = (
        Remark.of_cell(table.grid, rows[-1], column),
        "it is neither a heading nor a title",
    )
    layout = _proposed_layout(table, rows, columns, sheet, is_incomplete)
    raise _propose(report, "malformed-sheet", remark, why, hint, layout)


def _has_facts(
    table: Table,
    row: Row,
    times: Sequence[int],
    columns: Sequence[int],
    sheet: Sheet,
    adjoins: bool,
    is_incomplete: bool,
) -> bool:
    """Return whether a row above the headings seems to describe individual columns."""

    def is_in_a_title(column: int) -> bool:
        merge = table.grid.merge_at(row, column)
        return bool(merge) and any(
            merge == table.grid.merge_at(row, time_column) for time_column in times
        )

    cells = [row.cells[n] for n in columns if text_of(row.cells[n]) and not is_in_a_title(n)]
    texts = set(map(text_of, cells))
    header_ids = () if adjoins else (sheet.sender, sheet.receiver, sheet.domain)
    if any(
        headings.is_id(text) or headings.entry_for(text, sheet) for text in texts - {*header_ids}
    ):
        return True
    has_labels = any(text.endswith(":") for text in texts) or any(map(clocks.is_time, cells))
    return adjoins and bool(texts) and not has_labels and (is_incomplete or len(texts) > 1)


def _proposed_layout(
    table: Table, rows: list[Row], columns: Sequence[int], sheet: Sheet, is_incomplete: bool
) -> dict[str, object]:
    """Return the settings to propose for these undeclared rows above the headings."""
    assert table.headings
    facts = {key: row.number for row in rows if (key := _fact_in(row, columns))}
    if facts and (key := _fact_in(table.headings, columns)):
        facts[key] = table.headings.number
    if {row.number for row in rows} <= set(facts.values()):
        return {f"facts.{key}": number for key, number in facts.items()}
    count = (sheet.heading_rows or 1) + sum(row.number >= rows[0].number for row in table.titles)
    if is_incomplete:
        return {"heading_rows": count}
    numbers = sorted({*sheet.skip_rows, *(row.number for row in rows)} - set(facts.values()))
    question = f"Are the {count} rows above the table its headings? "
    question += f"If they say nothing about the schedule, set skip_rows = {numbers} instead"
    return {f"facts.{key}": number for key, number in facts.items()} | {
        "heading_rows": Blank.proposing(question, count)
    }


def check_labels_of_facts(table: Table, columns: Sequence[int], report: Report) -> None:
    """Refuse a row that is declared as the In side but labelled as Out, or the reverse."""
    for key, row in table.facts.items():
        labelled = _fact_in(row, columns) or ""
        if {key.partition("_")[0], labelled.partition("_")[0]} == {"in", "out"}:
            column = next(column for column, cell in enumerate(row.cells) if text_of(cell))
            why = f"that is a label of the {labelled}, and sheet.facts has the {key} there"
            hint = "Power flows from Out to In. Correct sheet.facts, or the sheet."
            raise table.grid.refuse(report, "ambiguous", row, column, why, hint)


def _fact_in(row: Row, columns: Sequence[int]) -> str | None:
    """Return the key of [sheet.facts] that a row's label suggests, if any."""
    label = " ".join(map(text_of, row.cells[: min(columns)])).casefold().replace("_", " ")
    keys = [key for key, words in _FACTS.items() if re.search(rf"\b(?:{words})\b", label)]
    value = next(filter(None, (text_of(row.cells[column]) for column in columns)), "")
    if keys[:1] in (["out"], ["in"]):
        is_sure = headings.is_id(value) and not {"out", "in"} <= set(keys)
        return f"{keys[0]}_{'area' if value[2:3] == 'Y' else 'party'}" if is_sure else None
    return keys[0] if keys and value else None


def refuse_missing_day(
    first: Remark, remarks_around: Sequence[Remark], file_name: str | None, report: Report
) -> Stop:
    """Report that the rows have no date, and return a `Stop` to raise.

    A date elsewhere in the sheet or its name is only proposed, because it may be the day on which
    the sheet was made.
    """
    dated = [remark for remark in remarks_around if len(clocks.dates_in_name(remark.text)) == 1]
    if file_name and len(clocks.dates_in_name(file_name)) == 1:
        says = f"the file is called {clip(file_name, 60)!r}"
        dated.append(Remark(file_name, says, first.place, "file"))
    hint = "Give the day with --day, or put the date in each row."
    if not dated:
        return _propose(report, "missing-setting", first, "it has no date", hint, {})

    def is_labelled(remark: Remark) -> bool:
        beside = (other.text for other in remarks_around if other.row and other.row == remark.row)
        is_bare_tab = remark.cell == "tab" and clocks.is_time(remark.text)
        return is_bare_tab or bool(_DELIVERY.search(" ".join([remark.text, *beside])))

    labelled = list(filter(is_labelled, dated))
    best = (labelled or dated)[0]
    day: object = best.cell
    if len(labelled) != 1:
        day = Blank.proposing(f"Is this the delivery day: {best.description}?", best.cell)
    hint += f" If {best.cell} always has the delivery day, set sheet.day = {toml_value(best.cell)}."
    why = f"it has no date. A date was found, but needs sheet.day to be used: {best.description}"
    return _propose(report, "missing-setting", first, why, hint, {"day": day})


def check_side_column_is_declared(
    table: Table, rows: Sequence[Row], columns: Sequence[int], sheet: Sheet, report: Report
) -> None:
    """Refuse an undeclared column of buy and sell marks.

    Skipping that column would turn every sale into a purchase.
    """
    assert table.headings
    for column in columns:
        marks = dict.fromkeys(text_of(row.cells[column]) for row in rows[: tables.ROWS_SEARCHED])
        sides = {headings.side_marked(mark): mark for mark in marks if mark}
        if not sides or None in sides:
            continue
        side = {"column": text_of(table.headings.cells[column])}
        side |= {"purchase": sides.get("purchase", "Buy"), "sale": sides.get("sale", "Sell")}
        layout: dict[str, object] = {"side": side}
        hint = f"Set sheet.side = {toml_value(side)}."
        if not sheet.series and (names := _column_of_names(table, set(columns) - {column}, sheet)):
            layout = {"series": names} | layout
            hint += f" For a list of deals, also set sheet.series = {toml_value(names)}."
        remark = Remark.of_cell(table.grid, table.headings, column)
        raise _propose(
            report, "unknown-column", remark, "it marks purchases and sales", hint, layout
        )


def _column_of_names(table: Table, columns: set[int], sheet: Sheet) -> str | None:
    """Return the heading of the column that most likely names the series."""
    assert table.headings
    ranked = []
    for column in columns:
        cells, heading = tables.sample(table, column), table.headings.cells[column]
        if cells and text_of(heading) and not any(map(tables.is_quantity, cells)):
            is_known = any(headings.entry_for(text_of(cell), sheet) for cell in cells)
            is_unique = len(set(cells)) == len(cells)  # such as a deal's reference number
            rank = not is_known, key_of(heading) not in headings.NAME_HEADINGS, is_unique, column
            ranked.append((rank, text_of(heading)))
    return min(ranked)[1] if ranked else None


def propose_deal_list(names: Remark, report: Report) -> None:
    """Propose `sheet.series` for a long sheet whose rows do not fill their days."""
    question = "Is this a list of deals, which are added, with zeros where there is none?"
    hint = f"If this is a list of deals, set sheet.series = {toml_value(names.text)}."
    layout: dict[str, object] = {"series": Blank.proposing(question, names.text)}
    _propose(report, "ambiguous", names, "the rows of a name do not fill its days", hint, layout)


# Missing settings: the question for each key of [sheet], and its placeholder value

_QUESTIONS = {
    "sender": ("What is the GLN or EIC of the party whose positions these are?", "8799999999979"),
    "receiver": ("What is the GLN or EIC of the party that gets them?", "8799999999986"),
    "domain": ("What is the EIC of the market area?", "10YNL----------L"),
    "timezone": ("In which zone are the times, such as Europe/Oslo?", "CET"),
    "unit": ("What is the unit: MAW for MW, KWT for kW, MWH or KWH?", Unit.MEGAWATT),
    "positive": ('Is a positive value a "purchase" or a "sale"?', "purchase"),
}
# The country codes, as in an area's EIC, of countries that are wholly in Central European Time
_IN_CET = ("AT", "BE", "CH", "CZ", "DE", "FR", "HR", "HU", "IT", "LU", "NO", "PL", "SE", "SI", "SK")


class MissingSettings:
    """Asks once for each missing key of [sheet], and supplies a placeholder for it.

    Reading continues with the placeholder, so that one run reports everything that is missing.
    """

    def __init__(self, options: Options, place: Locator, report: Report) -> None:
        self._options, self._place, self._report = options, place, report
        self._placeholders: dict[str, str] = {}

    def setting(self, key: str, likely: str | None = None) -> str:
        """Return a key's value, or else ask for it and return `likely` or a default placeholder."""
        if value := getattr(self._options.sheet, key):
            return str(value)
        if key not in self._placeholders:
            question, default = _QUESTIONS[key]
            self._placeholders[key] = likely or default
            self._report.ask_for_setting(
                "missing-setting",
                f"the sheet does not give its {key}"
                if key != "positive"
                else "the sheet does not say what a plus sign means",
                self._place,
                f"Set sheet.{key}. {question} `gateway suggest FILE` writes all that is needed.",
                wanted=remedies.sheet_setting(key, question, self._placeholders[key]),
            )
        return self._placeholders[key]

    def market_zone(self, has_offsets: bool) -> str:
        """Return the market's time zone, and ask for it if it cannot be inferred safely.

        A local time in a zone that was only assumed could be wrong by an hour.
        """
        options = self._options
        if zone := options.sheet.timezone or options.timezone:
            return zone
        domain = options.sheet.domain or options.domain or _QUESTIONS["domain"][1]
        zones = CodeTable.ZONES.entries(options)
        if known := [zone for prefix, zone in zones.items() if domain.startswith(prefix)]:
            return known[0]
        if has_offsets or (domain.startswith("10Y") and domain[3:5] in _IN_CET):
            return "CET"
        return self.setting("timezone")
