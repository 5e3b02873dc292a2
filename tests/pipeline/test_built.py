"""What a program builds is refused with a clear message, or reads back the same."""

from dataclasses import fields, replace
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gateway
from gateway import Id, Interval, Party, Period, Schedule, Series, Step
from gateway.model.acknowledgements import FaultySeries
from tests.builders.acknowledgements import aperak
from tests.builders.ids import NL, OPERATOR, OTHER, TRADER
from tests.builders.times import JUNE, ends
from tests.support import FORMATS, content

MIDNIGHT, NEXT_MIDNIGHT = ends(JUNE)
PERIOD = {"start": MIDNIGHT, "step": Step(15), "values": (Decimal(4), Decimal(-8)) * 48}
SERIES = {
    "id": "S1",
    "business_type": "A08",
    "unit": "KWH",
    "in_party": Id.of(TRADER),
    "out_party": Id.of(OTHER),
    "in_area": Id.of(NL),
    "out_area": Id.of(NL),
}
HEADER = {
    "id": "M1",
    "created": datetime(2026, 6, 14, 9, tzinfo=UTC),
    "sender": Party(Id.of(TRADER), "A08"),
    "receiver": Party(Id.of(OPERATOR), "A04"),
    "interval": Interval(MIDNIGHT, NEXT_MIDNIGHT),
    "domain": Id.of(NL),
}
LEFT_OUT = object()
ODD_VALUES = [
    *(LEFT_OUT, None, "", " ", "false", "A01", "a\x00b", "\ud800", "X" * 600, TRADER, b"A01"),
    *(0, -1, 2, 1000, True, 1.5, Decimal(1), [], (), {}, ("A01",), [Decimal(4)] * 96),
    *((1.5,) * 96, (4,) * 96, (Decimal("1E+400"),) * 96, (Decimal("Infinity"),) * 96),
    *(date(2026, 6, 15), MIDNIGHT.replace(tzinfo=None), MIDNIGHT + timedelta(seconds=1)),
    *(MIDNIGHT.astimezone(timezone(timedelta(hours=2))), datetime.max.replace(tzinfo=UTC)),
    *((MIDNIGHT, NEXT_MIDNIGHT), Interval(NEXT_MIDNIGHT, MIDNIGHT), Interval("a", "b")),
    *(Step(), Step(-15), Step(10**12), Step(days=1, zone="Nowhere"), timedelta(minutes=15)),
    *(Party(), Party(TRADER), Party(Id.of(TRADER)), Id("", ""), Id(TRADER, ""), Id(1, "A10")),
]
FIELDS = [
    (record, field.name)
    for record in (Schedule, Series, Period)
    for field in fields(record)
    if field.compare
]


def build(changes):
    def make(record, given):
        own = {name: value for (owner, name), value in changes.items() if owner is record}
        return record(**{k: v for k, v in (given | own).items() if v is not LEFT_OUT})

    series = make(Series, SERIES | {"periods": (make(Period, PERIOD),)})
    return make(Schedule, HEADER | {"series": (series,)})


def energies(schedule):
    """In kWh, for the two units that the writers choose here."""
    factors = {"KWH": 1, "MWH": 1000}
    return [
        (series.in_party, series.out_party, start, end, value * factors[series.unit])
        for series in schedule.series
        for start, end, value, _ in series.points()
    ]


@settings(max_examples=max(600, settings.default.max_examples))
@given(
    st.dictionaries(st.sampled_from(FIELDS), st.sampled_from(ODD_VALUES), min_size=1, max_size=2),
    st.sampled_from([*FORMATS, "json", "csv"]),
)
def test_a_schedule_with_odd_fields_is_refused_or_reads_back_the_same(changes, to):
    try:
        schedule = build(changes)
    except TypeError:  # Python itself says that a required argument is missing
        return
    try:
        (document,) = gateway.write(schedule, to).documents
    except gateway.Refused as refused:
        errors = [finding for finding in refused.findings if finding.severity == "error"]
        assert all(error.message and error.hint and error.code != "internal" for error in errors)
        return
    back = content(document.data)
    assert back.id.strip() and back.created == schedule.created.replace(second=back.created.second)
    assert (back.sender.id, back.receiver.id) == (schedule.sender.id, schedule.receiver.id)
    assert (back.interval, back.test) == (schedule.interval, schedule.test)
    assert energies(back) == energies(schedule)


@pytest.mark.parametrize("to", [*FORMATS, "json", "csv", "xlsx"])
def test_the_schedule_that_those_start_from_is_written(to):
    (document,) = gateway.write(build({}), to).documents
    assert energies(content(document.data)) == energies(build({}))


@pytest.mark.parametrize("name", ["id", "created", "sender", "receiver", "interval"])
def test_a_field_that_is_left_out_is_named(name):
    with pytest.raises(gateway.Refused, match=f"missing-value: Schedule has no {name}"):
        gateway.write(build({(Schedule, name): LEFT_OUT}), "cim-5.2")


def test_a_field_of_the_wrong_type_is_named():
    with pytest.raises(gateway.Refused, match=r"series\[0\].in_party is '87\d+'; expected .* Id"):
        gateway.write(build({(Series, "in_party"): TRADER}))


def test_lists_may_stand_for_tuples():
    schedule = build({(Period, "values"): list(PERIOD["values"])})
    result = gateway.write(replace(schedule, series=list(schedule.series)))
    assert result.documents[0].data == gateway.write(build({})).documents[0].data


def test_a_context_is_checked_too():
    with pytest.raises(gateway.SettingsError, match=r"context.message_version is 0"):
        gateway.write(build({}), context=gateway.Context(message_version=0))


def test_a_verdict_that_its_reasons_contradict_is_refused():
    rejection = replace(content(aperak("27")), reasons=(gateway.Reason("A02"),))
    assert gateway.write(rejection).documents
    with pytest.raises(gateway.Refused, match="the verdict is accepted, but the reason A02 says"):
        gateway.write(replace(rejection, verdict="accepted"))


@pytest.mark.parametrize("given", [{"xsd": ""}, {"xsd": [""]}, {"template": ""}])
def test_an_empty_path_is_not_the_current_folder(given):
    with pytest.raises(gateway.SettingsError, match="expected a path"):
        gateway.Options(**given)


def test_an_acceptance_with_a_faulty_series_is_written_as_it_was_read():
    faulty = (FaultySeries("S1", 1, (gateway.Reason("A20"),)),)
    partial = replace(content(aperak("34")), reasons=(), faulty_series=faulty)
    data = gateway.write(partial, "ess-2.3").documents[0].data.replace(b'"A03"', b'"A01"')
    as_read = content(data)
    assert (as_read.verdict, as_read.reasons[0].code) == ("partial", "A01")
    assert content(gateway.write(as_read, "json").documents[0].data) == as_read
