"""The block above our table: each fact's label, and how its value is written and read.

A fact has a row only where it differs from the model's default. What has no row here, such as a
contact or the reason for one interval, is reported as a loss.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import fields
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from gateway.model.codes import CodingScheme
from gateway.model.parties import Id, Party
from gateway.model.quantities import UNIT_SYMBOLS
from gateway.model.schedule import Function, Reason, Schedule, Series
from gateway.model.times import Interval, parse_time

FORMAT, VERSION = "Sheet format", "delfor-gateway 1"
ZONE, STATUS, REJECTED, NOTE = "Time zone", "Status", "Rejected", "Note"
# In a form of its own, so that replacing the dates in the rows leaves it as it was.
PERIOD = "Period when written"
# A program that takes the point for a thousands mark spoils this number with the quantities.
DECIMAL_MARK, SAMPLE_NUMBER = "Sample number", Decimal("1.125")

START, END, OFFSET, TOTAL = "Start", "End", "Offset", "Total"
NO_VALUE = "none"  # not a dash, which is how an accountant's format shows zero

Value = str | int | Decimal


class Form(NamedTuple):
    write: Callable[[Any], Value]
    read: Callable[[str], object]  # raises ValueError or KeyError
    expected: str = ""


def _id_text(name: Id) -> str:
    gs1 = "GLN" if len(name.value) == 13 else "GSRN"
    schemes: dict[str, str] = {CodingScheme.GS1: gs1, CodingScheme.EIC: "EIC"}
    return f"{name} ({schemes.get(name.scheme, name.scheme)})"


def _id(text: str) -> Id:
    match = re.fullmatch(r"(.+) \(([^()]*)\)", text, re.DOTALL)
    if not match:
        return Id.of(text.strip())
    schemes = {"GLN": CodingScheme.GS1, "GSRN": CodingScheme.GS1, "EIC": CodingScheme.EIC}
    return Id(match[1], schemes.get(match[2], match[2]))


def _whole(lowest: int, highest: int) -> Form:
    def read(text: str) -> int:
        if not lowest <= int(text) <= highest:
            raise ValueError
        return int(text)

    return Form(int, read, f"a whole number from {lowest} to {highest}")


def _reason(text: str) -> Reason:
    code, _, words = text.partition(": ")
    return Reason(code, words or None)


def _time_text(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


_UNITS = {symbol: unit for unit, symbol in UNIT_SYMBOLS.items()}
_TEXT = Form(str, str)
_ID = Form(_id_text, _id)
_VERSION, _NUMBER = _whole(1, 10**9), _whole(0, 10**9)
_UNIT = Form(lambda unit: UNIT_SYMBOLS.get(unit, unit), lambda text: _UNITS.get(text, text))
_TIME = Form(_time_text, parse_time, "a time such as 2026-06-15T05:00:00Z")
_INTERVAL = Form(str, Interval.parse, "a period such as 2026-06-14T22:00Z/2026-06-15T22:00Z")
_REASON = Form(str, _reason)
YES_OR_NO = Form(
    lambda is_so: "yes" if is_so else "no",
    lambda text: {"yes": True, "no": False}[text.strip().lower()],
    "yes or no",
)


class Fact(NamedTuple):
    path: str  # a field, or a part of a party
    form: Form = _TEXT
    is_required: bool = False

    @property
    def is_repeated(self) -> bool:
        return self.form is _REASON


OF_DOCUMENT = {
    "Message id": Fact("id", is_required=True),
    "Version": Fact("version", _VERSION),
    "Created": Fact("created", _TIME, is_required=True),
    "Test": Fact("test", YES_OR_NO),
    "Document type": Fact("type", is_required=True),
    "Process": Fact("process"),
    "Classification": Fact("classification"),
    "Sender": Fact("sender.id", _ID, is_required=True),
    "Sender role": Fact("sender.role"),
    "Receiver": Fact("receiver.id", _ID, is_required=True),
    "Receiver role": Fact("receiver.role"),
    "Domain": Fact("domain", _ID),
    "Subject party": Fact("subject", _ID),
    "Subject role": Fact("subject_role"),
    "Matching period": Fact("matching", _INTERVAL),
    "Reason": Fact("reasons", _REASON),
    "Confirms": Fact("confirms"),
    "Confirms version": Fact("confirms_version", _VERSION),
    "Related message": Fact("related"),
    "Related version": Fact("related_version", _VERSION),
    "Message function": Fact("function", Form(str, Function, " or ".join(Function))),
    "Acknowledge": Fact("acknowledge", YES_OR_NO),
    "UTC offset in EDIFACT": Fact("utc_offset", _whole(-12, 14)),
    "Replaces": Fact("replaces"),
    "Agreement": Fact("agreement"),
    "Request": Fact("request"),
    "Authorisation": Fact("authorisation"),
    "Bid": Fact("bid"),
    "Reverse routing address": Fact("reverse_route"),
    "Routing address": Fact("route"),
}
OF_SERIES = {
    "Series id": Fact("id"),
    "Series version": Fact("version", _VERSION),
    "Business type": Fact("business_type", is_required=True),
    "In party": Fact("in_party", _ID),
    "Out party": Fact("out_party", _ID),
    "In area": Fact("in_area", _ID),
    "Out area": Fact("out_area", _ID),
    "Border or metering point": Fact("metering_point", _ID),
    "Connecting line": Fact("connecting_line", _ID),
    "Contract": Fact("contract"),
    "Contract type": Fact("contract_type"),
    "Unit": Fact("unit", _UNIT, is_required=True),
    "Currency": Fact("currency"),
    "Product": Fact("product"),
    "Aggregation": Fact("aggregation"),
    "Instant values": Fact("instant", YES_OR_NO),
    "Imposed": Fact("imposed", YES_OR_NO),
    "Series reason": Fact("reasons", _REASON),
    "Unit in Ediel": Fact("written_unit"),
    "Side in Ediel": Fact("written_side", _whole(2, 2)),
    "National product": Fact("national_product"),
    "Product agency": Fact("product_agency"),
    "Serial id": Fact("serial_id"),
    "Serial id agency": Fact("serial_agency"),
    "Country of origin": Fact("origin"),
    "Grid provider": Fact("provider.id", _ID),
    "Grid provider role": Fact("provider.role"),
    "Other party's update": Fact("update"),
    "Group": Fact("group", _NUMBER),
    "Line": Fact("line", _NUMBER),
}
HOLDS = frozenset(
    (
        "interval",
        *(fact.path for fact in OF_DOCUMENT.values()),
        *(f"series.{fact.path}" for fact in OF_SERIES.values()),
        *(f"series.periods.{name}" for name in ("start", "step", "values", "statuses")),
    )
)
_DEFAULTS = {
    kind: {each.name: each.default for each in fields(kind)} for kind in (Schedule, Series)
}


def values_of(fact: Fact, record: Schedule | Series) -> Iterator[Value]:
    """None, one or, of reasons, several."""
    name, _, part = fact.path.partition(".")
    value = getattr(record, name)
    if fact.is_required or value != _DEFAULTS[type(record)][name]:
        value = getattr(value, part) if part else value
        for each in value if fact.is_repeated else [value]:
            if each is not None:
                yield fact.form.write(each)


def as_fields(by_path: dict[str, Any]) -> dict[str, Any]:
    """What was read, as the arguments of a Schedule or a Series."""
    given = {path: value for path, value in by_path.items() if "." not in path}
    for path, value in by_path.items():
        if path.endswith(".id"):
            party = path.removesuffix(".id")
            given[party] = Party(value, by_path.get(f"{party}.role"))
    return given


def period_text(period: Interval) -> str:
    return f"{period.start:%Y%m%dT%H%MZ}/{period.end:%Y%m%dT%H%MZ}"
