"""Where each partner's schedules stand, day by day. One of several days has a state on each."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from gateway.model.codes import CONFIRMATIONS, Kind
from gateway.model.times import (
    HALF_A_DAY,
    Interval,
    Windows,
    days_of,
    shared,
    shared_part,
    whole_day,
)
from gateway.pipeline.comparing import supported_fields
from gateway.service.journal import bodies, contributions, days, messages
from gateway.service.journal.records import Contribution, Delivery, MessageRecord
from gateway.service.journal.states import ALARMING_STATES, Caution, MessageState, Purpose, state_of
from gateway.service.journal.transaction import Transaction
from gateway.service.monitoring import alarms, deadlines
from gateway.service.monitoring.deadlines import Due
from gateway.views.changes import ValueChange, changes

# The confirmations that differ from a schedule, and the days for which they are the last word.
#
# `inbound/confirmations.py` finds the difference when a confirmation arrives, and stores with it
# which schedule it was compared with.


class Disagreement(NamedTuple):
    confirmation: MessageRecord
    days: list[Interval]


def confirmations_for(tx: Transaction, record: MessageRecord) -> list[MessageRecord]:
    """Those to its sender, about its period."""
    if not (record.interval and record.chain) or record.kind in CONFIRMATIONS:
        return []
    ids = tx.partners.ids_of(record.sender)
    touching = messages.sent_to(tx, ids, tuple(CONFIRMATIONS), record.interval)
    return [each for each in touching if each.starts != record.ends]


def _overrules(tx: Transaction, later: MessageRecord, earlier: MessageRecord) -> bool:
    if later.id <= earlier.id or (later.created or later.at) < (earlier.created or earlier.at):
        return False
    if earlier.kind == Kind.FINAL_CONFIRMATION and later.kind != earlier.kind:
        return False
    outline = bodies.outline(tx, bodies.last_version_of(tx, later.id))
    return bool(outline and outline.senders_series)  # with no values it corrects none


def disagreements_of(
    tx: Transaction, record: MessageRecord, candidates: Iterable[MessageRecord]
) -> list[Disagreement]:
    own = sorted(candidates)
    if not any(each.caution is Caution.CONFIRMED_OTHERWISE for each in own):
        return []
    own = [each for each in own if each.nomination_id == record.id]
    found = []
    for each in own:
        if each.caution is not Caution.CONFIRMED_OTHERWISE or not (period := each.interval):
            continue
        overruled = [later.interval for later in own if _overrules(tx, later, each)]
        days = [shared_part(day, period) for day in days_of(period, tx.partners.settings.zone)]
        if len(days) > 1 and (differing := differences(tx, record, each)):
            spans = {change.interval for change in differing}
            days = [day for day in days if any(map(day.overlaps, spans))]
        days = [day for day in days if not any(span and span.covers(day) for span in overruled)]
        if days:
            found.append(Disagreement(each, days))
    return found


def differences(
    tx: Transaction, record: MessageRecord, confirming: MessageRecord
) -> list[ValueChange]:
    """Empty if either has been pruned."""
    schedule = bodies.original_schedule(tx, record.id)
    confirmation = bodies.last_sent(tx, confirming.id)
    own_format, their_format = map(tx.partners.formats.get, (record.format, confirming.format))
    if not (schedule and confirmation and own_format and their_format):
        return []
    options = tx.partners.options_of(record.source)
    formats = supported_fields(own_format, schedule), supported_fields(their_format, confirmation)
    found = changes(schedule, confirmation, options, formats)
    periods = schedule.interval, confirmation.interval
    return [each for each in found if all(period.covers(each.interval) for period in periods)]


# The words that stand beside a message: its state, and what that alone would hide.
#
# They come from the states of `journal/states.py` and the alarms of `alarms.py` alone. So a page
# cannot say what the commands, the metrics and the notifications do not.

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

Late = dict[int, list[tuple[Delivery, str]]]  # by message


def rank(badges: Iterable[str]) -> int:
    """The lower, the worse."""
    ranks = (WORST_FIRST.index(each) for each in badges if each in WORST_FIRST)
    return min(ranks, default=len(WORST_FIRST))


def late_by_message(tx: Transaction) -> Late:
    late: Late = defaultdict(list)
    for delivery, kind in alarms.late_deliveries(tx):
        if delivery.purpose is not Purpose.COPY:
            word = NOT_TOLD if delivery.purpose in _TO_ITS_SENDER else kind
            late[delivery.message_id].append((delivery, word))
    return late


def badges_of(
    record: MessageRecord,
    state: MessageState,
    troubles: Iterable[str],
    is_confirmed_otherwise: bool,
) -> list[str]:
    """The worst first. `state` is the record's own, or that of one of its days."""
    words = {*troubles}
    if record.attention and record.state not in ALARMING_STATES:
        words.add(NOT_TOLD if record.caution is Caution.SENDER_NOT_TOLD else alarms.CAUTION)
    if is_confirmed_otherwise:
        words.add(DIFFERS)
    return sorted({str(state), *words}, key=lambda word: (rank([word]), word))


