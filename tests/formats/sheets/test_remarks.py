"""What a sheet says beside its table is never passed over in silence."""

from datetime import date, timedelta

import pytest

from tests.builders.files import EXAMPLE_PLAN
from tests.builders.ids import OTHER, THIRD
from tests.builders.sheets import (
    SUMMER,
    as_xlsx,
    read_sheet,
    refusal_of,
    values_in,
    with_cell,
)
from tests.support import codes, convert, run

ROWS = SUMMER.rows()
POSITIONS = SUMMER.rows("{day}", "{position}", headings=["Date", "Hour"])
IN_UTC = SUMMER.start + timedelta(hours=2)  # the day's midnight in UTC


def warnings(data, **settings):
    message = read_sheet(data, **settings)
    assert message.content
    return [each.message for each in message.findings]


@pytest.mark.parametrize("heading", ["HourUTC", "time_utc", "Time (UTC)", "Time (Z)", "Zulu"])
def test_a_zone_in_the_heading_of_the_times_counts(heading):
    assert values_in(with_cell(ROWS, 1, 0, heading), times="start")[0][0] == IN_UTC


@pytest.mark.parametrize(
    ("rows", "cell"),
    [
        ([["All times in UTC"], *ROWS], "A1"),
        ([*ROWS, ["Times are GMT"]], "A26"),
        (with_cell(ROWS, 1, 0, "Time (EST)"), "A1"),
        (with_cell(ROWS, 1, 0, "Time (CET, no DST)"), "A1"),
        (with_cell(ROWS, 1, 0, "Time (winter time)"), "A1"),
    ],
)
def test_another_zone_anywhere_else_must_be_settled(rows, cell):
    code, named, text = refusal_of(rows)
    assert (code, named, "sheet.timezone" in text) == ("ambiguous", cell, True)
    assert values_in(rows, timezone="UTC")[0][0] == IN_UTC


@pytest.mark.parametrize(
    ("rows", "hours_ahead"),
    [
        ([ROWS[0], ["UTC", "MW"], *ROWS[1:]], 0),
        (with_cell(POSITIONS, 1, 0, "Date (UTC)"), 0),
        (with_cell(POSITIONS, 1, 1, "Hour (UTC)"), 0),
        *((with_cell(ROWS, 1, 0, name), 0) for name in ("DateTimeUtc", "hourutc")),
        *((with_cell(ROWS, 1, 0, f"Time {z}"), 1) for z in ("(Europe/London)", "(London)", "[UK]")),
        *((with_cell(ROWS, 1, 0, f"Time ({z})"), 1) for z in ("UK local time", "local UK")),
        (with_cell(ROWS, 1, 0, "Time (London local)"), 1),
        (with_cell(ROWS, 1, 0, "Time (UTC+1 all year)"), 1),
    ],
)
def test_a_zone_above_any_column_of_times_is_used(rows, hours_ahead):
    assert values_in(rows)[0][0] == IN_UTC - timedelta(hours=hours_ahead)


def test_a_title_is_held_against_the_zone_of_the_settings():
    rows = [["All in Finnish time"], *ROWS]
    assert [refusal_of(rows, **zone)[:2] for zone in ({}, {"timezone": "UTC"})] == [
        ("ambiguous", "A1")
    ] * 2
    assert values_in(rows, timezone="Europe/Helsinki")[0][0] == IN_UTC - timedelta(hours=3)
    assert values_in(rows, skip_rows=(1,)) == SUMMER.expected


@pytest.mark.parametrize(
    "title",
    [
        *("In CET", "CEST", "UTC+2", "Europe/Berlin", "BEST", "In MW", "Oslo time"),
        *("By delivery time (local)", "Megawatts", "Purchases and sales", "Export of our system"),
        *("Positive = import", "Hour beginning", "Supply desk", "Export of purchases (+)"),
        *("Fahrplan KW 25", "KW25/2026", "In local time", "Local market", "Baseload all year"),
        *("Positive = buys", "Positive values are buys", "Positive = we buy"),
        *("Period ending 2026-06-15", "End of period"),
    ],
)
def test_a_title_that_agrees_is_no_fault(title):
    assert warnings([[title], *ROWS]) == []


