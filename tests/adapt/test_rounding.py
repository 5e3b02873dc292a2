"""An interval that netted to zero still does after rounding."""

from hypothesis import given
from hypothesis import strategies as st

from tests.builders.ess import INWARD, SALE, ess_period, ess_schedule, ess_series
from tests.builders.ids import OTHER, THIRD
from tests.builders.outputs import delfor_lines
from tests.builders.times import day
from tests.support import convert, remarks, told

PARTIES = (OTHER, THIRD, "8710004000013", "8710005000012")


def trade(party, value):
    return ess_series(ess_period(day(value)), id=f"T{party}", OutParty=party)


def first_values(data, rounding="half-up"):
    written = convert(data, "edine", rounding=rounding, verify=True)
    return [line[0][2] for line in delfor_lines(written)]


@given(
    st.lists(st.decimals(-999, 999, places=2), min_size=1, max_size=3),
    st.sampled_from(["half-up", "half-even", "down"]),
)
def test_a_balanced_interval_stays_so_and_each_value_goes_to_a_neighbour(values, rounding):
    values = [*values, -sum(values)]
    rounded = first_values(ess_schedule(*map(trade, PARTIES, values)), rounding)
    assert sum(rounded) == 0
    assert all(abs(new - old) < 1 for new, old in zip(rounded, values, strict=True))


def test_a_trade_moves_before_a_border_line_and_is_named():
    """0.4 + 0.4 - 0.8 rounds to 0 + 0 - 1."""
    data = ess_schedule(
        ess_series(ess_period(day("0.4")), id="IMPORT", **INWARD),
        trade(OTHER, "0.4"),
        trade(THIRD, "-0.8"),
    )
    border, *trades = first_values(data)
    assert (border, sum(trades)) == (0, 0)
    assert f"T{OTHER}" in told(
        each for each in remarks(data, "edine", rounding="half-up") if each.code == "rounded"
    )


def test_an_interval_that_did_not_net_to_zero_is_plainly_rounded():
    assert first_values(ess_schedule(trade(OTHER, "0.4"), trade(THIRD, "0.4"))) == [0, 0]


def test_an_unsigned_sale_counts_against_a_purchase():
    sale = ess_series(ess_period(day("1.2")), id="SALE", BusinessType="A02", **SALE)
    data = ess_schedule(sale, trade(THIRD, "0.6"), trade(PARTIES[2], "0.6"))
    assert sum(first_values(data)) == 0
