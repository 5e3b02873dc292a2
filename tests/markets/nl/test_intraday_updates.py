import pytest

from tests.builders.files import case
from tests.builders.ids import OTHER, THIRD, TRADER
from tests.builders.intraday import day_program
from tests.builders.outputs import body, lines_in, tagged
from tests.builders.times import DAYS, JUNE_DAY
from tests.support import convert_with_borders, files_written, intraday


@pytest.mark.parametrize(
    ("day", "to"),
    [("spring", "edine"), ("autumn", "edine"), ("june", "energinet-v2"), ("autumn", "cim-5.2")],
)
def test_an_update_is_added_for_both_sides(day, to):
    day = DAYS[day]
    last = day.size - 1
    inputs = [
        day_program({OTHER: {8: -100, last: 40}, THIRD: {12: 7}}, "update", day=day),
        day_program({OTHER: {8: 30, 9: 1}, "DE1": {8: 250}}, day=day),
        day_program({TRADER: {8: -30, 9: -1}, THIRD: {8: 2}}, "fiat", OTHER, day),
    ]
    inputs = inputs if to == "edine" else [convert_with_borders(data, to) for data in inputs]
    files = files_written(intraday("update", *inputs, output="out", to=to))
    files = (
        files
        if to == "edine"
        else {name: convert_with_borders(data, "edine") for name, data in files.items()}
    )
    assert {name: lines_in(data, day) for name, data in files.items()} == {
        f"{TRADER}-confirmation": {OTHER: {8: -100, last: 40}, THIRD: {12: 7}},
        f"{OTHER}-confirmation": {TRADER: {8: 100, last: -40}},
        f"{THIRD}-confirmation": {TRADER: {12: -7}},
        f"{TRADER}-program": {OTHER: {8: -70, 9: 1, last: 40}, THIRD: {12: 7}, "DE1": {8: 250}},
        f"{OTHER}-program": {TRADER: {8: 70, 9: -1, last: -40}, THIRD: {8: 2}},
    }
    assert [tagged(data, "BGM")[0][4:7] for data in files.values()] == ["E18"] * 3 + ["241"] * 2


@pytest.mark.parametrize(("party", "name"), [(TRADER, "active"), (OTHER, "passive")])
def test_the_confirmations_are_those_of_the_cases(party, name):
    files = files_written(
        intraday("update", case("update.edi"), output="out", now="2026-06-14T11:00Z")
    )
    ours, expected = (
        body(data)
        for data in (files[f"{party}-confirmation"], case(f"update-confirmed-{name}.edi"))
    )
    assert sorted(ours[1:]) == sorted(expected[1:])
    assert (ours.index("RFF+ALM:E26061400013") < ours.index("UNS+D")) == (name == "active")


def test_a_program_that_holds_the_update_does_not_get_it_again():
    update, standing = day_program({OTHER: {8: 5}}, "update"), day_program({OTHER: {8: 30}})
    files = files_written(intraday("update", update, standing, output="out", now=JUNE_DAY.at(1)))
    for program in (standing, files[f"{TRADER}-program"]):
        restored = intraday("restore", program, files[f"{TRADER}-confirmation"])
        assert lines_in(restored.stdout_bytes) == {OTHER: {8: 35}}


@pytest.mark.parametrize(
    ("programs", "status", "complaint"),
    [
        ([day_program({}, owner=THIRD)], 1, "does not concern"),
        ([day_program({}), day_program({})], 2, "at most one standing program"),
        ([day_program({}, day=DAYS["spring"])], 2, "different days"),
        ([day_program({}, "inconsistent")], 2, "expected E-program or V-program (fiat)"),
    ],
    ids=lambda _: "",
)
def test_refusals(programs, status, complaint):
    result = intraday("update", day_program({OTHER: {8: 5}}, "update"), *programs, output="out")
    assert (result.exit_code, result.stdout) == (status, "")
    assert complaint in result.stderr
