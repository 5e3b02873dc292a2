"""Reads a message's original again, with today's settings, and decides on it anew."""

from dataclasses import replace

from gateway import pipeline
from gateway.adapt import directory
from gateway.model.acknowledgements import Verdict
from gateway.model.findings import Finding, errors
from gateway.model.messages import Content, Message
from gateway.model.options import Context
from gateway.model.schedule import Schedule
from gateway.service.inbound import deciding, duplicates, reading, routing, translating
from gateway.service.inbound.duplicates import Originals
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import arrivals, bodies, deliveries, files, messages
from gateway.service.journal.database import Journal
from gateway.service.journal.records import Arrival, Delivery, MessageRecord
from gateway.service.journal.states import DeliveryState, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.operations import NotDone, actions
from gateway.service.operations.actions import Order
from gateway.settings import Partner

_FINISHED = (MessageState.DUPLICATE, MessageState.NOTED, MessageState.ANSWERED)


def reprocess(journal: Journal, order: Order, replaces: int | None = None) -> str:
    """`replaces` is the message that a held replacement continues."""
    while True:
        with journal.read() as tx:
            record, revision = actions.as_seen(tx, order), messages.revision(tx, order.number)
            _check_is_allowed(tx, record, replaces)
            arrival = arrivals.get(tx, record.arrival_id)
        source, message, originals = _read_again(journal, arrival, record)
        inbound = InboundMessage(journal, arrival, record.number, source, message)
        inbound.record, inbound.replaces = inbound.record._replace(id=record.id), replaces
        if _would_send_the_same(inbound, record):
            text = f"Nothing is sent: today's settings give message {record.id} the same content"
            with journal.write(order.who) as tx:
                tx.note(actions.as_seen(tx, order).id, text)
            return text
        outcome = deciding.decide(inbound, originals)
        packed = bodies.pack_message(inbound.message, inbound.packer)
        if faults := errors(inbound.message.findings):
            with journal.write(order.who) as tx:
                _refused_again(tx, actions.as_seen(tx, order), packed, inbound.message.findings)
            raise NotDone(f"it is refused with today's settings too: {faults[0].message}")
        with journal.write(order.who) as tx:
            if messages.revision(tx, record.id) != revision or not inbound.is_still_right(tx):
                continue
            _check_is_allowed(tx, record, replaces)
            actions.check_is_not_overtaken(tx, inbound.record)
            _set_aside(tx, record)
            duplicates.remember(tx, inbound)
            new = messages.save(tx, messages.get(tx, record.id), inbound.record)
            bodies.replace_message(tx, record.id, packed)
            tx.note(record.id, "Reprocessed")
            outcome.record(tx, new)
            return messages.get(tx, record.id).summary


def _refused_again(
    tx: Transaction,
    record: MessageRecord,
    packed: bodies.PackedMessage,
    findings: tuple[Finding, ...],
) -> None:
    """Today's findings take the place of the old ones, which the settings may have cured."""
    before = bodies.header(tx, record.id)
    if record.state is MessageState.REFUSED and before and before.findings != findings:
        why = errors(findings)[0].message
        bodies.replace_findings(tx, record.id, packed)
        messages.save(tx, record, record._replace(summary=f"Refused: {why}"))
        tx.note(record.id, f"Refused again: {why}")


def _check_is_allowed(tx: Transaction, record: MessageRecord, replaces: int | None) -> None:
    if record.state in _FINISHED:
        raise NotDone(f"message {record.id} is {record.state}, and there is nothing to pass on")
    if record.is_update and record.state in (MessageState.ACCEPTED, MessageState.PARTIAL):
        text = "is an update that has been accepted, and would be added twice"
        raise NotDone(f"message {record.id} {text}")
    if record.is_update and any(
        each.left_at and each.verdict not in (Verdict.ACCEPTED, Verdict.REJECTED)
        for each in deliveries.translations_of(tx, record.id)
    ):
        raise NotDone(f"message {record.id} is an update that may have been added already")
    actions.check_is_not_replaced(tx, record)
    if replaces is not None:
        replaced, ids_of = actions.find(tx, replaces), tx.partners.ids_of
        is_between_them = all(
            ids_of(ours) == ids_of(theirs)
            for ours, theirs in (
                (record.sender, replaced.sender),
                (record.receiver, replaced.receiver),
            )
        )
        if not (replaced.chain and is_between_them):
            raise NotDone(f"message {replaces} is no schedule that went between the same parties")


def _read_again(
    journal: Journal, arrival: Arrival, record: MessageRecord
) -> tuple[Partner, Message, Originals]:
    source = journal.partners.find(record.source)
    with journal.read() as tx:
        data, count = files.of_arrival(tx, arrival.id), len(messages.of_arrival(tx, arrival.id))
        is_pruned = not bodies.has_message(tx, record.id)
    if not (data and source) or arrival.fault or is_pruned:
        why = "was refused by its channel or has been pruned, or its partner is gone"
        raise NotDone(f"message {record.id} {why}")
    if arrival.waiting:
        raise NotDone(f"the file of message {record.id} is still being processed; try again")
    read, originals = reading.read(data, source, arrival.at), Originals(journal, source, arrival.at)
    if len(read) != count:
        raise NotDone("today's settings divide the file otherwise; put it in the inbox again")
    own = [read[record.number - 1]]
    (message,) = duplicates.ReferenceCheck(journal, arrival, source, own, originals).messages
    return source, message, originals


def _would_send_the_same(inbound: InboundMessage, record: MessageRecord) -> bool:
    """Whether it reads as it did, and what went on would be written as it was, byte for byte."""
    content = inbound.as_read.content
    sent = inbound.fetch(deliveries.translations_of, record.id)
    if not (content and sent) or any(each.state is DeliveryState.CANCELLED for each in sent):
        return False
    target, before = routing.target_of(inbound, content), inbound.fetch(bodies.message, record.id)
    if not (target and target.name == record.target and before and before.header == content):
        return False
    went: Content | None = replace(content, test=record.test, id=sent[0].name)
    if isinstance(content, Schedule):
        went = inbound.fetch(bodies.last_sent, record.id)
        if not went or directory.uniform(went, inbound.partners.settings.options) != went:
            return False
    assert went
    own = [each for each in sent if not each.cancels]
    old = {inbound.fetch(files.of_delivery, each.id) for each in own}
    return old <= _written_again(went, target, own)


def _written_again(content: Content, target: Partner, sent: list[Delivery]) -> set[bytes | None]:
    """Under the references that it had. A corrected update may have sent only some of its days."""

    def written(references: list[str]) -> pipeline.Result:
        unused = iter(references)
        context = Context(references=lambda _: next(unused, "1"))
        return pipeline.write(translated, target.own_format.name, target.options, context)

    translated, _ = translating.parts_for(content, target)[-1]
    by_name = {each.name: (each.reference or "").rpartition(":")[2] for each in sent}
    names = [document.content.id for document in written([]).documents]
    return {each.data for each in written([by_name.get(name, "1") for name in names]).documents}


def _set_aside(tx: Transaction, record: MessageRecord) -> None:
    """The earlier translation is withdrawn if it has not gone, and else kept for the record."""
    for delivery in deliveries.of_message(tx, record.id):
        if delivery.purpose is Purpose.COPY:
            actions.withdraw(tx, delivery)
    for delivery in deliveries.translations_of(tx, record.id):
        actions.withdraw(tx, delivery)
        deliveries.change(tx, delivery.id, purpose=Purpose.FORMER, answer_due=None)
