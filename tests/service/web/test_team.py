"""Viewers, the audit, the routes for the journal, and settings that are shared."""

import csv
import hashlib
import json
import re
import subprocess
import sys
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import pytest

from gateway import SettingsError, settings
from gateway.service import credentials
from gateway.service.journal import pruning, tables
from gateway.service.web import api, api_journal, login, oidc
from gateway.service.web.console import actions, message, overview, position, trial
from tests.builders.ids import OTHER
from tests.builders.outputs import values_of
from tests.builders.sheets import SHEET_TOML
from tests.builders.traffic import hour_plan
from tests.service.support.harness import TRADER_AND_OPERATOR, operator, trader
from tests.service.support.probes import rows, states
from tests.service.support.web import (
    OVER_HTTP,
    PASSWORD,
    client,
    every_state,
    hand_in,
    night_shift,
    post,
    words,
)
from tests.support import run


@cache
def viewer():
    return night_shift().replace("night-shift", "monitor") + '\nrole = "viewer"'


def signed_in(site, name):
    browser = client(site)
    assert post(browser, "/sign-in", name=name, password=PASSWORD).status_code == 303
    browser.headers["Accept"] = "*/*"
    return browser


def audit():
    return [(entry["who"], entry["text"]) for entry in json.loads(run("audit", "--json").stdout)]


def everything_in(site):
    with site.service.journal.read() as tx:
        return [tx.run(table.select()).all() for table in tables.metadata.tables.values()]


# Viewers


def changing_routes():
    """Every route that is not a GET, from all the routers that the application has."""
    modules = api, api_journal, login, oidc, actions, message, overview, position, trial
    web = Path(api.__file__).parent
    has_routes = {path for path in web.rglob("*.py") if "@router." in path.read_text()}
    assert has_routes == {Path(module.__file__) for module in modules}
    for route in (route for module in modules for route in module.router.routes):
        for method in route.methods - {"GET", "HEAD"}:
            for action in actions._CONSEQUENCES if "{action}" in route.path else [""]:
                yield method, route.path.format(number=1, delivery=1, action=action)


STORE_NOTHING = {"/sign-in", "/sign-out", "/try", "/api/translate", "/api/validate"}
FOR_PARTNERS = {"/api/messages", "/api/outbox/1/confirm"}


def test_a_viewer_is_refused_on_every_route_that_changes_anything(site):
    hand_in(site.configure(*TRADER_AND_OPERATOR, viewer()), "trader", hour_plan(total=99))
    browser = signed_in(site, "monitor")
    before = everything_in(site)
    routes = [route for route in changing_routes() if route[1] not in STORE_NOTHING]
    for method, path in routes:
        body = {"json": {"message": 1}} if path.startswith("/api") else {"data": {"csrf": "c" * 64}}
        status = browser.request(method, path, **body).status_code
        assert status == (401 if path in FOR_PARTNERS else 403), path
    assert len(routes) >= 18
    assert everything_in(site) == before


def test_a_viewer_sees_every_page_with_no_button_that_acts(site):
    numbers = every_state(site, viewer())
    browser = signed_in(site, "monitor")
    pages = ["/", "/alarms", "/audit", "/position", *(f"/messages/{n}" for n in numbers.values())]
    for path in pages:
        page = browser.get(path)
        assert page.status_code == 200
        assert re.findall('method="post" action="([^"]*)', page.text) == ["/sign-out"]
        assert not re.search(r'action="/messages/\d+/', page.text)
    for path in ("/metrics", "/api/alarms", "/api/position?day=2026-01-20"):
        assert client(site).get(path, auth=("monitor", PASSWORD)).status_code == 200


def test_a_hash_names_its_cost_and_one_without_it_still_works(site):
    key = hashlib.scrypt(b"old", salt=b"ab", n=2**15, r=8, p=3, maxmem=2**26, dklen=32).hex()
    line = run("hash", "password", "--cost", 16, stdin="new\nnew\n").stdout.splitlines()[-1]
    site.configure(
        f'[[operator]]\nname = "old"\npassword_hash = "scrypt:ab:{key}"',
        f'[[operator]]\nname = "new"\n{line}',
    )
    assert line.startswith('password_hash = "scrypt:cost=16:')
    pairs = [("old", "old"), ("new", "new"), ("new", "old"), ("nobody", "old")]
    found = [credentials.operator_with_password(*pair, site.settings) for pair in pairs]
    assert [one and one.name for one in found] == ["old", "new", None, None]


# The audit


