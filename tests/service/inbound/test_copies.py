"""A back office gets copies, and nothing that befalls one bears on the schedule."""

from datetime import UTC, datetime
from pathlib import Path

import pytest

from gateway.service.monitoring import alarms
from tests.builders.files import EXAMPLE_PLAN
from tests.builders.ids import THIRD
from tests.builders.traffic import (
    acknowledgement_of,
    aperak_of,
    new_confirmation,
    new_document,
    new_program,
    with_reference,
)
from tests.service.support.harness import operator, partner, trader
from tests.service.support.probes import alarms_on, got, heard, hurry, states, whole_files  # noqa: F401
from tests.service.support.updates import update
from tests.support import content, run

COPIED = 'copy_to = ["office"]'


def with_office(site, format="json", *more):
    return site.configure(
        "attempts = 2", trader(COPIED), operator(*more), partner("office", THIRD, format)
    )


def copies(site):
    schedules = map(content, site.take("office"))
    return [(each.id, each.version, each.series[0].periods[0].values[0]) for each in schedules]


def kinds(site):
    with site.service.journal.read() as tx:
        return [(each.kind, each.partner) for each in alarms.current_alarms(tx, 9)]


@pytest.mark.parametrize("format", ["json", "xlsx", "csv", "energinet-v2"])
def test_each_schedule_and_confirmation_is_copied_once_and_in_order(site, format):
    with_office(site, format, COPIED)
    for data in (first := new_program("E1", 1), first, new_program("E2", 2, made="1200"), b"UNB+"):
        site.drop("trader", data)
    site.step()
    site.send("operator", acknowledgement_of("E1", 2))
    site.send("operator", new_confirmation("V1", "E1", 2, 2))
    assert copies(site) == [("E1", 1, 1), ("E1", 2, 2), ("V1", 1, 2)]


def test_a_copy_that_cannot_go_is_an_alarm_and_keeps_its_place(each_site):
    site = with_office(each_site)
    Path("office/out").rmdir()
    site.send("trader", new_program("E1"))
    site.send("operator", acknowledgement_of("E1"))
    hurry(site)
    assert (heard(site), states(site)[0], kinds(site)) == (
        ["E1 yes"],
        "accepted",
        [("undelivered", "office")],
    )
    Path("office/out").mkdir()
    site.send("operator", new_confirmation("V1", "E1", 1, 1))
    assert (copies(site), len(site.take("operator"))) == ([], 1)
    run("messages", "resend", 1)
    site.step()
    assert (copies(site), got(site, "operator"), kinds(site)) == (
        [("E1", 1, 1), ("V1", 1, 1)],
        [],
        [],
    )


def test_one_that_is_given_up_changes_no_verdict(site):
    with_office(site)
    Path("office/out").rmdir()
    site.send("trader", new_program("E1"))
    hurry(site)
    run("messages", "dismiss", 1)
    site.step()
    assert (states(site), heard(site), kinds(site)) == (["delivered"], [], [])


def test_one_that_cannot_be_written_is_an_alarm_and_the_schedule_goes_on(site):
    with_office(site, "edine").send("trader", EXAMPLE_PLAN)
    site.send("operator", acknowledgement_of("PLAN-0120"))
    assert (heard(site), alarms_on(site)) == (["PLAN-0120 yes"], [1])
    assert "No copy can be written for office" in run("messages", "show", 1).stdout


@pytest.mark.parametrize(("code", "alarmed"), [("A01", []), ("A02", [1])])
def test_the_back_offices_answer_is_no_verdict(site, code, alarmed):
    with_office(site, "energinet-v2").send("trader", new_program("E1"))
    site.send("office", acknowledgement_of("E1", code=code, sender=THIRD))
    assert (states(site), heard(site), alarms_on(site)) == (["delivered", "noted"], [], alarmed)


@pytest.mark.parametrize(
    ("format", "expected"),
    [("edine", [("U-V2-20260615", 1, 1), ("U-V2-20260616", 1, 3)]), ("json", [("U", 2, 1)])],
)
def test_an_update_is_copied_once_and_only_when_all_of_it_is_accepted(site, format, expected):
    site.configure(
        trader(COPIED, format="energinet-v2"),
        operator(format="edine"),
        partner("office", THIRD, format),
    )
    site.send("trader", update(1, 2))
    for name, function in (("U-20260615", 29), ("U-20260616", 27)):
        site.send("operator", with_reference(aperak_of(name, function)))
    site.send("trader", update(1, 3))
    assert copies(site) == []
    site.send("operator", aperak_of("U-V2-20260616"))
    assert copies(site) == expected


def test_a_back_office_that_holds_days_gets_the_zeros_too(site):
    site.now = datetime(2026, 6, 1, tzinfo=UTC)
    site.configure(
        trader(COPIED, format="energinet-v2"),
        operator(format="edine"),
        partner("office", THIRD, "edine"),
    )
    site.send("trader", new_document("D1", 1, 4, days=(15, 16)))
    site.send("trader", new_document("D1", 2, 8))
    assert [value for *_, value in copies(site)] == [4, 4, 8, 0]
