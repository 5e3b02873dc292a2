"""What is said about each kind of mistake in the settings, and by `gateway serve --check`."""

import re
from pathlib import Path

import pytest

from gateway import SettingsError
from gateway.service.channels import faults
from tests.builders.ids import OTHER, TRADER
from tests.builders.mails import attached, letter
from tests.service.support.authority import issued, root
from tests.service.support.harness import free_port, operator, partner, trader
from tests.service.support.nginx import Nginx
from tests.service.support.odd_sftp import OddSftp
from tests.service.support.servers import (
    PASSWORD,
    Smtpd,
    Web,
    executable,
    identity,
    mail_table,
    sftp_table,
    ssh_key,
    table,
)
from tests.support import run

MAIL = (
    "mail = {address = 'a@partner.test', own_address = 'b@example.org', "
    "user = 'b', password.env = 'B', %s}"
)
SFTP = "sftp = {user = 'b', key = 'key', host_key = 'ssh-ed25519 AAAA', %s}"
IMAP, REMOTE = MAIL % "imap = 'localhost'", SFTP % "host = 'localhost', inbox = 'a'"
PUSH = "push_url = 'https://localhost'\npush = {%s}"
OAUTH = "oauth = {token_url = '%s', client_id = 'a', client_secret.env = 'A'}"
AMQP = "amqp = {url = 'amqps://localhost', %s}"
SENDS = "receiver = 'A', business_type = 'B'"
TOKEN = f"token_hash = 'sha256:{'0' * 64}'"
URLS = (
    "http://example.org",
    "ftp://localhost",
    "https://",
    "https://[",
    "https://localhost:port",
    "https://a\\tb.test",
)

