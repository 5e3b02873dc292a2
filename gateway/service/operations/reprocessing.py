"""Reprocesses a message's original, or a skipped part of its mail, with the current settings."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace

from gateway import pipeline
from gateway.adapt import directory
from gateway.findings import Finding, Stop, errors
from gateway.findings.catalogue import TOLERANCES
from gateway.model.acknowledgements import Verdict
from gateway.model.messages import Content
from gateway.model.schedule import Schedule
from gateway.options import Context
from gateway.options.constraints import require_known
from gateway.service.inbound import checks, duplicates, reading, schedules, versions
from gateway.service.inbound.checks import LineChange
from gateway.service.inbound.duplicates import ContentComparer
from gateway.service.inbound.message import InboundMessage
from gateway.service.inbound.process import HOLDING_CODES, decide, process, target_of
from gateway.service.journal import (
    arrivals,
    bodies,
    codec,
    contributions,
    deliveries,
    files,
    messages,
    renaming,
)
from gateway.service.journal.arrivals import KeptMail
from gateway.service.journal.database import Journal
from gateway.service.journal.records import Arrival, Delivery, MessageRecord
from gateway.service.journal.states import Caution, DeliveryState, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.operations import NotDone, actions
from gateway.service.operations.actions import OperatorAction
from gateway.service.partners import Partners
from gateway.settings import Partner

_FINISHED = (MessageState.DUPLICATE, MessageState.NOTED, MessageState.ANSWERED)


def reprocess(
    journal: Journal,
    action: OperatorAction,
    replaces: int | None = None,
    adds: bool = False,
    tolerate: Sequence[str] = (),
    is_released: bool = False,
) -> str:
    """Process a message again with the current settings, and return a summary of the result.

    For a held message, `replaces` is the number of the message that it replaces, and `adds` says
    that it adds to the messages that it overlaps. `tolerate` has finding codes that are accepted
    in this message alone.
    """
    journal = _tolerating(journal, tolerate)
    if replaces and adds:
        raise NotDone("a message either replaces another or adds to it; say one of the two")
    while True:  # decide without the lock, and again if something has changed meanwhile
        with journal.read() as tx:
            record, revision = (
                actions.require_unchanged(tx, action),
                messages.revision(tx, action.number),
            )
            _check_is_allowed(tx, record, replaces)
            if is_released and not awaits_release(record):
                raise NotDone(f"message {record.id} is not held by a check")
            arrival = arrivals.get(tx, record.arrival_id)
        inbound, comparer = _read_again(journal, arrival, record)
        if (record.simulated or (record.test and record.chain)) and not inbound.record.test:
            text = f"message {record.id} was a test, and {record.source} now sends production"
            raise NotDone(f"{text}; if it is to be nominated, have it sent again")
        inbound.replaces, inbound.adds, inbound.is_released = replaces, adds, is_released
        sends_even_if_same = replaces or adds or record.caution is Caution.RECEIVER_DIFFERS
        if not sends_even_if_same and _would_send_the_same(inbound, record):
            text = f"Nothing is sent: today's settings give message {record.id} the same content"
            with journal.write(action.who) as tx:
                tx.note(actions.require_unchanged(tx, action).id, text)
            return text
        outcome = decide(inbound, comparer)
        packed = bodies.pack_message(inbound.message, inbound.packer)
        earlier = inbound.query(bodies.original_schedule, record.id) if record.chain else None
        earlier_values = codec.pack(earlier) if earlier else None
        if faults := errors(inbound.message.findings):
            with journal.write(action.who) as tx:
                current = actions.require_unchanged(tx, action)
                if faults[0].code in checks.CODES and (replaces or adds or tolerate):
                    tx.note(record.id, _history_line(tolerate))  # its release will rely on that
                    inbound.record_decision(tx)
                _record_repeated_refusal(tx, current, packed, inbound.message.findings)
                stored = messages.get(tx, record.id)
            if stored.state is not current.state:  # it was refused, and is now held
                return stored.summary
            state_name = "held" if faults[0].code in HOLDING_CODES else "refused"
            raise NotDone(f"it is {state_name} with today's settings too: {faults[0].message}")
        with journal.write(action.who) as tx:
            if messages.revision(tx, record.id) != revision or not inbound.is_still_valid(tx):
                continue
            _check_is_allowed(tx, record, replaces)
            if renaming.has_other_name(tx, (record.source, inbound.record.target)):
                raise NotDone("a partner was renamed; let the service load the settings first")
            _retire_earlier_output(tx, record, earlier_values)
            duplicates.reserve_id_and_reference(tx, inbound)
            new = messages.save(tx, messages.get(tx, record.id), inbound.record)
            bodies.replace_message(tx, record.id, packed)
            tx.note(record.id, "Released" if is_released else _history_line(tolerate))
            outcome.record(tx, new)
            return messages.get(tx, record.id).summary


def release(journal: Journal, action: OperatorAction) -> str:
    """Pass on a schedule that a [[check]] holds, and return a summary of the result."""
    with journal.read() as tx:
        tolerated = _tolerated_in(tx, actions.require_message(tx, action.number))
    return reprocess(journal, action, tolerate=tolerated, is_released=True)


def awaits_release(record: MessageRecord) -> bool:
    is_held = record.state is MessageState.HELD and not record.replaced
    return is_held and record.caution is Caution.AWAITS_RELEASE


def changes_if_released(journal: Journal, record: MessageRecord) -> list[LineChange] | None:
    """Return what a held schedule would change at its receiver, or None if that is not known."""
    with journal.read() as tx:
        arrival, tolerated = arrivals.get(tx, record.arrival_id), _tolerated_in(tx, record)
    with suppress(NotDone, Stop):
        inbound, _ = _read_again(_tolerating(journal, tolerated), arrival, record)
        content = inbound.as_read.content
        if isinstance(content, Schedule) and (target := target_of(inbound, content)):
            inbound.record = inbound.record._replace(target=target.name)
            return inbound.query(
                checks.changes_of, schedules.trial_booking(inbound, content, target)
            )
    return None


def _tolerated_in(tx: Transaction, held: MessageRecord) -> list[str]:
    """Return the faults that were tolerated in a held message, perhaps by an operator."""
    header = bodies.header(tx, held.id)
    codes = {finding.code for finding in header.findings} if header else set()
    return sorted(codes.intersection(TOLERANCES))


def _tolerating(journal: Journal, codes: Sequence[str]) -> Journal:
    """Return the same journal, with settings in which every partner tolerates these codes."""
    if not codes:
        return journal
    for code in codes:
        require_known("finding to tolerate", code, TOLERANCES)
    settings, view = journal.partners.settings, copy(journal)
    lenient = (
        replace(
            partner, options=replace(partner.options, tolerate=(*partner.options.tolerate, *codes))
        )
        for partner in settings.partner
    )
    view.partners = Partners(replace(settings, partner=tuple(lenient)))
    return view


def _history_line(tolerate: Sequence[str]) -> str:
    return f"Reprocessed, tolerating {', '.join(tolerate)}" if tolerate else "Reprocessed"


def _record_repeated_refusal(
    tx: Transaction,
    record: MessageRecord,
    packed: bodies.PackedMessage,
    findings: tuple[Finding, ...],
) -> None:
    """Replace a refused or held message's findings, since the settings may have fixed old ones."""
    before = bodies.header(tx, record.id)
    is_stopped = record.state in (MessageState.REFUSED, MessageState.HELD)
    fault = errors(findings)[0]
    is_overtaken = fault.code == "stale-version"  # that is not why it was stopped
    if is_stopped and before and before.findings != findings and not is_overtaken:
        state = MessageState.HELD if fault.code in HOLDING_CODES else record.state
        state_name = "Held" if state is MessageState.HELD else "Refused"
        bodies.replace_findings(tx, record.id, packed)
        caution = Caution.AWAITS_RELEASE if fault.code in checks.CODES else None
        summary, is_dismissed = f"{state_name}: {fault.message}", record.dismissed and not caution
        changed = record._replace(
            state=state, summary=summary, caution=caution, dismissed=is_dismissed
        )
        messages.save(tx, record, changed)
        again = " again" if state is record.state else ""
        tx.note(record.id, f"{state_name}{again}: {fault.message}")


