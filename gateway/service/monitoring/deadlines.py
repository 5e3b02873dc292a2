"""Works out which deadlines are near or missed, from the clock and the journal alone.

A deadline that passed while the gateway was down is therefore noticed as soon as it starts. The
journal stores only which alarms were dismissed, and since when each partner has been watched, so
that a new deadline raises no alarms for earlier days.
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
from gateway.service.journal import clock, contributions, days, nominations
from gateway.service.journal.accounts import NominationKind, account_kind, is_in_portfolio
from gateway.service.journal.database import Journal
from gateway.service.journal.days import MAX_DAY_LAG, Stage
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import DeliveryState
from gateway.service.journal.transaction import Transaction
from gateway.settings import DEADLINE_STATES, Deadline, Partner, PortfolioPartner

MISSED, NEAR = "deadline", "deadline-near"
_ALARM_DURATION = timedelta(days=7)  # how long a missed deadline remains an alarm
_WATCHED, _DISMISSED = "watched ", "dismissed "


class DayDeadline(NamedTuple):
    """A deadline for one delivery day, with the progress of that day's schedule."""

    deadline: Deadline
    day: date
    zone: str
    at: datetime
    reached: str | None = None  # the furthest state that the day's schedule has reached
    message: int | None = None
    met_at: datetime | None = None  # when the schedule first had the required state
    is_partly_nominated: bool = False  # only a part of the day is nominated
    is_rejected: bool = False  # the schedule's last message was rejected
    is_watched: bool = True  # False if missing the deadline raises no alarm, or no longer does

    @property
    def name(self) -> str:
        return f"{self.deadline.partner} {self.day} {self.deadline.state} {self.at:%Y%m%dT%H%M}"

    @property
    def is_met(self) -> bool:
        return self.met_at is not None

    def badge(self, now: datetime) -> str:
        """Return the word that the console shows for this deadline at the time `now`."""
        if self.met_at:
            return "met" if self.met_at <= self.at else "late"
        if self.at <= now:
            return MISSED if self.is_watched else "past"
        return NEAR if self.at <= now + timedelta(minutes=self.deadline.warn_minutes) else "open"


def zone_of(partner: Partner) -> str:
    """Return the time zone of a partner's deadlines: that of its sheets, or else of its market."""
    domain = partner.options.sheet.domain
    return partner.options.sheet.timezone or market_zone(
        [Id.of(domain)] if domain else [], partner.options
    )


def _due(deadline: Deadline, day: date, zone: str) -> DayDeadline:
    """Return when a deadline is due for a delivery day.

    When the clocks change, a time that occurs twice is due the first time, and a skipped time is
    due at the moment of the change.
    """
    wall = datetime.combine(day - timedelta(deadline.day), time.fromisoformat(deadline.by))
    moment = wall.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    if local(moment, zone).replace(tzinfo=None) != wall:
        moment = moment.replace(minute=0)
    return DayDeadline(deadline, day, zone, moment)


def _partner_of(tx: Transaction, deadline: Deadline) -> Partner:
    partner = tx.partners.find(deadline.partner)
    assert partner
    return partner


def _deadlines_with_zones(tx: Transaction) -> Iterator[tuple[Deadline, str]]:
    for deadline in tx.partners.settings.all_deadlines:
        portfolio = tx.partners.portfolio(deadline.to)
        yield deadline, zone_of(portfolio or _partner_of(tx, deadline))


def for_days(tx: Transaction, delivery_days: list[date]) -> list[DayDeadline]:
    """Return every deadline for the given delivery days, with its progress."""
    dues = [
        _due(deadline, day, zone)
        for deadline, zone in _deadlines_with_zones(tx)
        for day in delivery_days
    ]
    alarming = {due.name for due in _active_dues(tx)}
    return _with_progress(tx, [due._replace(is_watched=due.name in alarming) for due in dues])


def unmet(tx: Transaction) -> list[DayDeadline]:
    """Return the unmet deadlines that are missed or within their warning time, latest first."""
    not_met = (due for due in _with_progress(tx, _active_dues(tx)) if not due.is_met)
    return sorted(not_met, key=lambda due: due.at, reverse=True)


