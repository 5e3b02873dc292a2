"""The overview of each partner's schedules by delivery day, and the badges beside each message.

A schedule that covers several days has a separate state on each day.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from gateway.model.codes import CONFIRMATIONS, Kind
from gateway.model.times import (
    HALF_A_DAY,
    Interval,
    Windows,
    common_interval,
    days_of,
    intersection,
    whole_day,
)
from gateway.pipeline.comparing import supported_fields
from gateway.service.journal import bodies, contributions, days, messages
from gateway.service.journal.records import Contribution, Delivery, MessageRecord
from gateway.service.journal.states import ALARMING_STATES, Caution, MessageState, Purpose, state_of
from gateway.service.journal.transaction import Transaction
from gateway.service.monitoring import alarms, deadlines
from gateway.service.monitoring.deadlines import DayDeadline
from gateway.views.changes import ValueChange, changes

# Confirmations that differ from a schedule. `inbound/confirmations.py` detects the difference when
# a confirmation arrives, and records which schedule it was compared with.


class Disagreement(NamedTuple):
    """A confirmation that differs from a schedule, with the days on which it still applies."""

    confirmation: MessageRecord
    days: list[Interval]


def confirmations_for(tx: Transaction, record: MessageRecord) -> list[MessageRecord]:
    """Return the confirmations that were sent to a message's sender and concern its period."""
    if not (record.interval and record.chain) or record.kind in CONFIRMATIONS:
        return []
    ids = tx.partners.ids_of(record.sender)
    touching = messages.sent_to(tx, ids, tuple(CONFIRMATIONS), record.interval)
    return [confirmation for confirmation in touching if confirmation.starts != record.ends]


def _overrules(tx: Transaction, later: MessageRecord, earlier: MessageRecord) -> bool:
    if later.id <= earlier.id or (later.created or later.at) < (earlier.created or earlier.at):
        return False
    if earlier.kind == Kind.FINAL_CONFIRMATION and later.kind != earlier.kind:
        return False
    outline = bodies.outline(tx, bodies.last_version_of(tx, later.id))
    # A confirmation with no values corrects nothing
    return bool(outline and outline.senders_series)


def disagreements_of(
    tx: Transaction, record: MessageRecord, candidates: Iterable[MessageRecord]
) -> list[Disagreement]:
    """Return the candidates that differ from this schedule and have not been overruled."""
    confirmations = sorted(candidates)
    if not any(candidate.caution is Caution.CONFIRMED_OTHERWISE for candidate in confirmations):
        return []
    confirmations = [
        candidate for candidate in confirmations if candidate.nomination_id == record.id
    ]
    disagreements = []
    for confirmation in confirmations:
        if confirmation.caution is not Caution.CONFIRMED_OTHERWISE or not (
            period := confirmation.interval
        ):
            continue
        overruled = [
            later.interval for later in confirmations if _overrules(tx, later, confirmation)
        ]
        days = [common_interval(day, period) for day in days_of(period, tx.partners.settings.zone)]
        if len(days) > 1 and (differing := differences(tx, record, confirmation)):
            spans = {change.interval for change in differing}
            days = [day for day in days if any(map(day.overlaps, spans))]
        days = [day for day in days if not any(span and span.covers(day) for span in overruled)]
        if days:
            disagreements.append(Disagreement(confirmation, days))
    return disagreements


def differences(
    tx: Transaction, record: MessageRecord, confirming: MessageRecord
) -> list[ValueChange]:
    """Return the values in which a confirmation differs, or nothing if either side is pruned."""
    schedule = bodies.original_schedule(tx, record.id)
    confirmation = bodies.last_sent(tx, confirming.id)
    schedule_format, confirmation_format = map(
        tx.partners.formats.get, (record.format, confirming.format)
    )
    if not (schedule and confirmation and schedule_format and confirmation_format):
        return []
    options = tx.partners.options_of(record.source)
    formats = (
        supported_fields(schedule_format, schedule),
        supported_fields(confirmation_format, confirmation),
    )
    all_changes = changes(schedule, confirmation, options, formats)
    periods = schedule.interval, confirmation.interval
    return [
        change
        for change in all_changes
        if all(period.covers(change.interval) for period in periods)
    ]


