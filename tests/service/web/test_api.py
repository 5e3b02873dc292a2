"""HTTP as a partner's program uses it."""

import asyncio
import socket

import pytest

from gateway.service import server
from tests.builders.files import case
from tests.builders.ids import OPERATOR
from tests.builders.sheets import SHEET_TOML, SUMMER, as_csv
from tests.builders.traffic import acknowledgement_of, hour_plan
from tests.service.support.harness import partner
from tests.service.support.web import OVER_HTTP, client, night_shift
from tests.support import content, convert


@pytest.fixture
def trader(site):
    return client(site.configure(*OVER_HTTP), "trader")


def submit(site, sender, data):
    response = sender.post("/api/messages", content=data)
    assert response.status_code == 202
    site.step()
    return response.json()["status"]


def reported_states(sender, url):
    return [one["state"] for one in sender.get(url).json()["messages"]]


def collect(receiver):
    found = []
    for one in receiver.get("/api/outbox").json():
        found.append(receiver.get(one["url"]).content)
        assert receiver.post(f"{one['url']}/confirm").status_code == 204
    return found


def test_a_schedule_and_its_answer_go_round_by_http(each_site):
    each_site.configure(*OVER_HTTP)
    trader, operator = client(each_site, "trader"), client(each_site, "operator")
    url = trader.post("/api/messages", content=hour_plan()).json()["status"]
    assert trader.get(url).json() == {"submission": 1, "processed": False, "messages": []}
    each_site.step()
    assert (reported_states(trader, url), collect(trader)) == (["queued"], [])

    (offer,) = operator.get("/api/outbox").json()
    first, again = operator.get(offer["url"]), operator.get(offer["url"])
    assert first.content == again.content and content(first.content).id == "PLAN-1"
    assert first.headers["content-disposition"] == f'attachment; filename="{offer["name"]}"'
    assert [operator.post(f"{offer['url']}/confirm").status_code for _ in range(2)] == [204, 204]
    assert (operator.get(offer["url"]).status_code, reported_states(trader, url)) == (
        404,
        ["delivered"],
    )

    submit(each_site, operator, acknowledgement_of("PLAN-1"))
    (aperak,) = map(content, collect(trader))
    assert (aperak.answers, aperak.verdict, reported_states(trader, url)) == (
        "PLAN-1",
        "accepted",
        ["accepted"],
    )


def test_a_later_version_is_offered_once_the_earlier_is_confirmed(site, trader):
    submit(site, trader, hour_plan())
    submit(site, trader, hour_plan("PLAN-2", 15, function=5))
    operator = client(site, "operator")
    assert [
        operator.get("/api/outbox/2").status_code,
        operator.post("/api/outbox/2/confirm").status_code,
    ] == [404, 404]
    assert [[content(data).version for data in collect(operator)] for _ in range(3)] == [
        [1],
        [2],
        [],
    ]


@pytest.mark.parametrize(
    ("sender", "data", "code"),
    [
        ("trader", hour_plan(total=99), "control-total"),
        ("trader", b"\0", "unknown-format"),
        ("other", hour_plan(), "wrong-sender"),
    ],
    ids=["total", "junk", "as another"],
)
def test_the_status_says_why_it_was_refused(site, sender, data, code):
    sender = client(site.configure(*OVER_HTTP), sender)
    (found,) = sender.get(submit(site, sender, data)).json()["messages"]
    assert (found["state"], found["findings"][0]["code"]) == ("refused", code)


def test_an_idempotency_key_stores_the_same_bytes_once(trader):
    sent = [(hour_plan(), "a"), (hour_plan(), "a"), (hour_plan(), "b"), (hour_plan(value=1), "a")]
    replies = [
        trader.post("/api/messages", content=data, headers={"Idempotency-Key": key})
        for data, key in sent
    ]
    assert [reply.json()["submission"] for reply in replies] == [1, 1, 2, 3]


def test_a_partner_sees_nothing_of_another(each_site):
    each_site.configure(*OVER_HTTP)
    trader, operator, other = (client(each_site, name) for name in ("trader", "operator", "other"))
    url = submit(each_site, trader, hour_plan())
    for _ in ("waiting", "confirmed"):
        replies = (
            other.get(url),
            other.get("/api/outbox/1"),
            other.post("/api/outbox/1/confirm"),
            operator.get(url),
        )
        assert [reply.status_code for reply in replies] == [404] * 4
        assert other.get("/api/outbox").json() == []
        operator.get("/api/outbox/1")
        assert operator.post("/api/outbox/1/confirm").status_code == 204


def test_a_partner_with_a_folder_cannot_also_fetch(site):
    site.configure(partner("operator", OPERATOR, "ess-2.3", OVER_HTTP[1].splitlines()[-1]))
    reply = client(site, "operator").get("/api/outbox")
    assert (reply.status_code, reply.json()) == (
        409,
        {"detail": "this partner's messages are delivered by folder"},
    )


