"""The overview and a message's page in Chromium, beside 200 partners and 100,000 messages."""

import csv
import shutil
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from benchmarks.console import fill
from benchmarks.workloads import gln
from gateway.service.app import Service
from gateway.settings import Settings
from tests.builders.ids import DK1
from tests.builders.traffic import acknowledgement_of, aperak_of, hour_plan, new_program
from tests.service.support.browser import looks
from tests.service.support.harness import operator, trader, wait_for
from tests.service.support.real_size import (
    AUTUMN_WEEK,
    MESSAGES,
    OTHER_PARTNERS,
    SPRING_WEEK,
    confirmation,
    document,
)
from tests.service.support.web import client, hand_in, post
from tests.support import content, convert

pytestmark = pytest.mark.slow
XML_TO_DUTCH = trader(format="energinet-v2"), operator(format="edine")
XML_TO_XML = trader(format="energinet-v2"), operator()
JUNE_15 = date(2026, 6, 15)


@pytest.fixture(scope="module")
def full_journal(tmp_path_factory):
    path = tmp_path_factory.mktemp("full") / "gateway.db"
    journal = Service(Settings(database=f"sqlite:///{path}")).journal
    fill(journal, MESSAGES)
    journal.close()
    yield path
    path.unlink()


@pytest.fixture
def large(site, full_journal):
    """Configures the site, with these entries."""
    path = Path(shutil.copy(full_journal, "gateway.db")).resolve()
    yield lambda *entries: site.configure(*entries, *OTHER_PARTNERS)
    site.close()
    path.unlink()


def cell(page, day):
    row = page.locator("tr", has=page.get_by_role("link", name="trader", exact=True))
    return row.locator(f"[data-day^='{day:%a %d %b}']")


def rows(page, label):
    page.wait_for_load_state()
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.get_by_label(label, exact=True).locator("tbody tr").evaluate_all(cells)


def test_each_day_of_a_week_has_its_own_state_and_every_value_is_reached(large, page):
    site = large(*XML_TO_DUTCH)
    week = document("WEEK", AUTUMN_WEEK, 7, range(500), rest=1)
    number = hand_in(site, "trader", week, "week-43.xml")
    names = [content(data).id for data in site.take("operator")]
    for name, function in zip(names, (29, 29, 27), strict=False):
        hand_in(site, "operator", aperak_of(name, function))
    site.serve()

    page.goto("/?day=2026-10-23")
    for offset, state in enumerate(("accepted", "accepted", "rejected", "delivered")):
        expect(cell(page, AUTUMN_WEEK + timedelta(offset)).locator(".badge")).to_contain_text(
            [state]
        )
    delivered_file = f"20261021T120000-{2 * MESSAGES + 1:08}-x.edi"
    for query in (
        "day=2026-10-28&partner=trader",
        f"id={names[4]}",
        "id=week-43",
        f"id={delivered_file}",
    ):
        page.goto(f"/messages?{query}")
        expect(page.get_by_role("link", name="WEEK", exact=True)).to_have_count(1)
    page.goto("/messages?day=2026-10-29&partner=trader")
    expect(page.locator("main")).to_contain_text("No message fits")

    page.goto(f"/messages/{number}")
    expect(page.locator("main")).to_contain_text(f"Translation {names[2]}, for 2026-10-24")
    assert rows(page, "Objections")[0][1] == "2026-10-24 00:00 to 2026-10-25 00:00 CEST"
    expect(page.locator(".schedule h2")).to_contain_text("Series 1 to 50 of 500")
    page.get_by_role("link", name="More series").click()
    expect(page.locator(".schedule h2")).to_contain_text("Series 51 to 100 of 500")
    table = rows(page, "The schedule as a table")
    assert (len(table), table[0][2:]) == (7 * 96 + 4, list(map(str, range(50, 100))))
    assert ["2026-10-25 02:45 CEST", "02:00 CET"] in [row[:2] for row in table]
    page.locator(".numbers tbody tr:last-child td:last-child").scroll_into_view_if_needed()
    expect(page.locator(".numbers tbody tr:last-child td:first-child")).to_be_in_viewport(ratio=0.9)
    expect(page.locator(".numbers thead th:last-child")).to_be_in_viewport(ratio=0.9)
    with page.expect_download() as download:
        page.get_by_role("link", name="Every value as CSV").click()
    values = [int(row["quantity"]) for row in csv.DictReader(download.value.path().open())]
    assert (len(values), sum(values)) == (500 * 676, sum(range(500)) + 500 * 675)


