"""A reason's code in words."""

from gateway.model.codes import ReasonCode
from gateway.model.schedule import Reason

# The codes that the gateway itself has no use for, and those whose names there would mislead.
_WORDS = {each.value: each.name.lower().replace("_", " ") for each in ReasonCode} | {
    "A05": "sender lacks a contract",
    "A09": "no match",
    "A26": "default series used",
    "A30": "imposed from the counterpart",
    "A43": "quantity raised",
    "A44": "quantity lowered",
    "A45": "default quantity",
    "A63": "series changed",
    "A85": "confirmed without change",
    "A86": "confirmed with a change",
    "A88": "matched",
}


def in_words(reason: Reason) -> str:
    words = _WORDS.get(reason.code)
    meaning = f"{words} ({reason.code})" if words else f"code {reason.code}"
    return f"{meaning}: {reason.text}" if reason.text else meaning
