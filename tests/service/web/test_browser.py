"""The console in Chromium: its looks, the keyboard, and its forms."""

import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.builders.files import CASES
from tests.builders.traffic import hour_plan
from tests.service.support.browser import DROP, expect_status, looks, press
from tests.service.support.harness import TRADER_AND_OPERATOR, wait_for
from tests.service.support.web import MARKUP, PASSWORD, every_state, hand_in, night_shift
from tests.support import content, run

pytestmark = pytest.mark.slow


def test_every_page_can_be_read_in_light_and_dark_and_on_a_phone(site, page):
    numbers = every_state(site)
    site.serve()
    site.settings.path.write_text(site.settings.path.read_text() + "# changed")
    paths = [
        "/",
        "/alarms",
        f"/messages/{numbers['stuck']}/resend",
        "/?day=2026-01-27",
        "/messages",
        f"/messages?id={MARKUP}",
        "/audit",
        f"/messages/{numbers['markup']}/explanation",
        "/try",
    ]
    for path in paths + [f"/messages/{number}" for number in numbers.values()]:
        page.goto(path)
        assert (looks(page), page.locator("#planted").count()) == ({}, 0), path
    page.goto(f"/messages/{numbers['markup']}")
    for part in ("h1", ".history", ".facts", "figcaption"):
        expect(page.locator(part)).to_contain_text(MARKUP)
    page.goto("/messages/999")
    expect_status(page, 404)
    assert looks(page) == {}


def test_an_operator_signs_in_and_corrects_a_refused_schedule_by_keyboard(site, page):
    hand_in(site.configure(*TRADER_AND_OPERATOR, night_shift()), "trader", hour_plan(total=99))
    site.serve()
    page.goto("/messages")
    assert looks(page) == {}
    expect(page.get_by_label("Operator")).to_be_focused()
    page.keyboard.type("night-shift")
    page.keyboard.press("Tab")
    for password in ("wrong", PASSWORD):
        expect(page.get_by_label("Operator")).to_have_value("night-shift")
        expect(page.get_by_label("Password")).to_be_focused()
        page.keyboard.type(password)
        press(page, "Sign in")
        if password == "wrong":
            expect(page.get_by_role("alert")).to_have_text("The name or the password is wrong.")
            expect_status(page, 401)
    expect(page).to_have_url("/messages")
    press(page, "Overview", "link")
    expect(page.locator("h1")).to_contain_text("1 thing needs attention")
    press(page, "Message 1", "link")
    press(page, "Show the place", "link")
    expect(page.locator(".marked")).to_contain_text("CNT+1:99")
    expect(page.locator(".marked")).to_be_in_viewport()

    setting = page.locator(".findings").inner_text().partition("the setting ")[2].partition(".")[0]
    site.settings.path.write_text(
        site.settings.path.read_text().replace('"edine"', f'"edine"\n{setting}')
    )
    page.goto("/messages/1")
    press(page, "Reprocess")
    press(page, "Yes, reprocess")
    expect(page.locator(".history")).to_contain_text("Reprocessed by night-shift")
    assert [content(data).id for data in wait_for(lambda: site.take("operator"))] == ["PLAN-1"]
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").first.click()
    assert download.value.path().read_bytes() == hour_plan(total=99)

    press(page, "Sign out")
    page.goto("/")
    expect(page).to_have_url("/sign-in")


def test_pasting_and_dropping_a_file_stores_nothing(site, page):
    site.configure().serve()
    page.goto("/try")
    page.get_by_label("Paste").fill(hour_plan("</textarea>", series=MARKUP).decode())
    press(page, "Translate")
    expect(page.locator("figcaption")).to_contain_text(MARKUP)
    page.evaluate(DROP, list(hour_plan(series="MØLLE")))
    expect(page.locator("h1")).to_contain_text("dropped.edi")
    page.locator("[name=to]").select_option("ediel")
    press(page, "Translate")
    expect(page.get_by_label("The translation")).to_contain_text("LOC+90+MØLLE")
    assert looks(page) == {}
    page.goto("/messages")
    expect(page.locator("main")).to_contain_text("No message has come yet")
    assert site.take("operator") == []


def test_a_form_on_another_local_origin_is_refused_even_with_the_token(site, page):
    """Cookies do not keep to a port, so a neighbour can know it."""
    hand_in(site.configure(), "trader", b"junk")
    site.serve()
    page.goto("/messages/1")
    form = page.locator("form[action$=dismiss]").evaluate(
        "form => (form.action = form.action) && form.outerHTML"
    )
    Path("index.html").write_text(form)
    with ThreadingHTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as neighbour:
        threading.Thread(target=neighbour.serve_forever, daemon=True).start()
        (other := page.context.new_page()).goto(f"http://127.0.0.1:{neighbour.server_port}/")
        neighbour.shutdown()
    with other.expect_response("**/dismiss") as reply:
        other.get_by_role("button").click()
    page.reload()
    assert reply.value.status == 403 and "Dismissed" not in page.content()


def test_the_page_from_show_works_from_a_file(page):
    Path("page.html").write_bytes(run("show", "--html", CASES / "ediel-plan.edi").stdout_bytes)
    page.goto(Path("page.html").resolve().as_uri())
    expect(page.get_by_role("img").first).to_be_visible()
    assert looks(page) == {}
