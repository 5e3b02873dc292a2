"""Reads gateway.toml, and reports every fault in it at once.

In the file, a key of `Options` may stand at the top, for everyone, or with a partner. Here those
keys are gathered into tables of their own, each partner's laid over the common ones. pydantic then
checks the whole in one pass.
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from gateway.formats.registry import formats_of
from gateway.model.parties import IdKind
from gateway.options import Options
from gateway.options.constraints import (
    Location,
    SettingsError,
    describe,
    key_at,
    read_toml,
    table_keys,
)
from gateway.resources import Toml
from gateway.settings.tables import Partner, Settings

# The faults of one gateway.toml: whose each is, and in which order they are told.


class SettingsFault(NamedTuple):
    partner: int | None  # its place in the list
    text: str

    @classmethod
    def of(cls, error: ErrorDetails) -> "SettingsFault":
        match error["loc"]:
            case ("partner", int(number), *inside):
                return cls(number, _text(error, inside or ["partner"], Partner))
        return cls(None, _text(error, error["loc"], Settings))


def in_words(faults: list[SettingsFault], settings: Toml) -> Iterator[str]:
    """A fault among the common keys is every partner's too, and is told once."""
    faults = [
        SettingsFault(fault.partner, line) for fault in faults for line in fault.text.splitlines()
    ]
    common = [fault.text for fault in faults if fault.partner is None]
    yield from common
    told = set(map(_gist, common))
    for fault in sorted(faults, key=lambda fault: fault.partner or 0):
        if fault.partner is not None and _gist(fault.text) not in told:
            partner = settings["partner"][fault.partner]
            name = partner.get("name") if isinstance(partner, dict) else None
            yield f"partner {name or fault.partner + 1}: {fault.text}"


def _gist(text: str) -> str:
    """A common entry has another number in a partner's list, and a key another nearest one."""
    return re.sub(r"\[[0-9]+\]", "", text.partition("; ")[0])


def _text(error: ErrorDetails, location: Location, owner: type) -> str:
    if error["type"] == "unexpected_keyword_argument":
        *outer, unknown = location
        table = key_at(outer) or ("a partner" if owner is Partner else "")
        if table and unknown in (*table_keys(Options), *table_keys(Settings)):
            return (
                f"{unknown!r} has no place in {table}; a key belongs to the table "
                "above it, so move it to the top of the file, before the first [table]"
            )
    return describe(error, location, owner)


_DIRECTORY = ("party", "area", "border", "series")


@cache
def _adapter() -> TypeAdapter[Settings]:
    return TypeAdapter(Settings)


def load(path: Path) -> Settings:
    try:
        file = read_toml(path)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    folder = path.absolute().parent
    faults: list[SettingsFault] = []
    table = _regrouped(file, folder, faults) | {"path": path.absolute()}
    try:
        context = {
            "folder": folder,
            "partner names": set(),  # so far
            "all partner names": _names(file.get("partner")),
            "format names": _names(file.get("format")),
        }
        settings = _adapter().validate_python(table, context=context)
    except ValidationError as error:
        faults += map(SettingsFault.of, error.errors())
    else:
        faults += _faults_of_formats(settings)
    if faults:
        raise SettingsError("\n".join(f"{path}: {line}" for line in in_words(faults, table)))
    return settings


def _names(entries: object) -> list[str]:
    tables = (
        [each for each in entries if isinstance(each, dict)] if isinstance(entries, list) else []
    )
    return [each["name"] for each in tables if isinstance(each.get("name"), str)]


def _faults_of_formats(settings: Settings) -> list[SettingsFault]:
    try:
        formats_of(settings.options)
    except SettingsError as error:
        return [SettingsFault(None, line) for line in str(error).splitlines()]
    return []


def _regrouped(file: Toml, folder: Path, faults: list[SettingsFault]) -> Toml:
    """The file in the shape of `Settings`. What is no table is left for pydantic to report."""
    table = _with_options(file, Settings, folder, faults, None)
    common = table["options"]
    partners = table.get("partner")
    if isinstance(partners, list):
        for number, partner in enumerate(partners):
            if isinstance(partner, dict):
                partners[number] = partner = _with_options(partner, Partner, folder, faults, number)
                partner["options"] = _merged(_by_its_id(partner) | common, partner["options"])
    return table


def _with_options(
    table: Toml, owner: type, folder: Path, faults: list[SettingsFault], partner: int | None
) -> Toml:
    """Every key that is not the owner's goes under `options`, where an unknown one is refused."""
    own_keys = table_keys(owner)
    options = {key: value for key, value in table.items() if key not in own_keys}
    if isinstance(options.get("codes"), str):  # read here, to be merged with a partner's own
        name = options.pop("codes")
        try:
            options["codes"] = read_toml(folder / name)
        except SettingsError as error:
            faults.append(SettingsFault(partner, f"codes is {name!r}; {error}"))
    return {key: table[key] for key in own_keys if key in table} | {"options": options}


def _by_its_id(partner: Toml) -> Toml:
    """Unless it says otherwise, a partner wants others named as it is named itself."""
    own_id = partner.get("id")
    return {"ids": IdKind.of(own_id)} if own_id and isinstance(own_id, str) else {}


def _merged(common: Toml, own: Toml) -> Toml:
    """A partner's tables and directory entries add to the common ones, and come first."""
    merged = common | own
    for key in common.keys() & own.keys():
        if isinstance(common[key], dict) and isinstance(own[key], dict):
            merged[key] = _merged(common[key], own[key])
        elif key in _DIRECTORY and isinstance(common[key], list) and isinstance(own[key], list):
            merged[key] = own[key] + common[key]
    return merged
