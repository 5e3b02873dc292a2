"""Splitting, netting, and the direction of a grid connection."""

import pytest

from tests.builders.dutch import CROSSING, GRID, IMPORT, TRADE, dutch, dutch_points, program
from tests.builders.ediel import ediel, ediel_points, group
from tests.builders.ess import INWARD, OUTWARD, SALE, ess_period, ess_schedule, ess_series
from tests.builders.ids import DE, DK1, NL, OTHER, TRADER
from tests.builders.outputs import amounts, body, delfor_lines, tagged, values_of, xml_lines
from tests.builders.times import day, hours
from tests.support import codes, convert, remarks

T_PROGRAM = dutch("transport", *GRID, *dutch_points(day(5, -7, size=24), form="26E:{}:KW"))


def heads(data):
    return [[value for _, _, value in line[:2]] for line in xml_lines(data)]


def test_a_trade_splits_into_a_purchase_and_a_sale_and_nets_again():
    there = convert(program(5, -7), signs="split", verify=True)
    assert values_of(there, "BusinessType", "InParty", "OutParty") == [
        "A02",
        TRADER,
        OTHER,
        "A02",
        OTHER,
        TRADER,
    ]
    assert heads(there) == [[5, 0], [0, 7]]
    assert body(convert(there, strict=True)) == body(program(5, -7))


def test_a_grid_connection_splits_into_production_and_consumption_and_nets_again():
    there = convert(T_PROGRAM, signs="split", grid_sign="production", verify=True)
    assert values_of(there, "BusinessType", "InArea", "InParty") == ["A01", NL, TRADER, "A04"]
    assert values_of(there, "BusinessType", "OutArea", "OutParty") == ["A01", "A04", NL, TRADER]
    assert heads(there) == [[5, 0], [0, 7]]
    assert body(convert(there, grid_sign="production")) == body(T_PROGRAM)


@pytest.mark.parametrize(
    ("location", "party"), [("S1::91", []), (f"S1::91+{TRADER}::9:{DK1}", [TRADER])]
)
def test_a_net_ediel_series_splits_into_production_and_consumption(location, party):
    there = convert(
        ediel(*group(*ediel_points([5, -7]), location=location)),
        signs="split",
        verify=True,
        series=[{"id": "S1", "business_type": "A07"}],
    )
    assert values_of(there, "BusinessType", "InParty") == ["A01", *party, "A04"]
    assert heads(there) == [[5, 0], [0, 7]]


@pytest.mark.parametrize(
    ("grid_sign", "values", "business_type"),
    [(None, [5, -7], "Z99"), ("production", [5, -7], "A07"), ("consumption", [-5, 7], "A07")],
)
def test_the_sign_of_a_t_program_is_a_setting(grid_sign, values, business_type):
    there = convert(T_PROGRAM, grid_sign=grid_sign)
    assert heads(there) == [values]
    assert values_of(there, "BusinessType") == [business_type]
    assert body(convert(there, grid_sign=grid_sign, verify=True)) == body(T_PROGRAM)


@pytest.mark.parametrize(
    ("changes", "value", "wanted"),
    [
        ({"BusinessType": "A02"}, 5, "5"),
        (SALE | {"BusinessType": "A02"}, 5, "-5"),
        (SALE, -5, "5"),
        (INWARD | {"BusinessType": "A06", "CapacityAgreementIdentification": None}, 5, "5"),
        (OUTWARD | {"InArea": DE}, 5, "-5"),
    ],
)
def test_a_dutch_line_is_signed_from_its_owner_s_side(changes, value, wanted):
    assert amounts(
        convert(ess_schedule(ess_series(ess_period(day(value)), **changes)), verify=True)
    ) == [wanted, *["0"] * 95]


def test_opposite_values_in_one_interval_net_with_a_loss():
    bought = ess_series(ess_period(day(1, size=24), step="PT1H"), unit="MAW", BusinessType="A02")
    data = ess_schedule(
        bought, ess_series(ess_period(day(100)), id="S2", BusinessType="A02", **SALE)
    )
    assert amounts(convert(data, verify=True))[:5] == ["150", "250", "250", "250", "0"]
    assert "netted" in codes(remarks(data))


def test_two_contracts_over_one_border_stay_two_lines():
    other = OUTWARD | {"CapacityAgreementIdentification": "C2"}
    there = convert(
        ess_schedule(
            ess_series(ess_period(day(5)), **INWARD),
            ess_series(ess_period(day(7)), id="S2", **other),
        )
    )
    assert tagged(there, "RFF") == ["RFF+CT:C1", "RFF+CT:C2"]
    assert [line[0][2] for line in delfor_lines(there)] == [5, -7]


def test_a_made_up_series_id_depends_on_the_key_alone():
    def ids(*lines, **header):
        return values_of(
            convert(dutch("program", *lines, **header)), "SendersTimeSeriesIdentification"
        )

    trade, inward, outward = ids(*TRADE, *dutch_points(day(1)), *IMPORT, *dutch_points(day(5, -7)))
    assert len({trade, inward, outward}) == 3
    assert ids(*CROSSING, *dutch_points(day(-1)), *TRADE, *dutch_points(day(-9)), number="M2") == [
        outward,
        trade,
    ]


@pytest.mark.parametrize(
    "sides", [{"OutParty": TRADER}, dict.fromkeys(("InArea", "OutArea", "InParty", "OutParty"))]
)
def test_consumption_whose_sides_tell_no_direction_is_negative_only_in_an_agreed_net_series(sides):
    data = ess_schedule(ess_series(ess_period([5], hours(0, 0.25)), BusinessType="A04", **sides))
    net = [{"id": "S1", "business_type": "A07"}]
    assert amounts(convert(data, "ediel", verify=True, series=net)) == ["-5"]
    assert amounts(convert(data, "ediel", verify=True)) == ["5"]
    assert "recoded" in codes(remarks(data, "ediel"))


def test_a_series_with_no_sides_keeps_its_meaning_when_split_for_ediel():
    data = ediel(*group(*ediel_points([1, -2]), location="S1::91"))
    lines = delfor_lines(convert(data, "ediel", signs="split", verify=True))
    assert [sum(line[hour][2] for line in lines) for hour in (0, 1)] == [1, -2]
