"""Each remedy that a refusal names is followed, and the message then translates."""

import re
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.builders.dutch import CAPACITY, GRID, IMPORT, TRADE, dutch, dutch_points, program
from tests.builders.ediel import ediel, ediel_points, group, plan
from tests.builders.edifact import TEST, edit
from tests.builders.ess import INWARD, ess_period, ess_schedule, ess_series
from tests.builders.ids import (
    BORDER,
    DE,
    DK1,
    EIC,
    FOREIGN_GRID,
    FOREIGNER,
    NL,
    OTHER,
    PROVIDER,
    TRADER,
)
from tests.builders.times import JUNE, day, hours
from tests.support import convert, printed_codes, refusal, run, told


class Refusal(NamedTuple):
    data: bytes
    to: str
    named: str  # what the finding tells the user to do
    flags: str = ""  # and that, done
    settings: str = ""


def translate(data, to, flags="", settings=""):
    Path("gateway.toml").write_text(settings)
    return run("translate", "-", "--to", to, *flags.split(), stdin=data)


def xml(*first, **changes):
    return ess_schedule(ess_series(ess_period(day(*first)), **changes))


ONE = ediel_points([1])
IMPORTS = dutch("program", *IMPORT, *dutch_points(day(4)))
UPDATE = dutch("update", *TRADE, *dutch_points(day(4)))
T_PROGRAM = dutch("transport", *GRID, *dutch_points(day(5, size=24), form="26E:{}:KW"))
NOTICE = dutch("capacity", *CAPACITY, *dutch_points(day(5, size=24), form="66:{}:MAW"))
WHOLE_DAY = ediel(*group("MEA+AAZ++MAW", *ediel_points([1] * 24, JUNE), location="S1::91"))
GAP = ediel(*group(*ONE, *ediel_points([1], hours(2, 3))))
TWO_STEPS = ediel(*group(*ONE, *ediel_points([1, 2], hours(1, 2))))
TWINS = ediel(*group(*ONE), *group(*ediel_points([2], status="136")))
PRICES = ediel(*group("CUX+2:EUR", *ONE))
ABROAD = {**INWARD, "OutArea": DE, "MeteringPointIdentification": None}
BORDER_WITH_AREA = f'[[border]]\nid = "{BORDER}"\narea = "{DE}"\n'
AGREED_ID = f"""[[series]]
id = "IMPORT-1"
contract = "C1"
business_type = "A03"
in_party = "{TRADER}"
out_party = "{FOREIGNER}"
"""
AS_A_TRADE = f"""[[series]]
id = "S1"
business_type = "A08"
in_party = "{TRADER}"
out_party = "{OTHER}"
"""

REFUSALS = {
    "no offset": Refusal(
        edit(plan(1), "DTM+ZZZ:1:805'"), "energinet-v2", "utc_offset", settings="utc_offset = 1"
    ),
    "a fault that can be tolerated": Refusal(
        edit(plan(1), "CNT+1:1", "CNT+1:2"),
        "energinet-v2",
        "--tolerate control-total",
        "--tolerate control-total",
    ),
    "no domain": Refusal(plan(1), "cim-5.2", "--domain", f"--domain {DK1}"),
    "the test flag": Refusal(plan(1, tail=TEST), "ess-2.3", "--test", "--test"),
    "a fraction of a kWh": Refusal(xml("0.5"), "edine", "rounding", "--rounding half-up"),
    "finer than the target": Refusal(
        ess_schedule(ess_series(ess_period([3] * 288, step="PT5M"))),
        "edine",
        "--resolution PT15M",
        "--resolution PT15M",
    ),
    "a party with no GLN": Refusal(
        xml(4, OutParty=EIC),
        "edine",
        f'[[party]] with eic = "{EIC}" and its gln',
        settings=f'[[party]]\neic = "{EIC}"\ngln = "{OTHER}"',
    ),
    "no border crossing": Refusal(
        xml(4, **ABROAD), "edine", f'[[border]] with area = "{DE}"', settings=BORDER_WITH_AREA
    ),
    "no grid provider": Refusal(
        convert(NOTICE, "ess-3.3"),
        "edine",
        "[[area]] a provider",
        settings=f'[[area]]\nid = "{FOREIGN_GRID}"\nprovider = "{PROVIDER}"',
    ),
    "a process that may add or replace": Refusal(
        edit(xml(4), '"A17"', '"A19"'),
        "edine",
        'codes.processes.A19 = "program"',
        settings='codes.processes.A19 = "program"',
    ),
    "an Ediel series as a Dutch line": Refusal(
        WHOLE_DAY, "edine", "[[series]]", settings=AS_A_TRADE
    ),
    "a border and a contract in Ediel": Refusal(
        IMPORTS,
        "ediel",
        f'contract = "C1", business_type = "A03", in_party = "{TRADER}", out_party = "{FOREIGNER}"',
        settings=BORDER_WITH_AREA + AGREED_ID,
    ),
    "the same in v13": Refusal(
        IMPORTS,
        "energinet-v13",
        f'[[border]] with id = "{BORDER}" its area',
        settings=BORDER_WITH_AREA + AGREED_ID,
    ),
    "a meaning that the receiver knows": Refusal(
        NOTICE, "ediel", "--tolerate meaning-lost", "--tolerate meaning-lost"
    ),
    "a T-program's sign": Refusal(T_PROGRAM, "cim-5.2", "--grid-sign", "--grid-sign production"),
    "a series that does not state its direction": Refusal(
        WHOLE_DAY,
        "ess-2.3",
        '[[series]] with id = "S1"',
        settings='[[series]]\nid = "S1"\nbusiness_type = "A04"',
    ),
    "an import with the signs of an export": Refusal(
        dutch("program", *IMPORT, *dutch_points(day(-4))),
        "cim-5.2",
        "--reverse-signs",
        "--reverse-signs",
    ),
    "a gap": Refusal(GAP, "ess-2.3", "--tolerate several-periods", "--tolerate several-periods"),
    "two resolutions": Refusal(TWO_STEPS, "ess-3.3", "--resolution", "--resolution PT30M"),
    "a code that CIM lacks": Refusal(
        edit(xml(4), 'BusinessType v="A08"', 'BusinessType v="Z77"'),
        "cim-5.2",
        "codes.cim.Z77",
        settings='codes.cim.Z77 = "A08"',
    ),
    "a unit that Ediel lacks": Refusal(
        xml(4, unit="AMP"),
        "ediel",
        "codes.units",
        settings='codes.units.Z77 = "AMP"',
    ),
}


