"""A file is taken only when it is whole, and appears only when it is whole."""

import os
import shutil
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import pytest

from gateway.service.channels import folder as channels_folder
from gateway.service.channels.files import FileInbox, FileOutbox, looks_complete
from gateway.service.channels.folder import Folder
from gateway.service.inbound import process, receive, turns
from gateway.service.journal.tables import deliveries
from gateway.service.outbound import verdicts
from tests.builders.files import CASES
from tests.builders.traffic import new_document, new_program
from tests.service.support.harness import operator, trader, wait_for
from tests.service.support.probes import got, hurry, rows, states
from tests.support import run

INBOX, OUTBOX = Path("trader/in"), Path("operator/out")


class Crash(BaseException):
    """Nothing handles it, as nothing handles a kill."""


def crashing(monkeypatch, site, owner, name, after):
    """Works until that function is called, and dies before or after it."""
    real = getattr(owner, name)

    def die(*args):
        if after:
            real(*args)
        raise Crash

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(owner, name, die)
        site.step()


@pytest.mark.parametrize("path", sorted((CASES / "same").iterdir()), ids=lambda path: path.name)
def test_a_file_as_partners_send_it_is_seen_to_be_whole(path):
    assert looks_complete(path.read_bytes())


@pytest.mark.parametrize("data", [new_program("E1"), new_document("M1")], ids=["EDIFACT", "XML"])
def test_no_part_of_a_file_looks_whole(data):
    assert [
        size
        for size in range(len(data) + 1)
        if (size > len(data) - 200 or size < 200) and looks_complete(data[:size])
    ] == [len(data)]


@pytest.mark.parametrize("data", [new_program("M1"), new_document("M1")], ids=["EDIFACT", "XML"])
def test_a_file_written_in_slow_pieces_is_taken_once_when_whole(site, data):
    site.configure("settle_seconds = 1000", trader(), operator())
    for piece in (b"", data[:5], data[5:2000], data[2000:-1], data[-1:]):
        assert states(site) == []
        with (INBOX / "slow").open("ab") as file:
            file.write(piece)
        site.step()
    assert (got(site, "operator"), states(site), list(INBOX.iterdir())) == (
        ["XML M1/1 1"],
        ["delivered"],
        [],
    )


@pytest.mark.parametrize(
    "data", [b"", b"Dear operator", new_program("E1")[:-30]], ids=["empty", "text", "cut off"]
)
def test_a_file_that_never_ends_properly_is_kept_and_refused_once_it_has_lain_still(site, data):
    site.configure("settle_seconds = 0.01", trader(), operator()).drop("trader", data)
    assert wait_for(lambda: site.step() or states(site)) == ["refused"]
    assert (
        run("messages", "show", 1, "--original").stdout_bytes,
        list(INBOX.iterdir()),
        got(site, "operator"),
    ) == (
        data,
        [],
        [],
    )


def test_temporary_files_links_and_folders_are_left_alone(site):
    site.configure()
    for name in (".e.edi", "~e.edi", "e.tmp", "e.edi.PART", "e.filepart", "../own.edi"):
        (INBOX / name).write_bytes(new_program("E1"))
    (INBOX / "link.edi").symlink_to("../own.edi")
    (INBOX / "folder").mkdir()
    site.step()
    assert (states(site), len(list(INBOX.iterdir()))) == ([], 7)


@pytest.mark.parametrize(
    "name", ["x" * 255, "\U0001f50c" * 63, os.fsdecode(b"caf\xe9"), "a\nb"], ids=ascii
)
@pytest.mark.slow
def test_a_file_may_have_any_name(each_site, name):
    site = each_site.configure()
    (INBOX / name).write_bytes(new_program("E1"))
    site.step()
    assert (states(site), list(INBOX.iterdir())) == (["delivered"], [])


def test_a_file_over_the_limit_is_refused_once_and_left(site):
    site.configure("settle_seconds = 0.01", "limits = { file_size = 1000 }", trader(), operator())
    site.drop("trader", new_program("E1"))
    wait_for(lambda: site.step() or states(site))
    site.configure("settle_seconds = 0.01", "limits = { file_size = 1000 }", trader(), operator())
    site.step(), site.step()
    assert (states(site), len(list(INBOX.iterdir()))) == (["refused"], 1)


