"""Another account on the machine sees nothing: the sign-in link, and the modes of the files."""

import os
import pty
import re
import sqlite3
import stat
import subprocess
import tempfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest

from tests.builders.traffic import hour_plan, new_program
from tests.service.support.harness import wait_for
from tests.service.support.servers import executable
from tests.service.support.web import client, night_shift, post, words
from tests.support import GATEWAY, run

PAGES = "/", "/position", "/messages/1", "/messages/1/original", "/alarms", "/try"
POSITION = "/api/position?day=2026-06-15"


def modes():
    return {path.name: stat.S_IMODE(path.stat().st_mode) for path in Path().glob("*.db*")}


@pytest.fixture(autouse=True)
def _usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def test_with_no_link_nothing_of_the_journal_is_shown(site):
    site.configure().send("trader", new_program("E1"))
    stranger = client(site, has_link=False)
    for path in PAGES:
        assert stranger.get(path).headers["location"].startswith("/sign-in"), path
    assert post(stranger, "/messages/1/dismiss").headers["location"].startswith("/sign-in")
    assert stranger.get(POSITION).status_code == 401
    assert "gateway console" in words(stranger.get("/sign-in").text)


def test_an_empty_name_and_password_are_no_link(site):
    stranger = client(site.configure(), has_link=False)
    assert post(stranger, "/sign-in", name="", password="").status_code == 401
    assert stranger.get("/", auth=("", "")).status_code == 303


def test_monitors_and_trials_need_no_link(site):
    program = client(site.configure(), has_link=False)
    replies = [program.get(path) for path in ("/healthz", "/metrics")]
    replies += [
        program.post(f"/api/{job}", content=hour_plan()) for job in ("translate", "validate")
    ]
    assert [reply.status_code for reply in replies] == [200] * 4


def test_a_link_signs_one_browser_in_until_it_signs_out(each_site):
    site = each_site.configure()
    site.send("trader", new_program("E1"))
    link = run("console").stdout.strip().removeprefix(f"http://127.0.0.1:{site.port}")
    first, second = client(site, has_link=False), client(site, has_link=False)
    assert (first.get(link).headers["location"], second.get(link).status_code) == ("/", 401)
    assert [first.get(path).status_code for path in (*PAGES, POSITION)] == [200] * 7
    assert second.get("/").status_code == 303
    post(first, "/sign-out")
    assert first.get("/").status_code == 303


def test_a_link_ends_after_an_hour(site):
    site.now = datetime(2026, 6, 1, tzinfo=UTC)
    link = site.configure().link()
    site.now += timedelta(minutes=61)
    assert client(site, has_link=False).get(link).status_code == 401


def test_links_and_their_sign_ins_end_once_there_is_an_operator(site):
    browser, link = client(site.configure()), site.link()
    site.settings.path.write_text(site.settings.path.read_text() + night_shift())
    post(browser, "/reload")
    browser.get(link)
    assert browser.get("/").status_code == 303
    assert run("console").stdout == f"http://127.0.0.1:{site.port}/sign-in\n"


@pytest.mark.slow
def test_serve_prints_a_link_on_a_terminal_and_never_into_a_log(site):
    site.configure()
    ours, theirs = pty.openpty()
    with Path("serve.log").open("wb") as log, os.fdopen(ours) as terminal:
        for output in (log, theirs):
            site.processes.append(
                process := subprocess.Popen([*GATEWAY, "serve"], stdout=output, stderr=log)
            )
            with httpx.Client(trust_env=False, follow_redirects=True) as browser:
                if output is theirs:
                    link = re.search(r"http\S+", terminal.readline())[0]
                    assert "Overview" in browser.get(link).text
                else:
                    wait_for(lambda: "Started" in Path("serve.log").read_text())
            process.terminate()
            process.wait()
    os.close(theirs)
    assert "link=" not in Path("serve.log").read_text()


def test_the_journal_its_side_files_and_a_backup_are_private(site):
    site.configure().send("trader", new_program("E1"))
    assert run("backup", "backup.db").exit_code == 0
    names = ["backup.db", *(f"gateway.db{end}" for end in ("", "-wal", "-shm", "-lock", "-queue"))]
    assert modes() == dict.fromkeys(names, 0o600)


@pytest.mark.parametrize(("mode", "then"), [(0o644, 0o600), (0o666, 0o600), (0o660, 0o660)])
def test_a_journal_that_everyone_can_read_is_corrected_at_the_start(site, mode, then):
    site.configure().send("trader", new_program("E1"))
    for name in modes():
        Path(name).chmod(mode)
    assert run("serve", "--check").exit_code == 0
    assert set(modes().values()) == {then}


@pytest.mark.slow
def test_a_second_account_reads_neither_the_files_nor_the_console(site, monkeypatch):
    if os.geteuid():
        pytest.skip("only root can act as a second account")

    def as_nobody(*command):
        return subprocess.run(command, user="nobody", extra_groups=[], capture_output=True).stdout

    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        monkeypatch.chdir(folder)
        with closing(sqlite3.connect("gateway.db")) as earlier:  # as the last release made it
            earlier.execute("PRAGMA journal_mode = WAL")
        assert as_nobody("cat", "gateway.db").startswith(b"SQLite")
        site.configure().serve()
        site.drop("trader", new_program("E1"))
        wait_for(lambda: site.take("operator"))
        run("backup", "backup.db")
        assert (len(modes()), as_nobody("cat", *modes())) == (6, b"")
        addresses = [f"http://127.0.0.1:{site.port}{path}" for path in (*PAGES, POSITION)]
        pages = as_nobody(executable("curl"), "-sL", "--noproxy", "*", *addresses)
        assert (pages.count(b"gateway console"), b"E1" in pages) == (len(PAGES), False)
        site.close()
