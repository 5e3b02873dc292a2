"""Real servers on loopback, with their own settings and keys, and a line that can be cut."""

import getpass
import grp
import os
import pwd
import selectors
import shutil
import socket
import socketserver
import ssl
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from http.server import BaseHTTPRequestHandler
from itertools import count
from pathlib import Path

import psutil
import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP, AuthResult
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from imapclient import IMAPClient

from gateway.service.journal import files, tables
from tests.service.support.harness import free_port, is_listening, wait_for

PASSWORD = 'open"se\\same-4711'
SMTP.line_length_limit = 12_288  # for a token, as RFC 4954 has it
_KEYS = tempfile.TemporaryDirectory()


def executable(name):
    return (
        shutil.which(name)
        or shutil.which(name, path="/usr/sbin")
        or pytest.skip(f"{name} is not installed")
    )


@cache
def identity(name, days=2):
    """A certificate and its key.

    All have one issuer and serial number, so only the key tells them apart.
    """
    key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
    subject, pem = x509.Name.from_rfc4514_string("CN=example.org"), serialization.Encoding.PEM
    draft = x509.CertificateBuilder(
        subject, subject, key.public_key(), 1, now - timedelta(9), now + timedelta(days)
    )
    made = draft.add_extension(
        x509.SubjectAlternativeName([x509.DNSName("localhost")]), False
    ).sign(key, hashes.SHA256())
    paths = Path(_KEYS.name, f"{name}.crt"), Path(_KEYS.name, f"{name}.key")
    paths[0].write_bytes(made.public_bytes(pem))
    paths[1].write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return paths


def ssh_key(name, kind="ed25519", passphrase=""):
    """The private key's path, and the public key."""
    path = Path(_KEYS.name, f"{name}-{kind}")
    if not path.exists():
        how = ["-a", "1", "-t", kind, "-N", passphrase, *(["-b", "2048"] if kind == "rsa" else [])]
        subprocess.run([executable("ssh-keygen"), "-q", *how, "-f", path], check=True)
    return path, path.with_suffix(".pub").read_text().strip()


def _tls():
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*identity("server"))
    return context


class Daemon:
    def _start(self, *command, **how):
        with (self.folder / "log").open("ab") as log:
            self._process = psutil.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **how
            )
        wait_for(lambda: self._process.poll() is not None or is_listening(self.port))
        assert self._process.poll() is None, (self.folder / "log").read_text()

    def kill(self):
        self._process.suspend()  # so that it starts no more children
        for process in [*self._process.children(recursive=True), self._process]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self._process.wait()
        wait_for(lambda: not is_listening(self.port))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        if self._process.is_running():
            self.kill()
        shutil.rmtree(self.folder)


