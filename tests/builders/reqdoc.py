"""REQDOC, by default the operator's request for the trader's schedule of the June day."""

from tests.builders.edifact import single_message
from tests.builders.ids import OPERATOR, POWER, TRADER
from tests.builders.times import JUNE, ends, stamp


def reqdoc_segments(
    *spans, number="REQ-6", sender=OPERATOR, receiver=TRADER, wanted="241", item=None
):
    """UNH's identifier and the body, with a line for each span."""
    segments = [
        "REQDOC:D:96A:UN:EDIEL2",
        f"BGM+251+{number}++AQ",
        f"DOC+{wanted}",
        "DTM+137:202606141200:203",
        "DTM+ZZZ:1:805",
        f"NAD+FR+{sender}::9",
        f"NAD+DO+{receiver}::9",
    ]
    for line, span in enumerate(spans or [JUNE], 1):
        start, end = ends(span)
        period = f"DTM+324:{stamp(start, 1)}{stamp(end, 1)}:719"
        if item:
            segments += [f"LIN+{line}++{item}:::91", period, f"PIA+5+{POWER}:::9"]
        else:
            segments += [f"LIN+{line}", period]
    return segments


REQDOC = tuple(reqdoc_segments())


def reqdoc(*spans, sender=OPERATOR, receiver=TRADER, tail="", **details):
    segments = reqdoc_segments(*spans, sender=sender, receiver=receiver, **details)
    return single_message(*segments, sender=sender, receiver=receiver, tail=tail)


def reqdoc_with(start, *new):
    """The usual request, with `new` in place of the segment that begins with `start`."""
    (at,) = (n for n, segment in enumerate(REQDOC) if segment.startswith(start))
    return single_message(*REQDOC[:at], *new, *REQDOC[at + 1 :])
