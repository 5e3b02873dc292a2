"""What a mail holds, and a mail that holds a document."""

import re
from collections.abc import Iterator
from email import message_from_bytes, policy
from email.message import EmailMessage, MIMEPart
from email.parser import BytesHeaderParser
from email.utils import formatdate

from gateway.edifact.charsets import wide_codec
from gateway.service.channels.base import Parcel, media_type
from gateway.service.channels.mail import smime
from gateway.service.channels.mail.smime import Untrusted
from gateway.settings import Mail

_SIGNED_DATA = bytes.fromhex("2a864886f70d010702")  # its OID; the smime-type parameter is optional


def addresses(text: str) -> set[str]:
    return set(re.findall(r"(?<![\w.+=-])[\w.+=-]+@[\w.-]*\w", text.lower()))


def is_from(raw: bytes, address: str) -> bool:
    senders = " ".join(map(str, BytesHeaderParser().parsebytes(raw).get_all("From", [])))[:1000]
    return addresses(re.sub(r'"[^"]*"|\([^)]*\)', " ", senders)) == {address.lower()}


def is_automatic(raw: bytes) -> bool:
    """A bounce or an automatic reply.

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


def documents(raw: bytes, mail: Mail) -> list[tuple[str, bytes]]:
    """Each attachment or body that is EDIFACT or XML, with its name and its bytes unchanged.

    Raises Untrusted.
    """
    if is_automatic(raw):
        raise Untrusted("it is a bounce or an automatic reply")
    signed = False
    for _ in range(3):  # signed, encrypted and signed again, at most
        kind, _, data = next(_parts(raw))
        opaque = kind.endswith("pkcs7-mime")
        if kind == "multipart/signed" or (opaque and _SIGNED_DATA in data[:20]):
            raw, signed = smime.signed_part(raw, mail), True
        elif opaque:
            raw = smime.decrypt(raw, mail)
    if mail.require_signature and not signed:
        raise Untrusted("it is not signed")
    if not (
        found := [
            (name or "the body", data)
            for kind, name, data in _parts(raw)
            if _counts(kind, name, data)
        ]
    ):
        raise Untrusted("it holds no EDIFACT or XML")
    return found


def _parts(raw: bytes) -> Iterator[tuple[str, str, bytes]]:
    """The type, file name and content of the whole, and then of each part."""
    try:
        for part in message_from_bytes(raw).walk():
            if encoding := re.search(r"[\w-]+", str(part.get("Content-Transfer-Encoding", ""))):
                part.replace_header(
                    "Content-Transfer-Encoding", encoding[0]
                )  # with a blank, it would not be decoded
            data = part.get_payload(decode=True)
            name, content = (part.get_filename(""), data) if isinstance(data, bytes) else ("", b"")
            yield part.get_content_type(), name, content
    except (
        Exception
    ):  # the parser raises several kinds, and the mail must not hold up those after it
        raise Untrusted("its MIME structure cannot be read") from None


def _counts(kind: str, name: str, data: bytes) -> bool:
    """An attachment in another form may be the schedule, so it is refused and not passed over.

    A logo is not.
    """
    if name and not kind.startswith("image/") and not name.lower().endswith((".vcf", ".p7s")):
        return True
    start = (
        data[:400]
        .decode(wide_codec(data) or "latin_1", "ignore")
        .lstrip("\ufeff\xef\xbb\xbf \t\r\n")
    )
    return kind not in ("text/html", "image/svg+xml") and bool(
        re.match(r"UN[ABH]\W|<[?!\w]", start)
    )


def mail_with(parcel: Parcel, mail: Mail) -> bytes:
    attachment = MIMEPart(policy.SMTP)
    attachment.set_content(parcel.data, *media_type(parcel.name).split("/"), filename=parcel.name)
    entity = attachment.as_bytes(
        policy=policy.SMTP.clone(max_line_length=998)
    )  # a name in pieces is often misread
    entity = smime.sign(entity, mail) if mail.sign else entity
    entity = smime.encrypt(entity, mail) if mail.encrypt else entity
    header = EmailMessage(policy.SMTP)
    header["From"], header["To"], header["Subject"] = mail.own_address, mail.address, parcel.name
    header["Date"], header["Auto-Submitted"] = formatdate(usegmt=True), "auto-generated"
    header["Message-ID"] = (
        f"<{parcel.name}@{mail.own_address.rpartition('@')[2]}>"  # the same in every attempt
    )
    if not (mail.sign or mail.encrypt):
        header["MIME-Version"] = "1.0"
    return header.as_bytes().removesuffix(b"\r\n") + re.sub(rb"\r?\n", b"\r\n", entity)