class Dovecot(Daemon):
    """Any user has a mailbox. `port` has TLS from the start, and `plain_port` has STARTTLS.

    It asks the token endpoint at `tokens_port` about a token.
    """

    def __init__(self, tokens_port):
        self._program, self._users = executable("dovecot"), count(1)
        self.folder, self.port, self.plain_port = Path(tempfile.mkdtemp()), free_port(), free_port()
        owner = (
            pwd.getpwuid(os.geteuid()) if os.geteuid() else pwd.getpwnam("nobody")
        )  # root may have no mail
        self._as = (
            {}
            if os.geteuid()
            else {"user": owner.pw_uid, "group": owner.pw_gid, "extra_groups": []}
        )
        certificate, key = (shutil.copy(path, self.folder) for path in identity("server"))
        (self.folder / "users").write_text(
            "".join(f"user{n}:{{PLAIN}}{PASSWORD}::::::nodelay\n" for n in range(999))
        )
        (self.folder / "oauth").write_text(
            f"tokeninfo_url = http://127.0.0.1:{tokens_port}/info?token=\n"
        )
        (self.folder / "config").write_text(f"""
            base_dir = {self.folder}/run
            state_dir = {self.folder}/state
            log_path = {self.folder}/log
            mail_location = maildir:~/mail
            mail_fsync = never
            default_login_user = {owner.pw_name}
            default_internal_user = {owner.pw_name}
            default_internal_group = {grp.getgrgid(owner.pw_gid).gr_name}
            first_valid_uid = 1
            protocols = imap
            listen = 127.0.0.1
            ssl = required
            ssl_cert = <{certificate}
            ssl_key = <{key}
            auth_failure_delay = 0
            auth_mechanisms = plain xoauth2
            passdb {{
              driver = oauth2
              mechanisms = xoauth2
              args = {self.folder}/oauth
            }}
            passdb {{
              mechanisms = plain
              driver = passwd-file
              args = {self.folder}/users
            }}
            userdb {{
              driver = static
              args = uid={owner.pw_uid} gid={owner.pw_gid} home={self.folder}/%u
            }}
            service anvil {{
              chroot =
              unix_listener anvil-auth-penalty {{
                mode = 0
              }}
            }}
            service imap-login {{
              chroot =
              service_count = 0
              inet_listener imap {{
                port = {self.plain_port}
              }}
              inet_listener imaps {{
                port = {self.port}
              }}
            }}
        """)
        (self.folder / "log").touch()
        for path in (self.folder, *self.folder.iterdir()):
            os.chown(path, owner.pw_uid, owner.pw_gid)

    def start(self):
        (self.folder / "run" / "master.pid").unlink(missing_ok=True)
        self._start(self._program, "-F", "-c", self.folder / "config", **self._as)

    def new_user(self):
        self.user = f"user{next(self._users)}"
        return self

    def client(self):
        trusted = ssl.create_default_context(cafile=identity("server")[0])
        client = IMAPClient("localhost", self.port, ssl_context=trusted, timeout=60)
        client.login(self.user, PASSWORD)
        client.select_folder("INBOX")
        return client

    def put(self, *mails, flags=()):
        with self.client() as client:
            for raw in mails:
                client.append("INBOX", raw, flags)

    def left(self, *criteria):
        with self.client() as client:
            found = client.fetch(client.search(criteria or "ALL"), ["BODY.PEEK[]"])
        return [found[uid][b"BODY[]"] for uid in sorted(found)]


class Sshd(Daemon):
    """Lets in the user who runs the tests. The key "mute" gets a program that never answers.

    With `by_password` it reads the accounts from files of its own, through nss_wrapper.
    """

    def __init__(self, *settings, by_password=False):
        self._program, self.folder, self.port = (
            executable("sshd"),
            Path(tempfile.mkdtemp()),
            free_port(),
        )
        if not os.geteuid():
            Path("/run/sshd").mkdir(exist_ok=True)
        keys = [ssh_key("client"), ssh_key("client", "rsa"), ssh_key("locked", passphrase=PASSWORD)]
        lines = [*(public for _, public in keys), f'command="read line" {ssh_key("mute")[1]}']
        (self.folder / "keys").write_text("\n".join(lines))
        lines = [f"HostKey {ssh_key('host', kind)[0]}" for kind in ("ed25519", "ecdsa", "rsa")]
        lines += [
            f"ListenAddress 127.0.0.1:{self.port}",
            f"AuthorizedKeysFile {self.folder}/keys",
            "PidFile none",
        ]
        lines += [
            *settings,
            "StrictModes no",
            f"PasswordAuthentication {'yes' if by_password else 'no'}",
            "PermitRootLogin yes",
            "PermitUserRC no",
            "Subsystem sftp internal-sftp",
        ]
        (self.folder / "config").write_text("\n".join(lines))
        self._environment = os.environ | (self._own_accounts() if by_password else {})

    def _own_accounts(self):
        if not (wrapper := next(Path("/usr/lib").glob("*/libnss_wrapper.so"), None)):
            pytest.skip("libnss-wrapper is not installed")
        hashing = [executable("openssl"), "passwd", "-6", PASSWORD]
        hashed = subprocess.run(hashing, capture_output=True, text=True, check=True).stdout.strip()
        rows = ([each.pw_name, hashed, *map(str, each[2:])] for each in pwd.getpwall())
        (self.folder / "passwd").write_text("".join(":".join(row) + "\n" for row in rows))
        (self.folder / "shadow").write_text(f"{getpass.getuser()}:{hashed}:20000:0:99999:7:::\n")
        files = {
            f"NSS_WRAPPER_{name.upper()}": f"{self.folder}/{name}" for name in ("passwd", "shadow")
        }
        return files | {"NSS_WRAPPER_GROUP": "/etc/group", "LD_PRELOAD": str(wrapper)}

    def start(self):
        self._start(self._program, "-D", "-e", "-f", self.folder / "config", env=self._environment)


