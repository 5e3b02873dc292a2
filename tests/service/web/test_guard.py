"""Who gets in, from where, and how much."""

import re
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from gateway.service import credentials
from gateway.service.web import security
from gateway.service.web.console import message, overview, trial
from tests.builders.traffic import hour_plan
from tests.service.support.web import CSRF, OVER_HTTP, PASSWORD, client, night_shift, post, words
from tests.support import run

ROUTES = [
    (method, route.path.format(number=1, delivery=1, action="dismiss"))
    for part in (overview, message, trial)
    for route in part.router.routes
    for method in route.methods
] + [("POST", "/sign-out"), ("GET", "/metrics")]


@pytest.fixture
def clock(monkeypatch):
    """The rate limits' own."""
    monkeypatch.setattr(
        security, "time", clock := SimpleNamespace(now=15, monotonic=lambda: clock.now)
    )
    return clock


def signed_in(site):
    browser = client(site)
    assert post(browser, "/sign-in", name="night-shift", password=PASSWORD).status_code == 303
    return browser


@pytest.mark.parametrize(
    "line", ['listen = "0.0.0.0:0"', 'listen = "[::]:0"', 'hosts = ["gateway.example"]']
)
def test_it_is_not_open_to_other_machines_without_an_operator(line):
    Path("gateway.toml").write_text(line)
    refused = run("serve", "--check")
    assert refused.exit_code == 2 and "[[operator]]" in refused.stderr
    Path("gateway.toml").write_text(f"{line}\n{night_shift()}")
    assert run("serve", "--check").exit_code == 0


def test_a_foreign_host_is_refused_even_on_loopback(site):
    browser = client(site.configure('hosts = ["Gateway.example"]', night_shift()))
    ours = ["127.0.0.1:8080", "localhost", "LOCALHOST:1", "[::1]:8080", "gateway.example:443"]
    foreign = [
        "other.example",
        "localhost.other.example",
        "127.0.0.1.example",
        "192.0.2.1",
        "localhost@x",
        "",
        "[",
        ":",
    ]
    for path in ("/sign-in", "/healthz", "/static/console.css", "/openapi.json"):
        found = [browser.get(path, headers={"Host": host}).status_code for host in ours + foreign]
        assert found == [200] * len(ours) + [400] * len(foreign)


@pytest.mark.parametrize("header", ["X-Forwarded-For", "Forwarded"])
def test_a_proxy_does_not_open_a_console_that_has_no_sign_in(site, header):
    assert client(site.configure()).get("/", headers={header: "192.0.2.1"}).status_code == 403
    assert (
        client(site.configure(night_shift()))
        .get("/sign-in", headers={header: "192.0.2.1"})
        .status_code
        == 200
    )


@pytest.mark.parametrize(
    ("headers", "token"),
    [
        ({"Origin": "http://other.example"}, CSRF),
        ({"Origin": "http://127.0.0.1:81"}, CSRF),
        ({"Origin": "null"}, CSRF),
        ({"Sec-Fetch-Site": "same-site"}, CSRF),
        ({}, "d" * 64),
        ({}, "é"),
        ({}, ""),
    ],
)
def test_no_form_is_taken_from_another_site(site, headers, token):
    browser = client(site.configure())
    if not token:
        browser.cookies.set("gateway_csrf", "", "127.0.0.1")
    for path in ["/sign-in", *(path for method, path in ROUTES if method == "POST")]:
        assert browser.post(path, data={"csrf": token}, headers=headers).status_code == 403, path
    browser.cookies.set("gateway_csrf", CSRF, "127.0.0.1")
    assert (
        browser.post(
            "/reload", data={"csrf": CSRF}, headers={"Origin": "http://127.0.0.1"}
        ).status_code
        == 303
    )


@pytest.mark.parametrize("with_operator", [False, True])
def test_a_partners_token_opens_no_console_page(site, with_operator):
    trader = client(site.configure(*OVER_HTTP, night_shift() if with_operator else ""), "trader")
    assert {trader.request(*route, data={"csrf": CSRF}).status_code for route in ROUTES} == {403}


@pytest.mark.parametrize("with_operator", [False, True])
def test_every_page_asks_for_a_sign_in(site, with_operator):
    browser = client(site.configure(night_shift() if with_operator else ""), has_link=False)
    for route in ROUTES[:-1]:
        assert (
            browser.request(*route, data={"csrf": CSRF}).headers["location"].startswith("/sign-in")
        ), route


