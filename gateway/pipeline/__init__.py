"""The pipeline that every message passes through: read, check, write.

Inputs and outputs are bytes. Nothing here uses a socket or the clock, and the only files that are
read are schemas, templates and tables.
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
