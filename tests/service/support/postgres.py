"""A real PostgreSQL on loopback, in a folder of its own."""

import os
import shutil
import subprocess
import tempfile
from itertools import count
from pathlib import Path

import psycopg
import pytest

from tests.service.support.harness import free_port
from tests.service.support.servers import Daemon, executable


class Postgres:
    def __init__(self):
        found = shutil.which("pg_ctl") or max(
            Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), default=None
        )
        if not found:
            pytest.skip("PostgreSQL is not installed")
        self._bin, self.port, self._numbers = Path(found).resolve().parent, free_port(), count(1)
        self._folder, self._user = (
            tempfile.mkdtemp(),
            "postgres" if os.geteuid() == 0 else None,
        )  # it refuses root
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run(
            "initdb",
            "--username=gateway",
            "--auth=trust",
            "--encoding=UTF8",
            "--no-locale",
            "--no-sync",
        )
        self.start()

    def _run(self, program, *args):
        command = [self._bin / program, "-D", self._folder, *args]
        subprocess.run(
            command, user=self._user, cwd=self._folder, check=True, stdout=subprocess.DEVNULL
        )

    def start(self):
        self._run(
            "pg_ctl",
            "start",
            "-w",
            "-l",
            "log",
            "-o",
            f"-p {self.port} -h 127.0.0.1 -k {self._folder}",
        )

    def stop(self):
        """As in a crash."""
        self._run("pg_ctl", "stop", "-w", "-m", "immediate")

    def new_database(self, encoding="UTF8"):
        server, name = (
            f"postgresql://gateway@127.0.0.1:{self.port}",
            f"journal{next(self._numbers)}",
        )
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING {encoding}")
        return f"{server}/{name}"

    def client(self, program, *arguments):
        subprocess.run([self._bin / program, *arguments], check=True)

    def remove(self):
        self.stop()
        shutil.rmtree(self._folder)


class PgBouncer(Daemon):
    """In transaction mode, with one server connection for each database."""

    def __init__(self, postgres):
        self._program, self.port = executable("pgbouncer"), free_port()
        self.folder = Path(tempfile.mkdtemp())
        self.folder.chmod(0o755)
        (self.folder / "config").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=gateway\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
        )

    def start(self):
        user = "nobody" if os.geteuid() == 0 else None  # it refuses root
        self._start(self._program, self.folder / "config", user=user)
