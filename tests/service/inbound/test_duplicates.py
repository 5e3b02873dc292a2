"""Ids and references are used once: Energinet's syntax guide, 1.4 and 2.3."""

import time

import pytest

from tests.builders.edifact import ASKS_CONTRL, edit, interchange
from tests.builders.ids import TRADER
from tests.builders.outputs import gist, segments, tagged, unb_reference
from tests.builders.times import june
from tests.builders.traffic import acknowledgement_of, new_document, new_program, with_reference
from tests.service.support.harness import operator, trader
from tests.service.support.probes import got, states

FIRST = new_program("E1")
ENVELOPES = {
    "the same bytes": FIRST,
    "a new reference": with_reference(FIRST),
    "a line a segment": FIRST.replace(b"'", b"'\r\n"),
    "other separators": FIRST.translate(bytes.maketrans(b":+'", b"|*~")),
    "another message number": with_reference(FIRST)
    .replace(b"UNH+1", b"UNH+7")
    .replace(b"+1'UNZ", b"+7'UNZ"),
}


def test_a_duplicate_in_any_envelope_gets_the_earlier_answer_and_is_not_delivered(each_site):
    site = each_site.configure()
    site.send("trader", FIRST)
    site.send("trader", FIRST)
    assert (got(site, "operator"), got(site, "trader")) == (["XML E1/1 1"], [])
    site.send("operator", acknowledgement_of("E1"))
    answers = site.take("trader")
    for envelope, data in ENVELOPES.items():
        site.send("trader", data)
        answers += site.take("trader")
        assert states(site)[-1] == "duplicate", envelope
    assert list(map(gist, answers)) == ["APERAK E1 29"] * 6
    assert got(site, "operator") == []
    references = [int(unb_reference(data)) for data in answers]
    assert references == sorted(set(references))


def test_refused_then_mended_then_repeated_then_in_conflict(each_site):
    site = each_site.configure()
    for data, state, for_operator, for_trader in [
        (edit(FIRST, "CNT+1:1", "CNT+1:2"), "refused", [], ["APERAK E1 27"]),
        (FIRST, "delivered", ["XML E1/1 1"], []),
        (FIRST, "duplicate", [], []),
        (new_program("E1", 2), "refused", [], ["APERAK E1 27"]),
        (
            with_reference(new_program("E2", 2), int(unb_reference(FIRST))),
            "refused",
            [],
            ["CONTRL 4 26"],
        ),
        (new_program("E2", 2), "delivered", ["XML E1/2 2"], []),
    ]:
        site.send("trader", data)
        assert (states(site)[-1], got(site, "operator"), got(site, "trader")) == (
            state,
            for_operator,
            for_trader,
        )


def test_an_id_and_version_with_other_content_is_a51(each_site):
    site = each_site.configure(trader(format="energinet-v2"), operator())
    for data in (
        new_document("M1"),
        new_document("M1").replace(b"\n", b"\n  "),
        new_document("M1", value=2),
    ):
        site.drop("trader", data)
    site.step()
    assert states(site) == ["delivered", "duplicate", "refused"]
    assert (got(site, "operator"), got(site, "trader")) == (["XML M1/1 1"], ["ACK M1/1 A02 A51"])


@pytest.mark.parametrize(
    ("format", "build", "expected"),
    [
        ("edine", lambda value: new_program("M1", value), "XML M1/2 2"),
        ("energinet-v2", lambda value: new_document("M1", 1, value), "XML M1/2 2"),
    ],
)
def test_what_its_receiver_rejected_may_come_again_under_its_id(each_site, format, build, expected):
    site = each_site.configure(trader(format=format), operator())
    site.send("trader", build(1))
    site.send("operator", acknowledgement_of("M1", 1, "A02"))
    site.send("trader", build(1))
    first, again = got(site, "trader")
    assert first == again
    site.send("trader", build(2))
    assert got(site, "operator") == ["XML M1/1 1", expected]


def test_each_message_of_an_interchange_has_its_own_fate(site):
    days = [new_program(f"E{day}", day, span=june(day)) for day in (2, 3, 4)]
    days[1] = edit(days[1], "CNT+1:3", "CNT+1:4")
    numbered = [
        (data.replace(b"UNH+1", b"UNH+%d" % n).replace(b"+1'UNZ", b"+%d'UNZ" % n))
        for n, data in enumerate(days, 1)
    ]
    data = interchange(*(segments(one)[1:-1] for one in numbered))
    site.configure().send("trader", data)
    site.send("trader", data)
    assert states(site) == [
        "delivered",
        "refused",
        "delivered",
        "duplicate",
        "refused",
        "duplicate",
    ]
    assert (got(site, "operator"), got(site, "trader")) == (
        ["XML E2/1 2", "XML E4/1 4"],
        ["APERAK E3 27"] * 2,
    )


@pytest.mark.parametrize(
    "change",
    [f'[[party]]\ngln = "{TRADER}"\neic = "11XEXAMPLE-----F"', 'tolerate = ["control-total"]'],
)
def test_a_duplicate_is_still_known_when_the_settings_have_changed(site, change):
    site.configure().send("trader", FIRST)
    site.configure(change, trader(), operator()).send("trader", with_reference(FIRST))
    assert states(site) == ["delivered", "duplicate"]


def test_our_references_never_lag_the_clock(site):
    clock = int(time.time() * 100)
    site.configure().send("trader", with_reference(new_program("E1", tail=ASKS_CONTRL), 7))
    (answer,) = site.take("trader")
    assert tagged(answer, "UCI")[0].startswith("UCI+7+")
    assert clock <= int(unb_reference(answer)) < 10**14
