"""Finds the schemas, templates and tables, in an installed package or in a checkout."""

import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from gateway.model.options import Options, SettingsError, expect
from gateway.model.parties import Id, Party
from gateway.model.schedule import STATUSES, Schedule

_HERE = Path(__file__).parent
ROOT = _HERE / "_data" if (_HERE / "_data").is_dir() else _HERE.parent


@cache
def table(name: str) -> dict[str, Any]:
    return tomllib.loads((ROOT / "mappings" / f"{name}.toml").read_text(encoding="utf-8"))


def codes(name: str, options: Options) -> Mapping[str, str]:
    """A code table. The partner's entries come first, so they also win when it is read backwards."""
    stock: dict[str, str] = table("codes")[name]
    own = options.codes.get(name)
    return {**own, **stock, **own} if own else stock


def code_for(name: str, meaning: str | None, options: Options) -> str | None:
    """Reads a code table backwards: the first code with that meaning."""
    return next((code for code, value in codes(name, options).items() if value == meaning), None)


def check_codes(options: Options) -> None:
    for name in options.codes:
        expect("code table", name, table("codes"))
    for zone in options.codes.get("zones", {}).values():
        Options(timezone=zone)
    for status in options.codes.get("statuses", {}).values():
        expect("status", status, STATUSES)
    for kind, row in options.codes.get("kinds", {}).items():
        expect("kind", kind, table("codes")["kinds"])
        if len(words := row.split()) != 4:
            raise SettingsError(f"codes.kinds.{kind} is {row!r}; expected a type, a process and two roles")
        found = Schedule(type=words[0], process=words[1], receiver=Party(role=words[3])).kind
        if found != kind.replace("ediel", "program"):
            raise SettingsError(f"codes.kinds.{kind} is {row!r}, which would be read as another kind: {found}")


def market_zone(areas: Iterable[Id | None], options: Options) -> str:
    """The zone in which a market counts its days and months."""
    zones = codes("zones", options)
    names = [*(area.value for area in areas if area), options.domain or ""]
    found = (zone for name in names for prefix, zone in zones.items() if name.startswith(prefix))
    return options.timezone or next(found, zones["default"])
