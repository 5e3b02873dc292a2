"""Units, resolution and rounding."""

import decimal

import pytest

from tests.builders.ediel import ediel, ediel_points, group, plan
from tests.builders.ess import METERED, ess_period, ess_schedule, ess_series
from tests.builders.ids import product_of
from tests.builders.outputs import amounts, body, tagged, values_of
from tests.builders.times import AUTUMN, JUNE, SPRING, day, ends, hours
from tests.support import codes, convert, refusal, remarks, told


def one(values, span, step, unit):
    return ess_schedule(ess_series(ess_period(values, span, step), unit=unit), span=span)


@pytest.mark.parametrize(
    ("value", "unit", "span", "step", "target", "wanted"),
    [
        (250, "KWH", hours(0, 0.25), "PT15M", "MAW", "1"),
        (-1, "KWH", hours(0, 0.25), "PT15M", "MAW", "-0.004"),
        (1, "MAW", hours(0, 0.25), "PT15M", "KWH", "250"),
        (3, "MAW", hours(0, 0.5), "PT30M", "MWH", "1.5"),
        (2, "MAW", hours(0, 1), "PT1H", "KWT", "2000"),
        (1, "KWH", hours(0, 1), "PT1H", "GWH", "0.000001"),
        (4, "GWH", hours(0, 1), "PT1H", "KWH", "4000000"),
        (1, "MAW", SPRING, "P1D", "MWH", "23"),
        (50, "MWH", AUTUMN, "P1D", "MAW", "2"),
        (1, "MAW", "2026-09-30T22:00Z/2026-10-31T23:00Z", "P1M", "MWH", "745"),
        (1, "MAW", "2027-12-31T23:00Z/2028-12-31T23:00Z", "P1Y", "MWH", "8784"),
    ],
)
def test_a_unit_converts_by_the_interval_s_true_length(value, unit, span, step, target, wanted):
    there = convert(
        one([value], span, step, unit), "energinet-v2", unit=target, strict=True, verify=True
    )
    assert values_of(there, "Product", "MeasurementUnit", "Qty") == [
        product_of(target),
        target,
        wanted,
    ]


@pytest.mark.parametrize("to", ["energinet-v2", "ediel"])
@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ("-33.020", "-33.020"),
        ("2.675", "2.675"),
        ("-0.0", "0.0"),
        ("0.00000001", "0.00000001"),
        ("9" * 15, "9" * 15),
    ],
)
def test_a_number_keeps_its_digits(to, given, wanted):
    assert amounts(convert(plan(given), to)) == [wanted]


def test_the_caller_s_decimal_context_does_not_matter():
    data = plan("123456.789", "-0.001")
    with decimal.localcontext(prec=2):
        there = convert(data, "ediel", unit="KWT")
    assert (amounts(there), tagged(there, "CNT")) == (["123456789", "-1"], ["CNT+1:123456788"])


def test_what_does_not_fit_15_digits_is_refused_for_edifact_alone():
    data = one(["12345678901234.567"], hours(0, 1), "PT1H", "MAW")
    assert codes(refusal(data, "ediel")) == ["cannot-hold"]
    assert amounts(convert(data, "ess-2.3")) == ["12345678901234.567"]


def test_a_fraction_of_a_kwh_is_refused_and_names_the_setting():
    errors = refusal(one(day("0.001"), JUNE, "PT15M", "MAW"))
    assert codes(errors) == ["inexact"]
    assert "0.25 kWh" in told(errors) and "rounding" in told(errors)


@pytest.mark.parametrize(
    ("rounding", "wanted", "largest"),
    [
        ("half-up", ["1", "2", "-3", "1", "0"], "0.5"),
        ("half-even", ["0", "2", "-2", "1", "0"], "0.5"),
        ("down", ["0", "1", "-2", "0", "0"], "0.75"),
    ],
)
def test_rounding_reports_its_largest_change(rounding, wanted, largest):
    data = one(day("0.5", "1.5", "-2.5", "0.75", "-0.25"), JUNE, "PT15M", "KWH")
    assert amounts(convert(data, rounding=rounding, verify=True))[:5] == wanted
    assert f"largest change is {largest}," in told(remarks(data, rounding=rounding))
    assert "rounded" in codes(refusal(data, rounding=rounding, strict=True))


