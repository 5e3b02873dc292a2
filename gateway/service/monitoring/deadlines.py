"""Which deadlines are near or missed. That follows from the clock and the journal alone.

So one that passed while the gateway was down is seen as soon as it is up. The journal keeps only
since when a partner is watched, so that a new deadline raises no alarms for earlier days, and which
alarms were dismissed.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta
from operator import itemgetter
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gateway.model import times
from gateway.model.acknowledgements import Verdict
from gateway.model.codes import Kind
from gateway.model.parties import Id
from gateway.model.times import Interval, Windows, local, whole_day
from gateway.options.code_tables import market_zone
from gateway.service.journal import clock, days
from gateway.service.journal.accounts import account_kind
from gateway.service.journal.database import Journal
from gateway.service.journal.days import Stage
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger.nominating import MOST_SPILL
from gateway.settings import DEADLINE_STATES, Deadline, Partner

MISSED, NEAR = "deadline", "deadline-near"
_KEPT = timedelta(days=7)  # for so long a missed one is an alarm
_WATCHED, _DISMISSED = "watched ", "dismissed "


class Due(NamedTuple):
    """One deadline, for one delivery day."""

    deadline: Deadline
    day: date
    zone: str
    at: datetime
    reached: str | None = None  # the furthest state of the day's schedule
    message: int | None = None
    met_at: datetime | None = None  # when it first had the state that is wanted
    is_in_part: bool = False  # only a part of the day is nominated
    is_rejected: bool = False  # its last message is
    is_watched: bool = True  # False if to miss it is no alarm, or is so no longer

    @property
    def name(self) -> str:
        return f"{self.deadline.partner} {self.day} {self.deadline.state} {self.at:%Y%m%dT%H%M}"

    @property
    def is_met(self) -> bool:
        return self.met_at is not None

    def badge(self, now: datetime) -> str:
        if self.met_at:
            return "met" if self.met_at <= self.at else "late"
        if self.at <= now:
            return MISSED if self.is_watched else "past"
        return NEAR if self.at <= now + timedelta(minutes=self.deadline.warn_minutes) else "open"


def zone_of(partner: Partner) -> str:
    domain = partner.options.sheet.domain
    return partner.options.sheet.timezone or market_zone(
        [Id.of(domain)] if domain else [], partner.options
    )


def _due(deadline: Deadline, day: date, zone: str) -> Due:
    """A time that comes twice is due the first time. One that is skipped is due at the jump."""
    wall = datetime.combine(day - timedelta(deadline.day), time.fromisoformat(deadline.by))
    moment = wall.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    if local(moment, zone).replace(tzinfo=None) != wall:
        moment = moment.replace(minute=0)
    return Due(deadline, day, zone, moment)


def _partner_of(tx: Transaction, deadline: Deadline) -> Partner:
    partner = tx.partners.find(deadline.partner)
    assert partner
    return partner


def _watched(tx: Transaction) -> Iterator[tuple[Deadline, str]]:
    for deadline in tx.partners.settings.deadline:
        yield deadline, zone_of(_partner_of(tx, deadline))


def for_days(tx: Transaction, wanted: list[date]) -> list[Due]:
    dues = [_due(each, day, zone) for each, zone in _watched(tx) for day in wanted]
    alarming = {due.name for due in _begun(tx)}
    return _with_progress(tx, [due._replace(is_watched=due.name in alarming) for due in dues])


def unmet(tx: Transaction) -> list[Due]:
    """Those that are missed, or within their lead time. The latest first."""
    left = (due for due in _with_progress(tx, _begun(tx)) if not due.is_met)
    return sorted(left, key=lambda due: due.at, reverse=True)


def _begun(tx: Transaction) -> list[Due]:
    known = clock.all_marks(tx) if tx.partners.settings.deadline else {}
    begun = []
    for deadline, zone in _watched(tx):
        since = known.get(_WATCHED + deadline.partner, tx.now)
        earliest = max(whole_day(local(since, zone).date(), zone).start, tx.now - _KEPT)
        latest = tx.now + timedelta(minutes=deadline.warn_minutes)
        first, last = (local(each, zone).date() for each in (earliest, latest))
        for number in range((last - first).days + 1):
            due = _due(deadline, first + timedelta(number + deadline.day), zone)
            if earliest <= due.at <= latest and _DISMISSED + due.name not in known:
                begun.append(due)
    return begun


def _with_progress(tx: Transaction, dues: list[Due]) -> list[Due]:
    if not dues:
        return []
    periods = [whole_day(due.day, due.zone) for due in dues]
    whole = Interval(min(periods).start, max(periods).end)
    partners = {due.deadline.partner for due in dues}
    by_partner: dict[str, list[Stage]] = defaultdict(list)
    for stage in days.stages(tx, partners, whole):
        by_partner[stage.partner if stage.kind == Kind.PROGRAM else stage.receiver].append(stage)
    results = []
    for due, period in zip(dues, periods, strict=True):
        is_test = _partner_of(tx, due.deadline).options.test
        own = [
            stage
            for stage in by_partner[due.deadline.partner]
            if stage.account == account_kind(stage.kind, is_test)
        ]
        results.append(_progress(due, period, own))
    return results


def _progress(due: Due, day: Interval, stages: Sequence[Stage]) -> Due:
    """A deadline is met when it is met at each receiver that has the day, or at the one named."""
    core = (Interval(day.start + MOST_SPILL, day.end),)
    programs = [
        stage
        for stage in stages
        if stage.kind == Kind.PROGRAM and due.deadline.to in (None, stage.receiver)
    ]
    current = [each for each in programs if each.is_current and times.shared(each.nominated, core)]
    by_receiver = {
        receiver: _times_reached(day, stages, receiver)
        for receiver in {stage.receiver for stage in current}
    }
    if not by_receiver:
        return due
    slowest = min(by_receiver, key=lambda receiver: len(by_receiver[receiver]))
    message = max(stage.message_id for stage in current if stage.receiver == slowest)
    reached = next(reversed(by_receiver[slowest]), None)
    met_at = None
    if due.deadline.state in by_receiver[slowest]:
        met_at = max(moments[due.deadline.state] for moments in by_receiver.values())
    is_rejected = any(
        each.message_id == message and each.outcome == Verdict.REJECTED for each in current
    )
    return due._replace(
        reached=reached,
        message=message,
        met_at=met_at,
        is_in_part=not reached,
        is_rejected=is_rejected,
    )


def _times_reached(day: Interval, stages: Sequence[Stage], receiver: str) -> dict[str, datetime]:
    """Return when the whole day first had each state at this receiver, in the states' order."""
    programs = [each for each in stages if each.kind == Kind.PROGRAM and each.receiver == receiver]
    if not _is_whole(
        day, times.union(w for each in programs if each.is_current for w in each.nominated)
    ):
        return {}
    standing = [each for each in programs if each.outcome != Verdict.REJECTED]
    # A confirmation counts only with a program that stands: else it may be zeros, imposed.
    finals = [each for each in stages if each.kind != Kind.PROGRAM and each.partner == receiver]
    has_program = _first_whole(day, [(each.received_at, each) for each in standing])
    documents = {each.document for each in standing if each.is_current}
    confirmed = {each.confirmed_document for each in finals}
    is_all_confirmed = has_program and (None in confirmed or documents <= confirmed)
    events = (
        [(each.received_at, each) for each in programs],
        [(each.sent_at, each) for each in programs],
        [(each.outcome_at, each) for each in programs if each.outcome == Verdict.ACCEPTED],
        [(each.received_at, each) for each in finals if is_all_confirmed],
    )
    moments = [_first_whole(day, own) for own in events]
    reached = {}
    for number, state in enumerate(DEADLINE_STATES):  # a later state meets an earlier one
        if later := list(filter(None, moments[number:])):
            reached[state] = min(later)
    return reached


