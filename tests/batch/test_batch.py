import json
import os
import pty
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir, suppress
from pathlib import Path

import psutil
import pytest

from benchmarks.workloads import day
from gateway import Options, SettingsError
from gateway.batch import dask, process_files, work
from tests.batch.folders import archive, wait_for_outputs
from tests.builders.archives import put, tree
from tests.builders.files import EXAMPLES, ROOT, case
from tests.service.support.harness import wait_for
from tests.support import GATEWAY, content, run

GOOD, BAD = case("same/clean.edi"), case("faulty/wrong-total.edi")


def assert_whole(count):
    assert [content(Path("out", name).read_bytes()).id for name in tree()] == [
        f"E{n}" for n in range(count)
    ]


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_tree_is_mirrored_and_a_bad_file_stops_no_other(jobs):
    put(
        {
            "in/a.edi": GOOD,
            "in/2026/bad.edi": BAD,
            "in/2026/b.xml": case("e-program.v1.xml"),
            "in/empty": b"",
        }
    )
    result = run("translate", "in", "-o", "out", "--jobs", jobs)
    assert (result.exit_code, tree()) == (1, ["2026/b.edi", "a.xml"])
    assert "in/2026/bad.edi:1: error: control-total" in result.stderr
    assert "4 files: 2 translated, 2 refused" in result.stderr
    assert "1  error   control-total" in result.stderr


def test_a_glob_picks_its_files():
    put({"in/x/a.edi": GOOD, "in/y/a.edi": GOOD, "in/y/notes.txt": b"notes"})
    assert run("translate", "in/**/*.edi", "-o", "out").exit_code == 0
    assert tree() == ["x/a.xml", "y/a.xml"]


def test_no_two_inputs_share_an_output():
    names = ["a.edi", "a.txt", "A.EDI", "a", "a.1.edi", "a.edi.edi", "b.2.edi"]
    put({f"in/{name}": day(1, name=str(number)) for number, name in enumerate(names)})
    put({"in/b.edi": day(1, name="7") + day(1, name="8")})
    assert run("translate", "in", "-o", "out").exit_code == 0
    assert sorted(content(Path("out", name).read_bytes()).id for name in tree()) == [
        f"E{n}" for n in range(9)
    ]
    assert len({name.casefold() for name in tree()}) == 9


def test_an_output_is_replaced_only_with_force_and_an_input_never():
    put({"in/a.edi": GOOD, "in/b.edi": GOOD, "out/a.xml": b"mine"})
    result = run("translate", "in", "-o", "out")
    assert (result.exit_code, Path("out/a.xml").read_bytes(), tree()) == (
        1,
        b"mine",
        ["a.xml", "b.xml"],
    )
    assert "--force" in result.stderr
    assert run("translate", "in", "-o", "out", "--force").exit_code == 0
    assert content(Path("out/a.xml").read_bytes()).id == "UNA+7?"
    result = run("translate", "in", "-o", "in", "--to", "ediel", "--force")
    assert (result.exit_code, Path("in/a.edi").read_bytes()) == (1, GOOD)
    assert "is an input" in result.stderr


def test_json_has_each_file_and_the_summary():
    put({"in/a.edi": GOOD, "in/b.edi": BAD, "in/c.edi": BAD})
    report = json.loads(run("validate", "in", "--json").stdout)
    assert [(row["input"], row["status"]) for row in report["files"]] == [
        ("in/a.edi", "done"),
        ("in/b.edi", "refused"),
        ("in/c.edi", "refused"),
    ]
    assert report["summary"]["findings"] == [
        {"severity": "error", "code": "control-total", "files": 2}
    ]


def test_resume_does_what_is_missing_whatever_the_time_stamps_say():
    archive(3)
    run("translate", "in", "-o", "out")
    Path("out/0001.xml").unlink()
    os.utime("out/0002.xml", (0, 0))
    report = json.loads(run("translate", "in", "-o", "out", "--resume", "--json").stdout)
    assert [row["status"] for row in report["files"]] == ["skipped", "done", "skipped"]
    assert_whole(3)


def test_the_sound_messages_of_a_refused_file_do_not_stand_twice_once_it_is_whole():
    put({"in/a.edi": GOOD + BAD})
    assert "Refused: in/a.edi" in run("translate", "in", "-o", "out").stderr
    assert tree() == ["a.partial-1.xml"]
    assert (
        run(
            "translate", "in", "-o", "out", "--resume", "--tolerate", "control-total,segment-count"
        ).exit_code
        == 0
    )
    assert tree() == ["a.1.xml", "a.2.xml"]


def test_the_code_tables_are_checked_before_any_file():
    with pytest.raises(SettingsError, match="code table"):
        process_files([], options=Options(codes={"nope": {}}))


def test_any_executor_will_do():
    archive(6)
    with ThreadPoolExecutor(3) as threads:
        assert [outcome.status for outcome in process_files(["in"], "out", executor=threads)] == [
            "done"
        ] * 6
    assert_whole(6)


