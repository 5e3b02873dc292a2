"""A trade that two parties nominate differently through the gateway becomes an alarm."""

from datetime import UTC, datetime, timedelta

import pytest

from gateway.service.monitoring import alarms
from tests.builders.ids import TRADER
from tests.builders.portfolios import PARTY, SOLAR, WIND, sent_as
from tests.service.support.harness import operator, partner, trader
from tests.service.support.nominations import NEXT_DAY, X, document, dutch_program
from tests.service.support.portfolios import SOURCES, portfolio
from tests.service.support.probes import whole_files  # noqa: F401


@pytest.fixture
def market(each_site):
    each_site.now = datetime(2026, 6, 14, 9, tzinfo=UTC)
    each_site.configure(trader(), partner("wind", WIND, "edine"), operator("answers = false"))
    each_site.send("trader", document("D", {WIND: 12, X: 5}))
    return each_site


def wind(number, trades, **more):
    return sent_as(WIND, dutch_program(f"E{number}", trades, minute=number, **more))


def after(site, minutes):
    site.now += timedelta(minutes=minutes)
    site.step()
    with site.service.journal.read() as tx:
        return [alarm.text for alarm in alarms.by_urgency(tx) if alarm.kind == "mismatch"]


def test_a_difference_is_an_alarm_after_five_minutes_and_until_it_is_corrected(market):
    assert after(market, 60) == []
    market.send("wind", wind(1, {PARTY: -8}))
    assert after(market, 4) == []
    assert after(market.reload(), 1) == [
        "The trade of trader and wind does not match at 2026-06-15 00:00 to 00:15 CEST: "
        f"{TRADER} buys 12 MW, and {WIND} sells 8 MW. Other intervals that differ: 95"
    ]
    assert b"12 MW" not in b"".join(market.take("wind"))
    market.send("wind", wind(2, {PARTY: -12}))
    assert after(market, 0) == []


def test_new_versions_that_still_differ_do_not_restart_the_five_minutes(market):
    for number in range(5):
        market.send("wind", wind(number, {PARTY: -4 * number - 20}))
        found = after(market, 1)
    assert len(found) == 1


def test_a_trade_that_the_other_party_leaves_out_is_a_difference(market):
    market.send("wind", wind(1, {X: 4}))
    assert len(after(market, 5)) == 1


def test_a_day_that_only_one_party_has_nominated_is_no_difference(market):
    market.send("wind", wind(1, {PARTY: -4}, period=NEXT_DAY))
    assert after(market, 5) == []


def test_an_update_counts(market):
    market.send("wind", wind(1, {PARTY: -16}))
    market.send("trader", document("U", {WIND: 4}, ProcessType="A02"))
    assert after(market, 5) == []


def test_the_alarm_ends_with_its_day(market):
    market.send("wind", wind(1, {PARTY: -8}))
    assert after(market, 38 * 60) == []


def test_a_portfolio_is_matched_by_its_sum(site):
    site.now = datetime(2026, 6, 14, 9, tzinfo=UTC)
    site.configure(*SOURCES, operator("answers = false"), portfolio(sources=["desk", "solar"]))
    site.send("desk", document("D", {WIND: 5}))
    site.send("wind", wind(1, {PARTY: -8}))
    assert len(after(site, 5)) == 1
    site.send("solar", sent_as(SOLAR, document("S", {WIND: 3})))
    assert after(site, 0) == []
