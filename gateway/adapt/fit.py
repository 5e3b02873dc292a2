"""The one place where losses are found.

A format lists the fields that it holds, and `fit` walks the message and reports every other field
that has a value. So a field that is added to the model cannot be dropped in silence by a format
that has never heard of it.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, replace
from functools import cache, lru_cache
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from gateway.findings import Locator, Report, clip, remedies
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import ProcessType, ReasonCode
from gateway.model.fields import name_of
from gateway.model.ids import is_synthetic, shorten
from gateway.model.messages import Content, Item, SomeContent
from gateway.model.parties import Id, Party
from gateway.model.quantities import product_of
from gateway.model.schedule import Schedule, Series, Status
from gateway.options import Options

# What one document of one format can hold.


class Shape(NamedTuple):
    """Fields go by their path from the message, such as `series.periods.statuses`.

    A field that is not held is lost, unless it is implied: a reader of the output would come to the
    same value anyway.
    """

    name: str  # as findings call the target
    holds: frozenset[str]
    sizes: Mapping[str, int] = MappingProxyType({})  # the most characters
    implied: frozenset[str] = frozenset()  # of this message's header
    implied_for_series: Mapping[str, Callable[[Series], bool]] = MappingProxyType({})

    @property
    def holds_parts_of(self) -> frozenset[str]:
        """The paths that lead to a held field."""
        return _parents(self.holds)


@lru_cache(64)
def _parents(paths: frozenset[str]) -> frozenset[str]:
    return frozenset(path[:end] for path in paths for end, char in enumerate(path) if char == ".")


if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Record = TypeVar("Record", bound="DataclassInstance")

# The facts that can change what the numbers mean, with what to do about each.
_ONLY_IN_V2 = "Only ediel, and energinet-v2 with its extensions, hold it."
_REMEDIES = {
    "test": "If the receiver only handles tests, say so with test = true (--test).",
    "series.currency": _ONLY_IN_V2,
    "series.periods.statuses": _ONLY_IN_V2,
    "series.instant": "Choose ediel, or a format with curve types.",
    "series.reasons": (
        "A rejected series would pass for a confirmed one. "
        "Choose a format with confirmation reports."
    ),
    "document": "Only a request for schedules (DOC 241) has an XML form.",
    "items": "Ask for one period at a time.",
}


class _Lost(NamedTuple):
    value: object
    place: Locator | None


def fit(content: SomeContent, shape: Shape, options: Options, report: Report) -> SomeContent:
    """Reports each field that the target cannot hold, once, and shortens what is too long."""
    fitter = _Fitter(content, shape, report)
    fitted = fitter.record(content, "", content.place)
    for path, losses in fitter.lost.items():
        grave = [lost for lost in losses if _changes_meaning(path, lost.value, options)]
        value, place = (grave or losses)[0]
        message = f"{shape.name} cannot carry {name_of(path)}"
        if not isinstance(value, bool):
            message += f": {_shown(value)}"
        if len(losses) > 1:
            message += f" and {len(losses) - 1} more"
        if grave and path == "test":
            setting = remedies.top("test", "Does the receiver handle only tests? Then true", True)
            report.ask("cannot-hold", message, place, _REMEDIES[path], wanted=setting)
        elif grave:
            report.add("cannot-hold", message, place, _REMEDIES[path])
        else:
            report.add("not-carried", message, place)
    report.stop_if_stuck()
    return fitted


def _changes_meaning(path: str, value: object, options: Options) -> bool:
    match path, value:
        case "test", _:
            return not options.test
        case "series.periods.statuses", tuple(statuses):
            return Status.NO_VALUE in statuses
        case "series.reasons", tuple(reasons):
            return any(reason.code == ReasonCode.SERIES_REJECTED for reason in reasons)
        case "items", tuple(items):
            return any(item.interval for item in items)
    return path in _REMEDIES


def _shown(value: object) -> str:
    if isinstance(value, str):
        return clip(value)
    if isinstance(value, Party):
        return str(value.id)
    if isinstance(value, Item):
        return value.id or f"line {value.line}"
    if type(value) is tuple:
        return clip(", ".join(dict.fromkeys(_shown(inner) for inner in value if inner)))
    return clip(str(getattr(value, "name", None) or getattr(value, "id", None) or value))


def _implied_in_any_format(content: Content) -> set[str]:
    """The header's fields that have the value that every reader supplies."""
    implied = {"id": is_synthetic(content.id)}
    if not isinstance(content, Acknowledgement):
        implied["process"] = content.process == ProcessType.SCHEDULE_DAY
    if isinstance(content, Schedule):
        implied["reasons"] = content.reasons == (content.usual_reason,)
        implied["confirms_version"] = content.confirms_version == 1
        implied["domain"] = any(
            content.domain in (series.in_area, series.out_area) for series in content.series
        )
    return {path for path, is_implied in implied.items() if is_implied}


