"""From a trader's columns to series, and on to a DELFOR."""

from decimal import Decimal
from pathlib import Path

import pytest

import gateway
from tests.builders.files import case
from tests.builders.ids import BORDER, DE, FOREIGNER, NL, OPERATOR, OTHER, THIRD, TRADER
from tests.builders.sheets import (
    AUTUMN,
    NOW,
    SHEET_TOML,
    SUMMER,
    as_csv,
    refusal_of,
    schedule_in,
    sheet_options,
    values_in,
    with_cell,
)
from tests.support import run, told


def column(heading, *values):
    """One column, with zeros after these values."""
    rows = zip(SUMMER.times(), [*values, *[0] * 24], strict=False)
    return [["Time", heading], *rows]


def gist(series):
    sides = (series.in_party, series.in_area, series.out_party, series.out_area)
    first = [int(value) for value in series.periods[0].values[:2]]
    return series.business_type, *(side and str(side) for side in sides), first


def test_the_header_comes_from_the_settings_and_the_caller(day):
    schedule = schedule_in(day.rows())
    parties = str(schedule.sender.id), str(schedule.receiver.id), str(schedule.domain)
    assert (schedule.id, schedule.created) == (f"{TRADER}-{day.day:%Y%m%d}", NOW)
    assert (parties, schedule.kind) == ((TRADER, OPERATOR, NL), "program")
    assert schedule.interval == (day.expected[0][0], day.expected[-1][1])


@pytest.mark.parametrize(("positive", "sign"), [("purchase", 1), ("sale", -1)])
@pytest.mark.parametrize(
    ("entry", "flows"),
    [
        ({"party": OTHER}, [("A08", TRADER, NL, OTHER, NL, [5, -3])]),
        (
            {"party": OTHER, "business_type": "A02"},
            [("A02", TRADER, NL, OTHER, NL, [5, 0]), ("A02", OTHER, NL, TRADER, NL, [0, 3])],
        ),
        (
            {"party": FOREIGNER, "border": BORDER, "contract": "I001"},
            [
                ("A03", TRADER, NL, FOREIGNER, None, [5, 0]),
                ("A03", FOREIGNER, None, TRADER, NL, [0, 3]),
            ],
        ),
        (
            {"party": FOREIGNER, "area": DE},
            [
                ("A06", TRADER, NL, FOREIGNER, DE, [5, 0]),
                ("A06", FOREIGNER, DE, TRADER, NL, [0, 3]),
            ],
        ),
    ],
)
def test_five_are_bought_and_three_sold(entry, flows, positive, sign):
    rows = column("X", 5 * sign, -3 * sign)
    assert [*map(gist, schedule_in(rows, columns={"X": entry}, positive=positive).series)] == flows
    own = {"X": entry | {"positive": positive}}
    assert [*map(gist, schedule_in(rows, columns=own, positive=None).series)] == flows


@pytest.mark.parametrize("positive", ["purchase", "sale", None])
@pytest.mark.parametrize(
    "flow",
    [
        ("A01", TRADER, NL, None, None),
        ("A04", None, None, TRADER, NL),
        ("A07", TRADER, NL, TRADER, NL),
    ],
)
def test_production_and_consumption_stand_as_they_are(flow, positive):
    columns = {"Wind": {"business_type": flow[0]}}
    (series,) = schedule_in(column("Wind", 5, 3), columns=columns, positive=positive).series
    assert gist(series) == (*flow, [5, 3])


def test_production_is_never_negative():
    assert refusal_of(column("Wind", -5), columns={"Wind": {"business_type": "A01"}})[0] == "sign"


@pytest.mark.parametrize(
    "entry",
    [
        {},
        {"contract": "C"},
        {"business_type": "A01", "party": OTHER},
        {"business_type": "A03", "party": OTHER},
    ],
)
def test_an_entry_must_say_what_its_column_is(entry):
    assert refusal_of(column("X", 5), columns={"X": entry})[:2] == ("missing-setting", "B1")


def test_one_run_names_every_setting_that_is_missing():
    rows = with_cell([[*row, 7] for row in column(OTHER, "1.234", "")], 1, 2, "Alpha")
    text = told(gateway.validate(as_csv(rows)))
    keys = ("sender", "receiver", "domain", "unit", "positive", "columns", "decimal", "empty")
    assert [key for key in keys if f"sheet.{key}" not in text] == []


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("X", "MAW"),
        ("X (MW)", "MAW"),
        ("X [kWh]", "KWH"),
        ("X kW", "KWT"),
        ("MWh X", "MWH"),
        ("X_kwh", "KWH"),
        ("X (MWh/h)", "MAW"),
    ],
)
def test_a_heading_may_give_the_unit(heading, unit):
    assert schedule_in(column(heading, 5), columns={"X": {"party": OTHER}}).series[0].unit == unit


