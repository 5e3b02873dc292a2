"""The closed loop: a sender hears "accepted" only when its receiver has said so."""

from datetime import timedelta
from pathlib import Path

import pytest

from gateway.service.journal.tables import deliveries
from gateway.service.monitoring import alarms
from tests.builders.edifact import ASKS_CONTRL, edit
from tests.builders.ids import THIRD
from tests.builders.outputs import gist, tagged, unb_reference, values_of
from tests.builders.traffic import (
    acknowledgement_of,
    aperak_of,
    contrl_of,
    new_document,
    new_program,
    with_reference,
)
from tests.service.support.harness import operator, partner, trader
from tests.service.support.probes import got, hurry, listed, rows, states
from tests.support import run

FROM_XML = trader(format="energinet-v2"), operator(format="edine")


@pytest.mark.parametrize(
    ("code", "function", "state"), [("A01", 29, "accepted"), ("A02", 27, "rejected")]
)
def test_the_verdict_goes_back_under_the_senders_own_number(each_site, code, function, state):
    site = each_site.configure()
    site.send("trader", new_program("E1"))
    site.send("trader", new_program("E2", 2))
    assert got(site, "trader") == []
    site.send("operator", acknowledgement_of("E1", 2, code))
    assert (got(site, "trader"), states(site)) == (
        [f"APERAK E2 {function}"],
        ["delivered", state, "noted"],
    )


def test_a_partial_acceptance_stays_partial_and_names_the_senders_line(site):
    site.configure().send("trader", new_program("E1", 1, 5))
    second = values_of(site.take("operator")[0], "SendersTimeSeriesIdentification")[1]
    site.send("operator", acknowledgement_of("E1", 1, "A03", second))
    (answer,) = site.take("trader")
    assert (gist(answer), states(site)[0]) == ("APERAK E1 34", "partial")
    assert THIRD.encode() in answer and second.encode() not in answer and b"A20" in answer


def test_a_rejection_arrives_although_its_text_has_a_letter_that_edifact_lacks(site):
    site.configure().send("trader", new_program("E1"))
    site.send("operator", acknowledgement_of("E1", 1, "A02", text="5 € too much"))
    (aperak,) = site.take("trader")
    assert (gist(aperak), b"5 (U?+20AC) too much" in aperak) == ("APERAK E1 27", True)


def test_an_aperak_goes_back_with_the_senders_id_and_version(site):
    site.configure(*FROM_XML).send("trader", new_document("M1", 2))
    site.send("operator", aperak_of("M1-V2", 27))
    (answer,) = site.take("trader")
    assert gist(answer).startswith("ACK M1/2 A02") and b"Too high" in answer


@pytest.mark.parametrize(
    ("action", "state", "told"), [(1, "delivered", []), (4, "rejected", ["ACK M1/1 A02"])]
)
def test_a_contrl_can_reject_but_never_accept(each_site, action, state, told):
    site = each_site.configure(*FROM_XML)
    site.send("trader", new_document("M1"))
    site.send("operator", contrl_of(unb_reference(site.take("operator")[0]), action))
    assert ([one[:12] for one in got(site, "trader")], states(site)) == (told, [state, "noted"])


@pytest.mark.parametrize(
    ("functions", "told", "state"),
    [((29, 29), "-1", "accepted"), ((29, 27), "-2", "rejected"), ((27, 29), "2-", "rejected")],
)
def test_a_document_that_was_split_is_accepted_only_when_all_its_parts_are(
    site, functions, told, state
):
    site.configure(*FROM_XML).send("trader", new_document("M1", days=(15, 16)))
    for part, function, code in zip(site.take("operator"), functions, told, strict=True):
        site.send("operator", aperak_of(tagged(part, "BGM")[0].split("+")[2], function))
        verdicts = [
            set(values_of(data, "ReasonCode")) & {"A01", "A02", "A03"}
            for data in site.take("trader")
        ]
        assert verdicts == ([] if code == "-" else [{f"A0{code}"}])
    assert states(site)[0] == state


def test_with_a_receiver_that_never_answers_delivery_is_acceptance(site):
    site.configure(trader(), operator("answers = false"))
    Path("operator/out").rmdir()
    site.send("trader", new_program("E1", tail=ASKS_CONTRL))
    assert got(site, "trader") == ["CONTRL 1"]
    Path("operator/out").mkdir()
    hurry(site)
    assert (got(site, "trader"), states(site)) == (["APERAK E1 29"], ["accepted"])