@pytest.mark.parametrize(
    ("to", "goes"), [("/messages/7", "/messages/7"), ("//other.example", "/"), ("/%5Cx", "/")]
)
def test_a_sign_in_leads_back_to_a_page_of_ours(site, to, goes):
    reply = post(
        client(site.configure(night_shift())),
        f"/sign-in?to={to}",
        name="night-shift",
        password=PASSWORD,
    )
    assert reply.headers["location"] == goes
    assert re.fullmatch(
        "gateway_operator=[0-9a-f]{64}; HttpOnly; Path=/; SameSite=lax", reply.headers["set-cookie"]
    )


@pytest.mark.parametrize(
    "end",
    [
        "sign-out",
        "time",
        *(pytest.param(one, marks=pytest.mark.slow) for one in ("password", "removal")),
    ],
)
def test_a_sign_in_ends(site, end, monkeypatch):
    site.configure(night_shift())
    if end == "time":
        monkeypatch.setattr(credentials, "SIGN_IN_TIME", timedelta(0))
    browser = signed_in(site)
    if end != "time":
        assert "night-shift Sign out" in words(browser.get("/").text)
        old, new = {"password": ("cost=15:", "cost=15:0"), "removal": ("night", "day")}.get(
            end, ("", "")
        )
        site.settings.path.write_text(site.settings.path.read_text().replace(old, new))
        post(browser, "/reload" if old else "/sign-out")
    assert browser.get("/").status_code == 303


@pytest.mark.slow
def test_guessing_passwords_is_slowed(site, clock, monkeypatch):
    monkeypatch.setattr(security, "_WRONG_PASSWORDS_A_MINUTE", 2)
    browser = client(site.configure(night_shift()))
    tries = [("night-shift", "wrong"), ("nobody", PASSWORD), ("night-shift", PASSWORD)]
    assert [post(browser, "/sign-in", name=n, password=p).status_code for n, p in tries] == [
        401,
        401,
        429,
    ]
    clock.now += 60
    assert post(browser, "/sign-in", name="night-shift", password=PASSWORD).status_code == 303


def test_each_partner_has_its_own_rate(site, clock):
    browser = client(site.configure("requests_per_minute = 2", *OVER_HTTP))

    def ask(name):
        return browser.get("/api/outbox", headers={"Authorization": f"Bearer {name}-token"})

    names = ["trader", "trader", "trader", "nobody", "nobody", "nobody", "operator"]
    assert [ask(name).status_code for name in names] == [200, 200, 429, 401, 401, 429, 200]
    assert ask("trader").headers["retry-after"] == "45"
    clock.now += 45
    assert ask("trader").status_code == 200


def test_a_body_is_limited_whether_or_not_it_says_its_length(site):
    trader = client(site.configure(f"max_upload = {len(hour_plan())}", *OVER_HTTP), "trader")
    for path in ("/api/messages", "/api/translate", "/api/validate"):
        assert [
            trader.post(path, content=body).status_code
            for body in (hour_plan() + b" ", iter([hour_plan()] * 2))
        ] == [413] * 2
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert (
        client(site).post("/try", content=iter([b"text=", hour_plan()]), headers=form).status_code
        == 413
    )
    assert trader.post("/api/messages", content=hour_plan()).json()["submission"] == 1


def test_every_reply_forbids_scripts_frames_and_caches(site):
    browser = client(site.configure())
    for headers in (
        browser.get(path).headers
        for path in ("/", "/nothing", "/messages/1/original", "/api/outbox")
    ):
        assert "default-src 'none'" in headers["content-security-policy"]
        assert "frame-ancestors 'none'" in headers["content-security-policy"]
        assert (headers["x-content-type-options"], headers["cache-control"]) == (
            "nosniff",
            "no-store",
        )


@pytest.mark.slow
def test_hash_makes_lines_that_let_their_owners_in(site):
    token, password = run("hash", "token"), run("hash", "password", stdin="pässword\npässword\n")
    secret = token.stderr.split()[-1]
    assert secret not in token.stdout and "pässword" not in password.output
    trader = OVER_HTTP[0].rpartition("\n")[0]
    browser = client(
        site.configure(trader, token.stdout, '[[operator]]\nname = "day"', password.stdout)
    )
    assert (
        browser.get("/api/outbox", headers={"Authorization": f"Bearer {secret}"}).status_code == 200
    )
    assert post(browser, "/sign-in", name="day", password="pässword").status_code == 303
