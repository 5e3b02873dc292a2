"""A batch's summary is true, also the second time."""

import json
import os
from datetime import UTC, datetime
from pathlib import Path

import pytest

import gateway
from gateway.batch import process_files
from tests.builders.archives import put, tree
from tests.builders.files import case
from tests.builders.sheets import SUMMER, as_csv, sheet_options, with_cell
from tests.builders.traffic import new_document, new_program
from tests.support import content, run

ONE, TWO, BAD = new_program("E1"), new_program("E2"), case("faulty/wrong-total.edi")
THREE_DAYS = new_document("D1", days=(15, 17))
DAYS = ["out/a.1.edi", "out/a.2.edi", "out/a.3.edi"]


def translate(*flags):
    return run("translate", "in", "-o", "out", *flags)


def rows(*flags):
    files = json.loads(translate("--json", *flags).stdout)["files"]
    return [(row["status"], row["outputs"]) for row in files]


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"")])
@pytest.mark.parametrize("name", [*DAYS, "out/b.xml"])
def test_resume_redoes_an_input_of_which_any_output_is_missing_or_empty(name, harm):
    put({"in/a.xml": THREE_DAYS, "in/b.edi": ONE})
    translate()
    whole = Path(name).read_bytes()
    harm(Path(name))
    assert [outputs for status, outputs in rows("--resume") if status == "done"] == [
        DAYS if name in DAYS else [name]
    ]
    assert Path(name).read_bytes() == whole
    assert sorted(rows("--resume")) == [("skipped", DAYS), ("skipped", ["out/b.xml"])]


def test_a_plain_rerun_refuses_no_good_file():
    put({"in/a.xml": THREE_DAYS, "in/b.edi": ONE})
    translate()
    again = translate()
    assert again.exit_code == 0
    assert "2 files: 0 translated, 0 refused, 2 done before" in again.stderr
    other = translate("--unit", "MAW")
    assert other.exit_code == 1
    assert "0 refused, 1 done before, 1 sound but not written" in other.stderr


@pytest.mark.parametrize(
    ("now", "given", "stale"),
    [
        (BAD, [], ["a.1.xml", "a.2.xml", "a.3.xml"]),
        (ONE, ["a.xml"], ["a.1.xml", "a.2.xml", "a.3.xml"]),
        (ONE + TWO, ["a.1.xml", "a.2.xml"], ["a.3.xml"]),
        (BAD + TWO, ["a.partial-2.xml"], ["a.1.xml", "a.2.xml", "a.3.xml"]),
    ],
    ids=["refused", "one", "two", "partial"],
)
def test_stale_outputs_are_named_and_with_force_set_aside(now, given, stale):
    put({"in/a.edi": ONE + TWO + new_program("E3"), "out/a.2026.xml": b"another's"})
    translate()
    put({"in/a.edi": now})
    assert f"no longer gives out/{stale[0]}" in translate().stderr
    assert set(stale) <= set(tree())
    assert f"no longer gives out/{stale[0]}" in translate("--force").stderr
    assert set(tree()) == {*given, "a.2026.xml", *(f".{name}.stale" for name in stale)}
    assert "stale" not in translate("--force").stderr


def test_a_manifest_does_not_hide_stale_outputs_from_a_later_run():
    put({"in/a.edi": ONE + TWO})
    translate("--manifest", "m.json")
    put({"in/a.edi": ONE})
    assert "no longer gives" in translate("--manifest", "m.json", "--resume").stderr
    translate("--manifest", "m.json", "--resume", "--force")
    assert set(tree()) == {"a.xml", ".a.1.xml.stale", ".a.2.xml.stale"}


def test_so_is_one_whose_input_has_got_a_namesake():
    put({"in/a.edi": ONE})
    translate()
    put({"in/a.txt": TWO})
    translate("--force")
    assert tree() == [".a.xml.stale", "a.edi.xml", "a.txt.xml"]


def test_a_partial_output_has_its_messages_number():
    put({"in/a.edi": ONE + BAD + TWO})
    translate()
    assert {name: content(Path("out", name).read_bytes()).id for name in tree()} == {
        "a.partial-1.xml": "E1",
        "a.partial-3.xml": "E2",
    }
    translate("--tolerate", "control-total,segment-count")
    assert tree() == ["a.1.xml", "a.2.xml", "a.3.xml"]


