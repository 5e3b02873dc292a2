"""Ids keep their scheme, the settings turn one into another, and nothing is invented."""

import pytest

from gateway import KnownArea, KnownBorder, KnownParty, KnownSeries
from tests.builders.dutch import CROSSING, IMPORT, dutch, dutch_points, program
from tests.builders.ediel import plan
from tests.builders.ess import INWARD, ess_period, ess_schedule, ess_series
from tests.builders.files import case
from tests.builders.ids import (
    BORDER,
    CONNECTION,
    DE,
    DK1,
    EIC,
    FOREIGN_GRID,
    HOME_GRID,
    NL,
    OPERATOR,
    OTHER,
    POWER,
    PROVIDER,
    TRADER,
)
from tests.builders.outputs import body, tagged, values_of
from tests.builders.times import day
from tests.support import codes, content, convert, faults, refusal, told, translated

PARTIES = (KnownParty(OTHER, EIC),)


@pytest.mark.parametrize(
    ("agency", "scheme"),
    [
        ("9", "A10"),
        ("305", "A01"),
        ("DK", "NDK"),
        ("SLY", "NFI"),
        ("82", "NNO"),
        ("SM", "NNO"),
        ("SVK", "NSE"),
    ],
)
def test_an_id_keeps_its_scheme(agency, scheme):
    data = plan(1, parties=[f"NAD+FR+4711::{agency}", f"NAD+DO+{OPERATOR}::9"])
    assert f'<SenderIdentification v="4711" codingScheme="{scheme}"/>'.encode() in convert(data)
    assert body(convert(convert(data))) == body(data)


def test_edine_needs_a_gln_and_the_directory_gives_it():
    data = ess_schedule(ess_series(ess_period(day(5)), OutParty=EIC))
    errors = refusal(data)
    assert (
        codes(errors) == ["missing-setting"] and "[[party]]" in told(errors) and EIC in told(errors)
    )
    assert body(convert(data, party=PARTIES, verify=True)) == body(program(5))


def test_a_partner_may_want_eics():
    assert values_of(convert(program(5), party=PARTIES), "OutParty") == [OTHER]
    assert f'<OutParty v="{EIC}" codingScheme="A01"/>'.encode() in convert(
        program(5), party=PARTIES, ids="eic"
    )


def test_a_partner_that_wants_eics_gets_them_for_in_care_of_parties_too():
    data = plan(1, parties=[f"NAD+FR+{TRADER}::9", f"NAD+DO+{OPERATOR}::9", f"NAD+C1+{OTHER}::9"])
    assert tagged(convert(data, "ediel", party=PARTIES, ids="eic"), "NAD+C1") == [
        f"NAD+C1+{EIC}::305"
    ]


def test_a_border_gives_the_foreign_area():
    data = dutch("program", *CROSSING, *dutch_points(day(5, -7)))
    there = convert(data, border=(KnownBorder(BORDER, "DE", DE),))
    assert values_of(there, "InArea", "OutArea") == [NL, DE, DE, NL]


def test_a_foreign_area_gives_the_border_only_if_it_has_one():
    data = ess_schedule(
        ess_series(
            ess_period(day(5)), **INWARD | {"MeteringPointIdentification": None, "OutArea": DE}
        )
    )
    one, other = KnownBorder(BORDER, "DE", DE), KnownBorder(CONNECTION, "DE", DE)
    assert body(convert(data, border=(one,))) == body(
        dutch("program", *IMPORT, *dutch_points(day(5)))
    )
    assert "[[border]]" in told(refusal(data))
    assert codes(refusal(data, border=(one, other))) == ["missing-setting"]


def test_a_border_that_the_directory_supplied_passes_verification():
    data = ess_schedule(
        ess_series(
            ess_period(day(5)), **INWARD | {"MeteringPointIdentification": None, "OutArea": DE}
        )
    )
    assert tagged(convert(data, border=(KnownBorder(BORDER, "DE", DE),), verify=True), "LOC") == [
        CROSSING[2]
    ]


def test_an_area_that_contradicts_its_border_is_not_dropped_in_silence():
    data = ess_schedule(ess_series(ess_period(day(5)), **INWARD | {"OutArea": DK1}))
    borders = (KnownBorder(BORDER, "DE", DE), KnownBorder(CONNECTION, "DK", DK1))
    assert DK1 in told(translated(data, border=borders).findings)


def test_capacity_areas_become_eics_and_come_back():
    areas = (KnownArea(HOME_GRID, NL, home=True), KnownArea(FOREIGN_GRID, DE, provider=PROVIDER))
    there = convert(case("capacity-year.edi"), "ess-2.3", area=areas, verify=True)
    assert values_of(there, "InArea", "OutArea") == [NL, DE, DE, NL]
    assert body(convert(there, area=areas)) == [
        one for one in body(case("capacity-year.edi")) if "RFF+BD" not in one
    ]
    assert set(codes(refusal(there, "edine"))) == {"missing-setting"}


def test_a_domain_is_left_out_or_asked_for_but_never_invented():
    assert values_of(convert(plan(1)), "Domain") == []
    assert values_of(convert(plan(1), domain=DK1), "Domain") == [DK1]
    assert values_of(convert(program(1), domain=DK1), "Domain") == [NL]
    assert "domain" in told(refusal(plan(1), "cim-5.2"))


@pytest.mark.parametrize("key", [{"id": "S1"}, {"product": POWER}])
def test_a_setting_says_what_an_ediel_series_is(key):
    known = (KnownSeries(**key, business_type="A01", in_party=TRADER, in_area=DK1),)
    assert values_of(convert(plan(1), series=known), "BusinessType", "InArea", "InParty") == [
        "A01",
        DK1,
        TRADER,
    ]
    assert codes(refusal(plan(-1), series=known)) == ["sign"]


@pytest.mark.parametrize(
    "wrong", ["8710002000016", "871000200001", "11XEXAMPLE-----G", "11XEXAMPLE"]
)
def test_a_wrong_check_character_or_length_is_a_warning(wrong):
    data = ess_schedule(ess_series(ess_period(day()), OutParty=wrong))
    assert (faults(data), faults(data, "warning")) == (set(), {"check-character"})
    assert content(data).series[0].out_party.value == wrong
