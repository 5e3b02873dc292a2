"""Tells the parts of a mail that plainly are no schedule: its text, a footer, a picture, a card.

Any other part may be the schedule in a form that we do not read, so it is refused and not skipped.
"""

import re
from typing import NamedTuple

from gateway.formats.sniffing import packing_of, sniff

_PICTURES = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8")
_KINDS = ("image/", "application/applefile")
_SIGNATURE_KINDS = ("pkcs7-signature", "pgp-signature")
_SUFFIXES = (".vcf", ".p7s", ".svg")
_TEXT_SUFFIXES = (".txt", ".htm", ".html")

# A mail's text may start with <plan.edi>, which is how Apple Mail marks an attachment.
_DOCUMENT_START = re.compile(r"UN[ABH]\W|<[?!]|<\w.*(</|/>|xmlns)", re.DOTALL)
_DOCUMENT_INSIDE = re.compile(r'\b(UN[ABHT]|BGM|QTY)[+:]|<\?xml|xmlns="urn:|\A\{')
_FIRST_LINE = re.compile(rb"^(UNA\W{4}.\W\s*UN[BH]\W|UN[BH]\+|<\?xml\s)", re.MULTILINE)
_UP_TO_LAST_LINE = re.compile(
    rb".*(?:[\n']UNZ\+[^'\r\n]*'|</[\w:]+(?:Message|Document)>)[ \t]*\r?\n", re.DOTALL
)
_QUANTITY = re.compile(r"\bQTY\+|(?:<|&lt;)(?:Qty|quantity)\b")
_MARKUP = re.compile(r"(?is)<style\b.*?</style>|<!--.*?-->|<[^<>]*>|&#?\w+;")
_WORD = re.compile(r"(?i)\b(?!(?:[kmg]wh|maw|ces?t|utc)\b)[^\W\d]{3,}")
_TIME_AND_VALUE = re.compile(r'\d:\d\d(?:Z|\+[\d:]+)?"?[\s,;|]+"?-?\d+(?![\d:])')
_MOST_BARE_NUMBERS = 15  # as in three telephone numbers
_FEWEST_ROWS = 12


def starts_as_a_document(data: bytes) -> bool:
    opening = sniff(data)
    return bool(_DOCUMENT_START.match(opening.text) or opening.is_workbook or packing_of(data))


class Body(NamedTuple):
    """A mail's text, around the EDIFACT or XML that starts a line of it."""

    before: bytes
    document: bytes
    after: bytes


def divided(text: bytes) -> Body:
    """A rest that has more segments in it stays with the document, which is then refused."""
    start = 0
    if not starts_as_a_document(text):
        if not (first_line := _FIRST_LINE.search(text)):
            return Body(text, b"", b"")
        start = first_line.start()
    end = len(text)
    if whole := _UP_TO_LAST_LINE.match(text, start):
        rest = text[whole.end() :].decode("latin_1")
        if _WORD.search(rest) and not _DOCUMENT_INSIDE.search(rest):
            end = whole.end()
    return Body(text[:start], text[start:end], text[end:])


def has_quantities(text: bytes) -> bool:
    """Return whether a text has those of a message, or a table of them, and is no mere letter."""
    read = text.decode("latin_1")
    rows = _TIME_AND_VALUE.findall(_MARKUP.sub(" ", read))
    return bool(_QUANTITY.search(read)) or len(rows) >= _FEWEST_ROWS


def is_ornament(kind: str, name: str, data: bytes) -> bool:
    name = name.lower()
    is_page = kind in ("text/html", "image/svg+xml") or name.endswith((".htm", ".html", ".svg"))
    if starts_as_a_document(data) and not is_page:
        return False
    if kind.startswith(_KINDS) or kind.endswith(_SIGNATURE_KINDS) or data.startswith(_PICTURES):
        return True
    if name.endswith(_TEXT_SUFFIXES):
        return _is_prose(sniff(data).text)
    if name:
        return name.endswith(_SUFFIXES)
    return kind.startswith(("text/", "multipart/")) and kind != "text/csv"


def _is_prose(text: str) -> bool:
    """With no message in it, no time with a value, and few numbers on lines without words."""
    if _DOCUMENT_INSIDE.search(text):
        return False
    text = _MARKUP.sub("\n", text)
    wordless = (line for line in text.splitlines() if not _WORD.search(line))
    bare_numbers = sum(len(re.findall(r"\d+", line)) for line in wordless)
    in_a_row = max((len(re.findall(r"\d+", line)) for line in text.splitlines()), default=0)
    return max(bare_numbers, in_a_row) <= _MOST_BARE_NUMBERS and not _TIME_AND_VALUE.search(text)
