"""Records what happens to deliveries, and tells a message's sender the combined verdict.

A receiver acknowledges the id that the gateway gave a file, which need not be the sender's id: a
document of several days may go out as one message a day. So the verdict is kept for each delivery,
and `journal/states.py` says how these combine into the verdict on the message.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from gateway.findings import clip, in_ascii
from gateway.model.acknowledgements import Acknowledgement, Verdict
from gateway.model.codes import Kind, ReasonCode, Versioning
from gateway.model.schedule import Reason, Schedule
from gateway.model.times import HALF_A_DAY, local, union
from gateway.rules import acknowledgements
from gateway.rules.versions import Order, is_misdated, order_of
from gateway.service.journal import bodies, codec, contributions, deliveries, messages
from gateway.service.journal.accounts import Effect, is_in_portfolio
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import (
    ALARMING_STATES,
    Caution,
    DeliveryState,
    Event,
    MessageState,
    Purpose,
    next_message_state,
)
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import holdings
from gateway.service.outbound import queue
from gateway.settings import Partner

# Carriers: files that also carry the values of other messages.
#
# A delivery's `verdict` is the receiver's verdict on that file. Its `outcome` is the verdict on the
# values of its own message. The two can differ when the file has the values of several messages, or
# when a later file has carried these values again.


def outcome_columns(delivery: Delivery, share: str) -> dict[str, object]:
    """Return the outcome columns to set when a delivery gets its own verdict.

    Nothing is set if a later carrier decides the outcome.
    """
    is_awaited = not delivery.outcome and share != Verdict.REJECTED
    if delivery.outcome_from and not is_awaited:
        return {}
    return {"outcome": share, "outcome_from": None}


def _overlapping(tx: Transaction, carrier: Delivery, number: int) -> Iterator[Delivery]:
    """Yield a message's deliveries that came before the carrier and share a day with it."""
    for earlier in deliveries.translations_of(tx, number):
        is_earlier = max(earlier.id, earlier.outcome_from or 0) <= carrier.id
        if is_earlier and earlier.days and carrier.days and earlier.days.overlaps(carrier.days):
            yield earlier


def _is_covered(earlier: Delivery, carrier: Delivery) -> bool:
    """Return whether a carrier replaces an earlier delivery on all of that delivery's days."""
    is_replaced = carrier.effect is Effect.DAY or earlier.effect is Effect.ADDS
    has_its_days = carrier.days and earlier.days and carrier.days.covers(earlier.days)
    return bool(has_its_days) and (is_replaced or earlier.chain == carrier.chain)


def await_carrier(tx: Transaction, number: int) -> None:
    """Let the updates that a message's files carry wait for the verdict on those files.

    Otherwise a sender that heard "rejected" would send its update again, and it would count twice.
    """
    carriers = deliveries.translations_of(tx, number)
    records = messages.get_many(tx, {other for carrier in carriers for other in carrier.carried})
    for carrier in carriers:
        for carried in (other for other in carrier.carried if records[other].is_update):
            for earlier in _overlapping(tx, carrier, carried):
                if not earlier.outcome:
                    deliveries.change(tx, earlier.id, outcome_from=carrier.id)


def apply_to_carried(
    tx: Transaction, carrier: Delivery, shares: Mapping[int, Acknowledgement]
) -> dict[int, Acknowledgement | None]:
    """Apply a carrier's verdict to the messages that it carries, and return what each must hear.

    `shares` has the part of the verdict that concerns each message, by its number. A message
    without a share falls back on the verdict on its own file.
    """
    news: dict[int, Acknowledgement | None] = {}
    for number in sorted({*carrier.carried, *shares}):
        share = shares.get(number)
        for earlier in _overlapping(tx, carrier, number):
            if not share:
                if earlier.outcome_from == carrier.id:
                    outcome = earlier.verdict or (earlier.outcome and Verdict.REJECTED)
                    deliveries.change(tx, earlier.id, outcome=outcome, outcome_from=None)
                    news[number] = deliveries.answer_to(tx, earlier.id) if earlier.verdict else None
            elif share.verdict != Verdict.ACCEPTED:
                _set_outcome(tx, earlier, carrier, share, answer=codec.pack(share))
                news[number] = share
            elif earlier.outcome != Verdict.ACCEPTED and _is_covered(earlier, carrier):
                _set_outcome(tx, earlier, carrier, share, answer_due=None, is_lost=False)
                news[number] = share
    return news