def test_a_day_that_a_new_version_leaves_out_is_not_green(large, page):
    site = large(*XML_TO_DUTCH)
    site.now = datetime.fromisoformat("2026-03-25T10:00Z")  # a day that is over is left alone
    hand_in(site, "trader", document("SPRING", SPRING_WEEK, 4))
    for data in site.take("operator"):
        hand_in(site, "operator", aperak_of(content(data).id))
    hand_in(site, "trader", document("SPRING", SPRING_WEEK, 3, version=2))
    site.serve()
    page.goto("/?day=2026-03-28")
    expect(cell(page, date(2026, 3, 29))).to_contain_text("delivered SPRING")
    expect(cell(page, date(2026, 3, 29))).to_contain_text("version 2, set to zero")
    expect(cell(page, date(2026, 3, 30))).to_have_text("none")
    page.goto(f"/messages/{MESSAGES + 1}")
    times = [row[:2] for row in rows(page, "The schedule as a table")]
    assert ["2026-03-29 01:45 CET", "03:00 CEST"] in times


def test_no_refusal_or_rejection_hides_on_the_overview(large, page):
    site = large(trader(format="ediel"), operator())
    hand_in(site, "trader", hour_plan("BAD", series="BAD"))
    hand_in(site, "operator", acknowledgement_of("BAD", code="A02"))
    for name in "ABCDE":
        hand_in(site, "trader", hour_plan(name, series=name))
        hand_in(site, "operator", acknowledgement_of(name))
    hand_in(site, "trader", hour_plan("OLD", day=27))
    hand_in(site, "operator", acknowledgement_of("OLD"))
    replacement = hand_in(site, "trader", hour_plan("NEW", day=27, function=5, total=9))
    post(client(site), f"/messages/{replacement}/dismiss")
    hand_in(site, "trader", hour_plan("EDI", day=28).replace(b"QTY+135:12", b"QTY+135:x"))
    hand_in(site, "trader", convert(hour_plan("XML", day=28)).replace(b'<Qty v="', b'<Qty v="x'))
    cim = convert(hour_plan("CIM", day=28), "cim-5.2", domain=DK1).replace(
        b"<quantity>", b"<quantity>x"
    )
    hand_in(site, "trader", cim)
    site.serve()
    page.goto("/?day=2026-01-27")
    first, second, third = (cell(page, date(2026, 1, day)) for day in (26, 27, 28))
    expect(first.locator(".cell").first).to_contain_text("rejected BAD")
    expect(first).to_contain_text("2 more: 2 accepted")
    expect(second.locator(".cell")).to_contain_text(["refused NEW", "accepted OLD"])
    expect(second).to_contain_text("dismissed")
    expect(third.locator(".cell")).to_contain_text(["refused CIM", "refused XML", "refused EDI"])
    expect(page.locator(".days tbody th").first).to_contain_text("trader")


def test_tomorrow_leads_the_alarms_and_has_a_column_with_its_deadline(large, page):
    deadline = '[[deadline]]\npartner = "trader"\nby = "23:59"\nstate = "accepted"'
    site = large("attempts = 1", *XML_TO_XML, deadline)
    tomorrow = datetime.now(ZoneInfo("Europe/Amsterdam")).date() + timedelta(1)
    hand_in(site, "trader", document("LATE", tomorrow))
    hand_in(site, "operator", acknowledgement_of("LATE", code="A02"))
    Path("trader/out").rename("gone")
    Path("trader/out").touch()
    hand_in(site, "trader", document("FINE", JUNE_15))
    hand_in(site, "operator", acknowledgement_of("FINE"))
    for number in range(60):
        hand_in(site, "trader", hour_plan(f"PAST{number}", total=9).replace(b"+AB", b"+NA"))
    site.serve()

    page.goto("/?day=2026-06-15")
    expect(cell(page, JUNE_15).locator(".badge")).to_contain_text(["sender not told", "accepted"])
    expect(cell(page, tomorrow)).to_contain_text("rejected LATE")
    expect(cell(page, tomorrow).locator(".due")).to_contain_text("To be accepted by")
    page.locator(".kinds").get_by_role("link", name="rejected (1)").click()
    expect(page.locator(".problems li")).to_contain_text(["LATE"])
    page.get_by_label("Kind").select_option("")
    page.get_by_label("Partner").select_option("trader")
    page.get_by_role("button", name="Show").click()
    expect(page.locator(".problems li").first).to_contain_text("LATE")
    listed = []
    while True:
        listed += page.locator(".problems li").all_inner_texts()
        if not (more := page.locator("[rel=next]")).count():
            break
        page.goto(more.get_attribute("href"))
    assert len([text for text in listed if "CNT says" in text]) == 60


