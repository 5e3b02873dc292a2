"""Every format, each an object in one registry.

These names are public: they are all that a format from another package needs. docs/library.md shows
one, and how it gets into the registry through the entry point `gateway.formats`.
"""

from gateway.adapt.fit import Shape
from gateway.findings import Report
from gateway.formats.base import Format, ReadJob, WriteJob
from gateway.syntax.sniffing import Opening

__all__ = ["Format", "Opening", "ReadJob", "Report", "Shape", "WriteJob"]
