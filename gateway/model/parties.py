"""Ids with their coding scheme, and the parties that they name."""

import re
from dataclasses import dataclass
from hashlib import sha256

GS1, EIC = "A10", "A01"

_MADE_UP = re.compile(r"[A-Z0-9]{3}-[0-9A-F]{14}(-[0-9]+)?")


@dataclass(frozen=True, slots=True)
class Id:
    value: str
    scheme: str
    agency: str | None = None  # EDIFACT 3055, where the scheme alone would give another one
    code_list: str | None = None  # EDIFACT 1131

    def __str__(self) -> str:
        return self.value

    @classmethod
    def of(cls, value: str) -> "Id":
        """An id from the settings, whose form tells its scheme."""
        return cls(value, GS1 if value.isdigit() else EIC)


NOBODY = Id("", "")  # stands in for an id that could not be read, in a refused message
NETHERLANDS = Id("10YNL----------L", EIC)


@dataclass(frozen=True, slots=True)
class Channel:
    kind: str  # TE, FX or EM
    address: str


@dataclass(frozen=True, slots=True)
class Contact:
    function: str  # MS, MR or IC
    name: str
    channels: tuple[Channel, ...] = ()


@dataclass(frozen=True, slots=True)
class Party:
    id: Id = NOBODY
    role: str | None = None
    city: str | None = None
    country: str | None = None
    contacts: tuple[Contact, ...] = ()


def digest(*parts: object, size: int = 14) -> str:
    return sha256("\n".join(map(str, parts)).encode("utf-8", "replace")).hexdigest()[:size].upper()


def made_up(prefix: str, *key: object) -> str:
    """An id for something that came without one: the same key gives the same id in every run."""
    return f"{prefix}-{digest(*key)}"


def is_made_up(value: str) -> bool:
    return bool(_MADE_UP.fullmatch(value))


def shorten(value: str, size: int) -> str:
    """Keeps the start, and ends in a digest of the whole so that different ids stay different."""
    return value if len(value) <= size else f"{value[: size - 9]}-{digest(value, size=8)}"


def own_number(name: str, version: int | None) -> str:
    """For a target with no versions: version 1 keeps its id, and a later one gets an id of its own."""
    return shorten(f"{name}-V{version}", 35) if version and version > 1 else name
