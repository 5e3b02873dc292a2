"""A [[check]] holds a schedule until an operator decides, and a fault can be tolerated once."""

from datetime import UTC, datetime

import pytest

from gateway import SettingsError
from gateway.service.journal import messages
from gateway.service.monitoring import alarms
from tests.builders.ids import TRADER
from tests.builders.portfolios import WIND, flat, produced, schedule_of, sent_as
from tests.builders.sheets import SHEET_TOML
from tests.builders.traffic import acknowledgement_of, hour_plan, new_confirmation
from tests.service.support.harness import deadline, operator, trader
from tests.service.support.nominations import (
    NEXT_DAY,
    X,
    Y,
    document,
    dutch_program,
    ediel_plan,
    sheet,
)
from tests.service.support.portfolios import check, nominated, with_portfolio
from tests.service.support.probes import alarm_kinds, heard, rows, states, whole_files  # noqa: F401
from tests.service.support.web import client, post, words
from tests.support import run

ON_TRADER = 'partner = "trader"'


@pytest.fixture(autouse=True)
def day_before(site):
    site.now = datetime(2026, 6, 14, 9, 55, tzinfo=UTC)


def checking(site, *limits, more=()):
    parts = f"[sheet]\n{SHEET_TOML}", trader(), operator(), check(ON_TRADER, *limits), *more
    return site.configure(*parts)


def act(site, *words):
    result = run("messages", *words)
    site.now = None  # the command has used the real clock
    site.step()
    return result


def plant(value, version=1, **fields):
    return schedule_of(TRADER, produced(value, TRADER, "WIND-7", **fields), version=version)


def test_a_held_schedule_is_an_alarm_that_names_the_value_and_the_time_left(each_site):
    site = checking(each_site, 'series = "WIND-7"', "min_mw = 0", "max_mw = 33", more=[deadline()])
    site.send("trader", plant([33] * 7 + [33_000] * 17))
    assert (states(site), site.take("operator"), site.take("trader")) == (["held"], [], [])
    with site.service.journal.read() as tx:
        (alarm,) = alarms.by_urgency(tx)
    assert alarm.text == (
        "M1. Held: series WIND-7, 2026-06-15 07:00 to 08:00 CEST: 33000 MW is above max_mw, which "
        "is 33. Its deadline is at 14:00 CEST on 2026-06-14, in 2 h 5 min"
    )


@pytest.mark.parametrize(
    "limits, data, state",
    [
        (["max_mw = 33"], plant(33), "delivered"),
        (["max_mw = 33"], plant("33.001"), "held"),
        (["max_mw = 0.1"], plant("0.1"), "delivered"),
        (["max_mw = 33"], plant(33_000, unit="KWT"), "delivered"),
        (["max_mw = 33"], plant(9, unit="MWH", step="PT15M", count=96), "held"),
        (["max_mw = 33"], dutch_program("E1", {X: -36}), "held"),
        (["min_mw = -40", "max_mw = 33"], dutch_program("E1", {X: -36}), "delivered"),
        (["min_mw = 0"], dutch_program("E1", {X: -4}), "held"),
        (["max_mw = 5"], sheet({X: 6}), "held"),
        (["max_mw = 5", f'series = "T{X}"'], ediel_plan("P1", {X: 6}), "held"),
        (["max_mw = 5", f'series = "{X}"'], document("D", {X: 5, Y: 6}), "delivered"),
        (["max_mw = 5", f'series = "{Y}"'], document("D", {X: 5, Y: 6}), "held"),
        (["max_mw = 5", 'series = "1"'], document("D", {X: 5, Y: 6}), "delivered"),
        (
            ["min_mw = 0", f'series = "{X}"'],
            schedule_of(TRADER, flat(1, BusinessType="A02", InParty=X, OutParty=TRADER)),
            "held",
        ),
        (["approve = true"], plant(1), "held"),
    ],
)
def test_limits_are_in_megawatts_whatever_the_format(site, limits, data, state):
    checking(site, *limits).send("trader", data)
    assert states(site) == [state]


