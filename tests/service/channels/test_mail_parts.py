"""Nothing of a mail is lost: the whole of it is kept, and a skipped part can be read after all."""

from datetime import UTC, datetime, timedelta

import pytest

from gateway.service.journal import pruning, tables
from tests.builders.mails import attached, letter, mixed, part
from tests.builders.sheets import SHEET_TOML, as_csv
from tests.builders.times import june
from tests.builders.traffic import acknowledgement_of, new_document, new_program
from tests.service.support import nominations
from tests.service.support.harness import operator, trader
from tests.service.support.mailboxes import reading, signed
from tests.service.support.probes import alarm_kinds, everything, got, rows, states
from tests.service.support.servers import identity, mail_table
from tests.service.support.web import client, post, words
from tests.support import run

pytestmark = pytest.mark.slow

TABLE = b"".join(b"Hour %d buys 12.5 from Alpha\r\n" % hour for hour in range(1, 25))
BANNER = "CAUTION: This mail is from an external sender. V\xe6r forsigtig!\r\n\r\n".encode()
FOOTER = b"\r\n\r\nThis mail is confidential. Don't pass it on.\r\n"
SHEET = as_csv(nominations.sheet_rows({nominations.X: 4}, nominations.NEXT_DAY))


def with_sheets(site, box):
    top = f"[sheet]\n{SHEET_TOML}"
    return site.configure(top, trader(mail_table(box.port, user=box.user)), operator())


def test_each_skipped_part_is_listed_and_can_be_downloaded(each_site, box):
    parts = part(b"Good morning"), part(TABLE, name="hours.txt"), attached(new_program("E1"))
    box.put(letter(mixed(*parts)))
    (mail,) = box.left()
    site = reading(each_site, box)
    site.step()
    shown, browser = run("messages", "show", 1).stdout, client(site)
    assert box.left() == []
    assert "Part 2 of its mail was skipped as no schedule: the body" in shown
    assert f"Part 3: hours.txt, {len(TABLE)} bytes, skipped" in shown
    assert "Part 3, skipped: hours.txt" in words(browser.get("/messages/1").text)
    for flags, query, data in ((["--part", 3], "?part=3", TABLE), (["--mail"], "", mail)):
        assert run("messages", "show", 1, *flags).stdout_bytes == data
        assert browser.get(f"/messages/1/mail{query}").content == data
    assert [browser.get(f"/messages/1/mail?part={n}").status_code for n in (0, 1, 4, 5)] == [
        404
    ] * 4


@pytest.mark.parametrize("by", ["command", "console"])
@pytest.mark.parametrize("beside", [[], [attached(new_program("E1"))]], ids=["alone", "beside"])
def test_a_skipped_part_is_read_after_all_and_only_once(site, box, by, beside):
    box.put(letter(mixed(part(SHEET), *beside)))
    with_sheets(site, box).step()
    assert states(site) == [*["delivered"] * len(beside), "refused"]
    site.take("operator")
    for _ in range(2):
        if by == "command":
            run("messages", "reprocess", 1, "--part", 2)
        else:
            assert "becomes a message" in client(site).get("/messages/1/reprocess?part=2").text
            post(client(site), "/messages/1/reprocess", part=2)
        site.step()
    assert (states(site)[1 + len(beside) :], len(site.take("operator"))) == (["delivered"], 1)


def test_a_skipped_sheet_does_not_undo_a_later_one(site, box):
    later = as_csv(nominations.sheet_rows({nominations.X: 8}, nominations.NEXT_DAY))
    box.put(letter(part(SHEET)), letter(attached(later, "later.csv")))
    with_sheets(site, box).step()
    assert len(site.take("operator")) == 1
    assert "is newer" in run("messages", "reprocess", 1, "--part", 2).stderr
    site.step()
    assert site.take("operator") == []


def test_a_part_that_the_signature_does_not_cover_is_never_read(site, box):
    box.put(letter(mixed(part(SHEET), signed(attached(new_program("E1"))))))
    reading(site, box, require_signature=None, partner_certificate=identity("partner")[0]).step()
    assert "does not cover" in run("messages", "reprocess", 1, "--part", 2).stderr
    assert states(site) == ["delivered", "refused"]


