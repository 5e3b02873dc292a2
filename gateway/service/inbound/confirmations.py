"""Prepares confirmations and anomaly reports for their receiver.

They name files by the ids that the gateway gave them. Their receiver needs the ids of the messages
that it sent. A confirmation is also compared with what was nominated: a system operator may impose
other values, and the nominating party is then out of balance unless somebody notices.
"""

from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from gateway.adapt import directory
from gateway.adapt.signs import split_signs
from gateway.comparison import Difference
from gateway.comparison.series import quantity_differences
from gateway.findings import is_unreadable
from gateway.model import times
from gateway.model.acknowledgements import Verdict
from gateway.model.codes import DocumentType, Kind, ProcessType, ReasonCode, Versioning
from gateway.model.schedule import Reason, Schedule, Series
from gateway.model.times import Interval, common_interval, local_text
from gateway.options import Options
from gateway.pipeline.comparing import supported_fields
from gateway.rules import naming
from gateway.service.inbound import reading
from gateway.service.inbound.acknowledgements import (
    DeliveryName,
    SentDelivery,
    deliveries_sent_as,
    has_not_left,
)
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import bodies, contributions, deliveries, files, messages
from gateway.service.journal.accounts import Effect, NominationKind, account_kind
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import amounts, holdings, shares
from gateway.service.ledger.pieces import PieceIndex, Values, within
from gateway.service.ledger.positions import AccountReader
from gateway.settings import Partner
from gateway.views.changes import changes
from gateway.views.table import table_of, zone_of


class ResolvedSchedule(NamedTuple):
    """A schedule with its references translated for its receiver, and what it confirms."""

    schedule: Schedule
    confirmed: int | None = None  # the message that it names
    difference: str | None = None  # how it differs from what was nominated
    nomination: int | None = None  # the message that it was compared with
    document: str | None = None  # the outgoing document that it confirms, if not the whole day


def _unrejected_named(tx: Transaction, name: DeliveryName) -> list[SentDelivery]:
    """Return the deliveries with this name that were not rejected, or all if all were."""
    sent = deliveries_sent_as(tx, name)
    return list(
        map(
            SentDelivery.of,
            [delivery for delivery in sent if delivery.verdict != Verdict.REJECTED] or sent,
        )
    )


def _why_void(tx: Transaction, name: DeliveryName) -> str | None:
    if has_not_left(tx, name):
        return f"it confirms {name.id}, which has not left"
    sent = _unrejected_named(tx, name)
    if sent and not any(messages.get(tx, delivery.message_id).identity for delivery in sent):
        return f"it confirms what {name.id} held before its sender corrected it"
    return None


def reason_to_withhold(inbound: InboundMessage, schedule: Schedule) -> str | None:
    """Report and return the reason why a confirmation must not be passed on, if there is one.

    The reason is that its receiver would apply it to values that it does not confirm.
    """
    if not (schedule.is_confirmation and schedule.confirms):
        return None
    name = DeliveryName.of(inbound, schedule, schedule.confirms, schedule.confirms_version)
    if why := inbound.query_and_recheck(_why_void, name):
        inbound.report.add("unmatched", why, schedule.place)
    return why


def _latest_replacement(tx: Transaction, sent: SentDelivery, period: Interval) -> SentDelivery:
    """Return the last file that has left and replaces `sent` in the period, or `sent` itself."""
    return SentDelivery.of(holdings.last_program(tx, deliveries.get(tx, sent.id), period))


def resolve_references(
    inbound: InboundMessage, schedule: Schedule, target: Partner
) -> ResolvedSchedule:
    """Translate a report's references into the ids that `target` used, and compare its values.

    A schedule that is neither a confirmation nor an anomaly report is not changed.
    """
    if schedule.kind == Kind.ANOMALY_REPORT:
        return ResolvedSchedule(_with_original_ids(inbound, schedule))
    if not schedule.is_confirmation:
        return ResolvedSchedule(schedule)
    sent = _confirmed_delivery(inbound, schedule)
    if not sent:
        nomination = (
            None
            if inbound.record.is_update
            else inbound.query_and_recheck(_last_program, *_account_arguments(inbound, schedule))
        )
        difference = _difference(inbound, schedule, nomination)
        return ResolvedSchedule(
            schedule, None, difference, nomination.message_id if nomination else None
        )
    delivery = inbound.query(deliveries.get, sent.id)
    record = inbound.query(_message_with_values, delivery)
    has_versions = (inbound.partners.formats.get(record.format) or target.own_format).has_versions
    update_process = ProcessType.INTRADAY_INCREMENTS if record.kind == Kind.UPDATE else None
    schedule = replace(schedule, process=schedule.process or update_process)
    # An interim confirmation may cross with the next version, so it is compared with what it names.
    is_final = schedule.kind == Kind.FINAL_CONFIRMATION
    nomination = (
        inbound.query_and_recheck(_latest_replacement, sent, schedule.interval)
        if is_final
        else sent
    )
    difference = _difference(inbound, schedule, nomination)
    schedule = replace(
        schedule, confirms=record.name, confirms_version=record.version if has_versions else None
    )
    if has_versions and (outline := inbound.outline(sent.version_id)):
        if target.options.signs == "split":
            schedule = split_signs(schedule, inbound.report)
        schedule = naming.with_ids_of(schedule, outline.with_senders_ids)
    compared = record.id if nomination == sent else nomination.message_id
    document = None if delivery.effect is Effect.DAY else delivery.chain
    if delivery.effect is Effect.DOCUMENT and not target.own_format.has_versions:
        schedule = _for_the_whole_day(inbound, schedule, delivery, target)
    return ResolvedSchedule(schedule, record.id, difference, compared, document)


