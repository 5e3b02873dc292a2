from pathlib import Path

import pytest

from tests.builders.ids import OPERATOR, OTHER, TRADER
from tests.builders.intraday import capacity_notice, day_program, whole_hour
from tests.builders.outputs import lines_in
from tests.builders.times import AUTUMN_DAY, JUNE_DAY, SPRING_DAY
from tests.support import content, convert_with_borders, files_written, intraday


def separate_aperak(day, made):
    """Written a quarter past the even hour after `made`."""
    ours, theirs = (day_program({"BE1": {4: value}}, day=day) for value in (9, 2))
    files = files_written(
        intraday("decide", ours, matched=theirs, now=day.at(made), output="out", force=True)
    )
    return files[f"{TRADER}-2-aperak-imposed"]


def history(day):
    def step(kind, made, trade, german, belgian):
        return day_program(
            {OTHER: {4: trade}, "DE1": whole_hour(1, german), "BE1": {4: belgian}},
            kind,
            day=day,
            made=made,
        )

    return {
        "authorised": step("program", -9, 10, 0, 1),
        "five": step("inconsistent", 1, 20, 250, 2),
        "later-five": step("inconsistent", 40, 30, 500, 3),
        "fiat": step("fiat", 50, 40, 750, 4),
        "update": day_program({OTHER: {4: 5}}, "update-confirmed", day=day, made=45),
    }


@pytest.mark.parametrize(
    ("given", "matched", "trade", "german", "belgian", "warns"),
    [
        ("authorised", "", 10, 0, 1, False),
        ("authorised five", "", 10, 250, 1, True),
        ("authorised", "five", 10, 250, 2, False),
        ("authorised five aperak", "", 10, 250, 2, False),
        ("later-five aperak five authorised", "", 10, 500, 2, True),
        ("authorised later-five", "five", 10, 500, 2, True),
        ("authorised five fiat", "", 40, 750, 4, False),
        ("authorised update update", "", 15, 0, 1, False),
        ("update fiat", "", 40, 750, 4, False),
    ],
)
def test_restore_and_then_check(given, matched, trade, german, belgian, warns):
    day = AUTUMN_DAY if matched else SPRING_DAY
    files = history(day) | ({"aperak": separate_aperak(day, 2)} if "aperak" in given else {})
    previous, firm = ([files[name] for name in names.split()] for names in (given, matched))
    result = intraday("restore", *previous, matched=firm)
    expected = {OTHER: {4: trade}, "BE1": {4: belgian}} | (
        {"DE1": whole_hour(1, german)} if german else {}
    )
    assert lines_in(result.stdout_bytes, day) == expected
    assert ("not known to be matched" in result.stderr) == warns
    capacity = [capacity_notice("DE1", {1: 3}, day=day), capacity_notice("BE1", {1: 1}, day=day)]
    options = {
        "previous": previous,
        "matched": firm,
        "capacity": capacity,
        "open_from": day.at(60),
        "trade_only": True,
    }
    checked = intraday("check", result.stdout_bytes, **options)
    assert checked.exit_code == 0, checked.stderr


@pytest.mark.parametrize("to", ["energinet-v2", "ess-3.3", "cim-5.1"])
def test_xml_in_and_out(to):
    previous = [
        convert_with_borders(history(JUNE_DAY)[name], to) for name in ("authorised", "five")
    ]
    data = intraday("restore", *previous, to=to, message_id="NEXT", message_version=3).stdout_bytes
    made = content(data)
    assert (made.kind, made.id, made.version) == ("program", "NEXT", 3)
    assert (made.sender.id.value, made.receiver.id.value) == (TRADER, OPERATOR)
    assert lines_in(convert_with_borders(data, "edine")) == {
        OTHER: {4: 10},
        "DE1": whole_hour(1, 250),
        "BE1": {4: 1},
    }
    assert intraday("check", data, previous=previous, open_from=JUNE_DAY.at(60)).exit_code == 0


def test_another_days_aperak_matches_nothing():
    files = history(SPRING_DAY)
    result = intraday("restore", files["authorised"], files["five"], separate_aperak(JUNE_DAY, 2))
    assert lines_in(result.stdout_bytes, SPRING_DAY)["BE1"] == {4: 1}


def test_imposed_series_mark_a_v_program_as_matched():
    five = convert_with_borders(day_program({"BE1": {4: 2}}, "inconsistent"), "cim-5.2").replace(
        b"Confirmed_Time", b"Imposed_Time"
    )
    five = five.replace(b"</Imposed_Time", b"<Reason><code>A30</code></Reason></Imposed_Time")
    result = intraday("restore", history(JUNE_DAY)["authorised"], five)
    assert lines_in(result.stdout_bytes) == {"BE1": {4: 2}, OTHER: {4: 10}}, result.stderr


def test_in_a_folder_it_is_named_by_its_id():
    intraday("restore", day_program({}), output="out/", message_id="NEXT")
    assert [path.name for path in Path("out").iterdir()] == ["NEXT.edi"]


def test_it_needs_an_authorised_program():
    result = intraday("restore", history(JUNE_DAY)["five"])
    assert (result.exit_code, result.stdout) == (1, "")
    assert "no authorised program" in result.stderr
