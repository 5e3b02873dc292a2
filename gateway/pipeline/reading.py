"""Bytes to messages, each with its findings."""

import re
from collections.abc import Iterable
from dataclasses import replace

from gateway import mappers
from gateway.adapt import directory
from gateway.adapt.fit import parents
from gateway.edifact.charsets import wide_codec
from gateway.model.compare import Difference, compare
from gateway.model.findings import Finding, Place, Report, finding
from gateway.model.messages import Content, Message
from gateway.model.options import DEFAULTS, Options
from gateway.model.schedule import Schedule
from gateway.rules import general, market

_COMPARED = ("series.business_type", "series.metering_point", "series.contract", "test", "items")


def read(data: bytes, options: Options = DEFAULTS, *, fast: bool = True) -> tuple[Message, ...]:
    """Never raises for a partner's fault. `fast=False` takes every point the plain way, for tests."""
    if len(data) > (most := options.limits.file_size):
        return (Message(None, (finding("limit", f"the input is over {most} bytes (limits.file_size)"),)),)
    start = data[:65536].decode(wide_codec(data) or "latin_1", "replace").lstrip("\ufeff\xef\xbb\xbf \t\r\n\0")
    if start.startswith("<"):
        from gateway.mappers.xml import reader

        return tuple(reader.read(data, options, _check_general, fast))
    if re.match(r"UN[ABH]", re.sub(r"[\r\n]", "", start[:9])):
        from gateway.mappers.edi import format as edifact

        return tuple(edifact.read(data, options, _check_general, fast))
    found = f"the input starts with {start[:20]!r}" if start else "the input is empty"
    fault = finding("unknown-format", f"{found}; expected XML, or EDIFACT from UNA, UNB or UNH", lambda: Place(1))
    return (Message(None, (fault,)),)


def _check_general(content: Content, name: str, report: Report) -> None:
    general.check(content, blind_spots(content, name), report)


def check(data: bytes, options: Options = DEFAULTS) -> tuple[Message, ...]:
    """Reads, and holds each schedule to the market's rules as well."""
    messages = []
    for message in read(data, options):
        with Report(options.tolerate, options.limits.findings) as report:
            if isinstance(message.content, Schedule):
                market.check(message.content, options, report)
        messages.append(replace(message, findings=strictly([*message.findings, *report.findings], options)))
    return tuple(messages)


def check_content(content: Content, options: Options) -> tuple[Finding, ...]:
    """For a message that a program has built, and so no reader has checked."""
    with Report(options.tolerate, options.limits.findings) as report:
        general.check_built(content, report)
        report.stop_if_failed()
        general.check(content, (), report)
    return tuple(report.findings)


def strictly(findings: Iterable[Finding], options: Options) -> tuple[Finding, ...]:
    hint = "Refused because strict is on. "
    return tuple(
        replace(one, severity="error", hint=hint + one.hint) if options.strict and one.severity == "loss" else one
        for one in findings
    )


def all_findings(messages: Iterable[Message]) -> tuple[Finding, ...]:
    """An envelope's findings stand in each of its messages, but are told once."""
    return tuple(dict.fromkeys(found for message in messages for found in message.findings))


def blind_spots(content: Content, name: str) -> set[str]:
    """The fields with a meaning that a format has no place for."""
    shape = mappers.find(name).shape(content, DEFAULTS)
    blind = {path for path in _COMPARED if path not in shape.holds and path not in parents(shape.holds)}
    if name == "edine":
        blind.discard("series.metering_point")
    return blind | ({"kind"} if name == "ediel" else set())


def differences(first: Message, second: Message, options: Options = DEFAULTS) -> list[Difference]:
    assert first.content and first.format and second.content and second.format
    blind = blind_spots(first.content, first.format) | blind_spots(second.content, second.format)
    return compare(directory.uniform(first.content, options), directory.uniform(second.content, options), blind)
