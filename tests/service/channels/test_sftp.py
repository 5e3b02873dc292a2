"""Folders on OpenSSH's server, both ways."""

import os
import subprocess
from pathlib import Path

import pytest

from gateway.service.channels import files, sftp
from tests.builders.traffic import long_program
from tests.service.support.harness import operator, trader
from tests.service.support.servers import (
    NO_RETRY,
    PASSWORD,
    Line,
    Sshd,
    column,
    cut_at_every_turn,
    executable,
    health,
    retry,
    sftp_table,
    ssh_key,
)
from tests.support import run

pytestmark = pytest.mark.slow

KILL = [False, pytest.param(True, marks=pytest.mark.slow)]


@pytest.fixture
def far(monkeypatch):
    """The folder on the server. Files appear in it whole, so there is no need to watch them."""
    monkeypatch.setattr(sftp.RemoteFolder, "tick", 0)
    Path("far").mkdir()
    return Path("far").absolute()


def reading(site, port, folder, **changes):
    sender = trader(sftp_table(port, inbox=folder, **changes))
    return site.configure("settle_seconds = 0.000001", sender, operator())


def writing(site, port, folder):
    return site.configure(
        NO_RETRY, trader(), operator(sftp_table(port, outbox=folder), folders=False)
    )


def held(folder):
    return [path.read_bytes() for path in sorted(folder.iterdir())]


KEYS = {
    "ed25519": dict,
    "rsa": lambda: {"key": ssh_key("client", "rsa")[0], "host_key": ssh_key("host", "rsa")[1]},
    "ecdsa host": lambda: {"host_key": ssh_key("host", "ecdsa")[1]},
    "passphrase": lambda: {
        "key": ssh_key("locked", passphrase=PASSWORD)[0],
        "passphrase": "secret",
    },
}


@pytest.mark.parametrize("kind", KEYS)
def test_a_file_is_passed_on_and_removed(site, sshd, far, kind):
    (far / "plan.edi").write_bytes(long_program())
    reading(site, sshd.port, far, **KEYS[kind]()).step()
    site.step()  # by when it has lain still
    assert (health(site), column(site, "arrivals", "data"), held(far)) == (
        [None],
        [long_program()],
        [],
    )
    assert len(site.take("operator")) == 1


def test_only_whole_files_are_taken_whatever_their_names(site, sshd, far):
    for name, data in {
        b"a\xe6 *.edi": long_program(),
        b"b.filepart": long_program(1),
        b"c.edi": long_program(2)[:900],
    }.items():
        (far / os.fsdecode(name)).write_bytes(data)
    (far / "folder").mkdir()
    (far / "link").symlink_to("b.filepart")
    reading(site, sshd.port, far).step()
    assert (health(site), column(site, "arrivals", "data")) == ([None], [long_program()])
    site.step()  # by when they have lain still
    assert column(site, "arrivals", "data") == [long_program(), long_program(2)[:900]]
    assert sorted(path.name for path in far.iterdir()) == ["b.filepart", "folder", "link"]


def test_the_root_of_a_server_can_be_the_folder(site, sshd):
    folder = sftp.RemoteFolder(reading(site, sshd.port, "/").settings.partner[0].sftp, "/")
    with folder.connected():
        files = [path for path in Path("/").iterdir() if path.is_file() and not path.is_symlink()]
        assert set(folder.listing()) == {path.name for path in files}


def test_a_delivery_is_named_by_an_id_that_stays_text(site, sshd, far):
    writing(site, sshd.port, far).send(
        "trader", long_program().replace(b"+E0+", b"+../../\xe6 $x+")
    )
    assert [path.name.split("-")[-1] for path in far.iterdir()] == ["_________x.xml"]
    assert (held(far), column(site, "deliveries", "state")) == (
        column(site, "deliveries", "data"),
        ["sent"],
    )


def test_a_delivery_waits_for_a_folder_that_is_absent(site, sshd, far):
    writing(site, sshd.port, far / "later").send("trader", long_program())
    assert f"{far}/later/" in column(site, "deliveries", "error")[0]
    (far / "later").mkdir()
    retry(site)
    assert held(far / "later") == column(site, "deliveries", "data")


@pytest.mark.parametrize("kill", KILL)
def test_the_server_goes_away_while_we_fetch(site, sshd, far, kill):
    (far / "plan.edi").write_bytes(long_program())
    with Line(sshd.port) as line:
        line.cut(down=20_000, then=sshd.kill if kill else lambda: None)
        reading(site, line.port, far).step()
        if kill:
            sshd.start()
        assert (line.was_cut, column(site, "arrivals", "data"), any(health(site))) == (
            True,
            [],
            True,
        )
        site.step()
        site.step()
    assert (column(site, "arrivals", "data"), held(far), health(site)) == (
        [long_program()],
        [],
        [None],
    )


