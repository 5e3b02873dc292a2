"""The JSON format: the whole model, one message per file (json-schema/message-1.json).

A record is a JSON object, and a field's name is its key. The reader and the writer both walk the
model's classes, so neither can miss a field. The JSON Schema is not generated, because other
programs rely on it. A test checks that it matches the model.
"""

import json
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Any, NoReturn

from gateway.adapt.fit import Shape
from gateway.findings import Locator, Place, Report, clip
from gateway.formats.base import DocumentKind, Format, ReadJob, WriteJob, default_delfor_format
from gateway.model import quantities
from gateway.model.acknowledgements import Acknowledgement, Verdict
from gateway.model.fields import Annotation, field_specs, is_record, item_type
from gateway.model.messages import Content, Message, Request, RequestedDocument
from gateway.model.parties import Id
from gateway.model.periods import checked_period, checked_step, join
from gateway.model.schedule import Function, Header, Period, Schedule, Series, Status
from gateway.model.syntax_reports import ContrlLevel, SyntaxVerdict
from gateway.model.times import Interval, Step, parse_time
from gateway.options import Limits, Options
from gateway.options.constraints import name_hint
from gateway.syntax import decoding
from gateway.syntax.sniffing import END_PADDING, Opening

# The schema and its fields

SCHEMA = "urn:delfor-gateway:message:1"
MESSAGES: dict[str, type[Content]] = {
    "schedule": Schedule,
    "acknowledgement": Acknowledgement,
    "request": Request,
}


@cache
def paths_of(message: Annotation) -> frozenset[str]:
    """Return the path of every field of a message class, as `Shape` names them."""
    return frozenset(_paths(message, "", ()))


def _paths(record: Annotation, prefix: str, outer: tuple[Annotation, ...]) -> Iterator[str]:
    for name, key in field_specs(record).items():
        yield prefix + name
        inner = item_type(key.annotation) or key.annotation
        if inner is Id:
            yield f"{prefix}{name}.agency"
        elif is_record(inner) and inner not in outer:
            yield from _paths(inner, f"{prefix}{name}.", (*outer, inner))


# Reading. Nothing is ignored: an unknown or repeated key is an error.

# The parser passes on a number's digits as bytes, so that it is never converted to a float.
_Number = bytes

_HINT = "Correct it. json-schema/message-1.json has the form."
_CHOICES: dict[tuple[type, str], Collection[str]] = {
    (Acknowledgement, "verdict"): tuple(Verdict),
    (Period, "statuses"): tuple(Status),
    (Request, "document"): tuple(RequestedDocument),
    (Schedule, "function"): tuple(Function),
    (SyntaxVerdict, "tag"): tuple(ContrlLevel),
}
_RANGES = {"utc_offset": range(-12, 15), "written_side": range(2, 3), "version": range(1, 10**9)}
_ANY_COUNT = range(10**9)
_NEVER_EMPTY = ("id", "value", "business_type", "unit", "type", "classification", "code")
_EXPONENT = re.compile(r"-?[0-9.]{1,60}[eE][-+]?[0-9]{1,2}")
_SURROGATE = re.compile("[\ud800-\udfff]")


def read(data: bytes, name: str, job: ReadJob) -> Message:
    content = None
    with job.new_report() as report:
        limits = job.options.limits
        content = _Reader(report, limits).message(_parsed(data, limits, report))
    return Message(name, tuple(report.findings), content)


def _parsed(data: bytes, limits: Limits, report: Report) -> object:
    """Decode and parse the JSON within the limits, or stop with a finding."""
    limit = limits.points + limits.nodes
    if sum(map(data.count, (b",", b"[", b"{"))) > limit:
        raise report.stop("limit", f"it has over {limit} values (limits.points and limits.nodes)")
    try:
        if b"\\u" in data:  # an escape can stand for any character
            decoding.check_size(data, limits)
        text = decoding.decode(data, decoding.UTF_8, limits).text.rstrip(END_PADDING)
        return json.loads(
            text,
            parse_int=str.encode,
            parse_float=str.encode,
            parse_constant=str.encode,
            object_pairs_hook=_reject_repeated_keys,
        )
    except json.JSONDecodeError as error:
        fault, line = f"{error.msg.removesuffix(' at')} at column {error.colno}", error.lineno
    except decoding.Undecodable as undecodable:
        if undecodable.code == "limit":
            raise report.stop("limit", undecodable.message) from None
        fault, line = undecodable.message, 0
    except RecursionError:
        fault, line = "its lists and objects are nested too deep", 1
    except ValueError as error:
        fault, line = str(error), 0
    code = "malformed-json" if SCHEMA.encode() in data.replace(b"\0", b"") else "unknown-format"
    raise report.stop(code, f"the JSON is not well-formed: {fault}", lambda: Place(line=line))