MISTAKES = [
    ("each person must sign in", ["hosts = ['example.org']"]),
    ("operator a: password_hash", ["[[operator]]", "name = 'a'", "password_hash = '4711'"]),
    ("poll_seconds is 0", ["poll_seconds = 0"]),
    ("partner a: id is required\npartner a: format is required", ["[[partner]]", "name = 'a'"]),
    ("one way out .* found none", [trader(folders=False)]),
    ("found outbox and push_url", [trader("push_url = 'https://example.org'")]),
    ("token_hash is not understood", [trader("token_hash = '4711'")]),
    ("answer_minutes", [trader("answer_minutes = 0")]),
    ("trader and twin use the same id", [trader(), partner("twin", TRADER, "edine")]),
    ("the same token_hash", [trader(TOKEN), operator(TOKEN)]),
    ("the same folder", [trader(), operator("outbox = 'trader/in'", folders=False)]),
    ("trader uses the same folder twice", [trader("inbox = 'a'", "outbox = './a'", folders=False)]),
    ("the same SFTP folder", [trader(REMOTE), operator(REMOTE)]),
    (
        "the same SFTP folder",
        [trader(SFTP % "host = 'localhost', inbox = 'a', outbox = 'a/'", folders=False)],
    ),
    ("the same mail.address in one mailbox", [trader(IMAP), operator(IMAP)]),
    *(
        ("trader: push_url must be https", [trader(f'push_url = "{url}"', folders=False)])
        for url in URLS
    ),
    ("no user or password", [trader("push_url = 'https://a:4711@example.org'", folders=False)]),
    ("no user or password", [trader("push_url = 'https://4711@example.org'", folders=False)]),
    ("push_token needs push_url", [trader("push_token.env = 'A'")]),
    (
        "mail.address .* a bare address",
        [trader(IMAP.replace("a@partner.test", "A <a@partner.test>"))],
    ),
    ("mail.address is the partner's", [trader(IMAP.replace("a@partner.test", "B@example.org"))]),
    ("mail needs imap, smtp or both", [trader(MAIL % "starttls = true")]),
    ("trader: mail.imap: .* no address", [trader(MAIL % "imap = 'imaps://localhost'")]),
    (
        "set mail.partner_certificate. If .*require_signature = false",
        [trader(MAIL % "imap = 'localhost'")],
    ),
    (
        "encrypt needs mail.partner_certificate",
        [trader(MAIL % "smtp = 'localhost', encrypt = true")],
    ),
    ("mail.certificate and mail.key", [trader(MAIL % "imap = 'localhost', sign = true")]),
    ("sftp needs inbox, outbox or both", [trader(SFTP % "host = 'localhost'")]),
    ("trader: sftp.host: .* no address", [trader(SFTP % "host = 'b@localhost', inbox = 'a'")]),
    ("sftp needs key, password or both", [trader(REMOTE.replace("key = 'key', ", ""))]),
    ("sftp.upload is 'fast'", [trader(REMOTE.replace("{", "{upload = 'fast', "))]),
    ("sftp.password is a secret", [trader(REMOTE.replace("{", "{password = '4711', "))]),
    ("either password or oauth", [trader(IMAP.replace("password.env = 'B', ", ""))]),
    ("either password or oauth", [trader(MAIL % f"imap = 'a', {OAUTH % 'https://a.test'}")]),
    ("mail.oauth.token_url must be https", [trader(MAIL % (OAUTH % "http://a.test"))]),
    ("push needs push_url", [trader("push.user = 'a'")]),
    ("compress is 'rar'", [trader("compress = 'rar'")]),
    ("file_name fails: 'dag' is undefined. It may use", [trader("file_name = '{{ dag }}'")]),
    ("file_name fails: unexpected", [trader("file_name = '{{ day }'")]),
    ("file_name fails: .*unsafe", [trader("file_name = '{{ day.__class__.__mro__ }}'")]),
    *(
        ("file_name gives .* no folder", [trader(f"file_name = '{name}'")])
        for name in ("../{{ day }}", "a/b", "a\\b", ".a", "", "a.", 'a"b', "a" * 201)
    ),
    ("for the document 'request'", [trader("file_name = '{{ day * (document != \"request\") }}'")]),
    ("the same amqp.inbox", [trader(AMQP % "reply = 'a'"), operator(AMQP % "reply = 'b'")]),
    *(
        (said, [trader(line, folders=False)])
        for said, line in (
            ("push.user and push.password need each other", PUSH % "user = 'a'"),
            ("push.user has a colon", PUSH % "user = 'a:b', password.env = 'A'"),
            ("push.key .* need push.certificate", PUSH % "key = 'a'"),
            ("need a URL with TLS", PUSH.replace("https", "http") % "certificate = 'a'"),
            ("push.oauth.token_url must be https", PUSH % (OAUTH % "http://a.test")),
            ("push.headers has 'a b'", PUSH % "headers = {'a b' = 'c'}"),
            ("push.headers.A must be one line", PUSH % 'headers.A = "4711\\r\\nB: c"'),
            ("which the gateway sets itself", PUSH % "headers.Idempotency-Key = 'a'"),
            (
                "found push_token and push.headers.Authorization",
                "push_token.env = 'A'\n" + PUSH % "headers.Authorization.env = 'A'",
            ),
            ("amqp.url must be amqps", AMQP.replace("s://localhost", "://a.test") % SENDS),
            ("amqp.url must .* no user", AMQP.replace("//", "//a:4711@") % SENDS),
            ("amqp.url has a path", AMQP.replace("localhost", "localhost/queue") % SENDS),
            ("amqp.receiver needs amqp.business_type", AMQP % "receiver = 'A'"),
            ("expected ENDPOINT or", AMQP % SENDS.replace("'A'", "'A@B@C'")),
            ("unknown key 'ack' in amqp.business_types", AMQP % "business_types.ack = 'A'"),
            ("must be different queues", AMQP % f"{SENDS}, inbox = 'edx.endpoint.outbox'"),
            ("amqp.events needs", AMQP % f"{SENDS}, events = 'events'"),
            ("an AMQP message has no name", "compress = 'zip'\n" + AMQP % SENDS),
        )
    ),
]


