"""Which schedule and day a confirmation is put on, and what a receiver is said to have held."""

from dataclasses import replace
from datetime import date

import pytest
from lxml import html

from gateway.model.schedule import Reason
from gateway.options import Options
from gateway.views.changes import changes
from gateway.views.summary import reason_text
from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.ids import OTHER, TRADER
from tests.builders.times import day
from tests.builders.traffic import acknowledgement_of
from tests.service.support.harness import operator, trader
from tests.service.support.real_size import confirmation, document
from tests.service.support.web import client, hand_in, words
from tests.support import content

JUNE_15, DIFFERS = date(2026, 6, 15), "confirmed otherwise"
LATER = {"MessageDateTime": "2026-01-10T10:00:00Z"}


@pytest.fixture
def xml(site):
    return site.configure(trader(format="energinet-v2"), operator())


def nominate(site, name, value, version=1, code="A01", days=1):
    number = hand_in(site, "trader", document(name, JUNE_15, days, [value], version))
    hand_in(site, "operator", acknowledgement_of(name, version, code))
    return number


def page(site, address):
    return html.fromstring(client(site).get(address).raise_for_status().text)


def differs(site, number):
    return DIFFERS in page(site, f"/messages/{number}").find(".//h1").text_content()


def rows(site, number, label):
    found = page(site, f"/messages/{number}").xpath(f"//*[@aria-label='{label}']//tbody/tr")
    return [[cell.text_content() for cell in row] for row in found]


@pytest.mark.parametrize(
    ("values", "header", "stays"),
    [([10], LATER | {"MessageType": "A07"}, True), ([], LATER, True), ([10], LATER, False)],
    ids=["interim", "no series", "final"],
)
def test_only_a_final_confirmation_with_values_overrules_a_final_one(xml, values, header, stays):
    number = nominate(xml, "PLAN", 10)
    hand_in(xml, "operator", confirmation("C1", "PLAN", JUNE_15, [6]))
    hand_in(xml, "operator", confirmation("C2", "PLAN", JUNE_15, values, **header))
    assert differs(xml, number) == stays


@pytest.mark.parametrize("confirms", ["PLAN", None])
def test_a_confirmation_is_about_the_version_that_stands(xml, confirms):
    numbers = nominate(xml, "PLAN", 10), nominate(xml, "PLAN", 6, version=2, code="A02")
    hand_in(xml, "operator", confirmation("C1", confirms, JUNE_15, [6]))
    assert [differs(xml, number) for number in numbers] == [True, False]
    assert rows(xml, numbers[0], "Objections")[0][2:4] == ["10 kWh", "confirmed: 6 kWh"]


def test_only_the_day_that_differs_is_marked_and_a_longer_confirmation_corrects_it(xml):
    number = nominate(xml, "PLAN", 10, days=2)
    hand_in(xml, "operator", confirmation("C1", "PLAN", JUNE_15, [6], days=2))
    cells = page(xml, "/?day=2026-06-16").xpath(f"//a[@href='/messages/{number}'][@class='cell']")
    assert [DIFFERS in cell.text_content() for cell in cells] == [True, False]
    hand_in(xml, "operator", confirmation("C2", "PLAN", JUNE_15, [7], **LATER))
    assert [row[3] for row in rows(xml, number, "Objections")] == ["confirmed: 7 kWh"]
    hand_in(xml, "operator", confirmation("C3", "PLAN", JUNE_15, [10], days=2, **LATER))
    assert not differs(xml, number)


def pair(version, bought, sold):
    common = {"BusinessType": "A02", "SendersTimeSeriesVersion": version}
    purchase = ess_series(ess_period(day(bought)), id="B", **common)
    sale = ess_series(ess_period(day(sold)), id="S", InParty=OTHER, OutParty=TRADER, **common)
    return ess_schedule(purchase, sale, MessageVersion=version)


@pytest.mark.parametrize(
    ("second", "third", "expected"),
    [((50, 5), (10, 0), [["50 kWh", "10 kWh"]]), ((0, 40), (0, 0), [])],
)
def test_the_accepted_half_of_a_pair_is_held_when_the_other_is_rejected(
    xml, second, third, expected
):
    hand_in(xml, "trader", pair(1, 10, 0))
    hand_in(xml, "operator", acknowledgement_of("M1"))
    hand_in(xml, "trader", pair(2, *second))
    hand_in(xml, "operator", acknowledgement_of("M1", 2, "A03", rejected="S"))
    number = hand_in(xml, "trader", pair(3, *third))
    assert "since version 2" in words(client(xml).get(f"/messages/{number}").text)
    assert [row[2:4] for row in rows(xml, number, "Changes")] == expected


def test_an_imposed_series_is_named_with_its_value_and_reason():
    nominated = content(document("PLAN", JUNE_15, values=[-10, 3]))
    confirmed = content(confirmation("C1", "PLAN", JUNE_15, [-6, 3]))
    imposed = replace(confirmed.series[0], imposed=True, reasons=(Reason("A30"),))
    (change,) = changes(
        nominated, replace(confirmed, series=(*nominated.series, imposed)), Options()
    )
    assert (change.column, change.ours, change.theirs) == (0, "-10 kWh", "-6 kWh")
    assert list(map(reason_text, change.reasons)) == ["imposed from the counterpart (A30)"]
