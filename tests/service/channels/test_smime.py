"""Signed and encrypted mail. The partner's side is `openssl cms`, or the cryptography library."""

import base64
import os
from email import message_from_bytes
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.serialization import pkcs7

from gateway.service.channels.mail.reading import contents
from gateway.service.channels.mail.smime import Untrusted
from tests.builders.mails import ANY, LATIN, attached, letter, mixed, part
from tests.builders.traffic import long_program
from tests.service.support.authority import issued, root
from tests.service.support.harness import trader
from tests.service.support.mailboxes import cms, reading, signed, writing
from tests.service.support.servers import Smtpd, column, executable, health, identity, mail_table

pytestmark = pytest.mark.slow

PLAN, FORGED = part(LATIN, "application/edifact", name="plan.edi"), attached(b"UNA:forged")
FOOTER = part(b"This mail is confidential.")


def encrypted(entity, to="gateway"):
    return cms("-encrypt", "-binary", "-aes128", identity(to)[0], data=entity)


def loaded(name):
    certificate, key = (path.read_bytes() for path in identity(name))
    return x509.load_pem_x509_certificate(certificate), serialization.load_pem_private_key(
        key, None
    )


def signed_by_library(entity):
    builder = (
        pkcs7.PKCS7SignatureBuilder()
        .set_data(entity)
        .add_signer(*loaded("partner"), hashes.SHA256())
    )
    return part(
        base64.encodebytes(builder.sign(serialization.Encoding.DER, [])),
        "application/pkcs7-mime",
        "base64",
    )


def as_octet_stream(entity):
    data = message_from_bytes(entity).get_payload(decode=True)
    return part(base64.encodebytes(data), "application/octet-stream", "base64", "smime.p7m")


def with_third_part(entity):
    end = b"--%s--" % message_from_bytes(entity).get_boundary().encode()
    return entity.replace(end, b"%s\r\n%s\r\n%s" % (end[:-2], FORGED, end))


@pytest.fixture
def keys():
    executable("openssl")
    certificate, key = identity("gateway")
    return {"certificate": certificate, "key": key, "partner_certificate": identity("partner")[0]}


@pytest.fixture
def strict(site, keys):
    return (
        site.configure(trader(mail_table(993, require_signature=True, **keys)))
        .settings.partner[0]
        .mail
    )


TRUSTED = {
    "signed": (LATIN, lambda: signed(PLAN)),
    "as a body": (LATIN, lambda: signed(part(LATIN))),
    "with no certificate in it": (LATIN, lambda: signed(PLAN, "-nocerts")),
    "opaque": (LATIN, lambda: signed(PLAN, "-nodetach")),
    "opaque, with no smime-type": (LATIN, lambda: signed_by_library(PLAN)),
    "base64": (ANY, lambda: signed(mixed(part(b"Regards"), attached(ANY)))),
    "binary": (ANY, lambda: encrypted(signed(part(ANY, encoding="binary"), "-binary", "-crlfeol"))),
    "signed and encrypted": (LATIN, lambda: encrypted(signed(PLAN))),
    "encrypted and signed": (LATIN, lambda: signed(encrypted(PLAN))),
    "signed twice": (LATIN, lambda: signed(encrypted(signed(PLAN)))),
    "with a disclaimer": (LATIN, lambda: mixed(signed(PLAN), FOOTER)),
    "attached to a disclaimer": (
        LATIN,
        lambda: mixed(FOOTER, part(letter(signed(PLAN)), "message/rfc822")),
    ),
    "beside an unsigned part": (LATIN, lambda: mixed(FORGED, signed(PLAN))),
    "as an octet stream": (LATIN, lambda: as_octet_stream(encrypted(signed(PLAN)))),
    "as an attached octet stream": (
        LATIN,
        lambda: mixed(FOOTER, as_octet_stream(encrypted(signed(PLAN)))),
    ),
    "opaque, as an octet stream": (LATIN, lambda: as_octet_stream(signed(PLAN, "-nodetach"))),
    "as a file of its own": (ANY, lambda: as_octet_stream(signed(ANY, "-nodetach", "-binary"))),
    "with text after it": (LATIN, lambda: signed(PLAN) + FORGED),
}
UNTRUSTED = {
    "unsigned": ("not signed", lambda: PLAN),
    "only encrypted": ("not signed", lambda: encrypted(PLAN)),
    "wrapped and tampered": ("signature", lambda: mixed(signed(PLAN).replace(b"Z+0", b"Z+1"))),
    "wrapped, by a stranger": ("signature", lambda: mixed(signed(PLAN, by="stranger"), FOOTER)),
    "signed over and over": ("too deeply", lambda: mixed(*[signed(PLAN)] * 22)),
    "with a third part": ("signature", lambda: with_third_part(signed(PLAN))),
    "by a stranger": ("signature", lambda: signed(PLAN, by="stranger")),
    "by a stranger, opaque": ("signature", lambda: signed(PLAN, "-nodetach", by="stranger")),
    "by a stranger, encrypted": ("signature", lambda: encrypted(signed(PLAN, by="stranger"))),
    "tampered": ("signature", lambda: signed(PLAN).replace(b"UNZ+0", b"UNZ+1")),
    # With the wrong key OpenSSL goes on with a random one, which now and then gives noise in place
    # of an error.
    "encrypted for a stranger": ("decrypt|not signed", lambda: encrypted(signed(PLAN), "stranger")),
}


@pytest.mark.parametrize("kind", TRUSTED)
def test_what_the_partner_signed_is_taken_unchanged(strict, kind):
    data, make = TRUSTED[kind]
    assert [each.data for each in contents(letter(make()), strict).documents] == [data]


