"""`gateway serve` is killed, or loses its database or disk, and nothing is lost or doubled."""

import random
import re
import resource
import shutil
import subprocess
import time
from collections import defaultdict
from pathlib import Path

import pytest
from lxml import etree

from tests.builders.edifact import ASKS_CONTRL
from tests.builders.outputs import gist, segments, unb_reference
from tests.builders.times import june
from tests.builders.traffic import new_program
from tests.service.support.harness import free_port, operator, trader, wait_for
from tests.service.support.probes import states

pytestmark = pytest.mark.slow

COUNT, KILLS, DAY_COUNT = 1000, 20, 25


class Partners:
    """The trader sends versions of several days' programs, and both sides empty their outboxes as
    files come.
    """

    def __init__(self, site):
        self.site, self.sent, self.references = site, 0, []
        self.taken = {"operator": [], "trader": []}
        site.configure(
            "retry_seconds = 0.01", "attempts = 10000", trader(), operator("answers = false")
        )

    def send(self, count):
        for number in range(self.sent, self.sent + count):
            data = new_program(
                f"E{number}", number, span=june(2 + number % DAY_COUNT), tail=ASKS_CONTRL
            )
            self.site.drop("trader", data)
            self.references.append(unb_reference(data))
        self.sent += count

    def collect(self):
        for name, taken in self.taken.items():
            taken += self.site.take(name)
        return len(self.taken["operator"])

    def pass_time(self, seconds):
        end = time.monotonic() + seconds
        wait_for(lambda: self.collect() < 0 or time.monotonic() > end)

    def get_more(self):
        """Returns when the gateway is at work, or has delivered everything."""
        before = self.collect()
        wait_for(lambda: self.collect() > before or before >= self.sent, 120)

    def check(self):
        """Each message gives the operator one version, and the trader a CONTRL and an APERAK."""
        wait_for(
            lambda: self.collect() >= self.sent and len(self.taken["trader"]) >= 2 * self.sent, 600
        )
        wait_for(
            lambda: not any(Path("trader/in").iterdir()) and set(states(self.site)) == {"accepted"}
        )
        for process in self.site.processes:
            if process.poll() is None:
                process.terminate()
                assert process.wait(60) == 0
        self.site.step()  # whatever is still owed would come now
        self.collect()
        assert len(states(self.site)) == self.sent

        by_day = defaultdict(list)
        for data in self.taken["operator"]:
            assert len(etree.fromstring(data).findall(".//{*}Qty")) == 96
            by_day[re.search(r"E(\d+)", gist(data))[1]].append(gist(data))
        assert by_day == {
            str(first): [
                f"XML E{first}/{v} {value}"
                for v, value in enumerate(range(first, self.sent, DAY_COUNT), 1)
            ]
            for first in range(DAY_COUNT)
        }
        answers = self.taken["trader"]
        expected = [
            *(f"APERAK E{number} 29" for number in range(self.sent)),
            *["CONTRL 1"] * self.sent,
        ]
        assert sorted(map(gist, answers)) == sorted(expected)
        assert sorted(re.findall(r"UCI\+(\d+)", b"".join(answers).decode())) == sorted(
            self.references
        )
        assert all(segments(data)[-1] == f"UNZ+1+{unb_reference(data)}" for data in answers)
        assert len(set(map(unb_reference, answers))) == len(answers)


def kill(process):
    process.kill()
    process.wait()


def second_process(site):
    port = free_port()
    Path("second.toml").write_text(
        Path("gateway.toml").read_text().replace(f':{site.port}"', f':{port}"')
    )
    return site.serve("second.toml", port)


def through_kills(partners, seed, midway=lambda: None):
    """Each kill falls while there is work: as files are taken and translated, or as they are
    delivered.
    """
    chance, site = random.Random(seed), partners.site
    for number in range(KILLS):
        process = site.serve()
        partners.send(COUNT // KILLS)
        if number % 2:
            partners.get_more()
        partners.pass_time(chance.uniform(0.05, 0.7))
        if number == KILLS // 2:
            midway()
            partners.get_more()
        kill(process)
    site.serve()
    partners.check()
    assert partners.sent == COUNT


def test_a_thousand_messages_through_twenty_kills(each_site):
    through_kills(Partners(each_site), seed=1)


def test_and_with_a_second_process_that_is_killed_for_good(site, postgres):
    site.database = postgres.new_database()
    partners, other = Partners(site), second_process(site)
    through_kills(partners, seed=2, midway=lambda: kill(other))


def test_and_with_the_database_restarted_midway(site, postgres):
    def restart():
        postgres.stop()
        postgres.start()

    site.database = postgres.new_database()
    through_kills(Partners(site), seed=3, midway=restart)


def test_the_process_that_is_left_finishes_the_work_with_no_restart(site, postgres):
    site.database = postgres.new_database()
    partners = Partners(site)
    first, _ = site.serve(), second_process(site)
    partners.send(200)
    partners.get_more()
    kill(first)
    partners.check()


@pytest.fixture
def disk(site):
    """A small file system of its own."""
    (path := Path("disk").absolute()).mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", path]
    mounted = shutil.which("mount") and not subprocess.run(command, capture_output=True).returncode
    yield path if mounted else None
    site.close()
    if mounted:
        subprocess.run(["umount", path], check=True)


def complains(*words):
    return lambda: any(word in Path("serve.log").read_text() for word in words)


@pytest.mark.parametrize("holds", ["journal", "outbox", "both"])
def test_a_full_disk_delays_and_loses_nothing(site, disk, holds):
    if holds != "outbox":
        site.database = "sqlite:///disk/gateway.db"
    if holds != "journal":
        Path("operator").symlink_to("disk")
    partners, process = Partners(site), site.serve()
    partners.send(DAY_COUNT)
    wait_for(lambda: partners.collect() == DAY_COUNT)
    if disk:
        with (
            (disk / "filler").open("ab", buffering=0) as filler,
            pytest.raises(OSError, match="No space"),
        ):
            while True:
                filler.write(bytes(4096))
    else:  # where nothing can be mounted, no file may grow
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    partners.send(100)
    if disk:
        # The words are SQLite's or the system's, by which write meets the full disk first.
        wait_for(complains("disk is full", "No space", "disk I/O"))
    time.sleep(1)
    assert process.poll() is None and partners.collect() < partners.sent
    if disk:
        (disk / "filler").unlink()
    else:
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    partners.check()
    assert not list(Path("operator/out").iterdir())


def test_an_unwritable_outbox_delays_and_loses_nothing(each_site):
    partners = Partners(each_site)
    (outbox := Path("operator/out")).rmdir()
    outbox.touch()  # root may write in any folder, but not in a file
    each_site.serve()
    partners.send(2 * DAY_COUNT)
    wait_for(lambda: partners.collect() == 0 and len(partners.taken["trader"]) == 2 * DAY_COUNT)
    wait_for(complains("Not a directory"))
    assert set(map(gist, partners.taken["trader"])) == {"CONTRL 1"}
    outbox.unlink()
    outbox.mkdir()
    partners.check()
