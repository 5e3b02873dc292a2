"""The kinds of file, and what may stand around the table."""

from decimal import Decimal

import pytest

import gateway
from tests.builders.ids import EIC, OTHER, THIRD
from tests.builders.sheets import (
    SUMMER,
    as_csv,
    as_xlsx,
    read_sheet,
    refusal_of,
    schedule_in,
    values_in,
    with_cell,
)
from tests.support import codes


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_csv_in_any_form(day, delimiter, line_end, encoding):
    rows = with_cell(day.rows(), 1, 1, "Ærø €")
    data = as_csv(rows, delimiter, line_end, encoding)
    assert values_in(data, columns={"Ærø €": {"party": OTHER}}) == day.expected


@pytest.mark.parametrize("delimiter", ";,|")
def test_a_sep_line_names_the_delimiter(day, delimiter):
    data = f"sep={delimiter}\r\n".encode() + as_csv(day.rows(), delimiter)
    assert values_in(data) == day.expected


@pytest.mark.parametrize("make", [as_csv, as_xlsx])
@pytest.mark.parametrize("label", ["Total", "totaal (MWh)", "I alt", ""])
def test_titles_empty_rows_and_columns_totals_and_notes_are_passed_over(day, make, label):
    headings, *body = (["", time, "", value] for time, value in day.rows())
    rows = [
        ["Positions, for Sunday"],
        ["", "Made on", "2026-03-01"],
        [],
        headings,
        *body[:5],
        ["", "", "", ""],
        *body[5:],
        ["", label, "", str(sum(day.values))],
        ["", "Call the desk, if in doubt"],
    ]
    assert values_in(make(rows)) == day.expected
    assert read_sheet(make(rows)).findings == ()


@pytest.mark.parametrize("heading", ["ALPHA trading", "  Alpha Trading ", "Alpha\xa0 Trading"])
def test_a_heading_may_have_another_case_or_blanks(day, heading):
    rows = with_cell(day.rows(), 1, 1, heading)
    assert values_in(rows, columns={"Alpha Trading": {"party": OTHER}}) == day.expected


@pytest.mark.parametrize(("heading", "party"), [(int(OTHER), OTHER), (f" {EIC.lower()}", EIC)])
def test_a_gln_or_an_eic_needs_no_entry(heading, party):
    (series,) = schedule_in(as_xlsx(with_cell(SUMMER.rows(), 1, 1, heading))).series
    assert str(series.out_party) == party


def test_several_sheets_with_schedules_need_a_name(day):
    data = as_xlsx(SUMMER.rows(), Notes=[["Made by", "the desk"]], Final=day.rows())
    code, _, text = refusal_of(data)
    assert (code, "'Plan', 'Final'" in text, "sheet.name" in text) == ("ambiguous", True, True)
    assert values_in(data, name="final") == day.expected
    assert "no sheet 'Draft'" in refusal_of(data, name="Draft")[2]


def test_a_hidden_sheet_is_read_only_by_its_name(day):
    def hide(workbook):
        workbook["Old"].sheet_state = "hidden"

    data = as_xlsx(day.rows(), hide, Old=SUMMER.rows())
    assert (values_in(data), values_in(data, name="Old")) == (day.expected, SUMMER.expected)


@pytest.mark.parametrize("heading", ["Beta", "8710003000015", "8,71E+12", "10YNL----------L", ""])
def test_a_column_must_be_known_or_skipped(day, heading):
    rows = with_cell([[*row, "7"] for row in day.rows()], 1, 2, heading)
    code, cell, text = refusal_of(rows)
    assert (code, cell, "sheet.columns" in text) == ("unknown-column", "C1", True)
    if heading:
        assert len(schedule_in(rows, columns={heading: {"skip": True}}).series) == 1


@pytest.mark.parametrize("second", [OTHER, f" {OTHER} (MW)"])
def test_two_columns_may_not_have_one_heading(day, second):
    code, cell, text = refusal_of(with_cell([[*row, "7"] for row in day.rows()], 1, 2, second))
    assert (code, cell, "B1 has the same heading" in text) == ("repeated-value", "C1", True)


@pytest.mark.parametrize("row", [2, 10, 25])
@pytest.mark.parametrize("time", ["", "ten", "2026-06-15 23:0O", "2026-06-31 00:00"])
def test_a_row_whose_time_is_lost_is_never_passed_over(row, time):
    code, cell, _ = refusal_of(with_cell(SUMMER.rows(), row, 0, time))
    assert (code, cell[1:]) == ("bad-time", str(row))


def test_a_second_table_below_the_first_is_refused():
    first = [[*row, "7"] for row in SUMMER.rows()[:13]]
    second = [["Time", THIRD, OTHER], *([*row, "7"] for row in SUMMER.rows()[13:])]
    assert refusal_of(with_cell(first, 1, 2, THIRD) + second)[:2] == ("bad-time", "A14")


def test_a_table_needs_headings():
    assert refusal_of(SUMMER.rows()[1:])[:2] == ("malformed-sheet", "A1")


def test_a_sheet_that_ends_before_midnight_gets_a_warning():
    assert codes(read_sheet(SUMMER.rows()[:-1]).findings) == ["part-of-a-day"]


def test_a_quote_that_is_never_closed_is_refused():
    assert refusal_of(with_cell(SUMMER.rows(), 9, 1, '"8.5'))[0] == "malformed-sheet"


@pytest.mark.parametrize("text", ["Dear all, here it is.\n", "name,age\nAnn,7\n", 'a,"b" c\n'])
def test_other_text_is_no_sheet(text):
    (message,) = gateway.read(text.encode())
    assert (message.format, codes(message.findings)) == (None, ["unknown-format"])


@pytest.mark.parametrize("by_time", [True, False])
def test_a_long_sheet_has_a_row_a_point(day, by_time):
    alpha = [[time, "Alpha", value] for time, value in day.rows()[1:]]
    third = [[time, THIRD, f"-{value}"] for time, value in day.rows()[1:]]
    body = (
        [row for pair in zip(alpha, third, strict=True) for row in pair]
        if by_time
        else alpha + third
    )
    rows, columns = [["When", "Who", "Volume [kWh]"], *body], {"Alpha": {"party": OTHER}}
    first, second = schedule_in(rows, columns=columns).series
    assert [(str(each.out_party), each.unit) for each in (first, second)] == [
        (OTHER, "KWH"),
        (THIRD, "KWH"),
    ]
    assert values_in(rows, columns=columns) == day.expected
    assert second.periods[0].values == tuple(value * Decimal(-1) for value in day.values)
