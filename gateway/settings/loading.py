"""Reads gateway.toml, and reports all of its faults at once.

A key of `Options` may be at the top of the file, for all partners, or in one partner's table. This
module moves those keys into `options` tables, and merges each partner's keys over those of its
profile, and both over the common ones. pydantic then checks everything in one pass.
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from gateway.adapt.directory import aliases
from gateway.formats.registry import formats_of
from gateway.model.parties import IdKind
from gateway.options import Options
from gateway.options.constraints import (
    Location,
    SettingsError,
    describe_error,
    key_at,
    read_toml,
    table_keys,
)
from gateway.resources import Toml
from gateway.settings import profiles
from gateway.settings.tables import Partner, Settings


class SettingsFault(NamedTuple):
    """One fault in gateway.toml, and the partner whose table has it, if any."""

    partner: int | None  # the index in the list of partners
    text: str

    @classmethod
    def of(cls, error: ErrorDetails) -> "SettingsFault":
        match error["loc"]:
            case ("partner", int(number), *inside):
                return cls(number, _describe_error(error, inside or ["partner"], Partner))
        return cls(None, _describe_error(error, error["loc"], Settings))


def fault_lines(faults: list[SettingsFault], settings: Toml) -> Iterator[str]:
    """Yield a line for each fault: first the common faults, then each partner's.

    Every partner inherits a fault in the common keys, but that fault is reported only once.
    """
    faults = [
        SettingsFault(fault.partner, line) for fault in faults for line in fault.text.splitlines()
    ]
    common = [fault.text for fault in faults if fault.partner is None]
    yield from common
    reported = set(map(_comparison_key, common))
    for fault in sorted(faults, key=lambda fault: fault.partner or 0):
        if fault.partner is not None and _comparison_key(fault.text) not in reported:
            partner = settings["partner"][fault.partner]
            name = partner.get("name") if isinstance(partner, dict) else None
            yield f"partner {name or fault.partner + 1}: {fault.text}"


def _comparison_key(text: str) -> str:
    """Return a fault's text without list indexes and advice, to recognise a repeated fault.

    A common entry has another index in a partner's list, and a key may get another suggestion.
    """
    return re.sub(r"\[[0-9]+\]", "", text.partition("; ")[0])


def _describe_error(error: ErrorDetails, location: Location, owner: type) -> str:
    if error["type"] == "unexpected_keyword_argument":
        *outer, unknown = location
        table = key_at(outer) or ("a partner" if owner is Partner else "")
        if table and unknown in (*table_keys(Options), *table_keys(Settings)):
            return (
                f"{unknown!r} has no place in {table}; a key belongs to the table "
                "above it, so move it to the top of the file, before the first [table]"
            )
    return describe_error(error, location, owner)


_DIRECTORY_KEYS = ("party", "area", "border", "series")
_LISTS_OF_ENTRIES = ("partner", "portfolio", "check", "operator", "deadline", "notify", "format")


@cache
def _adapter() -> TypeAdapter[Settings]:
    return TypeAdapter(Settings)


def load(path: Path) -> Settings:
    """Read and check gateway.toml. Raise SettingsError with a line for each fault."""
    return _checked(*_read(path))


def load_with_profile(
    path: Path | None, profile: str, partner_name: str | None
) -> tuple[Settings, Partner]:
    """Load the settings, if there is a file, as if one partner had this profile. Return both.

    If no partner is named, one is added that has nothing but the profile.
    """
    try:
        profiles.settings_of(profile, Path.cwd())
    except SettingsError as error:
        raise SettingsError(f"--profile is {profile!r}; {error}") from None
    if path:
        settings = load(path)  # report its own faults first
        if partner_name:
            settings.partner_named(partner_name)
    file, paths = _read(path) if path else ({}, [Path(Path(profile).name)])
    key = {"profile": profile if profile in profiles.packaged() else str(Path(profile).absolute())}
    name = partner_name or "of the profile"
    partners = [
        partner | key if partner["name"] == name else partner
        for partner in (*file.get("partner", ()), *([] if partner_name else [{"name": name}]))
    ]
    settings = _checked(file | {"partner": partners}, paths)
    return settings, settings.partner_named(name)


def _read(path: Path, including: tuple[Path, ...] = ()) -> tuple[Toml, list[Path]]:
    """Return a file's keys, merged over those of the files that it includes, and all the paths."""
    try:
        if path.resolve() in including:
            raise SettingsError("it includes itself")
        own = read_toml(path)
        names = own.pop("include", [])
        names = [names] if isinstance(names, str) else names
        if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
            raise SettingsError("include: expected a file's name in quotes, or a list of those")
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    table: Toml = {}
    paths = [path]
    for name in names:
        included, its_paths = _read(path.parent / name, (*including, path.resolve()))
        if twice := {known.resolve() for known in paths} & {new.resolve() for new in its_paths}:
            raise SettingsError(f"{path}: it includes {min(twice).name} twice")
        table, paths = _overlaid(table, included), paths + its_paths
    return _overlaid(table, own), paths