def test_a_schedules_own_page_says_what_was_objected_to(large, page):
    site = large(*XML_TO_XML)
    number = hand_in(site, "trader", document("PLAN", JUNE_15, values=[10] * 500))
    hand_in(site, "operator", acknowledgement_of("PLAN"))
    confirmed = hand_in(site, "operator", confirmation("FIAT", "PLAN", JUNE_15, [*[10] * 499, 6]))
    site.serve()
    page.goto(f"/messages/{confirmed}")
    page.get_by_role("button", name="Dismiss").click()
    expect(page.get_by_role("alert")).to_have_text("Dismissed")
    page.goto("/?day=2026-06-15")
    expect(cell(page, JUNE_15)).to_contain_text("confirmed otherwise")
    expect(cell(page, JUNE_15).locator(".good")).to_have_count(0)

    page.goto(f"/messages/{number}")
    name, when = f"trade with {gln(499)}", "2026-06-15 00:00 to 00:15 CEST"
    assert rows(page, "Objections") == [[name, when, "10 kWh", "confirmed: 6 kWh", "none is given"]]
    expect(page.locator("#answers")).to_contain_text("Its sender, trader, was given the")
    expect(page.locator("#answers").get_by_role("link", name="FIAT")).to_be_visible()
    page.get_by_role("link", name=name).click()
    expect(page.locator(".flagged")).to_have_text(["10"])
    expect(page.locator(".band")).to_have_count(1)
    assert looks(page) == {}


def test_a_series_has_one_name_and_sign_and_is_compared_with_what_was_held(large, page):
    site = large(trader(), operator())
    numbers = []
    for version, (first, second) in enumerate([(-100, -5), (-900, -5), (-900, -7), (-900, -7)], 1):
        program = new_program(f"E{version}", first, second, made=f"110{version}")
        numbers.append(hand_in(site, "trader", program))
        (sent,) = map(content, site.take("operator"))
        code, rejected = [("A01", None), ("A02", None), ("A03", sent.series[1].id), ("A01", None)][
            version - 1
        ]
        answer = hand_in(site, "operator", acknowledgement_of(sent.id, version, code, rejected))
    site.serve()
    other, third = "trade with 8710002000015", "trade with 8710003000014"

    def changes():
        return [
            (what, before, now, int(base)) for what, _, before, now, base in rows(page, "Changes")
        ]

    page.goto(f"/messages/{numbers[2]}")
    assert changes() == [
        (other, "-100 kWh", "-900 kWh", numbers[0]),
        (third, "-5 kWh", "-7 kWh", numbers[0]),
    ]
    name, _, nominated, verdict, reason = rows(page, "Objections")[1]
    assert (name, nominated, verdict, reason) == (
        third,
        "-7 to 0 kWh",
        "rejected",
        "series rejected (A20)",
    )
    expect(page.locator(".numbers thead")).to_contain_text(third)
    expect(page.locator(".flagged").first).to_have_text("-7")
    expect(page.locator("#answers")).to_contain_text('was given the verdict "partial"')
    page.locator("#answers").get_by_role("link").first.click()
    expect(page.locator(".facts")).to_contain_text(f"{third}: series rejected")
    assert page.url.endswith(f"/messages/{answer - 2}")

    page.goto(f"/messages/{numbers[3]}")  # the rejected series stood as in the first version
    assert changes() == [(third, "-5 kWh", "-7 kWh", numbers[0])]
    page.get_by_label("Compare with").select_option(str(numbers[2]))
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("#changes")).to_contain_text("No changes in meaning")


def test_an_action_asks_first_and_its_result_can_be_reloaded(large, page):
    site = large(trader(format="ediel"), operator())
    sound = hand_in(site, "trader", hour_plan())
    faulty = hand_in(site, "trader", hour_plan("LOST", total=9, receiver=gln(1)))
    (first,) = site.take("operator")
    site.serve()
    page.goto(f"/messages/{sound}")
    page.get_by_role("button", name="Resend").click()
    expect(page.locator("main")).to_contain_text(
        "PLAN-1, for 2026-01-26, in energinet-v2, to operator"
    )
    page.get_by_role("button", name="Yes, resend").click()
    expect(page.get_by_role("alert")).to_have_text("Resent to operator")
    assert wait_for(lambda: site.take("operator")) == [first]
    page.reload()
    expect(page.locator(".history").get_by_text("Resent")).to_have_count(1)

    site.settings.path.write_text('tolerate = ["control-total"]\n' + site.settings.path.read_text())
    page.goto(f"/messages/{faulty}")
    page.get_by_role("button", name="Reprocess").click()
    page.get_by_role("button", name="Yes, reprocess").click()
    expect(page.get_by_role("alert")).to_contain_text("Not done")
    page.reload()
    expect(page.locator(".findings li:has(.bad)")).to_contain_text(["unknown-receiver"])
    expect(page.locator(".history").get_by_text("Refused again")).to_have_count(1)
