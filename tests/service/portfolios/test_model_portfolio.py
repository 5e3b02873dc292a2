"""Three sources nominate in any format and order, and the receiver ends up with their sum.

Some schedules fail a check, and are released, dismissed or superseded. `nominations.py` says what
each source has nominated, and `receivers.py` what the receiver holds, from its files alone.
EXAMPLES=5000 runs so many conversations.
"""

import os
import random
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from pathlib import Path

import pytest

from gateway.service.journal import messages, tables
from gateway.service.operations import NotDone, actions, reprocessing
from gateway.service.operations.actions import OperatorAction
from gateway.service.partners import Partners
from gateway.service.portfolios import answering, summing
from gateway.service.workers.scheduler import Scheduler
from tests.builders.ids import TRADER
from tests.builders.portfolios import SOLAR, WIND, sent_as
from tests.service.support import nominations
from tests.service.support.harness import REPLACES, operator, partner, run_with_log
from tests.service.support.nominations import AFTERNOON, NEXT_DAY, TWO_DAYS, WHOLE_DAY, Nominated
from tests.service.support.portfolios import check, portfolio, position_rows
from tests.service.support.probes import rows, whole_files  # noqa: F401
from tests.service.support.receivers import DOCUMENT, SystemOperator, quarters

CONVERSATIONS, PARTS, STEPS = int(os.environ.get("EXAMPLES", "80")), 4, 10
FORMATS = ("edine", "energinet-v2", "ediel")
DAYS = [date(2026, 6, 15), date(2026, 6, 16)]
SENDS_AS = {"desk": TRADER, "wind": WIND, "solar": TRADER}
LIMIT, MISTYPED = 500, 4000


def settings_for(site, receivers_format):
    return site.configure(
        partner("desk", TRADER, "json", REPLACES),
        partner("wind", WIND, "json", REPLACES),
        partner("solar", SOLAR, "json", REPLACES, f'sends_for = ["{TRADER}"]'),
        operator(format=receivers_format),
        portfolio(),
        *(check(f'partner = "{name}"', f"max_mw = {LIMIT}") for name in SENDS_AS),
    ).settings


