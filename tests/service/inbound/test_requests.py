"""REQDOC and status requests. The limits are those of the REQDOC guide, section 5."""

import pytest

from tests.builders.edifact import TEST
from tests.builders.ids import OPERATOR, THIRD, TRADER
from tests.builders.outputs import gist, tagged, values_of
from tests.builders.times import JUNE, june
from tests.builders.traffic import (
    acknowledgement_of,
    new_confirmation,
    new_document,
    new_plan,
    new_program,
    new_reqdoc,
)
from tests.service.support.harness import operator, partner, trader
from tests.service.support.probes import got, states
from tests.support import convert

JOURNAL = 'requests = "journal"'
BY_OPERATOR = {"sender": OPERATOR, "receiver": TRADER}


def test_a_request_is_passed_on_and_what_meets_it_refers_to_it(each_site):
    site = each_site.configure()
    site.send("trader", new_reqdoc("Q1"))
    (request,) = site.take("operator")
    assert (gist(request), values_of(request, "RequestedTimeInterval")) == ("STATUS Q1", [JUNE])
    site.send("operator", new_confirmation("V1", "E1", 1, 7))
    site.send(
        "operator", new_confirmation("V1", "E1", 1, 8).replace(b'Version v="1"', b'Version v="2"')
    )
    assert [tagged(data, "RFF+AGI") for data in site.take("trader")] == [["RFF+AGI:Q1"], []]
    assert states(site)[0] == "answered"


def test_schedules_that_are_sent_again_on_request_are_each_delivered_once_more(each_site):
    site = each_site.configure(trader(), operator(format="edine"))
    days = [new_program(f"E{day}", day, span=june(day)) for day in (15, 16, 17)]
    for data in days:
        site.drop("trader", data)
    site.send("operator", new_reqdoc("Q1", june(15, 16), **BY_OPERATOR))
    assert (len(site.take("operator")), got(site, "trader")) == (3, ["REQDOC Q1"])
    for data in days * 2:
        site.drop("trader", data)
    site.step()
    copies = site.take("operator")
    assert list(map(gist, copies)) == ["DELFOR E15-R5 15", "DELFOR E16-R6 16"]
    assert [tagged(data, "RFF+AGI") for data in copies] == [["RFF+AGI:Q1"]] * 2


@pytest.mark.parametrize(
    ("wanted", "tail"), [("7", ""), ("241", TEST)], ids=["a metering report", "a test"]
)
def test_a_request_is_not_met_by_something_else(site, wanted, tail):
    site.configure(
        trader(), operator(format="edine"), partner("trial", OPERATOR, "edine", "test = true")
    )
    site.send("operator", new_reqdoc("Q1", wanted=wanted, **BY_OPERATOR))
    site.send("trader", new_program("E1", tail=tail))
    assert states(site) == ["delivered", "delivered"]


@pytest.fixture
def filled(each_site):
    """The 15th has an accepted version, a rejected one and an update.

    The 16th and the 17th have one version.
    """
    site = each_site.configure(trader(JOURNAL), operator(JOURNAL), partner("third", THIRD, "edine"))
    for name, value in (("E1", 1), ("E2", 2), ("E3", 3)):
        site.drop("trader", new_program(name, value))
    site.drop("trader", new_program("U1", 4, kind="update"))
    site.drop("trader", new_program("E16", 16, span=june(16)))
    site.drop("trader", new_program("E17", 17, span=june(17)))
    site.step()
    site.send("operator", acknowledgement_of("E1", 3, "A02"))
    site.take("operator"), site.take("trader")
    return site


def test_the_journal_gives_the_latest_version_that_stands(filled):
    for sender, data, expected in [
        ("trader", new_reqdoc("Q1"), ["DELFOR E2-R8 2"]),
        ("trader", new_reqdoc("Q2", june(15, 16)), ["DELFOR E2-R9 2", "DELFOR E16-R9 16"]),
        ("trader", new_reqdoc("Q3", june(15), june(17)), ["DELFOR E2-R10 2", "DELFOR E17-R10 17"]),
        (
            "operator",
            convert(new_reqdoc("Q4", **BY_OPERATOR), "energinet-v2"),
            ["XML E1/2 2", "ACK Q4 A01"],
        ),
    ]:
        filled.send(sender, data)
        assert got(filled, sender) == expected
        assert got(filled, "operator") == got(filled, "trader") == []


@pytest.mark.slow
def test_the_journal_refuses_what_it_must_not_or_cannot_give(filled):
    for number, (why, sender, spans, details) in enumerate(
        [
            ("another party's", "third", [], {"sender": THIRD}),
            ("under another's name", "third", [], {}),
            ("a day with nothing", "trader", [june(14)], {}),
            ("32 days", "trader", ["2026-05-31T22:00Z/2026-07-02T22:00Z"], {}),
            (
                "two months, in pieces",
                "trader",
                ["2026-04-30T22:00Z/2026-05-30T22:00Z", june(2, 30)],
                {},
            ),
            ("a metering report", "trader", [], {"wanted": "7"}),
            ("an unknown series", "trader", [], {"item": "S9"}),
            ("production, for a test", "trader", [], {"tail": TEST}),
        ]
    ):
        filled.send(sender, new_reqdoc(f"Q{number}", *spans, **details))
        assert got(filled, sender) == [f"APERAK Q{number} 27"], why
    filled.send("trader", new_reqdoc("Q31", "2026-05-31T22:00Z/2026-07-01T22:00Z"))
    assert len(filled.take("trader")) == 3


def test_a_version_that_moved_to_another_day_is_not_given_for_the_old_one(site):
    site.configure(trader(format="ediel"), operator(JOURNAL))
    site.send("trader", new_plan("P1"))
    site.send("trader", new_plan("P2", 2, 5, "P1", span=june(16)))
    site.send("trader", new_reqdoc("Q1"))
    assert got(site, "trader") == ["APERAK Q1 27"]


def test_a_status_request_is_refused_in_xml(site):
    site.configure(trader('requests = "refuse"'), operator())
    site.send("operator", convert(new_reqdoc("Q1", **BY_OPERATOR), "energinet-v2"))
    (answer,) = got(site, "operator")
    assert answer.startswith("ACK Q1") and answer.endswith("A02 A59")
    assert got(site, "trader") == []


@pytest.mark.parametrize(
    ("mode", "passed_on", "first"),
    [
        ("forward", ["STATUS Q1"], []),
        ("journal", [], ["DELFOR E1-R2 1"]),
        ("refuse", [], ["APERAK Q1 27"]),
    ],
)
def test_a_repeated_request_is_refused_once_and_then_only_recorded(
    each_site, mode, passed_on, first
):
    site = each_site.configure(trader(), operator(f'requests = "{mode}"'))
    site.send("trader", new_program("E1"))
    for number in (1, 2, 3, 4):
        site.drop("trader", new_reqdoc(f"Q{number}"))
    site.step()
    assert (got(site, "operator")[1:], got(site, "trader")) == (passed_on, [*first, "APERAK Q2 27"])
    assert states(site)[2:] == ["refused", "duplicate", "duplicate"]


def test_the_same_request_is_met_again_once_there_is_news(site):
    site.configure(trader(JOURNAL, format="energinet-v2"), operator(format="edine"))
    for version in (1, 2):
        site.send("trader", new_document("M1", version, version))
        site.send("operator", new_reqdoc(f"Q{version}", **BY_OPERATOR))
    assert got(site, "operator") == [
        "DELFOR M1 1",
        "DELFOR M1-R2 1",
        "DELFOR M1-V2 2",
        "DELFOR M1-V2-R4 2",
    ]
