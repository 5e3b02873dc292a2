"""The library for Python users: DataFrames, records, and the helpers around them."""

import dataclasses
import pickle
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest

import gateway
from tests.builders.files import ROOT
from tests.builders.ids import NL, OPERATOR, OTHER, TRADER
from tests.support import codes, convert

PLAN = (ROOT / "examples/plan.edi").read_bytes()
START = datetime(2026, 6, 14, 22, tzinfo=UTC)
TIMES = [START + timedelta(hours=hour) for hour in range(24)]
SHEET = gateway.Sheet(
    sender=TRADER,
    receiver=OPERATOR,
    domain=NL,
    unit="MAW",
    positive="purchase",
    columns={"X": gateway.SheetColumn(party=OTHER), "Note": gateway.SheetColumn(skip=True)},
)
KINDS = {"mapping": dict, "pandas": pd.DataFrame, "polars": pl.DataFrame}


def values_from(frame, sheet=SHEET):
    (series,) = gateway.schedule_from(frame, sheet=sheet).series
    return [(point.start, point.value) for point in series.points()]


def refusal_of(frame, sheet=SHEET):
    with pytest.raises(gateway.Refused) as refused:
        gateway.schedule_from(frame, sheet=sheet)
    return refused.value.findings[0].message


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize(
    "column, value",
    [
        ([1000] * 24, "1000"),
        ([0.1 + 0.2] * 24, "0.3"),
        ([-1e-7] * 24, "-0.0000001"),
        ([Decimal("1.000")] * 24, "1"),
        ([Decimal("0.12345678901234567891")] * 24, "0.12345678901234567891"),
        (np.full(24, 0.1, "float32"), "0.1"),
        (np.full(24, 2.5), "2.5"),
        (np.full(24, -7, "int16"), "-7"),
    ],
)
def test_each_kind_of_number_is_read_as_it_prints(kind, column, value):
    assert values_from(kind({"Time": TIMES, "X": column})) == [(t, Decimal(value)) for t in TIMES]


def test_a_decimal_keeps_its_value_under_settings_for_a_decimal_comma():
    sheet = dataclasses.replace(SHEET, decimal="comma")
    assert values_from({"Time": TIMES, "X": [Decimal("1.500")] * 24}, sheet)[0][1] == Decimal("1.5")


@pytest.mark.parametrize("zone", ["UTC", "Europe/Amsterdam", "Asia/Kolkata", "America/New_York"])
@pytest.mark.parametrize("sheets_zone", [None, "Europe/Amsterdam"])
@pytest.mark.parametrize("first, hours", [("2026-03-28T23:00Z", 23), ("2026-10-24T22:00Z", 25)])
def test_times_in_any_zone_are_the_same_instants(zone, sheets_zone, first, hours):
    instants = [datetime.fromisoformat(first) + timedelta(hours=n) for n in range(hours)]
    local = [instant.astimezone(ZoneInfo(zone)) for instant in instants]
    index = pd.date_range(first, periods=hours, freq="h").tz_convert(zone)
    column = pl.Series(instants).dt.convert_time_zone(zone)
    sheet, values = dataclasses.replace(SHEET, timezone=sheets_zone), list(range(hours))
    for frame in (
        {"Time": local, "X": values},
        pd.DataFrame({"X": values}, index=index),
        pl.DataFrame({"Time": column, "X": values}),
    ):
        assert values_from(frame, sheet) == list(zip(instants, values, strict=True))


def test_times_with_no_zone_are_in_the_sheets_zone():
    naive = np.arange("2026-06-15T00", "2026-06-16T00", dtype="datetime64[h]")
    sheet = dataclasses.replace(SHEET, timezone="Europe/Helsinki")
    assert values_from({"Time": naive, "X": [1] * 24}, sheet)[0][0] == START - timedelta(hours=1)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("missing", [None, float("nan")])
@pytest.mark.parametrize("row", [1, 7, 24])
def test_a_missing_value_is_refused_by_its_column_and_row(kind, missing, row):
    values = [missing if n == row else 1.5 for n in range(1, 25)]
    sheet = dataclasses.replace(SHEET, empty="zero")
    text = refusal_of(kind({"Time": TIMES, "X": values}), sheet)
    assert text.startswith(f"row {row} of the column 'X' is missing")