def of_messages(tx: Transaction, records: Collection[MessageRecord]) -> dict[int, list[str]]:
    late, words = late_by_message(tx), {}
    for record in records:
        differing = disagreements_of(tx, record, confirmations_for(tx, record))
        troubles = (word for _, word in late[record.id])
        words[record.id] = badges_of(record, record.state, troubles, bool(differing))
    return words


WITHDRAWN = "withdrawn"  # in place of "accepted", for a day of which only zeros were accepted
_NOT_PASSED_ON = (MessageState.REFUSED, MessageState.HELD)


class BoardEntry(NamedTuple):
    record: MessageRecord
    badges: list[str]
    is_left_out: bool  # this version lacks the day, and its receiver is sent zeros for it


Board = dict[tuple[str, date], list[BoardEntry]]  # by sender and day; the worst first


def of_days(tx: Transaction, wanted: Sequence[date]) -> Board:
    """Return the messages that count, or were refused, on each of these consecutive days."""
    zone, margin = tx.partners.settings.zone, timedelta(hours=12)  # for markets in other zones
    start, end = whole_day(wanted[0], zone).start, whole_day(wanted[-1], zone).end
    about = days.messages_about(tx, Interval(start - margin, end + margin))
    about = [each for each in about if each.kind != Kind.REQUEST]
    current = contributions.about(tx, Interval(start - margin, end + margin))
    records = {each.id: each for each in about if each.attention or _stands(each)}
    records |= messages.several(tx, {row.message_id for row in current})
    confirmations = defaultdict(list)
    for each in about:
        if each.kind in CONFIRMATIONS:
            confirmations[each.target].append(each)
    sent = defaultdict(list)
    for delivery in days.translations_of(tx, [each.id for each in records.values() if each.chain]):
        if delivery.purpose is Purpose.TRANSLATION:
            sent[delivery.message_id].append(delivery)
    late = late_by_message(tx)
    board: Board = defaultdict(list)
    for day in wanted:
        for record, is_left_out in _of_day(day, zone, records, current):
            entry = _entry(tx, day, record, sent[record.id], confirmations[record.source], late)
            if is_left_out:
                words = [
                    WITHDRAWN if word == MessageState.ACCEPTED else word for word in entry.badges
                ]
                entry = BoardEntry(record, words, is_left_out)
            board[entry.record.source, day].append(entry)
    for entries in board.values():
        entries.sort(key=lambda entry: (rank(entry.badges), -entry.record.id))
    return dict(board)


def _stands(record: MessageRecord) -> bool:
    """Return whether a message is refused or held and not yet corrected, even if dismissed."""
    return record.state in _NOT_PASSED_ON and not record.replaced


def _of_day(
    day: date, zone: str, records: Mapping[int, MessageRecord], current: Sequence[Contribution]
) -> list[tuple[MessageRecord, bool]]:
    """Return the day's messages, each with whether it only withdraws the day."""
    whole = whole_day(day, zone)
    core = (Interval(days.past_the_spill(day, zone), whole.end),)

    def has_the_day(row: Contribution, windows: Windows) -> bool:
        starts_on_it = records[row.message_id].day == day.isoformat()
        return bool(shared(windows, (whole,) if starts_on_it else core))

    with_values = [row for row in current if has_the_day(row, row.nominated)]
    withdrawals = {row.document: row for row in current if has_the_day(row, row.withdrawn)}
    for row in with_values:
        withdrawals.pop(row.document, None)
    shown = {
        row.message_id: True
        for row in withdrawals.values()
        if not days.is_for(records[row.message_id], day, zone)
    }
    shown |= {row.message_id: False for row in with_values}
    for record in records.values():
        if (record.attention or _stands(record)) and days.is_for(record, day, zone):
            shown.setdefault(record.id, False)
    return [(records[number], is_left_out) for number, is_left_out in shown.items()]


def _entry(
    tx: Transaction,
    day: date,
    record: MessageRecord,
    sent: Sequence[Delivery],
    confirmations: Sequence[MessageRecord],
    late: Late,
) -> BoardEntry:
    whole = whole_day(day, tx.partners.settings.zone)
    noon = whole.start + HALF_A_DAY
    parts = [each for each in sent if each.days and each.days.start <= noon < each.days.end] or sent
    state = state_of([each.progress for each in parts]) if parts else record.state
    troubles = [
        word
        for delivery, word in late[record.id]
        if delivery.purpose is not Purpose.TRANSLATION or delivery in parts
    ]
    differing = disagreements_of(tx, record, confirmations)
    differs = any(span.overlaps(whole) for each in differing for span in each.days)
    return BoardEntry(record, badges_of(record, state, troubles, differs), is_left_out=False)


def partners_by_trouble(
    tx: Transaction, board: Board, dues: Mapping[tuple[str, date], list[Due]]
) -> list[str]:
    """The worst first, and otherwise as in the settings."""
    words: dict[str, list[str]] = {each.name: [] for each in tx.partners.settings.partner}
    for (name, _), entries in board.items():
        words.setdefault(name, []).extend(entries[0].badges)
    for (name, _), own in dues.items():
        words[name] += [due.badge(tx.now) for due in own]
    return sorted(words, key=lambda name: rank(words[name]))
