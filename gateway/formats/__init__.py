"""Every format, each an object in one registry.

These names are public: they are all that a format from another package needs. docs/library.md shows
one, and how it gets into the registry through the entry point `gateway.formats`.
"""

from gateway.adapt.shape import Shape
from gateway.formats.base import Format, ReadJob, WriteJob
from gateway.formats.sniffing import Opening
from gateway.model.findings import Report

__all__ = ["Format", "Opening", "ReadJob", "Report", "Shape", "WriteJob"]
