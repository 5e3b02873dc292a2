"""Reads files and archives into messages, and checks them.

A format reads the bytes. Each message is then completed from the settings, and the general rules
are applied. `check` adds the rules of the partner's market.
"""

import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from gateway.adapt import conventions
from gateway.findings import Finding, Report, in_member, is_unreadable, new_finding
from gateway.findings.catalogue import Severity
from gateway.formats.base import ReadJob
from gateway.formats.registry import formats_of
from gateway.markets import ediel
from gateway.markets.titles import title
from gateway.model import flows
from gateway.model.codes import BusinessType, Kind, ProcessType
from gateway.model.ids import may_be_shortened
from gateway.model.messages import Content, Message
from gateway.model.schedule import Schedule, Series
from gateway.options import DEFAULTS, NO_CONTEXT, Context, Limits, Options
from gateway.options.code_tables import CodeTable, ProcessMeaning
from gateway.pipeline import partners
from gateway.pipeline.partners import NO_PARTNER, PartnerTraits
from gateway.rules import built, codes, general, market
from gateway.syntax import archives
from gateway.syntax.sniffing import packing_of


def complete_from_settings(content: Content, options: Options, report: Report) -> Content:
    """Fill in a schedule's directions and process from the settings, and drop stale serial ids.

    This happens once, when the schedule is read, whatever its format.
    """
    if not isinstance(content, Schedule):
        return content
    content = conventions.without_fixed_parties(content, options)
    if any(series.serial_id for series in content.series):
        checked = (_with_checked_serial_id(series, report) for series in content.series)
        content = replace(content, series=tuple(checked))
    if not content.process and content.is_confirmation:
        confirms = CodeTable.PROCESSES.meaning("none", options)
        if confirms in (ProcessMeaning.UPDATE, ProcessMeaning.FIRST_UPDATE):
            content = replace(content, process=ProcessType.INTRADAY_INCREMENTS)
    if all(series.is_stated for series in content.series):
        return content
    all_series = (
        part
        for series in content.series
        for part in _with_direction(series, content.kind, options, report)
    )
    return replace(content, series=tuple(all_series))


def _with_checked_serial_id(series: Series, report: Report) -> Series:
    """Drop a serial id that does not match the series' id, which someone must have edited."""
    serial_id = series.serial_id
    if not serial_id or f"{series.id}-".startswith(f"{serial_id}-"):
        return series
    if may_be_shortened(series.id, serial_id):
        return series
    message = f"{series.label} had the serial id {serial_id}, which its id now replaces"
    report.add("edited", message, series.place)
    return replace(series, serial_id=None)


def _with_direction(series: Series, kind: Kind, options: Options, report: Report) -> list[Series]:
    if series.is_stated:
        return [series]
    if kind != Kind.TRANSPORT_FORECAST:
        is_agreed = ediel.is_agreed(series, options)
        return ediel.as_read(series, options, report) if is_agreed else [series]
    if not options.grid_sign:
        return [series]
    periods = flows.negate(series.periods) if options.grid_sign == "consumption" else series.periods
    return [replace(series, business_type=BusinessType.NET_PRODUCTION, periods=periods)]


def read_archive(
    data: bytes, limits: Limits, read_file: Callable[[bytes, str], Sequence[Message]]
) -> tuple[Message, ...]:
    """Read an archive as one input. Each message records the name of its member.

    All messages are in memory at once, so the limits for one file apply to the whole archive.
    """
    messages: list[Message] = []
    points = interchanges = 0
    for member in archives.members(io.BytesIO(data), limits):
        content = member.read()
        if isinstance(content, Finding):
            member_messages: Sequence[Message] = [Message(None, (content,))]
        else:
            member_messages = read_file(content, member.name)
        messages += (
            _as_archive_member(message, member.name, interchanges) for message in member_messages
        )
        interchanges += max(
            (message.envelope.interchange for message in member_messages if message.envelope),
            default=0,
        )
        points += _points_in(member_messages)
        for name, count in (("points", points), ("messages", len(messages))):
            if member.name and count > (limit := getattr(limits, name)):
                too_many = f"the archive has over {limit} {name} (limits.{name})"
                return (Message(None, (new_finding("limit", too_many),)),)
    return tuple(messages)


def _as_archive_member(message: Message, name: str, interchanges_before: int) -> Message:
    envelope = message.envelope
    if envelope and envelope.interchange:
        envelope = envelope._replace(interchange=interchanges_before + envelope.interchange)
    findings = in_member(message.findings, name)
    return replace(message, findings=findings, envelope=envelope, member=name)


def _points_in(messages: Iterable[Message]) -> int:
    schedules = (message.header for message in messages if isinstance(message.header, Schedule))
    all_series = (series for schedule in schedules for series in schedule.series)
    return sum(len(period.values) for series in all_series for period in series.periods)


