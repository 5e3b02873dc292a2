"""The one place that looks at how a file starts. A file's name never tells its format."""

import re
from typing import NamedTuple

from gateway.edifact.charsets import wide_codec

_OPENING_BYTES = 65536
_LEADING = "\ufeff\xef\xbb\xbf \t\r\n\0"  # a BOM, also as Latin-1 shows it, and padding


class Opening(NamedTuple):
    """A file's first characters, after any BOM and blanks. 8-bit text is taken as Latin-1."""

    text: str

    @property
    def is_xml(self) -> bool:
        return self.text.startswith("<")

    @property
    def is_json(self) -> bool:
        return self.text.startswith("{")

    @property
    def is_workbook(self) -> bool:
        """A zip archive, as xlsx and ods are, or an Office file of the older kind."""
        return self.text.startswith(("PK\x03\x04", "\xd0\xcf\x11\xe0"))

    @property
    def is_edifact(self) -> bool:
        """A line may break anywhere, even in a tag."""
        return re.sub(r"[\r\n]", "", self.text[:9]).startswith(("UNA", "UNB", "UNH"))


def sniff(data: bytes) -> Opening:
    text = data[:_OPENING_BYTES].decode(wide_codec(data) or "latin_1", "replace")
    return Opening(text.lstrip(_LEADING))
