"""Version chains, and the order in which they are delivered."""

from datetime import timedelta
from pathlib import Path

import pytest

from tests.builders.ids import THIRD
from tests.builders.outputs import tagged, values_of
from tests.builders.times import june
from tests.builders.traffic import (
    acknowledgement_of,
    aperak_of,
    new_confirmation,
    new_document,
    new_plan,
    new_program,
)
from tests.service.support.harness import operator, partner, trader
from tests.service.support.probes import got, hurry, states
from tests.support import run

DUTCH_CHAINS = {
    "a replacement keeps the id": [
        (new_program("E1", 1), "E1/1 1"),
        (new_program("E2", 2), "E1/2 2"),
    ],
    "each day is a chain": [
        (new_program("E1"), "E1/1 1"),
        (new_program("E2", span=june(16)), "E2/1 1"),
    ],
    "each kind is a chain": [
        (new_program("E1"), "E1/1 1"),
        (new_program("U1", kind="update"), "U1/1 1"),
    ],
    "updates continue nothing": [
        (new_program("U1", kind="update"), "U1/1 1"),
        (new_program("U2", kind="update"), "U2/1 1"),
    ],
    "a series left out goes on as zeros": [
        (new_program("E1", 1, 5), "E1/1 1 5"),
        (new_program("E2", 2), "E1/2 2 0"),
        (new_program("E3", 3), "E1/3 3 0"),
        (new_program("E4", 3, 6), "E1/4 3 6"),
    ],
    "an older one is refused": [
        (new_program("E1", made="1200"), "E1/1 1"),
        (new_program("E2", made="1159"), None),
    ],
    "time counts before the number": [
        (new_program("E2"), "E2/1 1"),
        (new_program("E1", 2, made="1101"), "E2/2 2"),
    ],
    "then the number": [
        (new_program("E9"), "E9/1 1"),
        (new_program("E10", 2), "E9/2 2"),
        (new_program("E8", 3), None),
    ],
}
EDIEL_CHAINS = {
    "by reference": [
        (new_plan("P1"), "P1/1 1"),
        (new_plan("P2", serial="S2"), "P2/1 1"),
        (new_plan("P3", 3, 5, "P1"), "P1/2 3"),
    ],
    "by likeness": [
        (new_plan("P1"), "P1/1 1"),
        (new_plan("P2", serial="S2"), "P2/1 1"),
        (new_plan("P3", 3, 5), "P1/2 3"),
    ],
    "of a replacement": [
        (new_plan("P1"), "P1/1 1"),
        (new_plan("P2", 2, 5), "P1/2 2"),
        (new_plan("P3", 3, 5, "P2"), "P1/3 3"),
    ],
    "of nothing": [(new_plan("P1", 1, 5), "P1/1 1"), (new_plan("P2", 2, 5), "P1/2 2")],
}
XML_CHAINS = {
    "versions may be skipped, and not go back": [
        (new_document("M1", 1, 1), "M1/1 1"),
        (new_document("M1", 3, 3), "M1/3 3"),
        (new_document("M1", 2, 2), None),
    ],
    "each id is a chain": [
        (new_document("M1", 2), "M1/2 1"),
        (new_document("M2", 1, days=(16, 16)), "M2/1 1"),
    ],
}
CHAINS = {"edine": DUTCH_CHAINS, "ediel": EDIEL_CHAINS, "energinet-v2": XML_CHAINS}


@pytest.mark.parametrize(
    ("format", "name"), [(format, name) for format in CHAINS for name in CHAINS[format]]
)
def test_chains(each_site, format, name):
    site = each_site.configure(trader(format=format), operator())
    refused = " A51" if format == "energinet-v2" else " 27"
    for data, expected in CHAINS[format][name]:
        site.send("trader", data)
        assert got(site, "operator") == ([f"XML {expected}"] if expected else [])
        assert [one.endswith(refused) for one in got(site, "trader")] == (
            [] if expected else [True]
        )


@pytest.mark.parametrize(
    ("answered", "expected"),
    [((1, 2, 3), "11 21 23 43"), ((), "11 22 33 44"), ((1,), "11 21 33 44"), ((2,), "11 22 23 44")],
)
def test_a_series_keeps_its_version_only_if_the_receiver_is_sure_to_have_it(
    site, answered, expected
):
    site.configure()
    for number, values in enumerate([(1, 5), (2, 5), (2, None), (3, None)], 1):
        site.send("trader", new_program(f"E{number}", *values))
        if number in answered:
            site.send("operator", acknowledgement_of("E1", number))
    taken = site.take("operator")
    versions = ["".join(values_of(data, "SendersTimeSeriesVersion")) for data in taken]
    assert versions == expected.split()
    assert len({tuple(values_of(data, "SendersTimeSeriesIdentification")) for data in taken}) == 1


@pytest.mark.parametrize(
    ("code", "expected"), [("A02", "XML E1/2 2"), ("A03", "XML E1/2 2"), ("A01", "XML E1/2 2 0")]
)
def test_a_series_that_was_rejected_needs_no_zeros(site, code, expected):
    site.configure().send("trader", new_program("E1", 1, 5))
    second = values_of(site.take("operator")[0], "SendersTimeSeriesIdentification")[1]
    site.send("operator", acknowledgement_of("E1", 1, code, second if code == "A03" else None))
    site.send("trader", new_program("E2", 2))
    assert got(site, "operator") == [expected]


