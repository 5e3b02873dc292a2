"""Confirmations and anomaly reports, for a sender whose format has no such document."""

from tests.builders.cim import cim_anomaly, cim_confirmation, cim_period, cim_reason, cim_series
from tests.builders.ediel import ediel, ediel_points, group
from tests.builders.edifact import edit
from tests.builders.ids import DK1, DK2, NL, OTHER, TRADER
from tests.builders.outputs import amounts, tagged, values_of
from tests.builders.times import hours
from tests.service.support.harness import operator, trader

EDIEL_TO_CIM = trader(format="ediel"), operator(f'domain = "{NL}"', format="cim-5.2")


def nomination(*values, number="PLAN-7", function=9, areas=(NL, NL), reference="1001"):
    sides = f"S1::91+{TRADER}::9:{areas[0]}+{OTHER}::9:{areas[1]}"
    series = group("MEA+AAZ++MAW", *ediel_points(values), location=sides)
    data = ediel(*series, bgm=f"BGM+241+{number}+{function}+AB")
    return data.replace(b"+1001'", f"+{reference}'".encode())


def test_an_imposed_value_reaches_an_ediel_sender_as_aperak_34_and_the_delfor(site):
    site.configure(*EDIEL_TO_CIM).send("trader", nomination(10, 10))
    imposed = cim_series(
        cim_period([6, 10], hours(0, 2)),
        cim_reason("A30", "no capacity"),
        element="Imposed_TimeSeries",
    )
    site.send("operator", cim_confirmation("A08", cim_reason("A07"), imposed))
    aperak, delfor = site.take("trader")
    assert tagged(aperak, "BGM") == ["BGM+++34"]
    assert tagged(aperak, "RFF+ACW") == ["RFF+ACW:PLAN-7"]
    assert b"no capacity" in aperak
    assert amounts(delfor) == ["6", "10"]


def test_an_anomalys_interval_and_text_reach_the_sender(site):
    site.configure(*EDIEL_TO_CIM).send("trader", nomination(10, 10))
    period = edit(
        cim_period([10, 11], hours(0, 2)),
        "11</quantity>",
        "11</quantity>" + cim_reason("A29", "the other side has 4"),
    )
    site.send("operator", cim_anomaly((TRADER, "PLAN-7", cim_series(period, cim_reason("A09")))))
    (aperak,) = site.take("trader")
    assert tagged(aperak, "BGM") == ["BGM+++45"]
    assert b"the other side has 4" in aperak
    assert tagged(aperak, "FTX+ABO") == ["FTX+ABO+++" + hours(1, 2).replace(":", "?:")]


def test_a_series_keeps_its_id_when_a_later_version_is_split_by_sign(site):
    site.configure(*EDIEL_TO_CIM).send("trader", nomination(10, 10, areas=(DK1, DK2)))
    later = nomination(10, -3, number="PLAN-8", function=5, areas=(DK1, DK2), reference="1002")
    site.send("trader", later)
    first, second = (values_of(each, "mRID", "quantity") for each in site.take("operator"))
    assert first == ["PLAN-7", "S1", "10", "10"]
    assert second == ["PLAN-7", "S1", "10", "0", "S1-out", "0", "3"]
