"""The words that stand beside a message: its state, and what that alone would hide.

They come from the states of `journal/states.py` and the alarms of `alarms.py` alone. So a page
cannot say what the commands, the metrics and the notifications do not.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable

from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import ALARMING_STATES, Caution, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.operations import alarms, deadlines, disagreements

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


def of(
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
        differing = disagreements.of(tx, record, disagreements.confirmations_for(tx, record))
        troubles = (word for _, word in late[record.id])
        words[record.id] = of(record, record.state, troubles, bool(differing))
    return words
