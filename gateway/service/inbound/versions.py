"""Gives each outgoing document its next version, under a name that its receiver has never seen.

An id and version never names two contents (Energinet's rules, 1.4). Which names a schedule gets
depends on the format: a version or a day may become part of its id. So it is rendered, and if any
of its names is in use, rendered again under the next version or, if it is new, under another id.

A restored journal does not know the versions that were sent after its backup. So a document that
may have had such versions skips some numbers, and gives every series its new version.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, groupby
from typing import NamedTuple

from gateway import pipeline
from gateway.adapt.acknowledgements import as_partial_acceptance
from gateway.findings import Finding, Report, errors
from gateway.findings.catalogue import Severity
from gateway.markets.nl.days import id_for_day
from gateway.model.codes import DocumentType
from gateway.model.ids import MESSAGE_ID_LENGTH, shorten, versioned_id
from gateway.model.messages import Content
from gateway.model.schedule import Schedule
from gateway.service.inbound import chains, reading
from gateway.service.inbound.chains import Chain
from gateway.service.inbound.message import InboundMessage
from gateway.service.inbound.outgoing import Outgoing
from gateway.service.journal import accounts, bodies, deliveries, restores
from gateway.service.journal.accounts import Effect, HeldSeries, RejectedParts, ScheduleOutline
from gateway.service.journal.records import VersionRecord
from gateway.service.journal.states import Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import composing
from gateway.service.ledger.composing import Previous
from gateway.service.outbound.queue import DeliveryDraft, Rendering, render, whole_days
from gateway.settings import Partner

# Renders a message for its receiver, and records that it goes.

_MOST_NAMED = 5


def translated(
    inbound: InboundMessage, content: Content, target: Partner, report: Report
) -> list[Rendering]:
    """Its findings go in `report`. With an error among them, there is nothing."""
    renderings: list[Rendering] = []
    findings: list[Finding] = []
    for part, purpose in parts_for(content, target):
        own, own_findings = render(inbound.journal, part, target, purpose)
        days = whole_days(content, target.options)
        renderings += [each._replace(days=each.days or days) for each in own]
        findings += own_findings if purpose is Purpose.TRANSLATION else errors(own_findings)
    whose = f" The settings are those of its receiver, {target.name}."
    report.findings += [
        replace(each, hint=each.hint + whose) if each.severity == Severity.ERROR else each
        for each in findings
    ]
    if target.options.strict:
        report.findings += errors(pipeline.strictly(inbound.as_read.findings, target.options))
    return [] if report.failed else renderings


def parts_for(content: Content, target: Partner) -> list[tuple[Content, Purpose]]:
    """Ediel has no confirmation. One that is no plain acceptance is APERAK 34, and a DELFOR."""
    own_format = target.own_format
    if (
        isinstance(content, Schedule)
        and content.is_confirmation
        and not content.passes_for_a_nomination
        and own_format.has_envelope
        and "kind" not in own_format.says(content, target.options)
    ):
        series = tuple(replace(each, reasons=()) for each in content.series if not each.is_rejected)
        values = replace(content, type=DocumentType.SCHEDULE, reasons=(), series=series)
        return [
            (as_partial_acceptance(content), Purpose.ACKNOWLEDGEMENT),
            (values, Purpose.TRANSLATION),
        ]
    return [(content, Purpose.TRANSLATION)]


def summary_of(drafts: Sequence[DeliveryDraft], target: Partner) -> str:
    own = [draft for draft in drafts if draft.purpose is Purpose.TRANSLATION]
    names = ", ".join(draft.name for draft in own[:_MOST_NAMED])
    if len(own) > _MOST_NAMED:
        names += f" and {len(own) - _MOST_NAMED} more"
    if (own[0].version or 1) > 1:
        names += f", version {own[0].version}"
    return f"Translated to {target.format} for {target.name}, as {names}"


_VERSIONS_SKIPPED = 100  # of the 999 that an XML document may have


class NextVersion(NamedTuple):
    """An outgoing schedule with its id and version, and its files."""

    outgoing: Outgoing
    name: str
    number: int
    schedule: Schedule
    held: tuple[HeldSeries, ...]
    renderings: list[Rendering]

    def packed(self, inbound: InboundMessage, original: Schedule) -> bodies.PackedVersion:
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
    inbound: InboundMessage, all_outgoing: Sequence[Outgoing], chain: Chain, target: Partner
) -> list[NextVersion]:
    """The schedules of one document, one for each day that it withdraws, share a version."""
    result = []
    for _, group in groupby(all_outgoing, lambda outgoing: outgoing.document):
        result += _of_document(inbound, list(group), chain, target)
    return result


def _of_document(
    inbound: InboundMessage, group: Sequence[Outgoing], chain: Chain, target: Partner
) -> list[NextVersion]:
    document, header = group[0].document, group[0].header
    is_new = document == chain.key and not chain.last
    last = None if is_new else inbound.look(bodies.last_of_document, document)
    is_referring = last and target.refer_to_previous
    replaces = inbound.look(chains.last_name_sent, document) if is_referring else header.replaces
    skipped = _VERSIONS_SKIPPED * _restores_passed(inbound, header, last)
    previous = [None if skipped else _previous(inbound, outgoing) for outgoing in group]
    is_first = not (last or skipped)
    for name, usual in _names(inbound, header, last, is_own=document == chain.key):
        report, versions, number = Report(), [], usual + skipped
        for outgoing, before in zip(group, previous, strict=True):
            schedule, held = _numbered(inbound, outgoing, name, number, before, is_first)
            schedule = replace(schedule, replaces=replaces if target.refer_to_previous else None)
            if last and inbound.record.is_update and not target.own_format.has_versions:
                schedule = _as_first_update(inbound, schedule, chain)
            files = translated(inbound, schedule, target, report)
            files = [each._replace(cancels=outgoing.cancels) for each in files]
            versions.append(NextVersion(outgoing, name, number, schedule, held, files))
        renderings = [each for version in versions for each in version.renderings]
        party, kept_name = inbound.record.sender, name if last else None
        if report.failed or are_free(inbound, renderings, target.name, party, kept_name):
            break
    inbound.report.findings[:] = dict.fromkeys(inbound.report.findings + report.findings)
    inbound.report.stop_if_failed()
    return versions


def _restores_passed(inbound: InboundMessage, header: Schedule, last: VersionRecord | None) -> int:
    """Return how many restores may have lost versions of this document.

    An update keeps its name, by which its receiver may know it again. It is held instead.
    """
    record = inbound.record
    if not inbound.restore or record.is_update:
        return 0
    every = inbound.fetch(restores.all_of)
    if last:
        return sum(last.id <= each.last_version for each in every)
    is_sheet = reading.goes_by_arrival(inbound.as_read, inbound.source.options)
    may_go_on = is_sheet or header.version > 1 or record.version != 1
    return sum(each.may_have_seen(record) or (may_go_on and each.reaches(record)) for each in every)


def _names(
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


def _previous(inbound: InboundMessage, outgoing: Outgoing) -> Previous | None:
    file = outgoing.previous
    outline = file and inbound.outline(file.version_id)
    if not (file and outline) or file.effect is not outgoing.effect:
        return None
    if file.rejected:  # what a partial acceptance does not fault is accepted
        return Previous(outline, file.rejected_parts, outline.header.version)
    return Previous(
        outline, RejectedParts(), inbound.look(_accepted_version, outgoing.document, file.effect)
    )


def _accepted_version(tx: Transaction, document: str, effect: Effect) -> int:
    """What a receiver accepted in another format has no series' versions to go by."""
    delivery = deliveries.last_accepted(tx, document)
    if not delivery or delivery.effect is not effect:
        return 0
    return delivery.version or delivery.about_version or 0


