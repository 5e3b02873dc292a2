"""Deliveries POSTed to a partner's URL."""

import json
import socket
from pathlib import Path

import pytest

from tests.builders.ids import OPERATOR, OTHER, THIRD
from tests.builders.traffic import long_program
from tests.service.harness import free_port, operator, partner, trader, wait_for
from tests.service.servers import (
    NO_RETRY,
    PASSWORD,
    Line,
    Web,
    column,
    cut_at_every_turn,
    identity,
    mail_table,
    retry,
    sftp_table,
)


@pytest.fixture(autouse=True)
def _environment(monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(identity("server")[0]))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("TOKEN", PASSWORD)


def to(url):
    return f'push_url = "{url}/in?key=hidden"\npush_token = {{ env = "TOKEN" }}'


def pushing(site, url, *top):
    return site.configure(NO_RETRY, *top, trader(), operator(to(url), folders=False))


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_delivery_is_posted_once_with_the_token(site, scheme):
    with Web(tls=scheme == "https") as web:
        pushing(site, f"{scheme}://localhost:{web.port}").send(
            "trader", long_program().replace(b"+E0+", b"+\xe6/ 1+")
        )
        retry(site)
    (post,) = web.posts
    assert (post.path, [post.body]) == ("/in?key=hidden", column(site, "deliveries", "data"))
    assert (post.headers["Authorization"], post.headers["Content-Type"]) == (
        f"Bearer {PASSWORD}",
        "application/xml",
    )
    assert post.headers["Idempotency-Key"].endswith("-00000001-___1.xml")


@pytest.mark.parametrize("status", [302, 307, 401, 409, 503, None])
@pytest.mark.slow
def test_only_success_counts_and_each_attempt_has_the_same_key(site, status):
    with Web() as web:
        web.status = status
        pushing(site, f"http://127.0.0.1:{web.port}").send("trader", long_program())
        assert str(status or "disconnected") in column(site, "deliveries", "error")[0]
        web.status = 200
        retry(site)
    first, second = ((post.path, post.headers["Idempotency-Key"], post.body) for post in web.posts)
    assert (first, column(site, "deliveries", "state")) == (second, ["sent"])


@pytest.mark.parametrize(("host", "trusted"), [("127.0.0.1", "server"), ("localhost", "stranger")])
def test_nothing_goes_to_a_server_with_the_wrong_certificate(site, monkeypatch, host, trusted):
    monkeypatch.setenv("SSL_CERT_FILE", str(identity(trusted)[0]))
    with Web(tls=True) as web:
        pushing(site, f"https://{host}:{web.port}", "attempts = 1").send("trader", long_program())
    assert (web.posts, column(site, "deliveries", "state")) == ([], ["stuck"])
    assert "certificate verify failed" in column(site, "deliveries", "error")[0]


@pytest.mark.slow
def test_the_line_is_cut_at_every_turn_and_in_mid_transfer(site):
    with Web(tls=True) as web, Line(web.port) as line:
        line.cut(up=20_000)
        pushing(site, f"https://localhost:{line.port}").send("trader", long_program())
        assert (line.was_cut, web.posts) == (True, [])
        retry(site)
        cut_at_every_turn(site, line, lambda number: site.drop("trader", long_program(number)))
    distinct = {post.headers["Idempotency-Key"]: post.body for post in web.posts}
    assert list(distinct.values()) == column(site, "deliveries", "data")


@pytest.mark.slow
def test_dead_partners_hold_up_no_other_and_no_secret_is_logged(site):
    with Web() as web, socket.create_server(("127.0.0.1", 0)) as mute:
        port = mute.getsockname()[1]
        site.configure(
            trader(mail_table(port), sftp_table(port, inbox="in")),
            partner("mute", OTHER, "energinet-v2", to(f"http://127.0.0.1:{port}"), folders=False),
            partner(
                "gone", THIRD, "energinet-v2", to(f"http://127.0.0.1:{free_port()}"), folders=False
            ),
            operator(to(f"http://127.0.0.1:{web.port}"), folders=False),
        )
        for number, receiver in enumerate((OTHER, THIRD, OPERATOR)):
            site.drop("trader", long_program(number).replace(OPERATOR.encode(), receiver.encode()))
        site.serve()
        wait_for(lambda: web.posts and "Delivery to gone failed" in Path("serve.log").read_text())
        events = [json.loads(line) for line in Path("serve.log").read_text().splitlines()]
    assert not any(
        word in str(events)
        for word in ("Delivery to mute failed", "cannot be read", "hidden", "4711")
    )