def test_one_moment_on_two_clocks_is_no_start_and_end():
    rows = SUMMER.rows("{utc:%Y-%m-%d %H:%M}", "{day} {hour:02}:00", headings=["HourUTC", "HourDK"])
    assert refusal_of(rows)[:2] == ("bad-time", "B1")
    assert values_in(rows, columns={"HourDK": {"skip": True}}) == SUMMER.expected


@pytest.mark.parametrize(
    "rows",
    [
        [["All in kWh"], *ROWS],
        [["", "kWh"], *ROWS],
        [["All in kilowatt-hours"], *ROWS],
        with_cell(ROWS, 1, 0, "kWh"),
        [*ROWS, ["All values in kWh"]],
    ],
)
def test_another_unit_is_refused(rows):
    assert refusal_of(rows)[0] == "ambiguous"
    assert warnings(rows, unit="KWH") == []


@pytest.mark.parametrize("note", [["Total (MWh)", "312"], ["Traded: 312 MWh"], ["Max", "24.5"]])
def test_a_sum_of_energy_says_nothing_of_the_unit(note):
    assert warnings([*ROWS, note]) == []


def test_another_day_or_direction_is_refused():
    titled = [["Positions for 16-06-2026"], *SUMMER.rows("{hour:02}:00")]
    assert warnings(titled, day=date(2026, 6, 16)) == []
    assert "as of Monday 2026-06-15" in refusal_of(titled, day=SUMMER.day)[2]
    sales = [["", "Verkoop"], *ROWS]
    assert "read as a purchase" in refusal_of(sales)[2]
    assert warnings(sales, positive="sale") == []


@pytest.mark.parametrize("title", ["Values in GW", "Werte in KW 15", "KW 15 min"])
def test_a_title_in_another_unit_of_power_is_refused(title):
    assert refusal_of([[title], *ROWS])[:2] == ("ambiguous", "A1")


@pytest.mark.parametrize(
    "title",
    [
        *("Positive is a sale", "Sales in MW", "Positive = we deliver", "Positive = export"),
        *("Negative means that we receive", "+ = levering", "Positive: short, negative: long"),
    ],
)
def test_a_title_with_the_other_direction_is_refused_once(title):
    rows = [[title], [*ROWS[0], THIRD], *([*row, "1"] for row in ROWS[1:])]
    _, cell, text = refusal_of(rows)
    assert (cell, "read as a purchase" in text) == ("A1", True)
    assert warnings(rows, positive="sale") == []


@pytest.mark.parametrize("title", ["Hour ending", "Times are the end of each interval"])
def test_a_title_that_calls_the_times_ends_is_refused_if_they_are_read_as_starts(title):
    code, cell, text = refusal_of([[title], *ROWS])
    assert (code, cell, "read as the start" in text) == ("ambiguous", "A1", True)
    assert values_in([[title], *POSITIONS]) == SUMMER.expected


def test_a_title_that_calls_the_times_starts_is_refused_if_they_are_read_as_ends():
    rows = [["Time", OTHER], *([f"{hour:02}:00", "1"] for hour in range(1, 25))]
    settings = {"times": "end", "day": "B1"}
    assert warnings([["Hour ending", "2026-06-15"], *rows], **settings) == []
    assert refusal_of([["Hour starting", "2026-06-15"], *rows], **settings)[:2] == (
        "ambiguous",
        "A1",
    )


@pytest.mark.parametrize("positive", ["purchase", "sale"])
@pytest.mark.parametrize(
    "title", ["Positive = Alpha buys", "Positive = they buy", "Negative: counterparty receives"]
)
def test_a_title_that_explains_the_sign_by_what_somebody_else_does_is_refused(title, positive):
    assert refusal_of([[title], *ROWS], positive=positive)[:2] == ("ambiguous", "A1")


