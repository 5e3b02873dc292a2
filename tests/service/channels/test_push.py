"""Deliveries POSTed to a partner's URL."""

import json
import socket
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from gateway.service.channels import oauth
from gateway.service.channels.base import Incoming
from gateway.service.inbound import receive
from tests.builders.ids import OPERATOR, OTHER, THIRD
from tests.builders.traffic import acknowledgement_of, long_program, new_program
from tests.service.support.authority import issued, root
from tests.service.support.harness import free_port, operator, partner, trader, wait_for
from tests.service.support.nginx import Nginx
from tests.service.support.probes import heard, states
from tests.service.support.servers import (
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
    table,
)
from tests.support import run

pytestmark = pytest.mark.slow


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


@pytest.mark.parametrize("status", [302, 307, 408, 409, 425, 429, 500, 503, None])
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


def test_the_line_is_cut_at_every_turn_and_in_mid_transfer(site):
    with Web(tls=True) as web, Line(web.port) as line:
        line.cut(up=20_000)
        pushing(site, f"https://localhost:{line.port}").send("trader", long_program())
        assert (line.was_cut, web.posts) == (True, [])
        retry(site)
        cut_at_every_turn(site, line, lambda number: site.drop("trader", long_program(number)))
    distinct = {post.headers["Idempotency-Key"]: post.body for post in web.posts}
    assert list(distinct.values()) == column(site, "deliveries", "data")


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


@pytest.mark.parametrize("status", [301, 400, 401, 403, 404, 413, 422, 501])
def test_a_lasting_refusal_needs_attention_at_once_and_a_resend_has_a_new_key(site, status):
    with Web() as web:
        web.status = status
        pushing(site, f"http://127.0.0.1:{web.port}").send("trader", long_program())
        retry(site)
        assert (len(web.posts), column(site, "deliveries", "state")) == (1, ["stuck"])
        assert column(site, "deliveries", "left_at") == [None]
        web.status = 503
        run("messages", "resend", 1)
        site.step()
        web.status = 200
        retry(site)
    first, resent, retried = (post.headers["Idempotency-Key"] for post in web.posts)
    assert (first != resent == retried, states(site)) == (True, ["delivered"])


NOW = datetime(2026, 6, 14, 10, tzinfo=UTC)
HOUR_SLOW = "Sun, 14 Jun 2026 09:00:00 GMT"


@pytest.mark.parametrize(
    ("status", "headers", "seconds"),
    [
        (429, {"Retry-After": "900"}, 900),
        (503, {"Retry-After": "Sun, 14 Jun 2026 09:20:00 GMT", "Date": HOUR_SLOW}, 1200),
        (403, {"Retry-After": "900"}, 900),
        (503, {"Retry-After": "9" * 400}, 86_400),
        (503, {"Retry-After": "1"}, 300),  # our own pause is longer
    ],
)
def test_nothing_goes_to_a_partner_before_its_retry_after(site, status, headers, seconds):
    with Web() as web:
        site.now, web.status, web.headers = NOW, status, headers
        pushing(site, f"http://127.0.0.1:{web.port}").send("trader", long_program(1))
        site.now, web.status = NOW + timedelta(seconds=seconds - 1), 200
        pushing(site, f"http://127.0.0.1:{web.port}").send("trader", long_program(2))  # restarted
        assert len(web.posts) == 1
        site.now += timedelta(seconds=1)
        site.step()
    assert (len(web.posts), states(site)) == (3, ["delivered"] * 2)


@pytest.mark.parametrize("value", ["soon", "-5", "\xb2", "Sun, 99 Jun 2026 09:20:00 GMT"])
def test_a_retry_after_that_is_none_is_ignored(site, value):
    with Web() as web:
        site.now, web.status, web.headers = NOW, 503, {"Retry-After": value}
        pushing(site, f"http://127.0.0.1:{web.port}").send("trader", long_program())
    assert column(site, "deliveries", "due") == [NOW + timedelta(seconds=300)]


def by(port, host="localhost", **push):
    scheme = "https" if host == "localhost" else "http"
    return f'push_url = "{scheme}://{host}:{port}"\n' + table("push", push)