def _overlaid(included: Toml, own: Toml) -> Toml:
    """Merge a file over an included one. Entries are added, and those of one name are merged."""
    merged = _merged(included, own)
    for key in _LISTS_OF_ENTRIES:
        if _are_entries(included.get(key)) and _are_entries(own.get(key)):
            by_name = {entry["name"]: entry for entry in included[key] if _is_named(entry)}
            overridden = {entry["name"] for entry in own[key] if _is_named(entry)}
            merged[key] = [
                *(e for e in included[key] if not (_is_named(e) and e["name"] in overridden)),
                *(_merged(by_name.get(e["name"], {}), e) if _is_named(e) else e for e in own[key]),
            ]
    return merged


def _is_named(entry: Toml) -> bool:
    return isinstance(entry.get("name"), str)


def _are_entries(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(entry, dict) for entry in value)


def _checked(file: Toml, paths: list[Path]) -> Settings:
    path = paths[0]
    folder = path.absolute().parent
    faults: list[SettingsFault] = []
    table = _regrouped(file, folder, faults) | {"path": path.absolute()}
    table["files"] = [each.absolute() for each in paths]
    try:
        context = {
            "folder": folder,
            "partner names": set(),  # filled during validation, to find duplicates
            "names": {name: _names(file.get(name)) for name in ("partner", "portfolio", "format")},
        }
        settings = _adapter().validate_python(table, context=context)
    except ValidationError as error:
        faults += map(SettingsFault.of, error.errors())
    else:
        faults += _faults_of_formats(settings)
        texts = (*_faults_of_portfolios(settings), *_faults_of_checks(settings))
        faults += [SettingsFault(None, text) for text in texts]
    if faults:
        raise SettingsError("\n".join(f"{path}: {line}" for line in fault_lines(faults, table)))
    return settings


def _names(entries: object) -> list[str]:
    tables = (
        [entry for entry in entries if isinstance(entry, dict)] if isinstance(entries, list) else []
    )
    return [table["name"] for table in tables if isinstance(table.get("name"), str)]


def _faults_of_formats(settings: Settings) -> list[SettingsFault]:
    try:
        formats_of(settings.options)
    except SettingsError as error:
        return [SettingsFault(None, line) for line in str(error).splitlines()]
    return []


def _faults_of_portfolios(settings: Settings) -> Iterator[str]:
    taken: dict[tuple[str, str], str] = {}  # the portfolio of each source or party, at a receiver
    for portfolio in settings.portfolio:
        prefix, receiver = f"portfolio {portfolio.name}:", settings.partner_named(portfolio.to)
        if receiver.has_id(portfolio.party):
            yield f"{prefix} party is the id of its receiver; expected the party that nominates"
        if portfolio.to in portfolio.sources:
            yield f"{prefix} {portfolio.to} is both its receiver and one of its sources"
        for name in portfolio.wait_for:
            if name not in portfolio.sources:
                yield f"{prefix} wait_for has {name}, which is not among its sources"
        for name in portfolio.sources:
            if settings.partner_named(name).options.test != receiver.options.test:
                yield f"{prefix} only one of {name} and {portfolio.to} has test = true"
        party = f"party {min(aliases(portfolio.party, settings.options))}"
        for member in (party, *(f"source {name}" for name in dict.fromkeys(portfolio.sources))):
            if (
                other := taken.setdefault((member, portfolio.to), portfolio.name)
            ) != portfolio.name:
                yield f"{prefix} portfolio {other} has the same receiver, and also the {member}"