@pytest.mark.parametrize(("said", "parts"), MISTAKES, ids=[said[:30] for said, _ in MISTAKES])
def test_a_mistake_in_the_settings_is_named(site, said, parts):
    with pytest.raises(SettingsError, match=said) as raised:
        site.configure(*parts)
    assert "4711" not in str(raised.value)


@pytest.fixture(autouse=True)
def _environment(monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(identity("server")[0]))
    monkeypatch.setenv("no_proxy", "*")
    Path("wrong").write_text("wrong-4711")
    Path("accented").write_text("wr\xf8ng-4711", encoding="utf-8")


def failure(site, *lines):
    """The one line of --check that is not ok."""
    site.configure(trader(*lines, folders=False))
    result = run("serve", "--check")
    (line,) = (line for line in result.stdout.splitlines() if not line.startswith("ok"))
    assert result.exit_code == 1 and not re.search("4711|xf8|b'", result.output)
    return line


def test_sound_channels_pass_and_nothing_is_taken_or_sent(site, box, sshd):
    box.put(letter(attached(b"UNA:")))
    for name in ("up", "down"):
        Path(name).mkdir()
    with Smtpd() as smtpd, Web(tls=True) as web:
        web.status, remote = (
            405,
            sftp_table(sshd.port, inbox=Path("up").absolute(), outbox=Path("down").absolute()),
        )
        site.configure(
            trader(mail_table(box.port, smtpd.port, user=box.user), folders=False),
            operator(remote, folders=False),
            partner(
                "other",
                OTHER,
                "edine",
                "inbox = 'in'",
                f"push_url = 'https://localhost:{web.port}'",
                folders=False,
            ),
        )
        result = run("serve", "--check")
    tried = "the journal,trader: mail in,trader: mail out,"
    tried += "operator: sftp in,operator: sftp out,other: folder in"
    lines = result.stdout.splitlines()
    assert "anyone who forges this partner's From line is believed" in lines.pop(2)
    assert lines == [f"ok      {name}" for name in [*tried.split(","), "other: http out"]]
    assert (
        result.exit_code,
        len(box.left()),
        smtpd.mails,
        web.posts,
        list(Path().glob("*/*")),
    ) == (0, 1, [], [], [])


@pytest.mark.parametrize("way", ["imap", "smtp"])
@pytest.mark.parametrize("starttls", [False, True])
@pytest.mark.parametrize(
    ("host", "trusted", "said"),
    [("127.0.0.1", "server", "mismatch"), ("localhost", "stranger", "verify failed")],
)
@pytest.mark.slow
def test_a_mail_servers_certificate_and_name_are_checked(
    site, box, way, starttls, host, trusted, said
):
    with Smtpd("starttls" if starttls else "implicit") as smtpd:
        port = smtpd.port if way == "smtp" else box.plain_port if starttls else box.port
        table = mail_table(starttls=starttls, ca_file=identity(trusted)[0], **{way: port}).replace(
            "localhost", host
        )
        assert said in failure(site, TOKEN, table)
    assert smtpd.logins == []


MAIL_FAULTS = {
    "in: .*Authentication failed": lambda: {"password": "wrong"},
    "in: .* is absent": lambda: {"password": "absent"},
    "in: mail.password .* ASCII": lambda: {"password": "accented"},
    "in: .*Mailbox doesn't exist": lambda: {"mailbox": "absent"},
    "in: Connection refused": lambda: {"imap": free_port()},
    "in: mail.ca_file .*absent.*No such file": lambda: {"ca_file": "absent"},
    "in: mail.key .*mismatch": lambda: {
        "certificate": identity("gateway")[0],
        "key": identity("partner")[1],
    },
    "in: mail.key .*No such file": lambda: {"certificate": identity("gateway")[0], "key": "absent"},
    "in: mail.certificate .*expired": lambda: dict(
        zip(("certificate", "key"), identity("old", days=-1), strict=True)
    ),
    "in: mail.partner_certificate .*expired": lambda: {
        "partner_certificate": identity("old", days=-1)[0]
    },
    "in: mail.partner_certificate .*wrong": lambda: {"partner_certificate": "wrong"},
}


