"""Reads a mail: who sent it, which parts may be documents, and which parts are signed.

The parts are cut from the mail's original bytes, because a signature covers exactly those bytes.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from email.errors import HeaderParseError
from email.header import decode_header, make_header
from email.message import Message
from email.parser import BytesHeaderParser
from email.policy import Compat32
from typing import NamedTuple

from gateway.service.channels.mail import smime
from gateway.service.channels.mail.smime import Untrusted
from gateway.settings import Mail
from gateway.syntax.sniffing import packing_of, sniff

# Identifying the sender from the header.


def addresses(text: str) -> set[str]:
    """Return the mail addresses in a text, in lower case."""
    return set(re.findall(r"(?<![\w.+=-])[\w.+=-]+@[\w.-]*\w", text.lower()))


def is_from(raw: bytes, address: str) -> bool:
    """Return whether `address` is the only sender. Quoted names and comments are ignored."""
    senders = " ".join(map(str, BytesHeaderParser().parsebytes(raw).get_all("From", [])))[:1000]
    return addresses(re.sub(r'"[^"]*"|\([^)]*\)', " ", senders)) == {address.lower()}


def is_automatic(raw: bytes) -> bool:
    """Return whether a mail is a bounce or an automatic reply.

    A bounce is a report (RFC 6522), unless its server is old. "auto-generated" does not count,
    because systems send their schedules with that mark.
    """
    header = BytesHeaderParser().parsebytes(raw)

    def header_matches(name: str, pattern: str) -> bool:
        return bool(re.search(pattern, str(header.get(name, "")), re.IGNORECASE))

    return (
        header.get_content_type() == "multipart/report"
        or header_matches("Return-Path", r"^\s*<>\s*$")
        or header_matches("From", r"\b(mailer-daemon|postmaster@)")
        or header_matches("Auto-Submitted", "auto-(replied|notified)")
        or header_matches("Precedence", "auto_reply|junk")
        or any(name in header for name in ("X-Autoreply", "X-Autorespond"))
    )


def is_a_reply(raw: bytes) -> bool:
    """Return whether a mail is marked as a reply. Forwarded mails have the same mark."""
    header = BytesHeaderParser().parsebytes(raw)
    return "In-Reply-To" in header or "References" in header


# Recognising the parts that are clearly not schedules: the mail's text, footers, pictures and
# business cards. Any other part may be a schedule in a format that we cannot read, so it is refused
# instead of skipped.

_PICTURE_HEADERS = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8")
_IGNORABLE_TYPES = ("image/", "application/applefile")
_SIGNATURE_TYPES = ("pkcs7-signature", "pgp-signature")
_IGNORABLE_SUFFIXES = (".vcf", ".p7s", ".svg")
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
_MAX_BARE_NUMBERS = 15  # enough for three telephone numbers
_MIN_TABLE_ROWS = 12


def starts_as_a_document(data: bytes) -> bool:
    opening = sniff(data)
    return bool(_DOCUMENT_START.match(opening.text) or opening.is_workbook or packing_of(data))


class MailText(NamedTuple):
    """A mail's text, split into an embedded EDIFACT or XML document and the text around it."""

    before: bytes
    document: bytes
    after: bytes


def split_body(text: bytes) -> MailText:
    """Split a mail's text around a document that starts at the beginning of a line.

    If the text after the document has more segments, it stays with the document, which is then
    refused.
    """
    start = 0
    if not starts_as_a_document(text):
        if not (first_line := _FIRST_LINE.search(text)):
            return MailText(text, b"", b"")
        start = first_line.start()
    end = len(text)
    if document_match := _UP_TO_LAST_LINE.match(text, start):
        rest = text[document_match.end() :].decode("latin_1")
        if _WORD.search(rest) and not _DOCUMENT_INSIDE.search(rest):
            end = document_match.end()
    return MailText(text[:start], text[start:end], text[end:])


def has_quantities(text: bytes) -> bool:
    """Return whether a text has a message's quantities, or a table of times and values."""
    decoded = text.decode("latin_1")
    rows = _TIME_AND_VALUE.findall(_MARKUP.sub(" ", decoded))
    return bool(_QUANTITY.search(decoded)) or len(rows) >= _MIN_TABLE_ROWS


def is_ignorable_attachment(kind: str, name: str, data: bytes) -> bool:
    """Return whether a part is clearly not a schedule, such as a logo, a signature or a letter."""
    name = name.lower()
    is_page = kind in ("text/html", "image/svg+xml") or name.endswith((".htm", ".html", ".svg"))
    if starts_as_a_document(data) and not is_page:
        return False
    if (
        kind.startswith(_IGNORABLE_TYPES)
        or kind.endswith(_SIGNATURE_TYPES)
        or data.startswith(_PICTURE_HEADERS)
    ):
        return True
    if name.endswith(_TEXT_SUFFIXES):
        return _is_prose(sniff(data).text)
    if name:
        return name.endswith(_IGNORABLE_SUFFIXES)
    return kind.startswith(("text/", "multipart/")) and kind != "text/csv"