def test_a_limit_applies_to_the_program_with_its_updates(site):
    checking(site, "min_mw = 0", "max_mw = 33").send("trader", document("D", {X: 30}))
    for name, value in (("U1", -5), ("U2", 8), ("U3", 1)):
        site.send("trader", document(name, {X: value}, ProcessType="A02"))
    assert states(site) == ["delivered"] * 3 + ["held"]


@pytest.mark.parametrize(
    "second, state",
    [
        (document("D", {X: 120}, 2), "delivered"),
        (document("D", {X: 79}, 2), "held"),
        (document("D", {Y: 1}, 2), "held"),
        (document("D", {X: 100}, 2, NEXT_DAY), "held"),
        (document("B", {Y: 21}), "held"),
        (document("B", {Y: 500}, 1, NEXT_DAY), "delivered"),
        (document("U", {X: 21}, ProcessType="A02"), "held"),
        (dutch_program("E1", {X: 104}), "delivered"),
    ],
)
def test_a_change_is_measured_against_what_the_receiver_holds_for_that_day(site, second, state):
    checking(site, "max_change_mw = 20").send("trader", document("D", {X: 100}))
    site.send("operator", acknowledgement_of("D"))
    site.send("trader", second)
    assert states(site)[-1] == state


def test_a_change_is_not_measured_against_a_rejected_version(site):
    checking(site, "max_change_mw = 20").send("trader", document("D", {X: 100}))
    site.send("trader", document("D", {X: 120}, 2))
    site.send("operator", acknowledgement_of("D", 2, "A02"))
    site.send("trader", document("D", {X: 140}, 3))
    assert states(site)[-1] == "held"


def test_an_update_is_added_to_what_the_receiver_holds_after_a_rejection(site):
    checking(site, "max_mw = 10").send("trader", document("D", {X: 8}))
    site.send("trader", document("D", {X: 1}, 2))
    site.send("operator", acknowledgement_of("D", 2, "A02"))
    site.send("trader", document("U", {X: 8}, ProcessType="A02"))
    assert "16 MW is above max_mw" in rows(site)[-1].summary


def test_an_update_waits_behind_its_held_program_and_both_can_be_released(site):
    checking(site, "max_mw = 10").send("trader", document("D", {X: 12}))
    site.send("trader", document("U", {X: -3}, ProcessType="A02"))
    site.send("trader", document("V", {X: 3}, 1, NEXT_DAY, ProcessType="A02"))
    assert states(site) == ["held", "held", "delivered"]
    act(site, "release", 1)
    act(site, "release", 2)
    assert states(site) == ["delivered"] * 3


def test_a_series_does_not_escape_its_check_by_a_new_id(site):
    checking(site, 'series = "WIND-7"', "max_mw = 33").send("trader", plant(5))
    site.send("trader", plant(8000, 2).replace(b"WIND-7", b"wind-7"))
    assert states(site) == ["delivered", "held"]


def test_a_limit_applies_to_the_sum_of_two_documents_with_one_series(site):
    site.configure(trader('overlap = "adds"'), operator(), check(ON_TRADER, "max_mw = 10"))
    site.send("trader", document("A", {X: 8}))
    site.send("trader", document("B", {X: 8}))
    assert states(site) == ["delivered", "held"]


def test_a_confirmation_is_never_held(site):
    site.configure(trader(), operator(), check('partner = "operator"', "approve = true"))
    site.send("operator", new_confirmation("C", "D", 1, 5))
    assert states(site) == ["delivered"]


def test_a_released_schedule_goes_once_and_the_history_says_who_released_it(each_site):
    site = checking(each_site, "max_mw = 5")
    site.send("trader", document("D", {X: 6}))
    assert act(site, "reprocess", 1).exit_code == 1
    assert [act(site, "release", 1).exit_code for _ in range(2)] == [0, 1]
    assert (nominated(site), alarm_kinds(site)) == ([(1, {X: 6})], [])
    assert "Released, by " in run("messages", "show", 1).stdout
    site.send("trader", document("D", {X: 7}, 2))
    assert states(site) == ["delivered", "held"]


