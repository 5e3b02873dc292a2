"""`translate --manifest`."""

import json
import os
import signal
import subprocess
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

import pytest

from tests.batch.folders import archive, wait_for_outputs
from tests.builders.archives import put, tree, zipped
from tests.builders.files import ROOT, case
from tests.builders.traffic import new_document, new_program
from tests.support import GATEWAY, run

ONE, BAD = new_program("E1"), case("faulty/wrong-total.edi")
COMMAND = ["translate", "in", "-o", "out", "--manifest", "m.json"]


def digest(data):
    return sha256(data).hexdigest()


def manifest(name="m.json"):
    return json.loads(Path(name).read_text())


def assert_has_every_output():
    listed = [each for entry in manifest()["files"] for each in entry["outputs"]]
    assert sorted((each["path"], each["sha256"]) for each in listed) == [
        (f"out/{name}", digest(Path("out", name).read_bytes())) for name in tree()
    ]


def test_it_has_each_input_and_output_and_what_made_them():
    days, schema = (
        new_document("D1", days=(15, 17)),
        ROOT / "xsd/energinet/MarketScheduleDocument-2.xsd",
    )
    put({"in/a.xml": days, "in/b.zip": zipped({"bad.edi": BAD, "one.edi": ONE})})
    run(*COMMAND, "--verify", "--to", "edine", "--rounding", "down", "--xsd", schema)
    written = manifest()
    assert [
        (each["input"], each["sha256"], each["status"], each["verified"], len(each["outputs"]))
        for each in written["files"]
    ] == [
        ("in/a.xml", digest(days), "done", True, 3),
        ("in/b.zip/bad.edi", digest(BAD), "refused", False, 0),
        ("in/b.zip/one.edi", digest(ONE), "done", True, 1),
    ]
    assert written["files"][1]["findings"][0]["code"] == "control-total"
    (only,) = written["runs"]
    assert (only["release"], written["complete"]) == (version("delfor-gateway"), True)
    assert only["settings"] == {
        "to": "edine",
        "verify": True,
        "rounding": "down",
        "xsd": {str(schema): digest(schema.read_bytes())},
    }
    assert_has_every_output()


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_it_is_whole_after_a_stop_and_a_resume(stop):
    archive(150)
    process = subprocess.Popen(
        [*GATEWAY, *COMMAND, "-j2"],
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for_outputs(process, 5)
    os.killpg(process.pid, stop)
    process.wait()
    if stop == signal.SIGKILL:
        for path in Path("out").glob(".*.part"):
            path.unlink()
    else:
        assert (manifest()["complete"], manifest()["runs"][0]["left"]) == (False, 150 - len(tree()))
        assert_has_every_output()
    assert run(*COMMAND, "--resume").exit_code == 0
    assert (manifest()["complete"], manifest()["done"]) == (True, 150)
    assert_has_every_output()


def test_an_entry_keeps_the_run_that_made_it():
    put({"in/a.edi": ONE})
    run(*COMMAND)
    put({"in/b.edi": ONE})
    run(*COMMAND, "--resume")
    assert [(each["run"], each["verified"]) for each in manifest()["files"]] == [
        (1, False),
        (2, False),
    ]
    run(*COMMAND, "--resume", "--verify")
    assert [(each["run"], each["verified"]) for each in manifest()["files"]] == [(3, True)] * 2
    assert [each["settings"] for each in manifest()["runs"]] == [{}, {}, {"verify": True}]


@pytest.mark.parametrize("flags", [[], ["--resume"]])
def test_a_rerun_that_can_write_nothing_fails_and_keeps_the_proof(flags):
    put({"in/a.edi": ONE})
    run(*COMMAND, "--verify")
    before = manifest()["files"]
    assert (run(*COMMAND, "--unit", "KWT", *flags).exit_code, manifest()["files"]) == (1, before)


def test_no_entry_outlives_its_output():
    put({"in/a.edi": ONE, "in/b.edi": ONE, "in/z.zip": zipped([("p", ONE), ("p", ONE)])})
    run(*COMMAND)
    for name in ("in/b.edi", "out/b.xml", "out/z/p.xml"):
        Path(name).unlink()
    for folder in ("in", Path("in").absolute()):
        run("translate", folder, *COMMAND[2:], "--resume")
        assert_has_every_output()
    put({"other/a.edi": new_program("E2")})
    assert run("translate", "other", *COMMAND[2:], "--resume").exit_code == 1
    run("translate", "other", *COMMAND[2:], "--resume", "--force")
    assert_has_every_output()


@pytest.mark.parametrize("changed", ["in/a.edi", "out/a.xml"])
def test_resume_vouches_for_no_file_that_has_changed(changed):
    put({"in/a.edi": ONE})
    run(*COMMAND)
    Path(changed).write_bytes(Path(changed).read_bytes().replace(b"E1", b"E9"))
    os.utime("in/a.edi", (0, 0))
    assert run(*COMMAND, "--resume").exit_code == 1
    assert [(each["status"], each["outputs"]) for each in manifest()["files"]] == [("refused", [])]


def test_among_the_files_it_is_neither_translated_nor_compared():
    put({"in/a.edi": ONE})
    for name in ("in/m.json", "in/m.json", "out/m.json"):
        assert run("translate", "in", "-o", "out", "--manifest", name).exit_code == 0
        assert len(manifest(name)["files"]) == 1
    assert run("diff", "in", "out").exit_code == 0


def test_one_file_to_standard_output_is_recorded():
    result = run("translate", "-", "--manifest", "m.json", stdin=ONE)
    (entry,) = manifest()["files"]
    assert (entry["sha256"], entry["outputs"][0]["sha256"]) == (
        digest(ONE),
        digest(result.stdout_bytes),
    )


def test_it_replaces_no_input_and_no_other_file():
    put({"in/a.edi": ONE, "m.json": b"mine"})
    assert run(*COMMAND).exit_code == 2
    assert run(*COMMAND[:-1], "in/a.edi", "--force").exit_code == 2
    assert (Path("m.json").read_bytes(), Path("in/a.edi").read_bytes(), tree()) == (
        b"mine",
        ONE,
        [],
    )
