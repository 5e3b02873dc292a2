"""Renders outgoing messages, and gives each document an id and version that is not yet in use.

An id and version never names two contents (Energinet's rules, 1.4). The names that a schedule gets
depend on the format: a version or a day may become part of its id. So the schedule is rendered
first. If any of its names is in use, it is rendered again under the next version or, if the
document is new, under another id.

A restored journal does not know the versions that were sent after its backup. So a document that
may have had such versions skips some numbers, and gives every series its new version.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, groupby
from typing import NamedTuple

from gateway import pipeline
from gateway.adapt import conventions
from gateway.adapt.acknowledgements import as_partial_acceptance
from gateway.findings import Finding, Report, errors
from gateway.findings.catalogue import Severity
from gateway.markets.nl.days import id_for_day
from gateway.model.codes import DocumentType
from gateway.model.ids import MESSAGE_ID_LENGTH, shorten, versioned_id
from gateway.model.messages import Content
from gateway.model.periods import cut
from gateway.model.schedule import Schedule
from gateway.model.times import common_interval, days_of
from gateway.service.inbound import chains, reading
from gateway.service.inbound.chains import Chain
from gateway.service.inbound.message import InboundMessage
from gateway.service.inbound.outgoing import OutgoingSchedule
from gateway.service.journal import accounts, bodies, deliveries, restores
from gateway.service.journal.accounts import Effect, HeldSeries, RejectedParts, ScheduleOutline
from gateway.service.journal.records import VersionRecord
from gateway.service.journal.states import Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import composing
from gateway.service.ledger.composing import Previous
from gateway.service.ledger.nominating import FOREIGN_ENDING
from gateway.service.outbound.queue import DeliveryDraft, Rendering, render, whole_days
from gateway.settings import Partner, PortfolioPartner

# Rendering a message for its receiver.

_MOST_NAMED = 5


def translated(
    inbound: InboundMessage, content: Content, target: Partner, report: Report
) -> list[Rendering]:
    """Render content for its receiver. Add the findings to `report`, and return [] on an error."""
    renderings: list[Rendering] = []
    findings: list[Finding] = []
    for part, purpose in parts_for(content, target):
        part_renderings, part_findings = render(inbound.journal, part, target, purpose)
        days = whole_days(content, target.options)
        renderings += [
            rendering._replace(days=rendering.days or days) for rendering in part_renderings
        ]
        findings += part_findings if purpose is Purpose.TRANSLATION else errors(part_findings)
    hint = f" The settings are those of its receiver, {target.name}."
    report.findings += [
        replace(finding, hint=finding.hint + hint)
        if finding.severity == Severity.ERROR
        else finding
        for finding in findings
    ]
    if target.options.strict:
        report.findings += errors(pipeline.apply_strict(inbound.as_read.findings, target.options))
    return [] if report.failed else renderings


def parts_for(content: Content, target: Partner) -> list[tuple[Content, Purpose]]:
    """Return the messages that must be written for `target`, each with its purpose.

    Ediel has no confirmation. So one that is not a plain acceptance becomes an APERAK with function
    34, and a DELFOR with the values.
    """
    target_format = target.own_format
    if isinstance(target, PortfolioPartner) and isinstance(content, Schedule):
        days = [content] if content.is_confirmation else _by_day(content, target.zone)
        return [(day, Purpose.TRANSLATION) for day in days]
    if (
        isinstance(content, Schedule)
        and content.is_confirmation
        and not content.is_safe_as_nomination
        and target_format.has_envelope
        and "kind" not in target_format.stated_fields(content, target.options)
    ):
        series = tuple(
            replace(member, reasons=()) for member in content.series if not member.is_rejected
        )
        values = replace(content, type=DocumentType.SCHEDULE, reasons=(), series=series)
        return [
            (as_partial_acceptance(content), Purpose.ACKNOWLEDGEMENT),
            (values, Purpose.TRANSLATION),
        ]
    return [(content, Purpose.TRANSLATION)]


def _by_day(schedule: Schedule, zone: str) -> list[Schedule]:
    """Split a source's schedule into days, each of which gets the verdict on its own nomination."""
    parts = []
    for day in days_of(schedule.interval, zone):
        in_day = (replace(series, periods=cut(series.periods, day)) for series in schedule.series)
        parts.append(
            replace(
                schedule,
                id=id_for_day(versioned_id(schedule.id, schedule.version), day),
                interval=common_interval(day, schedule.interval),
                matching=None,
                series=tuple(series for series in in_day if series.periods),
            )
        )
    return parts