def is_possible(tx: Transaction, record: MessageRecord) -> bool:
    """Return whether a message is one that can be reprocessed."""
    with suppress(NotDone):
        _check_is_allowed(tx, record, None)
        return True
    return False


def _check_is_allowed(tx: Transaction, record: MessageRecord, replaces: int | None) -> None:
    if record.state in _FINISHED:
        raise NotDone(f"message {record.id} is {record.state}, and there is nothing to pass on")
    if record.is_update and record.state in (MessageState.ACCEPTED, MessageState.PARTIAL):
        text = "is an update that has been accepted, and would be added twice"
        raise NotDone(f"message {record.id} {text}")
    if record.is_update and any(
        (delivery.left_at or delivery.outcome_from)
        and delivery.outcome not in (Verdict.ACCEPTED, Verdict.REJECTED)
        for delivery in deliveries.translations_of(tx, record.id)
    ):
        raise NotDone(f"message {record.id} is an update that may have been added already")
    actions.check_is_not_replaced(tx, record)
    if record.replaced and not record.chain:
        raise NotDone(f"message {record.id} has been replaced by a later one")
    if replaces is not None:
        replaced, ids_of = actions.require_message(tx, replaces), tx.partners.ids_of
        has_same_parties = all(
            ids_of(ours) == ids_of(theirs)
            for ours, theirs in (
                (record.sender, replaced.sender),
                (record.receiver, replaced.receiver),
            )
        )
        if not (replaced.chain and has_same_parties):
            raise NotDone(f"message {replaces} is no schedule that went between the same parties")


