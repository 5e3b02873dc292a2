"""The contract of docs/channels.md, held against every channel, with a real `gateway serve`."""

import gzip
import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from gateway.service.channels.files import FileOutbox
from tests.builders.outputs import gist
from tests.builders.traffic import acknowledgement_of, long_program, new_document
from tests.service.support.far_ends import (
    RECEIVERS,
    SENDERS,
    FolderReceiver,
    HttpReceiver,
    SftpReceiver,
)
from tests.service.support.harness import operator, trader, wait_for
from tests.service.support.probes import states
from tests.service.support.servers import column
from tests.service.support.web import PASSWORD, client, night_shift, words
from tests.support import run

pytestmark = pytest.mark.slow

QUICK = "poll_seconds = 0.1\nsettle_seconds = 0.1\nretry_seconds = 0.05\nattempts = 1000"
QUICK += "\nrequests_per_minute = 100000"
# The command, which is killed as soon as a function has returned so many times
KILLED_AFTER = """
import itertools, os, pkgutil, sys
from gateway.cli import main
owner, _, name = sys.argv.pop(1).replace(":", ".").rpartition(".")
real = getattr(owner := pkgutil.resolve_name(owner), name)
last, calls = int(sys.argv.pop(1)), itertools.count(1)
def then_die(*given):
    result = real(*given)
    if next(calls) == last:
        os.kill(os.getpid(), 9)
    return result
setattr(owner, name, then_die)
main()
"""


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture(params=SENDERS, ids=lambda kind: kind.__name__)
def sender(request, site):
    with ExitStack() as stack:
        far = request.param(site, request, stack)
        site.configure(QUICK, trader(far.settings, folders=False), operator(), night_shift())
        yield far
        site.close()


@pytest.fixture(params=RECEIVERS, ids=lambda kind: kind.__name__)
def receiver(request, site):
    with ExitStack() as stack:
        yield receiving(site, request.param(site, request, stack))
        site.close()


def receiving(site, far, *lines):
    site.configure(QUICK, trader(), operator(*lines, far.settings, folders=False), night_shift())
    site.step()  # makes the journal
    return far


def until(far, condition):
    wait_for(lambda: far.work() or condition())


def serve_until_killed(site, far, function, calls=1):
    process = site.start(command=[sys.executable, "-c", KILLED_AFTER, function, str(calls)])
    until(far, lambda: process.poll() is not None)
    assert process.returncode == -signal.SIGKILL, Path("serve.log").read_text()


def stop(site):
    """Whatever is still owed is then done here."""
    site.processes[-1].terminate()
    assert site.processes[-1].wait(60) == 0
    site.step()
    site.step()


def passed_on(site, sender, expected_states):
    until(sender, lambda: states(site) == expected_states and not getattr(sender, "files", []))
    stop(site)
    assert (states(site), sender.left()) == (expected_states, [])
    return column(site, "arrivals", "data"), len(site.take("operator"))


def test_in_the_server_goes_away_in_mid_transfer(site, sender):
    sender.put("plan.edi", long_program())
    sender.go_away_in_mid_transfer()
    site.serve()
    until(sender, sender.has_gone)
    assert column(site, "arrivals", "data") == []
    sender.come_back()
    assert passed_on(site, sender, ["delivered"]) == ([long_program()], 1)


def test_in_a_kill_between_storing_and_removing(site, sender):
    sender.put("plan.edi", long_program())
    serve_until_killed(site, sender, sender.stores, sender.stores_for_a_file)
    assert column(site, "arrivals", "data") == [long_program()]
    site.serve()
    assert passed_on(site, sender, ["delivered"]) == ([long_program()], 1)


def test_in_a_repeat_is_a_duplicate(site, sender):
    for name in ("plan.edi", "again.edi"):
        sender.put(name, long_program())
    site.serve()
    assert passed_on(site, sender, ["delivered", "duplicate"]) == ([long_program()] * 2, 1)


def test_in_a_name_that_is_used_again_is_a_new_file(site, sender):
    site.serve()
    sender.put("plan.edi", long_program(1))
    until(sender, lambda: states(site))
    sender.put("plan.edi", long_program(2))
    assert passed_on(site, sender, ["delivered"] * 2) == ([long_program(1), long_program(2)], 2)


def first_page(site):
    return words(client(site).get("/messages/1", auth=("night-shift", PASSWORD)).text)


def delivered(site, receiver, count=1):
    until(receiver, lambda: column(site, "deliveries", "state") == ["sent"] * count)
    return receiver.take()


def test_out_the_server_goes_away_in_mid_transfer(site, receiver):
    receiver.go_away_in_mid_transfer()
    site.drop("trader", long_program())
    site.serve()
    until(receiver, receiver.has_gone)
    assert states(site) == ["queued"]
    receiver.come_back()
    assert [data for *_, data in delivered(site, receiver)] == column(site, "deliveries", "data")


