"""Holds a message's codes to ENTSO-E's lists.

A code is sound if it is in its list, is a national one (Z and two digits), or is declared by the
format or in the partner's settings. One of ENTSO-E's own form is a warning, since the lists grow.
Any other is an error. It can be tolerated, unless it is a unit: no number means anything without.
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
from gateway.model.codes import CodeList, Unit
from gateway.model.messages import Content, Request
from gateway.model.parties import Id
from gateway.model.quantities import UNIT_SYMBOLS
from gateway.model.schedule import Reason, Schedule, Series
from gateway.options import AllowKey, Options
from gateway.options.code_tables import CodeTable, HeaderCodes

_NATIONAL, _OF_ENTSOE = "Z[0-9]{2}", "[ABC][0-9]{2}"
_ALLOW_KEYS = {
    CodeList.DOCUMENT_TYPE: (AllowKey.TYPE,),
    CodeList.PROCESS: (AllowKey.PROCESS,),
    CodeList.ROLE: (AllowKey.SENDER_ROLE, AllowKey.RECEIVER_ROLE),
    CodeList.BUSINESS_TYPE: (AllowKey.BUSINESS_TYPE,),
    CodeList.UNIT: (AllowKey.UNIT,),
}


_Use = tuple[CodeList, str | None]


def check(content: Content, of_format: Collection[str], options: Options, report: Report) -> None:
    """Each unknown code is told once. `of_format` has the codes that the format declares."""
    for (code_list, code), place in _unknown(content, of_format, options).items():
        message = (
            f"the {code_list.words} {clip(code, 20)!r} is not in ENTSO-E's code list "
            f"(version {codes.version()})"
        )
        if re.fullmatch(_OF_ENTSOE, code):
            hint = "Check it. It may be newer than that version."
            report.add("unknown-code", message, place, hint, severity=Severity.WARNING)
        elif code_list == CodeList.UNIT:
            message += _right_unit(code)
            report.add("unknown-code", message, place, severity=Severity.ERROR)
        else:
            report.add("unknown-code", message, place, wanted=in_formats_table("codes", [code]))


def has_unknown(content: Content, options: Options) -> bool:
    return bool(_unknown(content, CodeTable.CIM.stock, options))


def _unknown(
    content: Content, of_format: Collection[str], options: Options
) -> dict[tuple[CodeList, str], Locator | None]:
    unknown: dict[tuple[CodeList, str], Locator | None] = {}
    seen: set[_Use] = set()
    for uses, place in _uses(content):
        for use in filterfalse(seen.__contains__, uses):
            seen.add(use)
            code_list, code = use
            if not code or code in codes.official(code_list) or re.fullmatch(_NATIONAL, code):
                continue
            if code not in of_format and code not in _declared(code_list, options):
                unknown[code_list, code] = place
    return unknown


def _right_unit(code: str) -> str:
    for unit, symbol in UNIT_SYMBOLS.items():
        if code.upper() in (symbol.upper(), unit):
            return f"; {Unit(unit).name.lower().replace('_', ' ')} is {unit}"
    return f"; expected one such as {', '.join(UNIT_SYMBOLS)}"


def _declared(code_list: CodeList, options: Options) -> set[str | None]:
    """What the partner's settings name as a code of that list."""

    def own(table: CodeTable) -> dict[str, str]:
        return dict(options.codes.get(table, {}))

    kinds = [HeaderCodes(*row.split()) for row in own(CodeTable.KINDS).values()]
    in_tables: dict[CodeList, Iterable[str | None]] = {
        CodeList.DOCUMENT_TYPE: [row.type for row in kinds],
        CodeList.PROCESS: [*(row.process for row in kinds), *own(CodeTable.PROCESSES)],
        CodeList.ROLE: [role for row in kinds for role in (row.sender_role, row.receiver_role)],
        CodeList.BUSINESS_TYPE: [
            *own(CodeTable.BUSINESS_TYPES).values(),
            *(known.business_type for known in options.series),
        ],
        CodeList.PRODUCT: own(CodeTable.PRODUCTS).values(),
        CodeList.UNIT: own(CodeTable.UNITS).values(),
        CodeList.REASON: own(CodeTable.ERC),
        CodeList.CODING_SCHEME: own(CodeTable.SCHEMES).values(),
    }
    allowed = [
        code for key in _ALLOW_KEYS.get(code_list, ()) for code in options.allow.get(key, ())
    ]
    return {*in_tables.get(code_list, ()), *allowed, *own(CodeTable.CIM)}


def _uses(content: Content) -> Iterator[tuple[Iterable[_Use], Locator | None]]:
    yield _of_header(content), content.place
    if isinstance(content, Schedule):
        for series in content.series:
            yield _of_series(series), series.place


def _of_header(content: Content) -> Iterator[_Use]:
    for party in (content.sender, content.receiver):
        yield CodeList.ROLE, party.role
        yield from _schemes(party.id)
    match content:
        case Acknowledgement():
            # The type and process that it names are the other message's, and may be why it says no.
            of_message = FaultySeries("", None, content.reasons, content.intervals)
            for owner in (of_message, *content.faulty_series):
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


def _of_series(series: Series) -> Iterator[_Use]:
    yield CodeList.BUSINESS_TYPE, series.business_type
    yield CodeList.PRODUCT, series.product
    yield CodeList.AGGREGATION, series.aggregation
    yield CodeList.CONTRACT_TYPE, series.contract_type
    if series.unit != series.written_unit:  # else it is Ediel's own, which ESS has no code for
        yield CodeList.UNIT, series.unit
    yield from _schemes(*series.in_side, *series.out_side)
    yield from _schemes(series.metering_point, series.connecting_line, series.source_party)
    yield from _reasons(series.reasons)
    for period in series.periods:
        for reasons in period.reasons:
            yield from _reasons(reasons)


def _schemes(*ids: Id | None) -> list[_Use]:
    return [(CodeList.CODING_SCHEME, each.scheme) for each in ids if each]


def _reasons(reasons: Iterable[Reason]) -> list[_Use]:
    return [(CodeList.REASON, reason.code) for reason in reasons]
