import re
from pathlib import Path

import pytest

from tests.builders.edifact import edit
from tests.builders.files import EXAMPLES, case
from tests.builders.ids import OTHER, THIRD, TRADER
from tests.builders.intraday import BORDERS, HOME, capacity_notice, day_program
from tests.builders.outputs import body, lines_in, tagged
from tests.builders.times import DAYS, JUNE_DAY
from tests.support import content, convert_with_borders, files_written, intraday, printed_codes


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


class TestWithTheFilesOfTheManual:
    """The trader's authorised sale is 1000 kWh, and update.edi sells 500 more from 14:00."""

    UPDATE = (EXAMPLES / "intraday/update.edi").read_bytes()
    AUTHORISED = (EXAMPLES / "intraday/authorised.xml").read_bytes()
    SECOND = day_program({OTHER: {56: -20}}, "update", made=40, number="U2")
    OPEN = "2026-06-15T11:00+02:00"

    def update(self, *inputs, now="10:05", output="out", **options):
        now = f"2026-06-15T{now}+02:00"
        return intraday("update", *inputs, now=now, output=output, **options)

    def updated(self, *inputs, **options):
        """The trader's program, and its confirmation."""
        files = files_written(self.update(*inputs, force=True, **options))
        return files[f"{TRADER}-program"], files[f"{TRADER}-confirmation"]

    def sale(self, program):
        return lines_in(program)[OTHER][56]

    def restored(self, *inputs, **options):
        result = intraday("restore", *inputs, now="2026-06-15T10:30+02:00", **options)
        assert result.exit_code == 0, result.stderr
        return self.sale(result.stdout_bytes)

    def operators(self, confirmation, time="1008"):
        """The same confirmation, under the operator's own number and a little later."""
        number = tagged(confirmation, "BGM")[0].split("+")[2]
        return edit(edit(confirmation, number, "TSO-77"), "137:202606151005", f"137:20260615{time}")

    def unclear(self, *inputs):
        result = intraday("restore", *inputs, now="2026-06-15T11:30+02:00")
        return result.exit_code == 1 and "update-unclear" in printed_codes(result.stderr)

    def test_a_later_program_of_ours_that_was_made_without_the_update(self):
        first, confirmation = self.updated(self.UPDATE, self.AUTHORISED)
        second, _ = self.updated(self.SECOND, self.AUTHORISED, now="10:25")
        plain = intraday("restore", self.AUTHORISED, now="2026-06-15T10:30+02:00").stdout_bytes
        for later, sale in ((second, -1520), (plain, -1500)):
            for earlier in ((), (self.AUTHORISED,), (self.AUTHORISED, first)):
                assert self.unclear(*earlier, later, confirmation)
            number = content(self.UPDATE).id
            assert self.restored(later, confirmation, not_included=number) == sale

    def test_an_update_that_was_added_from_a_confirmation_which_did_not_name_it(self):
        _, confirmation = self.updated(self.UPDATE, self.AUTHORISED)
        number = content(self.UPDATE).id
        unnamed = re.sub(rb"RFF\+ALM:\w+'\s*", b"", self.operators(confirmation))
        unnamed = re.sub(rb"UNT\+(\d+)", lambda old: b"UNT+%d" % (int(old[1]) - 1), unnamed)
        program = intraday("restore", self.AUTHORISED, unnamed, now="2026-06-15T10:30+02:00")
        assert self.sale(program.stdout_bytes) == -1500
        again = self.update(self.UPDATE, program.stdout_bytes, now="10:40", force=True)
        assert (again.exit_code, "update-unclear" in again.stderr) == (1, True)
        kept, _ = self.updated(self.UPDATE, program.stdout_bytes, now="10:40", included=number)
        assert self.sale(kept) == -1500

    def test_what_is_assumed_of_a_program_shortly_before_the_confirmation_is_said(self):
        program, confirmation = self.updated(self.UPDATE, self.AUTHORISED)
        own = edit(program, content(program).id, "MY1")
        result = intraday("restore", own, self.operators(confirmation, "1020"))
        assert "14 minutes older" in result.stderr and "--included" in result.stderr

    def test_update_on_its_own_output(self):
        program, _ = self.updated(self.UPDATE, self.AUTHORISED)
        again = self.update(self.UPDATE, program, now="10:20", output="again")
        assert "already-included" in printed_codes(again.stderr)
        assert self.sale(files_written(again)[f"{TRADER}-program"]) == -1500

    def test_two_confirmations_of_one_update(self):
        _, ours = self.updated(self.UPDATE, self.AUTHORISED)
        assert self.restored(self.AUTHORISED, ours, self.operators(ours)) == -1500

    @pytest.mark.parametrize("time", ["1002", "1008", "1028"])
    def test_our_program_with_the_operators_confirmation(self, time):
        program, ours = self.updated(self.UPDATE, self.AUTHORISED)
        assert self.restored(program, self.operators(ours, time)) == -1500

    def test_check_passes_the_right_program_and_refuses_the_doubled_one(self):
        program, ours = self.updated(self.UPDATE, self.AUTHORISED)
        doubled, _ = self.updated(
            edit(self.UPDATE, f"+{content(self.UPDATE).id}+2", "+COPY+2"), program, now="10:06"
        )
        assert self.sale(doubled) == -2000
        earlier = {"previous": [program, self.operators(ours)], "open_from": JUNE_DAY.at(70)}
        assert intraday("check", program, **earlier).exit_code == 0
        assert "closed-changed" in printed_codes(intraday("check", doubled, **earlier).stderr)

    @pytest.mark.parametrize("now", ["10:05", "10:40"])
    def test_a_second_update_keeps_the_first(self, now):
        program, first = self.updated(self.UPDATE, self.AUTHORISED)
        on_the_old, second = self.updated(self.SECOND, self.AUTHORISED, previous=first, now=now)
        on_the_new, _ = self.updated(self.SECOND, program, previous=first, now=now)
        assert (self.sale(on_the_old), self.sale(on_the_new)) == (-1520, -1520)
        assert self.restored(self.AUTHORISED, first, second) == -1520
        assert self.restored(program, first, second) == -1520

    def test_a_program_of_about_the_same_time_needs_the_users_word(self):
        _, ours = self.updated(self.UPDATE, self.AUTHORISED)
        theirs, number = self.operators(ours), content(self.UPDATE).id
        program = day_program({OTHER: {56: -1500}}, made=41)  # 10:15
        unclear = intraday("restore", program, theirs)
        assert (unclear.exit_code, printed_codes(unclear.stderr)) == (1, ["update-unclear"])
        assert f"--included {number}" in unclear.stderr
        assert self.restored(program, theirs, included=number) == -1500
        assert self.restored(program, theirs, not_included=number) == -2000
        assert intraday("restore", program, theirs, included="NO-SUCH").exit_code == 2

    def test_closed_hours_are_not_confirmed(self):
        result = self.update(self.UPDATE, self.AUTHORISED, open_from="2026-06-15T14:30+02:00")
        assert (result.exit_code, printed_codes(result.stderr)) == (1, ["closed-changed"])
        assert "14:00 to 14:30" in result.stderr
        assert not Path("out").exists()
        assert self.update(self.UPDATE, self.AUTHORISED, open_from=self.OPEN).stderr == ""

    def test_force_never_overwrites_an_input(self):
        program, _ = self.updated(self.UPDATE, self.AUTHORISED)
        own = Path(f"out/{TRADER}-program.edi")
        result = self.update(self.SECOND, own, force=True)
        assert (result.exit_code != 0, own.read_bytes()) == (True, program)


def test_a_border_with_a_mistyped_country_is_named_as_that():
    settings = BORDERS.replace('"DE"', '"DE."') + HOME
    notice = capacity_notice("DE1", {5: 1})
    result = intraday("check", day_program({"DE1": {20: 250}}), capacity=notice, settings=settings)
    assert (result.exit_code != 0, "'DE.'" in result.stderr) == (True, True), result.stderr
