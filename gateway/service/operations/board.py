"""Where each partner's schedules stand, day by day. One of several days has a state on each."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from gateway.model.kinds import CONFIRMATIONS, Kind
from gateway.model.times import Interval, whole_day
from gateway.service.journal import days
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import MessageState, Purpose, state_of
from gateway.service.journal.transaction import Transaction
from gateway.service.operations import badges, disagreements
from gateway.service.operations.deadlines import Due

_NOT_PASSED_ON = (MessageState.REFUSED, MessageState.HELD)


class Entry(NamedTuple):
    record: MessageRecord
    badges: list[str]
    is_left_out: bool  # this version lacks the day, and its receiver is sent zeros for it


Board = dict[tuple[str, date], list[Entry]]  # by sender and day; the worst first


def of_days(tx: Transaction, wanted: Sequence[date]) -> Board:
    """For days that follow each other: the last version of each schedule, and what was refused."""
    zone, margin = tx.partners.settings.zone, timedelta(hours=12)  # for markets in other zones
    start, end = whole_day(wanted[0], zone).start, whole_day(wanted[-1], zone).end
    about = days.messages_about(tx, Interval(start - margin, end + margin))
    about = [each for each in about if each.kind != Kind.REQUEST]
    replaced = {each.chain for each in about if each.chain and each.replaced}
    records = sorted({*about, *days.messages_in_chains(tx, replaced)})
    sent = defaultdict(list)
    for delivery in days.translations_of(tx, [each.id for each in records if each.chain]):
        if delivery.purpose is Purpose.TRANSLATION:
            sent[delivery.message_id].append(delivery)
    late = badges.late_by_message(tx)
    board: Board = defaultdict(list)
    for day in wanted:
        for entry in _of_day(tx, day, records, sent, late):
            board[entry.record.source, day].append(entry)
    for entries in board.values():
        entries.sort(key=lambda entry: (badges.rank(entry.badges), -entry.record.id))
    return dict(board)


def _of_day(
    tx: Transaction,
    day: date,
    records: Sequence[MessageRecord],
    sent: Mapping[int, list[Delivery]],
    late: badges.Late,
) -> Iterable[Entry]:
    zone = tx.partners.settings.zone
    noon = whole_day(day, zone).start + timedelta(hours=12)

    def has_the_day(delivery: Delivery) -> bool:
        return delivery.days is not None and delivery.days.start <= noon < delivery.days.end

    own = [
        each
        for each in records
        if days.is_for(each, day, zone)
        or any(delivery.cancels and has_the_day(delivery) for delivery in sent[each.id])
    ]
    confirmations = defaultdict(list)
    for each in own:
        if each.kind in CONFIRMATIONS:
            confirmations[each.target].append(each)
    for record in _standing(own):
        parts = list(filter(has_the_day, sent[record.id])) or sent[record.id]
        state = state_of([each.progress for each in parts]) if parts else record.state
        troubles = [
            word
            for delivery, word in late[record.id]
            if delivery.purpose is not Purpose.TRANSLATION or delivery in parts
        ]
        differing = disagreements.of(tx, record, confirmations[record.source])
        differs = any(
            span.overlaps(whole_day(day, zone)) for each in differing for span in each.days
        )
        words = badges.of(record, state, troubles, differs)
        yield Entry(record, words, is_left_out=not days.is_for(record, day, zone))


def _standing(records: Sequence[MessageRecord]) -> list[MessageRecord]:
    """To dismiss a refusal ends its alarm. Only a correction takes it off the board."""
    last = {each.chain: each for each in records if each.chain}
    corrections = {(each.source, each.name): each.id for each in records if each.chain}
    return [
        each
        for each in records
        if last.get(each.chain or "") is each
        or each.attention
        or (
            each.state in _NOT_PASSED_ON
            and not each.replaced
            and corrections.get((each.source, each.name), 0) < each.id
        )
    ]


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
