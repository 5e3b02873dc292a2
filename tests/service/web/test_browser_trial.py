"""'Try a file' and `gateway show --html` in Chromium, with files of real size."""

import re
import tomllib
from datetime import date
from pathlib import Path

import pytest
from playwright.sync_api import expect

from benchmarks.workloads import day, large
from tests.builders.acknowledgements import aperak
from tests.builders.files import ROOT, case
from tests.builders.ids import NL, OTHER, TRADER
from tests.builders.sheets import SHEET_TOML, SUMMER, as_csv, as_xlsx, with_cell
from tests.builders.traffic import hour_plan
from tests.service.support.browser import DROP, expect_status, looks
from tests.service.support.harness import operator, partner, trader
from tests.service.support.real_size import document
from tests.support import content, run

pytestmark = pytest.mark.slow


def try_file(page, data, name="file.txt"):
    page.get_by_label("File", exact=True).set_input_files(
        {"name": name, "mimeType": "text/plain", "buffer": data}
    )
    translate(page)


def translate(page):
    with page.expect_navigation():
        page.get_by_role("button", name="Translate").click()


def downloaded(page, name):
    with page.expect_download() as download:
        page.locator(f"a[download^='{name}']").click()
    return download.value.path().read_bytes()


def open_alone(page, data, *flags):
    Path("page.html").write_bytes(run("show", "--html", *flags, "-", stdin=data).stdout_bytes)
    page.goto(Path("page.html").resolve().as_uri())


@pytest.mark.parametrize("is_alone", [False, True], ids=["try", "show"])
def test_nothing_is_cut(site, page, is_alone):
    if not is_alone:
        site.configure().serve()

    def show(data):
        if is_alone:
            return open_alone(page, data)
        page.goto("/try")
        return try_file(page, data)

    show(day(series=100))
    expect(page.locator(".numbers thead small")).to_have_count(100)
    assert page.get_by_label("The translation").text_content().count("<Qty") == 100 * 96
    show(document("MONTH", date(2026, 10, 1), 31))
    expect(page.locator(".numbers tbody tr")).to_have_count(31 * 96 + 4)
    expect(page.locator("a[download^=translation]")).to_have_count(31)
    show(b"".join(hour_plan(f"P{number}") for number in range(12)))
    expect(page.locator(".facts")).to_have_count(12)
    errors = [
        part for number in range(120) for part in ("ERC+42::260", f"FTX+AAO+++Fault {number}")
    ]
    show(aperak(27, *errors))
    expect(page.locator(".facts")).to_contain_text("Fault 119")


def test_the_page_that_stands_alone_is_whole_in_print(page):
    open_alone(page, day(series=20))
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 718, "height": 1000})  # A4, less its margins
    hidden = """[document.documentElement, ...document.querySelectorAll(".scroll, .source")]
      .filter((one, index) => one.scrollWidth > one.clientWidth ||
        (index && one.scrollHeight > one.clientHeight)).length"""
    assert page.evaluate(hidden) == 0


def test_a_partners_format_counts_and_each_result_can_be_downloaded_and_copied(site, page):
    site.configure(trader(), operator(format="cim-5.2")).serve()
    data = case("e-program.edi")
    expected = run("translate", "--partner", "operator", "-", stdin=data).stdout_bytes
    assert b"Schedule_MarketDocument" in expected
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto("/try")
    page.get_by_label("Settings of").select_option("operator")
    try_file(page, data)
    assert downloaded(page, "translation") == expected
    assert content(downloaded(page, "acknowledgement")).verdict == "accepted"
    page.get_by_role("button", name="Copy").first.click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == expected.decode()
    open_alone(page, data, "--partner", "operator")
    assert downloaded(page, "translation") == expected


def test_a_fault_far_into_a_large_file_is_marked_and_the_file_can_be_tried_again(site, page):
    site.configure().serve()
    data = re.sub(rb"CNT\+1:[^']*", b"CNT+1:1", large(500, 224))
    page.goto("/try")
    try_file(page, data, "week.edi")
    expect(page.locator(".marked").last).to_contain_text("CNT+1:1'")
    page.get_by_label("Accept control-total").select_option("control-total")
    translate(page)
    expect(page.locator("h1")).to_contain_text("week.edi ✓ translated")
    expect(page.locator("#lines code")).to_have_text('tolerate = ["control-total"]')
    expect(page.locator(".notice")).to_contain_text("too large to show whole")
    assert downloaded(page, "values").count(b"\n") == 1 + 500 * 224
    assert downloaded(page, "translation").count(b"<Qty") == 500 * 224


def test_the_settings_that_findings_ask_for_are_offered(site, page):
    site.configure().serve()
    page.goto("/try")
    data = hour_plan().replace(b"DTM+ZZZ:1:805'", b"")
    try_file(page, re.sub(rb"UNT\+(\d+)", lambda count: b"UNT+%d" % (int(count[1]) - 1), data))
    assert "--" not in page.locator(".findings").inner_text()
    page.get_by_label("ahead of UTC").fill("1")
    translate(page)
    expect(page.locator("h1")).to_contain_text("translated")
    assert tomllib.loads(page.locator("#lines code").inner_text()) == {"utc_offset": 1}
    assert looks(page) == {}


