"""The message formats. Each is a `Format` object in the registry.

The names exported here are public, and are all that a format from another package needs.
docs/library.md shows how to write one and register it through the entry point `gateway.formats`.
"""

from gateway.adapt.fit import Shape
from gateway.findings import Report
from gateway.formats.base import Format, ReadJob, WriteJob
from gateway.syntax.sniffing import Opening

__all__ = ["Format", "Opening", "ReadJob", "Report", "Shape", "WriteJob"]