def test_no_number_is_too_odd(each_site):
    trader = client(each_site.configure(*OVER_HTTP), "trader")
    for number, status in {
        "0": 404,
        "-1": 404,
        str(2**31): 404,
        "9" * 30: 404,
        "x": 400,
        "%00": 400,
    }.items():
        replies = [trader.get(f"/api/{part}/{number}") for part in ("messages", "outbox")]
        replies.append(trader.post(f"/api/outbox/{number}/confirm"))
        assert [reply.status_code for reply in replies] == [status] * 3, number


@pytest.mark.parametrize("path", ["messages", "translate", "validate"])
def test_a_body_that_is_no_file_is_explained(trader, path):
    for reply in (
        trader.post(f"/api/{path}"),
        trader.post(f"/api/{path}", files={"file": hour_plan()}),
    ):
        assert reply.status_code == 400 and "--data-binary" in reply.json()["detail"]


def test_translate_and_validate_store_nothing(site, trader):
    reply = trader.post("/api/translate?to=ess-2.3", content=hour_plan())
    assert (reply.content, reply.headers["content-type"]) == (
        convert(hour_plan(), "ess-2.3", ids="gln"),
        "application/xml",
    )
    assert trader.post("/api/validate", content=case("e-program.edi")).json() == {
        "valid": True,
        "findings": [],
    }
    assert trader.get("/api/messages/1").status_code == 404


@pytest.mark.parametrize("to", ["ediel", "energinet-v2"])
def test_a_translation_as_json_keeps_its_letters(trader, to):
    reply = trader.post(
        f"/api/translate?to={to}",
        content=hour_plan(series="MØLLE"),
        headers={"Accept": "application/json"},
    )
    (document,) = reply.json()["documents"]
    assert document["format"] == to and "MØLLE" in document["text"]


def test_faults_come_as_findings_with_their_place(trader):
    translated, checked = (
        trader.post(f"/api/{to}", content=hour_plan(total=9)) for to in ("translate", "validate")
    )
    assert (translated.status_code, translated.json()["documents"], checked.json()["valid"]) == (
        422,
        [],
        False,
    )
    assert translated.json()["findings"][0]["place"]["text"] == "CNT+1:9'"
    assert translated.json()["findings"][0]["hint"].endswith('tolerate = ["control-total"].')
    unknown = trader.post("/api/translate?to=pdf", content=hour_plan())
    assert unknown.status_code == 400 and "energinet-v2" in unknown.json()["detail"]


def test_translate_uses_the_callers_settings(site):
    site.configure(OVER_HTTP[0], 'tolerate = ["control-total"]', OVER_HTTP[1])
    mine, theirs = (
        client(site, n).post("/api/translate", content=hour_plan(total=9)) for n in ("trader", None)
    )
    assert (mine.status_code, theirs.status_code) == (200, 422)
    assert "control-total" in mine.headers["gateway-findings"]


def test_openapi_describes_each_route_and_each_needs_a_token(site):
    nobody = client(site.configure(*OVER_HTTP, night_shift()), "nobody")
    paths = nobody.get("/openapi.json").json()["paths"]
    routes = [
        (path, *one)
        for path in paths.keys() - {"/healthz", "/metrics"}
        for one in paths[path].items()
    ]
    assert len(routes) == 19
    for path, method, described in routes:
        assert (
            described["description"] and described["security"] and "4XX" in described["responses"]
        )
        url = path.format(submission=1, delivery=1)
        for given in ("Bearer wrong", "", f"Bearer {site.settings.partner[0].token_hash}"):
            reply = nobody.request(method, url, json={}, headers={"Authorization": given})
            takes_tokens = {"HTTPBearer": []} in described["security"]
            assert reply.status_code == (401 if takes_tokens or not given else 403)


def test_an_upload_that_breaks_off_is_not_stored_and_is_no_fault_of_ours(trader):
    parts = [
        {"type": "http.request", "body": hour_plan(), "more_body": True},
        {"type": "http.disconnect"},
    ]
    scope = {"type": "http", "method": "POST", "path": "/api/messages", "query_string": b""}
    scope["headers"] = [(b"host", b"localhost"), (b"authorization", b"Bearer trader-token")]
    sent = asyncio.Queue()
    asyncio.run(trader.app(scope, lambda: asyncio.sleep(0, parts.pop(0)), sent.put))
    assert (sent.get_nowait()["status"], trader.get("/api/messages/1").status_code) == (400, 404)


def test_replies_are_sent_without_delay(site, monkeypatch):
    def run(_, sockets):
        with sockets[0] as listener:
            assert listener.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)

    monkeypatch.setattr("uvicorn.Server.run", run)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("gateway.service.logs.start", lambda: None)
    server.serve(site.configure().settings)


def test_the_console_explains_a_sheet_with_the_day_that_it_was_submitted_with(site):
    site.configure(f"[sheet]\n{SHEET_TOML}", *OVER_HTTP)
    sheet = as_csv(SUMMER.rows("{position}"))
    for query in ("?day=2026-06-15", ""):
        client(site, "trader").post(f"/api/messages{query}", content=sheet)
        site.step()
    pages = (client(site).get(f"/messages/{number}/explanation").text for number in (1, 2))
    assert ["it has no date" in page for page in pages] == [False, True]
