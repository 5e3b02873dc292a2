"""An ECP/EDX endpoint, for which RabbitMQ stands in. test_channels.py has more."""

import json
import os
import re
import subprocess

import pytest

from gateway.service.monitoring import alarms
from tests.builders.ids import OTHER
from tests.builders.outputs import gist
from tests.builders.traffic import acknowledgement_of, long_program, new_document, new_program
from tests.service.support.authority import issued
from tests.service.support.harness import operator, partner, trader
from tests.service.support.probes import heard, listed, states, whole_files  # noqa: F401
from tests.service.support.rabbitmq import status_document
from tests.service.support.servers import NO_RETRY, PASSWORD, Line, column, health, retry
from tests.service.support.web import client, words
from tests.support import GATEWAY, run

pytestmark = pytest.mark.slow


def connected(site, endpoint, *lines, **changes):
    own = operator(*lines, endpoint.table(**changes), folders=False)
    return site.configure(NO_RETRY, trader(), own)


def open_alarms(site):
    with site.service.journal.read() as tx:
        return [(each.kind, each.text) for each in alarms.by_urgency(tx)]


def sent(site, endpoint, *lines, name="E1"):
    """A program that the broker has accepted, as the endpoint gets it."""
    connected(site, endpoint, *lines).send("trader", new_program(name))
    (message,) = endpoint.take()
    return message


def report(site, endpoint, about, *status, **details):
    endpoint.put(status_document(*status, **details), "reply", correlation_id=about.correlation_id)
    site.step()


LOGINS = {
    "password": lambda broker: {},
    "certificate": lambda broker: issued("gateway") | {"user": None, "password": None},
    "locked key": lambda broker: issued("gateway", PASSWORD) | {"passphrase": "secret"},
    "no TLS": lambda broker: {"url": f"amqp://127.0.0.1:{broker.plain_port}", "ca_file": None},
}


@pytest.mark.parametrize("login", LOGINS)
def test_a_schedule_goes_and_its_acknowledgement_comes(site, endpoint, login):
    changes = LOGINS[login](endpoint.broker)
    connected(site, endpoint, sender_application="desk", **changes)
    site.send("trader", new_program("E1"))
    (message,) = endpoint.take()
    assert [bytes(message.body)] == column(site, "deliveries", "data")
    assert (message.inferred, message.durable, message.correlation_id) == (True, True, message.id)
    assert message.properties == {
        "businessType": "SCHEDULE",
        "receiver": "10V000000000001X@PLANS",
        "receiverCode": "10V000000000001X@PLANS",
        "baMessageID": message.id,
        "senderApplication": "desk",
    }
    assert (states(site), heard(site)) == (["delivered"], [])
    endpoint.put(acknowledgement_of("E1"), id="1")
    site.step()
    assert (heard(site), endpoint.take("inbox"), health(site)) == (["E1 yes"], [], [None, None])


def test_a_document_may_have_its_own_business_type(site, endpoint):
    own = endpoint.table(business_types={"acknowledgement": "ACK"})
    site.configure(trader(own, format="energinet-v2", folders=False), operator("answers = false"))
    endpoint.put(new_document("M1"))
    site.step()
    (message,) = endpoint.take()
    assert (gist(bytes(message.body)), message.properties["businessType"]) == (
        "ACK M1/1 A01",
        "ACK",
    )


def test_many_messages_are_taken_in_order_whatever_their_bodies(site, endpoint):
    large = long_program(1) + b" " * 3_000_000
    endpoint.put(large)
    endpoint.put(acknowledgement_of("A").decode(), inferred=False)
    endpoint.put({"no": "file"}, inferred=False)
    for number in range(30):
        endpoint.put(b"%d" % number, id=number)
    connected(site, endpoint).step()
    first, text, odd, *others = column(site, "arrivals", "data")
    assert (first, gist(text), b"file" in odd) == (large, "ACK A/1 A01", True)
    assert (others, endpoint.take("inbox")) == ([b"%d" % number for number in range(30)], [])
    assert "expected a Data section" in column(site, "messages", "summary")[2]


