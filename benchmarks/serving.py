"""A `gateway serve` to measure, in a folder and a database of its own. It needs Linux's /proc."""

import os
import re
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psycopg
from sqlalchemy import make_url

from benchmarks.translate import COMMAND
from benchmarks.workloads import RECEIVER, SENDER
from gateway import settings
from gateway.service.journal import arrivals, deliveries, overviews
from gateway.service.journal.database import Journal


def partner(name, id, format):
    folders = f'inbox = "{name}/in"\noutbox = "{name}/out"'
    return f'[[partner]]\nname = "{name}"\nid = "{id}"\nformat = "{format}"\n{folders}\n'


TRADER, OPERATOR = partner("trader", SENDER, "edine"), partner("operator", RECEIVER, "energinet-v2")


@contextmanager
def database(url):
    if not url:
        with tempfile.TemporaryDirectory() as folder:
            yield f"sqlite:///{Path(folder, 'journal.db')}"
        return
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE SCHEMA {(schema := f'benchmark_{secrets.token_hex(4)}')}")
        try:
            own = make_url(url).update_query_dict({"options": f"-csearch_path={schema}"})
            yield own.render_as_string(False)
        finally:
            connection.execute(f"DROP SCHEMA {schema} CASCADE")


@contextmanager
def serving(url, *partners):
    with tempfile.TemporaryDirectory() as folder, database(url) as own:
        server = Server(Path(folder), own, partners)
        try:
            yield server
        finally:
            server.process.terminate()
            server.process.wait()
            server.journal.close()


class Server:
    def __init__(self, folder, url, partners):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.address = f"127.0.0.1:{probe.getsockname()[1]}"
        top = f'database = "{url}"\nlisten = "{self.address}"\n'
        (folder / "gateway.toml").write_text(top + "".join(partners))
        self.folder, self._names = folder, count()
        loaded = settings.load(folder / "gateway.toml")
        loaded.make_folders()
        self.journal = Journal(loaded)
        with (folder / "log").open("ab") as log:
            self.process = subprocess.Popen([*COMMAND, "serve"], cwd=folder, stderr=log)

    def put(self, files, sender):
        """Gives the moment at which the first came into the inbox."""
        paths = [self.folder / f"{next(self._names)}.txt" for _ in files]
        for path, data in zip(paths, files, strict=True):
            path.write_bytes(data)
        start = time.perf_counter()
        for path in paths:
            path.rename(self.folder / sender / "in" / path.name)
        return start

    def take(self, number, receiver):
        """Gives the moment at which so many were in the outbox."""
        outbox, deadline = self.folder / receiver / "out", time.monotonic() + 300
        while len(paths := list(outbox.glob("[!.]*"))) < number:
            if self.process.poll() is not None or time.monotonic() > deadline:
                sys.exit((self.folder / "log").read_text()[-2000:])
            time.sleep(0.05 if number > 1 else 0.002)
        end = time.perf_counter()
        for path in paths:
            path.unlink()
        return end

    def through(self, files, sender="trader", receiver="operator"):
        start = self.put(files, sender)
        return self.take(len(files), receiver) - start

    def is_busy(self):
        if any((self.folder / "trader/in").iterdir()):
            return True
        with self.journal.read() as tx:
            is_unread = arrivals.oldest_waiting(tx, "trader")
            return bool(is_unread) or bool({"trader", "operator"} & set(deliveries.backlogs(tx)))

    def states_of(self, sender):
        with self.journal.read() as tx:
            counts = overviews.counts(tx)["messages"]
        return " and ".join(state for (name, state), _ in counts if name == sender)

    def _processes(self):
        """Each one's folder in /proc. It and its workers are all that run in its folder."""
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if (process / "cwd").readlink() == self.folder:
                    yield process

    def largest_process(self):
        """The most that any of them has had, in MB."""
        peaks = [0]
        for process in self._processes():
            with suppress(OSError):
                peaks += map(int, re.findall(r"VmHWM:\s*(\d+)", (process / "status").read_text()))
        return max(peaks) // 1000

    def processor_seconds(self):
        fields = [
            (each / "stat").read_text().rpartition(")")[2].split() for each in self._processes()
        ]
        return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")
