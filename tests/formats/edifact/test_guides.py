"""What the Dutch guide, the Ediel guide and Energinet's syntax rules demand of a single message."""

import re

import pytest

from tests.builders.dutch import CAPACITY, CROSSING, GRID, TRADE, dutch, dutch_points, program
from tests.builders.ediel import TWO_SIDES, ediel, group, plan
from tests.builders.edifact import edit
from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.files import EXAMPLE_PLAN
from tests.builders.ids import OPERATOR, OTHER, POWER, TRADER
from tests.builders.outputs import body, segments, tagged
from tests.builders.times import day, hours
from tests.support import codes, content, convert, faults, refusal, remarks, translated

E, PLAN = program(5), plan(5)
UPDATE = dutch("update", *TRADE, *dutch_points([5], hours(0, 0.25)))
HOURLY = day(5, size=24)
T = dutch("transport", *GRID, *dutch_points(HOURLY, form="26E:{}:KW"))
TC = dutch("capacity", *CAPACITY, *dutch_points(HOURLY, form="66:{}:MAW"), references=["RFF+BD:B1"])
SENDER = f"NAD+FR+{TRADER}::9'"


BROKEN = {
    "Dutch: another directory": (edit(E, "96A", "01B"), "unsupported-message"),
    "Dutch: unknown document": (edit(E, "BGM+241", "BGM+220"), "bad-code"),
    "Dutch: no number": (edit(E, "+M1+", "++"), "missing-value"),
    "Dutch: number of 36": (edit(E, "+M1+", f"+{'M' * 36}+"), "too-long"),
    "Dutch: no function": (edit(E, "+5+AB", "++AB"), "missing-value"),
    "Dutch: function 9": (edit(E, "+5+AB", "+9+AB"), "bad-code"),
    "Dutch: a program that adds": (edit(E, "+5+AB", "+2+AB"), "direction"),
    "Dutch: an update that replaces": (edit(UPDATE, "+2+AB", "+5+AB"), "direction"),
    "Dutch: a T-program with fiat": (edit(T, "+5+AB", "+6+AB"), "direction"),
    "Dutch: no response type": (edit(E, "+5+AB", "+5"), "missing-value"),
    "Dutch: no message date": (edit(E, "DTM+137:202601101100:203'"), "missing-value"),
    "Dutch: two offsets": (
        edit(E, "DTM+735:2:805'", "DTM+735:2:805'DTM+735:1:805'"),
        "repeated-value",
    ),
    "Dutch: two days": (dutch("program", span=hours(0, 48)), "not-a-day"),
    "Dutch: a grid user to the operator": (edit(T, "NAD+GRP", "NAD+SO"), "direction"),
    "Dutch: a party that is no GLN": (edit(E, f"{OTHER}::9", f"{OTHER}::305"), "bad-code"),
    "Dutch: no detail section": (edit(dutch("program"), "UNS+D'"), "missing-segment"),
    "Dutch: a connection in a program": (edit(E, f"PRC+{OTHER}", f"GC+{OTHER}"), "bad-code"),
    "Dutch: a trade in a T-program": (edit(T, "NAD+GC", "NAD+PRC"), "bad-code"),
    "Dutch: a party with no line": (dutch("program", TRADE[0]), "missing-value"),
    "Dutch: a line with no number": (edit(E, "LIN+1", "LIN"), "missing-value"),
    "Dutch: a line with no quantity": (dutch("program", *TRADE), "missing-value"),
    "Dutch: a border in an update": (edit(UPDATE, "LIN+1'", f"LIN+1'{CROSSING[2]}'"), "bad-code"),
    "Dutch: capacity with no source": (edit(TC, f"{CAPACITY[3]}'"), "bad-code"),
    "Dutch: a program in MW": (edit(E, "5:KWH", "5:MAW"), "bad-code"),
    "Dutch: a T-program in kWh": (edit(T, "5:KW'", "5:KWH'"), "bad-code"),
    "Dutch: capacity as a forecast": (edit(TC, "QTY+66", "QTY+26E"), "bad-code"),
    "Dutch: no unit": (edit(E, "5:KWH", "5"), "missing-value"),
    "Dutch: decimals": (program("5.5"), "fraction"),
    "Dutch: a plus sign": (edit(E, "26E:5", "26E:?+5"), "bad-number"),
    "Dutch: 16 digits": (program("1" * 16), "too-long"),
    "Dutch: negative capacity": (
        dutch("capacity", *CAPACITY, *dutch_points([-1] * 24, form="66:{}:MAW")),
        "sign",
    ),
    "Dutch: a program by the hour": (dutch("program", *TRADE, *dutch_points(HOURLY)), "resolution"),
    "Dutch: a T-program by the quarter": (
        dutch("transport", *GRID, *dutch_points(day(), form="26E:{}:KW")),
        "resolution",
    ),
    "Dutch: a point with no end": (edit(E, "DTM+164:202606150015:203'"), "missing-value"),
    "Dutch: a total without signs": (
        edit(program(-10, 6), "CNT+1:-4", "CNT+1:16"),
        "control-total",
    ),
    "Dutch: no total": (edit(E, "CNT+1:5'"), "missing-value"),
    "Ediel: another document": (edit(PLAN, "BGM+241", "BGM+E17"), "bad-code"),
    "Ediel: function 2": (edit(PLAN, "+9+AB", "+2+AB"), "bad-code"),
    "Ediel: no response type": (edit(PLAN, "+9+AB", "+9"), "missing-value"),
    "Ediel: no start": (edit(PLAN, "DTM+163:202606142300:203'"), "missing-value"),
    "Ediel: two agreements": (plan(5, references=["RFF+CT:A", "RFF+CT:B"]), "repeated-value"),
    "Ediel: no sender": (edit(PLAN, SENDER), "missing-value"),
    "Ediel: two senders": (edit(PLAN, SENDER, SENDER * 2), "repeated-value"),
    "Ediel: a party with no agency": (edit(PLAN, SENDER, f"NAD+FR+{TRADER}'"), "missing-value"),
    "Ediel: unknown agency": (edit(PLAN, "S1::91", "S1::ZZ"), "bad-code"),
    "Ediel: a contact with no name": (edit(PLAN, SENDER, f"{SENDER}CTA+MS'"), "missing-value"),
    "Ediel: no series": (ediel(), "missing-value"),
    "Ediel: values in a group that is not XX": (edit(PLAN, "NAD+XX", "NAD+DP"), "stray-quantity"),
    "Ediel: no serial id": (edit(PLAN, f"LOC+90+{TWO_SIDES}'"), "missing-value"),
    "Ediel: serial id of 26": (edit(PLAN, "S1::91", f"{'S' * 26}::91"), "too-long"),
    "Ediel: a company with no agency": (edit(PLAN, "S1::91", "S1::91+ACME"), "missing-value"),
    "Ediel: no product": (edit(PLAN, f"LIN+++{POWER}:::9", "LIN"), "missing-value"),
    "Ediel: a withdrawn unit": (plan(5, unit="Z11"), "bad-code"),
    "Ediel: two units": (
        edit(PLAN, "MEA+AAZ++MAW'", "MEA+AAZ++MAW'MEA+AAZ++KWT'"),
        "repeated-value",
    ),
    "Ediel: unknown status": (edit(PLAN, "QTY+135", "QTY+26E"), "bad-code"),
    "Ediel: no quantity": (ediel(*group()), "missing-value"),
    "Ediel: a quantity with no time": (ediel(*group("QTY+135:5")), "missing-value"),
    "Ediel: another time format": (edit(PLAN, ":Z13", ":102"), "bad-code"),
    "Ediel: 1000 points": (plan(*[1] * 1000, span=hours(0, 1000)), "too-many-segments"),
    "Ediel: wrong total": (edit(PLAN, "CNT+1:5", "CNT+1:6"), "control-total"),
    "syntax: wrong UNT count": (re.sub(rb"UNT\+\d+", b"UNT+3", PLAN), "segment-count"),
    "syntax: wrong UNT reference": (edit(PLAN, "+1'UNZ", "+2'UNZ"), "message-reference"),
    "syntax: wrong UNZ count": (edit(PLAN, "UNZ+1", "UNZ+2"), "message-count"),
    "syntax: wrong UNZ reference": (edit(PLAN, "UNZ+1+1001", "UNZ+1+7"), "interchange-reference"),
    "syntax: a tag in small letters": (edit(PLAN, "MEA+", "mea+"), "unexpected-segment"),
    "syntax: a segment that D.96A lacks": (
        edit(PLAN, "UNS+D'", "MOA+9:1'UNS+D'"),
        "unexpected-segment",
    ),
}


