"""Reads gateway.toml, and reports every fault in it at once.

In the file, a key of `Options` may stand at the top, for everyone, or with a partner. Here those
keys are gathered into tables of their own, each partner's laid over the common ones. pydantic then
checks the whole in one pass.
"""

from functools import cache
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from gateway.formats.registry import formats_of
from gateway.model.constraints import SettingsError, table_keys
from gateway.model.parties import IdKind
from gateway.model.toml_files import read_toml
from gateway.resources import Toml
from gateway.settings.faults import Fault, in_words
from gateway.settings.tables import Partner, Settings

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
    faults: list[Fault] = []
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
        faults += map(Fault.of, error.errors())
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


def _faults_of_formats(settings: Settings) -> list[Fault]:
    try:
        formats_of(settings.options)
    except SettingsError as error:
        return [Fault(None, line) for line in str(error).splitlines()]
    return []


def _regrouped(file: Toml, folder: Path, faults: list[Fault]) -> Toml:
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
    table: Toml, owner: type, folder: Path, faults: list[Fault], partner: int | None
) -> Toml:
    """Every key that is not the owner's goes under `options`, where an unknown one is refused."""
    own_keys = table_keys(owner)
    options = {key: value for key, value in table.items() if key not in own_keys}
    if isinstance(options.get("codes"), str):  # read here, to be merged with a partner's own
        name = options.pop("codes")
        try:
            options["codes"] = read_toml(folder / name)
        except SettingsError as error:
            faults.append(Fault(partner, f"codes is {name!r}; {error}"))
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