@pytest.mark.parametrize("said", MAIL_FAULTS)
@pytest.mark.slow
def test_what_is_wrong_with_mail_in(site, box, said):
    executable("openssl")
    assert re.search(
        said, failure(site, TOKEN, mail_table(**{"imap": box.port} | MAIL_FAULTS[said]()))
    )


@pytest.mark.parametrize(
    ("tls", "changes", "said"),
    [
        ("implicit", {"password": "wrong"}, "the server answered 535"),
        ("implicit", {"address": "edi@unknown.test"}, "the server answered 550 No such user"),
        ("starttls", {}, "no TLS on this port.*mail.starttls"),
        (None, {"starttls": True}, "STARTTLS extension not supported"),
    ],
)
def test_what_is_wrong_with_mail_out(site, tls, changes, said):
    with Smtpd(tls) as smtpd:
        assert re.search(
            f"trader: mail out: .*{said}", failure(site, mail_table(smtp=smtpd.port, **changes))
        )
    if tls is None:
        assert smtpd.logins == []


SFTP_FAULTS = {
    "shows the host key SHA256:.*not the pinned": lambda: {"host_key": ssh_key("stranger")[1]},
    "host_key is not understood": lambda: {"host_key": "SHA256:abc"},
    "Authentication failed": lambda: {"key": ssh_key("stranger")[0]},
    "absent: No such file": lambda: {"key": "absent"},
    "sftp.key .* no private key": lambda: {"key": "wrong"},
    "sftp.passphrase": lambda: {"key": ssh_key("locked", passphrase=PASSWORD)[0]},
    "sftp.passphrase is": lambda: {
        "key": ssh_key("locked", passphrase=PASSWORD)[0],
        "passphrase": "wrong",
    },
    "the server has no folder .*absent": lambda: {"outbox": Path("absent").absolute()},
    "Unable to connect": lambda: {"port": free_port()},
}


@pytest.mark.parametrize("said", SFTP_FAULTS)
@pytest.mark.slow
def test_what_is_wrong_with_sftp(site, sshd, said):
    table = sftp_table(**{"port": sshd.port, "outbox": Path.cwd()} | SFTP_FAULTS[said]())
    assert re.search(f"trader: sftp out: .*{said}", failure(site, table))


@pytest.mark.parametrize(
    ("host", "token", "said"),
    [
        ("127.0.0.1", "wrong", "mismatch"),
        ("localhost", "wrong", "status 401"),
        ("localhost", "absent", "absent or empty"),
        ("localhost", "accented", "push_token .* ASCII"),
    ],
)
def test_what_is_wrong_with_a_push(site, host, token, said):
    with Web(tls=True) as web:
        web.status = 401
        assert re.search(
            said,
            failure(
                site, f"push_url = 'https://{host}:{web.port}'", f"push_token.file = '{token}'"
            ),
        )


@pytest.mark.parametrize("line", ["inbox = 'wrong/in'", "xsd = 'wrong'"])
def test_what_is_wrong_with_a_folder_or_a_schema(site, line):
    assert re.search("FAILED  trader: (folder in|xsd): .*wrong", failure(site, TOKEN, line))


def test_amqp_without_its_extra_says_what_to_install(site, monkeypatch):
    monkeypatch.setattr(faults, "find_spec", lambda name: None)
    with pytest.raises(SettingsError, match=r"pip install .*amqp"):
        site.configure(trader(AMQP % SENDS, folders=False))


@pytest.mark.parametrize(
    ("habits", "changes", "said"),
    [
        ([], {"password": "wrong"}, "Authentication failed; see .* sftp.password"),
        (["takes"], {}, 'has vanished.* sftp.upload = "direct"'),
        (["no rename"], {}, 'rename no file; set sftp.upload = "direct"'),
        (["takes"], {"upload": "direct", "outbox": "/absent"}, "no folder /absent"),
    ],
)
def test_what_is_wrong_with_an_odd_sftp_server(site, habits, changes, said):
    with OddSftp(*habits) as server:
        assert re.search(said, failure(site, server.table(**{"outbox": "/"} | changes)))


