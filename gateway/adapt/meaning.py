"""Refuses an output that its receiver would misunderstand.

Some facts say what a document or a series is. For example, capacity without its kind reads as a
nomination, and an import without its border reads as a domestic trade. A receiver that knows what
is meant can tolerate such a loss. This module also refuses a series that does not state its
direction, if the target needs the direction.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace

from gateway.findings import Report, remedies
from gateway.model import flows
from gateway.model.codes import BusinessType, DocumentType, Kind
from gateway.model.fields import field_title
from gateway.model.ids import is_synthetic
from gateway.model.schedule import Family, Schedule, Series, Status
from gateway.options import Options
from gateway.options.code_tables import EDIEL_ROW, header_codes

# A T-program's connection, and an Ediel series with fewer than two sides, do not say whether a
# positive value is production or consumption. Such a series has the business type NOT_STATED until
# a setting says what it is. It can be written only in a format that can leave the direction open.


def refuse_unstated(series: Series, schedule: Schedule, who_needs_it: str, report: Report) -> None:
    """Add an error for a series that does not state its direction, naming the setting to add."""
    question = "whether a positive value is production or consumption"
    if schedule.kind == Kind.TRANSPORT_FORECAST:
        message = f"a T-program does not say {question}, and {who_needs_it} needs to know"
        report.ask_for_setting("grid-sign", message, schedule.place)
        return
    name = series.serial_id or series.id
    question = question if series.active else "what it is"
    as_net = replace(series, business_type=BusinessType.NET_PRODUCTION)
    choices = remedies.grid_types(is_outflow=flows.grid_sign(as_net) < 0)
    report.ask_for_setting(
        "not-stated",
        f"{series.label} does not say {question}, and {who_needs_it} needs to know",
        series.place,
        f'Add a [[series]] with id = "{name}" and its business_type: {choices}.',
        series=series.id,
        wanted=remedies.direction_of(name, choices),
    )


def refuse_all_unstated(
    schedule: Schedule, target: str, is_carried: Callable[[Series], bool], report: Report
) -> Schedule:
    """Refuse each series that does not state its direction, unless the target can carry it.

    In the returned schedule those series count as net production, so that the run can continue and
    find other faults.
    """
    all_series = list(schedule.series)
    for number, series in enumerate(all_series):
        if not (series.is_stated or is_carried(series)):
            refuse_unstated(series, schedule, target, report)
            all_series[number] = replace(series, business_type=BusinessType.NET_PRODUCTION)
    return replace(schedule, series=tuple(all_series)) if report.failed else schedule


_KIND_TITLES = {Kind.CAPACITY: "capacity", Kind.TRANSPORT_FORECAST: "a transport forecast"}
# Document types: a schedule, a finalised one, and TenneT's for trades abroad
_NOMINATION_TYPES = (DocumentType.SCHEDULE, DocumentType.FINALISED_SCHEDULE, "A13")
_NOT_PLANNED = frozenset((Status.REACHED, Status.ESTIMATED, Status.COUNT))
_DISTINGUISHING_FIELDS = ("metering_point", "connecting_line", "contract_type", "national_product")


def check_essential_facts(
    schedule: Schedule, target: str, supported: frozenset[str], options: Options, report: Report
) -> None:
    """Add an error for each essential fact that the target would lose.

    `supported` has the paths of the fields that a reader of the target format can recover.
    """
    if "kind" not in supported and not schedule.is_safe_as_nomination:
        what = _KIND_TITLES.get(schedule.kind, "a confirmation that is no plain acceptance")
        message = f"{target} cannot say that this is {what}, so it would read as a nomination"
        report.ask_for_setting(
            "meaning-lost", message, schedule.place, "Choose edine or an XML format."
        )
    if "type" not in supported and (subject := _other_subject(schedule, options)):
        message = f"{target} cannot say that this is {subject}, so it would read as a nomination"
        hint = "Choose an XML format. If it is a nomination, give its type under codes.kinds."
        report.ask_for_setting("meaning-lost", message, schedule.place, hint)
    for series in schedule.series:
        for text, hint, setting in _losses_of(series, supported):
            message = f"{target} cannot say {text}"
            report.ask_for_setting(
                "meaning-lost", message, series.place, hint, series=series.id, wanted=setting
            )
    for series, other, field in _indistinguishable_pairs(schedule, supported):
        message = (
            f"{series.label} and {other.label} differ only in {field_title(f'series.{field}')}, "
            f"which {target} cannot say"
        )
        report.ask_for_setting("meaning-lost", message, other.place, series=other.id)


def _other_subject(schedule: Schedule, options: Options) -> str | None:
    """Return what a document with power or energy is, unless it is known to be a nomination."""
    if schedule.other_subject or schedule.kind not in (Kind.PROGRAM, Kind.UPDATE):
        return schedule.other_subject
    configured_types = (
        header_codes(row, options).type for row in (Kind.PROGRAM, Kind.UPDATE, EDIEL_ROW)
    )
    if schedule.type in (*_NOMINATION_TYPES, *configured_types):
        return None
    has_power = any(series.active for series in schedule.series)
    return f"a document of type {schedule.type}" if has_power else None


def _indistinguishable_pairs(
    schedule: Schedule, supported: frozenset[str]
) -> Iterator[tuple[Series, Series, str]]:
    """Yield each pair of series that differ only in an unsupported field, with that field."""
    lost = [field for field in _DISTINGUISHING_FIELDS if f"series.{field}" not in supported]
    kept = [field for field in _DISTINGUISHING_FIELDS if field not in lost]
    first_by_key: dict[Hashable, Series] = {}
    for series in schedule.series if lost else ():
        known_id = series.id if "series.id" in supported and not is_synthetic(series.id) else None
        key = (known_id, series.business_type, series.in_side, series.out_side, series.contract)
        first = first_by_key.setdefault((*key, *(getattr(series, field) for field in kept)), series)
        if differing := [name for name in lost if getattr(first, name) != getattr(series, name)]:
            yield first, series, differing[0]


def _losses_of(
    series: Series, supported: frozenset[str]
) -> Iterator[tuple[str, str, remedies.Remedy | None]]:
    """Yield each essential fact of the series that would be lost, with a hint and a remedy."""
    sides = {"in_party": series.in_party, "out_party": series.out_party}
    if series.names_foreign_area and "series.metering_point" not in supported:
        sides |= {"in_area": series.in_area, "out_area": series.out_area}
    for field, name in sides.items():
        if name and f"series.{field}" not in supported:
            hint = "Give it an element in the format's table."
            yield f"{field_title(f'series.{field}')} of {series.label}, {name}", hint, None
    if "series.periods.statuses" not in supported and (statuses := series.statuses & _NOT_PLANNED):
        yield (
            f"that {series.label} has the status {min(statuses)}, so it would read as a nomination",
            "Choose ediel, or energinet-v2 with its extensions.",
            None,
        )

    border = series.metering_point
    loses_border = (
        border and series.family == Family.BORDER and "series.metering_point" not in supported
    )
    if loses_border and not series.names_foreign_area:
        yield (
            f"that {series.label} crosses the border at {border}, and it has no foreign area",
            f'Give the [[border]] with id = "{border}" its area.',
            remedies.area_behind(str(border)),
        )
    if series.contract and "series.contract" not in supported and is_synthetic(series.id):
        keys = {
            "id": "...",
            "contract": series.contract,
            "business_type": series.business_type,
            "in_party": series.in_party,
            "out_party": series.out_party,
        }
        if series.in_party == series.out_party:  # then only the areas tell its direction
            keys |= {"in_area": series.in_area, "out_area": series.out_area}
        known_values = {key: str(value) for key, value in keys.items() if value}
        question = f"Under which id does the receiver know {series.label}?"
        setting = ", ".join(f'{key} = "{value}"' for key, value in keys.items() if value)
        yield (
            f"the contract of {series.label}, and the series has no id that its receiver knows",
            f"Agree on one, and add a [[series]] with {setting}.",
            remedies.Remedy(
                "series", {**known_values, "id": remedies.Blank(question, series.contract)}
            ),
        )