def _read_again(
    journal: Journal, arrival: Arrival, record: MessageRecord
) -> tuple[InboundMessage, ContentComparer]:
    source = journal.partners.find(record.source)
    with journal.read() as tx:
        data, count = files.of_arrival(tx, arrival.id), len(messages.of_arrival(tx, arrival.id))
        is_pruned = not bodies.has_message(tx, record.id)
    if not (data and source) or arrival.fault or is_pruned:
        why = "was refused by its channel or has been pruned, or its partner is gone"
        raise NotDone(f"message {record.id} {why}")
    if arrival.waiting:
        raise NotDone(f"the file of message {record.id} is still being processed; try again")
    file_messages = reading.read_arrival(data, source, arrival)
    originals = ContentComparer(journal, source, arrival.at)
    if len(file_messages) != count:
        raise NotDone("today's settings split the file differently; put it in the inbox again")
    selected = [file_messages[record.number - 1]]
    (message,) = duplicates.ReferenceCheck(journal, arrival, source, selected, originals).messages
    inbound = InboundMessage(journal, arrival, record.number, source, message)
    inbound.record = inbound.record._replace(id=record.id)
    return inbound, originals


def _would_send_the_same(inbound: InboundMessage, record: MessageRecord) -> bool:
    """Return whether the message reads as before and would be written to the same bytes."""
    content = inbound.as_read.content
    sent = inbound.query(deliveries.translations_of, record.id)
    if not (content and sent) or any(
        delivery.state is DeliveryState.CANCELLED for delivery in sent
    ):
        return False
    target, before = target_of(inbound, content), inbound.query(bodies.message, record.id)
    if not (target and target.name == record.target and before and before.header == content):
        return False
    if not isinstance(content, Schedule):
        return _is_written_alike(
            inbound, replace(content, test=record.test, id=sent[0].name), target, sent
        )
    meaning = schedules.process_meaning(inbound, content, target)
    if schedules.kind_of(content, meaning) != record.kind:
        return False
    version_id = inbound.query(bodies.last_version_of, record.id)
    sent_content = inbound.query(bodies.sent_schedule, version_id)
    if (
        not sent_content
        or directory.with_standard_ids(sent_content, inbound.partners.settings.options)
        != sent_content
    ):
        return False
    last_deliveries = [delivery for delivery in sent if delivery.version_id == version_id]
    return _is_written_alike(
        inbound,
        sent_content,
        target,
        [delivery for delivery in last_deliveries if not delivery.cancels] or last_deliveries,
    )


def _is_written_alike(
    inbound: InboundMessage, content: Content, target: Partner, sent: list[Delivery]
) -> bool:
    old = {inbound.query(files.of_delivery, delivery.id) for delivery in sent}
    return old <= _written_again(content, target, sent)


def _written_again(content: Content, target: Partner, sent: list[Delivery]) -> set[bytes | None]:
    """Write the content again with its earlier UNB references, and return each document's bytes.

    It is written twice: first to learn the documents' ids, and then with the reference that each id
    had. There can be more documents than `sent`, since an update's accepted days are not sent
    again.
    """

    def written(references: list[str]) -> pipeline.Result:
        unused = iter(references)
        context = Context(references=lambda _: next(unused, "1"))
        return pipeline.write(translated, target.own_format.name, target.options, context)

    translated, _ = versions.parts_for(content, target)[-1]
    by_name = {delivery.name: (delivery.reference or "").rpartition(":")[2] for delivery in sent}
    names = [document.content.id for document in written([]).documents]
    return {
        document.data for document in written([by_name.get(name, "1") for name in names]).documents
    }


def _retire_earlier_output(tx: Transaction, record: MessageRecord, values: bytes | None) -> None:
    """Withdraw unsent copies and translations, and mark the earlier translations as superseded."""
    if values:
        contributions.keep_values(tx, record.id, bodies.add_values(tx, record.id, values))
    for delivery in deliveries.of_message(tx, record.id):
        if delivery.purpose is Purpose.COPY:
            actions.withdraw(tx, delivery)
    for delivery in deliveries.translations_of(tx, record.id):
        actions.withdraw(tx, delivery)
        deliveries.change(tx, delivery.id, purpose=Purpose.FORMER, answer_due=None)


# The stored parts of a mail: the whole mail, and the parts that were skipped as not schedules.


def stored_mail_of(tx: Transaction, record: MessageRecord) -> KeptMail | None:
    """Return what is stored of the mail that a message came in, or None if there is none."""
    return arrivals.mail_of(tx, arrivals.get(tx, record.arrival_id))


def mail_bytes_of(tx: Transaction, record: MessageRecord, part: int | None) -> bytes | None:
    """Return a skipped part of a message's mail, or the whole mail if `part` is None."""
    mail = stored_mail_of(tx, record)
    if not mail or (part is not None and part not in [skipped.id for skipped in mail.skipped]):
        return None
    return files.of_arrival(tx, part or mail.whole.id)


def reprocess_mail_part(journal: Journal, action: OperatorAction, number: int) -> str:
    """Process a skipped part as a file from the partner, dated when its mail arrived."""
    with journal.write(action.who) as tx:
        record = actions.require_unchanged(tx, action)
        if mail_bytes_of(tx, record, number) is None:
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
    summaries = "; ".join(
        f"message {new_record.id}: {new_record.summary}" for new_record in records
    )
    text = f"{part.name} is now {summaries or 'waiting to be read'}"
    if any(new_record.state is MessageState.REFUSED for new_record in records):
        raise NotDone(text)
    return text
