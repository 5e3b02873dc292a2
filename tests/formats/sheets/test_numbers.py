"""Decimal marks, empty cells, and cells that hold no number."""

import io
from decimal import Decimal

import pytest
import xlsxwriter

from tests.builders.files import EXAMPLE_PLAN
from tests.builders.sheets import (
    SUMMER,
    as_csv,
    as_xlsx,
    read_sheet,
    refusal_of,
    values_in,
    with_cell,
)
from tests.support import codes, content, convert


def starting_with(day, *cells):
    """Its other quantities are 7, which shows no decimal mark."""
    headings, *body = day.rows()
    values = [*cells, *["7"] * len(body)]
    return [headings, *([time, value] for (time, _), value in zip(body, values, strict=False))]


def first_values(data, count, **settings):
    return [f"{value:f}" for _, _, value in values_in(data, **settings)[:count]]


@pytest.mark.parametrize("delimiter", ";,")
@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("10,5|-0,25", "10.5|-0.25"),
        ("10.5|-0.25", "10.5|-0.25"),
        ("1.234|10.5", "1.234|10.5"),
        ("1.234|0.500", "1.234|0.500"),
        ("1.234|1.234.567", "1234|1234567"),
        ("1.234,5|1.234", "1234.5|1234"),
        ("1 234,5|1\xa0234|1'234", "1234.5|1234|1234"),
        ("\u221210,5|\u20133|+4| 5 |-0", "-10.5|-3|4|5|0"),
        ("123456789012345678.123456789", "123456789012345678.123456789"),
    ],
)
def test_marks_and_signs(day, delimiter, written, meant):
    data = as_csv(starting_with(day, *written.split("|")), delimiter)
    assert first_values(data, meant.count("|") + 1) == meant.split("|")


@pytest.mark.parametrize(
    ("text", "as_point", "as_comma"), [("1.234", "1.234", "1234"), ("-12,500", "-12500", "-12.500")]
)
def test_a_mark_that_nothing_explains_needs_settling(day, text, as_point, as_comma):
    rows = starting_with(day, "7", text)
    code, cell, words = refusal_of(rows)
    assert (code, cell, "sheet.decimal" in words) == ("ambiguous", "B3", True)
    assert first_values(rows, 2, decimal="point")[1] == as_point
    assert first_values(rows, 2, decimal="comma")[1] == as_comma


@pytest.mark.parametrize(
    ("usual", "odd", "mark"), [("10,5", "10.125", "comma"), ("10.5", "10,125", "point")]
)
def test_a_thousands_mark_that_may_be_a_slip_is_refused(usual, odd, mark):
    rows = starting_with(SUMMER, usual, odd)
    code, cell, text = refusal_of(rows)
    assert (code, cell, "which is 10125" in text) == ("ambiguous", "B3", True)
    assert read_sheet(rows, decimal=mark).findings == ()
    assert read_sheet(starting_with(SUMMER, usual, odd, odd + usual[2:])).findings == ()


def test_an_exponent_is_named():
    assert "no exponent" in refusal_of(starting_with(SUMMER, "1,23457E+11"))[2]


@pytest.mark.parametrize("name", ["csv", "json"])
@pytest.mark.parametrize("padding", [b"\x1a", b"\0\0\0"])
def test_padding_after_the_last_line_is_passed_over(name, padding):
    data = convert(EXAMPLE_PLAN, name)
    assert content(data + padding) == content(data)


def test_nuls_in_place_of_a_numbers_last_digits_are_not_passed_over():
    assert refusal_of(as_csv(SUMMER.rows())[:-3] + b"\0\0\n")[:2] == ("bad-number", "B25")


def test_a_changed_sample_number_is_not_to_be_corrected_alone():
    spoilt = convert(EXAMPLE_PLAN, "csv").replace(b"1.125", b"1125")
    assert "Do not correct this cell alone" in refusal_of(spoilt)[2]