def test_a_file_that_kills_its_worker_fails_alone(monkeypatch):
    archive(12)
    put({"in/0005x.edi": b"poison"})
    one = work.FileJob.process
    monkeypatch.setattr(
        work.FileJob,
        "process",
        lambda self, file: os._exit(9) if file.data == b"poison" else one(self, file),
    )
    failed = [
        outcome for outcome in process_files(["in"], "out", jobs=2) if outcome.status != "done"
    ]
    assert [(outcome.input, outcome.findings[0].code) for outcome in failed] == [
        ("in/0005x.edi", "internal")
    ]
    assert_whole(12)


@pytest.mark.slow
def test_workers_that_are_killed_at_any_moment_cost_no_file():
    archive(150)
    process = subprocess.Popen([*GATEWAY, "translate", "in", "-o", "out", "--jobs", "2"])
    for count in (5, 40, 80):
        wait_for_outputs(process, count)
        os.kill(min(child.pid for child in psutil.Process(process.pid).children()), signal.SIGKILL)
    assert process.wait(60) == 0
    assert_whole(150)


@pytest.mark.slow
def test_ctrl_c_stops_cleanly_and_resume_does_the_rest():
    archive(200)
    command = [*GATEWAY, "translate", "in", "-o", "out", "--jobs", "2"]
    process = subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell's background job ignores Ctrl-C, and hands that on to its children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for_outputs(process, 5)
    os.killpg(process.pid, signal.SIGINT)
    said = process.communicate()[1]
    assert (process.returncode, "Traceback" in said, "--resume" in said) == (130, False, True)
    assert_whole(done := len(tree()))
    assert (
        f"{200 - done} translated, 0 refused, {done} done before"
        in run(*command[3:], "--resume").stderr
    )
    assert_whole(200)


def test_a_terminal_gets_a_progress_bar():
    archive(3)
    ours, theirs = pty.openpty()
    command = [*GATEWAY, "translate", "in", "-o", "out"]
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    assert b"Translating" in shown
    assert b"3/3" in shown


@pytest.mark.slow
def test_dask_outlives_a_worker_that_is_killed_midway():
    from distributed import Client, LocalCluster

    archive(300)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"
    ) as cluster:
        with Client(cluster) as client:
            victim = min(client.run(os.getpid).values())
        process = subprocess.Popen(
            [*GATEWAY, "translate", "in", "-o", "out", "--scheduler", cluster.scheduler_address]
        )
        wait_for_outputs(process, 20)
        assert cluster.scheduler.n_tasks > 0
        os.kill(victim, signal.SIGKILL)
        assert len(tree()) < 300
        assert process.wait(300) == 0
    assert_whole(300)


def test_a_script_needs_no_main_guard():
    archive(4)
    Path("script.py").write_text(
        "from gateway.batch import process_files\n"
        "print(*(each.status for each in process_files(['in'], 'out', jobs=2)))\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("done done done done\n", "")


@pytest.fixture
def cluster():
    """Its workers have another working folder."""
    from distributed import LocalCluster

    Path("elsewhere").mkdir()
    with chdir("elsewhere"):
        started = LocalCluster(
            n_workers=1, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"
        )
    with started:
        yield started


@pytest.mark.slow
def test_dask_workers_find_files_that_are_named_relatively(cluster):
    shutil.copytree(EXAMPLES / "bids/schemas", "xsd")
    shutil.copytree(ROOT / "templates/edifact", "templates")
    put({f"bids/{number}.xml": (EXAMPLES / "bids/sound.xml").read_bytes() for number in (1, 2)})
    put({"in/a.edi": GOOD, "in/b.edi": GOOD})
    for arguments in (
        ["validate", "bids", "--xsd", "xsd"],
        ["validate", "bids", "--xsd", "xsd/Bid-1.xsd"],
        ["translate", "in", "-o", "out", "--to", "ediel", "--template", "templates"],
    ):
        before = cluster.scheduler.n_tasks
        result = run(*arguments, "--scheduler", cluster.scheduler_address)
        assert (result.exit_code, cluster.scheduler.n_tasks > before) == (0, True), result.stderr


@pytest.mark.slow
def test_a_file_that_a_dask_worker_lacks_is_named(cluster):
    archive(2)
    Path("only-here.xsd").touch()
    only_here = "/proc/self/cwd/only-here.xsd"  # each process sees its own working folder there
    result = run("validate", "in", "--xsd", only_here, "--scheduler", cluster.scheduler_address)
    assert (result.exit_code, f"has no {only_here}" in result.stderr) == (2, True)


@pytest.mark.slow
def test_with_no_dask_worker_the_batch_says_so_and_does_the_work_itself(cluster, monkeypatch):
    monkeypatch.setattr(dask, "_PATIENCE", 1)
    cluster.scale(0)
    wait_for(lambda: not cluster.scheduler.workers)
    archive(40)
    result = run("translate", "in", "-o", "out", "--scheduler", cluster.scheduler_address)
    assert "has no workers" in result.stderr and "done on this machine" in result.stderr
    assert_whole(40)
