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


def hours_of(data, **settings):
    return hourly_purchases(schedule_in(data, **settings))


def flat(*headings, values):
    return [["Time", *headings], *([time, *values] for time in SUMMER.times())]


@pytest.mark.parametrize("name", ["Sells", "Verkopen", "Verkäufe", "Solgt"])
def test_a_tab_of_sales_is_not_read_as_purchases(name):
    assert refusal_of(as_xlsx([], **{name: SUMMER.rows()}))[0] == "ambiguous"


def test_tabs_of_purchases_and_sales_are_netted_once_their_sides_are_declared():
    data = as_xlsx([], Buys=flat(OTHER, values=[10]), Sells=flat(OTHER, THIRD, values=[3, 5]))
    names, own = ("Buys", "Sells"), {THIRD: {"positive": "sale"}, OTHER: {"positive": "purchase"}}
    assert 'column = "tab"' in refusal_of(data, name=names, columns=own)[2]
    side = {"column": "tab", "purchase": "Buys", "sale": "Sells"}
    assert hours_of(data, name=names, side=side) == {OTHER: [7] * 24, THIRD: [-5] * 24}
    signed = as_xlsx([], Buys=flat(OTHER, values=[10]), Sells=flat(OTHER, values=[-3]))
    assert refusal_of(signed, name=names, side=side)[:2] == ("ambiguous", "B2")
    assert refusal_of(as_xlsx(SUMMER.rows()), side=side)[0] == "bad-code"


def test_a_minus_sign_in_a_column_of_sales_is_refused_until_it_is_explained():
    def columns(heading, positive):
        own = {"Alpha Buy": "purchase", heading: positive}
        return {name: {"party": OTHER, "positive": value} for name, value in own.items()}

    rows = flat("Alpha Buy", "Alpha Sell", values=[10, -3])
    assert refusal_of(rows, columns=columns("Alpha Sell", "sale"))[:2] == ("ambiguous", "C2")
    assert hours_of(rows, columns=columns("Alpha Sell", "purchase")) == {OTHER: [7] * 24}
    rows = flat("Alpha Buy", "Net sales", values=[10, -3])
    assert hours_of(rows, columns=columns("Net sales", "sale")) == {OTHER: [13] * 24}


@pytest.mark.parametrize("label", ["Delivery day", "Date"])
def test_a_tab_that_was_copied_with_yesterdays_date_is_refused(label):
    data = as_xlsx([], **{"2026-06-15": [[label, "2026-06-14"], *HOURS]})
    assert refusal_of(data, day="tab")[:2] == ("ambiguous", "B1")
    assert values_in(data, day="tab", skip_rows=(1,)) == SUMMER.expected


def test_a_labelled_delivery_day_is_held_against_rows_with_dates():
    assert refusal_of([["Delivery day", "2026-06-16"], *SUMMER.rows()])[:2] == ("ambiguous", "B1")
    for title in (["Made on", "2026-06-14"], ["Delivery days 2026-06-14 to 2026-06-20"]):
        assert values_in([title, *SUMMER.rows()]) == SUMMER.expected


def with_facts(dates=("2026-06-15", "2026-06-15"), labels=("Seller", "Buyer")):
    above = [["Date", *dates], [labels[0], TRADER, THIRD], [labels[1], OTHER, TRADER]]
    return [*above, ["Time", "MW", "MW"], *([hour, 10, 7] for hour in range(1, 25))]


def test_facts_are_held_to_their_labels_and_to_each_columns_date():
    layout = {"day": "B1", "facts": {"out_party": 2, "in_party": 3}}
    assert hours_of(with_facts(), **layout) == {OTHER: [-10] * 24, THIRD: [7] * 24}
    assert refusal_of(with_facts(dates=("2026-06-15", "2026-06-16")), **layout)[1] == "C1"
    for labels in (("Buyer", "Seller"), ("In Party", "Out Party")):
        assert refusal_of(with_facts(labels=labels), **layout)[:2] == ("ambiguous", "A2")


@pytest.mark.parametrize(
    "times",
    [
        {"Date": "2026-06-15", "Hours": "1-24"},
        {"Date": "2026-06-15", "HE": "9-20"},
        {"Date": "2026-06-15", "From": "HE9", "To": "HE20"},
        {"Date": "2026-06-15", "From": "00:00", "To": "23:59"},
        {"Start date": "2026-06-15", "End date": "2026-06-19", "From": "08:00", "To": "20:00"},
    ],
    ids=str,
)
def test_a_deal_whose_hours_read_in_two_ways_is_refused(times):
    rows = [["Counterparty", *times, "MW"], [OTHER, *times.values(), 5]]
    assert refusal_of(rows, series="Counterparty")[0] == "ambiguous"


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        ({"Date": "2026-06-15", "Hours": "0-6"}, 6),
        ({"Date": "2026-06-15", "Hours": "08:00-20:00"}, 12),
        (
            {"Start date": "2026-06-15", "End date": "2026-06-16", "From": "00:00", "To": "24:00"},
            48,
        ),
        (
            {"Start date": "2026-06-15", "From": "08:00", "End date": "2026-06-16", "To": "20:00"},
            36,
        ),
    ],
    ids=str,
)
def test_a_deal_whose_hours_are_plain_is_read(times, hours):
    rows = [["Counterparty", *times, "MW"], [OTHER, *times.values(), 1]]
    assert sum(hours_of(rows, series="Counterparty")[OTHER]) == hours


