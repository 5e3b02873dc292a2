"""Who or what has sent a mail, by its header."""

import re
from email.parser import BytesHeaderParser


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