# Badges: the words beside a message that give its state and any trouble that the state would hide.
#
# They are derived only from `journal/states.py` and `monitoring/alarms.py`, so a page always agrees
# with the commands, the metrics and the notifications.

DIFFERS, NOT_TOLD = "confirmed otherwise", "sender not told"
WORST_FIRST = (
    deadlines.MISSED,
    MessageState.REFUSED,
    MessageState.REJECTED,
    "undelivered",
    DIFFERS,
    MessageState.PARTIAL,
    MessageState.HELD,
    deadlines.NEAR,
    "unanswered",
    alarms.CAUTION,
    NOT_TOLD,
    MessageState.QUEUED,
    MessageState.DELIVERED,
)
_TO_ITS_SENDER = (Purpose.CONTRL, Purpose.ACKNOWLEDGEMENT)

LateDeliveries = dict[
    int, list[tuple[Delivery, str]]
]  # late deliveries and their badges, by message number


def rank(badges: Iterable[str]) -> int:
    """Return the rank of the worst badge. A lower rank is worse."""
    ranks = (WORST_FIRST.index(badge) for badge in badges if badge in WORST_FIRST)
    return min(ranks, default=len(WORST_FIRST))


def late_by_message(tx: Transaction) -> LateDeliveries:
    """Return each message's late deliveries, except copies, with the badge for each."""
    late: LateDeliveries = defaultdict(list)
    for delivery, kind in alarms.late_deliveries(tx):
        if delivery.purpose is not Purpose.COPY:
            badge = NOT_TOLD if delivery.purpose in _TO_ITS_SENDER else kind
            late[delivery.message_id].append((delivery, badge))
    return late


def badges_of(
    record: MessageRecord,
    state: MessageState,
    troubles: Iterable[str],
    is_confirmed_otherwise: bool,
) -> list[str]:
    """Return a message's badges, worst first. `state` is that of the message or of one day."""
    badges = {*troubles}
    if record.attention and record.state not in ALARMING_STATES:
        badges.add(NOT_TOLD if record.caution is Caution.SENDER_NOT_TOLD else alarms.CAUTION)
    if is_confirmed_otherwise:
        badges.add(DIFFERS)
    return sorted({str(state), *badges}, key=lambda badge: (rank([badge]), badge))


def badges_by_message(tx: Transaction, records: Collection[MessageRecord]) -> dict[int, list[str]]:
    """Return the badges of each message, by message number."""
    late, badges = late_by_message(tx), {}
    for record in records:
        differing = disagreements_of(tx, record, confirmations_for(tx, record))
        troubles = (badge for _, badge in late[record.id])
        badges[record.id] = badges_of(record, record.state, troubles, bool(differing))
    return badges


WITHDRAWN = "withdrawn"  # replaces "accepted" on a day for which only zeros were accepted
_NOT_PASSED_ON = (MessageState.REFUSED, MessageState.HELD)


class BoardEntry(NamedTuple):
    """A message as the overview shows it on one day."""

    record: MessageRecord
    badges: list[str]
    is_left_out: bool  # this version lacks the day, and its receiver is sent zeros for it


Board = dict[tuple[str, date], list[BoardEntry]]  # by sender and day, worst first