def test_so_may_a_row_below_the_headings():
    headings, *body = SUMMER.rows()
    assert schedule_in([headings, ["", "kWh"], *body]).series[0].unit == "KWH"


@pytest.mark.parametrize("unit", ["GW", "EUR/MWh", "MVAr", "%"])
def test_a_unit_of_another_kind_is_not_passed_over(unit):
    assert refusal_of(column(f"{OTHER} ({unit})", 5))[:2] == ("bad-code", "B1")


def test_a_heading_and_an_entry_may_not_give_two_units():
    columns = {"X": {"party": OTHER, "unit": "MAW"}}
    assert refusal_of(column("X (kW)", 5), columns=columns)[:2] == ("mixed-series", "B1")


def test_the_example_of_the_design_becomes_an_e_program():
    """10.5 MW for a quarter of an hour is 2,625 kWh."""
    Path("gateway.toml").write_text(
        f'[sheet]\n{SHEET_TOML}[sheet.columns]\nAlpha = {{ party = "{OTHER}" }}\n'
        "Total = { skip = true }"
    )
    rows = [["Positions for Sunday", "", "", ""], ["Time", "Alpha", THIRD, "Total"]]
    rows += [[time, "10,5", "-10,5", "0"] for time in AUTUMN.times("25-10-2026 {hour:02}:00")]
    result = run("translate", "-", "--message-id", "E77", "--verify", stdin=as_csv(rows))
    assert result.exit_code == 0, result.stderr
    assert "+E77+" in result.stdout
    bought, sold = result.stdout.split(f"NAD+PRC+{THIRD}")
    assert (bought.count(":2625:KWH'"), sold.count(":-2625:KWH'"), result.stdout.count("QTY")) == (
        100,
        100,
        200,
    )


def test_several_days_are_one_schedule_which_a_dutch_target_splits():
    rows = [*AUTUMN.rows(), *SUMMER.rows("2026-10-26 {hour:02}:00")[1:]]
    assert len(values_in(rows)) == 49
    documents = gateway.translate(as_csv(rows), "edine", options=sheet_options()).documents
    assert [each.data.count(b"QTY") for each in documents] == [100, 96]


@pytest.mark.parametrize("name", ["e-program.edi", "e-program-spring.edi", "e-program-autumn.edi"])
def test_what_show_writes_reads_back(name):
    Path("gateway.toml").write_text(f"[sheet]\n{SHEET_TOML}")
    Path(name).write_bytes(case(name))
    Path("long.csv").write_bytes(shown := run("show", "--csv", name).stdout_bytes)
    assert run("show", "--csv", "long.csv").stdout.count("\n") == shown.count(b"\n")
    result = run("diff", name, "long.csv")
    assert result.exit_code == 0, result.stdout + result.stderr
    assert refusal_of(shown, positive="sale")[0] == "ambiguous"


def test_a_shown_series_keeps_its_own_direction():
    name = f"S1 (A02) from {TRADER} in {NL} to {OTHER} in {NL}"
    rows = [
        ["line", "start", "end", "quantity", "unit", "status", "series", "message"],
        [1, "2026-06-14T22:00Z", "2026-06-14T23:00Z", "5", "MW", "planned", name, "M1"],
        [1, "2026-06-15T21:00Z", "2026-06-15T22:00Z", "3.5", "MW", "estimated", name, "M1"],
    ]
    (series,) = schedule_in(rows, positive=None).series
    assert (series.id, gist(series)) == ("S1", ("A02", OTHER, NL, TRADER, NL, [5]))
    assert [point[2:] for point in series.points()] == [
        (5, "planned"),
        (Decimal("3.5"), "estimated"),
    ]
    assert refusal_of(with_cell(rows, 3, 7, "M2"))[:2] == ("malformed-sheet", "H3")
    assert refusal_of(with_cell(rows, 3, 4, "kW"))[0] == "mixed-series"
    assert refusal_of([*rows, rows[2]])[0] == "overlap"
    assert refusal_of(with_cell(rows, 3, 2, "2026-06-15T21:00Z"))[0] == "bad-time"