def _active_dues(tx: Transaction) -> list[DayDeadline]:
    """Return the deadlines that can raise an alarm now: near or recently due, and not dismissed."""
    marks = clock.all_marks(tx) if tx.partners.settings.all_deadlines else {}
    active = []
    for deadline, zone in _deadlines_with_zones(tx):
        since = marks.get(_WATCHED + deadline.partner, tx.now)
        earliest = max(whole_day(local(since, zone).date(), zone).start, tx.now - _ALARM_DURATION)
        latest = tx.now + timedelta(minutes=deadline.warn_minutes)
        first, last = (local(moment, zone).date() for moment in (earliest, latest))
        for number in range((last - first).days + 1):
            due = _due(deadline, first + timedelta(number + deadline.day), zone)
            if earliest <= due.at <= latest and _DISMISSED + due.name not in marks:
                active.append(due)
    return active


def _with_progress(tx: Transaction, dues: list[DayDeadline]) -> list[DayDeadline]:
    if not dues:
        return []
    periods = [whole_day(due.day, due.zone) for due in dues]
    span = Interval(min(periods).start, max(periods).end)
    partners = {due.deadline.partner for due in dues}
    by_partner: dict[str, list[Stage]] = defaultdict(list)
    for stage in days.stages(tx, partners, span):
        by_partner[stage.partner if stage.kind == Kind.PROGRAM else stage.receiver].append(stage)
    results = []
    for due, period in zip(dues, periods, strict=True):
        is_test = _partner_of(tx, due.deadline).options.test
        partner_stages = [
            # A portfolio's nomination may be held, so only a verdict shows that it has left.
            stage._replace(sent_at=None) if is_in_portfolio(stage.account) else stage
            for stage in by_partner[due.deadline.partner]
            if stage.account == account_kind(stage.kind, is_test) or is_in_portfolio(stage.account)
        ]
        results.append(_progress(due, period, partner_stages, _receivers_of(tx, due.deadline)))
    return results


def _receivers_of(tx: Transaction, deadline: Deadline) -> set[str]:
    """Return the receiver that a deadline names, and the portfolios that nominate to it."""
    portfolios = tx.partners.settings.portfolio
    through = {portfolio.name for portfolio in portfolios if portfolio.to == deadline.to}
    return {deadline.to, *through} if deadline.to else set()


def _progress(
    due: DayDeadline, day: Interval, stages: Sequence[Stage], receivers: set[str]
) -> DayDeadline:
    """Return the deadline with the progress of its schedule filled in.

    The deadline is met when it is met at the receiver that it names. If it names none, it must be
    met at every receiver that has a schedule for the day.
    """
    core = (Interval(day.start + MAX_DAY_LAG, day.end),)
    programs = [
        stage
        for stage in stages
        if stage.kind == Kind.PROGRAM and (stage.receiver in receivers or not receivers)
    ]
    current = [
        stage
        for stage in programs
        if stage.is_current and times.intersection(stage.nominated, core)
    ]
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
        stage.message_id == message and stage.outcome == Verdict.REJECTED for stage in current
    )
    return due._replace(
        reached=reached,
        message=message,
        met_at=met_at,
        is_partly_nominated=not reached,
        is_rejected=is_rejected,
    )


def _times_reached(day: Interval, stages: Sequence[Stage], receiver: str) -> dict[str, datetime]:
    """Return when the whole day first had each state at this receiver, in the states' order."""
    programs = [
        stage for stage in stages if stage.kind == Kind.PROGRAM and stage.receiver == receiver
    ]
    if not _covers_day(
        day,
        times.union(window for stage in programs if stage.is_current for window in stage.nominated),
    ):
        return {}
    not_rejected = [stage for stage in programs if stage.outcome != Verdict.REJECTED]
    # A confirmation counts only if a program was not rejected. Otherwise it may hold imposed zeros.
    confirmations = [
        stage for stage in stages if stage.kind != Kind.PROGRAM and stage.partner == receiver
    ]
    has_program = _first_time_covered(day, [(stage.received_at, stage) for stage in not_rejected])
    documents = {stage.document for stage in not_rejected if stage.is_current}
    confirmed = {stage.confirmed_document for stage in confirmations}
    is_all_confirmed = has_program and (None in confirmed or documents <= confirmed)
    events = (
        [(stage.received_at, stage) for stage in programs],
        [(stage.sent_at, stage) for stage in programs],
        [(stage.outcome_at, stage) for stage in programs if stage.outcome == Verdict.ACCEPTED],
        [(stage.received_at, stage) for stage in confirmations if is_all_confirmed],
    )
    moments = [_first_time_covered(day, state_events) for state_events in events]
    reached = {}
    for number, state in enumerate(DEADLINE_STATES):  # a later state also satisfies an earlier one
        if later := list(filter(None, moments[number:])):
            reached[state] = min(later)
    return reached