def test_what_was_given_last_counts_and_what_cannot_be_tried_is_told(site, page):
    site.configure("max_upload = 100_000", partner("trader", TRADER, "ediel")).serve()
    page.goto("/try")
    try_file(page, hour_plan("FILE"))
    page.go_back()
    page.get_by_label("Paste").fill(hour_plan("TEXT").decode())
    translate(page)
    expect(page.locator(".facts")).to_contain_text("TEXT")
    page.evaluate(DROP, [32] * 100_001)
    expect(page.get_by_role("alert")).to_contain_text("has 100001 bytes, and max_upload is 100000")
    two = DROP.replace("const drop", 'dataTransfer.items.add(new File([], "b")); const drop')
    page.evaluate(two, [32])
    expect(page.get_by_role("alert")).to_contain_text("these are 2 files")


POSITIONS = (ROOT / "examples/sheet/positions.csv").read_bytes()


def say(page, name, kind, **fields):
    column = page.get_by_role("group", name=f"The column {name}")
    column.get_by_label("It is").select_option(kind)
    for label, value in fields.items():
        column.get_by_label(label).fill(value)


def test_a_sheet_is_a_grid_and_each_column_can_be_explained(site, page):
    site.configure(f"[sheet]\n{SHEET_TOML}", trader(), operator()).serve()
    page.goto("/try")
    page.locator("select[name=to]").select_option("energinet-v2")
    try_file(page, POSITIONS, "positions.csv")
    assert page.locator(".cells .flagged").all_inner_texts() == ["Alpha", "Import DE", "Total"]
    say(page, "Alpha", "trade", party=OTHER)
    say(page, "Total", "skipped")
    say(page, "Import DE", "trade abroad", party="4030001000019")
    translate(page)
    expect(page.get_by_role("alert")).to_contain_text("give its border or its area")
    expect_status(page, 400)
    say(page, "Import DE", "trade abroad", area="10YDE-EON------1", contract="I001")
    translate(page)
    expect(page.locator("h1")).to_contain_text(re.compile("positions.csv.* translated"))
    series = content(downloaded(page, "translation")).series
    imports = [each for each in series if each.contract == "I001"]
    assert {str(area) for each in imports for area in (each.in_area, each.out_area)} == {
        NL,
        "10YDE-EON------1",
    }
    written = tomllib.loads(page.locator("#lines code").inner_text())["sheet"]["columns"]
    assert (written["Total"], written["Alpha"]["party"]) == ({"skip": True}, OTHER)
    assert looks(page) == {}


def test_a_layout_is_offered_and_production_and_consumption_can_be_chosen(site, page):
    site.configure(f"[sheet]\n{SHEET_TOML}", trader(), operator()).serve()
    page.goto("/try")
    page.locator("select[name=to]").select_option("energinet-v2")
    rows = [["Plant", *SUMMER.times()], ["Wind", *[5] * 24], ["Works", *[2] * 24]]
    try_file(page, as_xlsx(rows), "plan.xlsx")
    page.get_by_label("sheet.times_run").select_option("across")
    translate(page)
    say(page, "Wind", "production")
    say(page, "Works", "consumption")
    translate(page)
    series = content(downloaded(page, "translation")).series
    assert [(each.business_type, sum(each.periods[0].values)) for each in series] == [
        ("A01", 120),
        ("A04", 48),
    ]


@pytest.mark.parametrize("change", ["file", "text", "partner"])
def test_what_was_typed_for_one_sheet_does_not_carry_over(site, page, change):
    settings = SHEET_TOML.replace('positive = "purchase"\n', "")
    site.configure(f"[sheet]\n{settings}", trader(), operator()).serve()
    page.goto("/try")
    rows = SUMMER.rows("{position}")
    page.get_by_label("Day").fill("2026-06-15")
    try_file(page, as_csv(rows))
    page.get_by_label("sheet.positive").fill("sale")
    translate(page)
    expect(page.locator("h1")).to_contain_text("translated")
    other = as_csv(with_cell(rows, 2, 1, 9))
    if change == "partner":
        page.locator("select[name=partner]").select_option("trader")
    elif change == "text":
        page.get_by_label("Paste").fill(other.decode())
    try_file(page, other) if change == "file" else translate(page)
    expect(page.locator("h1")).to_contain_text("refused")
    expect(page.get_by_role("alert")).to_contain_text("another file or partner")
    expect(page.get_by_label("Day, for")).to_have_value("2026-06-15" * (change == "partner"))


def test_back_sends_no_form_again(site, page):
    site.configure().serve()
    page.goto("/try")
    try_file(page, hour_plan())
    page.goto("/messages")
    page.go_back()
    expect(page.get_by_role("button", name="Translate")).to_be_visible()
