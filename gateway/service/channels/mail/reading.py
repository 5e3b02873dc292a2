"""What a mail holds. Its parts are cut from its own bytes, since a signature is over those."""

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

# Who or what has sent a mail, by its header.


def addresses(text: str) -> set[str]:
    return set(re.findall(r"(?<![\w.+=-])[\w.+=-]+@[\w.-]*\w", text.lower()))


def is_from(raw: bytes, address: str) -> bool:
    senders = " ".join(map(str, BytesHeaderParser().parsebytes(raw).get_all("From", [])))[:1000]
    return addresses(re.sub(r'"[^"]*"|\([^)]*\)', " ", senders)) == {address.lower()}


def is_automatic(raw: bytes) -> bool:
    """A bounce, which is a report (RFC 6522) unless its server is old, or an automatic reply.

    "auto-generated" is neither: it is how systems send their schedules.
    """
    letter = BytesHeaderParser().parsebytes(raw)

    def says(name: str, pattern: str) -> bool:
        return bool(re.search(pattern, str(letter.get(name, "")), re.IGNORECASE))

    return (
        letter.get_content_type() == "multipart/report"
        or says("Return-Path", r"^\s*<>\s*$")
        or says("From", r"\b(mailer-daemon|postmaster@)")
        or says("Auto-Submitted", "auto-(replied|notified)")
        or says("Precedence", "auto_reply|junk")
        or any(name in letter for name in ("X-Autoreply", "X-Autorespond"))
    )


def is_a_reply(raw: bytes) -> bool:
    """Mail programs mark a forwarded mail in the same way."""
    letter = BytesHeaderParser().parsebytes(raw)
    return "In-Reply-To" in letter or "References" in letter


# Tells the parts of a mail that plainly are no schedule: its text, a footer, a picture, a card.
#
# Any other part may be the schedule in a form that we do not read, so it is refused and not
# skipped.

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


class MailText(NamedTuple):
    """A mail's text, around the EDIFACT or XML that starts a line of it."""

    before: bytes
    document: bytes
    after: bytes


def divided(text: bytes) -> MailText:
    """A rest that has more segments in it stays with the document, which is then refused."""
    start = 0
    if not starts_as_a_document(text):
        if not (first_line := _FIRST_LINE.search(text)):
            return MailText(text, b"", b"")
        start = first_line.start()
    end = len(text)
    if whole := _UP_TO_LAST_LINE.match(text, start):
        rest = text[whole.end() :].decode("latin_1")
        if _WORD.search(rest) and not _DOCUMENT_INSIDE.search(rest):
            end = whole.end()
    return MailText(text[:start], text[start:end], text[end:])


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


_DEEPEST, _MOST_WRAPPINGS = 30, 20
_ATTACHED_MAIL = ("message/rfc822", "message/global")


class MailPart(NamedTuple):
    kind: str
    name: str
    data: bytes
    is_signed: bool
    is_forwarded: bool = False  # it is a part of an attached mail

    @property
    def is_body(self) -> bool:
        return self.kind == "text/plain" and not self.name

    @property
    def label(self) -> str:
        return self.name or ("the body" if self.kind == "text/plain" else f"a part in {self.kind}")


class Contents(NamedTuple):
    documents: list[MailPart]
    unsigned: list[MailPart]  # those that lie beside what a signature covers
    skipped: list[MailPart]  # its text, footers and pictures, and those in doubt
    in_doubt: list[MailPart]  # they have a schedule, which may be a quotation
    has_signature: bool  # the partner's


class _Utf8Headers(Compat32):
    """Some mail programs put a file's name in a header as it is."""

    def header_fetch_parse(self, name: str, value: str) -> str:
        return value.encode("ascii", "surrogateescape").decode(errors="replace")


def contents(raw: bytes, mail: Mail) -> Contents:
    """Each attachment or body that may be a document, with its bytes unchanged.

    A disclaimer may have been wrapped around a signed mail. If the partner's certificate is
    pinned, only what is signed is then taken.
    Raises Untrusted.
    """
    if is_automatic(raw):
        raise Untrusted("it is a bounce or an automatic reply")
    parts = list(_Opener(mail).parts(raw, is_signed=False, depth=0))
    has_signature = bool(mail.partner_certificate) and any(part.is_signed for part in parts)
    if mail.require_signature and not has_signature:
        raise Untrusted("it is not signed")
    found = Contents([], [], [], [], has_signature)
    covered = [part for part in parts if part.is_signed or not has_signature]
    own = [part for part in covered if not part.is_forwarded]
    has_attachment = any(_is_document(part) and not part.is_body for part in own)
    may_quote = has_attachment or is_a_reply(raw)
    pieces = [piece for part in parts for piece in _pieces(part, may_quote)]
    has_own = any(
        is_read and not part.is_forwarded and (part.is_signed or not has_signature)
        for part, is_read in pieces
    )
    for part, is_read in pieces:
        if is_read and has_signature and not part.is_signed:
            found.unsigned.append(part)
        elif is_read and not (has_own and part.is_forwarded):
            found.documents.append(part)
        elif part.data.strip():
            found.skipped.append(part)
            if is_read or (part.kind.startswith("text/") and has_quantities(part.data)):
                found.in_doubt.append(part)
    if any(part.is_body for part in (*found.documents, *found.in_doubt)):
        # The same text in HTML goes with it.
        found.in_doubt[:] = [each for each in found.in_doubt if each.name or each.is_body]
    return found


