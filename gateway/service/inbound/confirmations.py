"""A confirmation or an anomaly report names messages as its reader sent them.

A confirmation is also held against what it confirms. An operator may impose other values, and the
sender is then out of balance unless somebody sees it.
"""

from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from gateway.adapt import directory
from gateway.adapt.signs import split_signs
from gateway.compare import Difference
from gateway.compare.series import quantity_differences
from gateway.model import times
from gateway.model.acknowledgements import Verdict
from gateway.model.codes import DocumentType, Kind, ProcessType, ReasonCode, Versioning
from gateway.model.schedule import Reason, Schedule, Series
from gateway.model.times import Interval, local_text, shared_part
from gateway.options import Options
from gateway.pipeline.comparing import supported_fields
from gateway.rules import naming
from gateway.service.inbound import reading
from gateway.service.inbound.acknowledgements import Name, Sent, has_not_left, sent_as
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


class Referring(NamedTuple):
    schedule: Schedule
    confirmed: int | None = None  # the message that it names
    difference: str | None = None  # from what was nominated
    nomination: int | None = None  # the message that it was compared with
    document: str | None = None  # the outgoing document that it confirms, if not the whole day


def _standing_under(tx: Transaction, name: Name) -> list[Sent]:
    sent = sent_as(tx, name)
    return list(map(Sent.of, [each for each in sent if each.verdict != Verdict.REJECTED] or sent))


def _why_void(tx: Transaction, name: Name) -> str | None:
    if has_not_left(tx, name):
        return f"it confirms {name.id}, which has not left"
    sent = _standing_under(tx, name)
    if sent and not any(messages.get(tx, each.message_id).identity for each in sent):
        return f"it confirms what {name.id} held before its sender corrected it"
    return None


def why_void(inbound: InboundMessage, schedule: Schedule) -> str | None:
    """Its reader would take it for the confirmation of something that it is not about."""
    if not (schedule.is_confirmation and schedule.confirms):
        return None
    name = Name.of(inbound, schedule, schedule.confirms, schedule.confirms_version)
    if why := inbound.look(_why_void, name):
        inbound.report.add("unmatched", why, schedule.place)
    return why


def _last_in_its_place(tx: Transaction, sent: Sent, period: Interval) -> Sent:
    """The sender's position, as far as it has left."""
    return Sent.of(holdings.last_program(tx, deliveries.get(tx, sent.id), period))


def in_readers_terms(inbound: InboundMessage, schedule: Schedule, target: Partner) -> Referring:
    if schedule.kind == Kind.ANOMALY_REPORT:
        return Referring(_with_own_sources(inbound, schedule))
    if not schedule.is_confirmation:
        return Referring(schedule)
    sent = _confirmed_by(inbound, schedule)
    if not sent:
        nomination = (
            None
            if inbound.record.is_update
            else inbound.look(_last_program, *_about(inbound, schedule))
        )
        difference = _difference(inbound, schedule, nomination)
        return Referring(schedule, None, difference, nomination.message_id if nomination else None)
    delivery = inbound.fetch(deliveries.get, sent.id)
    record = inbound.fetch(_whose_values, delivery)
    has_versions = (inbound.partners.formats.get(record.format) or target.own_format).has_versions
    added = ProcessType.INTRADAY_INCREMENTS if record.kind == Kind.UPDATE else None
    schedule = replace(schedule, process=schedule.process or added)
    is_final = schedule.kind == Kind.FINAL_CONFIRMATION  # an interim one may cross the next version
    nomination = inbound.look(_last_in_its_place, sent, schedule.interval) if is_final else sent
    difference = _difference(inbound, schedule, nomination)
    schedule = replace(
        schedule, confirms=record.name, confirms_version=record.version if has_versions else None
    )
    if has_versions and (outline := inbound.outline(sent.version_id)):
        if target.options.signs == "split":
            schedule = split_signs(schedule, inbound.report)
        schedule = naming.with_ids_of(schedule, outline.as_its_senders_name_it)
    compared = record.id if nomination == sent else nomination.message_id
    document = None if delivery.effect is Effect.DAY else delivery.chain
    if delivery.effect is Effect.DOCUMENT and not target.own_format.has_versions:
        schedule = _for_the_whole_day(inbound, schedule, delivery, target)
    return Referring(schedule, record.id, difference, compared, document)


