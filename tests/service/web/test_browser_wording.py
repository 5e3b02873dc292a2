"""In Chromium: the console says what really happened, and finds what the user asks for."""

import httpx
import pytest
from playwright.sync_api import expect

from gateway.service.journal import tables
from tests.builders.ids import OTHER, TRADER
from tests.builders.portfolios import flat, schedule_of
from tests.builders.traffic import acknowledgement_of, hour_plan
from tests.service.support.browser import expect_status, looks
from tests.service.support.harness import TRADER_AND_OPERATOR, operator, partner, trader
from tests.service.support.nominations import X, document
from tests.service.support.probes import rows
from tests.service.support.web import PASSWORD, every_state, hand_in, night_shift
from tests.support import run

pytestmark = pytest.mark.slow
POSITION = "/position?day=2026-06-15&partner=trader"


def test_a_delivery_that_is_given_up_is_not_called_rejected_by_its_receiver(site, page):
    numbers = every_state(site)
    run("messages", "dismiss", numbers["stuck"])
    site.serve()
    for name, text in ("stuck", "given up by an operator"), ("markup", "rejected by its receiver"):
        page.goto(f"/messages/{numbers[name]}")
        expect(page.locator("h1")).to_contain_text(f": {text}.")


def test_a_syntax_refusal_says_that_its_sender_got_a_contrl(site, page):
    hand_in(site.configure(), "trader", hour_plan().replace(b"UNT+", b"UNT+9"))
    site.serve()
    page.goto("/messages/1")
    expect(page.locator("#answers")).to_contain_text("was given the verdict on its syntax")


def test_a_file_with_no_parties_has_an_alarm_that_says_why_it_was_refused(site, page):
    data = b"".join(
        line
        for line in schedule_of(TRADER, flat(1)).replace(b"><", b">\n<").splitlines()
        if b"SenderIdentification" not in line
    )
    hand_in(site.configure(), "trader", data)
    site.serve()
    page.goto("/alarms")
    expect(page.locator(".problems")).to_contain_text("SenderIdentification")
    expect(page.locator(".problems")).not_to_contain_text("acknowledgement")


def test_an_outdated_refusal_keeps_its_reason_and_is_not_offered_for_reprocessing(site, page):
    hand_in(site.configure(trader(), operator("decimals = 0")), "trader", document("D", {X: "0.5"}))
    hand_in(site, "trader", document("D", {X: 2}, 2), "second")
    assert run("messages", "reprocess", 1).exit_code == 1
    hand_in(site, "operator", acknowledgement_of("D", 2))
    site.serve()
    page.goto("/messages/1")
    expect(page.locator(".findings")).to_contain_text("inexact")
    expect(page.get_by_role("button", name="Reprocess")).to_have_count(0)


def test_search_finds_a_part_of_an_outgoing_files_name(site, page):
    site.configure(trader(), operator('file_name = "{{ day }}_TPS_{{ sender }}.XML"'))
    hand_in(site, "trader", document("D", {X: 1}))
    site.serve()
    page.goto("/messages?id=0615_tps")
    expect(page.locator("tbody tr")).to_have_count(1)


def test_any_of_sixty_series_can_be_charted(site, page):
    series = (flat(n, f"S{n}", MeteringPointIdentification=f"P{n}") for n in range(1, 61))
    hand_in(site.configure(), "trader", schedule_of(TRADER, *series))
    site.serve()
    page.goto("/messages/1")
    page.get_by_label("Chart these series").fill("23, 60, 999")
    page.get_by_role("button", name="Draw").click()
    expect(page.locator("figcaption > span")).to_contain_text(["[23]", "[60]"])
    expect(page.locator("g.line")).to_have_count(2)


@pytest.fixture
def rejected_day(site, page):
    site.configure(*TRADER_AND_OPERATOR, partner("supplier", OTHER, "edine"))
    hand_in(site, "trader", document("D", {OTHER: 42}))
    hand_in(site, "operator", acknowledgement_of("D", 1, "A02"))
    site.serve()
    page.goto(POSITION)
    return page


@pytest.mark.parametrize(
    "typed, heading",
    [("supplier", "differ: 24"), (OTHER[3:9], "differ: 24"), ("nobody", "No counterparty matches")],
)
def test_with_takes_a_partners_name_or_a_part_of_an_id(rejected_day, typed, heading):
    rejected_day.get_by_role("textbox", name="With").fill(typed)
    rejected_day.get_by_role("button", name="Show").click()
    expect(rejected_day.locator("h2").first).to_contain_text(heading)


def test_position_says_that_the_nominated_version_was_rejected(rejected_day):
    expect(rejected_day.locator(".notice")).to_have_text(
        "Message 1 is nominated, and was rejected."
    )


def test_a_time_with_no_date_is_explained_beside_the_form(rejected_day):
    rejected_day.get_by_label("As of").fill("14:00")
    rejected_day.get_by_role("button", name="Show").click()
    expect(rejected_day.get_by_role("alert")).to_contain_text("expected one such as 2026-10-24")
    expect(rejected_day.get_by_label("As of")).to_have_value("14:00")
    expect(rejected_day.locator("table")).to_have_count(0)
    expect_status(rejected_day, 400)


def test_a_phone_shows_the_first_values_without_scrolling(rejected_day):
    assert looks(rejected_day) == {}  # this leaves the window at 360 by 800
    for number in range(3):
        expect(rejected_day.locator("td.value").nth(number)).to_be_in_viewport(ratio=1)


def fill_in(page):
    page.get_by_label("Operator").fill("night-shift")
    page.get_by_label("Password").fill(PASSWORD)


def test_a_link_to_a_download_leads_to_its_page_after_the_sign_in(site, page):
    hand_in(site.configure(*TRADER_AND_OPERATOR, night_shift()), "trader", hour_plan())
    site.serve()
    page.goto("/messages/1/original")
    fill_in(page)
    page.get_by_role("button", name="Sign in").click()
    expect(page).to_have_url("/messages/1")


def test_a_form_that_is_posted_twice_makes_one_sign_in(site, page):
    site.configure(*TRADER_AND_OPERATOR, night_shift()).serve()
    page.goto("/")
    fill_in(page)
    # As after a double click, the browser never sees the reply to the first post.
    form = page.locator("form").evaluate("form => Object.fromEntries(new FormData(form))")
    httpx.post(page.url, data=form, cookies={"gateway_csrf": form["csrf"]})
    page.get_by_role("button", name="Sign in").dblclick()
    page.get_by_role("button", name="Sign out").click()
    expect(page).to_have_url("/sign-in")
    with site.service.journal.read() as tx:
        assert tx.run(tables.sign_ins.select()).all() == []
    assert [row.text for row in rows(site, tables.audit)][1:] == [
        "Signed in as operator",
        "Signed out",
    ]
