"""The console's pages and actions, without a browser."""

import re
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from gateway import settings
from gateway.service import demo
from gateway.service.channels.base import Incoming
from gateway.service.inbound import receive
from gateway.service.journal import overviews
from gateway.service.monitoring import alarms
from gateway.service.web.console import overview
from tests.builders.ids import TRADER
from tests.builders.traffic import hour_plan
from tests.service.support.harness import partner
from tests.service.support.web import CSRF, MARKUP, client, every_state, hand_in, post, words
from tests.support import content, convert, run

SAYS = {
    "pruned": ["accepted", "has been pruned"],
    "replaced": ["Replaced by message 4"],
    "changed": ["unanswered", "since version 1, PLAN-1", "12 MW 15 MW"],
    "duplicate": ["seen before", "See message 4"],
    "held": ["it may replace message"],
    "refused": [
        'the setting tolerate = ["control-total"]',
        "CNT+1:99' ✕ error CNT says 99",
        "Resend the acknowledgement",
    ],
    "stuck": [
        "undelivered",
        "It needs attention after attempt 1",
        "Dismiss, and do not deliver",
    ],
    "unmatched": ["an acknowledgement of nothing that was sent"],
    "unreadable": ["unknown-format", r"\x00ÿ%PDF"],
    "xml": ['<Qty v="twelve"/></Interval> ✕ error'],
    "markup": ["rejected by its receiver", f"[1] {MARKUP}"],
    "clock change": ["02:00 CEST", "02:00 CET"],
}


def text(browser, path):
    return words(browser.get(path).raise_for_status().text)


def linked(browser, query):
    return list(
        map(int, re.findall(r'href="/messages/(\d+)"', browser.get(query).raise_for_status().text))
    )


def edit_settings(old, new):
    Path("gateway.toml").write_text(Path("gateway.toml").read_text().replace(old, new, 1))


def test_an_empty_journal_says_so(site):
    browser = client(site.configure())
    assert "Nothing needs attention" in text(browser, "/") and "No message has come yet" in text(
        browser, "/messages"
    )


def test_each_state_is_explained_and_every_link_leads_somewhere(each_site):
    numbers, browser = every_state(each_site), client(each_site)
    for state, phrases in SAYS.items():
        page = text(browser, f"/messages/{numbers[state]}")
        assert [phrase for phrase in phrases if phrase not in page] == [], state
    links = set()
    for path in [
        "/",
        "/?day=2026-01-26",
        "/messages",
        *(f"/messages/{number}" for number in numbers.values()),
    ]:
        page = browser.get(path).text
        assert "<img" not in page
        assert set(re.findall('href="#(.*?)"', page)) <= set(re.findall(' id="(.*?)"', page))
        links |= set(re.findall('href="(/.*?)"', page))
    assert {
        link: status for link in links if (status := browser.get(link).status_code) != 200
    } == {}


@pytest.mark.slow
def test_the_overview_leads_with_what_needs_attention(each_site):
    every_state(each_site)
    browser = client(each_site)
    problems, days = text(browser, "/?day=2026-01-26").split("Schedules by sender")
    kinds = re.findall(r"[✕!?] (\w+) \w+:", text(browser, "/alarms"))
    assert f"{len(kinds)} things need attention" in problems
    of_no_day, over = kinds[: kinds.index("undelivered")], kinds[kinds.index("undelivered") :]
    assert set(of_no_day) == {"refused", "unmatched", "silent"}
    assert set(over) == {"undelivered", "refused", "rejected", "held", "unanswered"}
    assert "unanswered → delivered TWIN schedule, version 1" in days
    assert "undelivered … queued STUCK" in days
    assert "PLAN-1" not in days and "undelivered … queued" in text(browser, "/messages")


def test_a_file_that_lies_unread_needs_attention(site):
    journal = site.configure().service.journal
    receive.store(journal, "gone", "folder", [Incoming("a.edi", hour_plan(), "a")])
    site.now = journal.clock() + timedelta(minutes=6)
    assert re.search("1 thing needs attention .* unprocessed gone: a.edi", text(client(site), "/"))