def test_files_are_taken_oldest_first_and_then_by_number(site):
    site.configure()
    for name, modified, value in (("z", 1, 1), ("a9", 2, 2), ("a10", 2, 3)):
        (INBOX / name).write_bytes(new_program(f"E{value}", value))
        os.utime(INBOX / name, (modified, modified))
    site.step()
    assert got(site, "operator") == ["XML E1/1 1", "XML E1/2 2", "XML E1/3 3"]


def test_a_file_put_under_the_name_of_one_being_taken_is_kept():
    """Even with the same size and time, as a copy that keeps times may have."""

    def put(data):
        Path("in/new.tmp").write_bytes(data)
        os.utime("in/new.tmp", (1, 1))
        Path("in/new.tmp").rename("in/plan.edi")

    Path("in").mkdir()
    inbox = FileInbox(Folder(Path("in")), 10, 10**6)
    put(new_program("E1", 1))
    (first,) = inbox.waiting()
    put(second := new_program("E2", 2))
    first.remove()
    assert [(one.name, one.data) for one in inbox.waiting()] == [("plan.edi", second)]


@pytest.mark.parametrize("fault", [TimeoutError, ConnectionError])
def test_it_is_kept_too_if_a_server_fails_while_the_two_are_compared(monkeypatch, fault):
    def put(data):
        Path("in/plan.edi").write_bytes(data)
        os.utime("in/plan.edi", (1, 1))

    def fail(self, name):
        raise fault

    monkeypatch.setattr(Folder, "remote", True)
    Path("in").mkdir()
    put(new_program("E1", 1))
    (first,) = FileInbox(Folder(Path("in")), 10, 10**6).waiting()
    put(second := new_program("E2", 2))
    monkeypatch.setattr(Folder, "read", fail)
    with pytest.raises(fault):
        first.remove()
    assert [path.read_bytes() for path in Path("in").iterdir()] == [second]


@pytest.mark.parametrize("code", [13, 30], ids=["no permission", "read-only"])
def test_files_that_cannot_be_removed_are_each_taken_once(site, monkeypatch, code):
    def rename(self, old, new, real=Folder.rename):
        if new.endswith(".taking"):
            raise OSError(code, os.strerror(code))
        real(self, old, new)

    monkeypatch.setattr(Folder, "rename", rename)
    site.configure().drop("trader", new_program("E1"))
    site.send("trader", new_program("E2", 2))
    site.step()
    assert (got(site, "operator"), states(site)) == (
        ["XML E1/1 1", "XML E1/2 2"],
        ["delivered"] * 2,
    )


@pytest.mark.parametrize("after", [False, True], ids=["before", "after"])
@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (receive, "store"),
        (FileInbox, "_remove"),
        (Folder, "remove"),
        (process, "decide"),
        (turns, "process"),
        (Folder, "write"),
        (FileOutbox, "publish"),
        (verdicts, "record_sent"),
    ],
)
@pytest.mark.slow
def test_a_crash_at_any_step_loses_and_doubles_nothing(each_site, monkeypatch, owner, name, after):
    site = each_site.configure()
    site.drop("trader", new_program("E1"))
    crashing(monkeypatch, site, owner, name, after)
    taken = got(site, "operator")
    hurry(site.configure())
    assert (taken + got(site, "operator"), states(site)) == (["XML E1/1 1"], ["delivered"])
    assert [*INBOX.iterdir(), *OUTBOX.iterdir()] == []


def test_a_partners_id_cannot_steer_the_name_of_a_file(site):
    site.configure().send("trader", new_program("../../a b"))
    (path,) = OUTBOX.iterdir()
    assert path.name.endswith("-______a_b.xml")