def summary_of(drafts: Sequence[DeliveryDraft], target: Partner) -> str:
    """Return the summary of a translated message, which names the files for its receiver."""
    if isinstance(target, PortfolioPartner):
        return f"Passed to the portfolio {target.label}"
    translations = [draft for draft in drafts if draft.purpose is Purpose.TRANSLATION]
    names = ", ".join(draft.name for draft in translations[:_MOST_NAMED])
    if len(translations) > _MOST_NAMED:
        names += f" and {len(translations) - _MOST_NAMED} more"
    if (translations[0].version or 1) > 1:
        names += f", version {translations[0].version}"
    return f"Translated to {target.format} for {target.label}, as {names}"


_VERSIONS_SKIPPED = 100  # of the 999 that an XML document may have


class NextVersion(NamedTuple):
    """An outgoing schedule with its id and version, and its files."""

    outgoing: OutgoingSchedule
    name: str
    number: int
    schedule: Schedule
    held: tuple[HeldSeries, ...]
    renderings: list[Rendering]

    def packed(self, inbound: InboundMessage, original: Schedule) -> bodies.PackedVersion:
        """Return this version in the form in which the journal stores it."""
        outline = ScheduleOutline(
            replace(self.schedule, series=()),
            self.held,
            accounts.senders_series(original),
            composing.origins_of(self.outgoing.series, inbound.record.id),
        )
        pack = inbound.packer.pack
        return bodies.PackedVersion(
            pack(outline), pack(self.schedule), self.outgoing.document, self.name, self.number
        )


def next_versions(
    inbound: InboundMessage, all_outgoing: Sequence[OutgoingSchedule], chain: Chain, target: Partner
) -> list[NextVersion]:
    """Number and render each outgoing schedule.

    A document may have several schedules, one for each day that it withdraws. They share a version.
    """
    result = []
    for document, group in groupby(all_outgoing, lambda outgoing: outgoing.document):
        schedules, reader = list(group), target
        if target.options.foreign:  # the ledger has separated the trades abroad already
            is_foreign = document.endswith(FOREIGN_ENDING)
            options = conventions.options_for_document(target.options, is_for_abroad=is_foreign)
            reader = replace(target, options=options)
        result += _document_versions(inbound, schedules, chain, reader)
    return result


def _document_versions(
    inbound: InboundMessage, group: Sequence[OutgoingSchedule], chain: Chain, target: Partner
) -> list[NextVersion]:
    """Number and render one document's schedules, under the first name that is free."""
    document, header = group[0].document, group[0].header
    is_new = document == chain.key and not chain.last
    last = None if is_new else inbound.query_and_recheck(bodies.last_of_document, document)
    is_referring = last and target.refer_to_previous
    replaces = (
        inbound.query_and_recheck(chains.last_name_sent, document)
        if is_referring
        else header.replaces
    )
    skipped = _VERSIONS_SKIPPED * _restores_to_skip(inbound, header, last)
    previous = [None if skipped else _previous(inbound, outgoing) for outgoing in group]
    is_first = not (last or skipped)
    for name, usual in _candidate_names(inbound, header, last, is_own=document == chain.key):
        report, versions, number = Report(), [], usual + skipped
        for outgoing, before in zip(group, previous, strict=True):
            schedule, held = _numbered(inbound, outgoing, name, number, before, is_first)
            schedule = replace(schedule, replaces=replaces if target.refer_to_previous else None)
            if last and inbound.record.is_update and not target.own_format.has_versions:
                schedule = _as_first_update(inbound, schedule, chain)
            files = translated(inbound, schedule, target, report)
            files = [rendering._replace(cancels=outgoing.cancels) for rendering in files]
            versions.append(NextVersion(outgoing, name, number, schedule, held, files))
        renderings = [rendering for version in versions for rendering in version.renderings]
        party, kept_name = inbound.record.sender, name if last else None
        if report.failed or names_are_unused(inbound, renderings, target.name, party, kept_name):
            break
    inbound.report.findings[:] = dict.fromkeys(inbound.report.findings + report.findings)
    inbound.report.stop_if_failed()
    return versions