def read(
    data: bytes,
    options: Options = DEFAULTS,
    partner: PartnerTraits = NO_PARTNER,
    context: Context = NO_CONTEXT,
    *,
    fast: bool = True,
    validates_any_xml: bool = False,
) -> tuple[Message, ...]:
    """Return the messages in a file or archive. A partner's fault is a finding, never raised.

    `fast=False` reads every point individually, without the shortcut for regular runs.
    """

    def read_file(data: bytes, member: str = "") -> tuple[Message, ...]:
        if len(data) > (limit := options.limits.file_size):
            too_large = new_finding("limit", f"the input is over {limit} bytes (limits.file_size)")
            return (Message(None, (too_large,)),)
        formats, file_context = formats_of(options), context.of_file(member) if member else context
        messages = formats.read(
            data, options, partner.format, fast, file_context, validates_any_xml
        )
        return tuple([_with_general_rules(message, options, partner) for message in messages])

    if packing_of(data) and len(data) <= options.limits.file_size:
        return read_archive(data, options.limits, read_file)
    return read_file(data)


def read_frame(frame: object, options: Options, context: Context) -> Message:
    """Return the message in a DataFrame or a mapping of columns."""
    from gateway.formats.sheets import frames  # the sheets are slow to import

    message = frames.read(frame, ReadJob(options, (), context=context))
    return _with_general_rules(message, options, NO_PARTNER)


def _with_general_rules(message: Message, options: Options, partner: PartnerTraits) -> Message:
    content, source = message.header, formats_of(options).get(message.format)
    if not (content and source) or is_unreadable(message.findings):
        return message
    with Report(options.tolerate, options.limits.findings) as report:
        if not source.is_packaged:
            content = built.checked(content, report)
        content = complete_from_settings(content, options, report)
        can_name_contracts = "series.contract" in source.stated_fields(content, DEFAULTS)
        if not source.maps_codes:
            codes.check(content, source.own_codes, options, report)
        general.check(content, report, can_name_contracts=can_name_contracts)
    conflicts = partners.sign_conflicts_on_reading(content, source, partner)
    findings = (*message.findings, *conflicts, *report.findings)
    return replace(message, header=content, findings=findings)


def all_findings(messages: Iterable[Message]) -> tuple[Finding, ...]:
    """Return the findings of all messages. An envelope's are in each message, but listed once."""
    return tuple(dict.fromkeys(finding for message in messages for finding in message.findings))


def check(
    data: bytes,
    options: Options = DEFAULTS,
    partner: PartnerTraits = NO_PARTNER,
    context: Context = NO_CONTEXT,
    validates_any_xml: bool = True,
) -> tuple[Message, ...]:
    """Read the input, and apply the partner's market rules and the setting `strict`.

    With `validates_any_xml`, XML that no format reads is validated against the user's schemas.
    """
    validates_any_xml = validates_any_xml and bool(options.xsd)
    messages = read(
        data, options, partner.without_other_signs(), context, validates_any_xml=validates_any_xml
    )
    return tuple(
        _with_market_rules(message, options) if message.findings or message.header else message
        for message in messages
    )


def _with_market_rules(message: Message, options: Options) -> Message:
    with Report(options.tolerate, options.limits.findings) as report:
        if isinstance(message.content, Schedule):
            market.check(message.content, options, report)
            if options.decimals is not None:
                market.check_decimals(message.content, options.decimals, report)
    findings = [*message.findings, *in_member(report.findings, message.member)]
    return replace(message, findings=apply_strict(findings, options))


def what_was_checked(messages: Iterable[Message]) -> str:
    """Return a short description of the checks that the messages went through."""
    return ", ".join(dict.fromkeys(filter(None, map(_describe_checks, messages))))


def _describe_checks(message: Message) -> str:
    if not message.content:
        if message.schema:
            return f"by the schema {message.schema}" + ("" if message.format else " alone")
        return "" if message.refused else "syntax only"
    kind = f"{message.format} {title(message.content)}"
    if message.schema:
        return f"{kind}, by the schema {message.schema} and our rules"
    used_our_schema = any(finding.code == "own-schema" for finding in message.findings)
    return f"{kind}, by our schema and rules" if used_our_schema else kind


def check_built(content: Content, options: Options) -> Message:
    """Check a message that a program has built, as if a reader had read it."""
    with Report(options.tolerate, options.limits.findings) as report:
        content = complete_from_settings(built.checked(content, report), options, report)
        codes.check(content, CodeTable.CIM.packaged_entries, options, report)
        general.check(content, report)
    return Message(None, tuple(report.findings), content)


def apply_strict(findings: Iterable[Finding], options: Options) -> tuple[Finding, ...]:
    """Return the findings, with every loss turned into an error if `strict` is set."""
    if not options.strict:
        return tuple(findings)
    return tuple(
        _as_error(finding) if finding.severity == Severity.LOSS else finding for finding in findings
    )


def _as_error(loss: Finding) -> Finding:
    return replace(loss, severity=Severity.ERROR, hint=f"Refused because strict is on. {loss.hint}")
