"""Profiles: files with the settings that one system operator needs, packaged or the user's own."""

from pathlib import Path
from typing import NamedTuple

from gateway import resources
from gateway.options.constraints import SettingsError, name_hint, read_toml
from gateway.resources import Toml

_FOLDER = resources.ROOT / "mappings" / "profiles"
_NOT_IN_A_PROFILE = ("name", "profile")


class About(NamedTuple):
    """The [about] table of a packaged profile."""

    title: str
    evidence: str
    year: int | None = None  # of the evidence


def packaged() -> dict[str, About]:
    return {path.stem: About(**read_toml(path)["about"]) for path in sorted(_FOLDER.glob("*.toml"))}


def settings_of(name: str, folder: Path) -> Toml:
    """Return a profile's keys, which are those of a [[partner]]. A name with .toml is a file."""
    if name.lower().endswith(".toml"):
        table = read_toml(folder / name)
    elif name in packaged():
        table = read_toml(_FOLDER / f"{name}.toml")
    else:
        raise SettingsError(f"{name_hint(name, packaged())} (your own file must end in .toml)")
    for key in _NOT_IN_A_PROFILE:
        if key in table:
            raise SettingsError(f"a profile cannot have the key {key}; set it in the [[partner]]")
    table.pop("about", None)
    return table
