"""`gateway messages`: an action either happens or changes nothing."""

import subprocess
from pathlib import Path

import pytest

from gateway.service.journal.tables import deliveries
from tests.builders.edifact import edit
from tests.builders.times import june
from tests.builders.traffic import acknowledgement_of, new_program, with_reference
from tests.service.support.harness import operator, trader
from tests.service.support.probes import everything, got, listed, rows, states
from tests.support import GATEWAY, run

PAST = "2025-06-14T22:00Z/2025-06-15T22:00Z"
FUTURE = "2095-06-14T22:00Z/2095-06-15T22:00Z"
IN_MEGAWATTS = trader(), operator('unit = "MAW"')


def act(site, *args):
    result = run("messages", *args)
    assert result.exit_code == 0, result.stderr
    site.step()
    return result.stdout


def not_done(site, *args):
    before, result = everything(site), run("messages", *args)
    assert (result.exit_code, everything(site)) == (1, before)
    return result.stderr


def test_list_and_show(each_site):
    site = each_site.configure()
    site.send("trader", original := new_program("E1"))
    site.send("trader", edit(new_program("X2", span=june(16)), "CNT+1:1", "CNT+1:2"))
    site.send("operator", acknowledgement_of("E1"))
    for filters, numbers in {
        "": [3, 2, 1],
        "--last 1": [3],
        "--state refused": [2],
        "--day 2026-06-15": [1],
        "--id x2": [2],
        "--partner nobody": [],
    }.items():
        assert [one["number"] for one in listed(*filters.split())] == numbers, filters
    assert act(site).splitlines()[-1].split()[-3:] == ["E1", "2026-06-15", "accepted"]
    assert "control-total" in act(site, "show", 2)
    assert run("messages", "show", 1, "--original").stdout_bytes == original
    assert [run("messages", "show", 1, "--delivery", 1).stdout_bytes] == site.take("operator")


@pytest.mark.parametrize("action", ["show", "resend", "reprocess", "dismiss"])
def test_an_unknown_number(site, action):
    assert "no message" in not_done(site.configure(), action, 10**20)


@pytest.mark.slow
def test_a_reader_that_waits_holds_up_nothing(site):
    site.configure().send("trader", new_program("E1") + b"\n" * 2_000_000 + new_program("E2"))
    with subprocess.Popen(
        [*GATEWAY, "messages", "show", "1", "--original"], stdout=subprocess.PIPE
    ) as pager:
        assert pager.stdout.read(3) == b"UNA"
        site.send("trader", new_program("E3"))
        assert states(site) == ["delivered"] * 3
        pager.stdout.read()


def test_resend_gives_the_same_bytes_whatever_the_settings_now_say(each_site):
    site = each_site.configure()
    site.send("trader", new_program("E1"))
    first = site.take("operator")
    act(site.configure(*IN_MEGAWATTS), "resend", 1)
    assert site.take("operator") == first
    assert "(command line)" in act(site, "show", 1)


def test_resend_of_a_refused_message_repeats_its_answer(site):
    site.configure().send("trader", edit(new_program("E1"), "CNT+1:1", "CNT+1:2"))
    first = site.take("trader")
    act(site, "resend", 1)
    assert (site.take("trader"), got(site, "operator")) == (first, [])


def test_reprocess_uses_todays_settings_and_forgets_the_refusal(each_site):
    site = each_site.configure(trader())
    site.send("trader", data := new_program("E1", 250))
    assert got(site, "trader") == ["APERAK E1 27"]
    assert "refused with today's settings too" in not_done(site, "reprocess", 1)
    act(site.configure(*IN_MEGAWATTS), "reprocess", 1)
    site.send("trader", data)
    assert (got(site, "operator"), got(site, "trader")) == (["XML E1/1 1"], [])
    site.send("operator", acknowledgement_of("E1"))
    assert (got(site, "trader"), states(site)) == (
        ["APERAK E1 29"],
        ["accepted", "duplicate", "noted"],
    )


def test_reprocess_replaces_a_translation_that_has_not_gone(site):
    site.configure()
    Path("operator/out").rmdir()
    site.send("trader", new_program("E1", 250))
    act(site.configure(*IN_MEGAWATTS), "reprocess", 1)
    assert got(site, "operator") == ["XML E1/1 1"]
    assert [row.state for row in rows(site, deliveries)] == ["cancelled", "sent"]


def test_reprocess_never_uses_a_version_that_has_gone(each_site):
    site = each_site.configure()
    site.send("trader", new_program("E1", 250))
    site.configure(*IN_MEGAWATTS)
    assert [run("messages", "reprocess", 1).exit_code for _ in range(2)] == [0, 0]
    site.step()
    assert got(site, "operator") == ["XML E1/1 250", "XML E1/2 1"]