@pytest.mark.parametrize(("data", "code"), BROKEN.values(), ids=BROKEN)
def test_a_broken_rule_is_refused_with_its_place(data, code):
    errors = refusal(data)
    assert code in codes(errors)
    assert all(error.place.line for error in errors)


def test_the_product_driven_form_is_refused():
    assert "stray-quantity" in faults(dutch("program", "LIN+1", TRADE[0], *dutch_points(day(5))))


@pytest.mark.parametrize(
    ("data", "old", "new"),
    [
        (E, "LIN+1'", "LIN+1'IMD+F++:::Night power'"),
        (E, "5:KWH'", "5:KWH'SCC+1'"),
        (E, "LIN+1'", "LIN+1+3'"),
        (PLAN, SENDER, f"{SENDER[:-1]}++Acme'"),
        (PLAN, "LIN+", "FTX+AAI+++Note'LIN+"),
        (PLAN, "UNT+", "FTX+AAI+++Note'UNT+"),
    ],
)
def test_what_d96a_allows_and_the_guide_does_not_use_is_no_fault(data, old, new):
    extended = edit(data, old, new)
    assert content(extended) == content(data)
    assert codes(remarks(extended)) == ["unused"]


def test_the_order_of_header_times_and_parties_means_nothing():
    head = body(E)[1:7]
    assert content(edit(E, "'".join(head), "'".join([*head[3::-1], *head[:3:-1]]))) == content(E)