def _set_outcome(
    tx: Transaction, earlier: Delivery, carrier: Delivery, share: Acknowledgement, **columns: object
) -> None:
    deliveries.change(tx, earlier.id, outcome=share.verdict, outcome_from=carrier.id, **columns)


MOST_FAULTS = 999  # the most faults that are passed on, which is the limit of one APERAK
_MOST_DAYS_NAMED, _MAX_REASON_LENGTH = 5, 280
_ACCEPTED = Acknowledgement(verdict=Verdict.ACCEPTED)
_PURPOSE_LABELS = {
    Purpose.CONTRL: "The CONTRL",
    Purpose.ACKNOWLEDGEMENT: "The acknowledgement",
    Purpose.COPY: "A copy",
}


class ReceivedVerdict(NamedTuple):
    """A receiver's verdict on one translation, prepared outside the write lock."""

    verdict: str  # on the whole file
    own_share: Acknowledgement  # the share of the file's own message, in its sender's terms
    packed: bytes  # `own_share`, packed for the journal
    carried_shares: dict[int, Acknowledgement]  # the shares of the messages that the file carries
    digest: str  # equal for two acknowledgements with the same content
    rejected_parts: bytes | None


def record_sent(tx: Transaction, handed: Sequence[Delivery], reader: Partner) -> None:
    """Record that deliveries were sent, and start to wait for their acknowledgements.

    If the reader never acknowledges (`answers = false`), a translation is accepted at once.
    """
    texts: dict[int, str] = {}
    for delivery in handed:
        values: dict[str, object] = {"sent_at": tx.now, "left_at": delivery.left_at or tx.now}
        what = _PURPOSE_LABELS.get(delivery.purpose, delivery.name)
        text = f"{what} was delivered to {reader.label}"
        is_open = delivery.purpose is Purpose.TRANSLATION and not delivery.verdict
        if is_open or (_is_resent_update(tx, delivery) and reader.answers):
            values |= _awaiting_verdict(tx, delivery, reader)
        if not deliveries.apply_event(
            tx, delivery, Event.HANDED_OVER, staged=None, error=None, **values
        ):
            continue
        if "verdict" in values:
            text += ", which never acknowledges"
            update_carried_messages(tx, delivery, dict.fromkeys(delivery.carried, _ACCEPTED))
        if not is_open:
            tx.note(delivery.message_id, text)
            continue
        if earlier_day := texts.get(delivery.message_id):
            tx.note(delivery.message_id, earlier_day)
        texts[delivery.message_id] = text
    for number, text in texts.items():
        derive_state(tx, messages.get(tx, number), text)


def _is_resent_update(tx: Transaction, delivery: Delivery) -> bool:
    """Return whether a rejected update is being sent again.

    Until its new verdict comes, nobody knows whether the receiver has added it.
    """
    is_rejected = delivery.purpose is Purpose.TRANSLATION and delivery.verdict == Verdict.REJECTED
    return is_rejected and messages.get(tx, delivery.message_id).is_update


def _awaiting_verdict(tx: Transaction, delivery: Delivery, reader: Partner) -> dict[str, object]:
    """Return the columns to set on a sent delivery: when its verdict is due, or the verdict."""
    if delivery.version_id is None:  # a request is answered by the requested document
        return {}
    if is_in_portfolio(delivery.account):  # the verdict on the portfolio's nomination counts
        return {}
    if not reader.answers:
        is_lost = delivery.is_lost  # a transport status may come before the sending is recorded
        return {} if is_lost else _taken_as_accepted(delivery)
    if reader.own_format.has_envelope:
        original = bodies.header(tx, delivery.message_id)
        if original and isinstance(original.header, Schedule) and not original.header.acknowledge:
            return {}
    return {"answer_due": tx.now + timedelta(minutes=reader.answer_minutes), "alarmed": False}


def _taken_as_accepted(delivery: Delivery) -> dict[str, object]:
    return {"verdict": Verdict.ACCEPTED, **outcome_columns(delivery, Verdict.ACCEPTED)}