def test_a_delivery_that_the_broker_does_not_accept_does_not_count(site, endpoint):
    connected(site, endpoint, "answers = false", outbox="/amq/queue/full")
    site.send("trader", new_program("E1"))
    assert (states(site), heard(site)) == (["queued"], [])
    assert [kind for kind, _ in open_alarms(site)] == ["undelivered"]
    connected(site, endpoint, "answers = false")
    assert run("messages", "resend", 1).exit_code == 0
    site.step()
    assert (len(endpoint.take()), heard(site)) == (1, ["E1 yes"])


def test_no_transport_status_is_an_acceptance(site, endpoint):
    message = sent(site, endpoint)
    for second, value in enumerate(
        ("ACCEPTED", "SENT", "SUCCESSFULLY_SENT", "DELIVERED", "RECEIVED")
    ):
        report(site, endpoint, message, value, f"2026-06-14T10:00:0{second}Z")
        assert f"sent; transport status {value}" in run("messages", "show", 1).stdout
        assert (states(site), heard(site), open_alarms(site)) == (["delivered"], [], [])
    assert "Transport status: RECEIVED" in words(client(site).get("/messages/1").text)
    assert endpoint.take("reply") == []


def test_failed_is_an_alarm_until_the_delivery_is_resent(site, endpoint):
    first = sent(site, endpoint)
    for _ in range(2):
        report(site, endpoint, first, "FAILED", text="No such &lt;service&gt;")
    assert open_alarms(site) == [
        ("undelivered", "E1: its transport status is FAILED: No such <service>")
    ]
    page = client(site).get("/messages/1").text
    assert "undelivered" in words(page) and "<service>" not in page
    assert run("messages", "show", 1).stdout.count("Transport status of E1") == 1
    retry(site)
    assert endpoint.take() == []
    run("messages", "resend", 1)
    site.step()
    (second,) = endpoint.take()
    assert (bytes(second.body), second.id != first.id) == (bytes(first.body), True)
    report(site, endpoint, first, "FAILED", "2026-06-14T11:00:00Z")  # of the first, and late
    assert open_alarms(site) == []
    report(site, endpoint, second, "FAILED")
    assert len(open_alarms(site)) == 1


@pytest.mark.parametrize(
    ("statuses", "stands"),
    [
        ([("FAILED", 2), ("SENT", 1)], "FAILED"),
        ([("FAILED", 1), ("SENT", 1)], "FAILED"),
        ([("SENT", 1), ("FAILED", 1)], "FAILED"),
        ([("FAILED", 1), ("DELIVERED", 2)], "DELIVERED"),
        ([("DELIVERED", 2), ("FAILED", 1)], "DELIVERED"),
        ([("FAILED", 1), ("DELIVERED", "?")], "FAILED"),
    ],
)
def test_the_status_that_was_made_last_stands(site, endpoint, statuses, stands):
    message = sent(site, endpoint)
    for value, second in statuses:
        report(site, endpoint, message, value, f"2026-06-14T10:00:0{second}Z")
    assert column(site, "deliveries", "transport") == [stands]
    assert bool(open_alarms(site)) == (stands == "FAILED")


@pytest.mark.parametrize("end", ["acknowledged", "dismissed", "replaced"])
def test_the_other_ways_in_which_that_alarm_ends(site, endpoint, end):
    report(site, endpoint, sent(site, endpoint), "FAILED")
    if end == "dismissed":
        run("messages", "dismiss", 1)
    if end == "replaced":
        site.send("trader", new_program("E2", 2))
        assert (len(open_alarms(site)), run("messages", "resend", 1).exit_code) == (1, 1)
    if end != "dismissed":
        endpoint.put(acknowledgement_of("E1", version=2 if end == "replaced" else 1))
    site.step()
    assert open_alarms(site) == []


def test_a_lost_acknowledgement_is_what_a_resend_sends(site, endpoint):
    own = trader(endpoint.table(), format="energinet-v2", folders=False)
    site.configure(own, operator("answers = false"))
    endpoint.put(new_document("M1"))
    site.step()
    (acknowledgement,), _ = endpoint.take(), site.take("operator")
    report(site, endpoint, acknowledgement, "FAILED")
    run("messages", "resend", 1)
    site.step()
    assert [bytes(each.body) for each in endpoint.take()] == [bytes(acknowledgement.body)]
    assert (site.take("operator"), open_alarms(site)) == ([], [])


