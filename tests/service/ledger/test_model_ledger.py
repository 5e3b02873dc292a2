"""Two partners nominate in any format and order, and the receiver ends up with their position.

`receivers.py` says what the receiver holds, from its files alone. `nominations.py` says what has
been nominated. After every quiet step the two agree with each other, with `position` and with the
overview, or an alarm is open. Now and then the clock is wrong, or a backup is restored.
EXAMPLES=5000 runs so many conversations.
"""

import os
import random
from collections import Counter
from copy import deepcopy
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from pathlib import Path

import pytest

from gateway.service import backups
from gateway.service.inbound.outgoing import ScheduleComposer
from gateway.service.journal import bodies, messages, renaming, tables
from gateway.service.journal.accounts import NominationKind
from gateway.service.ledger import composing
from gateway.service.operations import NotDone, actions, board, positions, reprocessing
from gateway.service.operations.actions import OperatorAction
from gateway.service.partners import Partners
from gateway.service.workers.scheduler import Scheduler
from tests.builders.ids import EIC, FOREIGNER, OPERATOR, OTHER, TRADER
from tests.builders.sheets import SHEET_TOML, as_csv
from tests.service.support import nominations
from tests.service.support.harness import partner, run_with_log
from tests.service.support.nominations import AFTERNOON, NEXT_DAY, TWO_DAYS, WHOLE_DAY, Nominated
from tests.service.support.probes import alarm_kinds, rows, whole_files  # noqa: F401
from tests.service.support.receivers import DOCUMENT, SystemOperator, company, quarters

CONVERSATIONS, PARTS, STEPS = int(os.environ.get("EXAMPLES", "120")), 4, 9
FORMATS = ("edine", "energinet-v2", "ediel")
DAYS = [date(2026, 6, 15), date(2026, 6, 16)]
# What a receiver's format cannot take: a part of a day, an update, or one serial id for two series
MAY_BE_REFUSED = {"not-a-day", "gap", "cannot-hold", "stale-version"}


def settings_for(site, receivers_format, is_renamed, knows_party):
    def named(name, id, format, *lines):
        own = partner(f"{name}-2" if is_renamed else name, id, format, *lines, folders=False)
        return f'{own}\ninbox = "{name}/in"\noutbox = "{name}/out"'

    return site.configure(
        f"settle_seconds = 0.000001\n[sheet]\n{SHEET_TOML}",
        f'[[party]]\ngln = "{OTHER}"\neic = "{EIC}"' if knows_party else "",
        named("desk", TRADER, "energinet-v2"),
        named("agent", FOREIGNER, "energinet-v2", f'sends_for = ["{TRADER}"]'),
        named("operator", OPERATOR, receivers_format),
    ).settings