def transport_changed(tx: Transaction, delivery: Delivery, has_failed: bool, text: str) -> None:
    """Withdraw or restore the assumed acceptance of a delivery after a transport status.

    With `answers = false`, a file is accepted by arriving. So a lost file is not accepted.
    """
    reader = tx.partners.find(delivery.partner)
    if (
        not (delivery.effect and delivery.sent_at and reader)
        or reader.answers
        or delivery.verdict_at
    ):
        return
    if has_failed and delivery.verdict:
        deliveries.clear_verdict(tx, delivery)
        update_carried_messages(tx, delivery, {})
    elif not (has_failed or delivery.verdict):
        deliveries.apply_event(tx, delivery, Event.ACKNOWLEDGED, **_taken_as_accepted(delivery))
        update_carried_messages(tx, delivery, dict.fromkeys(delivery.carried, _ACCEPTED))
    else:
        return
    news = "It no longer counts as accepted" if has_failed else "It counts as accepted again"
    derive_state(tx, messages.get(tx, delivery.message_id), f"{delivery.label}: {text}. {news}")


def update_carried_messages(
    tx: Transaction, carrier: Delivery, shares: Mapping[int, Acknowledgement]
) -> None:
    """Apply a carrier's verdict to the messages that it carries, and update their states."""
    for number, news in apply_to_carried(tx, carrier, shares).items():
        verdict = shares[number].verdict if number in shares else "not accepted"
        text = f"Its values went again in {carrier.label} (message {carrier.message_id}): {verdict}"
        derive_state(tx, messages.get(tx, number), text, news)


def is_outdated(created: datetime, delivery: Delivery, now: datetime) -> bool:
    """Return whether a delivery already has a verdict that was created later than `created`.

    A verdict with an implausible date in the future does not block one with a plausible date.
    """
    last, ends = delivery.verdict_at, delivery.ends or now
    if not last or (is_misdated(last, now, ends) and not is_misdated(created, now, ends)):
        return False
    return created < last


def record_verdict(
    tx: Transaction, delivery: Delivery, received: ReceivedVerdict, text: str, tell: bool
) -> bool:
    """Record a receiver's verdict on a delivery. Return False if it repeats the last one.

    `tell` is False if the sender gets the verdict in another way, as in a report.
    """
    new = received.own_share
    if is_outdated(new.created, delivery, tx.now):
        tx.note(delivery.message_id, f"{text}. It is older than the last, which stands")
        return True
    if received.digest == delivery.verdict_digest:
        deliveries.change(tx, delivery.id, verdict_at=new.created, answer_due=None, is_lost=False)
        return False
    outcome = outcome_columns(delivery, new.verdict)
    deliveries.apply_event(
        tx,
        delivery,
        Event.ACKNOWLEDGED,
        sent_at=delivery.sent_at or tx.now,
        staged=None,
        error=None,
        is_lost=False,
        answer_due=None,
        verdict=received.verdict,
        verdict_at=new.created,
        verdict_digest=received.digest,
        rejected=received.rejected_parts,
        answer=received.packed,
        **outcome,
    )
    record = messages.get(tx, delivery.message_id)
    update_carried_messages(tx, delivery, received.carried_shares)
    if delivery.purpose is not Purpose.TRANSLATION:
        tx.note(record.id, text)
    elif outcome:
        reasons = [
            *new.reasons,
            *(reason for faulty in new.faulty_series for reason in faulty.reasons),
        ]
        details = "".join(f"; {reason}" for reason in reasons[:3] if reason.text)
        derive_state(tx, record, text + details, new, tell)
    else:
        tx.note(record.id, f"{text}. A later file has the same values, and its verdict counts")
    if is_in_portfolio(delivery.account):  # a later version never relies on this verdict
        return True
    has_changed = delivery.verdict and (
        delivery.verdict != received.verdict or received.verdict == Verdict.PARTIAL
    )
    is_superseded = record.replaced or delivery.purpose is Purpose.FORMER
    if has_changed and (is_superseded or holdings.undone_by_resending(tx, delivery)):
        text += f", but a later version was made while it was {delivery.verdict}"
        messages.set_caution(tx, messages.get(tx, record.id), Caution.VERDICT_CHANGED, text)
    return True