class Conversation:
    def __init__(self, site, settings, seed):
        self.site, self.dice, self.log = site, random.Random(seed), [f"seed {seed}"]
        self.journal, self.receiver = site.service.journal, SystemOperator()
        self.nominated = {name: nominations.Nominations() for name in SENDS_AS}
        self.number, self.versions, self.held = 0, Counter(), []
        site.now = datetime(2026, 6, 1, tzinfo=UTC)
        with self.journal.write() as tx:
            for table in tables.metadata.tables.values():
                tx.run(table.delete())
        for path in Path().glob("*/*/*"):
            path.unlink()
        self.journal.partners = Partners(settings)
        site.service.scheduler = Scheduler(self.journal)

    def run(self):
        steps = (self.nominate,) * 6 + (self.two_at_once, self.answer, self.answer, self.quiet)
        for _ in range(STEPS):
            (self.decide if self.held and self.dice.random() < 0.4 else self.dice.choice(steps))()
        self.quiet()

    def step(self):
        self.site.now += timedelta(minutes=1)
        self.site.step()
        for data in self.site.take("operator"):
            file = self.receiver.receive(data)
            given = {(key[1], key[2] // 48, float(value)) for key, value in file.values.items()}
            self.log.append(f"    {file.name}/{file.version} {sorted(given)}")

    def record_of(self, new):
        if not new.number:
            new.number = max(row.id for row in rows(self.site) if row.source == new.partner)
        with self.journal.read() as tx:
            return messages.get(tx, new.number)

    def send(self, sender):
        self.number += 1
        dice, number = self.dice, self.number
        parties = dice.sample(nominations.COUNTERPARTIES, dice.choice((1, 1, 2)))
        trades = {party: dice.choice((4, 8, -12, number + 12, number + 12)) for party in parties}
        if dice.random() < 0.2:
            trades[parties[0]] = MISTYPED
        period = dice.choice((WHOLE_DAY, WHOLE_DAY, WHOLE_DAY, TWO_DAYS, NEXT_DAY, AFTERNOON))
        day = NEXT_DAY if period == NEXT_DAY else WHOLE_DAY
        match format := dice.choice(("xml", "xml", "ediel", "dutch", "update")):
            case "xml":
                source = dice.choice("AAB")
                self.versions[sender, source] += 1
                data = nominations.document(source, trades, self.versions[sender, source], period)
            case "ediel":
                source = f"P{number}"
                data = nominations.ediel_plan(source, trades, period, number)
            case "dutch":
                source, period = ("dutch", day), day
                data = nominations.dutch_program(f"E{number}", trades, day, number)
            case "update":
                source, period = f"U{number}", day
                data = nominations.document(source, trades, 1, day, ProcessType="A02")
        self.log.append(f"{sender} {format} {source} {period} {trades}")
        self.site.drop(sender, sent_as(SENDS_AS[sender], data))
        return Nominated(sender, format, source, period, trades)

    def nominate(self, senders=None):
        sent = list(map(self.send, senders or [self.dice.choice(list(SENDS_AS))]))
        self.step()
        for new in sent:
            record = self.record_of(new)
            self.log.append(f"    message {record.id}: {record.summary}")
            assert record.state in ("held", "delivered")
            assert record.state == "held" or MISTYPED not in new.trades.values()
            (self.held.append if record.state == "held" else self.add)(new)

    def two_at_once(self):
        self.nominate(self.dice.sample(list(SENDS_AS), 2))

    def add(self, new):
        own = self.nominated[new.partner]
        own.decide(new, "replaces")
        own.add(new)

    def decide(self):
        """An operator releases or dismisses a held schedule."""
        new = self.held.pop(self.dice.randrange(len(self.held)))
        action = OperatorAction(new.number, "someone")
        is_latest = all(old.number < new.number for old in self.nominated[new.partner].messages)
        if not (is_latest and self.dice.random() < 0.7):
            self.log.append(f"message {new.number} is dismissed")
            actions.dismiss(self.journal, action)
        else:
            self.log.append(f"message {new.number} is released")
            try:
                reprocessing.release(self.journal, action)
                self.add(new)
            except NotDone:
                assert self.record_of(new).replaced
        self.step()

    def send_verdict(self, data):
        now = f"{self.site.now:%Y-%m-%dT%H:%M:%SZ}".encode()
        self.site.drop("operator", data.replace(b"2026-01-10T12:00:00Z", now))

    def answer(self):
        if not (unanswered := self.receiver.unanswered()):
            return
        file, what = self.dice.choice(unanswered), self.dice.choice(("all", "none", "part"))
        series = None
        if what == "part" and file.kind == DOCUMENT and file.values:
            series, _, _ = self.dice.choice(sorted(file.values))
        self.log.append(f"of {file.name}/{file.version} {what} is accepted {series}")
        self.send_verdict(self.receiver.answer(file, what != "none", series))
        self.step()

    def quiet(self):
        self.log.append("quiet")
        for file in self.receiver.unanswered():
            self.send_verdict(self.receiver.answer(file))
        self.step()
        records = {row.id: row for row in rows(self.site)}
        assert not {"queued", "unmatched"} & {row.state for row in records.values()}
        assert all(row.state != "refused" for row in records.values() if row.source == "brp")
        held, total = self.receiver.position(), Counter()
        assert self.position("brp", 1) == held
        standing = [new for own in self.nominated.values() for new in own.messages if new.values]
        assert all(records[new.number].state != "delivered" for new in standing)
        if any(row.attention and row.chain for row in records.values()):
            return
        assert {records[new.number].state for new in standing} <= {"accepted"}
        for name, own in self.nominated.items():
            assert self.position(name, 0) == self.position(name, 1) == own.position()
            assert self.position("brp", part=name) == own.position()
            total.update(own.position())
        assert held == {key: value for key, value in total.items() if value}

    def position(self, name, layer=0, part=None):
        totals = Counter()
        for row in (row for day in DAYS for row in position_rows(self.site, day, name)):
            cell = dict(row.parts).get(part) if part else row.cells[layer]
            for quarter in quarters(*row.interval) if cell and cell.value else ():
                totals[row.line.counterparty, quarter] += Fraction(cell.value)
        return {key: value for key, value in totals.items() if value}


def converse(site, seeds):
    all_settings = [settings_for(site, name) for name in FORMATS]
    for seed in seeds:
        run_with_log(Conversation(site, all_settings[seed % 3], seed))


@pytest.mark.slow
@pytest.mark.parametrize("part", range(PARTS))
def test_the_receiver_holds_the_sum_of_the_sources_or_an_alarm_is_open(site, part):
    converse(site, range(part, CONVERSATIONS, PARTS))


def without_the_oldest_schedule(tx, portfolio, day, pieces, *rest, real=summing._sum_of):
    oldest = min((piece.message for piece in pieces), default=0)
    return real(tx, portfolio, day, [piece for piece in pieces if piece.message != oldest], *rest)


FAULTS = {
    "a schedule is left out of the sum": (summing, "_sum_of", without_the_oldest_schedule),
    "a source hears no verdict": (answering, "give_verdict", lambda *_: None),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_the_conversations_show_a_fault_that_is_put_in(site, monkeypatch, fault):
    monkeypatch.setattr(*FAULTS[fault])
    with pytest.raises(AssertionError):
        converse(site, range(50))
