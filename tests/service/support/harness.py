"""A gateway in the test's folder: a step at a time in this process, or as `gateway serve`."""

import os
import socket
import subprocess
import time
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count, cycle
from pathlib import Path

from gateway import settings
from gateway.service import credentials
from gateway.service.app import Service
from gateway.service.preflight import check_settings
from tests.builders.ids import OPERATOR, TRADER
from tests.support import GATEWAY

# Below the ports that the system hands out by itself, with a range for each worker of pytest-xdist
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw21").removeprefix("gw")) % 22
_PORTS = cycle(range(10_000 + 1000 * _WORKER, 11_000 + 1000 * _WORKER))


def free_port():
    """Return a port that stays free until the test's own server binds it, however much later."""
    while True:
        with suppress(OSError), socket.create_server(("127.0.0.1", port := next(_PORTS))):
            return port


def wait_for(condition, seconds=60):
    """The condition's first true value. The time is only a bound on a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.02)
    return value


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


def partner(name, id, format, *lines, folders=True):
    """A [[partner]] for gateway.toml, with further lines of TOML."""
    own = [f'inbox = "{name}/in"', f'outbox = "{name}/out"'] if folders else []
    return "\n".join(
        ["[[partner]]", f'name = "{name}"', f'id = "{id}"', f'format = "{format}"', *own, *lines]
    )


def trader(*lines, format="edine", folders=True):
    return partner("trader", TRADER, format, *lines, folders=folders)


def operator(*lines, format="energinet-v2", folders=True):
    return partner("operator", OPERATOR, format, *lines, folders=folders)


REPLACES, ADDS = 'overlap = "replaces"', 'overlap = "adds"'
TRADER_AND_OPERATOR = (trader(), operator())


class Gateway:
    def __init__(self, database="sqlite:///gateway.db"):
        self.database, self.port = database, free_port()
        self.processes, self._service, self._numbers = [], None, count(1)
        self.now = None  # of the gateway in this process, if its clock is to stand still

    def configure(self, *parts):
        """Writes gateway.toml from these pieces; keys for everyone come first."""
        top = f'database = "{self.database}"', f'listen = "127.0.0.1:{self.port}"'
        Path("gateway.toml").write_text("\n".join([*top, *(parts or TRADER_AND_OPERATOR)]) + "\n")
        return self.reload()

    def reload(self):
        self.settings = settings.load(Path("gateway.toml"))
        check_settings(self.settings)
        self.settings.make_folders()
        self._forget_service()
        return self

    @property
    def service(self):
        if not self._service:
            self._service = Service(self.settings)
            self._service.journal.clock = lambda: self.now or datetime.now(UTC)
        return self._service

    def link(self):
        """The path that signs one browser in."""
        return credentials.sign_in_link(self.service.journal).removeprefix(
            self.settings.console_url
        )

    def drop(self, name, data):
        path = Path(name, "in", f"{next(self._numbers)}.txt")
        path.with_suffix(".tmp").write_bytes(data)
        path.with_suffix(".tmp").rename(path)

    def step(self):
        self.service.scheduler.run_until_idle()

    def send(self, name, data):
        self.drop(name, data)
        self.step()

    def take(self, name):
        """Empties a partner's outbox, the oldest first."""
        paths = sorted(Path(name, "out").glob("[!.]*"))
        found = [path.read_bytes() for path in paths]
        for path in paths:
            path.unlink()
        return found

    def start(self, config="gateway.toml", command=GATEWAY):
        """Logs to serve.log."""
        with Path("serve.log").open("ab") as log:
            process = subprocess.Popen([*command, "serve", "--config", config], stderr=log)
        self.processes.append(process)
        return process

    def serve(self, config="gateway.toml", port=None, wrapper=()):
        """Returns once it listens."""
        process = self.start(config, [*wrapper, *GATEWAY])
        wait_for(lambda: process.poll() is not None or is_listening(port or self.port))
        assert process.poll() is None, Path("serve.log").read_text()
        return process

    def _forget_service(self):
        if self._service:
            self._service.journal.close()
        self._service = None

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()
        self._forget_service()


def deadline(by="14:00", state="accepted", *more):
    return "\n".join(
        ["[[deadline]]", 'partner = "trader"', f'by = "{by}"', f'state = "{state}"', *more]
    )


def run_with_log(conversation):
    """Runs a model test's conversation. A failure shows each step that led to it."""
    try:
        conversation.run()
    except Exception as error:
        error.add_note("\n".join(conversation.log))
        raise
