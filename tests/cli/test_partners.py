"""`--partner`: whose message it is, which way it goes, and what judges it."""

from pathlib import Path

import pytest

from tests.builders.cim import URN, cim_period, cim_schedule, cim_series
from tests.builders.dutch import program
from tests.builders.edifact import edit
from tests.builders.files import ROOT
from tests.builders.ids import EIC, OPERATOR, THIRD, TRADER
from tests.builders.outputs import amounts, namespace
from tests.support import printed_codes, run

FROM_TRADER = cim_schedule(cim_series(cim_period([4] * 24)))  # 4 MW is 1000 kWh a quarter-hour


def settings(format, *lines, id=TRADER):
    partner = ["[[partner]]", 'name = "P"', f'id = "{id}"', f'format = "{format}"', *lines]
    Path("gateway.toml").write_text("\n".join(partner))


@pytest.mark.parametrize("format", ["cim-5.2", "cim-5.3"])
@pytest.mark.parametrize(
    ("id", "lines"),
    [
        (TRADER, []),
        (THIRD, [f'sends_for = ["{TRADER}"]']),
        (EIC, ["[[party]]", f'gln = "{TRADER}"', f'eic = "{EIC}"']),
    ],
    ids=["itself", "for another", "under an alias"],
)
def test_a_partners_own_message_is_translated_away_from_its_format(format, id, lines):
    settings(format, *lines, id=id)
    output = run("translate", "-", "--partner", "P", stdin=FROM_TRADER).stdout_bytes
    assert output.startswith(b"UNA")
    assert amounts(output) == ["1000"] * 96


def test_another_senders_message_is_translated_into_the_partners_format():
    settings("cim-5.1", id=OPERATOR)
    output = run("translate", "-", "--partner", "P", stdin=FROM_TRADER).stdout_bytes
    assert namespace(output) == URN + "451-2:scheduledocument:5:1"


def whole_numbers_only():
    schema = (ROOT / "xsd/cim/Schedule-5.2.xsd").read_text()
    Path("own.xsd").write_text(edit(schema, 'type="xs:decimal"', 'type="xs:integer"'))
    Path("core.xsd").write_text((ROOT / "xsd/cim/core.xsd").read_text())
    return 'xsd = "own.xsd"'


@pytest.mark.parametrize("format", ["cim-5.2", "cim-5.3"])
def test_a_partners_own_schema_judges_what_it_sends(format):
    settings(format, whole_numbers_only())
    assert run("translate", "-", "--partner", "P", stdin=FROM_TRADER).exit_code == 0
    fraction = cim_schedule(cim_series(cim_period([4] * 23 + ["4.4"])))
    result = run("translate", "-", "--partner", "P", stdin=fraction)
    assert (result.exit_code, printed_codes(result.stderr)) == (1, ["schema"])


def test_a_partners_own_schema_does_not_judge_what_others_send_it():
    settings("cim-5.2", whole_numbers_only(), 'unit = "KWT"', id=OPERATOR)
    fraction = cim_schedule(cim_series(cim_period(["4.4"] * 24)))
    output = run("translate", "-", "--partner", "P", stdin=fraction).stdout_bytes
    assert amounts(output) == ["4400"] * 24


@pytest.mark.parametrize(("format", "version"), [("cim-5.2", "8:1"), ("cim-5.3", "9:0")])
def test_a_partner_gets_its_own_formats_acknowledgement(format, version):
    settings(format)
    output = run("ack", "-", "--partner", "P", stdin=FROM_TRADER).stdout_bytes
    assert namespace(output) == f"{URN}451-1:acknowledgementdocument:{version}"


def test_with_no_partner_a_shared_document_is_the_format_that_brings_it_in():
    assert run("validate", "-", stdin=FROM_TRADER).stdout == "<stdin>: valid: cim-5.2 E-program\n"


def two_directions():
    settings("edine")
    Path("in").mkdir()
    Path("in/own.edi").write_bytes(program(1))
    Path("in/other.xml").write_bytes(FROM_TRADER)


def test_resume_skips_a_partners_files_in_both_directions():
    two_directions()
    assert run("translate", "in", "-o", "out", "--partner", "P").exit_code == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["other.edi", "own.xml"]
    again = run("translate", "in", "-o", "out", "--partner", "P", "--resume")
    assert "2 files: 0 translated, 0 refused, 2 done before" in again.stderr


def test_resume_does_not_take_an_output_of_the_other_direction_for_done():
    two_directions()
    Path("out").mkdir()
    for name in ("own.edi", "other.xml"):
        Path("out", name).write_text("from a run with other settings")
    result = run("translate", "in", "-o", "out", "--partner", "P", "--resume")
    assert "2 files: 2 translated, 0 refused, 0 done before" in result.stderr
