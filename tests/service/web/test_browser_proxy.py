"""Signing in and out in Chromium, behind a real nginx that ends TLS."""

from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from gateway.service.journal.tables import sign_ins
from tests.service.support.harness import TRADER_AND_OPERATOR
from tests.service.support.nginx import Nginx
from tests.service.support.web import PASSWORD, hand_in, night_shift

pytestmark = pytest.mark.slow


@pytest.fixture
def page(chromium, site):
    hand_in(site.configure(*TRADER_AND_OPERATOR, night_shift()), "trader", b"junk")
    site.serve()
    with (
        Nginx(site.port) as nginx,
        chromium.new_context(
            base_url=f"https://127.0.0.1:{nginx.port}", ignore_https_errors=True
        ) as own,
    ):
        yield own.new_page()


def sign_in(page):
    page.get_by_label("Operator").fill("night-shift")
    page.get_by_label("Password").fill(PASSWORD)
    with page.expect_navigation():
        page.get_by_role("button", name="Sign in").click()


def test_a_deep_link_keeps_its_query_and_an_ended_sign_in_does_nothing(site, page):
    link = "/messages?state=refused&id=a+b%26c"
    page.goto(link)
    sign_in(page)
    expect(page).to_have_url(link)
    assert {(each["secure"], each["httpOnly"]) for each in page.context.cookies()} == {(True, True)}

    page.goto("/messages/1")
    with site.service.journal.write() as tx:
        tx.run(sign_ins.update().values(ends=datetime(2000, 1, 1, tzinfo=UTC)))
    page.get_by_role("button", name="Dismiss").click()
    expect(page.get_by_role("alert")).to_contain_text("was not done")
    sign_in(page)
    expect(page).to_have_url("/messages/1")
    expect(page.get_by_role("alert")).to_contain_text("was not done")
    expect(page.locator(".history")).not_to_contain_text("Dismissed")
    page.get_by_role("button", name="Dismiss").click()
    expect(page.locator(".history")).to_contain_text("Dismissed by night-shift")


def test_signing_out_ends_the_browsers_earlier_sign_in_too(page):
    cookies = []
    for _ in range(2):
        page.goto("/sign-in")
        sign_in(page)
        cookies.append(page.context.cookies())
    page.get_by_role("button", name="Sign out").click()
    expect(page).to_have_url("/sign-in")
    for earlier in cookies:
        page.context.add_cookies(earlier)
        page.goto("/")
        expect(page).to_have_url("/sign-in")
