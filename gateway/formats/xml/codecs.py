"""How one value stands in one element. The tables in mappings/xml name these codecs."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Generic, NamedTuple, TypeVar

from gateway.model.ids import shorten
from gateway.model.parties import Id
from gateway.model.times import Interval, Step, parse_time
from gateway.xmlio.elements import Element

Value = TypeVar("Value")


class Written(NamedTuple):
    text: str
    attributes: Mapping[str, str | None] | None = None


@dataclass(frozen=True)
class Codec(Generic[Value]):
    read: Callable[[str, Element], object]  # raises ValueError, saying what it expected
    write: Callable[[Value, int], Written | None]  # given the most characters; None is no element
    finding: str = "schema"  # if it cannot be read


def _of_text(
    read: Callable[[str], object], write: Callable[[Value], str] = str, finding: str = "schema"
) -> Codec[Value]:
    return Codec(lambda text, _: read(text), lambda value, _: Written(write(value)), finding)


def _matching(
    pattern: str, expected: str, convert: Callable[[str], object] = str
) -> Callable[[str], object]:
    compiled = re.compile(pattern)

    def read(text: str) -> object:
        if not compiled.fullmatch(text):
            raise ValueError(f"expected {expected}")
        return convert(text)

    return read


def _read_text(text: str, element: Element) -> str:
    return text


def _write_text(text: str, size: int) -> Written:
    return Written(shorten(text, size) if size else text)


def _write_whole_text(text: str, size: int) -> Written | None:
    return Written(text) if len(text) > size else None


def _read_id(text: str, element: Element) -> Id:
    scheme = element.get("codingScheme", "").strip()
    return Id(text, scheme, element.get("agency"), element.get("codeList"))


def _write_id(name: Id, size: int) -> Written:
    return Written(shorten(name.value, size) if size else name.value, {"codingScheme": name.scheme})


def _write_own_id(name: Id, size: int) -> Written:
    attributes = {"codingScheme": name.scheme, "agency": name.agency, "codeList": name.code_list}
    return Written(name.value, attributes)


def _write_whole_id(name: Id, size: int) -> Written | None:
    return _write_own_id(name, size) if abridged(name, size) != name else None


def abridged(value: object, size: int) -> str | Id:
    """What an ESS element holds of the value that an extension holds whole."""
    if isinstance(value, Id):
        return Id(shorten(value.value, size), value.scheme)
    return shorten(str(value), size)


def _read_start_end(text: str, element: Element) -> Interval:
    start, end = (element.findtext(f"{{*}}{name}", "") for name in ("start", "end"))
    return Interval.parse(f"{start}/{end}")


def _write_interval(interval: Interval, size: int) -> Written:
    return Written(str(interval))


def _with_seconds(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat()[:19] + "Z"


def _in_hours(step: Step) -> str:
    return f"PT{step.minutes // 60}H" if step.minutes and step.minutes % 60 == 0 else str(step)


_read_flag = _matching("true|false|1|0", "true or false", lambda text: text in ("true", "1"))

# Each takes the type of the field that a table gives it.
CODECS: dict[str, Codec[Any]] = {
    "code": _of_text(str),
    "curve": _of_text(_matching("A0[123]", "A01, A02 or A03"), finding="bad-code"),
    "text": Codec(_read_text, _write_text),
    "prose": _of_text(lambda text: " ".join(text.split())),
    "count": _of_text(_matching(r"\+?0{0,9}[1-9][0-9]{0,8}", "a whole number from 1", int)),
    "integer": _of_text(_matching(r"[-+]?[0-9]{1,9}", "a whole number", int)),
    "flag": _of_text(_read_flag, lambda is_set: "true" if is_set else "false"),
    "time": _of_text(parse_time, _with_seconds, "bad-time"),
    "interval": _of_text(Interval.parse, finding="bad-time"),
    "start-end": Codec(_read_start_end, _write_interval, "bad-time"),
    # These three are parsed with their period, which has what a finding must name.
    "quantity": _of_text(str),
    "duration": _of_text(str),
    "duration-in-hours": _of_text(str, _in_hours),
    "id": Codec(_read_id, _write_id),
    "bare-id": _of_text(Id.of),  # with no codingScheme, so its form tells the scheme
    "own-id": Codec(_read_id, _write_own_id),
    # These repeat an ESS element, and only where it could not hold everything.
    "whole-text": Codec(_read_text, _write_whole_text),
    "whole-id": Codec(_read_id, _write_whole_id),
}