@pytest.mark.parametrize("kill", KILL)
def test_the_server_goes_away_while_we_put(site, sshd, far, kill):
    with Line(sshd.port) as line:
        line.cut(up=20_000, then=sshd.kill if kill else lambda: None)
        writing(site, line.port, far).send("trader", long_program())
        if kill:
            sshd.start()
        assert (line.was_cut, [path.suffix for path in far.iterdir()]) == (True, [".part"])
        retry(site)
    assert (held(far), column(site, "deliveries", "state")) == (
        column(site, "deliveries", "data"),
        ["sent"],
    )


def test_fetching_cut_at_every_turn(site, sshd, far, monkeypatch):
    with Line(sshd.port) as line:
        reading(site, line.port, far)
        monkeypatch.setattr(files, "may_go_on", lambda data: False)  # so it goes at once
        sent = cut_at_every_turn(
            site, line, lambda number: (far / "plan.edi").write_bytes(long_program(number))
        )
    assert column(site, "arrivals", "data") == [long_program(number + 1) for number in range(sent)]
    assert (sent > 20, held(far)) == (True, [])


def test_putting_cut_at_every_turn_to_a_partner_that_takes_each_file_at_once(
    site, sshd, far, monkeypatch
):
    taken, step = [], site.step

    def step_and_take():
        step()
        for path in sorted(far.glob("[!.]*")):
            taken.append(path.read_bytes())
            path.unlink()

    monkeypatch.setattr(site, "step", step_and_take)
    with Line(sshd.port) as line:
        writing(site, line.port, far)
        sent = cut_at_every_turn(
            site, line, lambda number: site.drop("trader", long_program(number))
        )
    assert (sent > 20, len(taken), held(far)) == (True, sent, [])
    assert taken == column(site, "deliveries", "data")


@pytest.mark.timeout(60)
def test_a_server_that_lets_us_in_and_says_nothing_is_given_up(site, sshd, far, monkeypatch):
    monkeypatch.setattr(sftp, "_SECONDS", 2)
    reading(site, sshd.port, far, key=ssh_key("mute")[0]).step()
    assert health(site) == ["127.0.0.1 lets us in, but starts no SFTP"]


@pytest.mark.parametrize("size", [None, 900], ids=["whole", "cut off"])
@pytest.mark.parametrize("then", ["removes", "empties", "denies", "removes later"])
def test_what_a_server_lets_be_read_only_once_is_stored(site, sshd, far, monkeypatch, then, size):
    def read_once(self, name, real=sftp.RemoteFolder.read):
        if then == "denies" and was_read:
            raise PermissionError(13, "Permission denied")
        data = real(self, name)
        if not was_read and then in ("removes", "empties"):
            (far / name).unlink() if then == "removes" else (far / name).write_bytes(b"")
        was_read.append(name)
        return data

    was_read, data = [], long_program()[:size]
    monkeypatch.setattr(sftp.RemoteFolder, "read", read_once)
    (far / "plan.edi").write_bytes(data)
    reading(site, sshd.port, far).step()
    if then == "removes later":
        (far / "plan.edi").unlink()
    site.step()
    assert column(site, "arrivals", "data")[:1] == [data]
    assert (health(site), held(far)) == ([None], [b""] * (then == "empties"))


def test_openssh_lets_us_in_by_password(site, far):
    with Sshd(by_password=True) as sshd:
        table = sftp_table(sshd.port, outbox=far, key=None, password="secret")
        site.configure(trader(), operator(table, folders=False)).send("trader", long_program())
    assert held(far) == column(site, "deliveries", "data")


def checked(site, server, far, **changes):
    reading(site, server.port, far, **changes)
    return run("serve", "--check").stdout.splitlines()[2]


@pytest.mark.parametrize("order", ["password,publickey", "publickey,password"])
def test_a_server_may_want_both_key_and_password_in_either_order(site, far, order):
    Path("wrong").write_text("wrong")
    with Sshd(f"AuthenticationMethods {order}", by_password=True) as server:
        assert checked(site, server, far, password="secret").startswith("ok")
        assert "the server wants password" in checked(site, server, far)
        assert "the server wants publickey" in checked(
            site, server, far, key=None, password="secret"
        )
        assert checked(site, server, far, password="wrong").endswith("sftp.user and sftp.password")
        stranger = {"key": ssh_key("stranger")[0], "password": "secret"}
        assert checked(site, server, far, **stranger).endswith("sftp.user and sftp.key")


@pytest.mark.parametrize(
    "flags", [["-t", "ed25519"], ["-t", "rsa", "-H"], []], ids=["a line", "hashed", "all"]
)
def test_the_host_key_may_be_what_ssh_keyscan_prints(site, sshd, far, flags):
    command = [executable("ssh-keyscan"), *flags, "-p", str(sshd.port), "127.0.0.1"]
    printed = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ).stdout
    assert checked(site, sshd, far, host_key=f"''{printed}''").startswith("ok")


@pytest.mark.parametrize(
    "only", ["KexAlgorithms diffie-hellman-group1-sha1", "HostKeyAlgorithms ssh-rsa"]
)
def test_a_server_with_only_old_algorithms_is_told_from_a_wrong_password(site, far, only):
    with Sshd(only) as server:
        said = checked(site, server, far, host_key=ssh_key("host", "rsa")[1])
    assert "shares no algorithm with us, so no login was tried" in said
