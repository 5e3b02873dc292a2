"""Finds the schemas, templates and tables, in an installed package or in a checkout."""

import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from gateway.model.options import Options, expect
from gateway.model.parties import Id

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


def market_zone(areas: Iterable[Id | None], options: Options) -> str:
    """The zone in which a market counts its days and months."""
    zones = codes("zones", options)
    names = [*(area.value for area in areas if area), options.domain or ""]
    found = (zone for name in names for prefix, zone in zones.items() if name.startswith(prefix))
    return options.timezone or next(found, zones["default"])