def _numbered(
    inbound: InboundMessage,
    outgoing: Outgoing,
    name: str,
    number: int,
    previous: Previous | None,
    is_first: bool,
) -> tuple[Schedule, tuple[HeldSeries, ...]]:
    """The first version of a document keeps the series' versions that its sender gave."""
    series, fingerprint = tuple(each.series for each in outgoing.series), inbound.packer.fingerprint
    if is_first and all(each.version <= number for each in series):
        held = tuple(accounts.as_held(each, fingerprint) for each in series)
    else:
        series, held = composing.with_versions(series, number, previous, fingerprint)
    name = id_for_day(name, outgoing.header.interval) if outgoing.is_extra_day else name
    return replace(outgoing.header, id=name, version=number, series=series), held


def _as_first_update(inbound: InboundMessage, update: Schedule, chain: Chain) -> Schedule:
    """A corrected update is still a first one, as `edine` needs, so its version goes in its id."""
    if chain.is_numbered and inbound.record.version != 1:
        return update
    series = tuple(replace(each, version=1) for each in update.series)
    return replace(update, id=versioned_id(update.id, update.version), version=1, series=series)


def are_free(
    inbound: InboundMessage,
    renderings: Sequence[Rendering],
    reader: str,
    party: object,
    kept_name: str | None = None,
) -> bool:
    """A document that has begun keeps its name, in a format that tells its versions apart."""
    about, own = (reader, inbound.partners.ids_of(party)), inbound.record.id
    names = []
    for each in renderings:
        if each.name != kept_name or each.version is None:
            names.append(each.name)
        elif inbound.look(deliveries.has_version_from, *about, each.name, each.version, own):
            return False
    used = inbound.look(deliveries.names_in_use, *about, names, own) if names else set()
    return not used