def _message_with_values(tx: Transaction, sent: Delivery) -> MessageRecord:
    """Return the message whose values a delivery has.

    That is not always the message that caused the delivery, which may only have removed a series
    from another message's document.
    """
    record, outline = messages.get(tx, sent.message_id), bodies.outline(tx, sent.version_id)
    numbers = {origin.message for origin in outline.origins} if outline else set()
    if numbers and shares.OWN not in numbers:
        return messages.get(tx, max(numbers))
    if sent.cancels and sent.chain != record.chain and sent.effect is not Effect.DAY:
        return next(
            (earlier for earlier in messages.in_chain(tx, sent.chain) if earlier.id < record.id),
            record,
        )
    return record


def _other_documents(
    tx: Transaction, sent: Delivery, period: Interval
) -> tuple[dict[str, int], list[MessageRecord]]:
    """Return the period's other documents, each with its last message, and their confirmations.

    A document with only zeros is left out once they are accepted, unless it was confirmed before.
    """
    parties = tx.partners.ids_of(sent.party)
    rows = [
        row
        for row in contributions.in_account(tx, parties, sent.partner, sent.account or "", period)
        if row.source is not NominationKind.UPDATE and row.document != sent.chain
        if row.is_position or row.withdrawn
    ]
    others = {row.document: row.message_id for row in sorted(rows, key=attrgetter("message_id"))}
    kinds = Kind.INTERIM_CONFIRMATION, Kind.FINAL_CONFIRMATION
    earlier = [
        record
        for record in (messages.sent_to(tx, parties, kinds, period) if others else [])
        if record.source == sent.partner and record.chain and record.confirmed_document in others
    ]
    counting = {row.document for row in rows if row.is_position}
    counting |= {record.confirmed_document or "" for record in earlier}
    for document in others.keys() - counting:
        last = next(deliveries.in_chain(tx, document), None)
        if not last or last.verdict == Verdict.ACCEPTED:
            del others[document]
    return others, earlier


def _for_the_whole_day(
    inbound: InboundMessage, confirmation: Schedule, sent: Delivery, reader: Partner
) -> Schedule:
    """Add what the day's other documents have confirmed, for a reader that knows no documents.

    In `edine` the result is final only when every document has its final confirmation.
    """
    period, options = confirmation.interval, inbound.partners.settings.options
    others, earlier = inbound.query_and_recheck(_other_documents, sent, period)
    if not (others and confirmation.series) or confirmation.kind == Kind.REJECTION:
        return confirmation
    pieces = inbound.query(
        lambda tx: AccountReader(tx, sent.party or "", sent.partner, period).confirmed(
            earlier[::-1]
        )
    ).pieces
    added = [piece for piece in pieces if piece.line and piece.values is Values.KNOWN]
    series = amounts.series_with_pieces_added(confirmation, added, options, inbound.report)
    confirmation = replace(confirmation, series=series)
    last = {record.confirmed_document: record for record in reversed(earlier)}
    is_final = all(
        name in last and last[name].kind == Kind.FINAL_CONFIRMATION and last[name].id > number
        for name, number in others.items()
    )
    if is_final or reader.own_format.versioning is not Versioning.BY_DAY:
        return confirmation
    reasons = (Reason(ReasonCode.SCHEDULE_PARTLY_ACCEPTED),)
    return replace(confirmation, type=DocumentType.INTERIM_CONFIRMATION, reasons=reasons)


def _confirmed_delivery(inbound: InboundMessage, confirmation: Schedule) -> SentDelivery | None:
    """Return the delivery that a confirmation names. Report it if there is not exactly one."""
    if not confirmation.confirms:
        return None
    name = DeliveryName.of(
        inbound, confirmation, confirmation.confirms, confirmation.confirms_version
    )
    sent = inbound.query_and_recheck(_unrejected_named, name)
    if len({delivery.message_id for delivery in sent}) != 1:
        taken = "the last that was not rejected is named" if sent else "it is passed on as it is"
        text = f"{confirmation.confirms} fits no single message that was sent; {taken}"
        inbound.report.add("unmatched", text, confirmation.place)
    return sent[0] if sent else None


def _account_arguments(
    inbound: InboundMessage, schedule: Schedule
) -> tuple[str, tuple[str, ...], str, Interval]:
    """Return the arguments with which `_last_program` finds this confirmation's account."""
    parties = inbound.partners.ids_of(schedule.receiver.id)
    return (
        inbound.source.name,
        parties,
        account_kind(Kind.PROGRAM, schedule.test),
        schedule.interval,
    )