class Conversation:
    def __init__(self, site, all_settings, seed):
        self.site, self.all_settings, self.dice = site, all_settings, random.Random(seed)
        self.journal, self.log = site.service.journal, [f"seed {seed}"]
        self.receiver, self.nominated = SystemOperator(), nominations.Nominations()
        self.number, self.versions, self.plans, self.held = 0, Counter(), [], []
        self.lost = set()  # the names of files that a restored journal does not know
        self.documents = {}
        self.agent_sends = self.dice.random() < 0.4
        site.now = datetime(2026, 6, 1, tzinfo=UTC)
        with self.journal.write() as tx:
            for table in tables.metadata.tables.values():
                tx.run(table.delete())
        for path in Path().glob("*/*/*"):
            path.unlink()
        self.settings = [FORMATS[seed % 3], False, False]
        self.load_settings()

    def load_settings(self):
        self.journal.partners = Partners(self.all_settings[tuple(self.settings)])
        with self.journal.write() as tx:
            renaming.follow_settings(tx)
        self.site.service.scheduler = Scheduler(self.journal)

    def run(self):
        steps = (self.nominate,) * 8 + (self.answer, self.answer, self.change_settings, self.quiet)
        steps += (self.dice.choice((self.restore_a_backup, self.move_the_clock)),)
        for _ in range(STEPS):
            (self.settle if self.held and self.dice.random() < 0.8 else self.dice.choice(steps))()
        self.quiet()

    def step(self):
        self.site.now += timedelta(minutes=1)
        self.site.step()
        while any(Path().glob("*/in/*")):  # a CSV is taken when it has lain still
            self.site.step()
        self.decide_on_held_deliveries()
        for data in self.site.take("operator"):
            file = self.receiver.receive(data)
            self.check_series_versions(file)
            given = {(*key[:2], key[2] // 48, float(value)) for key, value in file.values.items()}
            self.log.append(f"    {file.kind} {file.name}/{file.version} {sorted(given)}")

    def record_of(self, number=None):
        with self.journal.read() as tx:
            return messages.get(tx, number or messages.last_number(tx))

    # The senders

    def nominate(self, again=None):
        """`again` is a document whose next version is to have the same values."""
        self.number += 1
        dice, number = self.dice, self.number
        sender = dice.choice(("desk", "desk", "agent")) if self.agent_sends else "desk"
        parties = dice.sample(nominations.COUNTERPARTIES, dice.choice((1, 1, 2, 3)))
        trades = {party: dice.choice((4, 4, 8, -12, number + 12)) for party in parties}
        period = dice.choice((WHOLE_DAY, WHOLE_DAY, WHOLE_DAY, TWO_DAYS, NEXT_DAY, AFTERNOON))
        day = NEXT_DAY if period == NEXT_DAY else WHOLE_DAY
        format = (
            "xml"
            if again
            else dice.choice(("xml", "xml", "xml", "ediel", "ediel", "dutch", "sheet", "update"))
        )
        match format:
            case "xml":
                source = again or f"{sender}-{dice.choice('AAB')}"
                sender, trades, period = (
                    self.documents[again] if again else (sender, trades, period)
                )
                self.documents[source] = sender, trades, period
                self.versions[source] += 1
                written = {self.spelled(party): value for party, value in trades.items()}
                first_id = dice.choice((1, 1, 10 * number))
                data = nominations.document(
                    source, written, self.versions[source], period, first_id
                )
            case "ediel":
                earlier = [each for each in self.plans if each[0] == sender and dice.random() < 0.6]
                _, source, named = earlier[-1] if earlier else (sender, f"P{number}", None)
                data = nominations.ediel_plan(f"P{number}", trades, period, number, named)
            case "dutch":
                source, period = (sender, "dutch", day), day
                data = nominations.dutch_program(f"E{number}", trades, day, number)
            case "sheet":
                period = day if period == AFTERNOON else period
                source, data = (
                    (sender, "sheet", period),
                    as_csv(nominations.sheet_rows(trades, period)),
                )
            case "update":
                source, period = f"U{number}", day
                data = nominations.document(source, trades, 1, day, ProcessType="A02")
        new = Nominated(sender, format, source, period, trades)
        self.log.append(f"{sender} {format} {source} {period} {trades}")
        self.site.drop(sender, data)
        self.step()
        new.number = self.record_of().id
        if self.booked(new) and format == "ediel":
            self.plans.append((sender, source, f"P{number}"))

    def spelled(self, party):
        return EIC if party == OTHER and self.settings[2] and self.dice.random() < 0.5 else party

    def booked(self, new):
        record, overlapped = self.record_of(new.number), self.nominated.overlapped_by(new)
        self.log.append(f"    message {record.id}: {record.summary}")
        assert (record.state == "held") == bool(overlapped) or record.state == "duplicate"
        if record.state == "held":
            self.held.append(new)
        elif record.state == "refused":
            with self.journal.read() as tx:
                findings = bodies.header(tx, record.id).findings
            assert {each.code for each in findings if each.severity == "error"} <= MAY_BE_REFUSED
            assert self.settings[0] != "energinet-v2"
        elif record.state == "duplicate":
            before = self.nominated.position()
            self.nominated.add(again := Nominated(*list(vars(new).values())[:5]))
            again.number = record.related_id
            assert self.nominated.position() == before, "it is no duplicate"
        else:
            self.nominated.add(new)
        return bool(record.chain)

    # The operator and the settings

    def settle(self):
        """An operator says what the last held message means."""
        new, word = self.held.pop(), self.dice.choice(("replaces", "adds", "dismiss"))
        overlapped, order = self.nominated.overlapped_by(new), OperatorAction(new.number, "someone")
        self.log.append(f"message {new.number} {word}")
        try:
            if (
                word == "dismiss"
                or not overlapped
                or new.number < self.nominated.messages[-1].number
            ):
                actions.dismiss(self.journal, order)
                return
            replaces = overlapped[0].number if word == "replaces" else None
            reprocessing.reprocess(self.journal, order, replaces, adds=word == "adds")
        except NotDone as error:
            assert "refused" in str(error) and self.settings[0] != "energinet-v2"
            return
        self.nominated.decide(new, word)
        self.step()
        assert self.booked(new)

    def change_settings(self):
        which = self.dice.choice((0, 0, 1, 2))
        self.settings[which] = (self.dice.choice(FORMATS), not self.settings[1], True)[which]
        self.log.append(f"settings {self.settings}")
        self.load_settings()

    # The surroundings

    def move_the_clock(self):
        """One message is handled while the clock is ahead. `--as-of` then still sees all."""
        error = self.dice.choice((timedelta(hours=2), timedelta(days=10)))
        self.log.append(f"the clock is {error} ahead")
        self.site.now += error
        self.nominate()
        self.site.now -= error
        self.step()
        assert self.position(as_of=self.site.now)["nominated"] == self.position()["nominated"]

    def restore_a_backup(self):
        """It has an open delivery, and misses a message, which its sender then sends again."""
        Path("operator/out").rmdir()
        self.nominate()
        Path("backup").unlink(missing_ok=True)
        backups.backup(self.journal.partners.settings, Path("backup"))
        senders = "number versions plans held documents nominated dice"
        before = deepcopy({name: getattr(self, name) for name in senders.split()})
        Path("operator/out").mkdir()
        self.step()
        known = len(self.receiver.files)
        self.nominate()
        self.log.append("the backup is restored")
        self.lost |= {(file.name, file.version) for file in self.receiver.files[known:]}
        self.journal.close()
        backups.restore(self.journal.partners.settings, Path("backup"))
        self.load_settings()
        self.site.step()
        assert (self.site.take("operator"), "restored" in alarm_kinds(self.site)) == ([], True)
        self.step()
        vars(self).update(before)
        self.nominate()
        self.quiet()
        actions.dismiss_restore(self.journal, "someone")

    def decide_on_held_deliveries(self):
        """The operator asks the receiver whether it has each."""
        there = {(file.name, file.version) for file in self.receiver.files}
        while held := [row for row in rows(self.site, tables.deliveries) if row.is_held]:
            has_it = (
                held[0].partner.startswith("operator")
                and (held[0].name, held[0].version or 1) in there
            )
            (actions.mark_as_arrived if has_it else actions.resend)(
                self.journal, OperatorAction(held[0].message_id, "")
            )
            self.site.step()

    # The receiver

    def send_verdict(self, data):
        now = self.site.now
        data = data.replace(b"2026-01-10T12:00:00Z", f"{now:%Y-%m-%dT%H:%M:%SZ}".encode())
        self.site.drop("operator", data)

    def answer(self):
        if not (unanswered := self.receiver.unanswered()):
            return
        file, what = self.dice.choice(unanswered), self.dice.choice(("all", "all", "none", "part"))
        series = quarter = None
        if what == "part" and file.kind == DOCUMENT:
            series, _, quarter = self.dice.choice(sorted(file.values))
            quarter = self.dice.choice((None, quarter))
        self.log.append(f"of {file.name}/{file.version} {what} is accepted {series} {quarter}")
        self.send_verdict(self.receiver.answer(file, what != "none", series, quarter))
        self.step()
        if what != "all" and file.name in self.documents and self.dice.random() < 0.7:
            self.nominate(again=file.name)

    def check_series_versions(self, file):
        """A receiver skips a series that has not taken the version of its document."""
        earlier = [
            each
            for each in self.receiver.files[:-1]
            if (each.name, each.kind) == (file.name, DOCUMENT)
        ]
        for series, version in file.series_versions.items() if earlier else ():
            own = {key: value for key, value in file.values.items() if key[0] == series}
            if version == file.version:
                continue
            for other in reversed(earlier):
                if other.verdict == "rejected" or any(name == series for name, _ in other.rejected):
                    continue
                had = {key: value for key, value in other.values.items() if key[0] == series}
                assert had == own, f"series {series} has changed since version {other.version}"
                if other.verdict:
                    break
            else:
                raise AssertionError(f"series {series} has never been accepted")

    # Once traffic is quiet

    def quiet(self):
        self.log.append("quiet")
        for file in self.receiver.unanswered():
            self.send_verdict(self.receiver.answer(file))
        self.step()
        records = {row.id: row for row in rows(self.site)}
        states = Counter(row.state for row in records.values())
        assert (states["queued"], states["unmatched"] <= len(self.lost)) == (0, True)
        shown, held = self.position(), self.receiver.position()
        assert shown["accepted"] == held
        updates = [each for each in self.nominated.messages if each.format == "update"]
        failed = [each for each in updates if records[each.number].state == "rejected"]
        nominated = self.nominated.position(without=failed)
        assert failed or shown["nominated"] == nominated
        alarms = [row for row in records.values() if row.attention and row.chain]
        if not alarms:
            assert held == nominated
            self.check_overview(nominated)
        return not alarms

    def position(self, as_of=None):
        layers = {"nominated": Counter(), "accepted": Counter()}
        with self.journal.read() as tx:
            found = [
                positions.position_of(tx, positions.PositionQuery(day, as_of=as_of)) for day in DAYS
            ]
        for row in (row for each in found for row in each.rows):
            for totals, cell in zip(layers.values(), row.cells, strict=False):
                for quarter in quarters(*row.interval) if cell.value else ():
                    totals[company(row.line.counterparty), quarter] += Fraction(cell.value)
        return {
            name: {key: value for key, value in totals.items() if value}
            for name, totals in layers.items()
        }

    def check_overview(self, nominated):
        """A day is shown as accepted with exactly the messages that still have values for it."""
        with self.journal.read() as tx:
            cells = board.entries_for_days(tx, DAYS)
        for number, day in enumerate(DAYS):
            entries = [
                entry for (_, own), listed in cells.items() if own == day for entry in listed
            ]
            shown = {entry.record.id for entry in entries if entry.badges == ["accepted"]}
            expected = {
                message.number
                for message in self.nominated.messages
                if any(hour // 24 == number for _, hour in message.values)
            }
            assert shown == expected, f"the overview of {day}"


def converse(site, seeds):
    choices = [(name, a, b) for name in FORMATS for a in (False, True) for b in (False, True)]
    all_settings = {choice: settings_for(site, *choice) for choice in choices}
    for seed in seeds:
        run_with_log(Conversation(site, all_settings, seed))


@pytest.mark.slow
@pytest.mark.parametrize("part", range(PARTS))
def test_the_receiver_holds_what_is_nominated_or_an_alarm_is_open(site, part):
    converse(site, range(part, CONVERSATIONS, PARTS))


def only_its_own_values(new, change, real=composing._days):
    return real(new, change._replace(kept=[]))


def no_zeros_in_another_format(self, zeros, real=ScheduleComposer._times_held):
    is_dutch = self.booking.nomination.row.source is NominationKind.DUTCH_PROGRAM
    return () if is_dutch else real(self, zeros)


def without_the_rest_of_the_day(new, change, effect, real=composing.select):
    kept = [piece for piece in change.kept if piece.row.chain != new.row.chain]
    return real(new, change._replace(kept=kept), effect)


FAULTS = {
    "a Dutch receiver gets only the last document": (composing, "_days", only_its_own_values),
    "a Dutch program sends no zeros": (ScheduleComposer, "_times_held", no_zeros_in_another_format),
    "a correction goes without the morning": (composing, "select", without_the_rest_of_the_day),
    "a rejected series goes as unchanged": (composing, "_is_faulted", lambda *_: False),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_the_conversations_show_a_fault_that_is_put_in(site, monkeypatch, fault):
    monkeypatch.setattr(*FAULTS[fault])
    with pytest.raises(AssertionError):
        converse(site, [586, *range(300)])  # the first is one of the few that show the last fault
