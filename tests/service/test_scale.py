"""Work grows with what comes, and not with what has come. SQLite counts its own steps."""

from contextlib import contextmanager
from pathlib import Path

import pytest
from sqlalchemy import event

from benchmarks import journal, worst_files
from benchmarks.workloads import RECEIVER, SENDER, gln
from gateway.service.inbound import reading
from gateway.service.monitoring import alarms
from tests.builders.dutch import TRADE, dutch_message, dutch_points
from tests.builders.edifact import interchange
from tests.builders.times import day, june
from tests.builders.traffic import (
    acknowledgement_of,
    new_confirmation,
    new_plan,
    new_program,
    new_reqdoc,
)
from tests.service.support.harness import REPLACES, operator, partner, trader, wait_for
from tests.service.support.probes import got, states, whole_files  # noqa: F401

pytestmark = pytest.mark.slow


@contextmanager
def counting(site):
    steps, engine = [], site.service.journal.engine

    def count(connection, *_):
        connection.set_progress_handler(lambda: steps.append(1), 20)

    event.listen(engine, "checkout", count)
    yield steps
    event.remove(engine, "checkout", count)


def all_kinds_of_traffic(site, number):
    span, name = june(10 + number), f"E{number}"
    for sender, data in [
        ("trader", first := new_program(name, 1, 5, span=span)),
        ("trader", new_program(f"{name}B", 2, span=span)),
        ("trader", first),
        ("trader", new_program(name, 3, span=span)),
        ("trader", new_program(f"U{number}", kind="update", span=span)),
        ("trader", new_reqdoc(f"Q{number}", span)),
        ("trader", new_plan(f"P{number}", span=span)),
        ("trader", new_plan(f"P{number}B", 2, function=5, span=span)),
        ("operator", acknowledgement_of(name, 2)),
        ("operator", acknowledgement_of("NEVER-SENT")),
        ("operator", new_confirmation(f"V{number}", name, 2, 2)),
    ]:
        site.send(sender, data)
    with site.service.journal.read() as tx:
        alarms.counts(tx)


@pytest.mark.parametrize("requests", ["forward", "journal"])
def test_no_query_for_a_message_reads_the_whole_journal(site, requests):
    intraday = "[partner.intraday]", 'contracts = "*"'
    site.configure(trader(*intraday), operator(f'requests = "{requests}"'))
    site.send("trader", new_program("OLD"))
    site.send("operator", acknowledgement_of("OLD"))
    journal.grow(site.service.journal, 8000)
    with counting(site) as steps:
        all_kinds_of_traffic(site, 1)
    # One pass over one column of 4,000 rows takes 12,000 steps.
    assert 100 < 20 * len(steps) < 40_000 + 12_000


def test_a_document_of_many_days_takes_steps_in_proportion(site):
    sender = partner("trader", SENDER, "cim-5.2", REPLACES)
    site.configure(sender, partner("operator", RECEIVER, "edine"))
    counts = []
    for name, days in ((b"FEW", 50), (b"MANY", 200)):
        with counting(site) as steps:
            site.send("trader", worst_files.blocks(1, days).replace(b"WORST", name))
        assert len(site.take("operator")) == days
        counts.append(len(steps))
    assert counts[1] < 6 * counts[0]


def test_an_interchange_that_comes_again_changed_is_read_again_once(site, monkeypatch):
    def many(value, reference):
        line = *TRADE, *dutch_points(day(value))
        inner = (dutch_message("program", *line, number=f"E{n}") for n in range(30))
        return interchange(*inner, reference=reference)

    reads = []
    site.configure().send("trader", many(1, "1"))
    monkeypatch.setattr(
        reading, "read", lambda *args, real=reading.read: reads.append(1) or real(*args)
    )
    for reference in "12":
        site.send("trader", many(2, reference))
    assert (states(site)[30:], len(reads)) == (["refused"] * 60, 4)


def test_three_hundred_folder_partners_share_a_few_threads(site):
    others = [partner(f"p{n}", gln(n), "edine") for n in range(300)]
    process = site.configure(operator(), *others).serve()
    for n in range(0, 300, 10):
        site.drop(f"p{n}", new_program("E1", owner=gln(n)))
    wait_for(lambda: len(list(Path("operator/out").glob("[!.]*"))) == 30)
    assert len(list(Path(f"/proc/{process.pid}/task").iterdir())) < 70