@pytest.mark.parametrize(("code", "told"), [("A01", []), ("A02", ["APERAK E1 27"])])
def test_a_sender_that_asks_for_no_answer_hears_only_of_a_rejection(site, code, told):
    site.configure().send("trader", edit(new_program("E1"), "+5+AB", "+5+NA"))
    site.send("operator", acknowledgement_of("E1", 1, code))
    assert got(site, "trader") == told


def test_broken_syntax_gets_a_contrl_and_no_aperak(site):
    site.configure().send("trader", new_program("E1").replace(b"UNT+", b"UNT+9"))
    assert (got(site, "trader"), states(site)) == (["CONTRL 4"], ["refused"])


@pytest.mark.parametrize(
    ("sender", "data"),
    [
        pytest.param("operator", acknowledgement_of("E9"), id="unknown id"),
        pytest.param("operator", acknowledgement_of("E1", 3), id="unknown version"),
        pytest.param("operator", acknowledgement_of("E1", None), id="either of two versions"),
        pytest.param("operator", contrl_of("404", 4), id="unknown reference"),
        pytest.param("third", acknowledgement_of("E1", sender=THIRD), id="not its receiver"),
    ],
)
def test_a_stray_answer_is_kept_and_shown_and_goes_nowhere(site, sender, data):
    site.configure(trader(), operator(), partner("third", THIRD, "energinet-v2"))
    site.drop("trader", new_program("E1"))
    site.send("trader", new_program("E2", 2))
    site.take("operator")
    site.send(sender, data)
    assert states(site) == ["delivered", "delivered", "unmatched"]
    assert [one["attention"] for one in listed("--state", "unmatched")] == [True]
    assert list(Path().glob("*/out/*")) == []


@pytest.mark.parametrize(("has_gone", "told"), [(True, ["APERAK E2 29"]), (False, [])])
def test_an_answer_with_no_version_means_the_one_unanswered_if_that_has_gone(site, has_gone, told):
    site.configure().send("trader", new_program("E1"))
    site.send("operator", acknowledgement_of("E1", None))
    assert got(site, "trader") == ["APERAK E1 29"]
    if not has_gone:
        Path("operator/out").rename("elsewhere")
    site.send("trader", new_program("E2", 2))
    site.send("operator", acknowledgement_of("E1", None))
    assert got(site, "trader") == told


@pytest.mark.parametrize(("version", "code", "then"), [(None, "A01", 2), (1, "A02", 1)])
def test_an_answer_that_comes_again_is_no_answer_to_what_was_sent_since(
    each_site, version, code, then
):
    site = each_site.configure(trader(format="energinet-v2"), operator())
    site.send("trader", new_document("M1"))
    site.send("operator", answer := acknowledgement_of("M1", version, code))
    site.send("trader", new_document("M1", then, 2))
    site.send("operator", answer)
    assert (got(site, "trader"), states(site)[2:]) == (
        [f"ACK M1/1 {code}"],
        ["delivered", "duplicate"],
    )


def test_the_same_verdict_is_passed_on_once_and_a_new_one_again(site):
    site.configure(*FROM_XML).send("trader", new_document("M1"))
    for data in (first := aperak_of("M1"), first, with_reference(first), aperak_of("M1", 27)):
        site.send("operator", data)
    assert [one[:12] for one in got(site, "trader")] == ["ACK M1/1 A01", "ACK M1/1 A02"]


def test_an_answer_is_overdue_after_thirty_minutes_until_it_comes(each_site):
    def overdue(minutes):
        site.now = rows(site, deliveries)[0].sent_at + timedelta(minutes=minutes)
        site.step()
        with site.service.journal.read() as tx:
            return alarms.counts(tx)["unanswered"]

    site = each_site.configure()
    site.send("trader", new_program("E1"))
    assert [overdue(minutes) for minutes in (29, 31, 32)] == [0, 1, 1]
    assert run("messages", "show", 1).stdout.count("is overdue") == 1
    site.send("operator", acknowledgement_of("E1"))
    assert (overdue(33), got(site, "trader")) == (0, ["APERAK E1 29"])