def _implied_for_any_series(content: Content) -> dict[str, Callable[[Series], bool]]:
    version = content.version if isinstance(content, Schedule) else None
    return {
        "series.id": lambda series: is_synthetic(series.id),
        "series.serial_id": lambda series: series.id.startswith(f"{series.serial_id}-"),
        "series.version": lambda series: series.version == version,
        "series.aggregation": lambda series: series.aggregation == series.usual_aggregation,
        "series.product": lambda series: series.product == product_of(series.unit),
    }


@cache
def _defaults(record: "type[DataclassInstance]") -> dict[str, object]:
    """Of the fields that are facts, which a place is not. None where there is no default."""
    compared = (field for field in fields(record) if field.compare)
    return {field.name: None if field.default is MISSING else field.default for field in compared}


class _Fitter:
    def __init__(self, content: Content, shape: Shape, report: Report) -> None:
        self.lost: dict[str, list[_Lost]] = {}
        self._shape, self._report = shape, report
        self._is_schedule = isinstance(content, Schedule)
        self._holds_parts_of = shape.holds_parts_of
        self._implied = shape.implied | _implied_in_any_format(content)
        self._implied_for_series = {**_implied_for_any_series(content), **shape.implied_for_series}

    def record(self, record: Record, prefix: str, place: Locator | None) -> Record:
        changes = {}
        place = getattr(record, "place", None) or place
        defaults, holds, sizes = _defaults(record.__class__), self._shape.holds, self._shape.sizes
        given = [item for item in vars(record).items() if item[1] is not None]
        for name, value in given:
            default = defaults.get(name, value)
            if value is default or (default is not None and value == default):
                continue
            path, fitted = prefix + name, value
            if path in holds:
                if path in sizes or isinstance(value, Id):
                    fitted = self._held(value, path, place)
            elif path in self._holds_parts_of:
                fitted = self._records(value, path + ".", place)
            elif not self._is_implied(path, record):
                self.lost.setdefault(path, []).append(_Lost(value, place))
            if fitted is not value:
                changes[name] = fitted
        return replace(record, **changes) if changes else record

    def _is_implied(self, path: str, record: object) -> bool:
        if path in self._implied_for_series and isinstance(record, Series):
            return self._implied_for_series[path](record)
        return path in self._implied

    def _records(
        self, value: Record | tuple[Record, ...], prefix: str, place: Locator | None
    ) -> Record | tuple[Record, ...]:
        if not isinstance(value, tuple):
            return self.record(value, prefix, place)
        fitted = tuple([self.record(inner, prefix, place) for inner in value])
        is_unchanged = all(new is old for new, old in zip(fitted, value, strict=True))
        return value if is_unchanged else fitted

    def _held(self, value: object, path: str, place: Locator | None) -> object:
        if isinstance(value, Id) and (value.agency or value.code_list):
            agency_path, agency = f"{path}.agency", (value.code_list, value.agency)
            if agency_path not in self._shape.holds:
                self.lost.setdefault(agency_path, []).append(_Lost(agency, place))
        size = self._shape.sizes.get(path)
        if not size or len(text := str(value)) <= size:
            return value
        short = clip(text, size) if path.endswith("text") else shorten(text, size)
        # A shortened party, area or contract is one that the receiver does not know.
        is_grave = self._is_schedule and (isinstance(value, Id) or path == "series.contract")
        self._report.add(
            "meaning-lost" if is_grave else "shortened",
            f"{name_of(path)} {clip(text)!r} is longer than {size}, and becomes {clip(short)!r}",
            place,
        )
        return replace(value, value=short) if isinstance(value, Id) else short
