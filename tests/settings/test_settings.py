"""gateway.toml, and the flags that win over it."""

from pathlib import Path

import pytest

from tests.builders.dutch import IMPORT, TRADE, dutch, dutch_points, program
from tests.builders.ids import BORDER, DE, EIC, OPERATOR, OTHER
from tests.builders.outputs import outline, values_of
from tests.builders.times import day
from tests.support import run

SETTINGS = f"""
unit = "KWT"

[[partner]]
name = "operator"
id = "{OPERATOR}"
format = "ess-2.3"
unit = "MAW"
signs = "split"
ids = "eic"

[[party]]
gln = "{OTHER}"
eic = "{EIC}"

[[border]]
id = "{BORDER}"
country = "DE"
area = "{DE}"
"""


def translate(settings, *flags, data=None):
    Path("gateway.toml").write_text(settings)
    return run("translate", "-", *flags, stdin=data or program(250))


@pytest.mark.parametrize(
    ("flags", "unit", "value"),
    [
        ([], "KWT", "1000"),
        (["--partner", "operator"], "MAW", "1"),
        (["--partner", "operator", "--unit", "MWH"], "MWH", "0.25"),
    ],
)
def test_a_flag_wins_over_the_partner_and_the_partner_over_the_file(flags, unit, value):
    assert values_of(translate(SETTINGS, *flags).stdout_bytes, "MeasurementUnit", "Qty")[:2] == [
        unit,
        value,
    ]


def test_a_partner_has_its_format_signs_and_the_common_directory():
    data = dutch("program", *TRADE, *dutch_points(day(250)), *IMPORT, *dutch_points(day(250)))
    there = translate(SETTINGS, "--partner", "operator", "--verify", data=data).stdout_bytes
    assert outline(there)[0][0] == "ScheduleMessage"
    assert values_of(there, "BusinessType") == ["A02", "A02", "A03"]
    assert EIC in values_of(there, "OutParty") and DE in values_of(there, "OutArea")


def test_paths_are_relative_to_the_settings_file():
    Path("conf").mkdir()
    Path("conf/codes.toml").write_text('[kinds]\nprogram = "A01 A01 A08 A04"')
    Path("conf/own.toml").write_text('codes = "codes.toml"')
    there = run("translate", "-", "--config", "conf/own.toml", stdin=program(1)).stdout_bytes
    assert values_of(there, "ProcessType") == ["A01"]


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        ('roundin = "down"', "'rounding'"),
        ('[[partner]]\nname = "a"\nformt = "edine"', "'format'"),
        ('[[partner]]\nname = "a"\nformat = "edin"', "'edine'"),
        ('[[party]]\ngnl = "1"', "'gln'"),
        ('[[partner]]\nname = "a"\n[[partner]]\nname = "a"', "two partners"),
        ('[[partner]]\nformat = "edine"', "name"),
        pytest.param('unit = "MW"', "MAW"),
        ('timezone = "Mars/Olympus"', "timezone"),
        ('resolution = "hourly"', "resolution"),
        ("utc_offset = 99", "utc_offset"),
        ('rules = ["balance"]', "'balanced'"),
        ('template = "absent.j2"', "template"),
        ("unit = ", "TOML"),
        ('[codes.kinds]\nprogram = "A01"', "codes.kinds.program"),
        pytest.param('[codes.zones]\n10YNL = "Mars/Olympus"', "Mars/Olympus"),
    ],
)
def test_wrong_settings_exit_2_and_say_what_is_wrong(settings, word):
    result = (
        translate(settings, "--resolution", "P1D") if "zones" in settings else translate(settings)
    )
    assert (result.exit_code, result.stdout) == (2, "")
    assert word in result.stderr


def test_an_unknown_partner_names_the_nearest():
    result = translate(SETTINGS, "--partner", "operater")
    assert result.exit_code == 2 and "'operator'" in result.stderr
