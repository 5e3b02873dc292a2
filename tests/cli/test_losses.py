"""The losses that only describe take one line for each file."""

import json

import pytest

from tests.builders.archives import put
from tests.builders.ediel import plan
from tests.builders.ids import OPERATOR, TRADER
from tests.support import printed_codes, run

PARTIES = [f"NAD+FR+{TRADER}::9++++Odense", "CTA+MS+:Desk", f"NAD+DO+{OPERATOR}::9"]
PLAN = plan("1.25", parties=PARTIES, references=["RFF+CT:K7"])  # a city, a contact, an agreement
TO_ESS = ("--to", "ess-2.3")


def test_they_share_a_line():
    (line,) = run("translate", "-", *TO_ESS, stdin=PLAN).stderr.splitlines()
    assert line.endswith(". This is one of 3 losses; -v shows all")


def test_in_a_batch_each_file_has_its_line():
    put({"in/a.edi": PLAN, "in/b.edi": PLAN})
    assert printed_codes(run("translate", "in", "-o", "out", *TO_ESS).stderr) == ["not-carried"] * 2


def test_a_loss_that_changes_a_quantity_is_told_in_full():
    told = run("translate", "-", *TO_ESS, "--decimals", 1, "--rounding", "down", stdin=PLAN).stderr
    assert printed_codes(told) == ["rounded", "not-carried"]
    assert "Check that the change is acceptable." in told


@pytest.mark.parametrize("flag", ["-v", "--strict"])
def test_each_is_told_on_request_or_if_it_refuses(flag):
    told = run("translate", "-", *TO_ESS, flag, stdin=PLAN).stderr
    assert printed_codes(told) == ["not-carried"] * 3


def test_json_has_each():
    (row,) = json.loads(run("translate", "-", *TO_ESS, "--json", stdin=PLAN).stdout)["files"]
    assert [finding["code"] for finding in row["findings"]] == ["not-carried"] * 3
