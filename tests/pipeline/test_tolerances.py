"""A named fault is refused, unless a flag or the partner's settings accept it with a warning."""

from pathlib import Path

import pytest

from gateway.findings.catalogue import OUTPUT_TOLERANCES, TOLERANCES
from tests.builders.dutch import IMPORT, dutch, dutch_point, dutch_points
from tests.builders.ediel import ediel_point
from tests.builders.edifact import interchange
from tests.builders.ids import OTHER
from tests.builders.sheets import as_csv, sheet_options
from tests.builders.small import (
    SMALL_PLAN,
    VALUES,
    small_cim,
    small_cim_series,
    small_dutch,
    small_ediel,
)
from tests.builders.times import QUARTER, START, between, grid
from tests.support import codes, content, convert, errors, findings, points, refusal, run

MINUTES, HALVES = grid(range(1000), QUARTER / 15), grid(["0.5"] * 96, QUARTER)
FAULTS = {
    "control-total": (SMALL_PLAN.replace(b"6.750", b"7"), grid(VALUES)),
    "segment-count": (SMALL_PLAN.replace(b"UNT+23", b"UNT+2"), grid(VALUES)),
    "message-count": (SMALL_PLAN.replace(b"UNZ+1", b"UNZ+2"), grid(VALUES)),
    "message-reference": (SMALL_PLAN.replace(b"UNT+23+1", b"UNT+23+2"), grid(VALUES)),
    "interchange-reference": (SMALL_PLAN.replace(b"UNZ+1+1001", b"UNZ+1+7"), grid(VALUES)),
    "missing-unz": (SMALL_PLAN.removesuffix(b"UNZ+1+1001'"), grid(VALUES)),
    "too-long": (SMALL_PLAN.replace(b"Desk", b"D" * 36), grid(VALUES)),
    "too-many-segments": (
        interchange(small_ediel([ediel_point(*point) for point in MINUTES])),
        MINUTES,
    ),
    "fraction": (interchange(small_dutch([dutch_point(*point) for point in HALVES])), HALVES),
    "series-version": (small_cim().replace("<version>1", "<version>2").encode(), grid(VALUES)),
    "unknown-code": (small_cim().replace("type>A08", "type>BRP").encode(), grid(VALUES)),
    "decimal-mark": (SMALL_PLAN.replace(b"UNA:+.", b"UNA:+,"), grid(VALUES)),
    "product-unit": (
        small_cim(
            small_cim_series([(1, 4)], step="PT15M", end=START + QUARTER), end=START + QUARTER
        )
        .replace("MAW", "MWH")
        .replace("8716867000030", "8716867000016")
        .encode(),
        grid([4], QUARTER),
    ),
    "import-sign": (
        dutch(
            "program",
            *IMPORT,
            *dutch_points([-1] * 96, between(START, START + 96 * QUARTER)),
            span=between(START, START + 96 * QUARTER),
            created=START,
        ),
        grid([1] * 96, QUARTER),
    ),
    "part-of-a-day": (
        as_csv(
            [["Start", OTHER], *([start.isoformat(), value] for start, _, value in grid(VALUES))]
        ),
        grid(VALUES),
    ),
    "missing-agreement": (
        small_cim().replace("A07", "A03").replace("-3.5", "3.5").encode(),
        grid(["10.250", "3.5", "0"]),
    ),
}


# These arise between several messages, and have their tests with merging and portfolios.
NOT_IN_ONE_INPUT = {
    *OUTPUT_TOLERANCES,
    "two-versions",
    "other-days",
    "sides-differ",
    "route-changed",
}


@pytest.mark.parametrize("name", [name for name in TOLERANCES if name not in NOT_IN_ONE_INPUT])
def test_only_its_own_tolerance_accepts_a_fault(name):
    (data, expected), sheet = FAULTS[name], sheet_options().sheet
    others = tuple(other for other in TOLERANCES if other != name)
    (found,) = errors(data, tolerate=others, sheet=sheet)
    assert (found.code, f"--tolerate {name}" in found.hint) == (name, True)
    assert codes(findings(data, tolerate=(name,), sheet=sheet), "warning") == [name]
    assert points(content(data, tolerate=(name,), sheet=sheet)) == expected


@pytest.mark.parametrize(
    ("flags", "status", "severity"),
    [
        ((), 1, "error"),
        (("--tolerate", "control-total"), 0, "warning"),
        (("--partner", "lax"), 0, "warning"),
        (("--partner", "lax", "--tolerate", "segment-count"), 0, "warning"),
        (("--partner", "exact"), 1, "error"),
    ],
)
@pytest.mark.parametrize("command", ["translate", "validate"])
def test_by_flag_and_by_partner(command, flags, status, severity):
    Path("gateway.toml").write_text(
        '[[partner]]\nname = "lax"\ntolerate = ["control-total"]\n[[partner]]\nname = "exact"'
    )
    result = run(command, "-", *flags, stdin=FAULTS["control-total"][0])
    assert (result.exit_code, f"{severity}: control-total" in result.stderr) == (status, True)


def test_a_mistyped_tolerance_is_wrong_usage():
    result = run("validate", "-", "--tolerate", "control-totl", stdin=SMALL_PLAN)
    assert (result.exit_code, "control-total" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    "name", ["control-total", "segment-count", "message-count", "missing-unz", "too-many-segments"]
)
def test_our_output_is_strict(name):
    data, expected = FAULTS[name]
    written = convert(data, "ediel", tolerate=TOLERANCES)
    assert (findings(written), points(content(written))) == ((), expected)


def test_a_tolerated_fraction_is_never_written():
    assert codes(refusal(FAULTS["fraction"][0], "edine", tolerate=TOLERANCES))[0] == "inexact"