def test_a_skipped_column_may_have_gaps():
    assert len(values_from(pd.DataFrame({"X": 1, "Note": np.nan}, index=TIMES))) == 24


@pytest.mark.parametrize("value", [float("inf"), True, 1j, "ten"])
def test_what_is_no_quantity_is_refused(value):
    assert "row 3 of the column 'X'" in refusal_of({"Time": TIMES, "X": [1, 1, value] + [1] * 21})


def test_a_missing_interval_is_refused():
    frame = pd.DataFrame({"X": 1}, index=TIMES[:5] + TIMES[6:])
    assert "row 6 of the column 'Time'" in refusal_of(frame)


@pytest.mark.parametrize("text, with_comma", [("12,500", "12.5"), ("1.000", "1000")])
def test_text_that_may_have_a_decimal_comma_needs_the_setting(text, with_comma):
    frame = {"Time": TIMES, "X": [text] * 24}
    assert refusal_of(frame).startswith("row 1 of the column 'X' is text that may have a decimal")
    sheet = dataclasses.replace(SHEET, decimal="comma")
    assert values_from(frame, sheet)[0][1] == Decimal(with_comma)


def test_a_series_is_never_read_without_its_index():
    series = pd.Series(range(24), index=TIMES[::-1])
    with pytest.raises(TypeError, match="index would be ignored"):
        values_from({"Time": TIMES, "X": series})
    for frame in (series, pl.LazyFrame({"X": [1]})):
        with pytest.raises(TypeError, match="to_frame"):
            values_from(frame)


def row_a_point(heading="party"):
    ends = [time + timedelta(hours=1) for time in TIMES]
    names = [OTHER] * 24 + [OPERATOR] * 24
    return pd.DataFrame({"start": TIMES * 2, "end": ends * 2, heading: names, "value": 1})


@pytest.mark.parametrize(
    "frame",
    [
        row_a_point().drop(1),
        row_a_point().drop([1, 25]),
        row_a_point().drop(range(25, 48, 2)).drop(columns="end"),
    ],
)
def test_a_row_a_point_may_not_lack_rows(frame):
    assert refusal_of(frame).endswith("has no row that starts at 2026-06-14T23:00Z")


@pytest.mark.parametrize("heading, positive", [("in_party", "purchase"), ("Seller", "sale")])
def test_a_column_of_names_whose_heading_gives_the_other_direction_is_refused(heading, positive):
    sheet = dataclasses.replace(SHEET, positive=positive)
    assert f"read as a {positive}" in refusal_of(row_a_point(heading), sheet)
    assert len(gateway.schedule_from(row_a_point("out_party"), sheet=SHEET).series) == 2


def test_the_id_names_the_delivery_day_unless_the_context_gives_one():
    index = pd.date_range("2026-06-15", periods=24, freq="h", tz="Europe/Amsterdam")
    frame, sheet = pd.DataFrame({"X": 1}, index), dataclasses.replace(SHEET, timezone="UTC")
    assert gateway.schedule_from(frame, sheet=sheet).id == f"{TRADER}-20260615"
    second = gateway.schedule_from(frame, sheet=sheet, context=gateway.Context("X", 2))
    assert (second.id, second.version) == ("X", 2)
    assert [series.version for series in second.series] == [2]


def test_columns_of_different_lengths_and_an_empty_frame_are_refused():
    with pytest.raises(ValueError, match="'Time' has 24, 'X' has 1"):
        values_from({"Time": TIMES, "X": [1]})
    assert "no table" in refusal_of(pd.DataFrame())


@pytest.mark.parametrize("backend", ["pandas", "polars"])
def test_a_frame_has_exact_values_unless_floats_are_asked_for(backend):
    schedule = gateway.read_schedule(PLAN.replace(b"12.500", b"12.5").replace(b"9.250", b"9.25"))
    frame = schedule.to_frame(backend)
    assert [(type(value), value) for value in frame["value"]] == [
        (Decimal, Decimal("12.5")),
        (Decimal, Decimal("-3.25")),
    ]
    assert list(frame["start"]) == [
        datetime(2026, 1, 19, 23, tzinfo=UTC),
        datetime(2026, 1, 20, tzinfo=UTC),
    ]
    assert (list(frame["in_party"]), list(frame["contract"])) == ([TRADER] * 2, [None] * 2)
    assert list(map(type, schedule.to_frame(backend, floats=True)["value"])) == [float] * 2
    assert list(frame.columns) == list(schedule.to_records()[0])
    assert len(dataclasses.replace(schedule, series=()).to_frame(backend)) == 0