def test_a_release_character_does_not_count_towards_a_length():
    assert content(edit(PLAN, "+M1+", f"+{'?+' * 35}+")).id == "+" * 35


def test_a_short_unb_time_is_a_warning():
    assert faults(edit(PLAN, "260120:1000", "260120:645"), "warning") == {"envelope-format"}


def test_the_output_is_one_line_of_unoc_with_no_spare_separator():
    data = ess_schedule(
        ess_series(ess_period([1], hours(0, 0.25))),
        MessageIdentification="Æ?B+C:D'E",
        MessageDateTime="2026-01-10T05:45:00Z",
    )
    there = convert(data, "ediel")
    assert there.startswith(f"UNA:+.? 'UNB+UNOC:3+{TRADER}:14+{OPERATOR}:14+260110:0645+".encode())
    assert b"+\xc6??B?+C?:D?'E+" in there
    assert not re.search(rb"[\r\n]|None|(?<!\?)(:\+|:'|\+')", there[9:])
    unb, unh, *_, unt, unz = segments(there)
    assert (unh[:6], unt, unz) == (
        "UNH+1+",
        f"UNT+{len(segments(there)) - 2}+1",
        f"UNZ+1+{unb.split('+')[5]}",
    )


def test_the_envelope_settings_reach_their_elements():
    settings = {"application_reference": "DK-TIS-SCH", "request_contrl": True, "agreement_id": "DK"}
    there = convert(
        plan(5, tail="++++++1"),
        "ediel",
        unb_sender="11XEXAMPLE-----F",
        access_reference="BT-1",
        **settings,
    )
    unb, unh = segments(there)[:2]
    assert re.fullmatch(
        rf"UNB\+UNOC:3\+11XEXAMPLE-----F:305\+{OPERATOR}:14\+[0-9:]+\+\w{{1,14}}\+\+DK-TIS-SCH\+\+1\+DK\+1",
        unb,
    )
    assert unh == "UNH+1+DELFOR:D:96A:ZZ:EDIEL2+BT-1"


def test_the_interchange_reference_follows_the_content():
    same, again, other = (tagged(convert(plan(value), "ediel"), "UNZ") for value in (5, 5, 6))
    assert same == again != other


def test_one_message_an_interchange_unless_a_partner_wants_more():
    data = ess_schedule(ess_series(ess_period([1] * 192, hours(0, 48))), span=hours(0, 48))
    assert [len(tagged(one.data, "UNH")) for one in translated(data).documents] == [1, 1]
    assert [one[:5] for one in tagged(convert(data, messages_per_interchange=2), "UNH")] == [
        "UNH+1",
        "UNH+2",
    ]


def test_the_total_has_a_sign():
    assert codes(refusal(EXAMPLE_PLAN.replace(b"CNT+1:9.250", b"CNT+1:-9.250"))) == [
        "control-total"
    ]
