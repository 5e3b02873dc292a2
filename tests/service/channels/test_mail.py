"""Mail, in from Dovecot and out to an SMTP server."""

import base64
from email import message_from_bytes, policy

import pytest

from gateway.service.channels.base import Parcel
from gateway.service.channels.mail import reading as mail_reading
from gateway.service.channels.mail.smtp import build_mail
from tests.builders.archives import zipped
from tests.builders.files import shared
from tests.builders.ids import OTHER
from tests.builders.mails import ANY, ENCODED, LATIN, attached, letter, mixed, part
from tests.builders.traffic import long_program
from tests.service.support.harness import operator, partner, trader
from tests.service.support.mailboxes import reading, writing
from tests.service.support.servers import (
    NO_RETRY,
    Line,
    Relay,
    Smtpd,
    column,
    cut_at_every_turn,
    health,
    mail_table,
    retry,
)
from tests.support import convert

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("starttls", [False, True])
def test_a_mail_is_passed_on_once_and_deleted(site, box, starttls):
    box.put(
        letter(mixed(part(b"Regards"), attached(long_program())), "Auto-Submitted: auto-generated")
    )
    reading(site, box, port=box.plain_port if starttls else box.port, starttls=starttls).step()
    site.step()
    assert (len(site.take("operator")), column(site, "arrivals", "name"), box.left()) == (
        1,
        ["plan.edi"],
        [],
    )


@pytest.mark.parametrize("encoding", ENCODED)
def test_bytes_are_unchanged_as_body_and_as_attachment(site, box, encoding):
    data, written = ENCODED[encoding]
    body = part(written, "text/plain; charset=iso-8859-1", encoding)
    box.put(
        letter(body),
        letter(mixed(body)),
        letter(mixed(part(written, "application/edifact", encoding, "a.edi"))),
    )
    reading(site, box).step()
    assert column(site, "arrivals", "data") == [data] * 3


def test_each_document_is_taken_and_ornaments_are_not(site, box):
    ornaments = (
        part(b"Hello"),
        part(b"<p>Hello", "text/html"),
        part(b"GIF89a", "image/gif", name="logo.gif"),
    )
    second = attached(long_program(2), "2.edi")
    box.put(
        letter(
            mixed(*ornaments, attached(long_program(1), "1.edi"), second, attached(b"PK", "3.zip"))
        )
    )
    reading(site, box).step()
    assert column(site, "arrivals", "name") == ["1.edi", "2.edi", "3.zip"]
    assert (len(site.take("operator")), column(site, "messages", "state")[2], box.left()) == (
        2,
        "refused",
        [],
    )


@pytest.mark.parametrize(
    ("sender", "header", "is_answered"),
    [
        ("edi@partner.test", "Subject: A schedule", True),
        ("edi@partner.test", "Auto-Submitted: auto-replied", False),
        ("edi@partner.test", "Precedence: auto_reply", False),
        ("edi@partner.test", "X-Autoreply: yes", False),
        ("edi@partner.test", "Return-Path: <>", False),
        ("MAILER-DAEMON@example.org", "X-Failed-Recipients: edi@partner.test", False),
        ("Mail Delivery <MAILER-DAEMON>", "Subject: Undelivered to <edi@partner.test>.", False),
        ("postmaster@partner.test", "Subject: Undelivered to edi@partner.test.", False),
    ],
)
def test_no_answer_goes_to_a_bounce_or_an_automatic_reply(site, box, sender, header, is_answered):
    box.put(letter(attached(long_program().replace(b"CNT+1:", b"CNT+1:9")), header, sender=sender))
    reading(site, box).step()
    assert (column(site, "messages", "state"), column(site, "messages", "attention")) == (
        ["refused"],
        [True],
    )
    assert (bool(site.take("trader")), box.left()) == (is_answered, [])


@pytest.mark.parametrize(
    ("odd", "its_part"),
    [
        (letter(part(b"Only words")), None),
        # Newer Pythons can read these two headers, and then it is the part that is kept.
        (letter(part(b"UNA:", name="a; filename*0=b; filename*=c")), b"UNA:"),
        (letter(part(b"UNA:", "multipart/mixed; boundary*0=b; boundary*=c")), b"UNA:"),
        (letter(b"Content-Type: message/rfc822\r\n\r\n" * 1100), None),
        (letter(part(b"UNA:", "application/pkcs7-mime")), None),
    ],
    ids=["words", "file name", "boundary", "depth", "encrypted"],
)
def test_a_mail_that_cannot_be_read_is_kept_and_holds_up_no_other(site, box, odd, its_part):
    box.put(
        letter(b"\r\n", sender="(" * 2000 + "edi@partner.test"),
        odd,
        letter(attached(long_program())),
    )
    reading(site, box).step()
    kept, other = column(site, "arrivals", "data")
    assert kept in (odd, its_part or odd)
    assert (other, column(site, "messages", "state")[0]) == (long_program(), "refused")
    assert (len(site.take("operator")), site.take("trader")) == (1, [])


