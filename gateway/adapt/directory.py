"""The [[party]] and [[area]] settings: one company or area under two schemes."""

from dataclasses import replace
from typing import TypeVar

from gateway.model.answers import Acknowledgement
from gateway.model.flows import FAMILIES
from gateway.model.messages import Content
from gateway.model.options import Options
from gateway.model.parties import Id, Party
from gateway.model.schedule import Schedule, Series

AnyContent = TypeVar("AnyContent", bound=Content)


def aliases(value: str, options: Options) -> set[str]:
    """Every id of the company that has this one."""
    pairs = [(known.gln, known.eic) for known in options.party]
    return {value, *(name for pair in pairs if value in pair for name in pair if name)}


def uniform(content: AnyContent, options: Options) -> AnyContent:
    """One name for each company, area and border, so that messages can be compared."""
    content = rename(content, options, "gln", "eic")
    if not (options.border and isinstance(content, Schedule)):
        return content
    return replace(content, series=tuple(replace(one, metering_point=crossing(one, options)) for one in content.series))


def crossing(series: Series, options: Options) -> Id | None:
    """Its own metering point, or on a border series the one crossing that the settings have for its foreign area."""
    if series.metering_point or FAMILIES.get(series.business_type) != "border":
        return series.metering_point
    known = [one.id for one in options.border if one.area in (str(series.in_area), str(series.out_area))]
    return Id.of(known[0]) if len(known) == 1 else None


def rename(content: AnyContent, options: Options, parties: str | None, areas: str | None) -> AnyContent:
    """Turns party ids and area ids into "gln" or "eic" where the settings know both; None leaves them."""
    party_names = _names([(known.gln, known.eic) for known in options.party], parties)
    area_names = _names([(known.id, known.eic) for known in options.area], areas)
    if not (party_names or area_names):
        return content

    def party_id(old: Id | None) -> Id | None:
        return old and party_names.get(old.value, old)

    def area_id(old: Id | None) -> Id | None:
        return old and area_names.get(old.value, old)

    def party(old: Party) -> Party:
        return replace(old, id=party_names.get(old.id.value, old.id))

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

    changes: dict[str, object] = {"sender": party(content.sender), "receiver": party(content.receiver)}
    if not isinstance(content, Acknowledgement):
        changes["subject"] = party_id(content.subject)
        changes |= {name: party(old) for name in ("care_of_1", "care_of_2") if (old := getattr(content, name))}
    if isinstance(content, Schedule):
        changes["series"] = tuple(map(series, content.series))
    return replace(content, **changes)  # type: ignore[arg-type]


def _names(pairs: list[tuple[str | None, str | None]], wanted: str | None) -> dict[str, Id]:
    ordered = [pair if wanted == "eic" else pair[::-1] for pair in pairs if wanted]
    return {old: Id.of(new) for old, new in ordered if old and new}