def reject_undelivered(tx: Transaction, record: MessageRecord, may_have_left: bool) -> None:
    """Tell a message's sender that its delivery was given up, which counts as a rejection."""
    text = "It could not be delivered to its receiver. Send it again"
    if may_have_left:
        text = "Its delivery was given up. It may have arrived, so ask its receiver before you"
        text += " send another"
    reason = Reason(ReasonCode.CANNOT_BE_PROCESSED, text)
    news = Acknowledgement(verdict=Verdict.REJECTED, reasons=(reason,))
    derive_state(tx, record, f"Not delivered to {record.target}, and given up", news)


def give_up_lost_file(tx: Transaction, delivery: Delivery) -> None:
    """End the alarm of a lost file. If its receiver never acknowledges, reject the delivery."""
    deliveries.change(tx, delivery.id, is_lost=False)
    reader = tx.partners.find(delivery.partner)
    if delivery.effect and reader and not (reader.answers or delivery.verdict):
        outcome = outcome_columns(delivery, Verdict.REJECTED)
        deliveries.apply_event(
            tx, delivery, Event.ACKNOWLEDGED, verdict=Verdict.REJECTED, **outcome
        )
        reject_undelivered(tx, messages.get(tx, delivery.message_id), may_have_left=False)


def refuse_held(
    tx: Transaction, record: MessageRecord, why: str, tells_sender: bool = True
) -> MessageRecord:
    """Refuse a held schedule. With `tells_sender`, its sender gets a rejection."""
    text = "It overlaps another schedule, and was not passed on"
    if record.caution is Caution.AWAITS_RELEASE:
        text = clip(in_ascii(f"It was held, and {why}. {record.summary}"), _MAX_REASON_LENGTH)
        record = messages.save(tx, record, record._replace(caution=None))
    record = messages.set_state(
        tx, record, MessageState.REFUSED, f"Refused: it was held, and {why}"
    )
    original, sender = bodies.header(tx, record.id), tx.partners.find(record.source)
    if original and sender and tells_sender:
        reason = Reason(ReasonCode.OTHER, text)
        rejection = acknowledgements.content_acknowledgement(replace(original, findings=()), tx.now)
        rejection = replace(rejection, verdict=Verdict.REJECTED, reasons=(reason,))
        queue.acknowledge(tx, record, original, sender, rejection)
    return messages.get(tx, record.id)


def end_alarms(
    tx: Transaction, stopped: Sequence[MessageRecord], replacement: MessageRecord
) -> None:
    """Mark refused and held messages as replaced.

    A held message becomes refused. Its sender has had no answer, so it gets a rejection, unless
    that would also name the replacement, which has the same id and version.
    """
    for record in stopped:
        has_its_id = (record.name, record.version) == (replacement.name, replacement.version)
        if record.state is MessageState.HELD:
            why = "a later schedule has replaced it"
            record = refuse_held(tx, record, why, tells_sender=not has_its_id)
        messages.set_replaced(tx, [record])


def derive_state(
    tx: Transaction,
    record: MessageRecord,
    text: str,
    news: Acknowledgement | None = None,
    tell: bool = True,
) -> None:
    """Update a message's state from its deliveries, and tell its sender if that is due.

    `text` goes into the message's history. `news` is the verdict that has just come, if any.
    """
    progress = deliveries.progress_of(tx, record.id)
    state, to_sender = next_message_state(record.state, progress, news.verdict if news else None)
    if state is record.state and not to_sender:
        tx.note(record.id, text)
        return
    was_accepted = record.state is MessageState.ACCEPTED
    record = messages.set_state(tx, record, state, text)
    if state is MessageState.ACCEPTED:
        _when_accepted(tx, record)
    elif state in ALARMING_STATES:
        record = messages.save(tx, record, record._replace(faulted_day=_faulted_day(tx, record)))
    if was_accepted and record.kind == Kind.UPDATE:
        _warn_of_copies(tx, record)
    if to_sender:
        _tell_sender(
            tx, messages.get(tx, record.id), _combined_verdict(tx, record, to_sender, news), tell
        )


def _when_accepted(tx: Transaction, record: MessageRecord) -> None:
    """End the alarms that an accepted message settles, and release its withheld copies."""
    _end_alarms_of_refusals(tx, record)
    documents = defaultdict(list)
    for delivery in deliveries.of_message(tx, record.id):
        if delivery.state is DeliveryState.WITHHELD:
            _release_copy(tx, record, delivery)
        elif delivery.purpose is Purpose.TRANSLATION and delivery.days and not record.is_update:
            documents[delivery.chain or ""].append(delivery.days)
    for document, days in documents.items():
        for period in union(days):
            deliveries.stop_awaiting_earlier(tx, document, record.id, period)


