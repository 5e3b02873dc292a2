"""Ids that the gateway has to make, because the source has none or the target has no room.

Each depends on its arguments alone, so a series keeps its id from one version to the next, and the
same input gives the same bytes in every run.
"""

import re
from hashlib import sha256

SPLIT_ENDINGS = ("-in", "-out")  # of the ids of a split pair

MESSAGE_ID_LENGTH = 35  # of BGM 1004

# The last part numbers the second and later series that have one key.
_SYNTHETIC = re.compile(r"[A-Z0-9]{3}-[0-9A-F]{14}(?P<number>-[0-9]+)?")
_SHORT_DIGEST = 8


def digest(*parts: object, size: int = 14) -> str:
    """Of the parts as lines. They are never joined, since one may be a whole message."""
    hashed = sha256()
    for number, part in enumerate(parts):
        hashed.update(b"\n" if number else b"")
        hashed.update(str(part).encode("utf-8", "replace"))
    return hashed.hexdigest()[:size].upper()


def synthetic_id(prefix: str, *key: object) -> str:
    """An id for something that came without one. The prefix has three characters."""
    return f"{prefix}-{digest(*key)}"


def is_synthetic(value: str) -> bool:
    return bool(_SYNTHETIC.fullmatch(value))


def is_numbered_synthetic(value: str) -> bool:
    """Whether an earlier series of its message has the same key."""
    match = _SYNTHETIC.fullmatch(value)
    return bool(match and match["number"])


def shorten(value: str, size: int) -> str:
    """Keeps the start, and ends in a digest of the whole so that different ids stay different."""
    if len(value) <= size:
        return value
    return f"{value[: size - _SHORT_DIGEST - 1]}-{digest(value, size=_SHORT_DIGEST)}"


def may_be_shortened(value: str, start: str) -> bool:
    """Return whether `shorten` may have made the value, from an id with that start."""
    kept, _, ending = value.rpartition("-")
    return len(ending) == _SHORT_DIGEST and bool(kept) and start.startswith(kept)


def versioned_id(message_id: str, version: int | None) -> str:
    """For a target with no versions, where an id is used once (Energinet's rules, 1.4)."""
    if version and version > 1:
        return shorten(f"{message_id}-V{version}", MESSAGE_ID_LENGTH)
    return message_id
