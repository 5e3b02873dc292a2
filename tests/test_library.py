"""The functions in `gateway`, as a program uses them."""

from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal

import pytest

import gateway
from gateway import Id, Interval, Party, Period, Schedule, Series, Step
from tests.builders.ediel import ediel, ediel_points, group, plan
from tests.builders.edifact import edit, interchange
from tests.builders.ids import OPERATOR, TRADER
from tests.builders.outputs import amounts, body, segments, tagged
from tests.builders.times import JUNE, ends
from tests.support import codes, content

WRONG = edit(plan(5), "CNT+1:5", "CNT+1:6")
MIDNIGHT, NEXT_MIDNIGHT = ends(JUNE)


def built(*periods):
    return Schedule(
        "M1",
        datetime(2026, 1, 10, 9, tzinfo=UTC),
        Party(Id(TRADER, "A10"), "A08"),
        Party(Id(OPERATOR, "A10"), "A04"),
        interval=Interval(MIDNIGHT, NEXT_MIDNIGHT),
        series=(Series("S1", "A07", "MAW", periods),),
    )


def test_translate_gives_documents_and_findings():
    result = gateway.translate(plan("1.50"), to="energinet-v2")
    assert [amounts(document.data) for document in result.documents] == [["1.50"]]
    assert result.findings == ()


def test_refused_has_the_findings_and_the_neighbours():
    both = interchange(
        segments(WRONG)[1:-1],
        [one.replace("UNH+1", "UNH+2") for one in segments(plan(7))[1:-2]]
        + [tagged(plan(7), "UNT")[0][:-1] + "2"],
    )
    with pytest.raises(gateway.Refused, match="control-total") as raised:
        gateway.translate(both)
    assert [amounts(document.data) for document in raised.value.documents] == [["7"]]
    assert codes(raised.value.findings) == ["control-total"]


def test_read_and_validate_do_not_raise_for_a_partner_s_fault():
    (message,) = gateway.read(WRONG)
    assert (message.format, message.content, message.header.id) == ("ediel", None, "M1")
    assert codes(gateway.validate(WRONG)) == codes(message.findings) == ["control-total"]


def test_a_period_is_a_column():
    assert content(plan("1.5", -2)).series[0].periods == (
        Period(MIDNIGHT, Step(60), (Decimal("1.5"), Decimal(-2))),
    )


def test_a_schedule_built_by_a_program_is_written():
    (document,) = gateway.write(
        built(Period(MIDNIGHT, Step(60), (Decimal("1.5"), Decimal("-2E+1")))), "ediel"
    ).documents
    expected = ediel(*group("MEA+AAZ++MAW", *ediel_points(["1.5", -20]), location="S1::91"))
    assert body(document.data) == body(expected)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"values": (1.5,)}, "bad-number"),
        ({"values": (Decimal("NaN"),)}, "bad-number"),
        ({"values": ()}, "bad-number"),
        ({"start": MIDNIGHT.replace(tzinfo=None)}, "bad-time"),
        ({"start": NEXT_MIDNIGHT}, "outside-period"),
        ({"step": Step()}, "resolution"),
        pytest.param({"step": Step(days=1)}, "resolution"),
        pytest.param({"values": (Decimal(1), Decimal(2)), "statuses": ("planned",)}, "bad-code"),
        pytest.param({"statuses": ("guessed",)}, "bad-code"),
    ],
    ids=[
        "float",
        "NaN",
        "no values",
        "no zone",
        "outside",
        "no step",
        "days of no zone",
        "statuses short",
        "odd status",
    ],
)
def test_a_schedule_built_wrongly_is_refused(changes, code):
    with pytest.raises(gateway.Refused, match=code):
        gateway.write(built(replace(Period(MIDNIGHT, Step(60), (Decimal(1),)), **changes)), "ediel")


def test_the_caller_s_mistakes_are_not_refusals():
    with pytest.raises(TypeError, match="bytes"):
        gateway.translate("UNA:+.? '")
    with pytest.raises(gateway.SettingsError, match="'ediel'"):
        gateway.translate(plan(1), "ediell")