@pytest.mark.parametrize("action", ["resend", "reprocess"])
def test_an_accepted_update_or_a_replaced_version_never_goes_again(each_site, action):
    site = each_site.configure()
    for data in (new_program("E1"), new_program("E2", 2), new_program("U1", kind="update")):
        site.drop("trader", data)
    site.step()
    site.send("operator", acknowledgement_of("U1"))
    assert "replaced by message 2" in not_done(site, action, 1)
    assert "added twice" in not_done(site, action, 3)


def test_reprocess_doubles_nothing(site):
    site.configure(trader()).send("trader", new_program("E1"))
    site.configure().send("trader", later := new_program("E2", 2))
    site.send("trader", later)
    site.send("trader", new_program("U1", kind="update"))
    assert "is newer" in not_done(site, "reprocess", 1)
    assert got(site, "operator") == ["XML E2/1 2", "XML U1/1 1"]
    assert "duplicate" in not_done(site, "reprocess", 3)
    assert "may have been added" in not_done(site, "reprocess", 4)


def test_dismissing_a_delivery_that_was_given_up_lets_later_versions_go(site):
    site.configure("attempts = 1", trader(), operator())
    Path("operator/out").rmdir()
    site.send("trader", new_program("E1"))
    Path("operator/out").mkdir()
    site.send("trader", new_program("E2", 2))
    assert "not delivered" in act(site, "dismiss", 1)
    assert got(site, "operator") == ["XML E1/2 2"]


def test_pruning_keeps_what_duplicates_and_versions_need(each_site):
    site = each_site.configure()
    site.send("trader", first := with_reference(new_program("E1", span=PAST), 7))
    site.send("operator", acknowledgement_of("E1"))
    site.take("operator"), site.take("trader")
    assert act(site, "prune", "--days", 1) == "Pruned 0 messages\n"
    assert act(site, "prune", "--days", 0) == "Pruned 2 messages\n"
    assert everything(site)["pieces"] == set()
    for action in (["resend", 1], ["reprocess", 1], ["show", 1, "--original"]):
        assert "pruned" in not_done(site, *action)
    assert "accepted" in act(site, "show", 1)
    for data, for_trader, for_operator in [
        (first, ["APERAK E1 29"], []),
        (with_reference(new_program("E2", span=PAST), 7), ["CONTRL 4 26"], []),
        (new_program("E1", 2, span=PAST), ["APERAK E1 27"], []),
        (new_program("E0", 2, span=PAST), ["APERAK E0 27"], []),
        (new_program("E2", 2, span=PAST), [], ["XML E1/2 2"]),
    ]:
        site.send("trader", data)
        assert (got(site, "trader"), got(site, "operator")) == (for_trader, for_operator)


def test_pruning_spares_what_is_unfinished_or_still_to_come(site):
    site.configure(trader(), operator("answers = false")).send(
        "trader", new_program("to come", span=FUTURE)
    )
    site.configure().send("trader", new_program("E1 unanswered", span=PAST))
    site.send("trader", new_program("E0 refused", span=PAST))
    Path("operator/out").rename("elsewhere")
    site.send("trader", new_program("E2 undelivered", span=PAST))
    assert states(site) == ["accepted", "delivered", "refused", "queued"]
    before = everything(site)
    assert (run("messages", "prune", "--days", 0).stdout, everything(site)) == (
        "Pruned 0 messages\n",
        before,
    )


def test_the_sender_of_what_is_given_up_is_told_and_may_send_it_again(site):
    site.configure("attempts = 1", trader(), operator())
    Path("operator/out").rmdir()
    site.send("trader", data := new_program("E1"))
    Path("operator/out").mkdir()
    act(site, "dismiss", 1)
    site.send("trader", data)
    assert b"BGM+++27" in site.take("trader")[0]
    assert got(site, "operator") == ["XML E1/2 1"]


def test_one_resend_frees_all_that_waits_on_the_channel(site):
    site.configure("attempts = 1", trader(), operator())
    Path("operator/out").rmdir()
    site.send("trader", new_program("E1"))
    site.send("trader", new_program("E2", span=june(16)))
    Path("operator/out").mkdir()
    act(site, "resend", 2)
    site.step()
    assert got(site, "operator") == ["XML E1/1 1", "XML E2/1 1"]


def test_an_update_waits_for_the_program_that_it_is_added_to(site):
    site.configure("attempts = 1", trader(), operator())
    Path("operator/out").rmdir()
    site.send("trader", new_program("E1"))
    Path("operator/out").mkdir()
    site.send("trader", new_program("U1", 5, kind="update"))
    assert site.take("operator") == []
    act(site, "resend", 1)
    site.step()
    assert got(site, "operator") == ["XML E1/1 1", "XML U1/1 5"]
