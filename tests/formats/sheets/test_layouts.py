"""What the keys that declare a layout do at their edges."""

import zipfile
from datetime import timedelta
from pathlib import Path

import pytest

from tests.builders.ids import OTHER, THIRD, TRADER
from tests.builders.sheets import (
    SHEET_TOML,
    SUMMER,
    as_csv,
    as_xlsx,
    hourly_purchases,
    refusal_of,
    schedule_in,
    values_in,
    with_cell,
)
from tests.support import content, run

HOURS = SUMMER.rows("{position}")
DEALS = [
    ["Counterparty", "B/S", "From", "To", "MW"],
    [OTHER, "Buy", "2026-06-15T06:00Z", "2026-06-15T08:00Z", 5],
    [OTHER, "Sell", "2026-06-15T07:00Z", "2026-06-15T07:30Z", 2],
]
OF_DEALS = {"series": "Counterparty", "side": {"column": "B/S", "purchase": "Buy", "sale": "Sell"}}


@pytest.mark.parametrize("source", ["in", "in.zip"])
def test_each_file_of_a_batch_has_the_day_in_its_own_name(source):
    Path("gateway.toml").write_text(f'[sheet]\n{SHEET_TOML}day = "file"')
    Path("in").mkdir()
    with zipfile.ZipFile("in.zip", "w") as archive:
        for name in ("plan_2026-06-15.csv", "plan_20260616.csv"):
            Path("in", name).write_bytes(as_csv(HOURS))
            archive.writestr(f"2026-01-01/{name}", as_csv(HOURS))
    assert run("translate", source, "-o", "out", "--to", "cim-5.2").exit_code == 0
    starts = {content(path.read_bytes()).interval.start for path in Path("out").rglob("*.xml")}
    assert starts == {SUMMER.start, SUMMER.start + timedelta(1)}
    assert [run(command, source).exit_code for command in ("validate", "show")] == [0, 0]
    assert run("diff", source, "out").exit_code == 0


@pytest.mark.parametrize("name", ["plan.csv", "2026-06-15 to 2026-06-16.csv", None])
def test_a_name_without_one_date_is_refused(name):
    code, _, text = refusal_of(HOURS, day="file", file_name=name)
    assert (code, "expected one date there" in text) == ("bad-time", True)


def test_rows_of_another_day_than_the_declared_one_are_refused():
    rows = [["Delivery day", "2026-06-16"], *SUMMER.rows()]
    assert refusal_of(rows, day="B1")[0] == "bad-time"


def test_deals_in_utc_fill_the_markets_day_with_zeros_and_no_other():
    schedule = schedule_in(DEALS, **OF_DEALS)
    assert (schedule.interval.start, schedule.interval.minutes) == (SUMMER.start, 24 * 60)
    assert hourly_purchases(schedule) == {OTHER: [0] * 8 + [5, 4] + [0] * 14}


@pytest.mark.parametrize(
    ("row", "column", "value", "code"),
    [(2, 1, "Bought", "bad-code"), (3, 4, -2, "ambiguous"), (2, 4, "", "missing-value")],
)
def test_a_deal_whose_direction_or_size_is_in_doubt_is_refused(row, column, value, code):
    assert refusal_of(with_cell(DEALS, row, column, value), **OF_DEALS)[0] == code


def test_a_deal_that_a_filter_hides_is_refused():
    data = as_xlsx(DEALS, lambda book: setattr(book.active.row_dimensions[3], "hidden", True))
    assert "its row is hidden" in refusal_of(data, **OF_DEALS)[2]


def test_an_energy_over_several_intervals_is_refused():
    assert refusal_of(with_cell(DEALS, 1, 4, "MWh"), **OF_DEALS)[0] == "ambiguous"
    merged = as_xlsx(SUMMER.rows(), lambda book: book.active.merge_cells("B2:B4"))
    _, cell, text = refusal_of(merged, unit="MWH")
    assert (cell, "empty" in text) == ("B2", False)


def test_two_tabs_may_not_have_one_series_twice_or_leave_a_day_out():
    assert refusal_of(as_xlsx(SUMMER.rows(), Copy=SUMMER.rows()), name="*")[0] == "overlap"
    data = as_xlsx([], **{"2026-06-15": HOURS, "2026-06-17": HOURS})
    assert refusal_of(data, name="2026-*", day="tab")[0] == "gap"


def test_a_trade_with_oneself_is_refused():
    assert "with itself" in refusal_of(with_cell(SUMMER.rows(), 1, 1, TRADER))[2]


def test_a_column_can_name_both_its_sides():
    sides = {"in_party": OTHER, "out_party": THIRD, "contract_type": "A01", "aggregation": "A03"}
    rows = with_cell(SUMMER.rows(), 1, 1, "Passed on")
    (series,) = schedule_in(rows, columns={"Passed on": sides}).series
    assert {key: str(getattr(series, key)) for key in sides} == sides
    assert values_in(rows, columns={"Passed on": sides}) == SUMMER.expected
