"""Applies the directory: the [[party]], [[area]], [[border]] and [[series]] settings.

The directory gives the ids of a company or an area in both schemes, the area behind a border
crossing, and the agreed meaning of a series.
"""

import re
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from gateway.model.acknowledgements import Acknowledgement
from gateway.model.ids import is_synthetic
from gateway.model.messages import SomeContent
from gateway.model.parties import Id, IdKind, Party
from gateway.model.schedule import Family, Schedule, Series
from gateway.options import KnownSeries, Options

SIDES = ("in_party", "out_party", "in_area", "out_area")  # fields of a series and of a [[series]]
_WILDCARD = re.compile("[*?]")


def aliases(value: str, options: Options) -> set[str]:
    """Return every id of the company that has this id, including the id itself."""
    ids = {value}
    for entry in options.party:
        if value in (entry.gln, entry.eic):
            ids.update(filter(None, (entry.gln, entry.eic)))
    return ids


class Border(NamedTuple):
    """What the settings say of a border crossing."""

    country: str | None = None
    area: str | None = None


def known_border(crossing: Id | None, options: Options) -> Border:
    """Return the country and area behind a crossing. Both are None if it has no [[border]]."""
    entries = (entry for entry in options.border if entry.id == str(crossing))
    return next((Border(entry.country, entry.area) for entry in entries), Border())


def crossing(series: Series, options: Options) -> Id | None:
    """Return the series' metering point.

    For a border series without one, return the crossing to its foreign area, if the settings have
    exactly one.
    """
    if series.metering_point or series.family != Family.BORDER:
        return series.metering_point
    areas = (str(series.in_area), str(series.out_area))
    crossings = [entry.id for entry in options.border if entry.area in areas]
    return Id.of(crossings[0]) if len(crossings) == 1 else None


def with_standard_ids(content: SomeContent, options: Options) -> SomeContent:
    """Give each company, area and border one standard id, so that messages can be compared."""
    content = convert_ids(content, options, parties=IdKind.GLN, areas=IdKind.EIC)
    if not (options.border and isinstance(content, Schedule)):
        return content
    all_series = (
        replace(series, metering_point=crossing(series, options)) for series in content.series
    )
    return replace(content, series=tuple(all_series))


def with_foreign_areas(schedule: Schedule, options: Options) -> Schedule:
    """Give each border series that lacks an area the foreign area of its [[border]]."""

    def completed(series: Series) -> Series:
        area = known_border(series.metering_point, options).area
        if not area or series.family != Family.BORDER or (series.in_area and series.out_area):
            return series
        # If the series has neither area, the owner's side is taken to be in the home area.
        is_import = series.in_area or (not series.out_area and series.in_party == schedule.owner)
        if is_import:
            return replace(series, in_area=series.in_area or schedule.domain, out_area=Id.of(area))
        return replace(series, in_area=Id.of(area), out_area=series.out_area or schedule.domain)

    return replace(schedule, series=tuple(map(completed, schedule.series)))


def with_known_ids(schedule: Schedule, options: Options) -> Schedule:
    """Replace generated series ids with the ids from the [[series]] settings.

    A [[series]] gives its id only if it describes exactly one series. Foreign areas are filled in
    first.
    """
    all_series = list(with_foreign_areas(schedule, options).series)
    for entry in options.series:
        described = [n for n, series in enumerate(all_series) if _describes(entry, series, options)]
        is_free = all(series.id != entry.id for series in all_series)
        if entry.id and is_free and not _WILDCARD.search(entry.id) and len(described) == 1:
            all_series[described[0]] = replace(all_series[described[0]], id=entry.id)
    return replace(schedule, series=tuple(all_series))


def _describes(entry: KnownSeries, series: Series, options: Options) -> bool:
    sides = (entry.contract, entry.in_party, entry.out_party, entry.in_area, entry.out_area)
    agrees = all(
        str(getattr(series, field)) in aliases(agreed, options)
        for field in ("contract", "business_type", *SIDES)
        if (agreed := getattr(entry, field))
    )
    return is_synthetic(series.id) and any(sides) and agrees


def known_series(series: Series, options: Options) -> KnownSeries | None:
    """Return the first [[series]] that matches the serial id, or else the product."""
    matching = [entry for entry in options.series if matches_series(entry, series)]
    return max(matching, key=lambda entry: bool(entry.id), default=None)


def matches_series(entry: KnownSeries, series: Series) -> bool:
    """Return whether a [[series]] matches by its id or, if it has no id, by its product."""
    if entry.id:
        return fnmatchcase(series.serial_id or series.id, entry.id.replace("[", "[[]"))
    return bool(entry.product) and entry.product == (series.national_product or series.product)


def convert_ids(
    content: SomeContent, options: Options, parties: str | None, areas: str | None = None
) -> SomeContent:
    """Convert the ids of parties and areas to another scheme, where the settings have both ids.

    `parties` and `areas` are each an IdKind, or None to keep those ids.
    """
    party_ids = _new_ids([(entry.gln, entry.scheme, entry.eic) for entry in options.party], parties)
    area_ids = _new_ids([(entry.id, None, entry.eic) for entry in options.area], areas)
    if not (party_ids or area_ids):
        return content

    def party_id(old: Id | None) -> Id | None:
        return old and _converted(old, party_ids)

    def area_id(old: Id | None) -> Id | None:
        return old and _converted(old, area_ids)

    def party(old: Party) -> Party:
        return replace(old, id=_converted(old.id, party_ids))

    def series(old: Series) -> Series:
        return replace(
            old,
            in_party=party_id(old.in_party),
            out_party=party_id(old.out_party),
            source_party=party_id(old.source_party),
            in_area=area_id(old.in_area),
            out_area=area_id(old.out_area),
            provider=old.provider and party(old.provider),
        )

    changes: dict[str, object] = {
        "sender": party(content.sender),
        "receiver": party(content.receiver),
    }
    if not isinstance(content, Acknowledgement):
        changes["subject"] = party_id(content.subject)
        changes["care_of_1"] = content.care_of_1 and party(content.care_of_1)
        changes["care_of_2"] = content.care_of_2 and party(content.care_of_2)
    if isinstance(content, Schedule):
        changes["series"] = tuple(map(series, content.series))
    return replace(content, **changes)  # type: ignore[arg-type]


_NewIds = dict[tuple[str, str | None], Id]  # by an old id's value and scheme; None is any scheme


def _converted(old: Id, new_ids: _NewIds) -> Id:
    return new_ids.get((old.value, old.scheme)) or new_ids.get((old.value, None), old)


def _new_ids(
    entries: list[tuple[str | None, str | None, str | None]], target_kind: str | None
) -> _NewIds:
    """Map old ids to ids of the target kind. An entry is a number, its scheme and an EIC."""
    complete = [(number, scheme, eic) for number, scheme, eic in entries if number and eic]
    if target_kind == IdKind.EIC:
        return {(number, scheme): Id.of(eic) for number, scheme, eic in complete}
    if target_kind == IdKind.GLN:
        return {
            (eic, None): Id(number, scheme) if scheme else Id.of(number)
            for number, scheme, eic in complete
        }
    return {}
