"""The one way through: read, check, write. Nothing here touches a socket or the clock.

Inputs and outputs are bytes. The only files that are read are schemas, templates and tables.
"""

from gateway.pipeline.partners import NO_PARTNER, OtherSigns, PartnerProfile
from gateway.pipeline.reading import (
    all_findings,
    check,
    check_built,
    read,
    strictly,
    what_was_checked,
)
from gateway.pipeline.writing import (
    Document,
    Refused,
    Result,
    bundle,
    translatable,
    translate,
    write,
)

__all__ = [
    "NO_PARTNER",
    "Document",
    "OtherSigns",
    "PartnerProfile",
    "Refused",
    "Result",
    "all_findings",
    "bundle",
    "check",
    "check_built",
    "read",
    "strictly",
    "translatable",
    "translate",
    "what_was_checked",
    "write",
]