def test_a_series_that_a_rejected_version_cancelled_is_cancelled_again(site):
    site.configure().send("trader", new_program("E1", 1, 5))
    site.send("trader", new_program("E2", 2))
    site.send("operator", acknowledgement_of("E1", 2, "A02"))
    site.send("trader", new_program("E3", 3))
    assert got(site, "operator") == ["XML E1/1 1 5", "XML E1/2 2 0", "XML E1/3 3 0"]


def test_a_replacement_that_fits_two_schedules_waits_for_a_person(each_site):
    site = each_site.configure(trader(format="ediel"), operator())
    for data in (new_plan("P1"), new_plan("P2"), new_plan("P3", 3, 5)):
        site.send("trader", data)
    assert (states(site)[-1], len(site.take("operator")), got(site, "trader")) == ("held", 3, [])
    assert run("messages", "reprocess", 3, "--replaces", 2).exit_code == 0
    site.step()
    assert got(site, "operator") == ["XML P1/3 0", "XML P2/2 3"]  # the zeros have no verdict yet


@pytest.mark.parametrize(("agreed", "references"), [("true", ["RFF+ACW:M1-V2"]), ("false", [])])
def test_ediel_refers_to_the_number_really_sent_if_that_is_agreed(site, agreed, references):
    site.configure(
        trader(format="energinet-v2"), operator(f"refer_to_previous = {agreed}", format="ediel")
    )
    for version in (1, 2, 4):
        site.drop("trader", new_document("M1", version, version))
    site.step()
    taken = site.take("operator")
    assert [tagged(data, "BGM")[0] for data in taken] == [
        f"BGM+241+{one}+AB" for one in ("M1+9", "M1-V2+5", "M1-V4+5")
    ]
    assert tagged(taken[2], "RFF+ACW") == references


def test_a_confirmation_names_the_message_that_its_reader_sent(site):
    site.configure()
    for number in (1, 2, 3):
        site.drop("trader", new_program(f"E{number}", number))
    site.step()
    site.send("operator", new_confirmation("V1", "E1", 2, 2))
    assert tagged(site.take("trader")[0], "RFF") == ["RFF+ALM:E2"]


def test_a_dutch_confirmation_names_the_version_and_series_of_its_xml_reader(site):
    site.configure(trader(format="energinet-v2"), operator(format="edine"))
    site.send("trader", new_document("M1", 1))
    site.send("trader", new_document("M1", 2, 2))
    site.send("operator", new_program("V1", 2, kind="fiat", references=["RFF+ALM:M1-V2"]))
    names = "ConfirmedMessage", "ConfirmedVersion", "SendersTimeSeriesIdentification"
    assert values_of(site.take("trader")[0], *names) == ["M1", "2", "S1"]


def test_a_failed_delivery_holds_back_its_later_versions_and_nothing_else(each_site):
    site = each_site.configure("attempts = 1", trader(), operator())
    Path("operator/out").rmdir()
    site.send("trader", new_program("E1", 1))
    Path("operator/out").mkdir()
    site.send("trader", new_program("E2", 2))
    site.send("trader", new_program("E3", 3, span=june(16)))
    hurry(site)
    assert got(site, "operator") == ["XML E3/1 3"]
    assert run("messages", "resend", 1).exit_code == 0
    site.step()
    assert got(site, "operator") == ["XML E1/1 1", "XML E1/2 2"]


def test_the_files_of_a_chain_sort_in_order_even_if_the_clock_goes_back(site):
    site.configure()
    Path("operator/out").rmdir()
    site.now = site.service.journal.clock() + timedelta(hours=1)
    site.send("trader", new_program("E1", 1))
    site.now = None
    Path("operator/out").mkdir()
    site.send("trader", new_program("E2", 2))
    hurry(site)
    assert got(site, "operator") == ["XML E1/1 1", "XML E1/2 2"]


def test_one_dead_partner_holds_up_no_other(site):
    site.configure(
        trader(format="energinet-v2"), operator(), partner("third", THIRD, "energinet-v2")
    )
    Path("operator/out").rmdir()
    site.drop("trader", new_document("M1"))
    site.send("trader", new_document("M2", ReceiverIdentification=THIRD))
    assert (got(site, "third"), states(site)) == (["XML M2/1 1"], ["queued", "delivered"])


@pytest.mark.parametrize("format", ["energinet-v2", "edine"])
def test_an_update_that_was_rejected_may_come_again_under_its_id(site, format):
    site.configure(trader(), operator(format=format)).send(
        "trader", new_program("U1", 1, kind="update")
    )
    site.send(
        "operator", aperak_of("U1", 27) if format == "edine" else acknowledgement_of("U1", 1, "A02")
    )
    site.send("trader", new_program("U1", 2, kind="update"))
    assert states(site) == ["rejected", "noted", "delivered"]
    assert got(site, "operator")[1].endswith(" 2")
