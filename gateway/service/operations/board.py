"""Where each partner's schedules stand, day by day. One of several days has a state on each."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from gateway.model.kinds import CONFIRMATIONS, Kind
from gateway.model.times import Interval, whole_day
from gateway.model.windows import HALF_A_DAY, Windows, shared
from gateway.service.journal import contributions, days, messages
from gateway.service.journal.records import Contribution, Delivery, MessageRecord
from gateway.service.journal.states import MessageState, Purpose, state_of
from gateway.service.journal.transaction import Transaction
from gateway.service.operations import badges, disagreements
from gateway.service.operations.deadlines import Due

WITHDRAWN = "withdrawn"  # in place of "accepted", for a day of which only zeros were accepted
_NOT_PASSED_ON = (MessageState.REFUSED, MessageState.HELD)


class Entry(NamedTuple):
    record: MessageRecord
    badges: list[str]
    is_left_out: bool  # this version lacks the day, and its receiver is sent zeros for it


Board = dict[tuple[str, date], list[Entry]]  # by sender and day; the worst first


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
    late = badges.late_by_message(tx)
    board: Board = defaultdict(list)
    for day in wanted:
        for record, is_left_out in _of_day(day, zone, records, current):
            entry = _entry(tx, day, record, sent[record.id], confirmations[record.source], late)
            if is_left_out:
                words = [
                    WITHDRAWN if word == MessageState.ACCEPTED else word for word in entry.badges
                ]
                entry = Entry(record, words, is_left_out)
            board[entry.record.source, day].append(entry)
    for entries in board.values():
        entries.sort(key=lambda entry: (badges.rank(entry.badges), -entry.record.id))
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
    late: badges.Late,
) -> Entry:
    whole = whole_day(day, tx.partners.settings.zone)
    noon = whole.start + HALF_A_DAY
    parts = [each for each in sent if each.days and each.days.start <= noon < each.days.end] or sent
    state = state_of([each.progress for each in parts]) if parts else record.state
    troubles = [
        word
        for delivery, word in late[record.id]
        if delivery.purpose is not Purpose.TRANSLATION or delivery in parts
    ]
    differing = disagreements.of(tx, record, confirmations)
    differs = any(span.overlaps(whole) for each in differing for span in each.days)
    return Entry(record, badges.of(record, state, troubles, differs), is_left_out=False)


def partners_by_trouble(
    tx: Transaction, board: Board, dues: Mapping[tuple[str, date], list[Due]]
) -> list[str]:
    """The worst first, and otherwise as in the settings."""
    words: dict[str, list[str]] = {each.name: [] for each in tx.partners.settings.partner}
    for (name, _), entries in board.items():
        words.setdefault(name, []).extend(entries[0].badges)
    for (name, _), own in dues.items():
        words[name] += [due.badge(tx.now) for due in own]
    return sorted(words, key=lambda name: badges.rank(words[name]))