def test_a_gln_with_a_direction_is_not_taken_for_a_series_with_a_business_type():
    assert refusal_of(with_cell(ROWS, 1, 1, f"{OTHER} (sale)"))[:2] == ("unknown-column", "B1")


def test_a_gln_that_a_spreadsheet_has_shortened_is_named_as_that():
    assert "shortened this id" in refusal_of(with_cell(ROWS, 1, 1, "8,71E+12"))[2]


def test_rows_with_the_latest_first_are_read():
    assert values_in([ROWS[0], *ROWS[:0:-1]]) == SUMMER.expected


def test_prices_are_no_quantities():
    rows = [["Time", "Party", "Price"], *([time, OTHER, value] for time, value in ROWS[1:])]
    assert refusal_of(rows)[:2] == ("unknown-column", "C1")


@pytest.mark.parametrize("heading", ["Kwartier", "ISP"])
def test_half_the_quarters_of_a_day_are_no_half_hours(heading):
    rows = [[heading, OTHER], *([position, 1] for position in range(1, 49))]
    assert "expected 96 positions" in refusal_of(rows, day=SUMMER.day)[2]


@pytest.mark.parametrize("second", [ROWS[1:], list(zip(*ROWS, strict=True))])
def test_a_second_tab_with_numbers_is_refused(second):
    data = as_xlsx(ROWS, Monday=second, Help=[["Fill in the first tab"]])
    assert "numbers: 'Plan', 'Monday' Choose" in refusal_of(data)[2]
    assert values_in(data, name="Plan") == SUMMER.expected


def test_a_row_or_column_that_only_looks_like_a_total_or_an_offset_is_not_dropped():
    assert refusal_of([*ROWS[:5], ["Max Energy correction", "500"], *ROWS[5:]])[1] == "A6"
    rows = with_cell([[*row, "+10"] for row in ROWS], 1, 2, "Beta")
    assert refusal_of(rows)[:2] == ("unknown-column", "C1")


def test_quantities_that_are_all_text_are_named():
    assert refusal_of([ROWS[0], *([time, "0.5 MW"] for time, _ in ROWS[1:])])[:2] == (
        "bad-number",
        "B2",
    )


def test_a_late_start_is_part_of_a_day():
    message = read_sheet([ROWS[0], *ROWS[4:]], times="start")
    assert codes(message.findings) == ["part-of-a-day"]


def test_show_csv_has_decimal_points():
    shown = run("show", "--csv", "-", stdin=EXAMPLE_PLAN).stdout_bytes
    assert [str(point[2]) for point in values_in(shown)] == ["12.500", "-3.250"]


@pytest.mark.parametrize("heading", [f"Sell to {OTHER}", f"Verkoop aan {OTHER}", "Alpha"])
def test_our_own_heading_cannot_be_changed_to_another_trade(heading):
    ours = convert(EXAMPLE_PLAN, "csv")
    edited = ours.replace(f"WIND-7: Purchase from {OTHER}".encode(), heading.encode())
    assert refusal_of(edited, columns={"Alpha": {"party": THIRD}})[0] == "ambiguous"


@pytest.mark.parametrize("title", ["Times are CET all year, no daylight saving", "UK local time"])
def test_a_title_with_another_clock_is_refused(title):
    assert refusal_of([[title], *ROWS])[:2] == ("ambiguous", "A1")


def test_a_heading_in_winter_time_is_read_in_the_zone_that_is_set():
    rows = with_cell(ROWS, 1, 0, "Time (CET, no DST)")
    assert values_in(rows, timezone="Etc/GMT-1")[0][0] == IN_UTC - timedelta(hours=1)


@pytest.mark.parametrize(("mark", "faults"), [("Buy", []), ("Sell", ["ambiguous"])])
def test_skipped_marks_in_a_plain_table_must_agree_with_the_column_beside_them(mark, faults):
    rows = [["Time", "Side", OTHER, THIRD], *([time, mark, "10", "-4"] for time, _ in ROWS[1:])]
    assert codes(read_sheet(rows, columns={"Side": {"skip": True}}).findings) == faults
