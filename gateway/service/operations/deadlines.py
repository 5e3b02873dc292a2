"""Which deadlines are near or missed. That follows from the clock and the journal alone.

So one that passed while the gateway was down is seen as soon as it is up. The journal keeps only
since when a partner is watched, so that a new deadline raises no alarms for earlier days, and which
alarms were dismissed.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gateway.model.acknowledgements import Verdict
from gateway.model.code_tables import market_zone
from gateway.model.kinds import Kind
from gateway.model.parties import Id
from gateway.model.times import Interval, local, whole_day
from gateway.service.journal import bodies, days, marks
from gateway.service.journal.database import Journal
from gateway.service.journal.days import Stage
from gateway.service.journal.transaction import Transaction
from gateway.service.operations.positions.flows import flows_of
from gateway.settings import DEADLINE_STATES, Deadline, Partner

MISSED, NEAR = "deadline", "deadline-near"
_KEPT = timedelta(days=7)  # for so long a missed one is an alarm
_WATCHED, _DISMISSED = "watched ", "dismissed "
_MOST_REMEMBERED = 20_000
_SPANS: dict[object, set[Interval]] = {}


class Due(NamedTuple):
    """One deadline, for one delivery day."""

    deadline: Deadline
    day: date
    zone: str
    at: datetime
    reached: str | None = None  # the furthest state of the day's schedule
    message: int | None = None
    is_watched: bool = True  # False if to miss it is no alarm, or is so no longer

    @property
    def name(self) -> str:
        return f"{self.deadline.partner} {self.day} {self.deadline.state} {self.at:%Y%m%dT%H%M}"

    @property
    def is_met(self) -> bool:
        wanted = DEADLINE_STATES.index(self.deadline.state)
        return self.reached in DEADLINE_STATES[wanted:]

    def badge(self, now: datetime) -> str:
        if self.is_met:
            return "met"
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
    known = marks.all_marks(tx) if tx.partners.settings.deadline else {}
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
    by_partner: dict[str, list[Stage]] = defaultdict(list)
    for stage in days.stages(tx, (Kind.PROGRAM, Kind.FINAL_CONFIRMATION), whole):
        by_partner[stage.source if stage.kind == Kind.PROGRAM else stage.target].append(stage)
    results = []
    for due, period in zip(dues, periods, strict=True):
        is_test = _partner_of(tx, due.deadline).options.test
        stages = by_partner[due.deadline.partner]
        own = [stage for stage in stages if stage.test == is_test and _is_for(stage, period)]
        if furthest := _furthest(tx, own, period):
            results.append(due._replace(reached=_state_of(furthest), message=furthest.message_id))
        else:
            results.append(due)
    return results


def _furthest(tx: Transaction, stages: list[Stage], day: Interval) -> Stage | None:
    """A confirmation counts only with a program that stands: else it may be zeros, imposed."""

    def order(stage: Stage) -> tuple[int, bool, int]:
        stands = stage.verdict != Verdict.REJECTED
        return DEADLINE_STATES.index(_state_of(stage)), stands, stage.message_id

    ordered = sorted(stages, key=order, reverse=True)
    programs = (each for each in ordered if each.kind == Kind.PROGRAM)
    program = next(
        (each for each in programs if any(map(day.overlaps, _nominated(tx, each)))), None
    )
    stands = program and program.verdict != Verdict.REJECTED
    return ordered[0] if stands and ordered[0].kind != Kind.PROGRAM else program


def _nominated(tx: Transaction, stage: Stage) -> set[Interval]:
    """When it has a position: prices, or a header alone, are none. A version never changes."""
    key = stage.version_id, stage.at, stage.starts, stage.ends
    if (spans := _SPANS.get(key)) is None:
        outline = bodies.outline(tx, stage.version_id)
        flows = flows_of(outline.sent, "", False, tx.partners.settings.options) if outline else {}
        terms = (term for own in flows.values() for term in own)
        spans = {period.interval for term in terms for period in term.series.periods}
        if len(_SPANS) > _MOST_REMEMBERED:
            _SPANS.clear()
        _SPANS[key] = spans
    return spans


def _state_of(stage: Stage) -> str:
    if stage.kind == Kind.FINAL_CONFIRMATION:
        return "confirmed"
    if stage.verdict == Verdict.ACCEPTED:
        return "accepted"
    return "delivered" if stage.sent_at else "received"


def _is_for(stage: Stage, day: Interval) -> bool:
    """An hour that spills over, as in an Ediel day in UTC+1, makes no schedule for the next day."""
    start = max(stage.starts, stage.days_start or stage.starts)
    end = min(stage.ends, stage.days_end or stage.ends)
    middle, noon = start + (end - start) / 2, day.start + (day.end - day.start) / 2
    return day.start <= middle < day.end or start <= noon < end


def watch(journal: Journal) -> None:
    """Notes when a partner got its first deadline, and forgets what is of no more use."""
    wanted = {_WATCHED + each.partner for each in journal.partners.settings.deadline}
    with journal.read() as tx:
        known = marks.all_marks(tx)
    spent = [
        name
        for name, at in known.items()
        if (name not in wanted if name.startswith(_WATCHED) else at < tx.now - 4 * _KEPT)
    ]
    if spent or wanted - known.keys():
        with journal.write() as tx:
            marks.add(tx, wanted - known.keys())
            marks.remove(tx, spent)


def dismiss(tx: Transaction, partner: str, day: date) -> bool:
    """Only what has been missed, so not a later deadline for that day. False if there is none."""
    missed = (due for due in unmet(tx) if due.at <= tx.now)
    own = [due for due in missed if (due.deadline.partner, due.day) == (partner, day)]
    marks.add(tx, (_DISMISSED + due.name for due in own))
    return bool(own)
