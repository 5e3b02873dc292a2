"""The machine's clock is wrong for a while, and is then corrected."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from gateway.service.operations import actions
from gateway.service.operations.actions import OperatorAction
from tests.builders.sheets import SHEET_TOML, as_csv
from tests.builders.traffic import acknowledgement_of, hour_plan, new_program
from tests.service.support import nominations
from tests.service.support.harness import deadline, operator, trader
from tests.service.support.probes import alarm_kinds, got, rows, states, whole_files  # noqa: F401
from tests.service.support.web import OVER_HTTP, client
from tests.support import run

START = datetime(2026, 6, 1, tzinfo=UTC)
AHEAD = [timedelta(hours=2), timedelta(days=10), timedelta(days=30), timedelta(days=9000)]


def at(site, minutes=0, error=timedelta()):
    site.now = START + timedelta(minutes=minutes) + error
    return site


def as_of(minutes):
    moment = (START + timedelta(minutes=minutes)).isoformat()
    flags = "--day", "2026-06-15", "--unit", "KWH", "--json", "--as-of", moment
    found = json.loads(run("position", *flags).stdout)["rows"]
    return (found[0]["nominated"], found[0]["accepted"]) if found else None


def submit(site, data):
    client(site, "trader").post("/api/messages", content=data)
    site.step()


@pytest.mark.parametrize("error", AHEAD, ids=str)
def test_a_delivery_is_offered_raises_its_alarm_and_can_be_dismissed(each_site, error):
    site = at(each_site, error=error).configure(*OVER_HTTP)
    submit(site, hour_plan("AHEAD"))
    submit(at(site, 1), hour_plan("LATER", day=27))
    assert len(client(site, "operator").get("/api/outbox").json()) == 2
    at(site, 7).step()
    assert alarm_kinds(site).count("undelivered") >= 2
    for number in (1, 2):
        assert (
            actions.dismiss(site.service.journal, OperatorAction(number, ""))
            == "Dismissed, and not delivered"
        )


@pytest.mark.parametrize("error", AHEAD, ids=str)
def test_an_acknowledgement_is_overdue_in_the_usual_time(site, error):
    at(site, error=error).configure().send("trader", new_program("E1"))
    for minutes, kinds in ((1, []), (30, []), (32, ["unanswered"])):
        at(site, minutes).step()
        assert alarm_kinds(site) == kinds


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("error", AHEAD, ids=str)
def test_earlier_positions_keep_their_order(each_site, error, restarts):
    site = each_site.configure()
    for version, minutes in ((1, 0), (2, 10), (3, 30)):
        if version == 3:
            restarts and site.close()
            at(site, 20).step()
        at(site, minutes, error if version == 2 else timedelta())
        site.send("trader", new_program(f"E{version}", version, made=f"1{version}00"))
        site.send("operator", acknowledgement_of("E1", version))
    assert [as_of(minutes) for minutes in (5, 25, 35)] == [("1", "1"), ("2", "2"), ("3", "3")]
    assert got(site, "operator") == ["XML E1/1 1", "XML E1/2 2", "XML E1/3 3"]  # by their names


def test_a_clock_that_is_far_behind_rewrites_no_history(site):
    site.configure()
    for version, days in ((1, 0), (2, 3), (3, -9000), (4, 4)):
        at(site, error=timedelta(days)).send(
            "trader", new_program(f"E{version}", version, made=f"1{version}00")
        )
    assert [row.at for row in rows(site)][:2] == [START, START + timedelta(3)]
    assert [as_of(days * 1440)[0] for days in (1, 3.5, 5)] == ["1", "3", "4"]


def test_a_file_that_was_staged_meanwhile_keeps_its_name_and_arrives(site, monkeypatch):
    def fail(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("gateway.service.channels.files.FileOutbox.publish", fail)
        at(site, error=AHEAD[0]).configure().send("trader", new_program("E1"))
    at(site, 1).step()
    assert (got(site, "operator"), list(Path("operator/out").iterdir())) == (["XML E1/1 1"], [])


def test_a_deadline_that_was_first_watched_meanwhile_is_watched(site):
    at(site, error=AHEAD[2]).configure(trader(), operator(), deadline("14:00")).step()
    for minutes in (0, 13 * 60):
        at(site, minutes).step()
    assert alarm_kinds(site) == ["deadline"]


@pytest.mark.parametrize("error", AHEAD[:3], ids=str)
@pytest.mark.parametrize("format", ["edine", "ediel", "energinet-v2"])
def test_a_sheet_that_came_meanwhile_is_replaced_by_the_next(site, error, format):
    top = f"settle_seconds = 0.000001\n[sheet]\n{SHEET_TOML}"
    site.configure(top, trader(), operator(format=format))
    for value, own_error in ((4, error), (8, timedelta())):
        sheet = nominations.sheet_rows({nominations.X: value}, nominations.WHOLE_DAY)
        at(site, value, own_error).send("trader", as_csv(sheet))
        site.step()
    assert states(site) == ["delivered"] * 2
