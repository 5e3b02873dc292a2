"""What `gateway diff` takes for the same meaning, and how it words a difference."""

from pathlib import Path

import pytest

from tests.builders.dutch import TRADE, dutch, dutch_points, program
from tests.builders.ediel import ediel, ediel_points, group, plan
from tests.builders.edifact import edit
from tests.builders.ess import SALE, ess_period, ess_schedule, ess_series
from tests.builders.files import case
from tests.builders.ids import OTHER, POWER, THIRD
from tests.builders.times import day
from tests.support import convert, run


def diff(first, second):
    Path("a").write_bytes(first)
    return run("diff", "a", "-", stdin=second)


@pytest.mark.parametrize(
    ("to", "options"),
    [
        ("cim-5.2", {}),
        ("ess-2.3", {"unit": "MAW", "signs": "split"}),
        ("energinet-v2", {"resolution": "PT5M", "unit": "KWT"}),
    ],
)
def test_diff_sees_through_formats_units_signs_and_resolutions(to, options):
    assert diff(case("e-program.edi"), convert(case("e-program.edi"), to, **options)).exit_code == 0


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (program(1, 2), program(1, 3), "2026-06-15 00:15 to 00:30 CEST: 2 kWh against 3 kWh"),
        (program(5), ess_schedule(ess_series(ess_period(day(5)), **SALE)), "5 kWh against -5 kWh"),
        (program(5), edit(program(5), OTHER, THIRD), THIRD),
        (program(5), dutch("update", *TRADE, *dutch_points(day(5))), "update"),
        (plan(1), plan(1, unit="KWT"), "1 MW against 0.001 MW"),
        (plan(1, 0), plan(1), "nothing"),
        (plan(1), plan(1, tail="++++++1"), "test"),
        (
            ediel(*group("CUX+2:EUR", *ediel_points([1]))),
            ediel(*group("CUX+2:DKK", *ediel_points([1]))),
            "S1",
        ),
        pytest.param(plan(1), edit(plan(1), f"{POWER}:::9", "8716867000023:::9"), "S1"),
    ],
    ids=["value", "direction", "party", "kind", "unit", "gap", "test flag", "currency", "product"],
)
def test_diff_says_what_differs_and_exits_1(first, second, words):
    result = diff(first, second)
    assert result.exit_code == 1 and words in result.stdout
