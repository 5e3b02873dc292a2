"""Bytes to messages. A format reads them, and then the rules of every market are applied."""

from collections.abc import Iterable
from dataclasses import replace

from gateway.formats.registry import formats_of
from gateway.formats.sniffing import packing_of
from gateway.model.findings import Finding, Report, is_unreadable, new_finding
from gateway.model.messages import Message
from gateway.model.options import DEFAULTS, NO_CONTEXT, Context, Options
from gateway.pipeline import partner_signs, unpacking
from gateway.pipeline.completing import completed
from gateway.pipeline.partners import NO_PARTNER, PartnerProfile
from gateway.rules import built, codes, general


def read(
    data: bytes,
    options: Options = DEFAULTS,
    partner: PartnerProfile = NO_PARTNER,
    context: Context = NO_CONTEXT,
    *,
    fast: bool = True,
    judges_any: bool = False,
) -> tuple[Message, ...]:
    """Never raises for a partner's fault. `fast=False` takes every point the plain way."""

    def read_file(data: bytes, member: str = "") -> tuple[Message, ...]:
        if len(data) > (most := options.limits.file_size):
            too_large = new_finding("limit", f"the input is over {most} bytes (limits.file_size)")
            return (Message(None, (too_large,)),)
        formats, own = formats_of(options), context.of_file(member) if member else context
        messages = formats.read(data, options, partner.format, fast, own, judges_any)
        return tuple([_with_general_rules(message, options, partner) for message in messages])

    if packing_of(data) and len(data) <= options.limits.file_size:
        return unpacking.read(data, options.limits, read_file)
    return read_file(data)


def _with_general_rules(message: Message, options: Options, partner: PartnerProfile) -> Message:
    content, source = message.header, formats_of(options).get(message.format)
    if not (content and source) or is_unreadable(message.findings):
        return message
    with Report(options.tolerate, options.limits.findings) as report:
        if not source.is_packaged:
            content = built.checked(content, report)
        content = completed(content, options, report)
        can_name_contracts = "series.contract" in source.says(content, DEFAULTS)
        if not source.maps_codes:
            codes.check(content, source.own_codes, options, report)
        general.check(content, report, can_name_contracts=can_name_contracts)
    conflicts = partner_signs.on_reading(content, source, partner)
    findings = (*message.findings, *conflicts, *report.findings)
    return replace(message, header=content, findings=findings)


def all_findings(messages: Iterable[Message]) -> tuple[Finding, ...]:
    """An envelope's findings stand in each of its messages, but are told once."""
    return tuple(dict.fromkeys(finding for message in messages for finding in message.findings))