@pytest.mark.slow
def test_search_and_paging(each_site, monkeypatch):
    numbers, browser = every_state(each_site), client(each_site)
    searches = {
        "id=+plan-2+": ["duplicate", "changed"],
        "id=PLAN-1": ["twin", "changed", "replaced"],  # each sent a version under this id
        f"id={numbers['stuck']}&state=queued": ["stuck"],
        "id=%25": [],
        "id=P_AN": [],
        "partner=blocked": ["stuck"],
        "day=2026-01-27": ["refused"],
        "id=stuck%22": ["stuck"],  # its file's name
        "state=refused&partner=operator": ["xml"],
        "state=held&day=2026-01-27": [],
    }
    for query, states in searches.items():
        assert linked(browser, f"/messages?{query}") == [numbers[state] for state in states], query
    whole, paged, query = (
        linked(browser, "/messages?partner=trader"),
        [],
        ["/messages?partner=trader"],
    )
    monkeypatch.setattr(overview, "_PAGE", 4)
    while query:
        paged += linked(browser, url := query[0].replace("&amp;", "&"))
        query = re.findall('href="([^"]*)" rel="next"', browser.get(url).text)
    assert paged == whole == sorted(whole, reverse=True) and len(whole) > 8


@pytest.mark.slow
def test_no_parameter_is_too_odd(each_site):
    hand_in(each_site.configure(), "trader", hour_plan())
    browser = client(each_site)
    paths = [
        "/?day={}",
        "/static/{}",
        "/alarms?kind={0}&partner={0}",
        "/alarms?start={}",
        "/messages/1/{}",
        "/messages/{}/resend",
        *(f"/messages/1?{name}={{}}" for name in ("series", "row", "against", "whole")),
        "/messages/{}",
        "/messages/{}/original",
        "/messages/1/deliveries/{}",
    ]
    paths += [f"/messages?{name}={{}}" for name in ("partner", "id", "day", "state", "before")]
    for odd in [
        "%00",
        "%ff%ed%a0%80",
        "-1",
        "²",
        "9" * 30,
        "x" * 5000,
        "0001-01-01",
        "9999-12-31",
        "'%5C",
        "..%2f..",
    ]:
        replies = [browser.get(path.format(odd)) for path in paths]
        replies += [post(browser, f"/messages/{odd}/resend"), post(browser, f"/messages/1/{odd}")]
        replies += [
            post(browser, "/try", **{name: odd}) for name in ("text", "to", "partner", "kept")
        ]
        replies += [post(browser, "/try", **{f"setting {odd}": odd})]
        replies += [post(browser, "/messages/1/reprocess", replaces=odd)]
        assert [reply.url for reply in replies if reply.status_code >= 500] == []


def test_downloads_are_the_bytes_and_never_a_page(site):
    hand_in(site.configure(), "trader", hour_plan())
    hand_in(site, "operator", b"<html><script>alert(1)</script></html>")
    paths = "1/original", "1/deliveries/1", "2/original", "2/deliveries/1"
    original, translation, page, foreign = (client(site).get(f"/messages/{path}") for path in paths)
    assert [original.content, translation.content, foreign.status_code] == [
        hour_plan(),
        *site.take("operator")[:1],
        404,
    ]
    assert (
        page.headers["content-disposition"].startswith("attachment")
        and "html" not in page.headers["content-type"]
    )


@pytest.mark.slow
def test_actions_are_done_and_recorded(each_site):
    numbers, browser = every_state(each_site), client(each_site)
    Path("blocked/out").unlink()
    Path("blocked/out").mkdir()
    for state, action, fields, line in [
        ("stuck", "resend", {}, "Resent to blocked"),
        ("unmatched", "dismiss", {}, "Dismissed"),
        ("held", "reprocess", {"replaces": numbers["twin"]}, "Reprocessed"),
    ]:
        page = post(browser, f"/messages/{numbers[state]}/{action}", **fields).headers["location"]
        assert f"{line} by someone at the console" in text(browser, page)
    each_site.step()
    assert [content(data).id for data in each_site.take("blocked")] == ["STUCK"]
    assert (sent := content(each_site.take("operator")[-1])).id == "TWIN" and sent.version == 2
    assert not re.search("held|unmatched|undelivered", text(browser, "/"))


