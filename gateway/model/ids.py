"""Generates ids, for a source that has none or a target that allows only shorter ones.

A generated id depends only on the arguments. So a series keeps its id from one version to the next,
and the same input gives the same bytes in every run.
"""

import re
from hashlib import sha256

SPLIT_ENDINGS = ("-in", "-out")  # appended to the ids of the two halves of a split series

MESSAGE_ID_LENGTH = 35  # the maximum length of BGM 1004

# The optional suffix numbers the second and later series that have the same key.
_SYNTHETIC = re.compile(r"[A-Z0-9]{3}-[0-9A-F]{14}(?P<number>-[0-9]+)?")
_SHORT_DIGEST_LENGTH = 8


def digest(*parts: object, size: int = 14) -> str:
    """Return the first `size` hex digits of the SHA-256 of the parts, one part to a line.

    The parts are hashed one by one and never joined, because a part may be a whole message.
    """
    hashed = sha256()
    for number, part in enumerate(parts):
        hashed.update(b"\n" if number else b"")
        hashed.update(str(part).encode("utf-8", "replace"))
    return hashed.hexdigest()[:size].upper()


def synthetic_id(prefix: str, *key: object) -> str:
    """Generate an id for something that came without one. The prefix has three characters."""
    return f"{prefix}-{digest(*key)}"


def is_synthetic(value: str) -> bool:
    """Return whether the id has the form that `synthetic_id` generates."""
    return bool(_SYNTHETIC.fullmatch(value))


def is_numbered_synthetic(value: str) -> bool:
    """Return whether a generated id is numbered, because an earlier series has the same key."""
    match = _SYNTHETIC.fullmatch(value)
    return bool(match and match["number"])


def shorten(value: str, size: int) -> str:
    """Shorten an id to at most `size` characters.

    The result keeps the start and ends in a digest of the whole id, so different ids stay
    different.
    """
    if len(value) <= size:
        return value
    return f"{value[: size - _SHORT_DIGEST_LENGTH - 1]}-{digest(value, size=_SHORT_DIGEST_LENGTH)}"


def may_be_shortened(value: str, start: str) -> bool:
    """Return whether `shorten` may have made the value from an id that begins with `start`."""
    kept, _, ending = value.rpartition("-")
    return len(ending) == _SHORT_DIGEST_LENGTH and bool(kept) and start.startswith(kept)


def versioned_id(message_id: str, version: int | None) -> str:
    """Return the id with its version appended, for a target format that has no versions.

    Such a format allows each id only once (Energinet's rules, 1.4). Version 1 keeps the plain id.
    """
    if version and version > 1:
        return shorten(f"{message_id}-V{version}", MESSAGE_ID_LENGTH)
    return message_id
