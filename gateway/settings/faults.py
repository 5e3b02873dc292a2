"""The faults of one gateway.toml: whose each is, and in which order they are told."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pydantic_core import ErrorDetails

from gateway.model.constraints import Location, describe, key_at, table_keys
from gateway.model.options import Options
from gateway.resources import Toml
from gateway.settings.tables import Partner, Settings


class Fault(NamedTuple):
    partner: int | None  # its place in the list
    text: str

    @classmethod
    def of(cls, error: ErrorDetails) -> "Fault":
        match error["loc"]:
            case ("partner", int(number), *inside):
                return cls(number, _text(error, inside or ["partner"], Partner))
        return cls(None, _text(error, error["loc"], Settings))


def in_words(faults: list[Fault], settings: Toml) -> Iterator[str]:
    """A fault among the common keys is every partner's too, and is told once."""
    faults = [Fault(fault.partner, line) for fault in faults for line in fault.text.splitlines()]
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
