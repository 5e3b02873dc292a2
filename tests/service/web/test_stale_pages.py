"""An action names the state that its operator saw, and is done once."""

import re
from pathlib import Path

import pytest

from tests.builders.edifact import edit
from tests.builders.traffic import acknowledgement_of, new_plan, new_program
from tests.service.support.harness import operator, trader
from tests.service.support.probes import alarms_on, got, heard, hurry, states
from tests.service.support.web import client, post
from tests.support import run

IN_MEGAWATTS = trader(), operator('unit = "MAW"')


def page_of(site, number):
    """Gives a function that presses one of its buttons, and gives the status."""
    browser = client(site)
    asking = browser.get(f"/messages/{number}/reprocess").text
    (seen,) = re.findall(r'name="seen" value="(\d+)"', asking)

    def press(action):
        status = post(browser, f"/messages/{number}/{action}", seen=seen).status_code
        site.step()
        return status

    return press


def test_reprocess_twice_sends_one_version_whose_acceptance_reaches_the_sender(each_site):
    site = each_site.configure()
    site.send("trader", new_program("E1", 250))
    press = page_of(site.configure(*IN_MEGAWATTS), 1)
    assert [press("reprocess"), press("reprocess")] == [303, 409]
    assert got(site, "operator") == ["XML E1/1 250", "XML E1/2 1"]
    site.send("operator", acknowledgement_of("E1", 2))
    assert heard(site) == ["E1 yes"]


def test_a_reprocess_that_would_send_the_same_sends_nothing(site):
    site.configure().send("trader", new_program("E1"))
    assert page_of(site, 1)("reprocess") == 303
    assert "Nothing is sent" in run("messages", "reprocess", 1).stdout
    site.send("operator", acknowledgement_of("E1"))
    assert (got(site, "operator"), heard(site)) == (["XML E1/1 1"], ["E1 yes"])


def test_a_stale_resend_of_the_acknowledgement_does_not_send_the_schedule(site):
    site.configure(trader(), operator("decimals = 0", 'unit = "MAW"'))
    site.send("trader", new_program("E1"))
    press = page_of(site.configure(), 1)
    run("messages", "reprocess", 1)
    site.step()
    assert (got(site, "operator"), heard(site)) == (["XML E1/1 1"], ["E1 no"])
    assert (press("resend"), got(site, "operator"), heard(site)) == (409, [], [])


def test_a_stale_dismiss_leaves_a_rejection_that_nobody_has_seen(site):
    site.configure(trader(), operator("answer_minutes = 0.000001")).send(
        "trader", new_program("E1")
    )
    press = page_of(site, 1)
    site.send("operator", acknowledgement_of("E1", 1, "A02"))
    assert (press("dismiss"), alarms_on(site)) == (409, [1])
    assert (page_of(site, 1)("dismiss"), alarms_on(site)) == (303, [])


def test_after_a_resend_was_dismissed_the_real_acknowledgement_counts(site):
    site.configure("attempts = 1", trader(), operator()).send("trader", new_program("E1"))
    site.take("operator")
    Path("operator/out").rmdir()
    run("messages", "resend", 1)
    hurry(site)
    assert page_of(site, 1)("dismiss") == 303
    site.send("operator", acknowledgement_of("E1"))
    assert (states(site), heard(site)) == (["accepted", "noted"], ["E1 yes"])


def test_bad_news_after_a_dismissal_is_an_alarm_again(site):
    site.configure().send("trader", new_program("E1", 1, 5))
    site.send("operator", acknowledgement_of("E1", 1, "A03"))
    run("messages", "dismiss", 1)
    site.send("operator", edit(acknowledgement_of("E1", 1, "A02"), "12:00", "12:01"))
    assert alarms_on(site) == [1]


@pytest.mark.parametrize("number", [2**31, 10**30, -(10**30), 0])
def test_any_number_after_replaces_gets_a_plain_answer(each_site, number):
    site = each_site.configure(trader(format="ediel"), operator())
    for data in (new_plan("P1"), new_plan("P2"), new_plan("P3", 3, function=5)):
        site.send("trader", data)
    result = run("messages", "reprocess", 3, "--replaces", number)
    assert (result.exit_code, f"there is no message {number}" in result.stderr) == (1, True)
    assert post(client(site), "/messages/3/reprocess", replaces=number).status_code == 409