def test_out_a_kill_between_handing_over_and_recording(site, receiver):
    site.drop("trader", long_program())
    serve_until_killed(site, receiver, receiver.publishes)
    assert states(site) == ["queued"]
    copies = receiver.take()
    site.serve()
    copies += delivered(site, receiver)
    is_once = receiver.is_exactly_once or isinstance(receiver, HttpReceiver)
    assert copies == copies[:1] * (1 if is_once else 2)
    assert [copies[0][-1]] == column(site, "deliveries", "data")


def test_out_a_resend_arrives_under_a_new_key(site, receiver):
    site.drop("trader", long_program())
    site.serve()
    ((name, key, data),) = delivered(site, receiver)
    assert run("messages", "resend", 1).exit_code == 0
    ((same_name, new_key, same_data),) = delivered(site, receiver)
    assert (same_name, same_data) == (name, data)
    assert new_key != key or key is None


def test_out_a_name_that_is_used_again_loses_nothing(site, receiver):
    named = "file_name = 'plan.XML.gz'\ncompress = 'gzip'" if receiver.has_names else ""
    receiving(site, receiver, named)
    for number in (1, 2):
        site.drop("trader", long_program(number))
    site.serve()
    files = []
    if receiver.waits_for_a_name:
        until(receiver, lambda: "is there already" in str(column(site, "deliveries", "error")))
        assert states(site) == ["delivered", "queued"]
        files = receiver.take()
    names, keys, contents = zip(*files, *delivered(site, receiver, 2), strict=True)
    if receiver.has_names:
        assert names == ("plan.XML.gz",) * 2
        contents = map(gzip.decompress, contents)
    assert list(contents) == column(site, "deliveries", "data")
    assert keys[0] != keys[1] or keys[0] is None


@pytest.mark.parametrize("receiver", RECEIVERS[2:4], indirect=True)
def test_what_was_in_doubt_on_one_channel_is_sent_on_the_next(site, receiver):
    """A folder would else take the absence of a temporary file for its renaming."""
    site.drop("trader", long_program())
    serve_until_killed(site, receiver, receiver.publishes)
    site.configure(trader(), operator()).serve()
    wait_for(lambda: states(site) == ["delivered"])
    assert site.take("operator") == column(site, "deliveries", "data")


@pytest.mark.parametrize("receiver", [FolderReceiver, SftpReceiver], indirect=True)
def test_out_a_name_that_another_writer_takes_at_the_last_moment(site, receiver, monkeypatch):
    def just_too_early(outbox, parcel, real=FileOutbox._is_there_already):
        is_there = real(outbox, parcel)
        (receiver.folder / parcel.name).write_text("theirs")
        return is_there

    monkeypatch.setattr(FileOutbox, "_is_there_already", just_too_early)
    site.send("trader", long_program())
    assert ([data for *_, data in receiver.take()], states(site)) == ([b"theirs"], ["queued"])
    assert "is there already" in column(site, "deliveries", "error")[0]


def test_out_the_sender_is_told_once_it_has_the_verdict_and_again_on_a_resend(site, receiver):
    """Here the far end is the sender's way out."""

    def verdicts(count):
        until(receiver, lambda: column(site, "deliveries", "state") == ["sent"] * count)
        return [gist(data) for *_, data in receiver.take()]

    own = trader("inbox = 'trader/in'", receiver.settings, format="energinet-v2", folders=False)
    site.configure(QUICK, own, operator(), night_shift()).serve()
    site.drop("trader", new_document("M1"))
    wait_for(lambda: site.take("operator"))
    site.drop("operator", acknowledgement_of("M1", 1, "A02"))
    assert verdicts(2) == ["ACK M1/1 A02"]
    assert "Its sender, trader, was given the verdict" in first_page(site)
    site.drop("trader", new_document("M2", value="many"))
    (refusal,) = verdicts(3)
    assert run("messages", "resend", 3).exit_code == 0
    assert verdicts(3) == [refusal]


def test_out_the_sender_is_not_shown_as_told_while_its_channel_fails(site, receiver):
    own = trader("inbox = 'trader/in'", receiver.settings, format="energinet-v2", folders=False)
    site.configure(QUICK, own, operator("answers = false"), night_shift())
    receiver.go_away()
    site.drop("trader", new_document("M1"))
    site.serve()
    until(receiver, lambda: len(column(site, "deliveries", "state")) == 2)
    assert "Its sender, trader, has not been told" in first_page(site)
    receiver.come_back()
    assert [gist(data) for *_, data in delivered(site, receiver, 2)] == ["ACK M1/1 A01"]
    assert "Its sender, trader, was given" in first_page(site)
