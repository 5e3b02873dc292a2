"""The console in Chromium. Each test also fails on a foreign request or a page error."""

import shutil
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.builders.files import CASES
from tests.builders.traffic import hour_plan
from tests.service.harness import TRADER_AND_OPERATOR, wait_for
from tests.service.web import MARKUP, PASSWORD, every_state, hand_in, night_shift
from tests.support import content, run

pytestmark = pytest.mark.slow
expect.set_options(timeout=30_000)

# What is wrong with a page's looks: text under WCAG's 4.5 to 1 or too small, overflow, and a field
# with no label.
FLAWS = """() => {
  const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const light = (colours) => {
    for (const colour of colours) { canvas.fillStyle = colour; canvas.fillRect(0, 0, 1, 1); }
    const pixel = [...canvas.getImageData(0, 0, 1, 1).data];
    const [r, g, b] = pixel.map((v) => ((v / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const behind = (one) =>
    one ? [...behind(one.parentElement), getComputedStyle(one).backgroundColor] : [];
  const flaws = [], seen = new Set();
  for (const one of document.querySelectorAll("body *")) {
    const hasText = one.placeholder ||
      [...one.childNodes].some((node) => node.nodeType == 3 && node.data.trim());
    if (!hasText || !one.checkVisibility() || one.tagName == "title") continue;
    const style = getComputedStyle(one, one.placeholder && "::placeholder");
    const colours = [...behind(one), one.tagName == "text" ? style.fill : style.color];
    if (one.getBoundingClientRect().height < 11) flaws.push(`too small: ${one.outerHTML}`);
    if (seen.has(String(colours))) continue;
    seen.add(String(colours));
    const ratio = light(colours) / light(behind(one));
    if (Math.max(ratio, 1 / ratio) < 4.5) flaws.push(`faint (${ratio}): ${one.outerHTML}`);
  }
  if (document.documentElement.scrollWidth > innerWidth) flaws.push("wider than the screen");
  for (const one of document.querySelectorAll("input:not([type=hidden]), select, textarea"))
    if (!one.labels.length) flaws.push(`no label: ${one.name}`);
  return flaws;
}"""
DROP = """(bytes) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], "dropped.edi"));
  const drop = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
  document.body.dispatchEvent(drop);
}"""


@pytest.fixture(scope="module")
def chromium():
    if not (path := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def page(chromium, site):
    """`page.errors` is for a test to empty of those that it expects."""
    home = f"http://127.0.0.1:{site.port}/"
    with chromium.new_context(base_url=home) as context:
        page, asked = context.new_page(), []
        page.errors = []
        page.on("request", lambda request: asked.append(request.url))
        page.on(
            "console",
            lambda line: line.type in ("error", "warning") and page.errors.append(line.text),
        )
        page.on("pageerror", lambda error: page.errors.append(error.message))
        yield page
    assert (page.errors, [url for url in asked if not url.startswith((home, "file:"))]) == ([], [])


def expect_status(page, status):
    """Chromium logs a page's own error status."""
    wait_for(lambda: page.title() and page.errors)
    assert f"status of {status}" in page.errors.pop()


def looks(page):
    found = {}
    for scheme, width in ("light", 1280), ("dark", 1280), ("light", 360), ("dark", 360):
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size({"width": width, "height": 800})
        found |= dict.fromkeys(page.evaluate(FLAWS), (scheme, width))
    return found


def press(page, name, role="button"):
    """By keyboard alone, with the focus in sight."""
    target = page.get_by_role(role, name=name, exact=True).first
    for _ in range(60):
        page.keyboard.press("Tab")
        if target.evaluate("one => one == document.activeElement"):
            break
    expect(target).to_have_css("outline-style", "solid")
    with page.expect_navigation():
        page.keyboard.press("Enter")


def test_every_page_can_be_read_in_light_and_dark_and_on_a_phone(site, page):
    numbers = every_state(site)
    site.serve()
    site.settings.path.write_text(site.settings.path.read_text() + "# changed")
    paths = ["/", "/?day=2026-01-27", "/messages", f"/messages?id={MARKUP}", "/try"]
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
    for password in ("wrong", PASSWORD):
        expect(page.get_by_label("Operator")).to_be_focused()
        page.keyboard.type("night-shift")
        page.keyboard.press("Tab")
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
