"""Checks that are easy to drop unnoticed, since sound input never needs them."""

import re
import string
from pathlib import Path

import pytest
from stdnum import ean
from stdnum.eu import eic

import gateway
from gateway.mappers.edi import delfor
from tests.builders.files import EXAMPLES, ROOT
from tests.support import codes, content, convert, refusal

PLAN = (EXAMPLES / "plan.edi").read_bytes()


def test_an_hour_has_no_sixtieth_minute():
    assert codes(refusal(PLAN.replace(b"137:202601191300", b"137:202601191260"))) == ["bad-time"]


def test_the_total_has_a_sign():
    assert codes(refusal(PLAN.replace(b"CNT+1:9.250", b"CNT+1:-9.250"))) == ["control-total"]


def test_a_users_schema_judges_every_point_of_the_output():
    core = (ROOT / "xsd/ess/core.xsd").read_text()
    Path("core.xsd").write_text(core.replace('type="xs:decimal"', 'type="xs:nonNegativeInteger"'))
    Path("own.xsd").write_text((ROOT / "xsd/ess/ScheduleMessage-2.3.xsd").read_text())
    second_is_negative = (
        PLAN.replace(b"12.500", b"12").replace(b"-3.250", b"-3").replace(b"9.250", b"9")
    )
    (found,) = refusal(second_is_negative, "ess-2.3", xsd=Path("own.xsd"))
    assert (found.code, "'-3'" in found.message) == ("invalid-output", True)


def test_a_run_in_a_comment_cannot_be_called_up_by_a_mark_in_the_document():
    xml = convert(PLAN, "ess-2.3")
    period = re.search(rb"<Period>.*</Period>", xml, re.DOTALL)[0]
    one_point = re.sub(rb'<Interval><Pos v="2".*</Interval>', b"<?run 0?>", period)
    assert codes(refusal(xml.replace(period, b"<!--" + period + b"-->" + one_point))) == [
        "positions"
    ]


def test_an_instruction_that_never_ends_is_not_ended_by_a_runs_mark():
    (found,) = refusal(convert(PLAN, "ess-2.3").replace(b"<Period>", b"<?open <Period>"))
    assert (found.code, "PI open" in found.message) == ("malformed-xml", True)


def test_verify_catches_a_writer_that_shifts_the_hours(monkeypatch):
    header_view = delfor.header_view
    monkeypatch.setattr(delfor, "header_view", lambda *given: header_view(*given) | {"offset": "2"})
    assert content(convert(PLAN, "ediel")).interval.start.hour == 22
    with pytest.raises(gateway.Refused, match="reads back differently"):
        convert(PLAN, "ediel", verify=True)


@pytest.mark.parametrize(
    ("stem", "judge", "endings"),
    [
        ("871000200001", ean, string.digits),
        ("10YDK-1--------", eic, string.digits + string.ascii_uppercase + "-"),
    ],
)
def test_check_characters_get_python_stdnums_verdict(stem, judge, endings):
    known = next(
        name for name in (b"8710002000015", b"10YDK-1--------W") if name.startswith(stem.encode())
    )
    warned = [
        codes(gateway.validate(PLAN.replace(known, (stem + last).encode()))) for last in endings
    ]
    assert warned == [
        [] if judge.is_valid(stem + last) else ["check-character"] for last in endings
    ]
