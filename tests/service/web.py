"""What the tests of the HTTP interface and the console share: credentials, a client, and a journal of every state."""

import html
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

from fastapi.testclient import TestClient

import gateway
from gateway.model.schedule import Reason
from gateway.rules.answers import answer_to
from gateway.service import actions, credentials, intake, queries
from gateway.service.channels.base import Incoming
from gateway.service.web.app import make_app
from tests.service.harness import partner
from tests.support import OPERATOR, OTHER, THIRD, TRADER, case, content, convert, interchange, message

PASSWORD, CSRF = "a long password", "c" * 64
MARKUP = '"><img src=x id=planted>'
OVER_HTTP = [
    partner(name, id, format, f'token_hash = "{credentials.token_hash(f"{name}-token")}"', folders=False)
    for name, id, format in [
        ("trader", TRADER, "ediel"),
        ("operator", OPERATOR, "energinet-v2"),
        ("other", OTHER, "edine"),
    ]
]


@cache
def night_shift():
    return f'[[operator]]\nname = "night-shift"\npassword_hash = "{credentials.password_hash(PASSWORD)}"'


def client(site, partner=None):
    """A partner's program, or else a browser that has been given the forms' token."""
    headers = {"Authorization": f"Bearer {partner}-token"} if partner else {"Accept": "text/html"}
    found = TestClient(make_app(site.service), "http://127.0.0.1", headers=headers, follow_redirects=False)
    found.cookies.set("gateway_csrf", CSRF, "127.0.0.1")
    return found


def post(browser, path, **fields):
    return browser.post(path, data={"csrf": CSRF} | fields)


def words(page):
    return " ".join(html.unescape(re.sub(r"(?s)<style>.*</style>|<[^>]*>", " ", page)).split())


def plan(name="PLAN-1", value=12, function=9, total="CNT", series="WIND", day=26, receiver=OPERATOR):
    """One hour in Ediel, from the trader."""
    start, end = f"202601{day}0000", f"202601{day}0100"
    body = message(
        *("DELFOR:D:96A:ZZ:EDIEL2", f"BGM+241+{name}+{function}+AB", "DTM+137:202601191300:203"),
        *(f"DTM+163:{start}:203", f"DTM+164:{end}:203", "DTM+ZZZ:1:805"),
        *(f"NAD+FR+{TRADER}::9", f"NAD+DO+{receiver}::9", "UNS+D", "NAD+XX"),
        f"LOC+90+{series}::9+{TRADER}::9:10YDK-1--------W+{OTHER}::9:10YDK-1--------W",
        *("LIN+++8716867000016:::9", "MEA+AAZ++MAW", f"QTY+135:{value}", f"DTM+324:{start}{end}:Z13", "UNS+S", total),
    )
    return interchange(body, receiver=receiver, reference=re.sub(r"\W", "", name)[:14])


def answer(data, verdict="accepted", reason=None):
    """The operator's answer to this schedule."""
    about = content(data)
    written = answer_to(about, f"ACK-{about.id}"[:35], datetime(2026, 1, 19, 13, tzinfo=UTC))
    reasons = {"reasons": (Reason("A99", reason),)} if reason else {}
    return gateway.write(replace(written, verdict=verdict, **reasons)).documents[0].data


def hand_in(site, name, data, file="file"):
    """The number of its message, once all the work on it is done."""
    with site.service.writing() as desk:
        intake.store(desk, site.settings.named(name), "folder", Incoming(file, data, file))
    site.step()
    with site.service.reading() as desk:
        return queries.search(desk)[0].id


def every_state(site, *more):
    """Sets the site up, and gives the number of a message in each state."""
    site.configure(
        "attempts = 1",
        partner("trader", TRADER, "ediel"),
        partner("operator", OPERATOR, "energinet-v2", "answer_minutes = 0.000001"),
        partner("blocked", THIRD, "energinet-v2", "silent_minutes = 0.000001"),
        *more,
    )
    Path("blocked/out").rmdir()
    Path("blocked/out").touch()
    found = {"pruned": hand_in(site, "trader", old := plan("OLD", day=25))}
    hand_in(site, "operator", answer(old))
    with site.service.writing() as desk:
        actions.prune(desk, desk.now + timedelta(1))
    marked = plan(MARKUP, series=MARKUP, day=28)
    traffic = {
        "replaced": ("trader", plan()),
        "changed": ("trader", plan("PLAN-2", 15, function=5)),
        "duplicate": ("trader", plan("PLAN-2", 15, function=5)),
        "twin": ("trader", plan("TWIN")),
        "held": ("trader", plan("WHICH", 20, function=5)),
        "refused": ("trader", plan("SUM", total="CNT+1:99", day=27)),
        "stuck": ("trader", plan("STUCK", receiver=THIRD)),
        "unmatched": ("operator", answer(plan("NEVER-SENT"))),
        "unreadable": ("trader", b"\x00\xff%PDF " + MARKUP.encode()),
        "xml": ("operator", convert(plan("XML")).replace(b'<Qty v="12', b'<Qty v="twelve')),
        "markup": ("trader", marked),
        "rejection": ("operator", answer(marked, "rejected", MARKUP)),
        "clock change": ("trader", case("e-program-autumn.edi")),
        "prices": ("trader", case("ediel-prices.edi")),
        "instants": ("trader", case("ediel-weather.edi")),
    }
    return found | {state: hand_in(site, *sent, f"{state}{MARKUP}") for state, sent in traffic.items()}