def _is_document(part: MailPart) -> bool:
    return not is_ornament(part.kind, part.name, part.data)


def _pieces(part: MailPart, may_quote: bool) -> list[tuple[MailPart, bool]]:
    """Return a part, or a body's document and the text around it, each with whether it is read.

    What stands above a document may be a mail server's banner, or "Do not use the one below".
    """
    if not part.is_body:
        return [(part, _is_document(part))]
    before, document, after = divided(part.data)
    is_quoted = bool(before.strip()) and (may_quote or part.is_forwarded or has_quantities(before))
    return [
        (part._replace(data=before + after), False),
        (part._replace(data=document), bool(document) and not is_quoted),
    ]


class _Opener:
    def __init__(self, mail: Mail, unwraps: bool = True) -> None:
        self._mail, self._unwraps, self._wrappings = mail, unwraps, 0

    def parts(self, entity: bytes, is_signed: bool, depth: int) -> Iterator[MailPart]:
        if depth > _DEEPEST or self._wrappings > _MOST_WRAPPINGS:
            raise Untrusted("its parts are nested too deeply")
        header, part, boundary = _read(entity, is_signed)
        is_pgp = "pgp" in str(header["Content-Type"]).lower()
        if part.kind == "multipart/signed" and self._unwraps and not is_pgp:
            self._wrappings += 1
            yield from self.parts(smime.signed_part(entity, self._mail), True, depth + 1)
        elif part.kind in _ATTACHED_MAIL:
            for attached in self._of_attached_mail(part, depth):
                yield attached._replace(is_forwarded=True)
        elif inner := _split(part, boundary):
            for each in inner:
                yield from self.parts(each, is_signed, depth + 1)
        else:
            yield from self._unwrapped(part, depth) if self._unwraps else [part]

    def _of_attached_mail(self, part: MailPart, depth: int) -> list[MailPart]:
        """One that is signed by, or encrypted for, someone else does not spoil the outer mail."""
        if self._unwraps:
            with suppress(Untrusted):
                return list(self.parts(part.data, part.is_signed, depth + 1))
        return list(_Opener(self._mail, unwraps=False).parts(part.data, part.is_signed, depth + 1))

    def _unwrapped(self, part: MailPart, depth: int) -> Iterator[MailPart]:
        """By its content, since a mail program may call smime.p7m application/octet-stream."""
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
        self._wrappings += 1
        if starts_as_a_document(part.data):  # a file that was protected by itself: plan.xml.p7m
            yield part._replace(name=part.name.removesuffix(".p7m"))
        else:
            yield from self.parts(part.data, part.is_signed, depth + 1)


def _read(entity: bytes, is_signed: bool) -> tuple[Message, MailPart, str | None]:
    """Its header, its decoded body, and the boundary between its own parts."""
    try:
        header = BytesHeaderParser(policy=_Utf8Headers()).parsebytes(entity)
        if encoding := re.search(r"[\w-]+", header.get("Content-Transfer-Encoding", "")):
            # With a blank or a comment, it would not be decoded.
            header.replace_header("Content-Transfer-Encoding", encoding[0])
        data, name = header.get_payload(decode=True), _decoded(header.get_filename(""))
        assert isinstance(data, bytes)
        return (
            header,
            MailPart(header.get_content_type(), name, data, is_signed),
            header.get_boundary(),
        )
    except Exception:  # the parser raises several kinds, and later mails must not be held up
        raise Untrusted("its MIME structure cannot be read") from None


def _decoded(name: str) -> str:
    """RFC 2047 is not meant for a file's name, and Outlook uses it there."""
    name = re.sub(r"\r?\n", "", name)
    with suppress(HeaderParseError, LookupError, ValueError):
        return str(make_header(decode_header(name)))
    return name


def _split(part: MailPart, boundary: str | None) -> list[bytes]:
    """The line end before a boundary belongs to the boundary (RFC 2046, 5.1.1)."""
    if not (boundary and part.kind.startswith("multipart/")):
        return []
    line = rb"(?:\A|\r?\n|(?<=\n))--%s" % re.escape(boundary.encode())
    whole, *_epilogue = re.split(line + rb"--[ \t]*(?:\r?\n|\Z)", part.data, maxsplit=1)
    entities = re.split(line + rb"[ \t]*\r?\n", whole)[1:]
    if part.kind == "multipart/digest":  # whose parts are mails unless they say otherwise
        return [
            re.sub(rb"\A(?=\r?\n)", b"Content-Type: message/rfc822\r\n", each) for each in entities
        ]
    return entities