def test_each_partner_has_its_own_certificate_authority_password_and_headers(site):
    guarded = "ssl_verify_client on; auth_basic x; auth_basic_user_file users;"
    with Web() as behind, Nginx(behind.port, guarded, desk=PASSWORD) as nginx, Web(True) as other:
        headers = {"X-Desk": "North 1", "X-Api-Key": {"env": "TOKEN"}}
        login = issued("gateway", PASSWORD) | {"passphrase": "secret", "ca_file": root()}
        own = by(nginx.port, user="desk", password="secret", headers=headers, **login)
        site.configure(
            trader(),
            operator(own, folders=False),
            partner("other", OTHER, "energinet-v2", by(other.port), folders=False),
        )
        site.send("trader", long_program(1))
        site.send("trader", long_program(2).replace(OPERATOR.encode(), OTHER.encode()))
    names = "X-Client", "X-Desk", "X-Api-Key"
    assert [behind.posts[0].headers[name] for name in names] == ["CN=gateway", "North 1", PASSWORD]
    assert [other.posts[0].headers[name] for name in (*names, "Authorization")] == [None] * 4


@pytest.mark.parametrize("credentials_in", ["body", "header"])
def test_a_token_is_kept_renewed_in_time_and_replaced_when_it_is_refused(
    site, tokens, monkeypatch, credentials_in
):
    def bearer(post):
        return post.headers["Authorization"].removeprefix("Bearer ")

    seconds = [0]
    monkeypatch.setattr(oauth, "time", SimpleNamespace(monotonic=lambda: seconds[0]))
    with Web() as web:
        web.status = lambda post: 200 if bearer(post) in tokens.valid else 401
        own = by(web.port, "127.0.0.1", oauth=tokens.table(credentials_in=credentials_in))
        site.configure(NO_RETRY, trader(), operator(own, folders=False))
        for number, seconds[0] in enumerate((0, 3299, 3300, 3301)):  # it lasts 3600
            if number == 3:
                tokens.valid.clear()
            site.send("trader", long_program(number))
    assert [tokens.given.index(bearer(post)) for post in web.posts] == [0, 0, 1, 1, 2]
    assert states(site) == ["delivered"] * 4
    assert ("client_secret" in tokens.requests[0]) == (credentials_in == "body")


def test_a_retry_after_on_the_last_attempt_holds_too(site):
    with Web() as web:
        web.status, web.headers = 429, {"Retry-After": "3600"}
        pushing(site, f"http://127.0.0.1:{web.port}", "attempts = 1")
        site.send("trader", long_program(1))
        site.send("trader", long_program(2))
    assert (len(web.posts), column(site, "deliveries", "state")) == (1, ["stuck", "waiting"])


def test_what_goes_along_with_a_resend_keeps_its_key_name_and_packing(site):
    with Web() as web:
        web.status, url = None, f"http://127.0.0.1:{web.port}"
        pushing(site, url, "attempts = 1").send("trader", long_program(1))
        site.send("trader", long_program(2))
        web.status = 200
        site.configure(trader(), operator(to(url), "compress = 'gzip'", folders=False))
        run("messages", "resend", 2)
        site.step()
    first, second, along, resent = (
        (post.headers["Idempotency-Key"], post.headers.get_filename(), post.body)
        for post in web.posts
    )
    assert (along == first, resent[0] != second[0]) == (True, True)


def test_see_other_is_a_delivery_and_is_not_followed(site):
    with Web() as web:
        web.status = 303
        pushing(site, f"http://127.0.0.1:{web.port}").send("trader", new_program("E1"))
        retry(site)
    assert (len(web.posts), states(site)) == (1, ["delivered"])


@pytest.mark.parametrize(
    ("status", "may_have_arrived"),
    [
        *((each, True) for each in (302, 409, 500, 502, 504, 520)),
        *((each, False) for each in (307, 429, 503)),
    ],
)
def test_an_acceptance_counts_after_an_unknown_outcome_and_ends_the_attempts(
    site, status, may_have_arrived
):
    with Web() as web:
        web.status = status
        pushing(site, f"http://127.0.0.1:{web.port}").send("trader", new_program("E1"))
        receive.store(
            site.service.journal, "operator", "http", [Incoming("", acknowledgement_of("E1"), "")]
        )
        retry(site)
    expected = (1, ["E1 yes"]) if may_have_arrived else (2, [])
    assert (len(web.posts), heard(site)) == expected


def test_a_sender_is_not_told_to_repeat_what_may_have_arrived(site):
    with Web() as web:
        web.status = 500
        pushing(site, f"http://127.0.0.1:{web.port}", "attempts = 1").send(
            "trader", new_program("E1")
        )
    run("messages", "dismiss", 1)
    site.step()
    told = b"".join(site.take("trader"))
    assert (b"may have arrived" in told, b"Send it again" in told) == (True, False)