def test_a_failed_delivery_is_retried_ever_later_and_then_waits_for_a_person(each_site):
    site = each_site.configure("retry_seconds = 100", "attempts = 4", trader(), operator())
    OUTBOX.rmdir()
    site.send("trader", new_program("E1"))
    for failures, pause in enumerate((100, 200, 300), 1):
        (row,) = rows(site, deliveries)
        assert (row.state, row.failures) == ("waiting", failures)
        assert timedelta(seconds=pause) <= row.due - row.at < timedelta(seconds=pause + 100)
        hurry(site)
    OUTBOX.mkdir()
    hurry(site)
    assert (rows(site, deliveries)[0].state, got(site, "operator")) == ("stuck", [])


def test_two_gateways_on_one_inbox_remove_no_file_that_neither_has_stored():
    """The second claims a new plan.edi while the first is about to remove the old one."""

    def remove(self, name, real=Folder.remove):
        monkeypatch.undo()
        Path("in/plan.edi").write_bytes(newer)
        seen_by_second.remove()
        real(self, name)

    Path("in").mkdir()
    Path("in/plan.edi").write_bytes(new_program("E1", 1))
    first, second = (FileInbox(Folder(Path("in").absolute()), 10, 10**6) for _ in range(2))
    (seen_by_first,), (seen_by_second,), newer = (
        first.waiting(),
        second.waiting(),
        new_program("E2", 2),
    )
    monkeypatch = pytest.MonkeyPatch()
    monkeypatch.setattr(Folder, "remove", remove)
    seen_by_first.remove()
    assert [(each.name, each.data) for each in first.waiting()] == [("plan.edi", newer)]


@pytest.fixture(params=["here", "on tmpfs", "with no lease", "with no lease, on tmpfs"])
def paused_writers_site(request, site, monkeypatch):
    if "no lease" in request.param:  # as for a file of another account's
        monkeypatch.setattr(channels_folder, "is_closed_by_lease", lambda file: None)
    with tempfile.TemporaryDirectory(dir="/dev/shm" if "tmpfs" in request.param else ".") as folder:
        Path("trader").symlink_to(folder)
        yield site.configure("settle_seconds = 0.000001", trader(), operator())


def test_a_writer_that_pauses_between_two_interchanges_loses_neither(paused_writers_site):
    site = paused_writers_site
    site.step()
    with (INBOX / "plans.edi").open("wb", buffering=0) as file:
        file.write(new_program("E1", 1))
        site.step(), site.step()
        assert states(site) == []
        file.write(new_program("E2", 2))
    site.step()
    assert (got(site, "operator"), list(INBOX.iterdir())) == (["XML E1/1 1", "XML E1/2 2"], [])


@pytest.mark.slow
def test_nor_does_one_under_another_account(site):
    if os.geteuid():
        pytest.skip("only root can give a file to another account")
    if not (setpriv := shutil.which("setpriv")):
        pytest.skip("setpriv is not installed")
    site.configure("settle_seconds = 0.01", trader(), operator())
    site.serve(wrapper=[setpriv, "--bounding-set=-lease", "--inh-caps=-lease"])
    site.drop("trader", new_program("E0", 9))
    wait_for(lambda: site.take("operator"))
    with (INBOX / "plans.edi").open("wb", buffering=0) as file:
        os.fchown(file.fileno(), 65534, 65534)
        file.write(new_program("E1", 1))
        time.sleep(1)
        file.write(new_program("E2", 2))
    wait_for(lambda: states(site) == ["delivered"] * 3 and not any(INBOX.iterdir()))


def test_where_nothing_can_tell_a_file_is_passed_on_at_once_and_left_to_settle(site, monkeypatch):
    monkeypatch.setattr(Folder, "is_closed", lambda self, name: None)
    site.configure("settle_seconds = 1000", trader(), operator())
    with (INBOX / "plans.edi").open("wb", buffering=0) as file:
        for number in (1, 2):
            file.write(new_program(f"E{number}", number))
            site.step()
            assert got(site, "operator") == [f"XML E1/{number} {number}"]
    site.configure("settle_seconds = 0.000001", trader(), operator())
    site.step(), site.step()
    assert (states(site), list(INBOX.iterdir())) == (["delivered", "duplicate", "delivered"], [])
