"""A journal that can store nothing says so everywhere, and PostgreSQL works behind a pooler."""

import json
import subprocess
import threading
from pathlib import Path

import httpx
import psycopg
import pytest
from prometheus_client.parser import text_string_to_metric_families

from gateway.service.journal import references
from gateway.service.journal.database import Journal
from tests.builders.traffic import acknowledgement_of, new_program
from tests.service.support.harness import operator, trader, wait_for
from tests.service.support.postgres import PgBouncer
from tests.service.support.probes import got, heard
from tests.service.support.servers import Web, notify
from tests.support import run

pytestmark = pytest.mark.slow


@pytest.fixture
def disk(site):
    (path := Path("disk").absolute()).mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", path]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("no tmpfs can be mounted")
    yield path
    site.close()
    subprocess.run(["umount", "--lazy", path], check=True)


class Watched:
    """A running gateway, as its monitor, its console and its notifier see it."""

    def __init__(self, site, hook):
        self.hook = hook
        site.configure(
            trader(), operator(), notify("hook", f"json://127.0.0.1:{hook.port}")
        ).serve()
        self.web = httpx.Client(
            base_url=f"http://127.0.0.1:{site.port}", trust_env=False, timeout=60
        )
        self.web.get(run("console").stdout.strip())

    def titles(self):
        titles = (json.loads(post.body)["title"] for post in self.hook.posts)
        return [title for title in titles if title.endswith("journal")]

    def figures(self):
        families = text_string_to_metric_families(self.web.get("/metrics").raise_for_status().text)
        samples = (sample for family in families for sample in family.samples)
        (problem,) = (each.value for each in samples if each.labels == {"kind": "journal"})
        return self.web.get("/healthz").status_code, problem


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with Web() as web:
        web.status = 200
        yield web


@pytest.mark.parametrize("left", [0, 1_000_000], ids=["idle", "too full for one file"])
def test_a_full_disk_reaches_health_metrics_console_and_notifiers(site, disk, hook, left):
    site.database = "sqlite:///disk/gateway.db"
    gateway = Watched(site, hook)
    assert gateway.figures() == (200, 0)
    with (disk / "filler").open("ab", buffering=0) as filler:
        with pytest.raises(OSError, match="No space"):
            while True:
                filler.write(bytes(4096))
        filler.truncate(filler.tell() - left)
    if left:
        site.drop("trader", new_program("E1") + b" " * 1_900_000)
    assert wait_for(gateway.titles) == ["Alarm: gateway: journal"]
    assert gateway.figures() == (503, 1)
    assert "The journal cannot store a message" in gateway.web.get("/").text
    assert "FAILED  the journal" in run("serve", "--check").stdout or left
    subprocess.run(["mount", "-o", "remount,size=32m", disk], check=True)
    wait_for(lambda: gateway.titles()[1:])
    assert (gateway.titles()[1:], gateway.figures()) == (["Cleared: gateway: journal"], (200, 0))
    assert not left or wait_for(lambda: got(site, "operator")) == ["XML E1/1 1"]


def test_a_database_that_is_away_reaches_them_too(site, postgres, hook):
    site.database = postgres.new_database()
    gateway = Watched(site, hook)
    postgres.stop()
    try:
        assert (wait_for(gateway.titles), gateway.figures()) == (
            ["Alarm: gateway: journal"],
            (503, 1),
        )
        assert "The journal cannot store a message" in gateway.web.get("/sign-in").text
    finally:
        postgres.start()
    assert wait_for(lambda: gateway.titles()[1:]) == ["Cleared: gateway: journal"]


@pytest.fixture
def pooled(site, postgres):
    """The site's database behind PgBouncer, with one server connection for all clients."""
    direct = postgres.new_database()
    with PgBouncer(postgres) as pooler:
        site.database = direct.replace(f":{postgres.port}/", f":{pooler.port}/")
        yield site.configure()
        site.close()


def test_behind_pgbouncer_a_workers_setting_reaches_no_other_transaction(pooled):
    worker = Journal(pooled.settings, is_durable=False)
    seen = []
    for journal in (pooled.service.journal, worker) * 2:
        with journal.write() as tx:
            seen.append(tx.connection.exec_driver_sql("SHOW synchronous_commit").scalar())
    worker.close()
    with psycopg.connect(pooled.database) as other:
        seen += other.execute("SHOW synchronous_commit").fetchone()
    assert seen == ["on", "off", "on", "off", "on"]


def test_behind_pgbouncer_schedules_go_through_and_are_backed_up(pooled):
    assert run("serve", "--check").exit_code == 0
    pooled.serve()
    for number in range(1, 21):
        pooled.drop("trader", new_program(f"E{number:02}", number, made=f"12{number:02}"))
    wait_for(lambda: len(list(Path("operator/out").glob("[!.]*"))) == 20)
    pooled.drop("operator", acknowledgement_of("E01", 20))
    assert wait_for(lambda: heard(pooled)) == ["E20 yes"]
    assert run("backup", "backup").exit_code == 0
    assert '"error"' not in Path("serve.log").read_text()


@pytest.mark.parametrize(
    "default",
    [
        "default_transaction_isolation = 'repeatable read'",
        "default_transaction_isolation = serializable",
        "synchronous_commit = off",
    ],
)
def test_the_write_lock_holds_whatever_the_servers_defaults(site, postgres, default):
    site.database = postgres.new_database()
    with psycopg.connect(site.database, autocommit=True) as server:
        server.execute(f"ALTER DATABASE {server.info.dbname} SET {default}")
    site.configure().step()
    numbers, modes = [], set()

    def reserve(journal):
        for _ in range(50):
            with journal.write() as tx:
                numbers.extend(references.reserve(tx, "sender", 1000))
                modes.add(tx.connection.exec_driver_sql("SHOW synchronous_commit").scalar())
        journal.close()

    threads = [threading.Thread(target=reserve, args=[Journal(site.settings)]) for _ in range(3)]
    for act in (threading.Thread.start, threading.Thread.join):
        list(map(act, threads))
    assert (len(set(numbers)), modes) == (150_000, {"on"})
