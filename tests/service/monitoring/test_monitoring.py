"""/healthz, /metrics, the log, and SIGHUP."""

import json
import signal
import threading
from pathlib import Path

import httpx
import pytest

from tests.builders.traffic import hour_plan
from tests.service.support.harness import wait_for
from tests.service.support.probes import samples
from tests.service.support.web import CSRF, OVER_HTTP, PASSWORD, client, every_state, night_shift


def logged(event=""):
    lines = map(json.loads, Path("serve.log").read_text().split("\n")[:-1])
    return [line for line in lines if line["event"].startswith(event)]


def test_metrics_count_what_the_journal_holds(each_site):
    before = samples(client(each_site.configure()).get("/metrics"))
    every_state(each_site)
    after = samples(client(each_site).get("/metrics"))
    assert set(before.values()) == {0} and before.keys() == {
        key for key in after if key[0] == "gateway_problems"
    }
    assert all(name.startswith("gateway_") for name, *_ in after)
    expected = {
        ("gateway_messages", "trader", "refused"): 2,
        ("gateway_deliveries", "blocked", "stuck"): 1,
        ("gateway_problems", "refused"): 3,
        ("gateway_problems", "undelivered"): 1,
        ("gateway_problems", "silent"): 1,
    }
    assert {key: after[key] for key in expected} == expected


@pytest.mark.slow
def test_where_operators_sign_in_metrics_need_a_password_and_health_does_not(site):
    monitor = client(site.configure(night_shift()))
    assert [monitor.request(method, "/healthz").status_code for method in ("GET", "HEAD")] == [
        200,
        200,
    ]
    for given in ("", "Basic", "Basic !", "Basic /w=="):
        assert (
            monitor.get("/metrics", headers={"Authorization": given}).headers["www-authenticate"]
            == "Basic"
        )
    assert [
        monitor.get("/metrics", auth=("night-shift", one)).status_code for one in ("no", PASSWORD)
    ] == [401, 200]


def test_health_fails_when_a_worker_has_ended(site):
    site.configure().service.scheduler._threads.append(threading.Thread())
    assert client(site).get("/healthz").status_code == 503


@pytest.mark.slow
def test_while_the_database_is_away_all_that_needs_it_says_503(site, postgres):
    site.database = postgres.new_database()
    browser, trader = client(site.configure(*OVER_HTTP)), client(site, "trader")

    def ask():
        replies = [browser.get(path) for path in ("/healthz", "/metrics", "/", "/messages", "/try")]
        replies += [
            trader.post(f"/api/{path}", content=hour_plan()) for path in ("messages", "translate")
        ]
        assert not any(str(postgres.port) in reply.text for reply in replies if reply.is_error)
        return [reply.status_code for reply in replies]

    postgres.stop()
    try:
        assert ask() == [503, 200, 503, 503, 503, 503, 200]
    finally:
        postgres.start()
    wait_for(lambda: browser.get("/healthz").is_success)
    assert ask() == [200, 200, 200, 200, 200, 202, 200]


@pytest.mark.slow
def test_the_log_is_json_without_secrets_and_sighup_loads_the_settings(site):
    process = site.configure(*OVER_HTTP[1:], night_shift()).serve()
    settings = wait_for(lambda: logged("Started")) and site.settings.path.read_text()
    with httpx.Client(
        base_url=f"http://127.0.0.1:{site.port}", cookies={"gateway_csrf": CSRF}, trust_env=False
    ) as web:

        def submit():
            return web.post(
                "/api/messages",
                content=hour_plan(),
                headers={"Authorization": "Bearer trader-token"},
            )

        for added, event, status in [
            ("[", "were not loaded", 401),
            (OVER_HTTP[0], "were loaded", 202),
        ]:
            site.settings.path.write_text(settings + added)
            process.send_signal(signal.SIGHUP)
            wait_for(lambda event=event: logged(f"The settings {event}"))
            assert (submit().status_code, web.get("/healthz").status_code) == (status, 200)
        for name in (PASSWORD, "night-shift"):
            web.post("/sign-in", data={"csrf": CSRF, "name": name, "password": PASSWORD})
    assert wait_for(lambda: logged("Translated"))[0]["message"] == 1
    process.terminate()
    assert process.wait() == 0
    assert all(line.keys() >= {"time", "level", "event"} for line in logged())
    assert [line["level"] for line in logged("A name or password")] == ["warning"]
    assert [line["who"] for line in logged("Signed in")] == ["night-shift"]
    assert not any(
        secret in Path("serve.log").read_text() for secret in (PASSWORD, "trader-token", "scrypt:")
    )


@pytest.mark.slow
def test_sighup_while_it_starts_does_not_end_it(site):
    with site.configure().service.journal.write():  # so it has to wait for the journal
        (process := site.serve()).send_signal(signal.SIGHUP)
    wait_for(lambda: process.poll() is not None or logged("Started"))
    assert process.poll() is None
