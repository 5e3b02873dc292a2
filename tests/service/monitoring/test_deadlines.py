"""Deadlines, by a clock that the test holds. Each moment in UTC is worked out by hand."""

from datetime import datetime, timedelta

import pytest

from gateway import SettingsError
from gateway.service.monitoring import alarms
from tests.builders.ediel import ediel, ediel_points, group
from tests.builders.ess import FROM_OPERATOR, ess_period, ess_schedule, ess_series
from tests.builders.times import day, june
from tests.builders.traffic import (
    acknowledgement_of,
    aperak_of,
    new_document,
    new_plan,
    new_program,
    with_reference,
)
from tests.service.support.harness import deadline, operator, trader
from tests.service.support.probes import samples, states, whole_files  # noqa: F401
from tests.service.support.web import CSRF, client, words

SECOND = timedelta(seconds=1)


def at(site, moment):
    """The deadlines that are alarms then, each with its delivery day."""
    site.now = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
    site.step()
    with site.service.journal.read() as tx:
        listed = alarms.current_alarms(tx, 100)
        return [(each.kind, each.day) for each in listed if each.kind.startswith("deadline")]


@pytest.mark.parametrize(
    ("by", "due", "for_day"),
    [
        ("14:00", "2026-03-28T13:00Z", "2026-03-29"),
        ("14:00", "2026-03-29T12:00Z", "2026-03-30"),
        ("14:00", "2026-10-24T12:00Z", "2026-10-25"),
        ("14:00", "2026-10-25T13:00Z", "2026-10-26"),
        ("02:30", "2026-03-29T01:00Z", "2026-03-30"),  # when the clocks jump past it
        ("02:30", "2026-10-25T00:30Z", "2026-10-26"),  # the first of the two
    ],
)
def test_it_falls_due_in_the_markets_zone_also_when_nothing_came(site, by, due, for_day):
    site.configure(trader(), operator(), deadline(by, "accepted", "warn_minutes = 30"))
    moment = datetime.fromisoformat(due)
    near = moment - timedelta(minutes=30)
    assert at(site, near - SECOND) == []
    assert at(site, near) == at(site, moment - SECOND) == [("deadline-near", for_day)]
    assert at(site, moment) == at(site, moment + timedelta(hours=2)) == [("deadline", for_day)]


def test_a_partner_may_have_a_zone_of_its_own_and_00_00_starts_today(site):
    site.configure(trader('timezone = "Europe/Helsinki"'), operator(), deadline("00:00"))
    assert at(site, "2026-06-14T20:59Z") == [("deadline", "2026-06-15")]
    assert at(site, "2026-06-14T21:00Z") == [("deadline", "2026-06-16"), ("deadline", "2026-06-15")]


def test_each_state_is_met_by_its_own_event_and_not_before(each_site):
    wanted = "received", "delivered", "accepted", "confirmed"
    site = each_site.configure(trader(), operator(), *(deadline("14:00", each) for each in wanted))
    series = ess_series(ess_period(day(1)))

    def left_after(sender, data):
        site.drop(sender, data)
        return len(at(site, site.now + timedelta(minutes=1)))

    assert len(at(site, "2026-06-14T12:00Z")) == 4
    assert left_after("trader", new_program("E0").replace(b"CNT+1:1", b"CNT+1:2")) == 4
    assert left_after("trader", new_program("U1", kind="update")) == 4
    assert left_after("trader", new_program("E2", span=june(16))) == 4
    site.take("operator")
    site.settings.partner_named("operator").outbox.rmdir()
    assert left_after("trader", new_program("E1")) == 3
    site.settings.make_folders()
    assert left_after("operator", acknowledgement_of("E2")) == 2
    assert left_after("operator", acknowledgement_of("E1", code="A03")) == 2
    assert left_after("operator", acknowledgement_of("E1")) == 1
    assert left_after("operator", ess_schedule(series, MessageType="A07", **FROM_OPERATOR)) == 1
    final = {"MessageType": "A08", "MessageIdentification": "V2"}
    assert left_after("operator", ess_schedule(series, **final, **FROM_OPERATOR)) == 0


def test_what_nominates_nothing_meets_none(site):
    site.configure(trader(format="ediel"), operator(), deadline("14:00", "received"))
    at(site, "2026-06-14T08:00Z")
    prices = group("MEA+AAZ++Z10", "CUX+2:EUR", *ediel_points([50] * 24))
    site.send("trader", ediel(*prices))
    site.send(
        "operator", ess_schedule(ess_series(ess_period(day(0))), MessageType="A08", **FROM_OPERATOR)
    )
    assert (states(site), at(site, "2026-06-14T12:00Z")) == (
        ["delivered"] * 2,
        [("deadline", "2026-06-15")],
    )


def test_each_day_of_a_split_document_counts_by_itself(site):
    site.configure(trader(format="energinet-v2"), operator(format="edine"), deadline())
    at(site, "2026-06-14T08:00Z")
    site.send("trader", new_document("D1", days=(15, 17)))
    site.send("operator", with_reference(aperak_of("D1-20260616")))
    assert at(site, "2026-06-16T12:00Z") == [("deadline", "2026-06-17"), ("deadline", "2026-06-15")]


def test_an_hour_that_spills_into_the_next_day_does_not_meet_its_deadline(site):
    site.configure(trader(format="ediel"), operator(), deadline("14:00", "received"))
    at(site, "2026-06-14T08:00Z")
    site.send("trader", new_plan("P1", span="2026-06-14T23:00Z/2026-06-15T23:00Z"))
    assert at(site, "2026-06-15T12:00Z") == [("deadline", "2026-06-16")]


def test_those_that_passed_while_it_was_down_are_raised_and_can_be_dismissed(site):
    assert at(site.configure(trader(), operator(), deadline()), "2026-06-14T08:00Z") == []
    site.configure(trader(), operator(), deadline())
    assert [each[1][-2:] for each in at(site, "2026-06-17T08:00Z")] == ["17", "16", "15"]
    browser, form = client(site), {"csrf": CSRF, "partner": "trader", "day": "2026-06-15"}
    assert "was to be accepted by 14:00 CEST on 2026-06-14. No valid one" in words(
        browser.get("/").text
    )
    assert [browser.post("/deadlines/dismiss", data=form).status_code for _ in "12"] == [303, 409]
    assert samples(browser.get("/metrics"))["gateway_problems", "deadline"] == 2


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        (deadline().replace('"trader"', '"trade"'), "did you mean 'trader'"),
        (deadline("24:00"), 'expected a time such as "14:00"'),
        (deadline(state="acepted"), "did you mean 'accepted'"),
        ('[[notify]]\nurl = "json://host/secret"', "is a secret"),
    ],
)
def test_a_mistake_is_reported_on_loading(site, entry, said):
    with pytest.raises(SettingsError, match=said) as error:
        site.configure(trader(), operator(), entry)
    assert "host/secret" not in str(error.value)
