"""Senders, a receiver and an operator do anything in any order, and the seven rules hold.

The rules are in gateway/service/journal/states.py. EXAMPLES=5000 runs so many conversations.
"""

import sys
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from itertools import count, product
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from gateway.service.journal import files, messages, pruning, tables
from gateway.service.journal.states import OPEN, Purpose
from gateway.service.operations import NotDone, actions, positions, reprocessing
from gateway.service.operations.actions import OperatorAction
from gateway.service.operations.positions import PositionCell
from gateway.service.partners import Partners
from gateway.service.workers.scheduler import Scheduler
from tests.builders.ids import OTHER, THIRD
from tests.builders.traffic import new_document
from tests.service.support.conversations import DAYS, ZEROS, FromDelfor, FromXml, Receiver, Sent
from tests.service.support.harness import ADDS, partner
from tests.service.support.probes import everything, got, rows, whole_files  # noqa: F401

START = datetime(2026, 6, 1, tzinfo=UTC)
OUTBOX = Path("operator/out")
BYSTANDERS = partner("other", OTHER, "energinet-v2", ADDS), partner("third", THIRD, "energinet-v2")
ACTIONS = {
    "resend": actions.resend,
    "reprocess": reprocessing.reprocess,
    "dismiss": actions.dismiss,
}

recent = st.integers(0, 3)
days = st.lists(st.sampled_from(DAYS), min_size=2, max_size=2).map(sorted)


class Crash(BaseException):
    """Nothing handles it, as nothing handles a kill."""


def from_the_end(items, number):
    return items[-1 - number % len(items)]


def total(*values):
    given = [each for each in values if each is not None]
    return sum(given) if given else None