def test_a_status_may_name_its_message_in_its_body_and_come_by_another_partner(site, endpoint):
    other = partner("other", OTHER, "energinet-v2", endpoint.table(inbox=""), folders=False)
    site.configure(trader(), other, operator(endpoint.table(reply=""), folders=False))
    site.send("trader", new_program("E1"))
    (message,) = endpoint.take()
    endpoint.put(status_document("DELIVERED", original=message.id), "reply", correlation_id="x")
    site.step()
    assert column(site, "deliveries", "transport") == ["DELIVERED"]


def test_a_status_of_nothing_that_we_sent_is_kept_and_shown(site, endpoint):
    of_another_journal = re.sub("X.*", "X0123456789ABCD", sent(site, endpoint).id)
    odd = [
        status_document("FAILED", original=of_another_journal),
        b"<html>",
        acknowledgement_of("E1"),
    ]
    for body in odd:
        endpoint.put(body, "reply")
    site.step()
    assert (column(site, "arrivals", "data")[1:], endpoint.take("reply")) == (odd, [])
    assert (states(site), column(site, "deliveries", "transport")) == (
        ["delivered", "refused", "refused", "refused"],
        [None],
    )
    assert "FAILED names no delivery" in listed()[2]["summary"]


def test_the_broker_is_killed_and_nothing_is_lost(site, endpoint):
    endpoint.put(waiting := acknowledgement_of("E0"), id="1")
    with Line(endpoint.broker.port) as line:
        connected(site, endpoint, port=line.port, inbox="", reply="")
        site.send("trader", new_program("E0"))
        line.cut_the_first_that_carries(20_000, "up", then=endpoint.broker.kill)
        site.send("trader", long_program(1))
        endpoint.broker.start()
        assert (line.was_cut, states(site)) == (True, ["delivered", "queued"])
    retry(connected(site, endpoint))
    assert [bytes(each.body) for each in endpoint.take()] == column(site, "deliveries", "data")[:2]
    assert (column(site, "arrivals", "data")[2], heard(site)) == (waiting, ["E0 yes"])


def test_a_durable_queue_may_be_named_plainly(site, endpoint):
    plain = {key: queue.removeprefix("/amq/queue/") for key, queue in endpoint.queues.items()}
    connected(site, endpoint, **plain | {"events": None}).send("trader", new_program("E1"))
    assert (len(endpoint.take()), health(site)) == (1, [None, None])


def test_nothing_counts_as_delivered_to_a_queue_that_is_not_there(site, endpoint):
    connected(site, endpoint, "answers = false", outbox="/amq/queue/absent")
    site.send("trader", new_program("E1"))
    assert (states(site), heard(site)) == (["queued"], [])
    assert "absent" in column(site, "deliveries", "error")[0]


def test_failed_for_a_version_whose_successor_is_accepted_is_no_alarm(site, endpoint):
    first = sent(site, endpoint)
    site.send("trader", new_program("E2", 2))
    endpoint.put(acknowledgement_of("E1", version=2))
    site.step()
    report(site, endpoint, first, "FAILED")
    assert (column(site, "deliveries", "transport")[0], open_alarms(site)) == ("FAILED", [])


@pytest.mark.parametrize("fails_first", [False, True])
def test_a_lost_acknowledgement_never_follows_its_correction(site, endpoint, fails_first):
    site.configure(trader(endpoint.table(), format="energinet-v2", folders=False), operator())
    endpoint.put(new_document("M1"))
    site.step()
    site.send("operator", acknowledgement_of("M1", code="A02"))
    (rejection,), _ = endpoint.take(), site.take("operator")
    if fails_first:
        report(site, endpoint, rejection, "FAILED")
    site.send("operator", acknowledgement_of("M1"))
    if fails_first:
        assert run("messages", "resend", 1).exit_code == 1
    else:
        report(site, endpoint, rejection, "FAILED")
        assert open_alarms(site) == []