def _first_whole(day: Interval, events: Sequence[tuple[datetime | None, Stage]]) -> datetime | None:
    """Return the moment from which these stages together cover the day."""
    covered: Windows = ()
    for moment, stage in sorted((each for each in events if each[0]), key=itemgetter(0)):
        delivered = Interval(stage.delivery_start, stage.delivery_end)
        covered = times.union((*covered, *times.shared(stage.nominated, (delivered,))))
        if _is_whole(day, covered):
            return moment
    return None


def _is_whole(day: Interval, windows: Windows) -> bool:
    """A day in UTC or in UTC+1, as Ediel has it, stands for the market's day that it lags."""
    hours = (timedelta(hours=lag) for lag in (1, 2))
    lagging = (Interval(day.start + lag, day.start + lag + timedelta(1)) for lag in hours)
    return any(window.covers(whole) for whole in (day, *lagging) for window in windows)


def watch(journal: Journal) -> None:
    """Notes when a partner got its first deadline, and forgets what is of no more use."""
    wanted = {_WATCHED + each.partner for each in journal.partners.settings.deadline}
    with journal.read() as tx:
        known = clock.all_marks(tx)
    spent = [
        name
        for name, at in known.items()
        if (name not in wanted if name.startswith(_WATCHED) else at < tx.now - 4 * _KEPT)
    ]
    if spent or wanted - known.keys():
        with journal.write() as tx:
            clock.add(tx, wanted - known.keys())
            clock.remove(tx, spent)


def dismiss(tx: Transaction, partner: str, day: date) -> bool:
    """Only what has been missed, so not a later deadline for that day. False if there is none."""
    missed = (due for due in unmet(tx) if due.at <= tx.now)
    own = [due for due in missed if (due.deadline.partner, due.day) == (partner, day)]
    clock.add(tx, (_DISMISSED + due.name for due in own))
    return bool(own)
