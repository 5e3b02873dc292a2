"""Reads gateway.toml, and reports every fault in it at once.

In the file, a key of `Options` may stand at the top, for everyone, or with a partner. Here those
keys are gathered into tables of their own, each partner's laid over the common ones. pydantic then
checks the whole in one pass.
"""

import re
import tomllib
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from gateway.formats.registry import formats_of
from gateway.model.constraints import SettingsError
from gateway.model.parties import IdKind
from gateway.resources import Toml, own_codes
from gateway.settings.faults import Fault, in_words, table_keys
from gateway.settings.tables import Partner, Settings

_DIRECTORY = ("party", "area", "border", "series")
_LOOK_ALIKES = {
    "\xa0\u2007\u202f": "a no-break space; replace it with an ordinary blank",
    "\u200b": "a zero-width space; delete it",
    "\u2018\u2019\u201c\u201d\u201e": 'a curly quote; replace it with a straight one, "',
}


@cache
def _adapter() -> TypeAdapter[Settings]:
    return TypeAdapter(Settings)


def load(path: Path) -> Settings:
    try:
        file = _read_toml(path)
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


def _read_toml(path: Path) -> Toml:
    try:
        data = path.read_bytes()
        return tomllib.loads(data.decode("utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"cannot read {path.name}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        text = data.decode("cp1252", "replace")
        complaint = f"line {line} is not in UTF-8; save the file as that"
        raise SettingsError(_look_alike(text, line) or complaint) from None
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        text = data.decode("utf-8-sig")
        line = int(at[1]) if at else text.count("\n") + 1
        raise SettingsError(_look_alike(text, line) or f"this is not TOML: {error}") from None


def _look_alike(text: str, line: int) -> str | None:
    """A word processor or a web page puts these in, and nobody can see them."""
    for column, letter in enumerate(text.split("\n")[line - 1].partition("#")[0], 1):
        for letters, advice in _LOOK_ALIKES.items():
            if letter in letters:
                return f"line {line}, column {column} has {advice}"
    return None


def _regrouped(file: Toml, folder: Path, faults: list[Fault]) -> Toml:
    """The file in the shape of `Settings`. What is no table is left for pydantic to report."""
    table = _with_options(file, Settings, folder, faults, None)
    common = table["options"]
    faults += _faults_of_codes(common, None)
    partners = table.get("partner")
    if isinstance(partners, list):
        for number, partner in enumerate(partners):
            if isinstance(partner, dict):
                partners[number] = partner = _with_options(partner, Partner, folder, faults, number)
                partner["options"] = _merged(_by_its_id(partner) | common, partner["options"])
                faults += _faults_of_codes(partner["options"], number)
    return table


def _with_options(
    table: Toml, owner: type, folder: Path, faults: list[Fault], partner: int | None
) -> Toml:
    """Every key that is not the owner's goes under `options`, where an unknown one is refused."""
    own_keys = table_keys(owner)
    options = {key: value for key, value in table.items() if key not in own_keys}
    if isinstance(options.get("codes"), str):
        name = options.pop("codes")
        try:
            options["codes"] = _read_toml(folder / name)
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


def _faults_of_codes(options: Toml, partner: int | None) -> list[Fault]:
    """What its entries mean. pydantic reports those that are not text."""
    codes = options.get("codes")
    if not isinstance(codes, dict):
        return []
    texts = {
        name: {key: meaning for key, meaning in table.items() if isinstance(meaning, str)}
        for name, table in codes.items()
        if isinstance(table, dict)
    }
    return [Fault(partner, text) for text in own_codes.faults(texts)]
