"""`validate --report`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from lxml import etree, html

from gateway.batch import work
from tests.builders.archives import put
from tests.builders.files import EXAMPLES
from tests.support import run

ODD_NAME = 'bids/a"<b>&\x01.xml'


@pytest.fixture(autouse=True)
def bids():
    shutil.copytree(EXAMPLES / "bids", "bids")
    put({ODD_NAME: Path("bids/sound.xml").read_bytes().replace(b"12.5", b"&lt;i&gt;]]&gt;")})


def validate(report, *inputs):
    return run("validate", *inputs or ["bids"], "--xsd", "bids/schemas", "--report", report, "-j1")


def test_junit_has_a_case_a_file_and_only_a_valid_one_passes():
    for _ in range(2):  # the second time, the report lies among the inputs
        assert validate("bids/report.xml").exit_code == 1
        (suite,) = etree.parse("bids/report.xml").getroot()
        assert [suite.get(name) for name in ("tests", "failures", "errors")] == ["4", "2", "1"]
    cases = {case.get("name"): [each.tag for each in case][:-1] for case in suite.iter("testcase")}
    assert cases == {
        ODD_NAME.replace("\x01", "\\x01"): ["failure"],
        "bids/faulty.xml": ["failure"],
        "bids/newer.xml": ["error"],
        "bids/sound.xml": [],
    }
    assert "'<i>]]>'" in suite.findtext("testcase/failure")


def test_the_page_stands_alone_and_keeps_text_as_text():
    validate("out/report.HTML")
    page = html.parse("out/report.HTML").getroot()
    assert "1 valid, 2 invalid, 1 not checked" in page.text_content()
    assert "quantity is '<i>]]>'" in page.text_content()
    assert page.xpath("//b | //i | //script | //link[@rel='stylesheet']") == []


def test_one_file_has_a_report_too():
    assert validate("report.xml", "bids/sound.xml").exit_code == 0
    assert etree.parse("report.xml").getroot().get("tests") == "1"


@pytest.mark.parametrize("name", ["report.txt", "bids/sound.xml"])
def test_a_report_needs_a_known_suffix_and_never_replaces_an_input(name):
    before = Path("bids/sound.xml").read_bytes()
    assert (validate(name).exit_code, validate(name, "bids/newer.xml").exit_code) == (2, 2)
    assert Path("bids/sound.xml").read_bytes() == before


def test_a_run_that_is_stopped_is_no_pass(monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(work.FileJob, "process", stop)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert validate("report.xml").exit_code == 130
    assert "4 files left" in etree.parse("report.xml").find(".//error").get("message")


@pytest.mark.parametrize("source", ["bids", "bids/sound.xml"])
def test_the_report_is_written_if_nobody_reads_the_output(source):
    read_end, write_end = os.pipe()
    os.close(read_end)
    command = [sys.executable, "-u", "-m", "gateway", "validate", source, "--xsd", "bids/schemas"]
    subprocess.run([*command, "--report", "report.html"], stdout=write_end, stderr=write_end)
    os.close(write_end)
    assert "bids/" in Path("report.html").read_text()