def _first_time_covered(
    day: Interval, events: Sequence[tuple[datetime | None, Stage]]
) -> datetime | None:
    """Return the moment from which these stages together cover the day."""
    covered: Windows = ()
    for moment, stage in sorted((event for event in events if event[0]), key=itemgetter(0)):
        delivered = Interval(stage.delivery_start, stage.delivery_end)
        covered = times.union((*covered, *times.intersection(stage.nominated, (delivered,))))
        if _covers_day(day, covered):
            return moment
    return None


def _covers_day(day: Interval, windows: Windows) -> bool:
    """Return whether one of the windows covers the whole day.

    A day in UTC, or in Ediel's UTC+1, counts as the market day that starts an hour or two earlier.
    """
    hours = (timedelta(hours=lag) for lag in (1, 2))
    lagging = (Interval(day.start + lag, day.start + lag + timedelta(1)) for lag in hours)
    return any(window.covers(period) for period in (day, *lagging) for window in windows)


def send_time(portfolio: PortfolioPartner, day: Interval) -> datetime | None:
    """Return when a portfolio sends a day without the sources that it waits for, if ever."""
    if not (by := portfolio.portfolio.send_by):
        return None
    deadline = Deadline(partner=portfolio.name, by=by)
    return _due(deadline, local(day.start, portfolio.zone).date(), portfolio.zone).at


def sources_awaited(tx: Transaction, portfolio: PortfolioPartner, day: Interval) -> list[str]:
    """Return the sources that must nominate a whole day before the portfolio first sends it."""
    wait_for, latest = portfolio.portfolio.wait_for, send_time(portfolio, day)
    if (
        not wait_for
        or (latest and latest <= tx.now)
        or nominations.in_period(tx, portfolio.name, day)
    ):
        return []
    nominated: dict[str, list[Interval]] = defaultdict(list)
    for row in contributions.in_period(tx, day):
        if row.receiver == portfolio.name and row.source is not NominationKind.UPDATE:
            nominated[row.partner] += row.nominated
    return [name for name in wait_for if not _covers_day(day, times.union(nominated[name]))]


def sources_awaited_by(tx: Transaction, sent: Sequence[Delivery]) -> list[str]:
    """Return the sources for which a portfolio waits before it takes one of these deliveries."""
    awaited = []
    for delivery in sent:
        portfolio = tx.partners.portfolio(delivery.partner)
        if portfolio and delivery.days and delivery.state is DeliveryState.WAITING:
            awaited += sources_awaited(tx, portfolio, delivery.days)
    return list(dict.fromkeys(awaited))


def next_for(tx: Transaction, held: MessageRecord) -> datetime | None:
    """Return the next deadline that a held schedule must meet or, if all have passed, the last."""
    if not held.day:
        return None
    dues = [
        _due(deadline, date.fromisoformat(held.day), zone).at
        for deadline, zone in _deadlines_with_zones(tx)
        if deadline.partner == held.source
        or (deadline.partner == held.target and tx.partners.portfolio(held.target))
    ]
    return min((at for at in dues if at > tx.now), default=max(dues, default=None))


def update_watched_partners(journal: Journal) -> None:
    """Record when each partner got its first deadline, and remove obsolete marks."""
    wanted = {_WATCHED + deadline.partner for deadline in journal.partners.settings.all_deadlines}
    with journal.read() as tx:
        marks = clock.all_marks(tx)
    obsolete = [
        name
        for name, at in marks.items()
        if (name not in wanted if name.startswith(_WATCHED) else at < tx.now - 4 * _ALARM_DURATION)
    ]
    if obsolete or wanted - marks.keys():
        with journal.write() as tx:
            clock.add_marks(tx, wanted - marks.keys())
            clock.remove_marks(tx, obsolete)


def dismiss(tx: Transaction, partner: str, day: date) -> bool:
    """Dismiss a partner's missed deadlines for a day, and return whether there were any.

    A deadline for that day that is not yet due is unaffected.
    """
    missed = (due for due in unmet(tx) if due.at <= tx.now)
    dismissed = [due for due in missed if (due.deadline.partner, due.day) == (partner, day)]
    clock.add_marks(tx, (_DISMISSED + due.name for due in dismissed))
    return bool(dismissed)
