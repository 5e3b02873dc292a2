"""cases/same gives one schedule, and cases/faulty a refusal with its place and both values."""

from datetime import UTC, datetime

import pytest

from gateway.findings.catalogue import TOLERANCES
from tests.builders.files import CASES, case
from tests.builders.times import grid
from tests.support import codes, content, convert, errors, findings, points, refusal, run

REPAIRED = {
    "bare-message": ["no-envelope"],
    "blank-in-code": ["blank"],
    "extra-segments": ["unused"],
    "utf8-called-unoc": ["character-set"],
    "utf8-with-bom": ["character-set"],
}
# For each error: its code, the start of the segment that it points at, and what it must say.
FAULTY = {
    "wrong-total": [("control-total", "CNT", "7.750", "6.750")],
    "wrong-segment-count": [("segment-count", "UNT", "22", "23")],
    "wrong-unz-reference": [("interchange-reference", "UNZ", "1002", "1001")],
    "cut-short": [("cut-short", "DTM+324", "UNT"), ("cut-short", "DTM+324", "UNZ")],
    "thousands-mark": [("bad-number", "QTY", "1.000,5", "not a number")],
    "no-such-date": [("bad-time", "DTM+137", "20260230")],
    "overlap": [("overlap", "QTY", "two values", "2026-01-20T20:00Z/2026-01-20T21:00Z")],
    "outside-period": [
        ("outside-period", "QTY", "2026-01-20T20:00Z", "2026-01-20T21:00Z/2026-01-20T23:00Z")
    ],
    "no-offset": [("no-offset", "DTM", "utc_offset")],
    "other-trade": [("unsupported-message", "UNH", "EDINE1", "EDIEL2")],
    "two-faults": [("bad-time", "DTM+137", "202613201000"), ("bad-number", "QTY", "ten")],
}


def names(folder):
    return sorted(path.stem for path in (CASES / folder).glob("*.edi"))


@pytest.mark.parametrize("name", names("same"))
def test_same_schedule_with_no_option(name):
    data = case(f"same/{name}.edi")
    schedule = content(data)
    assert (schedule.id, schedule.sender.contacts[0].name) == ("UNA+7?", "Vagt Ærø")
    assert [(series.id, series.unit) for series in schedule.series] == [("S?1", "MAW")]
    assert points(schedule) == grid(
        ["10.250", "-3.5", "0"], start=datetime(2026, 1, 20, 20, tzinfo=UTC)
    )
    assert codes(findings(data)) == REPAIRED.get(name, [])
    assert convert(data) == convert(case("same/clean.edi"))


@pytest.mark.parametrize("name", names("faulty"))
def test_faulty_is_refused_with_place_and_values(name):
    data = case(f"faulty/{name}.edi")
    found = sorted(refusal(data), key=lambda one: one.place.offset)
    for one, (code, segment, *words) in zip(found, FAULTY[name], strict=True):
        assert one.code == code
        assert data[one.place.offset :].startswith(segment.encode())
        assert [word for word in words if word not in one.message + one.hint] == []
    result = run("translate", CASES / "faulty" / f"{name}.edi")
    assert (result.exit_code, result.stdout) == (1, "")
    assert f"{name}.edi:1: error: {FAULTY[name][0][0]}: " in result.stderr


def test_no_tolerance_lets_a_cut_file_through():
    assert "cut-short" in codes(errors(case("faulty/cut-short.edi"), tolerate=TOLERANCES))


def test_utc_offset_fills_in_but_never_overrides():
    first = datetime(2026, 1, 20, 18, tzinfo=UTC)
    assert points(content(case("faulty/no-offset.edi"), utc_offset=3))[0][0] == first
    assert points(content(case("same/clean.edi"), utc_offset=3))[0][0] == first.replace(hour=20)


def test_an_unreleased_plus_in_a_last_element_is_kept_with_a_warning():
    data = case("ediel-plan.edi")
    assert content(data).agreement == "K+7"
    assert "release" in codes(findings(data), "warning")