@pytest.mark.parametrize("kind", UNTRUSTED)
def test_anything_else_is_not(strict, kind):
    why, make = UNTRUSTED[kind]
    with pytest.raises(Untrusted, match=why):
        contents(letter(make()), strict)


def test_through_a_mailbox_a_forgery_is_kept_shown_and_never_answered(site, box, keys):
    asks = attached(long_program(1).replace(b"CNT+1:", b"CNT+1:9"))
    box.put(
        letter(signed(asks, by="stranger")),
        letter(encrypted(signed(part(long_program())))),
        letter(signed(PLAN)),
    )
    forgery = box.left()[0]
    reading(site, box, require_signature=True, **keys).step()
    assert column(site, "arrivals", "data") == [
        forgery,
        long_program().replace(b"\n", b"\r\n"),
        LATIN,
    ]
    assert (
        "signature" in column(site, "messages", "summary")[0]
        and column(site, "messages", "attention")[0]
    )
    assert (
        1 in column(site, "deliveries", "message_id"),
        len(site.take("operator")),
        box.left(),
    ) == (False, 1, [])


@pytest.mark.parametrize("fault", ["no key", "openssl is killed"])
def test_a_fault_on_our_side_leaves_the_mail_for_later(site, box, keys, monkeypatch, fault):
    box.put(letter(encrypted(signed(PLAN))))
    with monkeypatch.context() as patch:
        if fault == "openssl is killed":
            Path("openssl").write_text('#!/bin/sh\n[ "$1" != cms ] || kill $$\n')
            Path("openssl").chmod(0o755)
            patch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
        reading(site, box, **keys | ({"key": "absent"} if fault == "no key" else {})).step()
    assert (column(site, "arrivals", "data"), any(health(site))) == ([], True)
    reading(site, box, **keys).step()
    assert column(site, "arrivals", "data") == [LATIN]


@pytest.mark.parametrize(("sign", "encrypt"), [(True, False), (False, True), (True, True)])
def test_the_partner_can_open_what_we_send(site, keys, sign, encrypt):
    with Smtpd() as server:
        writing(site, server.port, sign=sign, encrypt=encrypt, **keys).send(
            "trader", long_program()
        )
    entity = server.mails[0].content
    assert message_from_bytes(entity).get_all("MIME-Version") == ["1.0"]
    if encrypt:
        entity = pkcs7.pkcs7_decrypt_smime(entity, *loaded("partner"), [])
    if sign:
        entity = cms("-verify", "-CAfile", keys["certificate"], data=entity)
    assert [message_from_bytes(entity).get_payload(decode=True)] == column(
        site, "deliveries", "data"
    )


def test_what_lies_beside_a_signature_is_not_used_and_needs_attention(site, box, keys):
    box.put(letter(mixed(signed(attached(long_program(1))), attached(long_program(2), "2.edi"))))
    reading(site, box, **keys).step()
    assert column(site, "messages", "state") == ["delivered", "refused"]
    assert "does not cover 2.edi" in column(site, "messages", "summary")[1]


def test_a_signed_greeting_does_not_vouch_for_an_attachment_beside_it(site, box, keys):
    box.put(letter(mixed(signed(part(b"Hi")), attached(long_program()))))
    reading(site, box, require_signature=True, **keys).step()
    assert (site.take("operator"), column(site, "messages", "state")) == ([], ["refused"])
    assert "what is signed holds no document" in column(site, "messages", "summary")[0]


def test_a_partner_that_knows_only_the_root_can_check_our_signature(site):
    with Smtpd() as server:
        writing(site, server.port, sign=True, **issued("gateway")).send("trader", long_program())
    entity = cms("-verify", "-CAfile", root(), data=server.mails[0].content)
    assert [message_from_bytes(entity).get_payload(decode=True)] == column(
        site, "deliveries", "data"
    )


@pytest.mark.parametrize("is_pinned", [False, True])
def test_an_attached_mail_does_not_take_over_the_outer_one(site, keys, is_pinned):
    by = "stranger" if is_pinned else "partner"
    earlier = part(letter(signed(attached(ANY), by=by)), "message/rfc822")
    whole = mixed(PLAN, earlier).replace(b"next", b"outer")
    mail = (
        site.configure(trader(mail_table(993, **keys if is_pinned else {})))
        .settings.partner[0]
        .mail
    )
    taken = contents(letter(signed(whole) if is_pinned else whole), mail)
    assert ([each.data for each in taken.documents], taken.unsigned) == ([LATIN], [])
    assert [each.data for each in taken.in_doubt] == [ANY]


@pytest.mark.parametrize(("padding", "is_modern"), [(None, False), ("pss-oaep", True)])
def test_padding_gives_rsassa_pss_and_rsaes_oaep(site, keys, padding, is_modern):
    with Smtpd() as server:
        writing(site, server.port, sign=True, encrypt=True, padding=padding, **keys)
        site.send("trader", long_program())
    outer, (certificate, key) = server.mails[0].content, identity("partner")
    inner = cms("-decrypt", "-recip", certificate, "-inkey", key, data=outer)
    entity = cms("-verify", "-CAfile", keys["certificate"], data=inner)
    assert [message_from_bytes(entity).get_payload(decode=True)] == column(
        site, "deliveries", "data"
    )
    for data, algorithm in ((outer, b"rsaesOaep"), (inner, b"rsassaPss")):
        structure = cms("-cmsout", "-print", data=data)
        assert (algorithm in structure) == is_modern
        assert b":sha256" in structure.partition(algorithm)[2] or not is_modern