def test_a_dismissed_schedule_is_rejected_with_the_reason(site):
    checking(site, "max_mw = 5").send("trader", document("D", {X: 6}))
    act(site, "dismiss", 1)
    (rejection,) = site.take("trader")
    assert (b"above max_mw" in rejection, site.take("operator"), alarm_kinds(site)) == (
        True,
        [],
        [],
    )
    assert act(site, "release", 1).exit_code == 1


VERSIONS = {
    "xml": lambda n, value: document("D", {X: value}, n),
    "dutch": lambda n, value: dutch_program(f"E{n}", {X: value}, minute=n),
    "ediel": lambda n, value: ediel_plan(f"P{n}", {X: value}, minute=n),
    "sheet": lambda n, value: sheet({X: value}),
}


@pytest.mark.parametrize("version", VERSIONS.values(), ids=VERSIONS)
@pytest.mark.parametrize("value, alarms_left", [(4, []), (12, ["held"])])
def test_a_newer_version_supersedes_a_held_one(site, version, value, alarms_left):
    checking(site, "max_mw = 5").send("trader", version(1, 8))
    site.send("trader", version(2, value))
    assert (alarm_kinds(site), act(site, "release", 1).exit_code) == (alarms_left, 1)
    assert 8 not in [sums[X] for _, sums in nominated(site)]
    assert states(site)[0] == "refused"


@pytest.mark.parametrize("format", ["xml", "dutch", "ediel"])
def test_an_older_version_that_comes_late_does_not_supersede_a_held_one(site, format):
    site.configure(trader(), operator("answers = false"), check(ON_TRADER, "max_mw = 5"))
    site.send("trader", VERSIONS[format](2, 8))
    site.send("trader", VERSIONS[format](1, 4))
    assert act(site, "release", 1).exit_code == 0
    assert [sums[X] for _, sums in nominated(site)][-1] == 8


def test_another_document_does_not_supersede_a_held_one(site):
    checking(site, "max_mw = 5").send("trader", document("A", {X: 8}))
    site.send("trader", document("B", {Y: 1}))
    assert alarm_kinds(site) == ["held"]


def test_a_schedule_that_overlaps_and_fails_a_check_needs_both_decisions(site):
    checking(site, "max_mw = 5").send("trader", document("A", {X: 1}))
    site.send("trader", document("B", {X: 8}))
    codes = [act(site, *words).exit_code for words in (("release", 2), ("reprocess", 2, "--adds"))]
    assert (codes, act(site, "release", 2).exit_code) == ([1, 1], 0)
    assert nominated(site) == [(1, {X: 1}), (1, {X: 8})]


def test_the_page_of_a_held_schedule_shows_what_would_change_and_releases_it(site):
    checking(site, "max_change_mw = 5").send("trader", document("D", {X: 10, Y: 2}))
    site.send("trader", document("D", {X: 40}, 2))
    browser = client(site)
    page, day = words(browser.get("/messages/2").text), "2026-06-15 00:00 to 2026-06-16 00:00 CEST"
    assert f"trade with {X} {day} 10 MW 40 MW trade with {Y} {day} 2 MW 0 MW" in page
    assert "It goes to operator as it is" in words(browser.get("/messages/2/release").text)
    assert [post(browser, "/messages/2/release").status_code for _ in range(2)] == [303, 409]


def test_the_other_sources_go_on_with_a_held_sources_earlier_values(site):
    with_portfolio(site, more=[check('partner = "wind"', "max_mw = 33")])
    site.send("wind", sent_as(WIND, dutch_program("E1", {X: 32})))
    site.send("wind", sent_as(WIND, dutch_program("E2", {X: 32_000}, minute=1)))
    site.send("desk", document("D", {X: 1}))
    act(site, "release", 3)
    assert [sums[X] for _, sums in nominated(site)] == [32, 33, 32_001]