def test_by_default_a_mail_that_is_not_signed_is_refused(site, box):
    box.put(letter(attached(new_program("E1"))))
    reading(site, box, require_signature=None, partner_certificate=identity("partner")[0]).step()
    assert (states(site), site.take("operator")) == (["refused"], [])
    assert "not signed" in rows(site)[0].summary


def test_pruning_removes_the_mail_with_its_last_message(site, box):
    later = new_program("E2", span=june(16))
    box.put(letter(mixed(part(b"Hello"), attached(new_program("E1")), attached(later))))
    reading(site, box)
    for name, is_kept in (("E1", True), ("E2", False)):
        site.step()
        site.send("operator", acknowledgement_of(name))
        pruning.prune(site.service.journal, datetime.now(UTC) + timedelta(1))
        assert [bool(row.file) for row in rows(site, tables.arrivals)[:2]] == [is_kept] * 2
    assert everything(site)["pieces"] == set()


@pytest.mark.parametrize("footer", [b"", FOOTER], ids=["banner", "banner and footer"])
def test_a_delfor_under_a_banner_is_read(site, box, footer):
    text = BANNER + new_program("E1").rstrip() + footer
    box.put(letter(mixed(part(text), part(b"<p>" + text, "text/html"))))
    reading(site, box).step()
    assert (states(site), got(site, "operator")) == (["delivered"], ["XML E1/1 1"])


def test_xml_above_a_footer_is_read(site, box):
    box.put(letter(part(new_document("M1").rstrip() + FOOTER)))
    mail = mail_table(box.port, user=box.user)
    site.configure(trader(mail, format="energinet-v2"), operator()).step()
    assert states(site) == ["delivered"]


OWN, OLD = new_program("E1"), new_program("E2", span=june(16))
QUOTED = b"Do not use this one.\r\n-----Oprindelig meddelelse-----\r\n" + OLD
MARKED = b"You wrote:\r\n> " + OLD.replace(b"\n", b"\n> ") + b"\r\n"
FORWARDED = part(letter(attached(OLD)), "message/rfc822")


@pytest.mark.parametrize(
    "parts",
    [
        [part(QUOTED), attached(OWN)],
        [part(MARKED), attached(OWN)],
        [attached(OWN), FORWARDED],
        [part(OWN), FORWARDED],
        [part(b"See the HTML"), part(b"<pre>" + OLD + b"</pre>", "text/html"), attached(OWN)],
        [part(OWN.rstrip() + b"\r\n" + SHEET)],
    ],
    ids=["quoted", "marked", "forwarded", "forwarded beside a body", "in HTML", "table after UNZ"],
)
def test_a_schedule_that_may_be_a_quotation_is_not_read_and_needs_attention(site, box, parts):
    box.put(letter(mixed(*parts)))
    reading(site, box).step()
    assert (got(site, "operator"), alarm_kinds(site)) == (["XML E1/1 1"], ["refused"])
    assert "may be a quotation" in rows(site)[1].summary


@pytest.mark.parametrize(
    ("text", "headers"),
    [(QUOTED, ["In-Reply-To: <1@partner.test>"]), (MARKED + OLD, [])],
    ids=["a reply", "below a quotation"],
)
def test_a_quoted_schedule_is_read_only_when_an_operator_says_so(site, box, text, headers):
    box.put(letter(part(text), *headers))
    reading(site, box).step()
    assert (states(site), site.take("operator")) == (["refused"], [])
    assert run("messages", "reprocess", 1, "--part", 2).exit_code == 1  # the text above it
    assert run("messages", "reprocess", 1, "--part", 3).exit_code == 0
    site.step()
    assert got(site, "operator") == ["XML E2/1 1"]


@pytest.mark.parametrize("text", [b"Passing this on", b"We use UNB+UNOC:3 from 14:00 on"])
def test_a_mail_that_only_forwards_a_schedule_is_read(site, box, text):
    box.put(letter(mixed(part(text), FORWARDED)))
    reading(site, box).step()
    assert (states(site), got(site, "operator")) == (["delivered"], ["XML E2/1 1"])


def test_a_second_interchange_that_is_cut_short_is_no_footer(site, box):
    box.put(letter(part(OWN.rstrip() + b"\r\nAnd also\r\nUNB+UNOC:3+cut short")))
    reading(site, box).step()
    assert "refused" in alarm_kinds(site)