@pytest.mark.parametrize("case", REFUSALS.values(), ids=REFUSALS)
def test_a_setting_that_a_refusal_names_cures_it(case):
    refused = translate(case.data, case.to)
    assert (refused.exit_code, refused.stdout) == (1, "")
    assert case.named in refused.stderr
    cured = translate(case.data, case.to, f"{case.flags} --verify", case.settings)
    assert cured.exit_code == 0, cured.stderr


# The input, a target that refuses it, and the formats that its finding offers instead
ELSEWHERE = {
    "a currency": (PRICES, "ess-2.3", ["ediel", "energinet-v2"]),
    "added values": (UPDATE, "ediel", ["edine", "energinet-v2", "CIM"]),
    "a transport forecast": (T_PROGRAM, "ediel", ["edine", "XML"]),
    "planned beside reached": (TWINS, "ess-4.1", ["ediel", "energinet-v2"]),
    "a gap": (GAP, "ess-3.3", ["ess-4.1", "CIM"]),
    "another market": (
        ess_schedule(ess_series(ess_period(day(4))), Domain=DK1),
        "edine",
        ["XML", "ediel"],
    ),
}
_ONE_OF = {"CIM": "cim-5.2", "XML": "energinet-v2"}


@pytest.mark.parametrize(("data", "to", "offered"), ELSEWHERE.values(), ids=ELSEWHERE)
def test_a_format_that_a_refusal_names_takes_the_message(data, to, offered):
    for name in offered:
        assert name in told(refusal(data, to, domain=NL))
        taken = translate(data, _ONE_OF.get(name, name), f"--domain {NL} --verify")
        assert taken.exit_code == 0, taken.stderr


def test_one_run_names_every_setting_that_is_missing():
    other = "11XOTHER-------C"
    data = ess_schedule(
        ess_series(ess_period(day("0.5")), OutParty=EIC),
        ess_series(ess_period(day(4)), id="S2", OutParty=other),
        ess_series(ess_period(day(4)), id="S3", **ABROAD),
        ProcessType="A19",
    )
    refused = translate(data, "edine").stderr
    for words in (f'eic = "{EIC}"', f'eic = "{other}"', "[[border]]", "rounding", "processes.A19"):
        assert words in refused
    settings = f"""rounding = "down"
        codes.processes.A19 = "program"
        party = [{{eic = "{EIC}", gln = "{OTHER}"}}, {{eic = "{other}", gln = "{PROVIDER}"}}]
        {BORDER_WITH_AREA}"""
    assert translate(data, "edine", settings=settings).exit_code == 0


def test_a_series_setting_that_matches_nothing_is_named():
    result = translate(WHOLE_DAY, "energinet-v2", settings=AS_A_TRADE.replace("S1", "S-1"))
    assert printed_codes(result.stderr) == ["unused-setting"]
    assert "'S-1'" in result.stderr


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (f'[[party]]\ngln = "{OTHER}"\neic = "{EIC}"\ndomain = "{DK1}"', "top of the file"),
        ('rounding =\N{NO-BREAK SPACE}"down"', "no-break space"),
        ("rounding = \N{LEFT DOUBLE QUOTATION MARK}down\N{RIGHT DOUBLE QUOTATION MARK}", "curly"),
    ],
    ids=["a top-level key after a table", "no-break space", "curly quotes"],
)
def test_a_slip_in_the_settings_is_called_by_its_name(settings, words):
    result = translate(plan(1), "ediel", settings=settings)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr


def test_curly_apostrophes_in_a_delfor_are_called_by_their_name():
    pasted = program(5).decode().replace("'", "\N{RIGHT SINGLE QUOTATION MARK}").encode()
    result = translate(pasted, "energinet-v2")
    assert (result.exit_code, "curly" in result.stderr) == (1, True), result.stderr
    assert "fetch" not in result.stderr.lower()


@pytest.mark.parametrize("case", REFUSALS.values(), ids=REFUSALS)
def test_a_refusal_has_no_pattern_and_no_name_from_the_code(case):
    text = translate(case.data, case.to).stderr
    assert not re.search(r"\bseries\.[a-z]|metering_point|\[0-9\]|\\d", text)
