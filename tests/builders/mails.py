"""Mails, byte by byte."""

import base64
import binascii

LATIN = (
    b"UNA:+.? '\r\nUNB+UNOC:3+\xe6\xf8\xe5 \xff=3D\x85' \r\n.\r\nFrom "
    + b"x" * 2000
    + b"'\r\nUNZ+0+1'\r\n"
)
ANY = LATIN + b"\n\r\0"
ENCODED = {
    "base64": (ANY, base64.encodebytes(ANY)),
    "BASE64 ": (ANY, base64.encodebytes(ANY)),
    "quoted-printable": (ANY, binascii.b2a_qp(ANY, istext=False)),
    "Quoted-Printable (text)": (LATIN, binascii.b2a_qp(LATIN)),
    "x-uuencode": (ANY[:45], b"begin 644 plan.edi\n" + binascii.b2a_uu(ANY[:45]) + b"`\nend\n"),
    "8bit": (LATIN, LATIN),
    "binary": (LATIN, LATIN),
    "7bit": (LATIN[:11], LATIN[:11]),
}


def part(body, kind="text/plain", encoding="8bit", name=None):
    named = f"Content-Disposition: attachment; filename={name}\r\n" if name else ""
    return (
        f"Content-Type: {kind}\r\nContent-Transfer-Encoding: {encoding}\r\n{named}\r\n".encode()
        + body
    )


def mixed(*parts):
    inner = b"".join(b"--next\r\n%s\r\n" % one for one in parts)
    return part(inner + b"--next--\r\n", "multipart/mixed; boundary=next")


def letter(entity, *headers, sender="Trader <edi@partner.test>"):
    return "".join(f"{line}\r\n" for line in (f"From: {sender}", *headers)).encode() + entity


def attached(data, name="plan.edi"):
    return part(base64.encodebytes(data), "application/edifact", "base64", name)
