"""A format from another package, installed through the entry point `gateway.formats`."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.builders.bids import schema
from tests.builders.dutch import TRADE, dutch, dutch_points
from tests.builders.ediel import ediel, ediel_points, group, plan
from tests.builders.edifact import TEST
from tests.builders.ids import OPERATOR, TRADER
from tests.builders.outputs import amounts
from tests.builders.times import hours
from tests.support import GATEWAY, convert, printed_codes

HEADER = f"TOY M1 {TRADER} {OPERATOR} 2026-01-10T09:00:00+00:00 2026-06-14T22:00:00+00:00\n"
TOY = HEADER + "S1 12.5 -3\n"
# The same in Ediel, which does not say what the series is
PLAN = ediel(
    *group("MEA+AAZ++MAW", *ediel_points(["12.5", -3]), location="S1::91"), span=hours(0, 2)
)
AS_NET_PRODUCTION = '[[series]]\nid = "S1"\nbusiness_type = "A07"\n'


def install(*classes):
    """As pip leaves a package: its module, and its entry points in a dist-info folder."""
    info = Path("site/toy_format-1.0.dist-info")
    info.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("toy_format.py"), "site")
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: toy-format\nVersion: 1.0\n")
    entries = "".join(f"{name.lower()} = toy_format:{name}\n" for name in classes)
    (info / "entry_points.txt").write_text(f"[gateway.formats]\n{entries}")


@pytest.fixture
def toy():
    Path("gateway.toml").write_text(AS_NET_PRODUCTION)
    install("Toy", "Wrapped")
    Path("a.toy").write_text(TOY)
    Path("a.edi").write_bytes(PLAN)


def gateway(*args):
    path = os.pathsep.join(filter(None, ["site", os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path}
    return subprocess.run([*GATEWAY, *args], env=environment, capture_output=True, text=True)


def test_it_is_listed(toy):
    assert "toy            A toy\n  schedule         A toy\n" in gateway("formats").stdout


def test_it_is_translated_from_and_to(toy):
    assert amounts(gateway("translate", "a.toy").stdout.encode()) == ["12.5", "-3"]
    assert gateway("translate", "a.edi", "--to", "toy", "--verify").stdout == TOY


def test_it_is_validated_by_the_rules_of_every_format(toy):
    assert gateway("validate", "a.toy").stdout == "a.toy: valid: toy schedule\n"
    Path("twice.toy").write_text(TOY + "S1 1 1\n")
    Path("endless.toy").write_text(HEADER + "S1 Infinity\n")
    Path("words.toy").write_text(HEADER + "S1 much\n")
    result = gateway("validate", "twice.toy", "endless.toy", "words.toy")
    assert printed_codes(result.stderr) == ["series-id", "bad-number", "bad-number"]


def test_it_is_shown(toy):
    total = gateway("show", "a.toy").stdout.splitlines()[-1]
    assert total.split() == ["Total", "9.5", "MWh"]


def test_it_is_compared(toy):
    assert gateway("diff", "a.toy", "a.edi").returncode == 0
    Path("b.toy").write_text(HEADER + "S1 12.5 3\n")
    result = gateway("diff", "b.toy", "a.edi")
    assert (result.returncode, "3 MW against -3 MW" in result.stdout) == (1, True)


def test_it_works_in_a_batch_that_is_resumed(toy):
    Path("in").mkdir()
    for name in "abc":
        Path(f"in/{name}.edi").write_bytes(PLAN)
    batch = ["translate", "in", "-o", "out", "--to", "toy", "--jobs", "2"]
    assert gateway(*batch).returncode == 0
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == {
        f"{name}.toy": TOY for name in "abc"
    }
    assert "3 done before" in gateway(*batch, "--resume").stderr
    assert "3 translated" in gateway("translate", "out", "-o", "back", "--jobs", "2").stderr


@pytest.mark.parametrize(
    "data",
    [plan(1, tail=TEST), dutch("update", *TRADE, *dutch_points([1], hours(0, 0.25)))],
    ids=["the test flag", "values that are added"],
)
def test_what_it_cannot_hold_is_refused_for_it_too(toy, data):
    Path("b.edi").write_bytes(data)
    result = gateway("translate", "b.edi", "--to", "toy")
    assert (result.returncode, "cannot-hold" in printed_codes(result.stderr)) == (1, True)


def test_it_gets_only_what_no_packaged_format_knows(toy):
    Path("own.xml").write_text(f"<toy>{TOY}</toy>")
    Path("ess.xml").write_bytes(convert(plan(1), "ess-2.3"))
    assert gateway("validate", "own.xml", "ess.xml").stdout.splitlines() == [
        "own.xml: valid: wrapped schedule",
        "ess.xml: valid: ess-2.3 schedule",
    ]


def test_as_a_partners_format_it_comes_before_the_users_schemas(toy):
    Path("own.xml").write_text(f"<toy>{TOY}</toy>")
    Path("toy.xsd").write_bytes(schema('<xs:element name="toy"/>', None))
    Path("gateway.toml").write_text('[[partner]]\nname = "mill"\nformat = "wrapped"')
    result = gateway("validate", "own.xml", "--xsd", "toy.xsd", "--partner", "mill")
    assert result.stdout == "own.xml: valid: wrapped schedule\n"


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [("Clashing", "'ediel', which is taken"), ("Absent", "cannot be loaded"), ("HOUR", "subclass")],
)
def test_a_faulty_entry_point_is_named_and_leaves_packaged_formats_working(entry, complaint):
    install(entry)
    result = gateway("formats")
    assert (result.returncode, f"toy_format:{entry}" in result.stderr) == (2, True)
    assert complaint in result.stderr
    Path("a.edi").write_bytes(PLAN)
    assert gateway("translate", "a.edi").returncode == 0