def test_decimals_limits_the_output():
    assert codes(refusal(plan("2.675"), decimals=2)) == ["inexact"]
    assert amounts(convert(plan("2.675"), decimals=2, rounding="half-up")) == ["2.68"]
    assert amounts(convert(plan("2.500"), decimals=2, strict=True)) == ["2.5"]


def test_a_division_without_end_is_refused():
    assert codes(refusal(one([1], JUNE, "P1D", "MWH"), "ess-2.3", unit="MAW")) == ["inexact"]


@pytest.mark.parametrize(
    ("unit", "value", "each"), [("MAW", 2, "500"), ("KWH", 100, "25"), ("MWH", -1, "-250")]
)
def test_hours_are_spread_over_the_dutch_quarters(unit, value, each):
    assert amounts(convert(one(day(value, size=24), JUNE, "PT1H", unit))) == [each] * 4 + ["0"] * 92


@pytest.mark.parametrize(
    ("unit", "values", "wanted", "losses"),
    [
        ("MAW", [2] * 4, "2", []),
        ("KWH", [2] * 4, "8", []),
        ("MAW", [1, 2, 3, 4], "2.5", ["averaged"]),
        ("KWH", [1, 2, 3, -4], "2", ["averaged"]),
    ],
)
def test_quarters_join_into_an_hour(unit, values, wanted, losses):
    data = one(values, hours(0, 1), "PT15M", unit)
    assert amounts(convert(data, "energinet-v2", resolution="PT1H", verify=True)) == [wanted]
    assert codes(remarks(data, "energinet-v2", resolution="PT1H")) == losses


def test_joining_needs_the_setting_even_where_the_target_demands_it():
    data = ess_schedule(
        ess_series(ess_period([4] * 96), unit="KWT", **METERED),
        MessageType="A14",
        ProcessType="A14",
    )
    assert "--resolution" in told(refusal(data))
    assert amounts(convert(data, resolution="PT1H", grid_sign="production")) == ["4"] * 24


@pytest.mark.parametrize(
    "span", [hours(0, 0.75), hours(0.25, 1.25)], ids=["part of an hour", "off the hour"]
)
def test_joining_never_invents_values(span):
    size = (ends(span)[1] - ends(span)[0]).seconds // 900
    assert codes(refusal(one([1] * size, span, "PT15M", "MAW"), "ess-2.3", resolution="PT1H")) == [
        "resolution"
    ]


@pytest.mark.parametrize(
    "details",
    [
        ["MEA+AAZ++MWH", "CUX+2:DKK", *ediel_points([-8])],
        ["MEA+AAZ++CEL", *ediel_points([-8])],
        ["MEA+AAZ++KVR", *ediel_points([-8])],
        ["MEA+AAZ++MWH", *ediel_points([8], status="346")],
        ["MEA+AAZ++MWH", *ediel_points([0], status="Z03")],
        ["MEA+AAZ++MAW", "QTY+136:-8", "DTM+324:202606150300:203"],
    ],
    ids=["price", "temperature", "reactive power", "count", "no value", "instant"],
)
def test_only_active_power_and_energy_are_converted_spread_or_split(details):
    data, options = (
        ediel(*group(*details)),
        {"unit": "KWH", "resolution": "PT15M", "signs": "split"},
    )
    assert body(convert(data, "ediel", **options)) == body(data)
    assert "not-converted" in codes(remarks(data, "ediel", "warning", **options))


def test_a_reactive_product_in_the_default_unit_is_not_converted():
    there = convert(ediel(*group(*ediel_points([1]), product="8716867000023:::9")), unit="KWH")
    assert values_of(there, "Product", "Qty") == ["8716867000023", "1"]
