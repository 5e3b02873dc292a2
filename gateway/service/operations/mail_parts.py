"""What is kept of a mail: the whole of it, and the parts that were skipped as no schedule."""

from gateway.service.inbound.process import process
from gateway.service.journal import arrivals, files, messages
from gateway.service.journal.arrivals import KeptMail
from gateway.service.journal.database import Journal
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import Transaction
from gateway.service.operations import NotDone, actions
from gateway.service.operations.actions import Order


def kept_with(tx: Transaction, record: MessageRecord) -> KeptMail | None:
    return arrivals.mail_of(tx, arrivals.get(tx, record.arrival_id))


def bytes_of(tx: Transaction, record: MessageRecord, part: int | None) -> bytes | None:
    """Return a skipped part of a message's mail or, with no number, the whole mail."""
    mail = kept_with(tx, record)
    if not mail or (part is not None and part not in [each.id for each in mail.skipped]):
        return None
    return files.of_arrival(tx, part or mail.whole.id)


def reprocess(journal: Journal, order: Order, number: int) -> str:
    """Read a skipped part as a file from its partner, with the time at which its mail came."""
    with journal.write(order.who) as tx:
        record = actions.as_seen(tx, order)
        if bytes_of(tx, record, number) is None:
            raise NotDone(f"message {record.id} has no skipped part {number}, or has been pruned")
        part, source = arrivals.get(tx, number), tx.partners.find(record.source)
        if part.fault:
            raise NotDone(f"the mail's signature does not cover {part.name}; ask for it again")
        if not source:
            raise NotDone(f"{record.source} is no longer a partner")
        arrivals.change(tx, number, waiting=True)
        tx.note(record.id, f"Part {number} of its mail, {part.name}, is read after all")
    process(journal, part, source)
    with journal.read() as tx:
        records = messages.of_arrival(tx, number)
    read = "; ".join(f"message {each.id}: {each.summary}" for each in records)
    text = f"{part.name} is now {read or 'waiting to be read'}"
    if any(each.state is MessageState.REFUSED for each in records):
        raise NotDone(text)
    return text
