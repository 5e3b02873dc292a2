"""Fits a message to the fields that a format can hold, and reports what is lost.

A format lists the fields that it holds in a `Shape`. `fit` walks the message and reports every
other field whose value is neither its default nor implied by the format. So if a field is added to
the model, no format can drop it silently.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, replace
from functools import cache, lru_cache
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from gateway.findings import Locator, Report, clip, remedies
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import ProcessType, ReasonCode
from gateway.model.fields import field_title
from gateway.model.ids import is_synthetic, shorten
from gateway.model.messages import Content, Item, SomeContent
from gateway.model.parties import Id, Party
from gateway.model.quantities import product_of
from gateway.model.schedule import Schedule, Series, Status
from gateway.options import Options

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


class Shape(NamedTuple):
    """The fields that one document of one format can hold, and their maximum lengths.

    A field is identified by its path from the message, such as `series.periods.statuses`. A field
    that is not held is lost, unless it is implied, which means that a reader of the output would
    arrive at the same value anyway.
    """

    name: str  # the target's name in findings
    holds: frozenset[str]
    sizes: Mapping[str, int] = MappingProxyType({})  # maximum lengths in characters
    implied: frozenset[str] = frozenset()  # the implied fields of this message's header
    implied_for_series: Mapping[str, Callable[[Series], bool]] = MappingProxyType({})

    @property
    def holds_parts_of(self) -> frozenset[str]:
        """The paths of the records that contain a held field."""
        return _parents(self.holds)


@lru_cache(64)
def _parents(paths: frozenset[str]) -> frozenset[str]:
    return frozenset(path[:end] for path in paths for end, char in enumerate(path) if char == ".")


Record = TypeVar("Record", bound="DataclassInstance")

# The fields whose loss can change what the numbers mean, each with a hint for the user.
_ONLY_IN_V2 = "Only ediel, and energinet-v2 with its extensions, hold it."
_HINTS = {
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


class _LostValue(NamedTuple):
    """A value that the target cannot hold, and its place in the input."""

    value: object
    place: Locator | None


def fit(content: SomeContent, shape: Shape, options: Options, report: Report) -> SomeContent:
    """Report each field that the target cannot hold, once, and shorten values that are too long.

    Raises `Stop` if a loss would change the meaning of the message.
    """
    fitter = _Fitter(content, shape, report)
    fitted = fitter.record(content, "", content.place)
    for path, losses in fitter.lost.items():
        serious = [lost for lost in losses if _changes_meaning(path, lost.value, options)]
        value, place = (serious or losses)[0]
        message = f"{shape.name} cannot carry {field_title(path)}"
        if not isinstance(value, bool):
            message += f": {_as_text(value)}"
        if len(losses) > 1:
            message += f" and {len(losses) - 1} more"
        if serious and path == "test":
            setting = remedies.top_level_setting(
                "test", "Does the receiver handle only tests? Then true", True
            )
            report.ask_for_setting("cannot-hold", message, place, _HINTS[path], wanted=setting)
        elif serious:
            report.add("cannot-hold", message, place, _HINTS[path])
        else:
            report.add("not-carried", message, place)
    report.stop_unless_only_settings_missing()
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
    return path in _HINTS


def _as_text(value: object) -> str:
    if isinstance(value, str):
        return clip(value)
    if isinstance(value, Party):
        return str(value.id)
    if isinstance(value, Item):
        return value.id or f"line {value.line}"
    if type(value) is tuple:
        return clip(", ".join(dict.fromkeys(_as_text(item) for item in value if item)))
    return clip(str(getattr(value, "name", None) or getattr(value, "id", None) or value))


def _implied_in_any_format(content: Content) -> set[str]:
    """Return the header fields whose value is the one that every reader supplies by default."""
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
    """Return the default of each field, or None if it has none. `place` is not included."""
    compared = (field for field in fields(record) if field.compare)
    return {field.name: None if field.default is MISSING else field.default for field in compared}


class _Fitter:
    """Walks one message, collects its lost values, and shortens those that are too long."""

    def __init__(self, content: Content, shape: Shape, report: Report) -> None:
        self.lost: dict[str, list[_LostValue]] = {}
        self._shape, self._report = shape, report
        self._is_schedule = isinstance(content, Schedule)
        self._holds_parts_of = shape.holds_parts_of
        self._implied = shape.implied | _implied_in_any_format(content)
        self._implied_for_series = {**_implied_for_any_series(content), **shape.implied_for_series}

    def record(self, record: Record, prefix: str, place: Locator | None) -> Record:
        changes = {}
        place = getattr(record, "place", None) or place
        defaults, holds, sizes = _defaults(record.__class__), self._shape.holds, self._shape.sizes
        set_fields = [item for item in vars(record).items() if item[1] is not None]
        for name, value in set_fields:
            default = defaults.get(name, value)
            if value is default or (default is not None and value == default):
                continue
            path, fitted = prefix + name, value
            if path in holds:
                if path in sizes or isinstance(value, Id):
                    fitted = self._fit_value(value, path, place)
            elif path in self._holds_parts_of:
                fitted = self._records(value, path + ".", place)
            elif not self._is_implied(path, record):
                self.lost.setdefault(path, []).append(_LostValue(value, place))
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
        fitted = tuple([self.record(item, prefix, place) for item in value])
        is_unchanged = all(new is old for new, old in zip(fitted, value, strict=True))
        return value if is_unchanged else fitted

    def _fit_value(self, value: object, path: str, place: Locator | None) -> object:
        """Shorten a held value if it is too long, and note if an id's agency is lost."""
        if isinstance(value, Id) and (value.agency or value.code_list):
            agency_path, agency = f"{path}.agency", (value.code_list, value.agency)
            if agency_path not in self._shape.holds:
                self.lost.setdefault(agency_path, []).append(_LostValue(agency, place))
        size = self._shape.sizes.get(path)
        if not size or len(text := str(value)) <= size:
            return value
        short = clip(text, size) if path.endswith("text") else shorten(text, size)
        # The receiver would not recognise a shortened party, area or contract.
        is_serious = self._is_schedule and (isinstance(value, Id) or path == "series.contract")
        self._report.add(
            "meaning-lost" if is_serious else "shortened",
            f"{field_title(path)} {clip(text)!r} is longer than {size}, "
            f"and becomes {clip(short)!r}",
            place,
        )
        return replace(value, value=short) if isinstance(value, Id) else short