def _faults_of_checks(settings: Settings) -> Iterator[str]:
    for number, check in enumerate(settings.check, 1):
        limits = check.min_mw, check.max_mw, check.max_change_mw
        if bool(check.partner) == bool(check.portfolio):
            yield f"check[{number}] needs either partner or portfolio"
        if limits == (None, None, None) and not check.approve:
            yield f"check[{number}] checks nothing; add min_mw, max_mw, max_change_mw or approve"
        if check.min_mw is not None and check.max_mw is not None and check.min_mw > check.max_mw:
            yield f"check[{number}] has min_mw above max_mw"
        if check.min_mw is None and check.max_mw is not None and check.max_mw < 0:
            yield f"check[{number}] has a negative max_mw, which needs a min_mw too"


def _regrouped(file: Toml, folder: Path, faults: list[SettingsFault]) -> Toml:
    """Return the file in the shape of `Settings`. Malformed parts are left for pydantic."""
    table = _with_options_table(file, Settings, folder, faults, None)
    common = table["options"]
    partners = table.get("partner")
    if isinstance(partners, list):
        for number, partner in enumerate(partners):
            if isinstance(partner, dict):
                partners[number] = _completed(partner, number, common, folder, faults)
    return table


def _completed(
    own: Toml, number: int, common: Toml, folder: Path, faults: list[SettingsFault]
) -> Toml:
    """Return a partner's table, with the keys that it inherits."""
    profile: Toml = {}
    if isinstance(name := own.get("profile"), str):
        try:
            profile = profiles.settings_of(name, folder)
        except SettingsError as error:
            faults.append(SettingsFault(number, f"profile is {name!r}; {error}"))
    partner = _merged(
        *(_with_options_table(table, Partner, folder, faults, number) for table in (profile, own))
    )
    options = _merged(_default_ids_option(partner) | common, partner["options"])
    if partner.get("simulate") is True:
        if partner["options"].get("test") is False:
            faults.append(SettingsFault(number, "a simulated partner cannot have test = false"))
        options["test"] = True
    return partner | {"options": options}


def _with_options_table(
    table: Toml, owner: type, folder: Path, faults: list[SettingsFault], partner: int | None
) -> Toml:
    """Move each key that is not a field of `owner` to `options`, which refuses unknown keys."""
    owner_keys = table_keys(owner)
    options = {key: value for key, value in table.items() if key not in owner_keys}
    if isinstance(options.get("codes"), str):  # read it now, to merge common and partner codes
        name = options.pop("codes")
        try:
            options["codes"] = read_toml(folder / name)
        except SettingsError as error:
            faults.append(SettingsFault(partner, f"codes is {name!r}; {error}"))
    return {key: table[key] for key in owner_keys if key in table} | {"options": options}


def _default_ids_option(partner: Toml) -> Toml:
    """Return the default for `ids`: a partner gets ids in the same scheme as its own id."""
    partner_id = partner.get("id")
    return {"ids": IdKind.of(partner_id)} if partner_id and isinstance(partner_id, str) else {}


def _merged(common: Toml, overrides: Toml) -> Toml:
    """Merge a partner's options over the common ones.

    Tables are merged key by key. The partner's directory entries go before the common entries.
    """
    merged = common | overrides
    for key in common.keys() & overrides.keys():
        if isinstance(common[key], dict) and isinstance(overrides[key], dict):
            merged[key] = _merged(common[key], overrides[key])
        elif (
            key in _DIRECTORY_KEYS
            and isinstance(common[key], list)
            and isinstance(overrides[key], list)
        ):
            merged[key] = overrides[key] + common[key]
    return merged