def _is_prose(text: str) -> bool:
    """Return whether a text is ordinary prose.

    Prose has no message in it, no time followed by a value, and few numbers on any one line or on
    lines without words.
    """
    if _DOCUMENT_INSIDE.search(text):
        return False
    text = _MARKUP.sub("\n", text)
    wordless = (line for line in text.splitlines() if not _WORD.search(line))
    bare_numbers = sum(len(re.findall(r"\d+", line)) for line in wordless)
    most_on_one_line = max((len(re.findall(r"\d+", line)) for line in text.splitlines()), default=0)
    return max(bare_numbers, most_on_one_line) <= _MAX_BARE_NUMBERS and not _TIME_AND_VALUE.search(
        text
    )


_MAX_DEPTH, _MAX_SMIME_LAYERS = 30, 20
_ATTACHED_MAIL = ("message/rfc822", "message/global")


class MailPart(NamedTuple):
    """One decoded part of a mail. `kind` is its media type."""

    kind: str
    name: str
    data: bytes
    is_signed: bool
    is_forwarded: bool = False  # the part belongs to an attached mail

    @property
    def is_body(self) -> bool:
        return self.kind == "text/plain" and not self.name

    @property
    def label(self) -> str:
        return self.name or ("the body" if self.kind == "text/plain" else f"a part in {self.kind}")


class MailContents(NamedTuple):
    """A mail's parts, sorted by what happens to them."""

    documents: list[MailPart]
    unsigned: list[MailPart]  # possible documents that the mail's signature does not cover
    skipped: list[MailPart]  # text, footers and pictures, and the parts in `in_doubt`
    in_doubt: list[MailPart]  # parts with a schedule that may be only a quotation
    has_signature: bool  # whether the partner has signed any part


class _Utf8Headers(Compat32):
    """A policy that reads headers as UTF-8, since some programs leave file names unencoded."""

    def header_fetch_parse(self, name: str, value: str) -> str:
        return value.encode("ascii", "surrogateescape").decode(errors="replace")


def contents(raw: bytes, mail: Mail) -> MailContents:
    """Sort a mail's parts into possible documents and the rest. Their bytes are not changed.

    A server may have wrapped a disclaimer around a signed mail. If the partner's certificate is
    pinned, only the signed parts are then taken. Raises Untrusted if the mail cannot be used at
    all.
    """
    if is_automatic(raw):
        raise Untrusted("it is a bounce or an automatic reply")
    parts = list(_PartReader(mail).parts(raw, is_signed=False, depth=0))
    has_signature = bool(mail.partner_certificate) and any(part.is_signed for part in parts)
    if mail.require_signature and not has_signature:
        raise Untrusted("it is not signed")
    result = MailContents([], [], [], [], has_signature)
    covered = [part for part in parts if part.is_signed or not has_signature]
    direct_parts = [part for part in covered if not part.is_forwarded]
    has_attachment = any(_is_document(part) and not part.is_body for part in direct_parts)
    may_quote = has_attachment or is_a_reply(raw)
    pieces = [piece for part in parts for piece in _pieces(part, may_quote)]
    has_direct_document = any(
        is_read and not part.is_forwarded and (part.is_signed or not has_signature)
        for part, is_read in pieces
    )
    for part, is_read in pieces:
        if is_read and has_signature and not part.is_signed:
            result.unsigned.append(part)
        elif is_read and not (has_direct_document and part.is_forwarded):
            result.documents.append(part)
        elif part.data.strip():
            result.skipped.append(part)
            if is_read or (part.kind.startswith("text/") and has_quantities(part.data)):
                result.in_doubt.append(part)
    if any(part.is_body for part in (*result.documents, *result.in_doubt)):
        # Drop the HTML version of the body, because it repeats the plain text.
        result.in_doubt[:] = [part for part in result.in_doubt if part.name or part.is_body]
    return result


def _is_document(part: MailPart) -> bool:
    return not is_ignorable_attachment(part.kind, part.name, part.data)


def _pieces(part: MailPart, may_quote: bool) -> list[tuple[MailPart, bool]]:
    """Split a body into its document and the other text, each with whether it is to be read.

    Any other part stays whole. Text above a document may be a mail server's banner, but it may also
    say "Do not use the one below".
    """
    if not part.is_body:
        return [(part, _is_document(part))]
    before, document, after = split_body(part.data)
    is_quoted = bool(before.strip()) and (may_quote or part.is_forwarded or has_quantities(before))
    return [
        (part._replace(data=before + after), False),
        (part._replace(data=document), bool(document) and not is_quoted),
    ]