@pytest.mark.parametrize(
    ("action", "state", "accepted"),
    [("resend", "accepted", "0.004"), ("dismiss", "rejected", None)],
)
def test_with_no_answers_a_failed_transport_is_no_acceptance(
    site, endpoint, action, state, accepted
):
    def standing():
        found = json.loads(run("position", "--day", "2026-06-15", "--json").stdout)
        return listed()[-1]["state"], found["rows"][0]["accepted"]

    connected(site, endpoint, "answers = false").send("trader", new_program("E1"))
    assert standing() == ("accepted", "0.004")  # 1 kWh in a quarter-hour
    report(site, endpoint, *endpoint.take(), "FAILED")
    assert standing() == ("delivered", None)
    run("messages", action, 1)
    site.step()
    assert standing() == (state, accepted)


def test_an_edx_status_may_name_its_message_by_ba_message_id_alone(site, endpoint):
    named = {"baMessageID": sent(site, endpoint).properties["baMessageID"]}
    endpoint.put(status_document("FAILED", text="No route"), "reply", properties=named)
    site.step()
    assert open_alarms(site) == [("undelivered", "E1: its transport status is FAILED: No route")]


def sent_by_ecp(site, endpoint):
    connected(site, endpoint, protocol="ecp", receiver="10V000000000001X").send(
        "trader", new_program("E1")
    )
    (message,) = endpoint.take()
    return message


def test_plain_ecp_gets_a_message_type_and_reports_by_a_reply_and_events(site, endpoint):
    message = sent_by_ecp(site, endpoint)
    assert message.properties == {
        "messageType": "SCHEDULE",
        "receiverCode": "10V000000000001X",
        "baMessageID": message.id,
    }
    theirs = {"messageID": "4711"}
    endpoint.put(None, "reply", correlation_id=message.correlation_id, properties=theirs)
    for status in ("ACCEPTED", "DELIVERED", "RECEIVED"):
        if status != "ACCEPTED":
            endpoint.put(status, "events", inferred=False, properties=theirs)
        site.step()
        assert column(site, "deliveries", "transport") == [status]
    assert (states(site), open_alarms(site), health(site)) == (["delivered"], [], [None] * 3)


def test_a_reply_that_is_read_after_an_event_does_not_replace_it(site, endpoint):
    named = {"messageID": "4711", "baMessageID": sent_by_ecp(site, endpoint).id}
    for body, queue in (("DELIVERED", "events"), (None, "reply")):
        endpoint.put(body, queue, inferred=False, properties=named)
        site.step()
    assert column(site, "deliveries", "transport") == ["DELIVERED"]


def test_an_error_code_in_ecps_reply_is_an_alarm(site, endpoint):
    about = sent_by_ecp(site, endpoint).correlation_id
    endpoint.put(None, "reply", correlation_id=about, properties={"errorCode": "VALIDATION_ERROR"})
    site.step()
    assert open_alarms(site) == [
        ("undelivered", "E1: its transport status is FAILED: VALIDATION_ERROR")
    ]


def test_a_status_of_the_other_protocol_names_the_setting(site, endpoint):
    endpoint.put(
        None, "reply", correlation_id=sent(site, endpoint).id, properties={"messageID": "1"}
    )
    site.step()
    assert "see amqp.protocol" in open_alarms(site)[0][1]


def test_each_protocol_has_its_usual_queues(site, endpoint):
    unnamed = dict.fromkeys(endpoint.queues)
    amqp = (
        connected(site, endpoint, protocol="ecp", **unnamed).settings.partner_named("operator").amqp
    )
    queues = amqp.inbox_queue, amqp.outbox_queue, amqp.reply_queue, amqp.events_queue
    assert queues == tuple(
        f"ecp.endpoint.{end}" for end in ("inbox", "outbox", "outbox.reply", "send.event")
    )


def test_every_link_asks_for_a_queue(site, endpoint):
    """Proton's trace shows each frame as it goes to the broker."""
    connected(site, endpoint)
    traced = os.environ | {"PN_TRACE_FRM": "1"}
    trace = subprocess.run(
        [*GATEWAY, "serve", "--check"], env=traced, capture_output=True, text=True
    ).stderr
    attaches = [line for line in trace.splitlines() if "-> @attach" in line]
    assert len(attaches) >= 3
    assert [line for line in attaches if "capabilities=:queue" not in line] == []