def _reject_repeated_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(by_key := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"one object has the key {clip(key)!r} twice")
    return by_key


def _at(path: str) -> Locator:
    return lambda: Place(path=clip(path, 200) or "/")


def _describe(value: object) -> str:
    """Describe a JSON value for a finding."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    return clip(value.decode() if isinstance(value, _Number) else json.dumps(value))


class _Reader:
    """Builds the model's records from parsed JSON, and stops at the first fault."""

    def __init__(self, report: Report, limits: Limits) -> None:
        self._report, self._limits = report, limits
        self._points = 0

    def _refuse(self, path: str, value: object, expected: str) -> NoReturn:
        message = f"{clip(path, 200)} is {_describe(value)}; {expected}"
        raise self._report.stop("schema", message, _at(path), _HINT)

    def message(self, document: object) -> Content:
        """Return the schedule, acknowledgement or request in a parsed document."""
        schema = document.get("schema") if isinstance(document, dict) else None
        if not (isinstance(document, dict) and schema == SCHEMA):
            text = f'this JSON has the "schema" {_describe(schema)}; expected "{SCHEMA}"'
            raise self._report.stop("unknown-format", text, _at("/schema"), _HINT)
        self._check_keys(document, ("schema", "kind", *MESSAGES), "")
        names = [name for name in MESSAGES if name in document]
        if len(names) != 1:
            self._refuse("/", document, f"expected one of the keys {', '.join(MESSAGES)}")
        content: Content = self._record(MESSAGES[names[0]], document[names[0]], f"/{names[0]}")
        if document.get("kind", content.kind) != content.kind:
            expected = f'the message\'s codes make it "{content.kind}", so change those'
            self._refuse("/kind", document["kind"], expected)
        return content

    def _check_keys(self, keys: Collection[str], known: Collection[str], path: str) -> None:
        for key in keys:
            if key not in known:
                message = f"{path or '/'} has the key {clip(key)!r}; {name_hint(clip(key), known)}"
                raise self._report.stop("schema", message, _at(path), _HINT)

    # Returns an instance of `record`
    def _record(self, record: Annotation, raw: object, path: str) -> Any:
        if not isinstance(raw, dict):
            self._refuse(path, raw, "expected an object")
        if path.count("/") > (limit := self._limits.nesting):
            raise self._report.stop("limit", f"it is nested over {limit} deep (limits.nesting)")
        keys, values = field_specs(record), {}
        self._check_keys(raw, keys, path)
        for name, key in keys.items():
            if raw.get(name) is not None:
                choices = _CHOICES.get((record, name))
                values[name] = self._value(key.annotation, raw[name], f"{path}/{name}", choices)
            elif key.is_required:
                raise self._report.stop("schema", f"{path} has no {name!r}", _at(path), _HINT)
        if issubclass(record, Header | Series | Period):
            values["place"] = _at(path)
        instance = record(**values)
        try:
            return _FINISHERS[record](instance) if record in _FINISHERS else instance
        except ValueError as error:
            self._refuse(path, raw, str(error))

    def _value(
        self, annotation: Annotation, raw: object, path: str, choices: Collection[str] | None
    ) -> object:
        if item := item_type(annotation):
            if not isinstance(raw, list):
                self._refuse(path, raw, "expected a list")
            if item is Decimal:
                self._count_points(len(raw), path)
            return tuple(
                [
                    self._value(item, element, f"{path}/{n}", choices)
                    for n, element in enumerate(raw)
                ]
            )
        if annotation not in _SCALARS:
            return self._record(annotation, raw, path)
        try:
            value = _SCALARS[annotation](raw, path.rpartition("/")[2])
        except ValueError as error:
            self._refuse(path, raw, str(error))
        if choices and value not in choices:
            self._refuse(path, raw, f"expected one of: {', '.join(choices)}")
        return value

    def _count_points(self, points: int, path: str) -> None:
        self._points += points
        if self._points > (limit := self._limits.points):
            raise self._report.stop(
                "limit", f"it has over {limit} points (limits.points)", _at(path)
            )


