"""Other parsers' test files, against the counts and envelope verdicts that are listed with them."""

import csv
import re
from pathlib import Path

import pytest

from gateway import Options
from gateway.syntax.edifact.envelope import EnvelopeReader
from tests.builders.files import shared, shared_files
from tests.support import run

CODES = {
    "UNT count": "segment-count",
    "UNT reference": "message-reference",
    "UN[EZ] count": "message-count",
    "UN[EZ] reference": "interchange-reference",
    "UNZ missing|second UNB": "missing-unz",
    "UNB lacks": "envelope",
    "no UNB": "no-envelope",
    "outside a message": "stray-data",
    "mixed": "mixed-groups",
    "terminator": "cut-short",
}
MIXED = {"segment-count", "interchange-reference", "mixed-groups", "message-count"}
# Refused by both, but where our list of faults differs: our count, our codes, and why.
OURS = {
    "edinet-d01b_ifcsum_newlines.edi": (
        29,
        {"segment-count"},
        "each line is read as a segment, which shows the wrong count in UNT",
    ),
    "edinet-apperak_edi_out_issue235.edi": (
        12,
        {"envelope", "interchange-reference"},
        "a UNB with no parties is refused, so its absent UNZ would be an echo",
    ),
    "smooks-with_ung_unedifact_msg_01.edi": (
        14,
        MIXED,
        "UNZ counts the group and leaves out the two loose messages",
    ),
    "smooks-with_ung_unedifact_msg_03.edi": (14, MIXED, "as in msg_01"),
}


def sources():
    with shared("outside/SOURCES-edifact.tsv").open(encoding="utf-8") as file:
        return {
            row["file"]: row for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
        }


def test_all_58_are_listed():
    assert sorted(sources()) == sorted(
        path.name for path in shared("outside/edifact").glob("*.edi")
    )
    assert len(sources()) == 58


@pytest.mark.parametrize("path", shared_files("outside/edifact/*.edi"))
def test_count_and_verdict(path):
    row = sources()[Path(path).name]
    reader = EnvelopeReader(shared(path).read_bytes(), Options())
    reports = [*(raw.report for raw in reader), *(one.report for one in reader.interchanges)]
    found = [
        one
        for report in reports
        for one in report.findings
        if one.severity == "error" or one.code == "no-envelope"
    ]
    verdict = {code for pattern, code in CODES.items() if re.search(pattern, row["envelope"])}
    assert bool(verdict) == (row["envelope"] != "ok")
    count, verdict, *_ = OURS.get(row["file"], (int(row["segments"]), verdict))
    assert (reader.segment_count, {one.code for one in found}) == (count, verdict)
    for said, actual in re.findall(r"count (\d+), actual (\d+)", row["envelope"]):
        assert any(re.findall(r"\d+", one.message) == [said, actual] for one in found)
    if verdict - {"no-envelope"}:
        assert run("validate", shared(path)).exit_code == 1
