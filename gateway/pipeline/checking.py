"""Holds an input to the partner's own demands: its market's rules, and `strict`."""

from collections.abc import Iterable
from dataclasses import replace

from gateway.markets.titles import title
from gateway.model.catalogue import Severity
from gateway.model.code_tables import CodeTable
from gateway.model.findings import Finding, Report, in_member
from gateway.model.messages import Content, Message
from gateway.model.options import DEFAULTS, NO_CONTEXT, Context, Options
from gateway.model.schedule import Schedule
from gateway.pipeline.completing import completed
from gateway.pipeline.partners import NO_PARTNER, PartnerProfile
from gateway.pipeline.reading import read
from gateway.rules import built, codes, general, market


def check(
    data: bytes,
    options: Options = DEFAULTS,
    partner: PartnerProfile = NO_PARTNER,
    context: Context = NO_CONTEXT,
    judges_any: bool = True,
) -> tuple[Message, ...]:
    """With the user's schemas it also judges XML that no format reads, unless told not to."""
    judges_any = judges_any and bool(options.xsd)
    messages = read(data, options, partner.without_others(), context, judges_any=judges_any)
    return tuple(
        _checked(each, options) if each.findings or each.header else each for each in messages
    )


def _checked(message: Message, options: Options) -> Message:
    with Report(options.tolerate, options.limits.findings) as report:
        if isinstance(message.content, Schedule):
            market.check(message.content, options, report)
            if options.decimals is not None:
                market.check_decimals(message.content, options.decimals, report)
    findings = [*message.findings, *in_member(report.findings, message.member)]
    return replace(message, findings=strictly(findings, options))


def what_was_checked(messages: Iterable[Message]) -> str:
    return ", ".join(dict.fromkeys(filter(None, map(_checks, messages))))


def _checks(message: Message) -> str:
    if not message.content:
        if message.schema:
            return f"by the schema {message.schema}" + ("" if message.format else " alone")
        return "" if message.refused else "syntax only"
    kind = f"{message.format} {title(message.content)}"
    if message.schema:
        return f"{kind}, by the schema {message.schema} and our rules"
    is_ours = any(each.code == "own-schema" for each in message.findings)
    return f"{kind}, by our schema and rules" if is_ours else kind


def check_built(content: Content, options: Options) -> Message:
    """Check a message that a program has built, as if a reader had read it."""
    with Report(options.tolerate, options.limits.findings) as report:
        content = completed(built.checked(content, report), options, report)
        codes.check(content, CodeTable.CIM.stock, options, report)
        general.check(content, report)
    return Message(None, tuple(report.findings), content)


def strictly(findings: Iterable[Finding], options: Options) -> tuple[Finding, ...]:
    """With `strict`, every loss is an error."""
    if not options.strict:
        return tuple(findings)
    return tuple(
        _as_error(finding) if finding.severity == Severity.LOSS else finding for finding in findings
    )


def _as_error(loss: Finding) -> Finding:
    return replace(loss, severity=Severity.ERROR, hint=f"Refused because strict is on. {loss.hint}")
