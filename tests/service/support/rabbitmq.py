"""A real RabbitMQ with its AMQP 1.0 plugin, standing in for an ECP/EDX endpoint."""

import json
import os
import tempfile
from contextlib import closing
from itertools import count
from pathlib import Path

import psutil
import pytest
from proton import Message
from proton.utils import BlockingConnection

from tests.service.support.authority import issued, root
from tests.service.support.harness import free_port, is_listening, wait_for
from tests.service.support.servers import PASSWORD, Daemon, executable, table

_SERVER = Path("/usr/lib/rabbitmq/bin/rabbitmq-server")  # the one on the PATH changes its user
_MOST_ENDPOINTS = 80
QUEUES = ("inbox", "outbox", "reply", "events")


class RabbitMq(Daemon):
    """`port` has TLS and `plain_port` has none. Its queues outlast a kill."""

    def __init__(self):
        if not _SERVER.exists():
            pytest.skip("rabbitmq-server is not installed")
        self.folder, self.port, self.plain_port = Path(tempfile.mkdtemp()), free_port(), free_port()
        self._numbers, own = count(), issued("localhost")
        (self.folder / "plugins").write_text("[rabbitmq_amqp1_0,rabbitmq_auth_mechanism_ssl].")
        (self.folder / "definitions.json").write_text(json.dumps(_definitions()))
        (self.folder / "rabbitmq.conf").write_text(f"""
            listeners.tcp.default = 127.0.0.1:{self.plain_port}
            listeners.ssl.default = 127.0.0.1:{self.port}
            distribution.listener.interface = 127.0.0.1
            ssl_options.cacertfile = {root()}
            ssl_options.certfile = {own["certificate"]}
            ssl_options.keyfile = {own["key"]}
            ssl_options.verify = verify_peer
            ssl_options.fail_if_no_peer_cert = false
            ssl_cert_login_from = common_name
            auth_mechanisms.1 = PLAIN
            auth_mechanisms.2 = EXTERNAL
            amqp1_0.default_user = none
            load_definitions = {self.folder}/definitions.json
            disk_free_limit.absolute = 1MB
        """)
        self._names_port = free_port()
        self._environment = os.environ | {
            "HOME": str(self.folder),
            "ERL_EPMD_PORT": str(self._names_port),
            "RABBITMQ_NODENAME": "test@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_CONFIG_FILE": f"{self.folder}/rabbitmq.conf",
            "RABBITMQ_ENABLED_PLUGINS_FILE": f"{self.folder}/plugins",
            "RABBITMQ_MNESIA_BASE": f"{self.folder}/data",
            "RABBITMQ_LOG_BASE": f"{self.folder}/logs",
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+sbwt none +sbwtdcpu none +sbwtdio none",
        }

    def __enter__(self):
        """Erlang would else start its own name server, on every address, and leave it running."""
        command = executable("epmd"), "-address", "127.0.0.1", "-port", str(self._names_port)
        self._names = psutil.Popen(command)
        wait_for(lambda: is_listening(self._names_port))
        return super().__enter__()

    def __exit__(self, *_):
        super().__exit__()
        self._names.kill()
        self._names.wait()

    def start(self):
        self._start(_SERVER, env=self._environment, cwd=self.folder)
        wait_for(lambda: is_listening(self.plain_port))

    def new_endpoint(self):
        return Endpoint(self, next(self._numbers))


def _definitions():
    users = [{"name": name, "password": PASSWORD, "tags": ""} for name in ("edx", "gateway")]
    anything = {"vhost": "/", "configure": ".*", "write": ".*", "read": ".*"}
    queue = {"vhost": "/", "durable": True, "auto_delete": False, "arguments": {}}
    names = [f"{name}{number}" for name in QUEUES for number in range(_MOST_ENDPOINTS)]
    full = {"name": "full", "arguments": {"x-max-length": 0, "x-overflow": "reject-publish"}}
    return {
        "vhosts": [{"name": "/"}],
        "users": users,
        "permissions": [anything | {"user": user["name"]} for user in users],
        "queues": [*(queue | {"name": name} for name in names), queue | full],
    }


class Endpoint:
    """Queues that no other test has, and the endpoint's own side of them."""

    def __init__(self, broker, number):
        self.broker = broker
        self.queues = {name: f"/amq/queue/{name}{number}" for name in QUEUES}

    def table(self, port=None, **changes):
        usual = {
            "url": f"amqps://localhost:{port or self.broker.port}",
            "ca_file": root(),
            "user": "gateway",
            "password": "secret",
            "receiver": "10V000000000001X@PLANS",
            "business_type": "SCHEDULE",
        }
        unused = {} if changes.get("protocol") == "ecp" else {"events": None}
        return table("amqp", usual | self.queues | unused | changes)

    def _connection(self):
        url = f"amqp://127.0.0.1:{self.broker.plain_port}"
        return closing(BlockingConnection(url, user="edx", password=PASSWORD, timeout=60))

    def put(self, body, queue="inbox", **properties):
        with self._connection() as connection:
            message = Message(body, **{"inferred": True, "durable": True} | properties)
            connection.create_sender(self.queues[queue]).send(message)

    def take(self, queue="outbox"):
        """All that it holds. A mark of our own tells its end, where waiting could not."""
        self.put(b"end", queue, subject="end")
        taken = []
        with self._connection() as connection:
            receiver = connection.create_receiver(self.queues[queue])
            while not taken or taken[-1].subject != "end":
                taken.append(receiver.receive())
                receiver.accept()
        return taken[:-1]


def status_document(value, at="2026-06-14T10:00:00Z", text="", original=None):
    named = f'<originalmessageID v="{original}"/>' if original else ""
    return (
        '<e:StatusDocument xmlns:e="edx.entsoe.eu.StatusDocument.xsd"><finalMessageStatus>'
        f'<status v="{value}"/><changeTimestamp v="{at}"/><statusText v="{text}"/>'
        f'</finalMessageStatus><edxReplyMetadata><receiveTimestamp v="{at}"/>{named}'
        "</edxReplyMetadata></e:StatusDocument>"
    ).encode()
