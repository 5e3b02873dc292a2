"""The [[party]], [[area]] and [[border]] settings: one company or area under two schemes."""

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
    """Every id of the company that has this one."""
    ids = {value}
    for known in options.party:
        if value in (known.gln, known.eic):
            ids.update(filter(None, (known.gln, known.eic)))
    return ids


class Border(NamedTuple):
    """What the settings say of a border crossing."""

    country: str | None = None
    area: str | None = None


def known_border(crossing: Id | None, options: Options) -> Border:
    entries = (known for known in options.border if known.id == str(crossing))
    return next((Border(known.country, known.area) for known in entries), Border())


def crossing(series: Series, options: Options) -> Id | None:
    """Its metering point; for a border series with none, the one crossing to its foreign area."""
    if series.metering_point or series.family != Family.BORDER:
        return series.metering_point
    areas = (str(series.in_area), str(series.out_area))
    crossings = [known.id for known in options.border if known.area in areas]
    return Id.of(crossings[0]) if len(crossings) == 1 else None


def uniform(content: SomeContent, options: Options) -> SomeContent:
    """One name for each company, area and border, so that messages can be compared."""
    content = rename(content, options, parties=IdKind.GLN, areas=IdKind.EIC)
    if not (options.border and isinstance(content, Schedule)):
        return content
    series = (replace(each, metering_point=crossing(each, options)) for each in content.series)
    return replace(content, series=tuple(series))


def with_foreign_areas(schedule: Schedule, options: Options) -> Schedule:
    """A border series that lacks an area gets that of its [[border]]."""

    def completed(series: Series) -> Series:
        area = known_border(series.metering_point, options).area
        if not area or series.family != Family.BORDER or (series.in_area and series.out_area):
            return series
        # With neither area, the owner's side is the one at home.
        is_import = series.in_area or (not series.out_area and series.in_party == schedule.owner)
        if is_import:
            return replace(series, in_area=series.in_area or schedule.domain, out_area=Id.of(area))
        return replace(series, in_area=Id.of(area), out_area=series.out_area or schedule.domain)

    return replace(schedule, series=tuple(map(completed, schedule.series)))


def with_known_ids(schedule: Schedule, options: Options) -> Schedule:
    """A series with a made-up id gets the id of the [[series]] that describes it and no other."""
    all_series = list(with_foreign_areas(schedule, options).series)
    for known in options.series:
        described = [n for n, series in enumerate(all_series) if _describes(known, series, options)]
        is_free = all(series.id != known.id for series in all_series)
        if known.id and is_free and not _WILDCARD.search(known.id) and len(described) == 1:
            all_series[described[0]] = replace(all_series[described[0]], id=known.id)
    return replace(schedule, series=tuple(all_series))


def _describes(known: KnownSeries, series: Series, options: Options) -> bool:
    sides = (known.contract, known.in_party, known.out_party, known.in_area, known.out_area)
    agrees = all(
        str(getattr(series, field)) in aliases(agreed, options)
        for field in ("contract", "business_type", *SIDES)
        if (agreed := getattr(known, field))
    )
    return is_synthetic(series.id) and any(sides) and agrees


def known_series(series: Series, options: Options) -> KnownSeries | None:
    """Return the first [[series]] for its serial id or, with none, the first for its product."""
    matching = [known for known in options.series if is_for(known, series)]
    return max(matching, key=lambda known: bool(known.id), default=None)


def is_for(known: KnownSeries, series: Series) -> bool:
    if known.id:
        return fnmatchcase(series.serial_id or series.id, known.id.replace("[", "[[]"))
    return bool(known.product) and known.product == (series.national_product or series.product)


def rename(
    content: SomeContent, options: Options, parties: str | None, areas: str | None = None
) -> SomeContent:
    """Gives parties and areas their id of that kind, where the settings know it. None leaves it."""
    party_ids = _new_ids([(known.gln, known.eic) for known in options.party], parties)
    area_ids = _new_ids([(known.id, known.eic) for known in options.area], areas)
    if not (party_ids or area_ids):
        return content

    def party_id(old: Id | None) -> Id | None:
        return old and party_ids.get(old.value, old)

    def area_id(old: Id | None) -> Id | None:
        return old and area_ids.get(old.value, old)

    def party(old: Party) -> Party:
        return replace(old, id=party_ids.get(old.id.value, old.id))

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


def _new_ids(pairs: list[tuple[str | None, str | None]], wanted: str | None) -> dict[str, Id]:
    """From pairs of a GS1 number and an EIC."""
    if wanted == IdKind.EIC:
        return {number: Id.of(eic) for number, eic in pairs if number and eic}
    if wanted == IdKind.GLN:
        return {eic: Id.of(number) for number, eic in pairs if number and eic}
    return {}
