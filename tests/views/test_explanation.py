"""`gateway explain`, and the meanings of codes in findings."""

import gzip
import json
from pathlib import Path

import pytest

from tests.builders.files import ROOT
from tests.builders.ids import TRADER
from tests.builders.portfolios import flat, schedule_of
from tests.support import convert, read, run

PLAN = (ROOT / "examples/connecting/plant.edi").read_bytes()
CASES = sorted((ROOT / "tests/cases").glob("**/*.edi"))


def explained(data, *flags):
    return json.loads(run("explain", "-", "--json", *flags, stdin=data).stdout)


def row_of(data, start, *flags):
    return next(row for row in explained(data, *flags)["rows"] if row["text"].startswith(start))


def values_in(row):
    return {
        value["name"]: (value["text"], value["meaning"], value["xml"]) for value in row["values"]
    }


def test_a_value_has_its_name_its_meaning_and_its_xml_element():
    assert values_in(row_of(PLAN, "QTY")) == {
        "status": ("135", "planned", ""),
        "quantity": ("18.5", "", "Qty"),
    }
    assert values_in(row_of(PLAN, "MEA"))["unit"][2] == "MeasurementUnit MAW"


def test_a_time_is_given_in_utc_and_in_local_time():
    row = row_of(PLAN, "DTM+163", "--timezone", "Europe/Helsinki")  # 23:00 at UTC+1
    assert values_in(row)["time"][1] == "2026-06-14 22:00 UTC, which is 2026-06-15 01:00 EEST"


def test_a_time_with_no_offset_is_not_guessed():
    data = PLAN.replace(b"DTM+ZZZ:1:805", b"DTM+999:1:805")
    assert values_in(row_of(data, "DTM+163"))["time"][1].startswith("not known")
    assert "21:00 UTC" in values_in(row_of(data, "DTM+163", "--utc-offset", 2))["time"][1]


def test_the_sentence_on_signs_follows_the_setting():
    assert row_of(PLAN, "LOC")["title"].endswith("from side 2 to side 1")
    assert row_of(PLAN, "LOC", "--reverse-signs")["title"].endswith("from side 1 to side 2")


def test_the_first_row_gives_the_verdict_as_the_gateway_reads_it():
    rejection = run("ack", "-", stdin=PLAN.replace(b"135:18.5", b"135:19.5", 1)).stdout_bytes
    assert explained(rejection)["rows"][0]["text"].endswith("with the verdict rejected")


def quantities_shown(data):
    return [row["number"] for row in explained(data)["rows"] if row["text"].startswith("QTY")]


def test_regular_points_are_folded_but_not_an_irregular_or_a_faulty_one():
    assert quantities_shown(PLAN) == [16, 62]
    assert quantities_shown(PLAN.replace(b"135:42.25", b"136:42.25", 1)) == [16, 26, 28, 30, 62]
    assert 28 in quantities_shown(PLAN.replace(b"135:42.25", b"135:4x", 1))


def test_a_refused_file_has_each_fault_at_its_segment():
    data = PLAN.replace(b"++Z01", b"++MW").replace(b"135:18.5", b"137:18.5", 1)
    faults = {
        row["number"]: finding["message"]
        for row in explained(data)["rows"]
        for finding in row["findings"]
    }
    assert faults[15] == "the unit is 'MW'; use MAW (megawatts)"
    assert "Ediel allows 135 (planned), 136 (reached)," in faults[16]
    assert run("explain", "-", stdin=data).exit_code == 1


def test_a_unit_that_resembles_none_gets_a_short_list():
    (message,) = read(PLAN.replace(b"++Z01", b"++XYZ"))
    assert message.findings[0].message.endswith("and 23 more")


@pytest.mark.parametrize("format", ["ess-2.3", "cim-5.2", "energinet-v13"])
def test_xml_has_the_meaning_of_each_code(format):
    rows = explained(convert(schedule_of(TRADER, flat(4)), format))["rows"]
    meanings = {(value["name"], value["meaning"]) for row in rows for value in row["values"]}
    assert {("role", "system operator"), ("coding scheme", "an EIC")} <= meanings
    assert "not described here" not in {meaning for _, meaning in meanings}
    assert any("2026-06-15 00:00" in meaning for _, meaning in meanings)


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.name)
def test_every_case_is_explained_with_the_verdict_of_validate(path):
    result = explained(path.read_bytes())
    assert result["refused"] == bool(run("validate", path).exit_code)
    assert result["refused"] or all(row["title"] for row in result["rows"] if row["number"])


@pytest.mark.parametrize("length", range(0, 420, 13))
def test_a_file_that_is_cut_short_is_explained_as_far_as_it_goes(length):
    assert explained(PLAN[:length])["refused"]


def test_an_archive_is_explained_like_its_member():
    assert quantities_shown(gzip.compress(PLAN)) == [16, 62]


def test_the_page_keeps_text_as_text():
    Path("<b>.edi").write_bytes(PLAN.replace(b"HYDRO-1", b"<script>"))
    page = run("explain", "<b>.edi", "--html").stdout
    assert ("&lt;script&gt;" in page, "<script>" in page, "&lt;b&gt;.edi" in page) == (
        True,
        False,
        True,
    )