@pytest.mark.parametrize("key", ["portfolio", "partner"])
def test_a_portfolios_check_holds_the_sum_and_only_its_newest_version_can_go(site, key):
    with_portfolio(site, more=[check(f'{key} = "brp"', "approve = true")])
    site.send("desk", document("D", {X: 1}))
    site.send("wind", sent_as(WIND, dutch_program("E1", {X: 4})))
    assert (alarm_kinds(site), heard(site, "desk")) == (["held"], [])
    assert [act(site, "release", number).exit_code for number in (2, 4)] == [1, 0]
    assert nominated(site) == [(1, {X: 5})]
    site.send("operator", acknowledgement_of(f"{TRADER}-20260615"))
    assert (heard(site, "desk"), heard(site, "wind")) == (["D/1 yes"], ["E1 yes"])


def test_the_sources_of_a_dismissed_sum_do_not_learn_its_value(site):
    with_portfolio(site, more=[check('portfolio = "brp"', "max_mw = 100")])
    site.send("desk", document("D", {X: 777}))
    act(site, "dismiss", 2)
    (rejection,) = site.take("desk")
    assert (b"777 MW" in rejection, states(site)) == (False, ["rejected", "refused"])


@pytest.mark.parametrize(
    "lines, fault",
    [
        ([ON_TRADER], "checks nothing"),
        (["max_mw = 1"], "either partner or portfolio"),
        ([ON_TRADER, "min_mw = 2", "max_mw = 1"], "min_mw above max_mw"),
        ([ON_TRADER, "max_mw = -1"], "needs a min_mw"),
        ([ON_TRADER, "max_mw = nan"], "finite"),
        ([ON_TRADER, 'max_mw = "33 MW"'], "expected a number"),
        ([ON_TRADER, "max_change_mw = -1"], "zero or a number above"),
        (['portfolio = "trader"', "approve = true"], "portfolio is 'trader'"),
    ],
)
def test_a_check_that_cannot_work_is_refused(site, lines, fault):
    with pytest.raises(SettingsError, match=fault):
        site.configure(trader(), operator(), check(*lines))


# Tolerating a fault in one message


def test_a_fault_is_tolerated_in_one_message_and_the_history_says_by_whom(site):
    site.configure().send("trader", hour_plan("P1", total=99))
    assert act(site, "reprocess", 1, "--tolerate", "control-total").exit_code == 0
    site.send("trader", hour_plan("P2", total=99, day=27))
    assert states(site) == ["delivered", "refused"]
    with site.service.journal.read() as tx:
        by_operator = [line.text for line in messages.history(tx, 1) if line.who]
    assert "Reprocessed, tolerating control-total" in by_operator


def test_the_console_offers_the_codes_that_can_be_tolerated(site):
    site.configure().send("trader", hour_plan("P1", total=99))
    browser = client(site)
    assert "Tolerate control-total" in words(browser.get("/messages/1/reprocess").text)
    assert post(browser, "/messages/1/reprocess", tolerate="control-total").status_code == 303


@pytest.mark.parametrize("code", ["check-failed", "wrong-sender", "no-such-code"])
def test_only_a_tolerable_code_can_be_tolerated(site, code):
    checking(site, "max_mw = 5").send("trader", document("D", {X: 6}))
    assert (act(site, "reprocess", 1, "--tolerate", code).exit_code, states(site)) == (2, ["held"])


def test_a_tolerated_schedule_still_meets_its_checks(site):
    checking(site, "max_mw = 5").send("trader", hour_plan("P1", total=99))
    result = act(site, "reprocess", 1, "--tolerate", "control-total")
    assert (result.exit_code, result.stdout.startswith("Held: ")) == (0, True)
    assert [(row.state, row.attention) for row in rows(site)] == [("held", True)]
    assert (act(site, "release", 1).exit_code, states(site)) == (0, ["delivered"])