def _text(raw: object, key: str) -> str:
    if not isinstance(raw, str) or _SURROGATE.search(raw):
        raise ValueError("expected text, in quotes")
    if key in _NEVER_EMPTY and not raw:
        raise ValueError("expected a value")
    return raw


def _boolean(raw: object, key: str) -> bool:
    if not isinstance(raw, bool):
        raise ValueError("expected true or false")
    return raw


def _whole(raw: object, key: str) -> int:
    allowed = _RANGES.get(key, _ANY_COUNT)
    if isinstance(raw, _Number) and re.fullmatch(b"-?[0-9]{1,9}", raw) and int(raw) in allowed:
        return int(raw)
    raise ValueError(f"expected a whole number from {allowed[0]} to {allowed[-1]}")


def _quantity(raw: object, key: str) -> Decimal:
    if isinstance(raw, _Number):
        digits = raw.decode()
        raw = quantities.text(Decimal(digits)) if _EXPONENT.fullmatch(digits) else digits
    return quantities.parse(raw if isinstance(raw, str) else "")


def _moment(raw: object, key: str) -> datetime:
    try:
        moment = parse_time(raw if isinstance(raw, str) else "")
    except ValueError:
        raise ValueError("expected a time with its zone, such as 2026-06-15T05:00:00Z") from None
    if key in Interval._fields and (moment.second or moment.microsecond):
        raise ValueError("expected a whole minute")
    return moment


_SCALARS: dict[type, Callable[[object, str], object]] = {
    str: _text,
    bool: _boolean,
    int: _whole,
    Decimal: _quantity,
    datetime: _moment,
}
_FINISHERS: dict[type, Callable[[Any], object]] = {
    Step: checked_step,
    Period: checked_period,
    Series: lambda series: replace(series, periods=join(series.periods)),
}


# Writing. An absent value has no key.


def write(content: Content) -> bytes:
    (name,) = (name for name, kind in MESSAGES.items() if isinstance(content, kind))
    document = {"schema": SCHEMA, "kind": content.kind, name: _to_json(content)}
    return (json.dumps(document, indent=1, ensure_ascii=False) + "\n").encode()


def _to_json(value: object) -> object:
    """Convert a value of the model to the dicts, lists and scalars that `json` can write."""
    record: type = type(value)
    if is_record(record):
        fields = ((name, key, getattr(value, name)) for name, key in field_specs(record).items())
        return {
            name: _to_json(field)
            for name, key, field in fields
            if key.is_required or field or field != key.default
        }
    if isinstance(value, tuple):
        is_quantities = value and isinstance(value[0], Decimal)
        return quantities.texts(value) if is_quantities else list(map(_to_json, value))
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return value


class Json(Format):
    """The format `json`, which can hold every field of the model."""

    name = "json"
    title = "JSON, with every fact of the model"
    suffix = ".json"
    media_type = "application/json"
    is_fallback = True
    is_packaged = True

    def documents(self) -> dict[str, str]:
        return dict.fromkeys(DocumentKind, "message-1.json")

    def detect(self, opening: Opening) -> bool:
        return opening.is_json

    def read(self, data: bytes, job: ReadJob) -> Iterable[Message]:
        return [read(data, self.name, job)]

    def shape(self, content: Content, options: Options) -> Shape:
        kind: type = type(content)
        return Shape(self.name, paths_of(kind))

    def write(self, contents: Sequence[Content], job: WriteJob) -> bytes:
        (content,) = contents
        return write(content)

    def can_mark_unstated_direction(
        self, series: Series, schedule: Schedule, options: Options
    ) -> bool:
        return True

    def default_target(self, content: Content, options: Options) -> str:
        return default_delfor_format(content, options)