class Relay(Daemon):
    """An SMTP server that can be killed. It asks for no password, and keeps mail in mail/new."""

    def __init__(self):
        self.folder, self.port = Path(tempfile.mkdtemp()), free_port()

    def start(self):
        certificate, key = identity("server")
        how = "-n", "-l", f"127.0.0.1:{self.port}", "--smtpscert", certificate, "--smtpskey", key
        self._start(
            sys.executable,
            "-m",
            "aiosmtpd",
            *how,
            "-c",
            "aiosmtpd.handlers.Mailbox",
            self.folder / "mail",
        )


class Smtpd:
    """`tls` is "implicit", "starttls" or None.

    It keeps `mails`, and refuses the addresses at unknown.test.
    """

    def __init__(self, tls="implicit", tokens=()):
        self._tokens = tokens
        self.port, self.mails, self.logins, self.answer = free_port(), [], [], "250 OK"
        how = {"implicit": {"ssl_context": _tls()}, "starttls": {"tls_context": _tls()}}.get(
            tls, {}
        )
        self._controller = Controller(
            self, "127.0.0.1", self.port, server_hostname="localhost", ready_timeout=60,
            authenticator=self._login, auth_require_tls=tls == "starttls", **how,
        )  # fmt: skip

    def _login(self, server, session, envelope, mechanism, given):
        self.logins.append(given.password.decode())
        return AuthResult(success=self.logins[-1] == PASSWORD, handled=False)

    async def auth_XOAUTH2(self, server, words):
        self.logins.append(said := (await server.challenge_auth("")).decode())
        if any(said == f"user=user0\1auth=Bearer {token}\1\1" for token in self._tokens):
            return AuthResult(success=True)
        assert not await server.challenge_auth('{"status":"401"}')
        return AuthResult(success=False, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if not session.authenticated or address.endswith("@unknown.test"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(envelope)
        return self.answer

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()


class Threaded(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.port = self.server_address[1]

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Web(Threaded):
    """Keeps each whole POST in `posts`, and answers with `status`, or hangs up if that is None.

    `status` may be a function of the request.
    """

    def __init__(self, tls=False):
        super().__init__(_Request)
        self.posts, self.status, self.headers = [], 204, {"Location": "/elsewhere"}
        if tls:
            self.socket = _tls().wrap_socket(self.socket, server_side=True)


class _Request(BaseHTTPRequestHandler):
    def do_POST(self):
        self.body = self.rfile.read(size := int(self.headers["Content-Length"]))
        if len(self.body) == size:
            self.server.posts.append(self)
            self.do_HEAD()

    def do_HEAD(self):
        status = self.server.status
        if status := status(self) if callable(status) else status:
            self.send_response_only(status)
            for name, value in self.server.headers.items():
                self.send_header(name, value)
            self.end_headers()


class Line(Threaded):
    """Passes connections on to a port, and cuts the next one when told to."""

    def __init__(self, target):
        super().__init__(_Connection)
        self.target, self.plan, self.was_cut, self.insists = target, None, False, False

    def cut(self, then=lambda: None, **after):
        """After so many bytes `up` or `down`, or so many `turns` in the conversation.

        `then` is called first.
        """
        self.plan, self.was_cut = (after, then), False

    def cut_the_first_that_carries(self, size, way, then):
        self.cut(then, **{way: size})
        self.insists = True


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        line, passed, last = self.server, {"up": 0, "down": 0, "turns": 0}, None
        after, then = line.plan or ({}, None)
        line.plan = line.plan if line.insists else None
        with suppress(OSError), socket.create_connection(("127.0.0.1", line.target)) as far:
            ends = selectors.SelectSelector()
            for source, way, sink in ((self.request, "up", far), (far, "down", self.request)):
                source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                ends.register(source, selectors.EVENT_READ, (way, sink))
            while data := (end := ends.select()[0][0]).fileobj.recv(4096):
                way, sink = end.data
                passed[way] += len(data)
                passed["turns"] += way != last
                last = way
                if any(passed[what] > most for what, most in after.items()):
                    line.plan = None
                    then()
                    line.was_cut = True
                    return
                sink.sendall(data)


def table(name, values):
    """A value of None is left out, and the text under a secret's name is the file that has it."""
    Path("secret").write_text(PASSWORD + "\n")
    return "\n".join([f"[partner.{name}]", *_keys(values)])


def _keys(values):
    for key, value in values.items():
        if isinstance(value, dict):
            yield f"{key} = {{ {', '.join(_keys(value))} }}"
        elif isinstance(value, bool):
            yield f"{key} = {str(value).lower()}"
        elif value is not None:
            is_secret = key in ("password", "passphrase", "client_secret")
            yield f"{key} = {{ file = '{value}' }}" if is_secret else f"{key} = '{value}'"


def mail_table(imap=None, smtp=None, **changes):
    usual = {
        "address": "edi@partner.test",
        "own_address": "gateway@example.org",
        "password": "secret",
    }
    usual |= {
        "imap": imap and f"localhost:{imap}",
        "smtp": smtp and f"localhost:{smtp}",
        "user": "user0",
        "require_signature": False,
    }
    return table("mail", usual | {"ca_file": identity("server")[0]} | changes)


def sftp_table(port, **changes):
    usual = {"host": f"127.0.0.1:{port}", "user": getpass.getuser(), "key": ssh_key("client")[0]}
    return table("sftp", usual | {"host_key": ssh_key("host")[1]} | changes)


def notify(name, url):
    Path(name).write_text(url)
    return f'[[notify]]\nurl = {{ file = "{name}" }}'


NO_RETRY = "retry_seconds = 300"  # until `retry`


def retry(site):
    """A step in which every delivery is due."""
    with site.service.journal.write() as tx:
        tx.connection.execute(tables.deliveries.update().values(due=tx.now))
    site.step()


def column(site, table, name):
    """One column of a table of the journal, without the arrivals that are only kept."""
    read_file = {"arrivals": files.of_arrival, "deliveries": files.of_delivery}.get(table)
    table = getattr(tables, table)
    with site.service.journal.read() as tx:
        return [
            read_file(tx, row.id) if name == "data" else getattr(row, name)
            for row in tx.connection.execute(table.select().order_by(*table.primary_key))
            if table is not tables.arrivals or row.waiting or row.done
        ]


def health(site):
    """What is wrong with each inbox that is not a folder here."""
    found = zip(column(site, "inboxes", "channel"), column(site, "inboxes", "error"), strict=True)
    return [error for channel, error in found if channel != "folder"]


def cut_at_every_turn(site, line, send):
    """Sends 1, 2, ..., cuts each conversation a turn later, and tries again.

    Returns how many were sent.
    """
    for number in range(1, 200):
        send(number)
        line.cut(turns=number - 1)
        site.step()
        was_cut = line.was_cut
        retry(site)
        if not was_cut:
            return number
    raise AssertionError("the conversation never ends")
