"""`file_name` and `compress`. test_channels.py holds them on every channel."""

import gzip
import re
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.builders.files import ROOT
from tests.builders.ids import OPERATOR, TRADER
from tests.builders.times import june
from tests.builders.traffic import (
    acknowledgement_of,
    long_program,
    new_confirmation,
    new_document,
    new_program,
    new_reqdoc,
)
from tests.service.support.harness import operator, trader
from tests.service.support.probes import listed, states, whole_files  # noqa: F401
from tests.service.support.servers import NO_RETRY, column, retry
from tests.service.support.web import OVER_HTTP, client
from tests.support import run

PLAIN = "file_name = 'plan.xml'"


def names(partner):
    return sorted(path.name for path in Path(partner, "out").iterdir())


def test_the_manuals_template_gives_the_german_names(site):
    manual = (ROOT / "docs/channels.md").read_text()
    german = re.search(r'file_name = """.*?"""', manual, re.DOTALL)[0]
    site.now = datetime(2026, 6, 14, 9, 5, 7, tzinfo=UTC)
    site.configure(trader(german, format="cim-5.2"), operator(german, format="cim-5.2"))
    for version in (1, 2):
        site.send("trader", new_document("M1", version, value=version))
    site.send("operator", acknowledgement_of("M1", 2))
    site.send("operator", new_confirmation("C1", "M1", 2, value=2))
    site.send("trader", new_reqdoc("Q1", june(15)))
    stem, time = f"20260615_TPS_{TRADER}_{OPERATOR}", "2026-06-14T09-05-07Z"
    made = re.search("<createdDateTime>(.*?)<", Path("trader/out", names("trader")[1]).read_text())
    times = {"ACK": time, "CNF": made[1].replace(":", "-")}
    assert times["CNF"] != time
    assert names("trader") == [f"{stem}_002_{kind}_{own}.XML" for kind, own in times.items()]
    assert set(names("operator")) >= {f"{stem}_{end}.XML" for end in ("001", "002", "CRQ")}


def test_each_day_has_its_name_and_its_version_in_a_format_with_none(site):
    own = operator("file_name = '{{ day }}-{{ version }}{{ suffix }}'", format="edine")
    site.configure(trader(format="energinet-v2"), own)
    site.send("trader", new_document("M1", version=3, days=(15, 16)))
    assert names("operator") == ["20260615-3.edi", "20260616-3.edi"]
    assert [row["id"] for row in listed("--id", "20260616-3.edi")] == ["M1"]


def test_a_partners_text_cannot_lead_out_of_the_folder(site):
    site.configure(trader(), operator("file_name = '{{ id }}'"))
    site.send("trader", long_program().replace(b"+E0+", b"+../../\xe6\\{{x}}+"))
    assert names("operator") == ["__________x__"]


def test_a_name_that_fails_for_one_message_is_an_alarm_until_it_is_corrected(site):
    site.configure(NO_RETRY, trader(), operator("file_name = '{{ id }}'"))
    site.send("trader", new_program("-E1"))
    assert "file_name gives '-E1'" in column(site, "deliveries", "error")[0]
    retry(site.configure(trader(), operator("file_name = 'x{{ id }}'")))
    assert names("operator") == ["x-E1"]


@pytest.mark.parametrize("at_once", [False, True])
def test_a_name_that_is_taken_is_never_overwritten(site, at_once):
    site.configure(NO_RETRY, trader(), operator(PLAIN))
    site.drop("trader", long_program(1))
    if not at_once:
        site.step()
    site.send("trader", long_program(2))
    retry(site)
    first, second = column(site, "deliveries", "data")
    assert (names("operator"), states(site)) == (["plan.xml"], ["delivered", "queued"])
    assert site.take("operator") == [first]
    retry(site)
    assert site.take("operator") == [second]


@pytest.mark.parametrize("compress", ["gzip", "zip"])
def test_a_resend_finds_its_own_bytes_there_and_is_done(site, compress):
    site.configure(trader(), operator(PLAIN, f"compress = '{compress}'"))
    site.send("trader", long_program())
    run("messages", "resend", 1)
    site.step()
    assert (names("operator"), column(site, "deliveries", "state")) == (["plan.xml"], ["sent"])


def test_packing_adds_to_the_default_name(site):
    site.configure(trader("compress = 'zip'"), operator("compress = 'gzip'", "answers = false"))
    site.send("trader", new_program("E1"))
    schedule, acknowledgement = column(site, "deliveries", "data")
    (packed,), (archive,) = names("operator"), names("trader")
    assert (packed[-10:], archive[-8:]) == ("-E1.xml.gz", ".edi.zip")
    assert gzip.decompress(*site.take("operator")) == schedule
    with zipfile.ZipFile(Path("trader/out", archive)) as opened:
        assert opened.read(archive.removesuffix(".zip")) == acknowledgement


def test_one_name_that_fails_does_not_hide_the_others_from_a_partner_that_fetches(site):
    site.configure(trader(), OVER_HTTP[1] + "\nfile_name = '{{ id }}.xml'")
    site.send("trader", new_program("-E1"))
    site.send("trader", new_program("E2", span=june(16)))
    fetcher = client(site, "operator")
    assert [each["name"] for each in fetcher.get("/api/outbox").json()] == ["E2.xml"]
    assert fetcher.get("/api/outbox/1").status_code == 404
    assert "file_name gives" in client(site).get("/alarms").text