def _release_copy(tx: Transaction, update: MessageRecord, copy: Delivery) -> None:
    if all(row.is_whole for row in contributions.of_message(tx, update.id)):
        deliveries.release_withheld(tx, copy)
    else:
        deliveries.apply_event(tx, copy, Event.WITHDRAWN)
        text = f"{copy.partner} gets no copy, since a later program has replaced a part of it"
        messages.set_caution(tx, messages.get(tx, update.id), Caution.NO_COPY, text)


def _warn_of_copies(tx: Transaction, update: MessageRecord) -> None:
    copies = [
        delivery
        for delivery in deliveries.of_message(tx, update.id)
        if delivery.purpose is Purpose.COPY
    ]
    if readers := {
        delivery.partner for delivery in copies if delivery.state is not DeliveryState.CANCELLED
    }:
        names, verb = " and ".join(sorted(readers)), "have" if len(readers) > 1 else "has"
        text = f"It is no longer accepted, and {names} {verb} a copy of it"
        messages.set_caution(tx, update, Caution.COPY_REJECTED, text)


def _faulted_day(tx: Transaction, record: MessageRecord) -> str | None:
    """Return the first day that is not accepted, which its alarm then names."""
    moments = []
    for delivery in deliveries.translations_of(tx, record.id):
        if delivery.starts and (delivery.has_failed or delivery.outcome == Verdict.PARTIAL):
            answer = deliveries.answer_to(tx, delivery.id) or Acknowledgement()
            faults = [
                *answer.intervals,
                *(fault for faulty in answer.faulty_series for fault in faulty.intervals),
            ]
            moments += [fault.interval.start for fault in faults] or [delivery.starts + HALF_A_DAY]
    return local(min(moments), tx.partners.settings.zone).date().isoformat() if moments else None


def _end_alarms_of_refusals(tx: Transaction, accepted: MessageRecord) -> None:
    """End the alarms of the refused and held messages that an accepted one would have replaced."""
    replaced = _stopped_versions_of(tx, accepted)
    end_alarms(tx, replaced, accepted)
    for stopped in replaced:
        tx.note(stopped.id, f"Replaced by message {accepted.id}, which was accepted")


def supersede_held(tx: Transaction, newer: MessageRecord) -> None:
    """End the wait of the schedules that a [[check]] holds, now that a newer version has come."""
    held = [
        stopped
        for stopped in _stopped_versions_of(tx, newer)
        if stopped.caution is Caution.AWAITS_RELEASE
    ]
    end_alarms(tx, held, newer)
    for stopped in held:
        tx.note(stopped.id, f"Replaced by message {newer.id}")


def _stopped_versions_of(tx: Transaction, newer: MessageRecord) -> list[MessageRecord]:
    """Return the refused and held messages that a newer one would have replaced.

    Such messages are in no chain, so they are found by their parties, kind and period.
    """
    newer_format = tx.partners.formats.get(newer.format)
    if not (newer_format and newer.interval) or newer.is_update:
        return []

    def would_replace(stopped: MessageRecord) -> bool:
        stopped_format = tx.partners.formats.get(stopped.format)
        versioning = stopped_format and stopped_format.versioning
        are_delfors = stopped_format and stopped_format.has_envelope and newer_format.has_envelope
        is_held = stopped.state is MessageState.HELD
        if is_held and are_delfors and _order_of(newer) < _order_of(stopped):
            return False
        if newer_format.versioning is Versioning.BY_DAY and newer.kind != Kind.CAPACITY:
            return True
        if versioning is newer_format.versioning is Versioning.BY_ARRIVAL:
            return True
        if stopped.caution is not Caution.AWAITS_RELEASE:
            # A message that is held for an overlap may have been meant to add to the newer one.
            return stopped.state is MessageState.REFUSED and stopped.likeness == newer.likeness
        if versioning is newer_format.versioning is Versioning.BY_REFERENCE:
            return stopped.likeness == newer.likeness or stopped.name == newer.awaits
        return stopped.name == newer.name and (stopped.version or 1) <= (newer.version or 1)

    ids_of = tx.partners.ids_of
    return [
        stopped
        for stopped in messages.refused_or_held_within(tx, newer.source, newer.interval)
        if stopped.id < newer.id and (stopped.kind, stopped.test) == (newer.kind, newer.test)
        if stopped.sender in ids_of(newer.sender)
        if stopped.receiver in ids_of(newer.receiver) or _share_a_portfolio(tx, stopped, newer)
        if would_replace(stopped)
    ]