class Conversation(RuleBasedStateMachine):
    def __init__(self, site, ends, all_settings):
        super().__init__()
        self.site, self.ends, self.all_settings = site, ends, all_settings
        self.journal, self.receiver = site.service.journal, Receiver()
        self.numbers, self.files_sent, self.crash_at = count(1), 0, None
        self.sent = []  # what the gateway has taken
        self.current = {}  # by id and version: the content that the sender means by them
        self.has_pruned = False
        self.confirmed = {}  # by day
        self.excused_days = set()  # for which an alarm was seen after the receiver changed its mind
        site.now = START
        with self.journal.write() as tx:
            for table in tables.metadata.tables.values():
                tx.run(table.delete())
        for path in Path().glob("*/*/*"):
            path.unlink()
        OUTBOX.mkdir(exist_ok=True)
        self.restart_with(all_settings[0])

    def restart_with(self, loaded):
        self.journal.partners = Partners(loaded)
        self.site.service.scheduler = Scheduler(self.journal)

    # The sender

    @initialize(span=days)
    def start(self, span):
        self.send_program("A", span)

    @rule(name=st.sampled_from("AB"), span=days)
    def send_program(self, name, span):
        if not self.ends.has_versions:
            name = f"E{next(self.numbers)}"
        version = 1 + max((each.version for each in self.sent if each.name == name), default=0)
        self.submit(Sent(name, version, False, self.new_serials(span)))

    @rule(span=days)
    def send_update(self, span):
        self.submit(Sent(f"U{next(self.numbers)}", 1, True, self.new_serials(span)))

    def rejected(self):
        return [each for each in self.current.values() if each.heard[-1:] == [False]]

    @precondition(rejected)
    @rule(which=recent, changes=st.sets(st.sampled_from(DAYS)))
    def correct(self, which, changes):
        old = from_the_end(self.rejected(), which)
        changes = changes & set(old.serials) or {max(old.serials)}
        if not old.is_update:  # a program says anew what holds for each of its days
            changes = set(old.serials)
        serials = old.serials | {date: next(self.numbers) for date in sorted(changes)}
        self.submit(Sent(old.name, old.version, old.is_update, serials))

    @precondition(lambda self: any(each.heard[-1:] != [False] for each in self.current.values()))
    @rule(which=recent)
    def repeat(self, which):
        standing = [each for each in self.current.values() if each.heard[-1:] != [False]]
        before = len(self.receiver.parts)
        self.hand_in("trader", from_the_end(standing, which).data)
        assert rows(self.site)[-1].state == "duplicate"
        assert self.is_out() or len(self.receiver.parts) == before

    def new_serials(self, span):
        dates = range(span[0], span[1] + 1)[: self.ends.most_days]
        return {date: next(self.numbers) for date in dates}

    def submit(self, sent):
        sent.data, key = self.ends.written(sent, next(self.numbers)), (sent.name, sent.version)
        earlier, self.current[key] = self.current.get(key), sent
        self.hand_in("trader", sent.data)
        if sent.heard != [False]:
            self.sent.append(sent)
        elif earlier:  # it was refused at once, so the id still stands for what it did
            self.current[key] = earlier
        else:
            del self.current[key]

    # The receiver

    @precondition(lambda self: self.receiver.parts)
    @rule(which=recent, accepts=st.booleans(), is_late=st.booleans(), twice=st.booleans())
    def acknowledge(self, which, accepts, is_late, twice):
        part = from_the_end(self.receiver.parts, which)
        self.say(part, accepts, timedelta(minutes=30 * is_late), twice)

    @precondition(lambda self: self.unanswered())
    @rule(verdicts=st.lists(st.booleans(), min_size=3, max_size=3))
    def acknowledge_the_oldest(self, verdicts):
        for part, accepts in zip(self.unanswered(), verdicts, strict=False):
            self.say(part, accepts)

    @precondition(lambda self: not self.is_out())
    @rule(is_update=st.booleans(), then=st.sampled_from([None, "correct", *ACTIONS]))
    def reject_only_the_last_day(self, is_update, then):
        """Chance alone seldom gets so far."""
        before, span = len(self.receiver.parts), [DAYS[0], DAYS[1]]
        self.send_update(span) if is_update else self.send_program("B", span)
        for part in (new := self.receiver.parts[before:]):
            self.say(part, accepts=part != new[-1])
        if then == "correct" and self.rejected():
            self.correct(0, set())
        elif then in ACTIONS:
            self.act(then, 0, new_settings=True)

    def unanswered(self):
        parts = dict.fromkeys(self.receiver.parts)
        return [part for part in parts if self.receiver.verdict_on(part) is None]

    def say(self, part, accepts, age=timedelta(), twice=False):
        made, before = self.site.now - age, self.receiver.verdict_on(part)
        self.receiver.say(part, accepts, made)
        data = self.ends.acknowledgement(part.name, accepts, made)
        for _ in range(1 + twice):
            self.hand_in("operator", data)
        has_changed = before not in (None, self.receiver.verdict_on(part))
        if (has_changed or not accepts) and any(row.attention for row in rows(self.site)):
            self.excused_days.add(part.day)

    def unsent(self):
        return [
            (row.name, row.version or 1)
            for row in rows(self.site, tables.deliveries)
            if row.purpose is Purpose.TRANSLATION and row.partner == "operator"
            if (row.name, row.version or 1) not in self.receiver.contents and not row.left_at
        ]

    @rule(accepts=st.booleans(), span=days)
    def acknowledge_what_never_left(self, accepts, span):
        if not self.is_out():
            self.outage()
        if not self.unsent():
            self.send_program("A", span)
        heard = [len(each.heard) for each in self.sent]
        for name in self.unsent()[-3:]:
            self.hand_in("operator", self.ends.acknowledgement(name, accepts, self.site.now))
            assert [len(each.heard) for each in self.sent] == heard, "rule 3: it never left"

    @rule(date=st.sampled_from(DAYS), shortfall=st.integers(0, 1))
    def confirm(self, date, shortfall):
        standing = self.receiver.standing(date, self.is_program)
        if standing and standing[-1].serial != ZEROS and not self.is_out():
            name = f"V{next(self.numbers)}"
            made = self.site.now.replace(microsecond=0)
            self.hand_in("operator", self.ends.confirmation(name, standing[-1], shortfall, made))
            self.confirmed[date] = standing[-1].quantity - shortfall
            record = rows(self.site)[-1]
            is_unchecked = self.has_pruned and "pruned" in record.summary
            assert record.state == "delivered"
            assert record.attention == bool(shortfall or is_unchecked)

    # The world

    def is_out(self):
        return not OUTBOX.exists()

    @rule()
    def outage(self):
        if self.is_out():
            OUTBOX.mkdir()
        else:
            for path in OUTBOX.iterdir():
                path.unlink()
            OUTBOX.rmdir()
        self.step()

    @rule(error=st.sampled_from([timedelta(hours=2), timedelta(days=10)]), span=days)
    def send_while_the_clock_is_ahead(self, error, span):
        self.site.now += error
        self.send_program("A", span)
        self.site.now -= error
        self.step()

    @rule(at=st.integers(0, 8))
    def crash_soon(self, at):
        self.crash_at = at

    @precondition(is_out)
    @rule()
    def others_go_on(self):
        name = f"O{next(self.numbers)}"
        parties = {"SenderIdentification": OTHER, "ReceiverIdentification": THIRD}
        self.hand_in("other", new_document(name, **parties))
        assert got(self.site, "third") == [f"XML {name}/1 1"], "rule 7"

    # The operator

    def own_messages(self):
        return [row for row in rows(self.site) if row.source == "trader" and row.chain]

    @rule(action=st.sampled_from(list(ACTIONS)), which=recent, new_settings=st.booleans())
    def act(self, action, which, new_settings):
        self.restart_with(self.all_settings[new_settings])
        number = from_the_end(self.own_messages(), which).id
        with self.journal.read() as tx:
            order = OperatorAction(number, "someone", messages.revision(tx, number))
        with suppress(NotDone):
            ACTIONS[action](self.journal, order)
        once = everything(self.site) | {"counters": None}  # a reference may go unused
        with pytest.raises(NotDone):
            ACTIONS[action](self.journal, order)
        assert everything(self.site) | {"counters": None} == once, "rule 6"
        self.step()

    @rule()
    def prune(self):
        now, self.site.now = self.site.now, START + timedelta(365)
        pruning.prune(self.journal, self.site.now)
        self.site.now, self.has_pruned = now, True

    # After every step

    def hand_in(self, sender, data):
        self.site.drop(sender, data)
        self.files_sent += 1
        self.step()
        stored = rows(self.site, tables.arrivals)
        assert (len(stored), list(Path().glob("*/in/*"))) == (self.files_sent, []), "rule 1"
        with self.journal.read() as tx:
            assert files.of_arrival(tx, stored[-1].id) == data, "rule 1"

    def step(self):
        self.site.now += timedelta(minutes=1)
        try:
            with self.crashing():
                self.site.step()
        except Crash:
            self.site.now += timedelta(minutes=1)
            self.restart_with(self.journal.partners.settings)
            self.site.step()
        for data in self.site.take("operator"):
            self.receive(data)
        for verdict in filter(None, map(self.ends.verdict_in, self.site.take("trader"))):
            self.hear(*verdict)

    @contextmanager
    def crashing(self):
        """Just before one of the step's commits."""
        write, commits, at, self.crash_at = self.journal.write, count(), self.crash_at, None

        @contextmanager
        def dying(*args):
            with write(*args) as tx:
                yield tx
                if next(commits) == at:
                    raise Crash

        self.journal.write = dying
        try:
            yield
        finally:
            del self.journal.write

    def is_program(self, part):
        return not part.name[0].startswith("U")

    def is_senders_own(self, part):
        """A program for a withdrawn day has zeros, or the updates that have come since."""
        return any(
            not each.is_update and each.serials.get(part.day) == part.serial for each in self.sent
        )

    def receive(self, data):
        receiver, part = self.receiver, self.ends.part_in(data)
        assert receiver.contents.setdefault(part.name, data) == data, "rule 2"
        if not self.is_program(part):
            assert not receiver.has_accepted(part.day, part.serial), "rule 5: added twice"
        elif self.is_senders_own(part):
            standing = receiver.standing(part.day, self.is_program)
            newer = [
                each for each in standing if self.is_senders_own(each) and each.serial > part.serial
            ]
            assert not newer or part.day in self.excused_days, "rule 5: the older came last"
        receiver.parts.append(part)

    def hear(self, name, version, accepts):
        sent = self.current[name, version]
        sent.heard.append(accepts)
        if accepts:
            assert all(self.receiver.has_accepted(*each) for each in sent.serials.items()), "rule 3"

    @invariant()
    def the_position_is_what_both_ends_know(self):
        for date in DAYS:
            question = positions.PositionQuery(START.date().replace(day=date), "trader", unit="KWH")
            with self.journal.read() as tx:
                found = positions.position_of(tx, question)
            cells = found.rows[0].cells if found.rows else [PositionCell()] * 3
            expected = self.nominated_on(date), {self.accepted_on(date)}, {self.confirmed.get(date)}
            for layer, cell, values in zip(positions.LAYERS, cells, expected, strict=True):
                if cell.is_pruned:
                    assert self.has_pruned and "Pruning" in " ".join(found.notes)
                else:
                    assert cell.value in values, f"{layer} on the {date}th"

    def nominated_on(self, date):
        """An update that has been accepted counts once. Any other counts once or not at all."""
        program, document, updates = None, None, {}
        for sent in self.sent:
            value = self.ends.quantity(sent.serials[date]) if date in sent.serials else None
            if sent.is_update and value:
                is_sure = (
                    sent.heard == [True] and [each.name for each in self.sent].count(sent.name) == 1
                )
                updates.setdefault(sent.name, set()).update([value] if is_sure else [value, None])
            elif value:
                program, document, updates = value, sent.name, {}
            elif sent.name == document:
                program, document, updates = 0, None, {}
        return {total(program, *added) for added in product(*updates.values())}

    def accepted_on(self, date):
        standing = {}  # a later version of an update takes the place of an earlier one
        for part in dict.fromkeys(self.receiver.parts):
            if part.day == date and self.receiver.verdict_on(part):
                if self.is_program(part):
                    standing = {None: part.quantity}
                else:
                    standing[part.name[0]] = part.quantity
        return total(*standing.values())

    # Once traffic is quiet

    @rule()
    def quiet(self):
        OUTBOX.mkdir(exist_ok=True)
        self.step()
        for row in rows(self.site, tables.deliveries):
            if row.state in OPEN and row.partner == "operator":
                with suppress(NotDone):
                    actions.resend(self.journal, OperatorAction(row.message_id, "someone"))
        self.step()
        assert not [row for row in rows(self.site, tables.deliveries) if row.state in OPEN]
        for part in self.unanswered():
            self.say(part, accepts=True)
        for sent in self.current.values():
            assert sent.heard, "its sender was never told"
        for date in set(DAYS) - self.excused_days:
            self.check_position(date)

    def check_position(self, date):
        standing = self.receiver.standing(date, self.is_program)
        held = standing[-1].serial if standing else ZEROS
        programs = [each for each in self.sent if not each.is_update]
        nominated = [each for each in programs if date in each.serials]
        if not nominated:
            return
        last = nominated[-1]
        final = [each for each in programs if each.name == last.name][-1]
        if final.heard[-1:] != [True]:
            return
        # A version that withdraws a day once more keeps the updates since the first that did.
        withdrawing = [
            each for each in programs if each.name == last.name and each.version > last.version
        ]
        since = (
            self.sent[self.sent.index(withdrawing[0]) : self.sent.index(final)]
            if withdrawing
            else []
        )
        added = [each.serials.get(date, 0) for each in since if each.is_update]
        allowed = {final.serials.get(date, ZEROS), *(sum(added[n:]) for n in range(len(added)))}
        assert held in allowed, "rule 4"


@pytest.mark.slow
@pytest.mark.parametrize("ends", [FromXml, FromDelfor], ids=["from XML", "from DELFOR"])
def test_the_rules_hold_in_any_conversation(each_site, ends):
    site, top = each_site, ("attempts = 2", *BYSTANDERS)
    all_settings = [site.configure(*top, *ends.partners(other)).settings for other in (False, True)]

    class Ending(Conversation):
        def teardown(self):
            if self.sent and not sys.exc_info()[0]:
                self.quiet()

    steps = settings(stateful_step_count=15, phases=[Phase.generate])  # shrinking takes an hour
    run_state_machine_as_test(lambda: Ending(site, ends, all_settings), settings=steps)
