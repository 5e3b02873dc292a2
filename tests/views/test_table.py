"""The table that `gateway show` prints."""

from tests.builders.dutch import TRADE, dutch, dutch_points, program
from tests.builders.ediel import ediel, ediel_points, group, plan
from tests.builders.files import case
from tests.builders.times import AUTUMN, hours
from tests.support import convert, run


def shown(data, *flags):
    return [
        " ".join(line.split()) for line in run("show", "-", *flags, stdin=data).stdout.splitlines()
    ]


def test_show_is_in_local_time_with_totals():
    lines = shown(program(250, -40))
    assert {
        "2026-06-15 00:00 CEST 00:15 250",
        "2026-06-15 00:15 CEST 00:30 -40",
        "Total 210 kWh",
    } <= set(lines)
    assert shown(convert(program(250, -40), "ess-2.3", signs="split")) == lines


def test_show_tells_the_two_autumn_hours_apart():
    lines = shown(dutch("program", *TRADE, *dutch_points(range(100), AUTUMN), span=AUTUMN))
    assert {"2026-10-25 02:00 CEST 02:15 8", "2026-10-25 02:00 CET 02:15 12"} <= set(lines)


def test_show_totals_power_as_energy_and_never_sums_prices():
    assert shown(ediel(*group(*ediel_points([2, 4], hours(0, 0.5)))))[-1] == "Total 1.5 MWh"
    assert shown(case("ediel-prices.edi"))[-1] == "Total -"


def test_show_follows_the_timezone():
    assert "2026-06-15 01:00 EEST 02:00 7" in shown(plan(7), "--timezone", "Europe/Helsinki")
