"""The words that stand beside a message: its state, and what that alone would hide.

They come from the states of `journal/states.py` and the alarms of `alarms.py` alone. So a page
cannot say what the commands, the metrics and the notifications do not.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from gateway.model.kinds import CONFIRMATIONS, Kind
from gateway.service.journal import messages
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import ALARMING_STATES, Caution, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.operations import alarms, deadlines

DIFFERS, NOT_TOLD = "confirmed otherwise", "sender not told"
WORST_FIRST = (
    *(deadlines.MISSED, MessageState.REFUSED, MessageState.REJECTED, "undelivered", DIFFERS),
    *(
        MessageState.PARTIAL,
        MessageState.HELD,
        deadlines.NEAR,
        "unanswered",
        alarms.CAUTION,
        NOT_TOLD,
    ),
    *(MessageState.QUEUED, MessageState.DELIVERED),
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


def of(
    record: MessageRecord,
    state: MessageState,
    troubles: Iterable[str],
    confirmations: Sequence[MessageRecord],
) -> list[str]:
    """The worst first. `state` is the record's own, or that of one of its days."""
    words = {*troubles}
    if record.attention and record.state not in ALARMING_STATES:
        words.add(NOT_TOLD if record.caution is Caution.SENDER_NOT_TOLD else alarms.CAUTION)
    if any(each.caution is Caution.CONFIRMED_OTHERWISE for each in confirmations):
        words.add(DIFFERS)
    return sorted({str(state), *words}, key=lambda word: (rank([word]), word))


def _are_between_the_same(tx: Transaction, record: MessageRecord, other: MessageRecord) -> bool:
    ids_of = tx.partners.ids_of
    is_reply = other.source == record.target and ids_of(other.receiver) == ids_of(record.sender)
    return is_reply and other.test == record.test


def confirmations_of(
    tx: Transaction, record: MessageRecord, candidates: Iterable[MessageRecord]
) -> list[MessageRecord]:
    """The last for each period, of those that have come since and are about its schedule."""
    last = {}
    for each in sorted(candidates):
        if each.id < record.id or not (each.chain and record.chain and each.interval):
            continue
        if each.kind not in CONFIRMATIONS or not _are_between_the_same(tx, record, each):
            continue
        if each.related_id is None:  # as in `inbound/confirmations.py`
            is_about_it = record.kind == Kind.PROGRAM and each.kind != Kind.UPDATE_CONFIRMATION
            is_about_it = is_about_it and not record.replaced
        elif each.related_id == record.id:
            is_about_it = True
        else:  # a final one is held against the last version, whichever it names
            is_last = each.kind == Kind.FINAL_CONFIRMATION and not record.replaced
            is_about_it = is_last and messages.get(tx, each.related_id).chain == record.chain
        if is_about_it:
            last[each.interval] = each
    return sorted(last.values())


def confirming(tx: Transaction, record: MessageRecord) -> list[MessageRecord]:
    if not (record.interval and record.chain) or record.kind in CONFIRMATIONS:
        return []
    ids = tx.partners.ids_of(record.sender)
    touching = messages.sent_to(tx, ids, tuple(CONFIRMATIONS), record.interval)
    overlapping = (each for each in touching if each.starts != record.ends)
    return confirmations_of(tx, record, overlapping)


def of_messages(tx: Transaction, records: Collection[MessageRecord]) -> dict[int, list[str]]:
    late = late_by_message(tx)
    return {
        each.id: of(each, each.state, (word for _, word in late[each.id]), confirming(tx, each))
        for each in records
    }
