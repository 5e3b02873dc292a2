"""A confirmation or a report that goes on as a document obeys the rules for verdicts too."""

from pathlib import Path

import pytest

from tests.builders.cim import cim_confirmation, cim_period, cim_reason, cim_schedule, cim_series
from tests.builders.outputs import values_of
from tests.builders.traffic import acknowledgement_of
from tests.service.support.harness import ADDS, operator, trader
from tests.service.support.probes import alarms_on, states

CIM = trader(format="cim-5.2"), operator(format="cim-5.2")
REJECTS, ACCEPTS = "A08", "A06"


def plan(value, name="PLAN-7", series="S1", version=1):
    return cim_schedule(cim_series(cim_period([value] * 24), id=series), id=name, version=version)


def report(reason, value=None, of="PLAN-7", series="S1", name="C1", made="11:00"):
    inner = cim_series(cim_period([value] * 24), id=series, element="Confirmed_TimeSeries")
    data = cim_confirmation("A08", cim_reason(reason), inner if value else "")
    for old, new in (("PLAN-7", of), ("CNF-3", name), ("11:00", made)):
        data = data.replace(old.encode(), new.encode())
    return data


def reasons_heard(site):
    return [values_of(data, "code")[0] for data in site.take("trader")]


def test_two_documents_for_one_day_each_have_their_own_confirmations(site):
    site.configure(f"{CIM[0]}\n{ADDS}", CIM[1]).send("trader", plan(10, "A", "S1"))
    site.send("trader", plan(20, "B", "S2"))
    site.send("operator", report("A07", 4, "A", "S1"))
    site.send("operator", report(ACCEPTS, 20, "B", "S2", name="C2"))
    assert [set(values_of(data, "quantity")) for data in site.take("trader")] == [{"4"}, {"20"}]
    assert alarms_on(site) == [3]


def test_a_duplicate_hears_of_a_rejection_that_came_as_a_report(site):
    site.configure(*CIM).send("trader", plan(10))
    site.send("operator", acknowledgement_of("PLAN-7"))
    site.send("operator", report(REJECTS))
    site.send("trader", plan(10))
    assert reasons_heard(site) == ["A01", REJECTS, "A02"]


@pytest.mark.parametrize("reason", [ACCEPTS, REJECTS])
def test_one_of_content_that_was_corrected_is_not_passed_on(site, reason):
    site.configure(*CIM).send("trader", plan(10))
    site.send("operator", acknowledgement_of("PLAN-7", 1, "A02"))
    site.send("trader", plan(20))
    site.send("operator", report(reason))
    assert reasons_heard(site) == ["A02"]


@pytest.mark.parametrize("reason", [ACCEPTS, REJECTS])
def test_nor_is_one_of_what_never_left(site, reason):
    site.configure(*CIM)
    Path("operator/out").rmdir()
    site.send("trader", plan(10))
    site.send("operator", report(reason))
    assert (reasons_heard(site), states(site)) == ([], ["queued", "unmatched"])


def test_nor_a_rejection_that_is_older_than_the_acceptance(site):
    site.configure(*CIM).send("trader", plan(10))
    site.send("operator", acknowledgement_of("PLAN-7").replace(b"2026-01-10", b"2026-06-14"))
    site.send("operator", report(REJECTS, made="11:59"))
    assert (reasons_heard(site), states(site)[0]) == (["A01"], "accepted")


def test_a_rejection_of_nothing_that_was_sent_is_an_alarm(site):
    site.configure(*CIM).send("operator", report(REJECTS))
    assert (reasons_heard(site), alarms_on(site)) == ([REJECTS], [1])


def test_a_final_confirmation_is_held_against_the_last_version(site):
    site.configure(*CIM).send("trader", plan(10))
    site.send("trader", plan(20, version=2))
    site.send("operator", report(ACCEPTS, 10))
    assert alarms_on(site) == [3]
