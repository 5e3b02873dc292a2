"""The one way through: read, check, write. Nothing here touches a socket or the clock.

Inputs and outputs are bytes. The only files that are read are schemas, templates and tables.
"""

from gateway.pipeline.checking import check, check_built, strictly, what_was_checked
from gateway.pipeline.partners import NO_PARTNER, OtherSigns, PartnerProfile
from gateway.pipeline.reading import all_findings, read
from gateway.pipeline.results import Document, Refused, Result
from gateway.pipeline.translating import translatable, translate
from gateway.pipeline.writing import bundle, write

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
