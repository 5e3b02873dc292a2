"""All that an Ediel DELFOR can say goes into energinet-v2 and comes back."""

import pytest

from tests.builders.ediel import ediel, ediel_points, group, plan
from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.ids import NL, OPERATOR, OTHER, THIRD, TRADER
from tests.builders.outputs import body, delfor_lines, tagged, values_of
from tests.builders.times import hours
from tests.support import codes, content, convert, faults, refusal, remarks, told

UNITS = """KVR KWT MAW MVA Z03 3B GV GWH KWH K3 MWH Z01 Z02 Z04 Z05 Z09
A97 CEL D54 HTZ LTR MMT MQH MQS MTQ MTR MTS P1 SEC Z07 Z08 Z10 Z14""".split()  # noqa: SIM905
ONE = ediel_points([1])


def instants(*times):
    return [
        one
        for value, time in enumerate(times)
        for one in (f"QTY+136:{value}", f"DTM+324:20260615{time}:203")
    ]


WHOLE = {
    **{f"unit {unit}": plan("-1.5", unit=unit) for unit in UNITS},
    **{
        f"price in {code}": ediel(*group("MEA+AAZ++MWH", f"CUX+2:{code}", *ONE))
        for code in ("DEM", "EUR", "SEK")
    },
    **{
        f"status {code}": ediel(*group(*ediel_points([0], status=code)))
        for code in ("99", "136", "346", "Z03")
    },
    **{
        f"agency {code}": ediel(
            *group(*ONE, location=f"S::{code}+A::{code}:X+B::{code}:Y", product=f"17:::{code}")
        )
        for code in ("9", "DK", "ELT", "EKS", "SLY", "SM", "SVK")
    },
    "serial id of the buyer": ediel(*group(*ONE, location="S1::92")),
    "amount": ediel(*group("MEA+AAZ++Z10", "CUX+2:NOK", *ONE)),
    "currency with no unit": ediel(*group("CUX+2:NOK", *ONE)),
    "mixed statuses": ediel(
        *group(*ONE, *ediel_points([0], hours(1, 2), "Z03"), *ediel_points([3], hours(2, 3), "99"))
    ),
    "one instant": ediel(*group(*instants("0300"))),
    "uneven instants": ediel(*group(*instants("0000", "0010", "0020", "0700", "2300"))),
    "areas alone": ediel(*group(*ONE, location="S1::91+::SM:NO1+::SVK:SE3")),
    "the second side alone": ediel(*group(*ONE, location=f"S1::91++{OTHER}::9")),
    "long ids": ediel(
        *group(*ONE, location=f"{'S' * 25}::SM+{'C' * 25}::SM:{'A' * 70}"),
        parties=[f"NAD+FR+{'F' * 35}::EDI", f"NAD+DO+{'D' * 35}:100:SM"],
    ),
    "two products of one serial id": ediel(*group(*ONE), *group(*ONE, product="1027:::SVK")),
    "references": plan(1, bgm="BGM+241+M1+5+NA", references=["RFF+ACW:M0", "RFF+CT:K7"]),
    "no function": plan(1, bgm="BGM+241+M1++AB"),
    "contacts and in-care-of parties": plan(
        1,
        parties=[
            *("NAD+FR+123456785:NO3:82++++TROMSØ+++NO", "CTA+MS+:Åse"),
            *(f"NAD+DO+{OPERATOR}:160:9+++++++DK", "CTA+MR+:Desk"),
            *(f"NAD+C1+{OTHER}::9++++VASA", "CTA+IC+:Agent", f"NAD+C2+{THIRD}::SLY"),
        ],
    ),
}


@pytest.mark.parametrize("data", WHOLE.values(), ids=WHOLE)
def test_it_comes_back_whole(data):
    there = convert(data, strict=True, verify=True)
    assert body(convert(there, strict=True, verify=True)) == body(data)


@pytest.mark.parametrize(
    ("details", "unit"),
    [([], "MAW"), (["MEA+AAZ++Z01"], "MAW"), (["MEA+AAZ++Z02"], "KWT"), (["MEA+AAZ++Z03"], "MAR")],
)
def test_the_units_of_ess(details, unit):
    assert values_of(convert(ediel(*group(*details, *ONE))), "MeasurementUnit", "Qty") == [
        unit,
        "1",
    ]


def test_a_unit_in_qty_is_honoured_unless_mea_says_otherwise():
    point = ["QTY+135:1:KWH", ONE[1]]
    assert values_of(convert(ediel(*group(*point))), "MeasurementUnit") == ["KWH"]
    assert codes(refusal(ediel(*group("MEA+AAZ++MWH", *point)))) == ["mixed-series"]


def test_instants_are_curve_a02():
    there = convert(ediel(*group(*instants("0000", "0100"))))
    assert values_of(there, "CurveType", "TimeInterval", "Qty") == ["A02", hours(1, 3), "0", "1"]


def test_no_value_never_turns_into_a_planned_quantity():
    data = ediel(*group(*ediel_points([5], status="Z03")))
    assert codes(refusal(data)) == ["bad-code"]  # the guide has "no value" with a zero alone


def test_a_series_past_999_points_continues_in_another_group_and_is_joined_again():
    span = hours(0, 1000)
    there = convert(
        ess_schedule(ess_series(ess_period(range(1000), span, "PT1H")), span=span),
        "ediel",
        verify=True,
    )
    assert [len(line) for line in delfor_lines(there)] == [999, 1]
    (joined,) = content(there).series
    assert [one.values for one in joined.periods] == [tuple(range(1000))]


@pytest.mark.parametrize("count", [0, 501])
def test_ediel_holds_1_to_500_series(count):
    data = ess_schedule(
        *(ess_series(ess_period([1], hours(0, 0.25)), id=f"S{number}") for number in range(count))
    )
    assert codes(refusal(data, "ediel")) == ["cannot-hold"]


def test_production_and_consumption_keep_their_sides_and_lose_their_business_type():
    made = ess_series(
        ess_period([1], hours(0, 0.25)), BusinessType="A01", OutArea=None, OutParty=None
    )
    used = ess_series(
        ess_period([2], hours(0, 0.25)),
        id="S2",
        BusinessType="A04",
        InArea=None,
        InParty=None,
        OutParty=TRADER,
    )
    there = convert(ess_schedule(made, used), "ediel", verify=True)
    assert tagged(there, "LOC") == [
        f"LOC+90+S1::91+{TRADER}::9:{NL}",
        f"LOC+90+S2::91++{TRADER}::9:{NL}",
    ]
    assert "business type" in told(remarks(ess_schedule(made, used), "ediel"))


def test_what_ess_says_wins_over_an_extension():
    there = convert(ediel(*group("MEA+AAZ++Z01", *ONE), span=hours(0, 1))).replace(
        b'Unit v="MAW"', b'Unit v="KWT"'
    )
    assert tagged(convert(there), "MEA") == ["MEA+AAZ++KWT"]
    assert faults(there, "warning") == {"edited"}