def test_two_decimal_marks_in_one_sheet_are_refused(day):
    code, cell, text = refusal_of(starting_with(day, "10,5", "10.5"))
    assert (code, cell, "comma, as B2 shows" in text) == ("bad-number", "B3", True)
    assert refusal_of(starting_with(day, "10,5"), decimal=".")[:2] == ("bad-number", "B2")


def test_a_workbooks_number_is_rounded_to_nine_decimals(day):
    data = as_xlsx(starting_with(day, 0.1 + 0.2, 1.234, 1e-7, -2 / 3, 1.5e15))
    assert first_values(data, 5) == [
        "0.3",
        "1.234",
        "0.0000001",
        "-0.666666667",
        "1500000000000000",
    ]


@pytest.mark.parametrize("row", [2, 7])
@pytest.mark.parametrize(
    "text",
    ["n/a", "#N/A", "-", "10 MW", "1,2,3", "1.23E+11", "(5)", "5-", "NaN", "\u0665", "12:00"],
)
def test_text_is_no_quantity(day, row, text):
    code, cell, words = refusal_of(with_cell(day.rows(), row, 1, text), empty="zero")
    assert (code, cell, repr(text) in words) == ("bad-number", f"B{row}", True)


@pytest.mark.parametrize("row", [2, 7, -1])
@pytest.mark.parametrize(
    ("value", "said"), [("#N/A", "#N/A"), ("=1+1", "no stored value"), (True, "TRUE")]
)
def test_a_workbooks_cell_with_no_value_is_never_a_zero(day, row, value, said):
    row = row if row > 0 else len(day.rows())
    code, cell, text = refusal_of(as_xlsx(with_cell(day.rows(), row, 1, value)), empty="zero")
    assert (code, cell, said in text) == ("bad-number", f"B{row}", True)


def test_a_whole_column_of_formulas_with_no_value_is_seen(day):
    rows = starting_with(day, *["=1+1"] * len(day.hours))
    assert refusal_of(as_xlsx(rows), empty="zero")[:2] == ("bad-number", "B2")


@pytest.mark.parametrize("stored", [0, 2.5])
def test_a_formula_counts_only_if_it_was_calculated(stored):
    """XlsxWriter stores 0 where it is given no value."""
    with xlsxwriter.Workbook(output := io.BytesIO(), {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet()
        for number, row in enumerate(SUMMER.rows()):
            sheet.write_row(number, 0, row)
        sheet.write_formula("B3", "=2+0.5", None, stored)
    if stored:
        assert values_in(output.getvalue()) == SUMMER.expected
    else:
        assert refusal_of(output.getvalue())[:2] == ("bad-number", "B3")


@pytest.mark.parametrize("make", [as_csv, as_xlsx])
@pytest.mark.parametrize("index", [0, 5, -1])
@pytest.mark.parametrize("empty", ["", " "])
def test_an_empty_cell_is_a_zero_only_by_the_setting(day, make, index, empty):
    row = range(2, len(day.rows()) + 1)[index]
    data = make(with_cell(day.rows(), row, 1, empty))
    code, cell, text = refusal_of(data)
    assert (code, cell, 'sheet.empty = "zero"' in text) == ("missing-value", f"B{row}", True)
    expected = day.expected
    expected[index] = (*expected[index][:2], Decimal(0))
    assert values_in(data, empty="zero") == expected


@pytest.mark.parametrize("cut", [2, 3, 4, 5])
def test_a_csv_that_is_cut_within_its_last_number_is_refused(cut):
    assert "part-of-a-day" in codes(read_sheet(as_csv(SUMMER.rows())[:-cut]).findings)


@pytest.mark.parametrize("end", [b"", b"\n", b"\r\n\x1a", b" \n\0\0"])
def test_a_whole_csv_needs_no_last_line_end(end):
    assert values_in(as_csv(SUMMER.rows()).rstrip() + end) == SUMMER.expected