class _PartReader:
    """Walks a mail's MIME structure, and verifies or decrypts its S/MIME layers."""

    def __init__(self, mail: Mail, unwraps: bool = True) -> None:
        self._mail, self._unwraps, self._smime_layers = mail, unwraps, 0

    def parts(self, entity: bytes, is_signed: bool, depth: int) -> Iterator[MailPart]:
        if depth > _MAX_DEPTH or self._smime_layers > _MAX_SMIME_LAYERS:
            raise Untrusted("its parts are nested too deeply")
        header, part, boundary = _parse_entity(entity, is_signed)
        is_pgp = "pgp" in str(header["Content-Type"]).lower()
        if part.kind == "multipart/signed" and self._unwraps and not is_pgp:
            self._smime_layers += 1
            yield from self.parts(smime.signed_part(entity, self._mail), True, depth + 1)
        elif part.kind in _ATTACHED_MAIL:
            for attached in self._attached_mail_parts(part, depth):
                yield attached._replace(is_forwarded=True)
        elif inner := _split_multipart(part, boundary):
            for child in inner:
                yield from self.parts(child, is_signed, depth + 1)
        else:
            yield from self._unwrapped(part, depth) if self._unwraps else [part]

    def _attached_mail_parts(self, part: MailPart, depth: int) -> list[MailPart]:
        """Return the parts of an attached mail.

        If that mail is signed by or encrypted for someone else, it is read without S/MIME
        processing, so that the outer mail is not refused.
        """
        if self._unwraps:
            with suppress(Untrusted):
                return list(self.parts(part.data, part.is_signed, depth + 1))
        return list(
            _PartReader(self._mail, unwraps=False).parts(part.data, part.is_signed, depth + 1)
        )

    def _unwrapped(self, part: MailPart, depth: int) -> Iterator[MailPart]:
        """Yield the content of a signed or encrypted part, or any other part as it is.

        S/MIME is recognised by content, because a mail program may label smime.p7m as
        application/octet-stream.
        """
        is_signature = part.kind.endswith("pkcs7-signature") or part.name.lower().endswith(".p7s")
        if smime.is_signed_data(part.data) and not is_signature:
            part = part._replace(data=smime.signed_data(part.data, self._mail), is_signed=True)
        elif smime.is_encrypted(part.data):
            part = part._replace(data=smime.decrypt(part.data, self._mail))
        elif part.kind.endswith("pkcs7-mime"):
            raise Untrusted("its S/MIME part is neither signed nor encrypted data")
        else:
            yield part
            return
        self._smime_layers += 1
        # A file that was signed or encrypted alone: plan.xml.p7m
        if starts_as_a_document(part.data):
            yield part._replace(name=part.name.removesuffix(".p7m"))
        else:
            yield from self.parts(part.data, part.is_signed, depth + 1)


def _parse_entity(entity: bytes, is_signed: bool) -> tuple[Message, MailPart, str | None]:
    """Return a MIME entity's header, its decoded body, and its multipart boundary."""
    try:
        header = BytesHeaderParser(policy=_Utf8Headers()).parsebytes(entity)
        if encoding := re.search(r"[\w-]+", header.get("Content-Transfer-Encoding", "")):
            # The parser would not decode the body if this value had a space or a comment.
            header.replace_header("Content-Transfer-Encoding", encoding[0])
        data, name = header.get_payload(decode=True), _decode_file_name(header.get_filename(""))
        assert isinstance(data, bytes)
        return (
            header,
            MailPart(header.get_content_type(), name, data, is_signed),
            header.get_boundary(),
        )
    except Exception:  # the parser raises several kinds, and none may block later mails
        raise Untrusted("its MIME structure cannot be read") from None


def _decode_file_name(name: str) -> str:
    """Decode RFC 2047 words in a file name. They are not allowed there, but Outlook uses them."""
    name = re.sub(r"\r?\n", "", name)
    with suppress(HeaderParseError, LookupError, ValueError):
        return str(make_header(decode_header(name)))
    return name


def _split_multipart(part: MailPart, boundary: str | None) -> list[bytes]:
    """Return the entities in a multipart, or an empty list for any other part.

    The line end before a boundary belongs to the boundary (RFC 2046, 5.1.1).
    """
    if not (boundary and part.kind.startswith("multipart/")):
        return []
    line = rb"(?:\A|\r?\n|(?<=\n))--%s" % re.escape(boundary.encode())
    body, *_epilogue = re.split(line + rb"--[ \t]*(?:\r?\n|\Z)", part.data, maxsplit=1)
    entities = re.split(line + rb"[ \t]*\r?\n", body)[1:]
    if part.kind == "multipart/digest":  # a digest's parts are mails by default
        return [
            re.sub(rb"\A(?=\r?\n)", b"Content-Type: message/rfc822\r\n", entity)
            for entity in entities
        ]
    return entities