def test_the_audit_has_each_action_sign_in_and_change_and_survives_pruning(each_site):
    site = each_site.configure(trader(), operator(), night_shift())
    hand_in(site, "trader", hour_plan(total=99))
    browser = signed_in(site, "night-shift")
    file = Path("gateway.toml")
    file.write_text(file.read_text().replace('"energinet-v2"', '"cim-5.2"\nunit = "KWH"'))
    assert browser.post("/api/actions/reload").status_code == 200
    post(browser, "/messages/1/dismiss")
    post(browser, "/sign-out")
    site.now = datetime(2040, 1, 1, tzinfo=UTC)
    assert pruning.prune(site.service.journal, site.now) == 1
    assert audit() == [
        ("the start of the service", "The settings were loaded for the first time"),
        ("night-shift", "Signed in as operator"),
        ("night-shift", "partner[operator].format: from 'energinet-v2' to 'cim-5.2'"),
        ("night-shift", "partner[operator].unit: from its default to 'KWH'"),
        ("night-shift", "Dismissed"),
        ("night-shift", "Signed out"),
    ]
    assert "Message 1 : Dismissed" in words(signed_in(site, "night-shift").get("/audit").text)


def test_a_change_while_the_service_is_stopped_is_listed_once_and_without_secrets(site):
    def configure(secret, *common):
        hashed = credentials.token_hash(secret)
        push = f'push_url = "https://example.org/{secret}"', f'push.headers.Key = "{secret}"'
        own = operator(*push, f'token_hash = "{hashed}"', folders=False)
        site.configure(*common, trader(), own).step()
        return hashed

    hashes = configure("first-secret"), configure("second-secret", "strict = true")
    configure("second-secret", "strict = true")
    assert [text for _, text in audit()[1:]] == [
        "partner[operator].push.headers.Key was changed",
        "partner[operator].push_url was changed",
        "partner[operator].token_hash was changed",
        "strict: from its default to true",
    ]
    stored = str(rows(site, tables.audit))
    with site.service.journal.read() as tx:
        stored += str(tx.run(tables.known_settings.select()).all())
    assert not any(secret in stored for secret in ("-secret", *hashes))


def test_the_audit_names_a_new_role_and_a_removed_partner(site):
    site.configure(*TRADER_AND_OPERATOR, viewer()).step()
    site.configure(trader(), viewer().replace('role = "viewer"', "")).step()
    texts = [text for _, text in audit()]
    assert "operator[monitor].role: from 'viewer' to 'operator'" in texts
    assert [text for text in texts if "partner[operator]" in text] == [
        "partner[operator] was removed"
    ]


def test_the_audit_as_csv_keeps_a_name_as_text(site):
    site.configure(night_shift().replace("night-shift", "=1+1"))
    signed_in(site, "=1+1")
    assert run("audit", "-o", "audit.csv").exit_code == 0
    *_, last = csv.DictReader(Path("audit.csv").read_text("utf-8-sig").splitlines())
    assert (last["who"], last["kind"]) == ("'=1+1", "sign-in")
    assert (
        run("audit", "-o", "audit.csv").exit_code,
        run("audit", "--since", "2999-01-01").stdout,
    ) == (2, "")


# The routes for the journal


def pages_of(browser, path, key):
    while path:
        reply = browser.get(path).json()
        yield reply[key]
        path = reply["next"]


def test_messages_and_alarms_come_in_pages_and_a_partner_sees_only_its_own(site):
    site.configure(*OVER_HTTP, night_shift())
    for number in range(3):
        hand_in(site, "trader", hour_plan(f"P{number}", total=99), f"file-{number}")
    hand_in(site, "other", b"junk")
    person, partner = signed_in(site, "night-shift"), client(site, "trader")
    listed = pages_of(person, "/api/messages?limit=2&state=refused", "messages")
    assert [[one["number"] for one in page] for page in listed] == [[4, 3], [2, 1]]
    assert list(map(len, pages_of(person, "/api/alarms?limit=3", "alarms"))) == [3, 1]
    (messages,), (alarms,) = (
        pages_of(partner, f"/api/{key}", key) for key in ("messages", "alarms")
    )
    assert {(one["from"], one["summary"]) for one in messages} == {("trader", None)}
    assert [(one["partner"], one["text"]) for one in alarms] == [("trader", None)] * 3
    for path in ("/api/messages?partner=other", "/api/alarms?partner=other", "/api/audit"):
        assert partner.get(path).status_code == 403
    assert [one.get("/api/messages/4").status_code for one in (partner, person)] == [404, 200]


@pytest.mark.parametrize(
    "path", ["messages?status=held", "messages?day=0", "messages?partner=zz", "alarms?partner=zz"]
)
def test_a_mistyped_filter_is_refused(site, path):
    site.configure(*OVER_HTTP, night_shift())
    assert signed_in(site, "night-shift").get(f"/api/{path}").status_code == 400


def test_the_check_refuses_a_faulty_address_in_the_environment(site, monkeypatch):
    Path("gateway.toml").write_text('listen = { env = "WHERE" }\n' + night_shift())
    monkeypatch.setenv("WHERE", "127.0.0.1:99999")
    assert "is no address" in run("serve", "--check").stderr