def _last_program(
    tx: Transaction, partner: str, parties: tuple[str, ...], account: str, period: Interval
) -> SentDelivery | None:
    """Return the last program that has left, for a confirmation that names no sent file."""
    sent = deliveries.newest_in_account(tx, partner, parties, account, period)
    programs = (
        delivery for delivery in sent if delivery.left_at and delivery.effect is not Effect.ADDS
    )
    return next(
        (SentDelivery.of(delivery) for delivery in programs if holdings.may_be_held(delivery)), None
    )


def _difference(
    inbound: InboundMessage, confirmation: Schedule, sent: SentDelivery | None
) -> str | None:
    """Describe how a confirmation differs from the nomination, or return None if they agree.

    It is compared with the file that was sent, so that the gateway's rounding is no difference.
    """
    # A rejection raises its alarm on the message that it rejects.
    if confirmation.kind == Kind.REJECTION:
        return None
    data = inbound.query(files.of_delivery, sent.id) if sent and confirmation.series else None
    if sent and confirmation.series and not data:
        return "What was nominated has been pruned, so the two could not be compared"
    message = reading.read(data, inbound.source, inbound.arrival.at)[0] if data else None
    # A fault that was tolerated for the nomination alone does not prevent the comparison.
    if message and isinstance(message.header, Schedule) and not is_unreadable(message.findings):
        options = inbound.partners.settings.options
        nomination = directory.with_standard_ids(message.header, options)
        formats = (
            supported_fields(inbound.partners.format_of(inbound.as_read.format), confirmation),
            supported_fields(inbound.partners.format_of(message.format), nomination),
        )
        if first := next(quantity_differences(confirmation, nomination, formats), None):
            zone = zone_of(confirmation, inbound.source.options)
            assert sent
            first = _in_senders_terms(inbound, first, confirmation, sent) or first
            return f"It does not confirm what was nominated: {first.describe(zone)}"
        if half := _direction_that_differs(confirmation, nomination, options):
            when = local_text(half[1], zone_of(confirmation, inbound.source.options))
            return (
                f"It has the nominated net value, but other purchases and sales: {half[0]}, {when}"
            )
        if not any(series.is_rejected for series in confirmation.series):
            return None
    for series in confirmation.series:
        if series.imposed or series.is_rejected:
            table = table_of(confirmation, inbound.source.options)
            name = table.columns[table.column_by_series_id()[series.id]].name
            return f"It {'rejects' if series.is_rejected else 'imposes'} {name}"
    return None


def _direction_that_differs(
    confirmation: Schedule, nomination: Schedule, options: Options
) -> tuple[str, Interval] | None:
    """Return the name and time of the first trade whose purchases or sales differ.

    A trade is compared only if both schedules give its two directions separately.
    """
    period = times.union([common_interval(confirmation.interval, nomination.interval)])
    confirmed, nominated = (
        list(within(holdings.effective_pieces(schedule, False, options), period))
        for schedule in (confirmation, nomination)
    )
    indexes = PieceIndex(confirmed), PieceIndex(nominated)
    for piece in nominated:
        without_direction = piece._replace(identity=piece.identity.without_direction)
        sides = [index.matching(without_direction) for index in indexes]
        if all(other.identity.direction for side in sides for other in side):
            halves = (index.matching(piece) for index in indexes)
            if when := next(amounts.differences(*halves), None):
                return piece.name, when
    return None


def _in_senders_terms(
    inbound: InboundMessage, difference: Difference, confirmation: Schedule, sent: SentDelivery
) -> Difference | None:
    """Return a difference with the name, unit and sign of the sender's original schedule."""
    original = inbound.query(bodies.message, sent.message_id)
    original_format = inbound.partners.formats.get(original.format) if original else None
    if not (original and original_format and isinstance(original.content, Schedule)):
        return None
    confirmation_format = inbound.partners.format_of(inbound.as_read.format)
    formats = (
        supported_fields(original_format, original.content),
        supported_fields(confirmation_format, confirmation),
    )
    when = difference.interval or confirmation.interval
    value_changes = changes(
        original.content, confirmation, inbound.partners.settings.options, formats
    )
    if not (
        change := next(
            (candidate for candidate in value_changes if candidate.interval.overlaps(when)), None
        )
    ):
        return None
    return Difference(difference.part, change.name, change.theirs, change.ours, change.interval)


def _with_original_ids(inbound: InboundMessage, report: Schedule) -> Schedule:
    """Give an anomaly report's series the id and version of the receiver's original message."""
    names: dict[tuple[str | None, int | None], tuple[str | None, int | None]] = {}

    def renamed(series: Series) -> Series:
        key = series.source_id, series.source_version
        if series.source_party not in (None, report.receiver.id):
            return series
        if key not in names:
            sent = inbound.query_and_recheck(
                _unrejected_named, DeliveryName.of(inbound, report, *key)
            )
            record = inbound.query(messages.get, sent[0].message_id) if sent else None
            names[key] = (record.name, record.version) if record else key
        return replace(series, source_id=names[key][0], source_version=names[key][1])

    return replace(report, series=tuple(map(renamed, report.series)))