def _restores_to_skip(inbound: InboundMessage, header: Schedule, last: VersionRecord | None) -> int:
    """Return how many restores may have lost versions of this document.

    An update skips no versions, because its receiver may recognise a repeat by its id. Its delivery
    is held instead.
    """
    record = inbound.record
    if not inbound.restore or record.is_update:
        return 0
    all_restores = inbound.query(restores.all_restores)
    if last:
        return sum(last.id <= restore.last_version for restore in all_restores)
    is_sheet = reading.is_versioned_by_arrival(inbound.as_read, inbound.source.options)
    is_portfolio = isinstance(inbound.source, PortfolioPartner)
    may_go_on = is_sheet or is_portfolio or header.version > 1 or record.version != 1
    return sum(
        restore.may_have_seen(record) or (may_go_on and restore.may_have_nominated(record))
        for restore in all_restores
    )


def _candidate_names(
    inbound: InboundMessage, header: Schedule, last: VersionRecord | None, is_own: bool
) -> Iterator[tuple[str, int]]:
    """Yield ids and versions without end. The caller takes the first whose names are free."""
    if not last:
        yield header.id, header.version
        for number in count(2):
            yield shorten(f"{header.id}-{number}", MESSAGE_ID_LENGTH), header.version
    else:
        # A message that is reprocessed before it has left may keep its version.
        lowest = last.number if last.message_id == inbound.record.id else last.number + 1
        for number in count(max(lowest, header.version if is_own else 1)):
            yield last.name, number


def _previous(inbound: InboundMessage, outgoing: OutgoingSchedule) -> Previous | None:
    """Return the document's previous file, against which the series' versions are chosen."""
    file = outgoing.previous
    outline = file and inbound.outline(file.version_id)
    if not (file and outline) or file.effect is not outgoing.effect:
        return None
    if file.rejected:  # a partial acceptance accepts everything that it does not reject
        return Previous(outline, file.rejected_parts, outline.header.version)
    return Previous(
        outline,
        RejectedParts(),
        inbound.query_and_recheck(_accepted_version, outgoing.document, file.effect),
    )


def _accepted_version(tx: Transaction, document: str, effect: Effect) -> int:
    """Return the document's last accepted version, or 0 if there is none.

    A version that was accepted in another format does not count: it has no series versions to use.
    """
    delivery = deliveries.last_accepted(tx, document)
    if not delivery or delivery.effect is not effect:
        return 0
    return delivery.version or delivery.about_version or 0


def _numbered(
    inbound: InboundMessage,
    outgoing: OutgoingSchedule,
    name: str,
    number: int,
    previous: Previous | None,
    is_first: bool,
) -> tuple[Schedule, tuple[HeldSeries, ...]]:
    """Give a schedule its id and version, and each series its version.

    The first version of a document keeps the series versions that its sender gave.
    """
    series, fingerprint = (
        tuple(member.series for member in outgoing.series),
        inbound.packer.fingerprint,
    )
    if is_first and all(member.version <= number for member in series):
        held = tuple(accounts.outline_of_series(member, fingerprint) for member in series)
    else:
        series, held = composing.with_versions(series, number, previous, fingerprint)
    name = id_for_day(name, outgoing.header.interval) if outgoing.is_extra_day else name
    return replace(outgoing.header, id=name, version=number, series=series), held


def _as_first_update(inbound: InboundMessage, update: Schedule, chain: Chain) -> Schedule:
    """Move a corrected update's version into its id, since `edine` has only first versions."""
    if chain.is_numbered and inbound.record.version != 1:
        return update
    series = tuple(replace(member, version=1) for member in update.series)
    return replace(update, id=versioned_id(update.id, update.version), version=1, series=series)


def names_are_unused(
    inbound: InboundMessage,
    renderings: Sequence[Rendering],
    reader: str,
    party: object,
    kept_name: str | None = None,
) -> bool:
    """Return whether none of these files has a name that the reader has had before.

    `kept_name` is the id of an existing document. In a format with versions, that id may be used
    again with a new version.
    """
    reader_and_party, message_id = (reader, inbound.partners.ids_of(party)), inbound.record.id
    names = []
    for rendering in renderings:
        if rendering.name != kept_name or rendering.version is None:
            names.append(rendering.name)
        elif inbound.query_and_recheck(
            deliveries.has_version_from,
            *reader_and_party,
            rendering.name,
            rendering.version,
            message_id,
        ):
            return False
    used = (
        inbound.query_and_recheck(deliveries.names_in_use, *reader_and_party, names, message_id)
        if names
        else set()
    )
    return not used