def _share_a_portfolio(tx: Transaction, first: MessageRecord, second: MessageRecord) -> bool:
    """Return whether both went to one portfolio, which can be addressed under two ids."""
    return first.target == second.target and tx.partners.portfolio(first.target) is not None


def _order_of(delfor: MessageRecord) -> Order:
    created = delfor.created or delfor.at
    return order_of(created, delfor.name or "", delfor.at, delfor.ends or created)


def _combined_verdict(
    tx: Transaction, record: MessageRecord, verdict: Verdict, news: Acknowledgement | None
) -> Acknowledgement:
    """Return the verdict on a whole message.

    For a message that was sent in parts, combine their objections and give each part's state.
    """
    news = news or Acknowledgement()
    days = [] if verdict is Verdict.ACCEPTED else deliveries.verdicts_on(tx, record.id)
    if len(days) < 2:
        return replace(news, verdict=verdict)
    objections = deliveries.objections_to(tx, record.id, _MOST_DAYS_NAMED)
    if news.verdict == verdict and news not in objections:
        objections.insert(0, news)
    if len(days) <= _MOST_DAYS_NAMED:
        states = [f"{name}: {state}" for name, state in days]
    else:
        states = [f"{count} {state}" for state, count in Counter(dict(days).values()).items()]
    summary = Reason(ReasonCode.OTHER, f"Sent as several messages. {'; '.join(states)}")
    reasons = dict.fromkeys(reason for objection in objections for reason in objection.reasons)
    series = dict.fromkeys(faulty for objection in objections for faulty in objection.faulty_series)
    intervals = [fault for objection in objections for fault in objection.intervals]
    return Acknowledgement(
        verdict=verdict,
        reserved=verdict is Verdict.PARTIAL and all(objection.reserved for objection in objections),
        reasons=(*list(reasons)[:MOST_FAULTS], summary),
        faulty_series=tuple(series)[:MOST_FAULTS],
        intervals=tuple(intervals[:MOST_FAULTS]),
    )


def _tell_sender(
    tx: Transaction, record: MessageRecord, received: Acknowledgement, sends: bool
) -> None:
    """Send the receiver's verdict to a message's sender, in an acknowledgement of the original.

    If `sends` is False, the sender gets the verdict in another way. The acknowledgement is then
    only stored, to be sent if a duplicate comes.
    """
    if not record.identity:
        tx.note(record.id, "Its sender is not told, since its id now stands for its correction")
        return
    sender = tx.partners.find(record.source)
    if not sender:
        text = f"Its sender cannot be told, since {record.source} is no longer a partner"
        messages.set_caution(tx, record, Caution.SENDER_NOT_TOLD, text)
        return
    original = bodies.header(tx, record.id)
    assert original
    was_told = bodies.last_acknowledgement(tx, record.id) is not None
    if received.verdict == Verdict.ACCEPTED and not (was_told or acknowledgements.is_due(original)):
        return
    acknowledgement = replace(
        acknowledgements.content_acknowledgement(original, record.at),
        verdict=received.verdict,
        reserved=received.reserved,
        reasons=received.reasons,
        faulty_series=received.faulty_series,
        intervals=received.intervals,
    )
    if sends:
        queue.acknowledge(tx, record, original, sender, acknowledgement)
    else:
        bodies.set_last_acknowledgement(tx, record.id, acknowledgement)


def note_overdue(tx: Transaction) -> None:
    """Note each acknowledgement that has just become overdue in its message's history."""
    for late in deliveries.newly_overdue(tx):
        deliveries.change(tx, late.id, alarmed=True)
        text = f"The acknowledgement from {late.partner} of {late.name} is overdue"
        tx.note(late.message_id, text, logging.WARNING)
