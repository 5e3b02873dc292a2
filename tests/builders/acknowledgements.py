"""APERAK and CONTRL, by default from the operator to the trader."""

from tests.builders.edifact import single_message
from tests.builders.ids import OPERATOR, TRADER


def aperak(function, *errors, acknowledges="PLAN-7", sender=OPERATOR, receiver=TRADER, tail=""):
    """`function` is BGM's, and `errors` is the segments after the parties."""
    return single_message(
        "APERAK:D:96A:UN:EDIEL2",
        f"BGM+++{function}",
        "DTM+137:202606141200:203",
        f"RFF+ACW:{acknowledges}",
        f"NAD+FR+{sender}::9",
        f"NAD+DO+{receiver}::9",
        *errors,
        sender=sender,
        receiver=receiver,
        tail=tail,
    )


def contrl(action, *details, acknowledges="1001", tail=""):
    """`action` ends UCI, and `details` is the segments after it."""
    uci = f"UCI+{acknowledges}+{TRADER}:14+{OPERATOR}:14+{action}"
    return single_message("CONTRL:2:2:UN:EDIEL2", uci, *details, tail=tail)
