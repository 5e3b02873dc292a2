"""The partner's side of each channel, behind one interface, for test_channels.py.

Each has a real server, and reaches it through a line that can be cut. A sender has `put` and
`left`, and a receiver has `take`, which gives (name, key, bytes) for all that has come.
"""

import ssl
from contextlib import suppress
from email import message_from_bytes, policy
from pathlib import Path

import httpx

from gateway.service import credentials
from tests.builders.mails import attached, letter
from tests.service.support.authority import root
from tests.service.support.nginx import Nginx
from tests.service.support.servers import Line, Relay, Web, mail_table, sftp_table, table


class FarEnd:
    is_exactly_once = False  # else a repeat has the key of the first
    has_names = True
    waits_for_a_name = False
    way = "down"  # in which the file passes the line
    # The gateway's last step before it tells the other side, or records that it has
    stores = "gateway.service.inbound.receive:store"
    stores_for_a_file = 1

    def __init__(self, site, request, stack):
        self.site, self.fixture, self.start = site, request.getfixturevalue, stack.enter_context
        self.settings = self.set_up()

    def reach(self, server):
        self.server, self.line = server, self.start(Line(server.port))
        return self.line.port

    def go_away_in_mid_transfer(self):
        self.line.cut_the_first_that_carries(20_000, self.way, then=self.server.kill)

    def go_away(self):
        self.server.kill()

    def has_gone(self):
        return self.line.was_cut

    def come_back(self):
        self.server.start()

    def work(self):
        """What a partner does that calls us."""


class _Files(FarEnd):
    is_exactly_once = waits_for_a_name = True

    def make_folder(self):
        (folder := Path("far").absolute()).mkdir()
        self.folder = folder
        return folder

    def put(self, name, data):
        (self.folder / ".new").write_bytes(data)
        (self.folder / ".new").rename(self.folder / name)

    def left(self):
        return list(self.folder.iterdir())

    def take(self):
        taken = []
        for path in sorted(self.folder.glob("[!.]*")):
            taken.append((path.name, None, path.read_bytes()))
            path.unlink()
        return taken


class _Folder(_Files):
    """On a network drive, whose server's absence makes the folder none."""

    def go_away_in_mid_transfer(self):
        self.folder.rename("away")
        self.folder.touch()

    go_away = go_away_in_mid_transfer

    def has_gone(self):
        return "Not a directory" in Path("serve.log").read_text()

    def come_back(self):
        self.folder.unlink()
        Path("away").rename(self.folder)


class FolderSender(_Folder):
    def set_up(self):
        return f"inbox = '{self.make_folder()}'\noutbox = 'answers'"


class FolderReceiver(_Folder):
    publishes = "gateway.service.channels.files:FileOutbox.publish"

    def set_up(self):
        return f"outbox = '{self.make_folder()}'"


class SftpSender(_Files):
    def set_up(self):
        port = self.reach(self.fixture("sshd"))
        return "outbox = 'answers'\n" + sftp_table(port, inbox=self.make_folder())


class SftpReceiver(_Files):
    publishes, way, upload = FolderReceiver.publishes, "up", "rename"

    def set_up(self):
        port = self.reach(self.fixture("sshd"))
        return sftp_table(port, outbox=self.make_folder(), upload=self.upload)


class DirectSftpReceiver(SftpReceiver):
    publishes, upload = "gateway.service.channels.sftp:DirectOutbox.publish", "direct"
    is_exactly_once = False


class MailSender(FarEnd):
    stores_for_a_file = 2  # the whole mail, and then its attachment

    def set_up(self):
        port = self.reach(box := self.fixture("box"))
        return "outbox = 'answers'\n" + mail_table(port, user=box.user)

    def put(self, name, data):
        self.server.put(letter(attached(data, name)))

    def left(self):
        return self.server.left()


class MailReceiver(FarEnd):
    publishes, way = "gateway.service.channels.mail.smtp:Smtp.publish", "up"

    def set_up(self):
        return mail_table(smtp=self.reach(self.start(Relay())))

    def take(self):
        taken = []
        for path in sorted(
            self.server.folder.glob("mail/new/*"), key=lambda each: each.stat().st_mtime_ns
        ):
            mail = message_from_bytes(path.read_bytes(), policy=policy.default)
            taken.append((mail.get_filename(), mail["Message-ID"], mail.get_content()))
            path.unlink()
        return taken


class _Caller(FarEnd):
    """A partner's program, which calls us through nginx and tries again what has failed."""

    def set_up(self):
        port = self.reach(self.start(Nginx(self.site.port)))
        self.client = self.start(
            httpx.Client(
                base_url=f"https://localhost:{port}/api",
                headers={"Authorization": "Bearer token", "Connection": "close"},
                verify=ssl.create_default_context(cafile=root()),
                trust_env=False,
                timeout=60,
            )
        )
        self.files = []
        return f"token_hash = '{credentials.token_hash('token')}'"

    def work(self):
        with suppress(httpx.HTTPError):
            self.call()


class HttpSender(_Caller):
    way = "up"

    def put(self, name, data):
        self.files.append((name, data))

    def call(self):
        for key, data in list(self.files):
            headers = {"Idempotency-Key": key}
            self.client.post("/messages", content=data, headers=headers).raise_for_status()
            self.files.pop(0)

    def left(self):
        return self.files


class HttpReceiver(_Caller):
    publishes = "gateway.service.outbound.fetching:fetch"

    def call(self):
        for offer in self.client.get("/outbox").raise_for_status().json():
            url = f"/outbox/{offer['delivery']}"
            self.files.append(
                (offer["name"], None, self.client.get(url).raise_for_status().content)
            )
            self.client.post(f"{url}/confirm").raise_for_status()

    def take(self):
        taken, self.files = self.files, []
        return taken


class PushReceiver(FarEnd):
    publishes, way = "gateway.service.channels.http:HttpOutbox.publish", "up"

    def set_up(self):
        self.web = self.start(Web())
        port = self.reach(self.start(Nginx(self.web.port)))
        return f"push_url = 'https://localhost:{port}'\n" + table("push", {"ca_file": root()})

    def take(self):
        posts = [self.web.posts.pop(0) for _ in list(self.web.posts)]
        return [
            (post.headers.get_filename(), post.headers["Idempotency-Key"], post.body)
            for post in posts
        ]


class _Amqp(FarEnd):
    has_names = False

    def table(self, **changes):
        self.endpoint = self.fixture("endpoint")
        return self.endpoint.table(self.reach(self.endpoint.broker), **changes)


class AmqpSender(_Amqp):
    def set_up(self):
        return "outbox = 'answers'\n" + self.table(receiver=None, business_type=None)

    def put(self, name, data):
        self.endpoint.put(data, id=name)

    def left(self):
        """Only when nobody else reads the queue."""
        return self.endpoint.take("inbox")


class AmqpReceiver(_Amqp):
    publishes, way = "gateway.service.channels.amqp:EndpointOutbox.publish", "up"

    def set_up(self):
        return self.table(inbox="", reply="")

    def take(self):
        return [(None, each.id, bytes(each.body)) for each in self.endpoint.take()]


SENDERS = (FolderSender, SftpSender, MailSender, HttpSender, AmqpSender)
RECEIVERS = (
    *(FolderReceiver, SftpReceiver, DirectSftpReceiver, MailReceiver),
    *(HttpReceiver, PushReceiver, AmqpReceiver),
)