def test_partners_share_a_mailbox_and_other_mail_stays(site, box):
    strangers = [
        "edi@partner.test.example.org",
        '"edi@partner.test" <a@example.org>',
        "Postmaster <a@example.org>",
    ]
    stays = [letter(part(b"UNA: edi@partner.test"), sender=sender) for sender in strangers]
    box.put(marked := letter(part(b"Marked by a person")), flags=[b"\\Deleted"])
    box.put(*stays, letter(attached(long_program()), sender="Trading, Desk <EDI@Partner.test>"))
    box.put(letter(part(b"UNA:"), sender="other.edi@partner.test"))
    box.put(letter(part(b"No mailbox other.edi@partner.test"), sender="mailer-daemon@example.org"))
    tables = [
        mail_table(box.port, user=box.user, address=f"{name}@partner.test")
        for name in ("edi", "other.edi")
    ]
    site.configure(
        trader(tables[0]), partner("other", OTHER, "edine", tables[1]), operator()
    ).step()
    assert column(site, "arrivals", "partner") == ["trader", "other", "other"]
    assert box.left("UNSEEN") == [marked, *stays]


def test_a_mail_over_the_limit_is_refused_once_and_left(site, box):
    box.put(letter(attached(long_program())))
    reading(site, box, "limits.file_size = 1000").step()
    site.step()
    assert (column(site, "messages", "state"), len(box.left())) == (["refused"], 1)


