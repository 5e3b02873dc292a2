"""SFTP servers that behave as their users report, and not as OpenSSH does."""

import pytest

from gateway.service.channels import sftp
from gateway.service.monitoring import alarms
from tests.builders.traffic import acknowledgement_of, long_program
from tests.service.support.harness import operator, trader
from tests.service.support.odd_sftp import OddSftp
from tests.service.support.probes import heard, states, whole_files  # noqa: F401
from tests.service.support.servers import NO_RETRY, column, health, retry
from tests.support import run

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _files_appear_whole(monkeypatch):
    monkeypatch.setattr(sftp.RemoteFolder, "tick", 0)


def writing(site, server, *lines, **changes):
    table = server.table(outbox="/", **changes)
    own = operator("inbox = 'operator/in'", *lines, table, folders=False)
    return site.configure(NO_RETRY, trader(), own)


def reading(site, server):
    return site.configure("settle_seconds = 0.000001", trader(server.table(inbox="/")), operator())


def held(server):
    return [path.read_bytes() for path in sorted(server.folder.iterdir()) if path.is_file()]


@pytest.mark.parametrize("habit", ["no list", "no exclusive"])
def test_a_direct_upload_goes_once_with_no_rename_stat_or_delete(site, habit):
    with OddSftp("takes", habit) as server:
        writing(site, server, "file_name = 'plan.xml'", upload="direct")
        site.send("trader", long_program())
        retry(site)
    assert server.taken == [("plan.xml", *column(site, "deliveries", "data"))]
    assert (set(server.asked), states(site)) == ({"open"}, ["delivered"])


def test_a_temporary_file_that_vanishes_is_an_alarm_and_is_not_sent_again(site):
    with OddSftp("takes") as server:
        writing(site, server).send("trader", long_program())
        retry(site)
        with site.service.journal.read() as tx:
            (alarm,) = alarms.by_urgency(tx)
        assert ('upload = "direct"' in alarm.text, len(server.taken)) == (True, 1)
        assert states(site) == ["queued"]
        writing(site, server, upload="direct")
        run("messages", "resend", 1)
        site.step()
    assert (server.taken[1][0][-7:], states(site)) == ("-E0.xml", ["delivered"])


def test_a_partner_that_took_the_temporary_file_may_acknowledge_it(site):
    with OddSftp("takes") as server:
        writing(site, server).send("trader", long_program())
        site.send("operator", acknowledgement_of("E0"))
    assert (heard(site), column(site, "deliveries", "state")[0]) == (["E0 yes"], "sent")


def test_so_is_one_that_vanishes_a_moment_later(site, monkeypatch):
    with OddSftp() as server:
        monkeypatch.setattr(
            sftp.RemoteFolder,
            "flush",
            lambda _: [each.unlink() for each in server.folder.iterdir()],
        )
        writing(site, server).send("trader", long_program())
        assert (column(site, "deliveries", "state"), states(site)) == (["stuck"], ["queued"])


@pytest.mark.parametrize("upload", ["rename", "direct"])
def test_an_upload_whose_close_fails_is_not_delivered(site, upload):
    with OddSftp("close fails") as server:
        writing(site, server, upload=upload).send("trader", long_program())
        assert states(site) == ["queued"] and "closing" in column(site, "deliveries", "error")[0]
        server.habits.clear()
        retry(site)
    assert (held(server), states(site)) == (column(site, "deliveries", "data"), ["delivered"])


@pytest.mark.parametrize("upload", ["rename", "direct"])
@pytest.mark.parametrize("habit", ["none", "no exclusive"])
@pytest.mark.parametrize("there", [b"", b"<?xml", b"another"])
def test_anothers_file_is_not_taken_for_our_own_half(site, upload, habit, there):
    with OddSftp(habit) as server:
        (server.folder / "plan.xml").write_bytes(there)
        writing(site, server, "file_name = 'plan.xml'", upload=upload).send(
            "trader", long_program()
        )
        retry(site)
    assert (held(server), states(site)) == ([there], ["queued"])


def test_an_account_that_may_not_delete_can_deliver_after_a_failure(site):
    with OddSftp("no remove", "no open") as server:
        writing(site, server).send("trader", long_program())
        server.habits.remove("no open")
        retry(site)
    assert held(server) == column(site, "deliveries", "data")


@pytest.mark.parametrize(
    "habits",
    [["no types"], ["no types", "no ls"], ["no sizes"], ["read once"], ["no rename"]],
    ids=" ".join,
)
def test_a_file_is_taken_and_a_folder_is_not(site, habits):
    with OddSftp(*habits) as server:
        (server.folder / "archive").mkdir()
        (server.folder / "plan.edi").write_bytes(long_program())
        reading(site, server).step()
        site.step()
    assert health(site) == [None]
    assert (column(site, "arrivals", "data"), held(server)) == ([long_program()], [])


@pytest.mark.parametrize("habits", [["no remove"], ["no remove", "no rename"]], ids=" ".join)
def test_what_cannot_be_deleted_is_taken_once_also_after_a_restart(site, habits):
    with OddSftp(*habits) as server:
        for number in (1, 2):
            (server.folder / "plan.edi").write_bytes(long_program(number) + b"\n" * number)
            reading(site, server)
            for _ in range(4):
                site.step()
        server.asked.clear()
        site.step()
    assert (states(site), health(site), server.asked) == (["delivered"] * 2, [None], ["list"])


def test_a_file_that_has_vanished_does_not_go_along_with_anothers_resend(site):
    with OddSftp("takes") as server:
        writing(site, server).send("trader", long_program(1))
        site.send("trader", long_program(2))
        writing(site, server, upload="direct")
        run("messages", "resend", 2)
        site.step()
    assert (len(server.taken), states(site)) == (3, ["queued", "delivered"])


def test_a_server_that_tells_no_sizes_gets_its_delivery(site):
    with OddSftp("no sizes") as server:
        writing(site, server).send("trader", long_program())
    assert (held(server), states(site)) == (column(site, "deliveries", "data"), ["delivered"])
