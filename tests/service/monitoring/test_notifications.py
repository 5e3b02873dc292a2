"""Notifications, to a webhook and an SMTP server on loopback."""

import json
import socket
from datetime import UTC, datetime, timedelta
from email import message_from_bytes, policy
from pathlib import Path

import pytest
from apprise.plugins import pagerduty

from gateway.service.app import Service
from gateway.service.journal import notices
from gateway.service.monitoring import alarms, notifications
from tests.builders.traffic import acknowledgement_of, new_program
from tests.service.support.harness import deadline, free_port, operator, trader, wait_for
from tests.service.support.probes import alarm_kinds, got, whole_files  # noqa: F401
from tests.service.support.servers import PASSWORD, Smtpd, Web, notify
from tests.support import run

START = datetime(2026, 6, 14, 8, tzinfo=UTC)


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Web() as web:
        web.status, web.entry = 200, notify("hook", f"json://127.0.0.1:{web.port}/s3cret")
        yield web


def told(hook):
    posts, hook.posts[:] = [json.loads(each.body) for each in hook.posts], []
    return posts


def titles(hook):
    return [each["title"] for each in told(hook)]


def wait(site, seconds=2):
    site.now += timedelta(seconds=seconds)
    site.step()


def refused(number=1):
    return new_program(f"E{number}").replace(b"CNT+1:1", b"CNT+1:2")


def start(site, *entries):
    site.now = site.now or START
    return site.configure(trader(), operator(), *entries)


def test_an_alarm_and_its_clearing_are_each_told_once_across_restarts(each_site, hook):
    site = start(each_site, hook.entry)
    site.send("trader", refused())
    for _ in range(2):
        wait(start(site, hook.entry))
    (post,) = told(hook)
    assert post["title"] == "Alarm: trader, 2026-06-15: refused"
    assert "CNT says 2" in post["message"]
    assert post["message"].endswith(f"http://127.0.0.1:{site.port}/messages/1")
    run("messages", "dismiss", 1)
    for _ in range(3):
        wait(start(site, hook.entry))
    assert titles(hook) == ["Cleared: trader, 2026-06-15: refused"]


def test_a_deadline_warns_is_missed_and_clears(site, hook):
    start(site, hook.entry, deadline("14:00", "received", "warn_minutes = 30"))
    for hours in (3.6, 0.5):
        wait(site, hours * 3600)
        wait(site)
    site.send("trader", new_program("E1"))
    wait(site)
    assert titles(hook) == [
        "Alarm: trader, 2026-06-15: deadline-near",
        "Alarm: trader, 2026-06-15: deadline",
        "Cleared: trader, 2026-06-15: deadline",
    ]


def test_a_new_notifier_is_told_what_is_open_and_the_most_urgent_first(site, hook):
    start(site, deadline("00:00"))
    for number in range(12):
        site.send("trader", refused(number))
    wait(start(site, deadline("00:00"), hook.entry, hook.entry))
    wait(site)
    (post,) = told(hook)
    assert post["message"].splitlines()[2].startswith("Alarm: trader, 2026-06-15: deadline")


@pytest.mark.slow
def test_a_flood_becomes_one_summary(site, hook):
    start(site, hook.entry)
    for number in range(40):
        site.send("trader", refused(number))
        site.now += timedelta(seconds=0.2)
    wait(site)
    (post,) = told(hook)
    assert (post["title"], "and 30 more" in post["message"]) == ("40 new alarms, 0 cleared", True)


def test_so_does_the_rest_of_a_slow_one(site, hook):
    start(site, hook.entry)
    for number in range(14):
        site.send("trader", refused(number))
        wait(site)
    assert len(told(hook)) == 10
    wait(site, 60)
    assert titles(hook) == ["4 new alarms, 0 cleared"]


def test_a_dead_notifier_is_shown_told_to_the_others_and_loses_nothing(site, hook):
    with Web() as dead:
        dead.status = 500
        start(site, hook.entry, notify("pager", f"json://127.0.0.1:{dead.port}/s3cret"))
        site.send("trader", refused())
        for _ in range(3):
            wait(site)
        with site.service.journal.read() as tx:
            (alarm,) = (each for each in alarms.current_alarms(tx, 9) if each.kind == "notifier")
        assert (alarm.partner, "s3cret" in str(alarm)) == ("notifier pager", False)
        assert titles(hook)[1:] == ["Alarm: notifier pager: notifier"]
        dead.status, dead.posts[:] = 200, []
        for _ in range(3):
            wait(site, 10)
        assert titles(dead) == ["Alarm: trader, 2026-06-15: refused"]
    assert titles(hook) == ["Cleared: notifier pager: notifier"]


def test_a_second_process_leaves_a_notice_that_is_in_hand_until_its_lease_is_over(
    site, hook, monkeypatch
):
    start(site, hook.entry).send("trader", refused())
    other, send = Service(site.settings), notifications.send
    other.journal.clock = lambda: site.now

    def crash(*_):
        monkeypatch.setattr(notifications, "send", send)
        other.scheduler.run_until_idle()
        raise KeyboardInterrupt

    monkeypatch.setattr(notifications, "send", crash)
    with pytest.raises(KeyboardInterrupt):
        wait(site)
    assert told(hook) == []
    site.now += timedelta(seconds=3)
    other.scheduler.run_until_idle()
    wait(site)
    other.journal.close()
    assert len(told(hook)) == 1


