"""Finds the schemas, templates and tables, in an installed package or in a checkout."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent
ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent

Toml = dict[str, Any]


@cache
def table(name: str) -> Toml:
    """Return the contents of mappings/NAME.toml. The result is cached, so do not change it."""
    return tomllib.loads((ROOT / "mappings" / f"{name}.toml").read_text(encoding="utf-8"))


def xml_tables() -> list[Path]:
    """Return the mapping table of each packaged XML dialect. Adding a table adds a dialect."""
    return sorted((ROOT / "mappings" / "xml").glob("*.toml"), key=lambda path: path.stem)
