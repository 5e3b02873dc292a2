"""A file that kills its worker, a folder that hangs, and a burst that two workers share."""

import os
import signal
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from benchmarks import worst_files
from benchmarks.workloads import RECEIVER, SENDER
from gateway.service.channels.folder import Folder
from gateway.service.inbound import turns
from gateway.service.journal.tables import arrivals
from tests.builders.ids import OTHER
from tests.builders.traffic import new_program, with_reference
from tests.service.support.harness import ADDS, operator, partner, trader, wait_for
from tests.service.support.probes import got, rows, states
from tests.support import run


def processes_here():
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").readlink() == Path.cwd() and int(process.name) != os.getpid():
                yield process


def kill_workers_over(megabytes):
    """As the kernel does, when memory runs out."""
    for process in processes_here():
        with suppress(OSError):
            if int((process / "statm").read_text().split()[1]) * 4096 > megabytes * 10**6:
                os.kill(int(process.name), signal.SIGKILL)


@pytest.mark.slow
def test_a_file_that_kills_its_worker_is_set_aside_and_the_next_goes_on(site):
    sender = partner("trader", SENDER, "cim-5.2", ADDS)
    site.configure(sender, partner("operator", RECEIVER, "cim-5.2"))
    site.drop("trader", poison := worst_files.blocks(1, 31_000))
    for number in range(5):
        site.drop("trader", worst_files.blocks(1, 1).replace(b"WORST", b"M%d" % number))
    process = site.serve()
    wait_for(lambda: kill_workers_over(250) or states(site) == ["refused", *["delivered"] * 5])
    assert process.poll() is None
    assert "cut off again and again" in run("messages", "show", 1).stdout
    assert run("messages", "show", 1, "--original").stdout_bytes == poison


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_no_worker_outlives_the_gateway(site, how):
    process = site.configure().serve()
    site.drop("trader", new_program("E1"))
    wait_for(lambda: site.take("operator"))
    assert len(list(processes_here())) > 2
    process.send_signal(how)
    process.wait()
    wait_for(lambda: not list(processes_here()))


def test_a_worker_that_we_stop_ourselves_counts_for_nothing_against_its_file(site, monkeypatch):
    journal = site.configure().service.journal
    site.drop("trader", new_program("E1"))
    with monkeypatch.context() as patch:
        patch.setattr(turns, "process", lambda *_: turns.worker_ended(journal, "trader", "x", True))
        patch.setattr(site.service.scheduler, "_partners_with_work", list)
        site.step()
        for _ in range(2):
            turns.take_turn(journal, "trader", "x")
    assert rows(site, arrivals)[0].attempts == 0
    site.step()
    assert states(site) == ["delivered"]


@pytest.fixture
def running(site):
    yield lambda: site.service.scheduler.start()
    site.service.scheduler.stop(1)


@pytest.mark.slow
def test_a_folder_that_hangs_holds_up_no_other(site, running, monkeypatch):
    def listing(self, real=Folder.listing):
        if "hanging" in str(self.path):
            released.wait()
        return real(self)

    released = threading.Event()
    monkeypatch.setattr(Folder, "listing", listing)
    site.configure(partner("hanging", OTHER, "edine"), trader(), operator())
    running()
    for number in (1, 2):
        site.drop("trader", new_program(f"E{number}", number))
        assert wait_for(lambda: got(site, "operator")) == [f"XML E1/{number} {number}"]
    released.set()


@pytest.mark.slow
def test_a_burst_is_decided_as_if_its_files_had_come_one_by_one(each_site):
    """Each depends on the one before, which the other worker has in hand."""
    site = each_site.configure()
    for number in range(1, 31):
        data = with_reference(new_program(f"E{number}", number), 7000 + number)
        site.drop("trader", data)
        site.drop("trader", with_reference(new_program("OTHER", 99), 7000 + number))
        site.drop("trader", data)
    site.serve()
    wait_for(lambda: states(site) == ["delivered", "refused", "duplicate"] * 30)
    assert got(site, "operator") == [f"XML E1/{number} {number}" for number in range(1, 31)]