def test_records_and_a_mapping_need_no_frame_library():
    program = (
        "import sys, gateway; gateway.read_schedule(sys.stdin.buffer.read()).to_records(); "
        "print(gateway.batch.__name__, gateway.__version__.count('.'), "
        "{'narwhals', 'pandas', 'polars', 'numpy'} & set(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", program], input=PLAN, capture_output=True)
    assert printed.stdout.split() == [b"gateway.batch", b"2", b"set()"]


def test_read_schedule_wants_exactly_one_schedule():
    (answer,) = gateway.acknowledge(PLAN).documents
    for data in (PLAN + PLAN, answer.data, b"", PLAN.replace(b"DELFOR", b"ORDERS")):
        with pytest.raises(gateway.Refused, match="error"):
            gateway.read_schedule(data)


def test_a_faulty_message_is_acknowledged_with_a_rejection():
    verdicts = [
        gateway.read(gateway.acknowledge(data).documents[-1].data)[0].content.verdict
        for data in (PLAN, PLAN.replace(b"12.500", b"12.600"))
    ]
    assert verdicts == [gateway.Verdict.ACCEPTED, gateway.Verdict.REJECTED]


def test_compare_takes_files_and_contents():
    other = gateway.read_schedule(PLAN.replace(b"12.500", b"13.500").replace(b"9.250", b"10.250"))
    (difference,) = gateway.compare(convert(PLAN, "ess-2.3"), other)
    assert (difference.first, difference.second) == ("12.5 MW", "13.5 MW")
    next_version = dataclasses.replace(other, version=2)
    assert gateway.compare(other, next_version) == ()
    assert gateway.compare(other, next_version, strict=True)[0].what == "version"


def test_load_options_gives_a_partners_options():
    Path("gateway.toml").write_text('unit = "KWH"\n[[partner]]\nname = "grid"\nprofile = "germany"')
    assert (gateway.load_options().unit, gateway.load_options(partner="grid").unit) == (
        "KWH",
        "MAW",
    )
    with pytest.raises(gateway.SettingsError, match="grid"):
        gateway.load_options(partner="gird")


@pytest.mark.parametrize("format", ["ediel", "energinet-v2", "json", "csv", "xlsx"])
def test_content_of_any_format_can_be_pickled(format):
    messages = gateway.read(convert(PLAN, format))
    assert pickle.loads(pickle.dumps(messages)) == messages


def test_a_schedule_has_a_short_repr_and_a_table_in_which_text_stays_text():
    schedule = gateway.read_schedule(PLAN.replace(b"WIND-7", b"<b>"))
    assert repr(schedule) == (
        f"<Schedule 'PLAN-0120' version 1 from {TRADER} to {OPERATOR}, "
        "2026-01-19T23:00Z/2026-01-20T01:00Z, 1 series>"
    )
    assert "<th>series &lt;b&gt; (MAW)</th>" in schedule._repr_html_()
    assert "<td>2026-01-20T01:00Z</td><td>-3.250</td>" in schedule._repr_html_()


def test_an_interval_can_be_replaced_like_any_other_value():
    interval = dataclasses.replace(gateway.Interval(*TIMES[:2]), end=TIMES[2])
    assert (interval, interval.minutes) == ((START, TIMES[2]), 120)


def test_process_files_takes_a_single_name():
    Path("plan.edi").write_bytes(PLAN)
    assert [outcome.input for outcome in gateway.batch.process_files("plan.edi")] == ["plan.edi"]


@pytest.mark.parametrize("sender", [TRADER, gateway.Party(TRADER)])
def test_a_string_as_a_party_is_told_what_is_expected(sender):
    schedule = dataclasses.replace(gateway.read_schedule(PLAN), sender=sender)
    for use in (
        gateway.write,
        lambda one: gateway.compare(one, PLAN),
        lambda one: gateway.merge([one]),
    ):
        with pytest.raises(gateway.Refused, match="expected an instance of") as refused:
            use(schedule)
        assert codes(refused.value.findings) == ["bad-code"]
