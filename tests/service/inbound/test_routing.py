"""Who may send as whom, and who gets it."""

from pathlib import Path

import pytest

from tests.builders.edifact import TEST
from tests.builders.ids import EIC, OPERATOR, OTHER, THIRD, TRADER
from tests.builders.outputs import amounts, values_of
from tests.builders.traffic import acknowledgement_of, new_document, new_program
from tests.service.support.harness import operator, partner, trader
from tests.service.support.probes import got, rows, states

XML_TRADER = trader(format="energinet-v2")
TRIAL = partner("trial", OPERATOR, "energinet-v2", "test = true")


def test_each_receiver_gets_its_own_format_and_settings(site):
    site.configure(
        XML_TRADER, operator(format="edine"), partner("third", THIRD, "cim-5.2", 'unit = "MAW"')
    )
    site.send("trader", new_document("M1", value=500))
    site.send("trader", new_document("M2", value=500, ReceiverIdentification=THIRD))
    assert got(site, "operator") == ["DELFOR M1 500"]
    (data,) = site.take("third")
    assert (values_of(data, "mRID")[0], amounts(data)[0]) == ("M2", "2")


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"SenderIdentification": THIRD}, "A78"),
        ({"SenderIdentification": OPERATOR}, "A78"),
        ({"ReceiverIdentification": THIRD}, "A53"),
    ],
)
def test_a_wrong_sender_or_an_unknown_receiver_is_refused(site, changes, code):
    site.configure(XML_TRADER, operator()).send("trader", new_document("M1", **changes))
    assert (got(site, "trader"), got(site, "operator")) == ([f"ACK M1/1 A02 {code}"], [])


def test_an_agent_sends_for_the_ids_that_it_lists_and_gets_their_answers(site):
    site.configure(partner("agent", OTHER, "edine", f'sends_for = ["{TRADER}"]'), operator())
    site.send("agent", new_program("E1"))
    site.send("operator", acknowledgement_of("E1"))
    assert (got(site, "operator"), got(site, "agent")) == (["XML E1/1 1"], ["APERAK E1 29"])


def test_a_partner_that_sends_as_another_uses_up_none_of_its_ids(site):
    site.configure(trader(), operator(), partner("third", THIRD, "edine"))
    site.send("third", data := new_program("E1"))
    site.send("trader", data)
    assert (states(site), got(site, "trader")) == (["refused", "delivered"], [])


def test_a_receiver_is_found_under_its_other_id(site):
    site.configure(
        f'[[party]]\ngln = "{OPERATOR}"\neic = "{EIC}"',
        trader(),
        partner("operator", EIC, "energinet-v2"),
    )
    site.send("trader", new_program("E1"))
    assert values_of(site.take("operator")[0], "ReceiverIdentification") == [EIC]


@pytest.mark.parametrize(
    ("settings", "tail", "receiver"),
    [
        ([trader(), operator()], TEST, None),
        ([trader("test = true"), operator()], "", None),
        ([trader(), TRIAL], "", None),
        ([trader(), operator(), TRIAL], "", "operator"),
        ([trader(), operator(), TRIAL], TEST, "trial"),
        ([trader("test = true"), operator(), TRIAL], "", "trial"),
    ],
)
def test_tests_go_to_test_partners_and_nothing_else_does(site, settings, tail, receiver):
    site.configure(*settings).send("trader", new_program("E1", tail=tail))
    assert [path.parts[0] for path in Path().glob("*/out/*")] == [receiver or "trader"]
    assert states(site) == ["delivered" if receiver else "refused"]


def test_a_test_shares_no_id_or_chain_with_production(each_site):
    site = each_site.configure(trader(), operator(), TRIAL)
    site.send("trader", new_program("E1", 1, tail=TEST))
    site.send("trader", new_program("E1", 2))
    site.send("trial", acknowledgement_of("E1"))
    assert (got(site, "trial"), got(site, "operator")) == (["XML E1/1 1"], ["XML E1/1 2"])
    assert states(site) == ["accepted", "delivered", "noted"]


def test_what_does_not_fit_its_receiver_is_refused_to_its_sender(site):
    site.configure(XML_TRADER, operator(format="edine")).send(
        "trader", new_document("M1", value="0.5")
    )
    (answer,) = got(site, "trader")
    assert answer.startswith("ACK M1/1 A02")
    assert (got(site, "operator"), states(site)) == ([], ["refused"])


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(new_program("E\x001"), id="NUL"),
        pytest.param(new_program("E" * 20_000), id="long id"),
        pytest.param(new_document("M1", version=10**12), id="huge version"),
        pytest.param(
            new_document(
                "M1", MessageDateTime="0001-01-01T00:00:00Z", ReceiverIdentification=THIRD
            ),
            id="year 1",
        ),
        pytest.param(
            new_document("M1", ScheduleTimeInterval="9999-12-31T23:00Z/9999-12-31T23:59Z"),
            id="year 9999",
        ),
        pytest.param(b"<a></a>", id="no schedule"),
    ],
)
@pytest.mark.slow
def test_an_odd_message_is_refused_and_holds_up_no_other(each_site, data):
    site = each_site.configure()
    site.drop("trader", data)
    site.send("trader", new_program("E2"))
    assert states(site) == ["refused", "delivered"]
    assert "Error" not in rows(site)[0].summary