def test_an_action_is_done_once_and_in_the_operators_name(site):
    hand_in(site.configure(*TRADER_AND_OPERATOR, night_shift()), "trader", hour_plan(total=99))
    script = client(site)
    script.auth, script.headers["Accept"] = ("night-shift", PASSWORD), "*/*"
    (listed,) = script.get("/api/messages").json()["messages"]
    body = {"message": 1, "seen": listed["revision"], "tolerate": ["control-total"]}
    replies = [script.post("/api/actions/reprocess", json=body) for _ in range(2)]
    assert ([reply.status_code for reply in replies], states(site)) == ([200, 409], ["queued"])
    (entry, *_) = script.get("/api/audit").json()["entries"]
    assert (entry["who"], entry["message"]) == ("night-shift", 1)
    assert entry["text"].startswith("Reprocessed, tolerating control-total")
    foreign = script.post("/api/actions/reload", headers={"Origin": "https://example.org"})
    assert foreign.status_code == 403


@pytest.mark.parametrize(
    "query, setting", [("day=2026-06-16", ""), ("name=2026-06-16.csv", 'day = "file"')]
)
def test_a_submitted_sheet_gets_its_day_and_keeps_it_when_it_is_read_again(
    each_site, query, setting
):
    site = each_site.configure(f"[sheet]\n{setting}\n{SHEET_TOML}", OVER_HTTP[0], operator())
    sheet = f"Time,{OTHER}\n" + "".join(f"{hour:02}:00,5\n" for hour in range(24))
    assert client(site, "trader").post(f"/api/messages?{query}", content=sheet).status_code == 202
    site.step()
    (output,) = site.take("operator")
    assert values_of(output, "ScheduleTimeInterval") == ["2026-06-15T22:00Z/2026-06-16T22:00Z"]
    assert "the same content" in run("messages", "reprocess", 1).stdout


def test_every_reply_has_a_schema(site):
    paths = client(site.configure()).get("/openapi.json").json()["paths"]
    replies = [
        (path, status, reply)
        for path, methods in paths.items()
        for operation in methods.values()
        for status, reply in operation["responses"].items()
        if status != "204"
    ]
    for path, status, reply in replies:
        for content in reply["content"].values():
            schema = content["schema"].get("items", content["schema"])
            assert "$ref" in schema or schema["type"] == "string", (path, status)


@pytest.mark.slow
@pytest.mark.parametrize("caller", ["partner", "operator"])
def test_schemathesis_finds_no_reply_that_breaks_the_description(site, caller):
    site.configure("requests_per_minute = 1000000", *OVER_HTTP)
    for data in (hour_plan(), hour_plan("SUM", total=99)):
        hand_in(site, "trader", data)
    cookie = client(site).cookies["gateway_operator"]
    site.serve()
    header = "Authorization: Bearer trader-token"
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,"
    command = [
        Path(sys.executable).with_name("schemathesis"),
        *("run", f"http://127.0.0.1:{site.port}/openapi.json", "--seed=1", "--max-examples=15"),
        *("--header", header if caller == "partner" else f"Cookie: gateway_operator={cookie}"),
        *("--checks", f"{checks}response_schema_conformance", "--phases=coverage,fuzzing"),
    ]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, "passed" in result.stdout) == (0, True), result.stdout[-6000:]


# Shared settings


def test_a_file_adds_to_the_one_that_it_includes(site, monkeypatch):
    Path("shared.toml").write_text(
        "\n".join(['unit = "KWH"', "decimals = 1", *TRADER_AND_OPERATOR])
    )
    Path("test").mkdir()
    own = 'include = "../shared.toml"', 'listen = { env = "WHERE" }', "decimals = 2"
    Path("test/gateway.toml").write_text(
        "\n".join([*own, '[[partner]]\nname = "operator"\ntest = true'])
    )
    loaded = settings.load(Path("test/gateway.toml"))
    found = {
        p.name: (p.format, p.options.unit, p.options.decimals, p.options.test)
        for p in loaded.partner
    }
    assert found == {
        "trader": ("edine", "KWH", 2, False),
        "operator": ("energinet-v2", "KWH", 2, True),
    }
    assert loaded.partner[0].inbox == Path("test/trader/in").absolute()
    with pytest.raises(SettingsError, match="WHERE"):
        loaded.console_url  # noqa: B018
    monkeypatch.setenv("WHERE", "127.0.0.1:9")
    assert loaded.console_url == "http://127.0.0.1:9"


def test_a_change_in_an_included_file_is_noticed(site):
    Path("shared.toml").write_text(trader())
    assert not site.configure('include = "shared.toml"').service.settings_changed
    Path("shared.toml").write_text(trader("strict = true"))
    assert site.service.settings_changed


@pytest.mark.parametrize(
    "line, fault",
    [
        ('include = "gateway.toml"', "includes itself"),
        ('include = ["a.toml", "a.toml"]', "a.toml twice"),
        ('include = "gone.toml"', "cannot read gone.toml"),
        ("include = 1", "a file's name"),
    ],
)
def test_an_include_that_cannot_work_is_refused(site, line, fault):
    Path("a.toml").write_text("")
    with pytest.raises(SettingsError, match=fault):
        site.configure(line)
