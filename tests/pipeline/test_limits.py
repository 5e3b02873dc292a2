"""Each limit can be set, lets its own size through, and is named past it."""

from datetime import UTC, datetime
from pathlib import Path

import pytest

from benchmarks.worst_files import blocks, with_reasons
from gateway import Limits
from tests.builders.edifact import edit, interchange
from tests.builders.small import SMALL_PLAN, large, small_cim, small_cim_series, small_ediel, soap
from tests.builders.times import START
from tests.support import codes, errors, refusal, run, translated

SMALL_XML = small_cim().encode()
THREE = interchange(*(small_ediel(reference=str(n)) for n in range(3)))
UNB = SMALL_PLAN.split(b"'")[1]
SIZES = {
    "EDIFACT bytes": ("file_size", SMALL_PLAN, len(SMALL_PLAN)),
    "XML bytes": ("file_size", SMALL_XML, len(SMALL_XML)),
    "segment length": ("segment_length", SMALL_PLAN, len(UNB)),
    "segments": ("segments", SMALL_PLAN, 22),  # before UNT
    "nesting": ("nesting", SMALL_XML, 5),
    "EDIFACT messages": ("messages", THREE, 3),
    "XML messages": ("messages", soap(small_cim(), small_cim(), small_cim()).encode(), 3),
    "EDIFACT points": ("points", THREE, 9),
    "XML points": ("points", SMALL_XML, 3),
    "large XML points": ("points", large(small_cim()).encode(), 3),
    "points in a SOAP body": ("points", soap(small_cim(), small_cim()).encode(), 6),
}


@pytest.mark.parametrize("what", SIZES)
def test_at_and_past(what):
    name, data, size = SIZES[what]
    assert errors(data, limits=Limits(**{name: size})) == []
    found = errors(data, limits=Limits(**{name: size - 1}))
    assert any(one.code == "limit" and f"limits.{name}" in one.message for one in found)


def test_nodes():
    (found,) = errors(SMALL_XML, limits=Limits(nodes=10))
    assert "limits.nodes" in found.message


@pytest.mark.parametrize(
    "data",
    [
        edit(SMALL_PLAN, b"UNS+S'", b"what'" * 500 + b"UNS+S'"),
        pytest.param(SMALL_PLAN + b"UNZ+1+1'" * 500),
        pytest.param(small_cim(small_cim_series((n, "x") for n in range(1, 501))).encode()),
    ],
    ids=["segments", "trailers", "XML"],
)
def test_findings_stop_at_the_limit_and_say_so(data):
    found = errors(data, limits=Limits(findings=5))
    assert len(found) == 5 + 1  # the last says that there are more
    assert "limits.findings" in found[-1].message


@pytest.mark.parametrize("curve", ["A01", "A03"])
def test_a_tiny_document_that_claims_a_century_of_minutes(curve):
    end = datetime(2126, 1, 19, 23, tzinfo=UTC)
    (found,) = errors(
        small_cim(small_cim_series([(1, 5)], step="PT1M", end=end, curve=curve), end=end).encode()
    )
    assert (found.code, "limits.points" in found.message) == ("limit", True)


def test_a_century_is_not_spread_over_minutes():
    end = START.replace(year=2126)
    data = interchange(
        small_ediel([["QTY+135:5", "DTM+324:202601200000212601200000:Z13"]], end=end)
    )
    assert codes(errors(data)) == []
    result = run("translate", "-", "--resolution", "PT1M", stdin=data)
    assert (result.exit_code, "limits.points" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("data", "to", "limit"),
    [
        (blocks(1, 31_000), "edine", "days"),
        (blocks(0, 300_000), "edine", "days"),
        (blocks(100, 4000, filled=1), "edine", "points"),
        (blocks(1, 4000, step="PT60M", value="0.0001"), "edine", "points"),
    ],
    ids=["long", "long and empty", "series on every day", "fractions"],
)
def test_a_small_file_is_refused_before_it_expands(data, to, limit):
    limits = Limits(points=2_000_000 if b"0.0001" in data else 3_000_000)
    (finding,) = refusal(data, to, limits=limits)
    assert (finding.code, f"limits.{limit}" in finding.message) == ("limit", True)


def test_days_and_output_let_their_own_size_through():
    data = blocks(1, 3)
    size = sum(len(document.data) for document in translated(data, "edine").documents)
    for name, enough in (("days", 3), ("output", size)):
        assert len(translated(data, "edine", limits=Limits(**{name: enough})).documents) == 3
        (finding,) = refusal(data, "edine", limits=Limits(**{name: enough - 1}))
        assert f"limits.{name}" in finding.message


def test_one_long_reason_is_not_written_for_three_million_points():
    (finding,) = refusal(with_reasons(blocks(1, 31_000)), "cim-5.2", limits=Limits(output=10**6))
    assert "limits.output" in finding.message


def test_set_by_flag_and_by_settings():
    assert run("validate", "-", "--limit", "points=2", stdin=SMALL_PLAN).exit_code == 1
    Path("gateway.toml").write_text("[limits]\nfile_size = 100")
    assert "limits.file_size" in run("validate", "-", stdin=SMALL_PLAN).stderr
    assert run("validate", "-", "--limit", "file-size=1000", stdin=SMALL_PLAN).exit_code == 0


@pytest.mark.parametrize("text", ["points=0", "points=many", "pints=1", "points"])
def test_a_wrong_limit_is_wrong_usage(text):
    assert run("validate", "-", "--limit", text, stdin=SMALL_PLAN).exit_code == 2


HUGE = {
    "a fault in every point": lambda: SMALL_XML.replace(
        b"<Point>",
        b"<Point><position>1</position><quantity>x</quantity></Point>" * 100_000 + b"<Point>",
        1,
    ),
    "service strings": lambda: b"UNA:+.? '" * 1_000_000,
    "trailers": lambda: b"UNB+UNOC:3+A+B+260120:1000+1'" + b"UNZ'" * 1_000_000,
}


@pytest.mark.parametrize("what", HUGE)
def test_one_fault_many_times_over_ends_with_few_findings(what):
    # How soon a reader gives up is its own affair. The promise is the usual limit of 100.
    assert 0 < len(errors(HUGE[what]())) <= 100 + 1
