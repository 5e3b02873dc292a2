"""For the tests of HTTP and the console: credentials, a client, and a journal of every state."""

import html
import re
from datetime import timedelta
from functools import cache
from pathlib import Path

from fastapi.testclient import TestClient

from gateway.service import credentials
from gateway.service.channels.base import Incoming
from gateway.service.inbound import receive
from gateway.service.journal import messages, pruning
from gateway.service.web.app import make_app
from tests.builders.files import case
from tests.builders.ids import OPERATOR, OTHER, THIRD, TRADER
from tests.builders.traffic import acknowledgement_of, hour_plan
from tests.service.support.harness import partner
from tests.support import convert

PASSWORD, CSRF = "a long password", "c" * 64
MARKUP = '"><img src=x id=planted>'
OVER_HTTP = [
    partner(
        name, id, format, f'token_hash = "{credentials.token_hash(f"{name}-token")}"', folders=False
    )
    for name, id, format in [
        ("trader", TRADER, "ediel"),
        ("operator", OPERATOR, "energinet-v2"),
        ("other", OTHER, "edine"),
    ]
]


@cache
def night_shift():
    hashed = credentials.password_hash(PASSWORD)
    return f'[[operator]]\nname = "night-shift"\npassword_hash = "{hashed}"'


def client(site, partner=None, has_link=True):
    """A partner's program, or else a browser that has the forms' token and has followed a link."""
    headers = {"Authorization": f"Bearer {partner}-token"} if partner else {"Accept": "text/html"}
    found = TestClient(
        make_app(site.service), "http://127.0.0.1", headers=headers, follow_redirects=False
    )
    found.cookies.set("gateway_csrf", CSRF, "127.0.0.1")
    if has_link and not (partner or site.settings.has_accounts):
        found.get(site.link())
    return found


def post(browser, path, **fields):
    return browser.post(path, data={"csrf": CSRF} | fields)


def words(page):
    return " ".join(html.unescape(re.sub(r"(?s)<style>.*</style>|<[^>]*>", " ", page)).split())


def hand_in(site, name, data, file="file"):
    """The number of its message, once all the work on it is done."""
    receive.store(site.service.journal, name, "folder", [Incoming(file, data, file)])
    site.step()
    with site.service.journal.read() as tx:
        return messages.last_number(tx)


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
    found = {"pruned": hand_in(site, "trader", hour_plan("OLD", day=25))}
    hand_in(site, "operator", acknowledgement_of("OLD"))
    pruning.prune(site.service.journal, site.service.journal.clock() + timedelta(1))
    marked = hour_plan(MARKUP, series=MARKUP, day=28)
    traffic = {
        "replaced": ("trader", hour_plan()),
        "changed": ("trader", hour_plan("PLAN-2", 15, function=5)),
        "duplicate": ("trader", hour_plan("PLAN-2", 15, function=5)),
        "twin": ("trader", hour_plan("TWIN")),
        "held": ("trader", hour_plan("WHICH", 20, function=5)),
        "refused": ("trader", hour_plan("SUM", total=99, day=27)),
        "stuck": ("trader", hour_plan("STUCK", receiver=THIRD)),
        "unmatched": ("operator", acknowledgement_of("NEVER-SENT")),
        "unreadable": ("trader", b"\x00\xff%PDF " + MARKUP.encode()),
        "xml": ("operator", convert(hour_plan("XML")).replace(b'<Qty v="12', b'<Qty v="twelve')),
        "markup": ("trader", marked),
        "rejection": ("operator", acknowledgement_of(MARKUP, code="A02", text=MARKUP)),
        "clock change": ("trader", case("e-program-autumn.edi")),
        "prices": ("trader", case("ediel-prices.edi")),
        "instants": ("trader", case("ediel-weather.edi")),
    }
    return found | {
        state: hand_in(site, *sent, f"{state}{MARKUP}") for state, sent in traffic.items()
    }