def entries_for_days(tx: Transaction, delivery_days: Sequence[date]) -> Board:
    """Return the board for consecutive days: the messages in force, and those with a problem."""
    zone, margin = tx.partners.settings.zone, timedelta(hours=12)  # for markets in other zones
    start, end = whole_day(delivery_days[0], zone).start, whole_day(delivery_days[-1], zone).end
    nearby = days.messages_in_period(tx, Interval(start - margin, end + margin))
    nearby = [record for record in nearby if record.kind != Kind.REQUEST]
    current = contributions.in_period(tx, Interval(start - margin, end + margin))
    records = {
        record.id: record for record in nearby if record.attention or _is_uncorrected(record)
    }
    records |= messages.get_many(tx, {row.message_id for row in current})
    confirmations = defaultdict(list)
    for candidate in nearby:
        if candidate.kind in CONFIRMATIONS:
            confirmations[candidate.target].append(candidate)
    sent = defaultdict(list)
    for delivery in days.translations_of(
        tx, [record.id for record in records.values() if record.chain]
    ):
        if delivery.purpose is Purpose.TRANSLATION:
            sent[delivery.message_id].append(delivery)
    late = late_by_message(tx)
    board: Board = defaultdict(list)
    for day in delivery_days:
        for record, is_left_out in _messages_of_day(day, zone, records, current):
            entry = _entry(tx, day, record, sent[record.id], confirmations[record.source], late)
            if is_left_out:
                badges = [
                    WITHDRAWN if badge == MessageState.ACCEPTED else badge for badge in entry.badges
                ]
                entry = BoardEntry(record, badges, is_left_out)
            board[entry.record.source, day].append(entry)
    for entries in board.values():
        entries.sort(key=lambda entry: (rank(entry.badges), -entry.record.id))
    return dict(board)


def _is_uncorrected(record: MessageRecord) -> bool:
    """Return whether a message is refused or held and not yet corrected, even if dismissed."""
    return record.state in _NOT_PASSED_ON and not record.replaced


def _messages_of_day(
    day: date, zone: str, records: Mapping[int, MessageRecord], current: Sequence[Contribution]
) -> list[tuple[MessageRecord, bool]]:
    """Return the day's messages, each with whether it only withdraws the day."""
    day_interval = whole_day(day, zone)
    core = (Interval(days.end_of_previous_day_overlap(day, zone), day_interval.end),)

    def has_the_day(row: Contribution, windows: Windows) -> bool:
        starts_on_it = records[row.message_id].day == day.isoformat()
        return bool(intersection(windows, (day_interval,) if starts_on_it else core))

    with_values = [row for row in current if has_the_day(row, row.nominated)]
    withdrawals = {row.document: row for row in current if has_the_day(row, row.withdrawn)}
    for row in with_values:
        withdrawals.pop(row.document, None)
    shown = {
        row.message_id: True
        for row in withdrawals.values()
        if not days.is_for_day(records[row.message_id], day, zone)
    }
    shown |= {row.message_id: False for row in with_values}
    for record in records.values():
        if (record.attention or _is_uncorrected(record)) and days.is_for_day(record, day, zone):
            shown.setdefault(record.id, False)
    return [(records[number], is_left_out) for number, is_left_out in shown.items()]


def _entry(
    tx: Transaction,
    day: date,
    record: MessageRecord,
    sent: Sequence[Delivery],
    confirmations: Sequence[MessageRecord],
    late: LateDeliveries,
) -> BoardEntry:
    day_interval = whole_day(day, tx.partners.settings.zone)
    noon = day_interval.start + HALF_A_DAY
    parts = [
        delivery
        for delivery in sent
        if delivery.days and delivery.days.start <= noon < delivery.days.end
    ] or sent
    state = state_of([delivery.progress for delivery in parts]) if parts else record.state
    troubles = [
        badge
        for delivery, badge in late[record.id]
        if delivery.purpose is not Purpose.TRANSLATION or delivery in parts
    ]
    differing = disagreements_of(tx, record, confirmations)
    differs = any(
        span.overlaps(day_interval) for disagreement in differing for span in disagreement.days
    )
    return BoardEntry(record, badges_of(record, state, troubles, differs), is_left_out=False)


def partners_by_trouble(
    tx: Transaction, board: Board, dues: Mapping[tuple[str, date], list[DayDeadline]]
) -> list[str]:
    """Return the partners' names, sorted by their worst badge and then as in the settings."""
    badges: dict[str, list[str]] = {
        partner.name: [] for partner in tx.partners.settings.all_partners
    }
    for (name, _), entries in board.items():
        badges.setdefault(name, []).extend(entries[0].badges)
    for (name, _), day_dues in dues.items():
        badges[name] += [due.badge(tx.now) for due in day_dues]
    return sorted(badges, key=lambda name: rank(badges[name]))
