"""`gateway replay` lists exactly the messages that new settings would change."""

import json
from datetime import UTC, datetime
from pathlib import Path

import pytest

from gateway.service.journal import pruning, tables
from tests.builders.ids import TRADER
from tests.builders.portfolios import produced, schedule_of
from tests.builders.traffic import acknowledgement_of
from tests.service.support.harness import operator, trader
from tests.service.support.nominations import NEXT_DAY, X, Y, document, ediel_plan
from tests.service.support.portfolios import check
from tests.service.support.probes import rows, whole_files  # noqa: F401
from tests.service.support.web import client, words
from tests.support import run

PRESENT = trader(format="ediel"), operator()


@pytest.fixture(autouse=True)
def day_before(site):
    site.now = datetime(2026, 6, 14, 9, tzinfo=UTC)


def replayed(site, *parts, flags=()):
    Path("new.toml").write_text("\n".join([f'database = "{site.database}"', *parts]))
    result = run("replay", "--with", "new.toml", "--json", *flags)
    report = json.loads(result.stdout)
    assert result.exit_code == (1 if report["changes"] else 0)
    return report


def numbers_in(report):
    return [change["number"] for change in report["changes"]]


def with_traffic(site):
    site.configure(*PRESENT).send("trader", ediel_plan("P1", {X: 4}))
    site.send("trader", ediel_plan("P2", {Y: 2}))
    site.send("operator", acknowledgement_of("P1"))
    site.send("trader", ediel_plan("P3", {X: 1}, NEXT_DAY))
    site.send("trader", document("D", {X: 1}).replace(b"</Period>", b""))
    return site


def test_a_changed_series_alters_only_the_messages_that_have_it_and_nothing_is_stored(each_site):
    site = with_traffic(each_site)
    site.take("operator")
    before = [rows(site, table) for table in (tables.messages, tables.deliveries, tables.events)]
    report = replayed(site, f'series = [{{ id = "T{X}", contract = "K9" }}]', *PRESENT)
    assert (numbers_in(report), report["replayed"]) == ([1, 4], 5)
    assert "K9" in " ".join(report["changes"][0]["differences"])
    after = [rows(site, table) for table in (tables.messages, tables.deliveries, tables.events)]
    assert (after, site.take("operator")) == (before, [])


def test_the_same_settings_and_a_new_name_change_nothing(site):
    with_traffic(site)
    renamed = (
        part.replace('"trader"', '"desk"').replace('"operator"', '"tso"') for part in PRESENT
    )
    assert replayed(site, *PRESENT)["changes"] == replayed(site, *renamed)["changes"] == []


def test_a_changed_verdict_is_listed_in_both_directions(site):
    site.configure(trader(), operator("decimals = 0")).send("trader", document("A", {X: "0.5"}))
    site.send("trader", document("B", {Y: 1}))
    first, second = replayed(site, trader(), operator('allow.receiver = ["1"]'))["changes"]
    assert [first["before"][:16], second["before"][:9]] == ["refused: inexact", "passed on"]
    assert second["after"].startswith("refused: receiver-not-allowed")
    assert replayed(site, trader(), operator())["changes"][0]["after"].startswith("passed on")


def test_reversed_signs_at_the_receiver_do_not_cancel_out(site):
    site.configure(trader(), operator(format="edine")).send("trader", document("A", {X: 4}))
    (change,) = replayed(site, trader(), operator("reverse_signs = true", format="edine"))[
        "changes"
    ]
    assert "-1000" in change["differences"][0]


def test_a_changed_option_says_what_the_replay_leaves_out(site):
    with_traffic(site)
    report = replayed(site, trader('separators = "^|.? ~"', format="ediel"), operator())
    assert (report["changes"], report["not_judged"]) == (
        [],
        ["acknowledgements, copies and file names"],
    )


def test_another_fixed_party_changes_no_quantity(site):
    site.configure(trader(), operator(f'production_party = "{X}"'))
    site.send("trader", schedule_of(TRADER, produced(40, TRADER)))
    (change,) = replayed(site, trader(), operator(f'production_party = "{Y}"'))["changes"]
    assert change["differences"][0].startswith("the meaning is the same")


def test_other_bytes_with_the_same_meaning_are_listed_as_such(site):
    site.configure(*PRESENT).send("trader", document("A", {X: 4}))
    (change,) = replayed(site, PRESENT[0], operator("decimals = 2", "pad_decimals = true"))[
        "changes"
    ]
    assert change["differences"][0].startswith("the meaning is the same")
    assert '"4.00"' in change["differences"][0]


def test_since_and_partner_narrow_it(site):
    with_traffic(site).now = datetime(2026, 6, 14, 22, tzinfo=UTC)  # midnight in the market
    site.send("operator", acknowledgement_of("P2"))
    assert replayed(site, *PRESENT, flags=["--since", "2026-06-15"])["replayed"] == 1
    assert replayed(site, *PRESENT, flags=["--partner", "operator"])["replayed"] == 5


def test_it_says_what_was_pruned_and_what_it_cannot_judge(site):
    site.configure(*PRESENT).send("trader", document("A", {X: 4}))
    site.send("operator", acknowledgement_of("A"))
    site.now = datetime(2026, 7, 1, tzinfo=UTC)
    pruning.prune(site.service.journal, site.now)
    limit = check('partner = "trader"', "max_mw = 1")
    report = replayed(site, trader('overlap = "adds"', format="ediel"), operator(), limit)
    assert (report["replayed"], report["pruned"], report["pruned_until"]) == (0, 2, "2026-06-14")
    assert report["not_judged"] == ["check", "overlap of trader"]
    assert "pruned: 2" in run("replay", "--with", "new.toml").stdout


@pytest.mark.slow
def test_several_processes_give_the_same_result_beside_a_running_service(each_site):
    site = each_site.configure(*PRESENT)
    for version in range(1, 61):
        site.drop("trader", document("A", {X: version, Y: "0.5" if version % 7 else 1}, version))
    site.step()
    site.serve()
    new = PRESENT[0], operator("decimals = 0")
    expected = [version for version in range(1, 61) if version % 7]
    assert numbers_in(replayed(site, *new, flags=["--jobs", 3])) == expected


def test_the_console_explains_an_original(site):
    with_traffic(site)
    assert "/messages/1/explanation" in client(site).get("/messages/1").text
    assert f"The sender id: {TRADER}" in words(client(site).get("/messages/1/explanation").text)
    assert "system operator" in client(site).get("/messages/5/explanation").text