def test_a_direct_upload_is_checked_without_giving_the_partner_a_file(site):
    with OddSftp("takes", "no list", "no stat") as server:
        site.configure(trader(server.table(outbox="/", upload="direct"), folders=False))
        assert (run("serve", "--check").exit_code, server.taken) == (0, [])


OAUTH_FAULTS = {
    "status 401; see oauth.client_id.*invalid_client": lambda usual: {"client_secret": "wrong"},
    "status 400.*invalid_scope": lambda usual: {"scope": "other"},
    "is absent or empty": lambda usual: {"client_secret": "absent"},
    "no access_token": lambda usual: {"token_url": usual["token_url"] + "s"},
    "token_url cannot be reached": lambda usual: {"token_url": f"http://127.0.0.1:{free_port()}"},
    "oauth.ca_file .* unusable": lambda usual: {"ca_file": "wrong"},
    "535 .*the token was refused": lambda usual: {},
}


@pytest.mark.parametrize("said", OAUTH_FAULTS)
def test_what_is_wrong_with_oauth(site, tokens, said):
    oauth = tokens.table(**OAUTH_FAULTS[said](tokens.table()))
    with Smtpd() as smtpd:
        assert re.search(
            said, failure(site, mail_table(smtp=smtpd.port, password=None, oauth=oauth))
        )


LOGIN_FAULTS = {
    "ca_file .* unusable": lambda: {"ca_file": "wrong"},
    "certificate .* must be a pair": lambda: {"key": identity("stranger")[1]},
    "passphrase the key's": lambda: issued("gateway", PASSWORD),
    "verify failed": lambda: {"ca_file": identity("stranger")[0]},
    "see .*\\.user": lambda: {"password": "wrong"},
    "see .*\\.certificate": lambda: dict(
        zip(("certificate", "key"), identity("stranger"), strict=True)
    ),
}


def login(said):
    usual = issued("gateway") | {"ca_file": root(), "user": "gateway", "password": "secret"}
    return usual | LOGIN_FAULTS[said]()


@pytest.mark.parametrize("said", LOGIN_FAULTS)
def test_what_is_wrong_with_a_pushs_login(site, said):
    guarded = "ssl_verify_client on; auth_basic x; auth_basic_user_file users;"
    with Web() as web, Nginx(web.port, guarded, gateway=PASSWORD) as nginx:
        url = f"push_url = 'https://localhost:{nginx.port}'"
        assert re.search(said, failure(site, url, table("push", login(said))))


@pytest.mark.parametrize("said", LOGIN_FAULTS)
@pytest.mark.slow
def test_what_is_wrong_with_a_brokers_login(site, endpoint, said):
    assert re.search(said, failure(site, endpoint.table(inbox="", reply="", **login(said))))


@pytest.mark.slow
def test_what_else_is_wrong_with_a_broker(site, endpoint):
    port, out = endpoint.broker.port, {"inbox": "", "reply": ""}
    for changes, said in (
        ({"url": f"amqps://127.0.0.1:{port}", **out}, "amqp out: TLS failed"),
        ({"url": f"amqps://localhost:{free_port()}", **out}, "amqp out: .*refused"),
        ({"inbox": "/amq/queue/absent"}, "amqp in: .*absent"),
        ({"reply": "/amq/queue/absent"}, "amqp status in: .*absent"),
        ({"outbox": "/exchange/absent"}, "amqp out: .*absent"),
    ):
        assert re.search(said, failure(site, endpoint.table(**changes)))


@pytest.mark.slow
def test_a_sound_broker_passes_and_nothing_is_taken_or_sent(site, endpoint):
    endpoint.put(b"UNA:")
    site.configure(trader(endpoint.table(), folders=False))
    assert run("serve", "--check").exit_code == 0
    assert (len(endpoint.take("inbox")), endpoint.take()) == (1, [])