def test_reprocessing_loads_mended_settings_first(site):
    hand_in(site.configure(), "trader", hour_plan(total=99))
    browser, mended = client(site), 'tolerate = ["control-total"]\nlisten'
    for old, new, why in [
        ("", "", "refused with today's settings too"),
        ("listen", "tolerant = 1\nlisten", "tolerant"),
    ]:
        edit_settings(old, new)
        reply = post(browser, "/messages/1/reprocess")
        assert reply.status_code == 409 and re.search(f"Not done: .*{why}", words(reply.text))
        assert "Reprocessed" not in reply.text
    edit_settings("tolerant = 1\nlisten", mended)
    assert post(browser, "/messages/1/reprocess").status_code == 303
    site.step()
    assert len(site.take("operator")) == 1 and "Nothing needs attention" in text(browser, "/")


@pytest.mark.parametrize(
    ("old", "new", "status", "says"),
    [
        ('name = "trader"', 'name = "renamed"', 303, "renamed edine"),
        ("edine", "edien", 400, "edien"),
        ("127.0.0.1", "127.0.0.2", 400, "needs a restart"),
        ("listen", "[", 400, "not TOML"),
    ],
)
def test_the_overview_offers_to_load_changed_settings(site, old, new, status, says):
    browser = client(site.configure())
    assert "Load it" not in text(browser, "/")
    edit_settings(old, new)
    assert "Load it" in text(browser, "/")
    reply, after = post(browser, "/reload"), text(browser, "/")
    assert reply.status_code == status and says in words(reply.text) + after
    assert ("Load it" in after) == ("trader edine" in after) == (status == 400)


@pytest.mark.parametrize(
    ("data", "kept"),
    [
        (hour_plan(series="MØLLE"), True),
        (convert(hour_plan(series="MØLLE")), True),
        (
            convert(hour_plan(series="MØLLE")).decode().replace("UTF-8", "UTF-16").encode("utf_16"),
            False,
        ),
    ],
    ids=["latin-1", "utf-8", "utf-16"],
)
def test_a_dropped_file_can_be_tried_again_from_the_text_box(site, data, kept):
    browser = client(site.configure())
    dropped = browser.post(
        "/try", data={"csrf": CSRF, "text": "stale"}, files={"file": ("mill.txt", data)}
    ).text
    box = words(re.search("(?s)<textarea.*</textarea>", dropped)[0])
    assert "mill.txt ✓ translated" in words(dropped) and "[1] MØLLE" in dropped
    assert ("[1] MØLLE" in post(browser, "/try", text=box, to="ess-2.3").text) == bool(box) == kept


def test_a_trial_can_use_a_partners_settings(site):
    browser = client(
        site.configure(partner("trader", TRADER, "ediel", 'tolerate = ["control-total"]'))
    )
    for name, verdict in {"": "✕ refused", "trader": "✓ translated"}.items():
        assert verdict in words(
            post(browser, "/try", text=hour_plan(total=9).decode(), partner=name).text
        )


@pytest.mark.parametrize(
    "now",
    [
        None,
        *(
            pytest.param(at, marks=pytest.mark.slow)
            for at in ("2031-03-29T23:10Z", "2031-10-25T21:59Z")
        ),
    ],
)
def test_the_demo_has_a_day_of_traffic_and_leaves_the_folders_empty(site, now, monkeypatch):
    if now:  # around midnight, as the clocks change
        site.now = datetime.fromisoformat(now)
        monkeypatch.setattr(
            demo, "datetime", type("Fixed", (), {"now": lambda _: datetime.fromisoformat(now)})
        )
    assert run("init", "--demo").exit_code == 0
    assert run("init", "--demo", "--config", "second.toml").exit_code == 2
    assert list(Path().glob("*/*/*")) == []
    site.settings = settings.load(Path("gateway.toml"))
    with site.service.journal.read() as tx:
        kinds = list(dict.fromkeys(one.kind for one in alarms.current_alarms(tx, 9)))
        assert kinds == [
            "deadline",
            "refused",
            "held",
            "rejected",
            "warning",
            "mismatch",
            "unanswered",
        ]
        assert len(rows := overviews.search(tx, overviews.Search())) == 24 and rows[0].at < tx.now
