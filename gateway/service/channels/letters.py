"""What a mail holds, and a mail that holds a document."""

import re
from collections.abc import Iterator
from email import message_from_bytes, policy
from email.message import EmailMessage, Message, MIMEPart
from email.utils import formatdate, getaddresses

from gateway.edifact.charsets import wide_codec
from gateway.service.channels import smime
from gateway.service.channels.base import Parcel, media_type
from gateway.service.channels.smime import Untrusted
from gateway.settings import Mail


def is_from(raw: bytes, address: str) -> bool:
    senders = getaddresses([str(line) for line in message_from_bytes(raw).get_all("From", [])])
    return [sender.lower() for _, sender in senders] == [address.lower()]


def is_automatic(raw: bytes) -> bool:
    """A bounce or an automatic reply. "auto-generated" is neither: it is how systems send their schedules."""
    letter = message_from_bytes(raw)

    def says(name: str, pattern: str) -> bool:
        return bool(re.search(pattern, str(letter.get(name, "")), re.IGNORECASE))

    return (
        letter.get_content_type() == "multipart/report"
        or says("Return-Path", r"^\s*<>\s*$")
        or says("From", r"\b(mailer-daemon|postmaster)@")
        or says("Auto-Submitted", "auto-(replied|notified)")
        or says("Precedence", "auto_reply|junk")
        or any(name in letter for name in ("X-Autoreply", "X-Autorespond"))
    )


def documents(raw: bytes, mail: Mail) -> list[tuple[str, bytes]]:
    """Each attachment or body that is EDIFACT or XML, with its name and its bytes unchanged. Raises Untrusted."""
    if is_automatic(raw):
        raise Untrusted("it is a bounce or an automatic reply")
    signed = False
    for _ in range(3):  # signed, encrypted and signed again, at most
        letter = message_from_bytes(raw)
        opaque = letter.get_content_type().endswith("pkcs7-mime")
        if letter.get_content_type() == "multipart/signed" or (
            opaque and letter.get_param("smime-type") == "signed-data"
        ):
            raw, signed = smime.signed_part(raw, mail), True
        elif opaque:
            raw = smime.decrypt(raw, mail)
    if mail.require_signature and not signed:
        raise Untrusted("it is not signed")
    if not (found := list(_parts(message_from_bytes(raw)))):
        raise Untrusted("it holds no EDIFACT or XML")
    return found


def _parts(letter: Message) -> Iterator[tuple[str, bytes]]:
    for part in letter.walk():
        data = part.get_payload(decode=True)
        if isinstance(data, bytes) and (part.get_filename() or part.get_content_type() != "text/html"):
            name = part.get_filename() or "the body"
            start = data[:400].decode(wide_codec(data) or "latin_1", "ignore").lstrip("\ufeff\xef\xbb\xbf \t\r\n")
            # An attachment in another form may be the schedule, so it is refused and not passed over. A logo is not.
            is_other = (
                part.get_filename() and part.get_content_maintype() != "image" and not name.endswith((".vcf", ".p7s"))
            )
            if is_other or re.match(r"UN[ABH]\W|<[?!\w]", start):
                yield name, data


def letter_with(parcel: Parcel, mail: Mail) -> bytes:
    attachment = MIMEPart(policy.SMTP)
    attachment.set_content(parcel.data, *media_type(parcel.name).split("/"), filename=parcel.name)
    entity = attachment.as_bytes()
    entity = smime.sign(entity, mail) if mail.sign else entity
    entity = smime.encrypt(entity, mail) if mail.encrypt else entity
    header = EmailMessage(policy.SMTP)
    header["From"], header["To"], header["Subject"] = mail.own_address, mail.address, parcel.name
    header["Date"], header["Auto-Submitted"] = formatdate(usegmt=True), "auto-generated"
    header["Message-ID"] = f"<{parcel.name}@{mail.own_address.rpartition('@')[2]}>"  # the same in every attempt
    if not (mail.sign or mail.encrypt):
        header["MIME-Version"] = "1.0"
    return header.as_bytes().removesuffix(b"\r\n") + re.sub(rb"\r?\n", b"\r\n", entity)