def _whose_values(tx: Transaction, sent: Delivery) -> MessageRecord:
    """Return the message that a file stands for. One that only lost a series is not its cause's."""
    record, outline = messages.get(tx, sent.message_id), bodies.outline(tx, sent.version_id)
    numbers = {origin.message for origin in outline.origins} if outline else set()
    if numbers and shares.OWN not in numbers:
        return messages.get(tx, max(numbers))
    if sent.cancels and sent.chain != record.chain and sent.effect is not Effect.DAY:
        return next(
            (each for each in messages.in_chain(tx, sent.chain) if each.id < record.id), record
        )
    return record


def _other_documents(
    tx: Transaction, sent: Delivery, period: Interval
) -> tuple[dict[str, int], list[MessageRecord]]:
    """Return the period's other documents, each with its last message, and their confirmations."""
    parties = tx.partners.ids_of(sent.party)
    rows = contributions.in_account(tx, parties, sent.partner, sent.account or "", period)
    others = {
        row.document: row.message_id
        for row in sorted(rows, key=attrgetter("message_id"))
        if row.is_position
        and row.source is not NominationKind.UPDATE
        and row.document != sent.chain
    }
    kinds = Kind.INTERIM_CONFIRMATION, Kind.FINAL_CONFIRMATION
    confirming = messages.sent_to(tx, parties, kinds, period) if others else []
    own = [each for each in confirming if each.source == sent.partner and each.chain]
    return others, [each for each in own if each.confirmed_document in others]


def _for_the_whole_day(
    inbound: InboundMessage, confirmation: Schedule, sent: Delivery, reader: Partner
) -> Schedule:
    """Add what the day's other documents have confirmed, for a reader that knows no documents.

    In `edine` the result is final only when every document has its final confirmation.
    """
    period, options = confirmation.interval, inbound.partners.settings.options
    others, earlier = inbound.look(_other_documents, sent, period)
    if not (others and confirmation.series) or confirmation.kind == Kind.REJECTION:
        return confirmation
    pieces = inbound.fetch(
        lambda tx: AccountReader(tx, sent.party or "", sent.partner, period).confirmed(
            earlier[::-1]
        )
    ).pieces
    added = [piece for piece in pieces if piece.line and piece.values is Values.KNOWN]
    series = amounts.added_to(confirmation, added, options, inbound.report)
    confirmation = replace(confirmation, series=series)
    last = {each.confirmed_document: each for each in reversed(earlier)}
    is_final = all(
        name in last and last[name].kind == Kind.FINAL_CONFIRMATION and last[name].id > number
        for name, number in others.items()
    )
    if is_final or reader.own_format.versioning is not Versioning.BY_DAY:
        return confirmation
    reasons = (Reason(ReasonCode.SCHEDULE_PARTLY_ACCEPTED),)
    return replace(confirmation, type=DocumentType.INTERIM_CONFIRMATION, reasons=reasons)


def _confirmed_by(inbound: InboundMessage, confirmation: Schedule) -> Sent | None:
    if not confirmation.confirms:
        return None
    name = Name.of(inbound, confirmation, confirmation.confirms, confirmation.confirms_version)
    sent = inbound.look(_standing_under, name)
    if len({each.message_id for each in sent}) != 1:
        taken = "the last that was not rejected is named" if sent else "it is passed on as it is"
        text = f"{confirmation.confirms} fits no single message that was sent; {taken}"
        inbound.report.add("unmatched", text, confirmation.place)
    return sent[0] if sent else None


def _about(
    inbound: InboundMessage, schedule: Schedule
) -> tuple[str, tuple[str, ...], str, Interval]:
    parties = inbound.partners.ids_of(schedule.receiver.id)
    return (
        inbound.source.name,
        parties,
        account_kind(Kind.PROGRAM, schedule.test),
        schedule.interval,
    )


def _last_program(
    tx: Transaction, partner: str, parties: tuple[str, ...], account: str, period: Interval
) -> Sent | None:
    """What a confirmation that names nothing is taken to be about."""
    sent = deliveries.newest_in_account(tx, partner, parties, account, period)
    programs = (each for each in sent if each.left_at and each.effect is not Effect.ADDS)
    return next((Sent.of(each) for each in programs if holdings.may_stand(each)), None)


