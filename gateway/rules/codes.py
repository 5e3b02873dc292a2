"""Checks a message's codes against ENTSO-E's code lists.

A code is valid if it is in its list, is a national code (Z and two digits), or is declared by the
format or in the partner's settings. An unknown code of ENTSO-E's own form is a warning, because the
lists grow. Any other is an error. That error can be tolerated, except for a unit, without which the
quantities have no meaning.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from itertools import filterfalse
from typing import assert_never

from gateway.findings import Locator, Report, clip
from gateway.findings.catalogue import Severity
from gateway.findings.remedies import in_formats_table
from gateway.model import codes
from gateway.model.acknowledgements import Acknowledgement, FaultySeries
from gateway.model.codes import CodeList
from gateway.model.messages import Content, Request
from gateway.model.parties import Id
from gateway.model.quantities import UNIT_SYMBOLS, likely_unit
from gateway.model.schedule import Reason, Schedule, Series
from gateway.options import AllowKey, Options
from gateway.options.code_tables import CodeTable, HeaderCodes

_NATIONAL, _ENTSOE_FORM = "Z[0-9]{2}", "[ABC][0-9]{2}"
_ALLOW_KEYS = {
    CodeList.DOCUMENT_TYPE: (AllowKey.TYPE,),
    CodeList.PROCESS: (AllowKey.PROCESS,),
    CodeList.ROLE: (AllowKey.SENDER_ROLE, AllowKey.RECEIVER_ROLE),
    CodeList.BUSINESS_TYPE: (AllowKey.BUSINESS_TYPE,),
    CodeList.UNIT: (AllowKey.UNIT,),
}


_UsedCode = tuple[CodeList, str | None]


def check(
    content: Content, format_codes: Collection[str], options: Options, report: Report
) -> None:
    """Report each unknown code once. `format_codes` has the codes that the format declares."""
    for (code_list, code), place in _unknown_codes(content, format_codes, options).items():
        message = (
            f"the {code_list.words} {clip(code, 20)!r} is not in ENTSO-E's code list "
            f"(version {codes.code_lists_version()})"
        )
        if re.fullmatch(_ENTSOE_FORM, code):
            hint = "Check it. It may be newer than that version."
            report.add("unknown-code", message, place, hint, severity=Severity.WARNING)
        elif code_list == CodeList.UNIT:
            message += _suggest_unit(code)
            report.add("unknown-code", message, place, severity=Severity.ERROR)
        else:
            report.add("unknown-code", message, place, wanted=in_formats_table("codes", [code]))


def has_unknown(content: Content, options: Options) -> bool:
    return bool(_unknown_codes(content, CodeTable.CIM.packaged_entries, options))


def _unknown_codes(
    content: Content, format_codes: Collection[str], options: Options
) -> dict[tuple[CodeList, str], Locator | None]:
    unknown: dict[tuple[CodeList, str], Locator | None] = {}
    seen: set[_UsedCode] = set()
    for uses, place in _used_codes(content):
        for use in filterfalse(seen.__contains__, uses):
            seen.add(use)
            code_list, code = use
            if not code or code in codes.official_codes(code_list) or re.fullmatch(_NATIONAL, code):
                continue
            if code not in format_codes and code not in _declared(code_list, options):
                unknown[code_list, code] = place
    return unknown


def _suggest_unit(code: str) -> str:
    if unit := likely_unit(code):
        return f"; use {unit} ({codes.meanings_of(CodeList.UNIT)[unit]})"
    return f"; expected one such as {', '.join(UNIT_SYMBOLS)}"


def _declared(code_list: CodeList, options: Options) -> set[str | None]:
    """Return the codes of this list that the partner's settings mention."""

    def user_entries(table: CodeTable) -> dict[str, str]:
        return dict(options.codes.get(table, {}))

    kinds = [HeaderCodes(*row.split()) for row in user_entries(CodeTable.KINDS).values()]
    in_tables: dict[CodeList, Iterable[str | None]] = {
        CodeList.DOCUMENT_TYPE: [row.type for row in kinds],
        CodeList.PROCESS: [*(row.process for row in kinds), *user_entries(CodeTable.PROCESSES)],
        CodeList.ROLE: [role for row in kinds for role in (row.sender_role, row.receiver_role)],
        CodeList.BUSINESS_TYPE: [
            *user_entries(CodeTable.BUSINESS_TYPES).values(),
            *(known.business_type for known in options.series),
        ],
        CodeList.PRODUCT: user_entries(CodeTable.PRODUCTS).values(),
        CodeList.UNIT: user_entries(CodeTable.UNITS).values(),
        CodeList.REASON: user_entries(CodeTable.ERC),
        CodeList.CODING_SCHEME: user_entries(CodeTable.SCHEMES).values(),
    }
    allowed = [
        code for key in _ALLOW_KEYS.get(code_list, ()) for code in options.allow.get(key, ())
    ]
    return {*in_tables.get(code_list, ()), *allowed, *user_entries(CodeTable.CIM)}


def _used_codes(content: Content) -> Iterator[tuple[Iterable[_UsedCode], Locator | None]]:
    yield _header_codes(content), content.place
    if isinstance(content, Schedule):
        for series in content.series:
            yield _series_codes(series), series.place


def _header_codes(content: Content) -> Iterator[_UsedCode]:
    for party in (content.sender, content.receiver):
        yield CodeList.ROLE, party.role
        yield from _schemes(party.id)
    match content:
        case Acknowledgement():
            # The type and process that it repeats are not checked, because they belong to the other
            # message and may be the reason for its rejection.
            message_level = FaultySeries("", None, content.reasons, content.intervals)
            for owner in (message_level, *content.faulty_series):
                yield from _reasons(owner.reasons)
                for faulty in owner.intervals:
                    yield from _reasons(faulty.reasons)
        case Schedule() | Request():
            yield CodeList.DOCUMENT_TYPE, content.type
            yield CodeList.PROCESS, content.process
            yield CodeList.ROLE, content.subject_role
            yield from _schemes(content.subject)
        case _:
            assert_never(content)
    if isinstance(content, Schedule):
        yield CodeList.CLASSIFICATION, content.classification
        yield from _schemes(content.domain)
        yield from _reasons(content.reasons)


def _series_codes(series: Series) -> Iterator[_UsedCode]:
    yield CodeList.BUSINESS_TYPE, series.business_type
    yield CodeList.PRODUCT, series.product
    yield CodeList.AGGREGATION, series.aggregation
    yield CodeList.CONTRACT_TYPE, series.contract_type
    if series.unit != series.written_unit:  # otherwise it is an Ediel unit that ESS has no code for
        yield CodeList.UNIT, series.unit
    yield from _schemes(*series.in_side, *series.out_side)
    yield from _schemes(series.metering_point, series.connecting_line, series.source_party)
    yield from _reasons(series.reasons)
    for period in series.periods:
        for reasons in period.reasons:
            yield from _reasons(reasons)


def _schemes(*ids: Id | None) -> list[_UsedCode]:
    return [(CodeList.CODING_SCHEME, identifier.scheme) for identifier in ids if identifier]


def _reasons(reasons: Iterable[Reason]) -> list[_UsedCode]:
    return [(CodeList.REASON, reason.code) for reason in reasons]