def test_in_a_mail_a_partners_text_stays_text(site):
    with Smtpd(tls=None) as server:
        query = f"user=u&pass={PASSWORD}&from=gateway@example.org&to=desk@example.org&format=html"
        start(site, notify("mail", f"mailto://127.0.0.1:{server.port}?{query}"))
        site.send("trader", new_program("E1"))
        text = "<img src=x> @everyone\r\nBcc: x@example.org"
        site.send("operator", acknowledgement_of("E1", code="A02", rejected="S1", text=text))
        wait(site)
    (envelope,) = server.mails
    mail = message_from_bytes(envelope.content, policy=policy.default)
    assert (envelope.rcpt_tos, mail["Subject"]) == (
        ["desk@example.org"],
        "Alarm: trader, 2026-06-15: rejected",
    )
    page = mail.get_body(["html"]).get_content()
    assert ("&lt;img" in page, "<img" in page, "@everyone" in page) == (True, False, False)


def test_check_sends_nothing_unless_asked_and_repeats_no_url(site, hook):
    dead = notify("dead", f"json://127.0.0.1:{free_port()}/s3cret")
    start(
        site, hook.entry, dead, notify("odd", "s3cret://x"), '[[notify]]\nurl = { env = "UNSET" }'
    )
    for flag, failed, posts in (
        ("--check", ["odd", "UNSET"], 0),
        ("--notify", ["dead", "odd", "UNSET"], 1),
    ):
        result = run("serve", flag)
        lines = [line.split() for line in result.stdout.splitlines()]
        assert [words[2].rstrip(":") for words in lines if words[0] == "FAILED"] == failed
        assert (len(told(hook)), "s3cret" in result.output) == (posts, False)


@pytest.mark.slow
def test_two_processes_tell_once_and_a_notifier_that_hangs_delays_no_schedule(each_site, hook):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        hanging = notify("hanging", f"json://127.0.0.1:{silent.getsockname()[1]}/s3cret?rto=60")
        site = each_site.configure(trader(), operator(), hook.entry, hanging)
        site.serve()
        second = Path("gateway.toml").read_text().replace(str(site.port), str(port := free_port()))
        Path("second.toml").write_text(second)
        site.serve("second.toml", port)
        site.drop("trader", refused())
        wait_for(lambda: hook.posts)
        site.drop("trader", new_program("E2"))
        assert wait_for(lambda: got(site, "operator")) == ["XML E2/1 1"]
        run("messages", "dismiss", 1)
        wait_for(lambda: len(hook.posts) > 1)
        with site.service.journal.read() as tx:
            assert [each.failures for each in notices.states(tx).values()] == [0, 0]
    assert [title.partition(":")[0] for title in titles(hook)][:2] == ["Alarm", "Cleared"]
    assert "s3cret" not in Path("serve.log").read_text()


@pytest.fixture
def pager(monkeypatch):
    """Stands in for PagerDuty: it refuses a long summary, and keeps incidents by their keys."""

    def answer(request):
        event = json.loads(request.body)
        if event["event_action"] == "resolve":
            web.incidents.pop(event["dedup_key"], None)
        elif len(summary := event["payload"]["summary"]) > 1024:
            return 400
        else:
            web.incidents[event.get("dedup_key", len(web.posts))] = summary
        return 202

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pagerduty.NotifyPagerDuty, "request_rate_per_sec", 0)
    with Web() as web:
        monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, "us", f"http://127.0.0.1:{web.port}")
        web.status, web.incidents, web.entry = answer, {}, notify("pager", "pagerduty://key@token")
        yield web


def test_a_pager_gets_an_incident_for_each_alarm_and_its_end_resolves_that_one(site, pager):
    start(site, pager.entry)
    for number in range(1, 13):
        site.drop("trader", refused(number))
    wait(site)
    assert len(pager.incidents) == 12
    for number in range(2, 13):
        run("messages", "dismiss", number)
    wait(start(site, pager.entry))
    (left,) = pager.incidents.values()
    assert left.endswith("/messages/1")


def test_a_deadline_that_was_near_and_then_missed_is_one_incident(site, pager):
    start(site, pager.entry, deadline("14:00", "received", "warn_minutes = 30"))
    for hours in (3.6, 0.5):
        wait(site, hours * 3600)
        assert len(pager.incidents) == 1
    site.send("trader", new_program("E1"))
    assert pager.incidents == {}


def test_a_long_text_fits_the_notifier_and_keeps_its_link(site, pager, monkeypatch):
    monkeypatch.setattr(notifications, "_cause", lambda _: "A long cause. " * 100)
    start(site, pager.entry).send("trader", refused())
    (summary,) = pager.incidents.values()
    assert (len(summary), summary.endswith("/messages/1")) == (1024, True)


def test_a_trial_leaves_no_incident_open(site, pager):
    start(site, pager.entry)
    assert (run("serve", "--notify").exit_code, len(pager.posts), pager.incidents) == (0, 2, {})


@pytest.mark.parametrize("count", [2, 12], ids=["alone", "in a summary"])
def test_a_notification_that_is_always_refused_blocks_no_other(site, hook, count):
    taken = []

    def answer(request):
        if b"POISON" in request.body:
            return 400
        taken.append(json.loads(request.body)["title"])
        return 200

    hook.status = answer
    start(site, hook.entry)
    for number in range(count):
        site.drop("trader", refused("POISON" if number == count - 1 else number))
    for _ in range(count + 3):
        wait(site, 61)
    assert sum(int(title.split()[0]) if "new" in title else 1 for title in taken) == count - 1
    assert "notifier" in alarm_kinds(site)
    site.send("operator", acknowledgement_of("NEVER-SENT"))
    for _ in range(2):
        wait(site, 11)
    assert taken[-1].endswith("unmatched")
