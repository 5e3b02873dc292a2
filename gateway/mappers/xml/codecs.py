"""How one value stands in one element. A reader raises ValueError, saying what it expected."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from gateway.model.parties import Id, shorten
from gateway.model.times import Interval, Step, parse_time
from gateway.xmlio.parse import Element

# What is written: the value, and the element's other attributes. None writes no element.
Written = tuple[str, dict[str, str | None]] | None


class Codec(NamedTuple):
    read: Callable[[str, Element], Any]
    write: Callable[[Any, int], Written]
    code: str = "schema"  # of the finding, if it cannot be read


def _simple(read: Callable[[str], Any], write: Callable[[Any], str] = str, code: str = "schema") -> Codec:
    return Codec(lambda text, _: read(text), lambda value, _: (write(value), {}), code)


def _matching(pattern: str, expected: str, convert: Callable[[str], Any] = str) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"expected {expected}")
        return convert(text)

    return read


def _time(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat()[:19] + "Z"


def _start_end(_: str, element: Element) -> Interval:
    return Interval.parse("/".join(element.findtext(f"{{*}}{name}", "") for name in ("start", "end")))


def _id(text: str, element: Element) -> Id:
    return Id(text, element.get("codingScheme", "").strip(), element.get("agency"), element.get("codeList"))


def _short_id(name: Id, size: int) -> Written:
    return shorten(name.value, size) if size else name.value, {"codingScheme": name.scheme}


def _own_id(name: Id, _: int) -> Written:
    return name.value, {"codingScheme": name.scheme, "agency": name.agency, "codeList": name.code_list}


def _in_hours(step: Step) -> str:
    return f"PT{step.minutes // 60}H" if step.minutes and not step.minutes % 60 else str(step)


def abridged(value: str | Id, size: int) -> str | Id:
    """What an ESS element holds of the value that an extension holds whole."""
    if isinstance(value, Id):
        return Id(shorten(value.value, size), value.scheme)
    return shorten(value, size)


CODECS: dict[str, Codec] = {
    "code": _simple(str),
    "curve": _simple(_matching("A0[123]", "A01, A02 or A03"), code="bad-code"),
    "text": Codec(lambda text, _: text, lambda text, size: (shorten(text, size) if size else text, {})),
    "prose": _simple(lambda text: " ".join(text.split())),
    "count": _simple(_matching(r"\+?0{0,9}[1-9][0-9]{0,8}", "a whole number from 1", int)),
    "integer": _simple(_matching(r"[-+]?[0-9]{1,9}", "a whole number", int)),
    "flag": _simple(
        _matching("true|false|1|0", "true or false", lambda text: text in ("true", "1")), lambda on: str(on).lower()
    ),
    "quantity": _simple(str),
    "time": _simple(parse_time, _time, "bad-time"),
    "interval": _simple(Interval.parse, code="bad-time"),
    "start-end": Codec(_start_end, lambda interval, _: (str(interval), {}), "bad-time"),
    "duration": _simple(str),
    "duration-in-hours": _simple(str, _in_hours),
    "id": Codec(_id, _short_id),
    "loose-id": Codec(_id, _short_id),
    "own-id": Codec(_id, _own_id),
    # These repeat an ESS element, and only where it could not hold everything.
    "whole-text": Codec(lambda text, _: text, lambda text, size: (text, {}) if len(text) > size else None),
    "whole-id": Codec(_id, lambda name, size: _own_id(name, size) if abridged(name, size) != name else None),
}