@pytest.mark.parametrize("kill", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_imap_server_goes_away_in_mid_transfer(site, box, kill):
    box.put(letter(attached(long_program())))
    with Line(box.port) as line:
        line.cut(down=20_000, then=box.kill if kill else lambda: None)
        reading(site, box, port=line.port).step()
        if kill:
            box.start()
        assert (line.was_cut, column(site, "arrivals", "data"), any(health(site))) == (
            True,
            [],
            True,
        )
        site.step()
    assert (column(site, "arrivals", "data"), box.left(), health(site)) == (
        [long_program()],
        [],
        [None],
    )


def test_imap_cut_at_every_turn(site, box):
    with Line(box.port) as line:
        reading(site, box, port=line.port)
        sent = cut_at_every_turn(
            site, line, lambda number: box.put(letter(attached(long_program(number))))
        )
    assert column(site, "arrivals", "data") == [long_program(number + 1) for number in range(sent)]
    assert (sent > 15, len(site.take("operator")), box.left("UNDELETED")) == (True, sent, [])


def opened(server):
    return [message_from_bytes(mail.content, policy=policy.SMTP) for mail in server.mails]


@pytest.mark.parametrize("tls", ["implicit", "starttls"])
def test_a_delivery_goes_as_an_attachment(site, tls):
    with Smtpd(tls) as server:
        writing(site, server.port, starttls=tls == "starttls").send("trader", long_program())
        retry(site)
    (envelope,), (mail,) = server.mails, opened(server)
    assert (envelope.mail_from, envelope.rcpt_tos) == ("gateway@example.org", ["edi@partner.test"])
    assert (mail["MIME-Version"], mail["Auto-Submitted"], mail.defects) == (
        "1.0",
        "auto-generated",
        [],
    )
    assert [mail.get_content()] == column(site, "deliveries", "data")
    assert (mail.get_content_type(), mail.get_filename()[-7:]) == ("application/xml", "-E0.xml")


def test_the_longest_name_is_written_plainly_and_any_bytes_come_back(site):
    mail, name = writing(site, 465).settings.partner_named("operator").mail, "n" * 65 + ".edi"
    raw = build_mail(Parcel(name, ANY, "application/edifact", label=name, number=1), mail)
    assert f'filename="{name}"'.encode() in raw and f"<{name}@example.org>".encode() in raw
    assert [(each.name, each.data) for each in mail_reading.contents(raw, mail).documents] == [
        (name, ANY)
    ]


def test_a_partners_id_stays_text_in_headers(site):
    with Smtpd() as server:
        writing(site, server.port).send(
            "trader", long_program().replace(b"+E0+", b'+../"\xe6>,Bcc?: a@b.test+')
        )
    (mail,) = opened(server)
    assert mail.get_filename().endswith("-_______Bcc__a_b_test.xml")
    assert (mail["Subject"], mail["Bcc"]) == (mail.get_filename(), None)


def test_a_mail_that_is_put_off_comes_again_with_the_same_message_id(site):
    with Smtpd() as server:
        server.answer = "451 Try later"
        writing(site, server.port).send("trader", long_program())
        assert column(site, "deliveries", "error") == ["the server answered 451 Try later"]
        server.answer = "250 OK"
        retry(site)
    first, second = opened(server)
    assert (first["Message-ID"], column(site, "deliveries", "state")) == (
        second["Message-ID"],
        ["sent"],
    )


def test_the_smtp_server_goes_away_in_mid_transfer(site):
    with Smtpd() as server, Line(server.port) as line:
        line.cut(up=20_000)
        writing(site, line.port).send("trader", long_program())
        assert (line.was_cut, server.mails, column(site, "deliveries", "state")) == (
            True,
            [],
            ["waiting"],
        )
        retry(site)
    assert [mail.get_content() for mail in opened(server)] == column(site, "deliveries", "data")


def test_the_smtp_server_is_killed_in_mid_transfer(site):
    with Relay() as server, Line(server.port) as line:
        line.cut(up=20_000, then=server.kill)
        writing(site, line.port).send("trader", long_program())
        retry(site)
        assert (line.was_cut, column(site, "deliveries", "failures")) == (True, [2])
        server.start()
        retry(site)
        kept = [message_from_bytes(path.read_bytes()) for path in server.folder.glob("mail/new/*")]
    assert [mail.get_payload(decode=True) for mail in kept] == column(site, "deliveries", "data")


def test_smtp_cut_at_every_turn(site):
    with Smtpd() as server, Line(server.port) as line:
        writing(site, line.port)
        sent = cut_at_every_turn(
            site, line, lambda number: site.drop("trader", long_program(number))
        )
    distinct = {mail["Message-ID"]: mail.get_content() for mail in opened(server)}
    assert list(distinct.values()) == column(site, "deliveries", "data")
    assert (
        10 < sent == len(distinct) < len(server.mails)
    )  # twice, where the server's last word was lost


def test_the_reported_mail_with_a_footer_needs_no_attention(site, box):
    box.put(shared("cases/reported/mail-with-footer.eml").read_bytes())
    reading(site, box).step()
    assert (column(site, "arrivals", "name"), column(site, "messages", "attention")) == (
        ["plan.edi"],
        [False],
    )


ADDRESS = b"Kind regards\r\nCanal 12, 1234 AB Town\r\nOpen 09:00-17:00; +31 20 123\r\n"
TABLE = b"from;MW\r\n2026-06-15 00:00;1\r\n2026-06-15 01:00;2\r\n2026-06-15 02:00;3\r\n"
BESIDE = {
    "ATT00001.txt": (False, "text/plain", ADDRESS),
    "ATT00002.htm": (False, "text/html", b"<html><table><td>" + ADDRESS),
    "Disclaimer.HTML": (False, "application/octet-stream", b"<!DOCTYPE html><p>" + ADDRESS),
    "empty.txt": (False, "text/plain", b""),
    "logo.png": (False, "application/octet-stream", b"\x89PNG\r\n"),
    "logo.svg": (False, "image/svg+xml", b"<?xml version='1.0'?><svg/>"),
    "desk.vcf": (False, "text/vcard", b"BEGIN:VCARD"),
    "ATT00003.txt": (True, "text/plain", b"UNA:+.? '"),
    "second.txt": (True, "text/plain", b"As agreed:\r\nUNB+UNOC:3+"),
    "table.txt": (True, "text/plain", TABLE),
    "table.html": (True, "text/html", b"<table>" + b"<tr><td>00:00</td><td>1.5</td>" * 3),
    "offices.txt": (False, "text/plain", b"Postbus 12, 1000 AB Town\r\nT +31 20 123 4567\r\n" * 3),
    "._plan.edi": (False, "application/applefile", b"\0\5\x16\7"),
    "two rows.txt": (True, "text/plain", b"2026-06-14T22:00Z;12\r\n2026-06-14T23:00Z;13"),
    "named rows.txt": (True, "text/plain", b"Alpha | 00:00 | 12"),
    "column.txt": (True, "text/plain", b"Alpha\r\n" + b"12 MWh\r\n" * 23),
    "row.txt": (True, "text/plain", b"Alpha" + b" 12" * 23),
    "word.htm": (True, "text/html", b"<table>" + b"<tr><td><p>12.5</p></td></tr>" * 23),
    "plan.edi.asc": (True, "text/plain", b"-----BEGIN PGP MESSAGE-----"),
    "words.edi": (True, "text/plain", ADDRESS),
    "plan.pdf": (True, "application/pdf", b"%PDF-1.7"),
    "plan.png": (True, "image/png", b"UNA:+.? '"),
}


@pytest.mark.parametrize("name", BESIDE)
def test_only_what_plainly_is_no_schedule_is_skipped(site, name):
    is_taken, kind, data = BESIDE[name]
    raw = letter(mixed(attached(LATIN), part(base64.encodebytes(data), kind, "base64", name)))
    taken = mail_reading.contents(raw, writing(site, 465).settings.partner_named("operator").mail)
    assert [each.name for each in taken.documents] == ["plan.edi", name][: 1 + is_taken]


@pytest.mark.parametrize(
    "written",
    [
        '"=?UTF-8?B?S8O4YiBwbGFuLmVkaQ==?="',
        '"=?iso-8859-1?Q?K=F8b_?=\r\n =?iso-8859-1?Q?plan.edi?="',
        "x; filename*0*=utf-8''K%C3%B8b; filename*1*=%20plan.edi",
        '"K\xf8b plan.edi"',
    ],
    ids=["base64", "folded", "RFC 2231", "UTF-8"],
)
def test_a_name_is_shown_decoded(site, box, written):
    box.put(letter(attached(long_program(), written).replace(b"filename=x; ", b"")))
    reading(site, box).step()
    assert column(site, "arrivals", "name") == ["K\xf8b plan.edi"]


@pytest.mark.parametrize("name", ["a.bin", None])
def test_a_zip_and_a_workbook_are_taken_whatever_they_are_called(site, box, name):
    files = zipped({"1.edi": long_program(1)}), convert(long_program(2), "xlsx")
    box.put(letter(mixed(*(attached(data, name) for data in files))))
    reading(site, box).step()
    assert (column(site, "messages", "format"), len(site.take("operator"))) == (
        ["edine", "xlsx"],
        2,
    )


def test_a_bounce_is_known_by_its_report_type(site, box):
    def bounce(address):
        status = b"Reporting-MTA: dns;a\r\n\r\nFinal-Recipient: rfc822;%s\r\n" % address
        parts = part(b"<p>Sorry\r\n" * 9000, "text/html"), part(status, "message/delivery-status")
        report = mixed(
            *parts,
            part(letter(attached(long_program()), sender="us@example.org"), "message/rfc822"),
        )
        report = report.replace(b"/mixed;", b"/report;\r\n report-type=delivery-status;", 1)
        return letter(report, sender="Microsoft Outlook <MicrosoftExchange329e71@example.org>")

    box.put(bounce(b"edi@partner.test"), bounce(b"other.edi@partner.test"))
    reading(site, box).step()
    assert "bounce" in column(site, "messages", "summary")[0]
    assert (column(site, "messages", "attention"), len(box.left())) == ([True], 1)
    assert b"other.edi@" in box.left()[0]
    assert site.take("operator") == site.take("trader") == []


def test_one_token_opens_the_mailbox_and_sends_and_is_renewed_if_it_is_revoked(site, box, tokens):
    tokens.user = box.user
    with Smtpd(tokens=tokens.valid) as smtpd:
        login = {"password": None, "oauth": tokens.table()}
        site.configure(
            NO_RETRY,
            trader(mail_table(box.port, user=box.user, **login)),
            operator(mail_table(smtp=smtpd.port, **login), folders=False),
        )
        box.put(letter(attached(long_program(1))))
        site.step()
        assert (len(smtpd.mails), len(tokens.given), health(site)) == (1, 1, [None])
        tokens.valid.clear()
        site.step()
        assert "the token was refused" in health(site)[0]
        box.put(letter(attached(long_program(2))))
        site.step()
    assert (len(smtpd.mails), len(tokens.given), health(site)) == (2, 2, [None])


INNER = letter(attached(ANY, "inner.edi"))


@pytest.mark.parametrize(
    ("beside", "data"),
    [
        (part(b"<plan.edi>\r\nRegards"), []),
        (part(b"%PDF", "application/pdf"), [b"%PDF"]),
        (part(INNER, "message/global"), [ANY]),
        (part(b"--d\r\n\r\n" + INNER + b"\r\n--d--", "multipart/digest; boundary=d"), [ANY]),
    ],
    ids=["Apple's mark", "no name", "global", "digest"],
)
def test_parts_with_no_name(site, beside, data):
    mail = writing(site, 465).settings.partner_named("operator").mail
    taken = mail_reading.contents(letter(mixed(beside, attached(LATIN))), mail)
    assert [each.data for each in taken.in_doubt + taken.documents] == [*data, LATIN]
