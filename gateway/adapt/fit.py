"""The one place where losses are found: a format lists the fields that it holds, and `fit` reports the rest."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import cache, lru_cache
from typing import Any, NamedTuple

from gateway.adapt.directory import AnyContent
from gateway.model.answers import Item
from gateway.model.findings import Locator, Report, clip
from gateway.model.options import Options
from gateway.model.parties import NETHERLANDS, Id, Party, is_made_up, shorten
from gateway.model.quantities import product_of
from gateway.model.schedule import COUNT, NO_VALUE, Reason, Schedule
from gateway.model.times import AMSTERDAM, offset_at

# Given the message and the value that owns the field: would a reader of the output come to this value anyway?
Implied = Callable[[Any, Any], object]


class Shape(NamedTuple):
    """Fields go by their path from the message, such as `series.periods.statuses`."""

    name: str
    holds: frozenset[str]
    sizes: Mapping[str, int]
    implied: Mapping[str, Implied]


def usual_offset(content: Any) -> int:
    dutch = isinstance(content, Schedule) and content.domain == NETHERLANDS
    return offset_at(content.interval.start, AMSTERDAM) if dutch else 1


_IMPLIED: dict[str, Implied] = {
    "id": lambda message, _: is_made_up(message.id),
    "process": lambda message, _: message.process == "A17",
    "utc_offset": lambda message, _: message.utc_offset == usual_offset(message),
    "domain": lambda message, _: any(message.domain in (one.in_area, one.out_area) for one in message.series),
    "reasons": lambda message, _: message.reasons == (Reason("A07" if message.kind == "inconsistent" else "A06"),),
    "confirms_version": lambda message, _: message.confirms_version == 1,
    "series.id": lambda _, series: is_made_up(series.id),
    "series.version": lambda message, series: series.version == message.version,
    "series.aggregation": lambda _, series: series.aggregation == series.usual_aggregation,
    "series.product": lambda _, series: series.product == product_of(series.unit),
}

# Facts that change what the numbers mean, with what to do about each.
_V2 = "Only ediel, and energinet-v2 with its extensions, hold it."
_MEANING = {
    "test": "If the receiver only handles tests, say so with test = true (--test).",
    "series.currency": _V2,
    "series.periods.statuses": _V2,
    "series.instant": "Choose ediel, or a format with curve types.",
    "series.reasons": "A rejected series would pass for a confirmed one. Choose a format with confirmation reports.",
    "document": "Only a request for schedules (DOC 241) has an XML form.",
    "items.interval": "Ask for one period at a time.",
    "items": "Ask for one period at a time.",
}


def fit(content: AnyContent, shape: Shape, options: Options, report: Report) -> AnyContent:
    """Reports each field that the target cannot hold, once, and shortens the ids that are too long."""
    fitter = _Fitter(content, shape, report)
    fitted: AnyContent = fitter.record(content, "", content.place)
    for path, found in fitter.lost.items():
        grave = [(value, place) for value, place in found if _changes_meaning(path, value, options)]
        value, place = (grave or found)[0]
        more = f" and {len(found) - 1} more" if len(found) > 1 else ""
        message = f"{shape.name} has no place for {path}: {_show(value)}{more}"
        report.add("cannot-hold" if grave else "not-carried", message, place, _MEANING[path] if grave else "")
    report.stop_if_failed()
    return fitted


def _changes_meaning(path: str, value: Any, options: Options) -> bool:
    if path == "series.periods.statuses":
        return NO_VALUE in value or COUNT in value
    if path == "series.reasons":
        return any(reason.code == "A20" for reason in value)
    if path == "items":
        return any(item.interval for item in value)
    return path in _MEANING and not (path == "test" and options.test)


def _show(value: object) -> str:
    if isinstance(value, Party):
        return str(value.id)
    if isinstance(value, Item):
        return value.id or f"line {value.line}"
    if type(value) is tuple:
        return clip(", ".join(dict.fromkeys(_show(inner) for inner in value if inner)))
    return clip(str(getattr(value, "name", None) or getattr(value, "id", None) or value))


@cache
def _fields(kind: Any) -> list[tuple[str, object]]:
    return [(field.name, field.default) for field in fields(kind) if field.compare]


@lru_cache(64)
def parents(holds: frozenset[str]) -> frozenset[str]:
    return frozenset(path[:end] for path in holds for end, char in enumerate(path) if char == ".")


class _Fitter:
    def __init__(self, content: object, shape: Shape, report: Report) -> None:
        self.content, self.shape, self.report = content, shape, report
        self.parents = parents(shape.holds)
        self.implied = {**_IMPLIED, **shape.implied}
        self.lost: dict[str, list[tuple[object, Locator | None]]] = {}

    def record(self, owner: Any, prefix: str, place: Locator | None) -> Any:
        changes = {}
        place = getattr(owner, "place", None) or place
        for name, default in _fields(owner.__class__):
            value = getattr(owner, name)
            if value is None or value is default or (default is not None and value == default):
                continue
            path = prefix + name
            if path in self.shape.holds:
                new = self._held(value, path, place)
            elif path in self.parents:
                new = self._inner(value, path + ".", place)
            else:
                if not (path in self.implied and self.implied[path](self.content, owner)):
                    self.lost.setdefault(path, []).append((value, place))
                continue
            if new is not value:
                changes[name] = new
        return replace(owner, **changes) if changes else owner

    def _inner(self, value: Any, prefix: str, place: Locator | None) -> Any:
        if type(value) is not tuple:
            return self.record(value, prefix, place)
        fitted = tuple(self._inner(inner, prefix, place) for inner in value)
        return value if all(new is old for new, old in zip(fitted, value, strict=True)) else fitted

    def _held(self, value: Any, path: str, place: Locator | None) -> Any:
        if isinstance(value, Id) and (value.agency or value.code_list) and path + ".agency" not in self.shape.holds:
            self.lost.setdefault(path + ".agency", []).append(((value.code_list, value.agency), place))
        size = self.shape.sizes.get(path)
        if not size or len(text := str(value)) <= size:
            return value
        short = clip(text, size) if path.endswith("text") else shorten(text, size)
        self.report.add("shortened", f"{path} {clip(text)!r} is longer than {size}, and becomes {clip(short)!r}", place)
        return replace(value, value=short) if isinstance(value, Id) else short
