"""The pipeline that every message passes through: read, check, write.

Inputs and outputs are bytes. Nothing here uses a socket or the clock, and the only files that are
read are schemas, templates and tables.
"""

from gateway.pipeline.partners import NO_PARTNER, OtherSigns, PartnerTraits
from gateway.pipeline.reading import (
    all_findings,
    apply_strict,
    check,
    check_built,
    read,
    read_frame,
    what_was_checked,
)
from gateway.pipeline.writing import (
    Document,
    Refused,
    Result,
    bundle,
    check_translatable,
    translate,
    write,
)

__all__ = [
    "NO_PARTNER",
    "Document",
    "OtherSigns",
    "PartnerTraits",
    "Refused",
    "Result",
    "all_findings",
    "apply_strict",
    "bundle",
    "check",
    "check_built",
    "check_translatable",
    "read",
    "read_frame",
    "translate",
    "what_was_checked",
    "write",
]