@pytest.mark.parametrize("line", ["Sales", "Cancelled deals"])
def test_a_line_between_deals_is_refused(line):
    rows = [[row[0], *row[2:]] for row in DEALS]
    rows.insert(2, [line])
    own = {OTHER: {"positive": "purchase"}}
    assert refusal_of(rows, series="Counterparty", columns=own)[:2] == ("ambiguous", "A3")


def one_deal(heading, cell, quantity=240):
    times = "2026-06-15 00:00", "2026-06-16 00:00"
    return [["Counterparty", "From", "To", "Volume", heading], [OTHER, *times, quantity, cell]]


@pytest.mark.parametrize("cell", ["kW", "MWh", "UTC", "Sell", "Peak", "Cancelled"])
def test_a_skipped_column_may_not_contradict_a_deal(cell):
    refusal = refusal_of(one_deal("X", cell), series="Counterparty", columns={"X": {"skip": True}})
    assert refusal[:2] == ("ambiguous", "E2")


@pytest.mark.parametrize("cell", ["MW", "CET", "Sell", "Base", "Confirmed"])
def test_a_skipped_column_that_agrees_changes_nothing(cell):
    settings = {"series": "Counterparty", "columns": {"X": {"skip": True}}}
    assert hours_of(one_deal("X", cell, -4), **settings) == {OTHER: [-4] * 24}


def test_a_column_of_units_is_known_by_its_cells():
    assert schedule_in(one_deal("UoM", "kW"), series="Counterparty").series[0].unit == "KWT"


@pytest.mark.parametrize(("heading", "cell"), [("Sell", 4), ("Seller", THIRD), ("Side", "Long")])
def test_no_remedy_skips_a_column_that_gives_the_direction(heading, cell):
    code, _, text = refusal_of(one_deal(heading, cell), series="Counterparty")
    assert (code, "skip" in text) == ("unknown-column", False)


def test_the_day_on_which_a_deal_was_made_can_be_skipped():
    rows = [["Trade date", "Counterparty", "From", "To", "MW"]]
    rows.append(["2026-06-14", OTHER, "08:00", "20:00", 1])
    settings = {"series": "Counterparty", "columns": {"Trade date": {"skip": True}}}
    assert hours_of(rows, day=SUMMER.day, **settings) == {OTHER: [0] * 8 + [1] * 12 + [0] * 4}


@pytest.mark.parametrize("title", ["Values x 1000", "All in thousands"])
def test_a_title_that_scales_the_values_is_refused(title):
    assert refusal_of([[title], *SUMMER.rows()])[:2] == ("ambiguous", "A1")


def test_an_id_keeps_a_partys_buy_and_sell_columns_apart():
    columns = {
        "Buy": {"party": OTHER, "positive": "purchase", "id": "B"},
        "Sell": {"party": OTHER, "positive": "sale", "id": "S"},
    }
    rows = flat("Alpha Buy", "Alpha Sell", values=[10, 3])
    series = schedule_in(rows, columns={f"Alpha {k}": v for k, v in columns.items()}).series
    assert [(each.id, each.periods[0].values[0]) for each in series] == [("B", 10), ("S", -3)]


@pytest.mark.parametrize(
    ("rows", "entry"),
    [
        ([["Purchases from others"], *flat("Alpha", values=[3])], {"party": OTHER}),
        (flat("Buy Alpha", values=[3]), {"party": OTHER}),
        (flat("Alpha", values=[3]), {"in_party": TRADER, "out_party": OTHER}),
        (flat("Alpha", values=[3]), {"business_type": "A01"}),
    ],
    ids=["title", "heading", "sides", "production"],
)
def test_nothing_on_a_tab_of_sales_may_have_another_direction(rows, entry):
    side = {"column": "tab", "purchase": "Buys", "sale": "Sells"}
    columns = dict.fromkeys(("Alpha", "Buy Alpha"), entry)
    assert refusal_of(as_xlsx([], Sells=rows), side=side, columns=columns)[0] == "ambiguous"


@pytest.mark.parametrize("title", ["Cancelled deals", "Deals (cancelled)", "Stornierte Geschäfte"])
def test_deals_under_a_title_that_calls_them_cancelled_are_refused(title):
    assert refusal_of([[title], *DEALS], **OF_DEALS)[:2] == ("ambiguous", "A1")
    assert refusal_of(as_xlsx([], **{title: DEALS}), **OF_DEALS)[0] == "ambiguous"


def test_a_deal_needs_a_counterparty():
    assert refusal_of(with_cell(DEALS, 3, 0, ""), **OF_DEALS)[:2] == ("missing-value", "A3")
