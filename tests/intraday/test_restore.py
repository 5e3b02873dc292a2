from pathlib import Path

import pytest

from tests.intraday.days import AUTUMN, JUNE, SPRING, hour, intraday, lines_in, notice, schedule, translated, written
from tests.support import OPERATOR, OTHER, TRADER, content


def separate_aperak(day, made):
    """Written a quarter past the even hour after `made`."""
    ours, theirs = (schedule({"BE1": {4: value}}, day=day) for value in (9, 2))
    files = written(intraday("decide", ours, matched=theirs, now=day.at(made), output="out", force=True))
    return files[f"{TRADER}-2-aperak-imposed"]


def history(day):
    def step(kind, made, trade, german, belgian):
        return schedule({OTHER: {4: trade}, "DE1": hour(1, german), "BE1": {4: belgian}}, kind, day=day, made=made)

    return {
        "authorised": step("program", -9, 10, 0, 1),
        "five": step("inconsistent", 1, 20, 250, 2),
        "later-five": step("inconsistent", 40, 30, 500, 3),
        "fiat": step("fiat", 50, 40, 750, 4),
        "update": schedule({OTHER: {4: 5}}, "update-confirmed", day=day, made=45),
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
    day = AUTUMN if matched else SPRING
    files = history(day) | ({"aperak": separate_aperak(day, 2)} if "aperak" in given else {})
    previous, firm = ([files[name] for name in names.split()] for names in (given, matched))
    result = intraday("restore", *previous, matched=firm)
    expected = {OTHER: {4: trade}, "BE1": {4: belgian}} | ({"DE1": hour(1, german)} if german else {})
    assert lines_in(result.stdout_bytes, day) == expected
    assert ("not known to be matched" in result.stderr) == warns
    capacity = [notice("DE1", {1: 3}, day=day), notice("BE1", {1: 1}, day=day)]
    options = {"previous": previous, "matched": firm, "capacity": capacity, "open_from": day.at(60), "trade_only": True}
    checked = intraday("check", result.stdout_bytes, **options)
    assert checked.exit_code == 0, checked.stderr


@pytest.mark.parametrize("to", ["energinet-v2", "ess-3.3", "cim-5.1"])
def test_xml_in_and_out(to):
    previous = [translated(history(JUNE)[name], to) for name in ("authorised", "five")]
    data = intraday("restore", *previous, to=to, message_id="NEXT", message_version=3).stdout_bytes
    made = content(data)
    assert (made.kind, made.id, made.version) == ("program", "NEXT", 3)
    assert (made.sender.id.value, made.receiver.id.value) == (TRADER, OPERATOR)
    assert lines_in(translated(data, "edine")) == {OTHER: {4: 10}, "DE1": hour(1, 250), "BE1": {4: 1}}
    assert intraday("check", data, previous=previous, open_from=JUNE.at(60)).exit_code == 0


def test_another_days_aperak_matches_nothing():
    files = history(SPRING)
    result = intraday("restore", files["authorised"], files["five"], separate_aperak(JUNE, 2))
    assert lines_in(result.stdout_bytes, SPRING)["BE1"] == {4: 1}


def test_imposed_series_mark_a_v_program_as_matched():
    five = translated(schedule({"BE1": {4: 2}}, "inconsistent"), "cim-5.2").replace(b"Confirmed_Time", b"Imposed_Time")
    five = five.replace(b"</Imposed_Time", b"<Reason><code>A30</code></Reason></Imposed_Time")
    result = intraday("restore", history(JUNE)["authorised"], five)
    assert lines_in(result.stdout_bytes) == {"BE1": {4: 2}, OTHER: {4: 10}}, result.stderr


def test_in_a_folder_it_is_named_by_its_id():
    intraday("restore", schedule({}), output="out/", message_id="NEXT")
    assert [path.name for path in Path("out").iterdir()] == ["NEXT.edi"]


def test_it_needs_an_authorised_program():
    result = intraday("restore", history(JUNE)["five"])
    assert (result.exit_code, result.stdout) == (1, "")
    assert "no authorised program" in result.stderr
