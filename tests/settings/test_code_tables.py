"""A partner's own code tables."""

import pytest

from gateway import SettingsError
from tests.builders.dutch import CAPACITY, GRID, TRADE, dutch, dutch_points
from tests.builders.ediel import plan
from tests.builders.outputs import body, values_of
from tests.builders.times import day
from tests.support import codes, convert, refusal


def test_a_code_table_is_overridden_both_ways():
    own = {"units": {"XMW": "MAW"}, "kinds": {"ediel": "A01 A01 A01 A05"}}
    there = convert(plan(1, unit="XMW"), codes=own)
    assert values_of(there, "ProcessType", "SenderRole", "ReceiverRole", "MeasurementUnit") == [
        "A01",
        "A01",
        "A05",
        "MAW",
    ]
    assert body(convert(there, codes=own, strict=True)) == body(plan(1, unit="XMW"))
    assert codes(refusal(plan(1, unit="XMW"))) == ["bad-code"]


@pytest.mark.parametrize(
    ("kind", "row"), [("transport", "A01 A14 A27 A18"), ("capacity", "A25 A07 A07 A08")]
)
def test_the_type_of_a_dutch_kind_can_be_overridden(kind, row):
    head, form = (GRID, "26E:{}:KW") if kind == "transport" else (CAPACITY, "66:{}:MAW")
    data, own = dutch(kind, *head, *dutch_points([5] * 24, form=form)), {"kinds": {kind: row}}
    there = convert(data, codes=own)
    assert values_of(there, "MessageType", "MeasurementUnit") == [
        row[:3],
        "KWT" if kind == "transport" else "MAW",
    ]
    assert body(convert(there, codes=own)) == body(data)


def test_an_override_that_would_make_an_update_pass_for_a_program_is_refused():
    with pytest.raises(SettingsError, match="another kind: program"):
        convert(
            dutch("update", *TRADE, *dutch_points(day(5))),
            codes={"kinds": {"update": "A01 A19 A08 A04"}},
        )


def test_an_unknown_table_names_the_nearest():
    with pytest.raises(SettingsError, match="'units'"):
        convert(plan(1), codes={"unit": {"X": "MAW"}})