def test_a_linked_folder_is_followed_once_and_a_loop_ends():
    put({"elsewhere/a.edi": ONE, "in/real/b.edi": TWO})
    for name, target in {"link": "../elsewhere", "again": "real", "real/loop": ".."}.items():
        Path("in", name).symlink_to(target)
    assert (translate().exit_code, tree()) == (0, ["link/a.xml", "real/b.xml"])
    Path("in/up").symlink_to("..")
    assert "Refused: in/up" in translate().stderr


@pytest.mark.parametrize("flag", ["--resume", "--force", "-j1"])
def test_a_folder_that_is_its_own_output_does_not_grow(flag):
    put({"q/a.edi": ONE, "q/b.xml": THREE_DAYS})
    run("translate", "q", "-o", "q")
    first = tree("q")
    os.utime("q/a.edi")
    again = run("translate", "q", "-o", "q", flag)
    assert (again.exit_code, tree("q"), "2 files" in again.stderr) == (0, first, True)
    assert Path("q/a.edi").read_bytes() == ONE


def test_there_resume_stops_where_an_output_cannot_be_told_from_an_input():
    put({"q/a.edi": ONE, "q/a.xml": new_document("D1")})
    result = run("translate", "q", "-o", "q", "--resume")
    assert (result.exit_code, tree("q")) == (2, ["a.edi", "a.xml"])


def test_resume_never_keeps_the_output_of_an_input_that_has_changed():
    put({"in/a.edi": ONE, "in/b.edi": ONE})
    translate()
    put({"in/a.edi": TWO})
    os.utime("in/a.edi", (0, 0))
    assert [status for status, _ in rows("--resume")] == ["refused", "skipped"]
    assert [status for status, _ in rows("--resume", "--force")] == ["done", "skipped"]
    assert content(Path("out/a.xml").read_bytes()).id == "E2"


@pytest.mark.parametrize("manifest", [[], ["--manifest", "m.json"]])
def test_resume_does_not_mix_units(manifest):
    put({"in/a.edi": ONE})
    translate(*manifest)
    put({"in/b.edi": TWO})
    assert translate("--resume", "--unit", "MAW", *manifest).exit_code == 1
    assert translate("--resume", "--unit", "MAW", "--force", *manifest).exit_code == 0
    assert {content(path.read_bytes()).series[0].unit for path in Path("out").iterdir()} == {"MAW"}


def test_a_manifest_does_not_vouch_for_a_fault_that_is_no_longer_tolerated():
    put({"in/a.edi": BAD, "in/b.edi": ONE})
    translate("--manifest", "m.json", "--tolerate", "control-total")
    assert [status for status, _ in rows("--resume", "--manifest", "m.json")] == [
        "refused",
        "skipped",
    ]


def test_resume_knows_a_sheets_output_though_its_creation_time_is_another():
    sheet, options = as_csv(SUMMER.rows()), sheet_options()
    earlier = gateway.Context(now=datetime(2026, 1, 1, tzinfo=UTC))
    (document,) = gateway.translate(sheet, "json", options=options, context=earlier).documents
    put({"in/a.csv": sheet, "out/a.json": document.data})

    def resume():
        (outcome,) = process_files(["in"], "out", "json", options=options, resume=True)
        return outcome.status

    assert resume() == "skipped"
    put({"in/a.csv": as_csv(with_cell(SUMMER.rows(), 2, 1, "99"))})
    assert resume() == "refused"


def test_resume_removes_what_a_killed_run_has_left_and_nothing_else():
    left = [
        "out/.a.xml.123.part",
        "out/.a.2.xml.123.part",
        ".m.json.123.part",
        ".m.json.9.new.part",
    ]
    others = ["out/.other.xml.123.part", ".download.123.part"]
    put({"in/a.edi": ONE} | dict.fromkeys([*left, *others], b"half"))
    assert translate("--resume", "--manifest", "m.json").exit_code == 0
    assert [name for name in (*left, *others) if Path(name).exists()] == others
