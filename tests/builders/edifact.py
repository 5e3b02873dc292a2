"""EDIFACT's envelopes, with the usual separators. A segment is text, without its terminator."""

import re
from decimal import Decimal

from tests.builders.ids import OPERATOR, TRADER
from tests.builders.times import ends, stamp

# What may follow UNB's reference
ASKS_CONTRL = "++++1"
TEST = "++++++1"


def header_times(created, span, offset):
    """When a DELFOR was written, and the period that it covers."""
    start, end = ends(span)
    moments = {137: created, 163: start, 164: end}
    return [f"DTM+{code}:{stamp(moment, offset)}:203" for code, moment in moments.items()]


def detail_section(lines):
    """A DELFOR from UNS on, with the right total."""
    quantities = [Decimal(line.split(":")[1]) for line in lines if line.startswith("QTY")]
    return ["UNS+D", *lines, "UNS+S", f"CNT+1:{sum(quantities, Decimal()):f}"]


def message(identifier, *body, reference="1"):
    """The segments from UNH to UNT."""
    return [f"UNH+{reference}+{identifier}", *body, f"UNT+{len(body) + 2}+{reference}"]


def interchange(*messages, sender=TRADER, receiver=OPERATOR, reference="1001", tail=""):
    """`tail` follows UNB's reference: ASKS_CONTRL or TEST."""
    segments = [f"UNB+UNOC:3+{sender}:14+{receiver}:14+260120:1000+{reference}{tail}"]
    for inner in messages:
        segments += inner
    segments.append(f"UNZ+{len(messages)}+{reference}")
    return ("UNA:+.? '" + "".join(f"{segment}'" for segment in segments)).encode("latin_1")


def single_message(*segments, sender=OPERATOR, receiver=TRADER, tail=""):
    """An interchange of one message, by default from the operator."""
    inner = message(*segments)
    return interchange(inner, sender=sender, receiver=receiver, reference="77", tail=tail)


def edit(data, old, new=""):
    """Replaces the first `old`, which must be there, in any document, as bytes or as text.

    If that adds segments to an EDIFACT message or takes some out, UNT's count follows, so that
    the edit is the only fault.
    """
    is_bytes = isinstance(data, bytes)
    text, old, new = _as_text(data), _as_text(old), _as_text(new)
    assert old in text
    before, _, after = text.partition(old)
    if added := _terminators(new) - _terminators(old):
        rest = new + after
        text = before + re.sub(
            r"UNT\+(\d+)", lambda unt: f"UNT+{int(unt[1]) + added}", rest, count=1
        )
    else:
        text = before + new + after
    return text.encode("latin_1") if is_bytes else text


def _as_text(data):
    return data.decode("latin_1") if isinstance(data, bytes) else data


def _terminators(text):
    return re.sub(r"\?.", "", text).count("'")