def _difference(inbound: InboundMessage, confirmation: Schedule, sent: Sent | None) -> str | None:
    """Against the very bytes that went out, so that our own rounding is no difference."""
    if confirmation.kind == Kind.REJECTION:  # which is an alarm on what it rejects
        return None
    data = inbound.fetch(files.of_delivery, sent.id) if sent and confirmation.series else None
    if sent and confirmation.series and not data:
        return "What was nominated has been pruned, so the two could not be compared"
    message = reading.read(data, inbound.source, inbound.arrival.at)[0] if data else None
    if message and isinstance(message.content, Schedule):
        options = inbound.partners.settings.options
        nomination = directory.uniform(message.content, options)
        formats = (
            supported_fields(inbound.partners.format_of(inbound.as_read.format), confirmation),
            supported_fields(inbound.partners.format_of(message.format), nomination),
        )
        if first := next(quantity_differences(confirmation, nomination, formats), None):
            zone = zone_of(confirmation, inbound.source.options)
            assert sent
            first = _as_its_page_has_it(inbound, first, confirmation, sent) or first
            return f"It does not confirm what was nominated: {first.describe(zone)}"
        if half := _half_that_differs(confirmation, nomination, options):
            when = local_text(half[1], zone_of(confirmation, inbound.source.options))
            return (
                f"It has the nominated net value, but other purchases and sales: {half[0]}, {when}"
            )
        if not any(series.is_rejected for series in confirmation.series):
            return None
    for series in confirmation.series:
        if series.imposed or series.is_rejected:
            table = table_of(confirmation, inbound.source.options)
            name = table.columns[table.numbers()[series.id]].name
            return f"It {'rejects' if series.is_rejected else 'imposes'} {name}"
    return None


def _half_that_differs(
    confirmation: Schedule, nomination: Schedule, options: Options
) -> tuple[str, Interval] | None:
    """Where both sides give each direction of a trade by itself, each direction must agree."""
    period = times.union([shared_part(confirmation.interval, nomination.interval)])
    confirmed, nominated = (
        list(within(holdings.standing_pieces(schedule, False, options), period))
        for schedule in (confirmation, nomination)
    )
    indexes = PieceIndex(confirmed), PieceIndex(nominated)
    for piece in nominated:
        either_way = piece._replace(identity=piece.identity.either_way)
        sides = [index.like(either_way) for index in indexes]
        if all(each.identity.direction for side in sides for each in side):
            halves = (index.like(piece) for index in indexes)
            if when := amounts.first_difference(*halves):
                return piece.name, when
    return None


def _as_its_page_has_it(
    inbound: InboundMessage, difference: Difference, confirmation: Schedule, sent: Sent
) -> Difference | None:
    """With the name, unit and sign that the series has in its sender's own schedule."""
    original = inbound.fetch(bodies.message, sent.message_id)
    own_format = inbound.partners.formats.get(original.format) if original else None
    if not (original and own_format and isinstance(original.content, Schedule)):
        return None
    their_format = inbound.partners.format_of(inbound.as_read.format)
    formats = (
        supported_fields(own_format, original.content),
        supported_fields(their_format, confirmation),
    )
    when = difference.interval or confirmation.interval
    found = changes(original.content, confirmation, inbound.partners.settings.options, formats)
    if not (own := next((each for each in found if each.interval.overlaps(when)), None)):
        return None
    return Difference(difference.part, own.name, own.theirs, own.ours, own.interval)


def _with_own_sources(inbound: InboundMessage, report: Schedule) -> Schedule:
    names: dict[tuple[str | None, int | None], tuple[str | None, int | None]] = {}

    def renamed(series: Series) -> Series:
        key = series.source_id, series.source_version
        if series.source_party not in (None, report.receiver.id):
            return series
        if key not in names:
            sent = inbound.look(_standing_under, Name.of(inbound, report, *key))
            record = inbound.fetch(messages.get, sent[0].message_id) if sent else None
            names[key] = (record.name, record.version) if record else key
        return replace(series, source_id=names[key][0], source_version=names[key][1])

    return replace(report, series=tuple(map(renamed, report.series)))
