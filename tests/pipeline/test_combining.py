"""`merge` and `match`, as a library and as commands."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

import gateway
from tests.builders.ids import (
    BORDER,
    DE,
    DK1,
    DK2,
    EIC,
    FOREIGNER,
    NL,
    OPERATOR,
    OTHER,
    THIRD,
    TRADER,
)
from tests.builders.outputs import gist, values_of
from tests.builders.portfolios import PARTY, SOLAR, WIND, flat, produced, schedule_of, sent_as
from tests.builders.times import AUTUMN, hours, june
from tests.builders.traffic import new_confirmation, new_plan
from tests.service.support.nominations import document, dutch_program, ediel_plan
from tests.support import codes, content, printed_codes, run


def merged(*inputs, party=TRADER, **options):
    return gateway.merge(inputs, party=party, options=gateway.Options(**options))


def sums(schedule):
    """Each series' type and sides, with its distinct values in order."""
    return {
        (series.business_type, str(series.in_party), str(series.out_party)): [
            str(value.normalize() + 0) for value in dict.fromkeys(series.periods[0].values)
        ]
        for series in schedule.series
    }


def refused(*inputs, **options):
    with pytest.raises(gateway.Refused) as raised:
        merged(*inputs, **options)
    return codes(raised.value.findings, "error")


def files(*inputs):
    names = [f"input-{number}" for number in range(len(inputs))]
    for name, data in zip(names, inputs, strict=True):
        Path(name).write_bytes(data)
    return names


def test_sources_in_any_format_unit_and_resolution_add_up_exactly():
    desk = dutch_program("E1", {OTHER: 10})  # 2500 kWh a quarter-hour
    wind = sent_as(WIND, ediel_plan("P1", {OTHER: "-2.5", THIRD: 4}))
    quarters = flat(["1", "2"] * 48, step="PT15M", unit="KWT", InParty=SOLAR)
    result = merged(desk, wind, schedule_of(SOLAR, quarters))
    assert sums(result) == {
        ("A08", TRADER, OTHER): ["7.501", "7.502"],
        ("A08", TRADER, THIRD): ["4"],
    }
    assert (str(result.sender.id), str(result.receiver.id)) == (TRADER, OPERATOR)


def test_a_trade_counts_by_its_direction_whichever_side_names_the_source():
    sale = flat(3, InParty=OTHER, OutParty=WIND)
    assert sums(merged(schedule_of(WIND, sale), document("D", {OTHER: 10}))) == {
        ("A08", TRADER, OTHER): ["7"]
    }


def test_unsigned_series_keep_their_directions_and_a_signed_one_joins_them():
    bought = flat(5, "B", BusinessType="A02", InParty=WIND)
    sold = flat(2, "S", BusinessType="A02", InParty=OTHER, OutParty=WIND)
    signed = flat([1, -4] * 12)
    assert sums(merged(schedule_of(WIND, bought, sold), schedule_of(TRADER, signed))) == {
        ("A02", TRADER, OTHER): ["6", "5"],
        ("A02", OTHER, TRADER): ["2", "6"],
    }


@pytest.mark.parametrize(("areas", "domain"), [((DK1, DK1), DK1), ((DK1, DK1, DK2), "None")])
def test_the_sum_has_a_domain_only_if_all_of_it_is_in_one_area(areas, domain):
    trades = [flat(1, f"S{n}", InArea=area, OutArea=area) for n, area in enumerate(areas)]
    assert str(merged(schedule_of(TRADER, *trades, Domain=None)).domain) == domain


def test_the_domain_of_an_import_is_the_buyers_area_and_of_an_export_the_sellers():
    abroad = {"BusinessType": "A06", "InArea": DE, "OutArea": DK1}
    export = flat(1, InParty=FOREIGNER, OutParty=TRADER, **abroad)
    assert str(merged(schedule_of(TRADER, export, Domain=None)).domain) == DK1
    assert str(merged(schedule_of(TRADER, flat(1, **abroad), Domain=None)).domain) == DE


def places(schedule):
    """The domain, and each series' area with its first value."""
    areas = {str(series.in_area): series.periods[0].values[0] for series in schedule.series}
    return str(schedule.domain), areas


def test_a_source_that_names_its_area_only_in_its_header_stays_in_that_area():
    danish = schedule_of(WIND, flat(-3, InParty=WIND, InArea=None, OutArea=None), Domain=DK2)
    total = merged(document("D", {OTHER: 10}), danish)
    assert places(total) == ("None", {NL: 10, DK2: -3})
    with pytest.raises(gateway.Refused, match=f"lies in area {DK2}"):
        gateway.write(total, "edine")


@pytest.mark.parametrize(("own", "other"), [("In", "Out"), ("Out", "In")])
def test_a_trade_abroad_keeps_the_home_area_that_only_its_header_names(own, other):
    sides = {
        f"{own}Party": WIND,
        f"{own}Area": None,
        f"{other}Party": FOREIGNER,
        f"{other}Area": DE,
    }
    danish = schedule_of(WIND, flat(3, BusinessType="A06", **sides), Domain=DK2)
    total = merged(document("D", {OTHER: 10}), danish)
    areas = {"In": str(total.series[1].in_area), "Out": str(total.series[1].out_area)}
    assert areas == {own: DK2, other: DE}
    borders = (gateway.KnownBorder(BORDER, "DE", DE),)
    with pytest.raises(gateway.Refused):
        gateway.write(total, "edine", options=gateway.Options(border=borders))


@pytest.mark.parametrize(
    ("domain", "expected"), [(None, (DK1, {DK1: 7})), (DK2, ("None", {DK1: 10, DK2: -3}))]
)
def test_a_source_with_no_area_is_in_the_domain_that_is_set_or_else_with_the_others(
    domain, expected
):
    desk = schedule_of(TRADER, flat(10, InArea=DK1, OutArea=DK1), Domain=None)
    wind = schedule_of(WIND, flat(-3, InParty=WIND, InArea=None, OutArea=None), Domain=None)
    assert places(merged(desk, wind, domain=domain)) == expected


@pytest.mark.parametrize("by_way_of", ["ediel", "json", "energinet-v2"])
def test_an_ediel_receiver_gets_the_serial_ids_also_after_a_lossless_translation(by_way_of):
    plan = gateway.translate(ediel_plan("P1", {OTHER: 1}), by_way_of).documents[0].data
    assert f"LOC+90+T{OTHER}:" in run("merge", *files(plan), "--to", "ediel").stdout


@pytest.mark.parametrize("flag", ["--as", "--receiver"])
@pytest.mark.parametrize("typed", ["8710001123465", "11XEXAMPEL-----F"])
def test_a_mistyped_id_is_refused(flag, typed):
    result = run("merge", *files(document("D", {OTHER: 10})), flag, typed)
    assert (result.exit_code, f"{typed} has a wrong" in result.stderr) == (2, True)


def test_production_is_not_netted_against_consumption():
    sides = {"InParty": None, "InArea": None, "OutParty": SOLAR, "OutArea": NL}
    consumed = flat(7, "LOAD", BusinessType="A04", **sides)
    result = merged(
        schedule_of(WIND, produced(30, WIND)), schedule_of(SOLAR, produced(3, SOLAR), consumed)
    )
    assert sums(result) == {("A01", TRADER, "None"): ["33"], ("A04", "None", TRADER): ["7"]}


def test_series_of_other_areas_or_metering_points_stay_apart():
    elsewhere = produced(2, SOLAR, "DK", InArea=DK1)
    metered = produced(4, SOLAR, "MP", MeteringPointIdentification="871234500000010012")
    result = merged(schedule_of(WIND, produced(1, WIND)), schedule_of(SOLAR, elsewhere, metered))
    assert [series.periods[0].values[0] for series in result.series] == [1, 2, 4]


def test_rounding_happens_once_on_the_sum():
    """Each source has 0.4 kWh a quarter-hour, which alone would round to nothing."""
    inputs = [schedule_of(party, flat("0.0016", InParty=party)) for party in (TRADER, WIND, SOLAR)]
    result = run("merge", *files(*inputs), "--as", TRADER, "--to", "edine", "--rounding", "half-up")
    assert gist(result.stdout_bytes).split()[2:] == ["1"]


def test_a_trade_between_two_sources_is_dropped():
    desk = document("D", {WIND: 30, OTHER: -30})
    wind = schedule_of(WIND, produced(30, WIND), flat(30, InParty=TRADER, OutParty=WIND))
    assert sums(merged(desk, wind)) == {
        ("A08", TRADER, OTHER): ["-30"],
        ("A01", TRADER, "None"): ["30"],
    }


@pytest.mark.parametrize("wind_sells", [{PARTY: -29}, {PARTY: 30}, {OTHER: 1}])
def test_an_internal_trade_whose_sides_differ_is_refused(wind_sells):
    inputs = document("D", {WIND: 30}), sent_as(WIND, document("W", wind_sells))
    assert refused(*inputs) == ["sides-differ"]
    assert ("A08", TRADER, TRADER) not in sums(merged(*inputs, tolerate=("sides-differ",)))


def test_a_sale_to_a_party_that_sends_nothing_itself_needs_no_other_side():
    wind = schedule_of(WIND, produced(30, WIND), flat(30, InParty=TRADER, OutParty=WIND))
    assert sums(merged(wind)) == {("A01", TRADER, "None"): ["30"]}


def test_a_trade_between_two_sources_across_a_border_counts_once():
    flow = flat(8, BusinessType="A06", InParty=TRADER, OutParty=FOREIGNER, OutArea=DE)
    result = merged(schedule_of(TRADER, flow), schedule_of(FOREIGNER, flow, Domain=DE))
    assert sums(result) == {("A06", TRADER, TRADER): ["8"]}
    assert (str(result.series[0].in_area), str(result.series[0].out_area)) == (NL, DE)


def test_a_source_for_part_of_the_day_adds_nothing_to_the_rest():
    result = merged(
        document("D", {OTHER: 1}), sent_as(WIND, document("W", {OTHER: 2}, 1, (12, 24)))
    )
    assert list(result.series[0].periods[0].values) == [1] * 12 + [3] * 12


def test_a_day_of_25_hours_keeps_them_all():
    hourly = flat(list(range(25)), span=AUTUMN, unit="MWH")
    quarters = flat(1, span=AUTUMN, step="PT15M", count=100, unit="MWH", InParty=WIND)
    result = merged(
        schedule_of(TRADER, hourly, span=AUTUMN), schedule_of(WIND, quarters, span=AUTUMN)
    )
    assert list(result.series[0].periods[0].values) == [n // 4 + 4 for n in range(100)]


VERSIONS = {
    "one XML id": (document("A", {OTHER: 1}), document("A", {THIRD: 2}, 2)),
    "the same file": (document("A", {OTHER: 1}),) * 2,
    "two Dutch programs": (dutch_program("E1", {OTHER: 1}), dutch_program("E2", {THIRD: 2})),
    "a Dutch program and XML": (document("A", {OTHER: 1}), dutch_program("E2", {THIRD: 2})),
    "an Ediel serial id": (ediel_plan("P1", {OTHER: 1}), ediel_plan("P2", {OTHER: 2})),
    "an Ediel replacement": (
        ediel_plan("P1", {OTHER: 1}),
        ediel_plan("P2", {THIRD: 2}, replaces="P1"),
    ),
}


@pytest.mark.parametrize("inputs", VERSIONS.values(), ids=VERSIONS)
def test_two_versions_of_one_schedule_are_refused(inputs):
    assert refused(*inputs) == refused(*reversed(inputs)) == ["two-versions"]


def test_schedules_that_a_program_has_read_are_versions_if_they_share_a_series():
    first, second = (content(dutch_program(name, {OTHER: 1})) for name in ("E1", "E2"))
    assert refused(first, second) == ["two-versions"]


def test_two_versions_and_other_days_can_be_tolerated():
    later = sent_as(WIND, document("W", {OTHER: 5}, 1, (24, 48)))
    inputs = document("A", {OTHER: 1}), document("A", {OTHER: 2}, 2), later
    result = merged(*inputs, tolerate=("two-versions", "other-days"))
    assert sums(result) == {("A08", TRADER, OTHER): ["3", "5"]}


def test_two_documents_of_one_sender_add_up_unless_they_share_a_series():
    result = merged(document("A", {OTHER: 1}), document("B", {THIRD: 2}), party=None)
    assert sums(result) == {("A08", TRADER, OTHER): ["1"], ("A08", TRADER, THIRD): ["2"]}
    assert refused(document("A", {OTHER: 1}), document("B", {OTHER: 2})) == ["two-versions"]


def test_a_sender_cannot_nominate_another_senders_trade():
    others_trade = schedule_of(SOLAR, flat(3, InParty=WIND, OutParty=OTHER))
    assert refused(sent_as(WIND, document("W", {OTHER: 3})), others_trade) == ["cannot-hold"]


def test_a_sender_under_both_of_its_ids_is_one_sender():
    inputs = sent_as(OTHER, document("A", {THIRD: 1})), schedule_of(EIC, name="A", version=2)
    options = gateway.Options(party=(gateway.KnownParty(OTHER, EIC),))
    with pytest.raises(gateway.Refused, match="two-versions"):
        gateway.merge(inputs, options=options)


@pytest.mark.parametrize(
    "other, code",
    [
        (sent_as(WIND, document("W", {OTHER: 2}, 1, (24, 48))), "other-days"),
        (sent_as(WIND, document("U", {OTHER: 2}, ProcessType="A02")), "not-combinable"),
        (new_confirmation("C", "D", 1, 5), "not-combinable"),
        (sent_as(WIND, new_plan("P")), "cannot-hold"),
        (schedule_of(WIND, flat(1, InParty=OTHER, OutParty=THIRD)), "cannot-hold"),
        (schedule_of(WIND, flat(1, step="P1D", count=1, unit="MWH", InParty=WIND)), "inexact"),
    ],
)
def test_what_has_no_certain_sum_is_refused(other, code):
    assert set(refused(document("D", {OTHER: 1}), other)) == {code}


def test_updates_add_up_to_an_update():
    update = document("U", {OTHER: 2}, ProcessType="A02")
    result = merged(update, sent_as(WIND, update))
    assert (result.kind, sums(result)) == ("update", {("A08", TRADER, OTHER): ["4"]})


def test_the_sum_keeps_its_id_when_a_source_corrects_its_program():
    wind = sent_as(WIND, document("W", {OTHER: 2}))
    first, second = (merged(dutch_program(name, {OTHER: 1}), wind) for name in ("E1", "E2"))
    assert first.id == second.id


def test_the_command_writes_the_sum_with_the_given_id_and_version():
    names = files(document("D", {OTHER: 1}), sent_as(WIND, dutch_program("E", {OTHER: 2})))
    flags = "--as", TRADER, "--message-id", "BRP", "--message-version", 3, "--receiver", THIRD
    assert run("merge", *names, *flags, "-o", "sum.xml").exit_code == 0
    data = Path("sum.xml").read_bytes()
    assert (gist(data), values_of(data, "ReceiverIdentification")) == ("XML BRP/3 3", [THIRD])


def test_the_command_needs_the_party_if_there_are_several_senders():
    result = run(
        "merge", *files(document("D", {OTHER: 1}), sent_as(WIND, document("W", {OTHER: 1})))
    )
    assert (result.exit_code, result.stdout, "--as" in result.stderr) == (2, "", True)


def test_the_command_writes_nothing_if_an_input_is_refused():
    result = run("merge", *files(document("D", {OTHER: 1}), b"UNB"), "-o", "sum.xml")
    assert (result.exit_code, Path("sum.xml").exists()) == (1, False)


def test_the_command_never_writes_over_an_input():
    (name,) = files(data := document("D", {OTHER: 1}))
    assert run("merge", name, "-o", name, "--force").exit_code == 2
    assert Path(name).read_bytes() == data


def test_a_sum_of_several_days_is_a_dutch_program_for_each():
    two_days = flat(1, span=june(15, 16), count=48)
    names = files(schedule_of(TRADER, two_days, span=june(15, 16)))
    assert run("merge", *names, "--to", "edine").exit_code == 2
    assert run("merge", *names, "--to", "edine", "-o", "out/").exit_code == 0
    assert len(list(Path("out").iterdir())) == 2


# Matching


def matched(*inputs):
    result = run("match", *files(*inputs), "--json")
    rows = json.loads(result.stdout)["differences"]
    return result.exit_code, [(f"{r['start']}/{r['end']}", r["a"], r["b"]) for r in rows]


def test_only_the_trades_between_the_two_senders_are_compared():
    ours = dutch_program("E1", {WIND: 10, OTHER: 3})
    theirs = sent_as(WIND, ediel_plan("P1", {PARTY: -10, THIRD: 7}))
    assert matched(ours, theirs) == matched(theirs, ours) == (0, [])


def test_each_interval_that_differs_is_listed_from_each_side():
    sold = flat([10, 8, 0, *[10] * 21], BusinessType="A02", InParty=TRADER, OutParty=WIND)
    inputs = document("D", {WIND: 10}), schedule_of(WIND, sold)
    assert matched(*inputs) == (1, [(hours(1, 2), "10", "-8"), (hours(2, 3), "10", "0")])
    assert run("match", *files(*inputs)).stdout.splitlines()[0] == (
        f"2026-06-15 01:00 to 02:00 CEST: {TRADER} buys 10 MW, and {WIND} sells 8 MW"
    )


def test_two_parties_that_both_buy_do_not_match():
    code, rows = matched(document("D", {WIND: 10}), sent_as(WIND, document("W", {PARTY: 10})))
    assert (code, len(rows), rows[0][1:]) == (1, 24, ("10", "10"))


def test_a_trade_that_one_side_lacks_does_not_match():
    code, rows = matched(document("D", {WIND: 10}), sent_as(WIND, document("W", {OTHER: 1})))
    assert (code, len(rows)) == (1, 24)


def test_equal_net_values_do_not_match_if_both_sides_give_other_purchases_and_sales():
    def gross(party, bought, sold):
        purchase = flat(bought, "B", BusinessType="A02", InParty=TRADER, OutParty=WIND)
        return schedule_of(
            party, purchase, flat(sold, "S", BusinessType="A02", InParty=WIND, OutParty=TRADER)
        )

    assert len(matched(gross(TRADER, 100, 94), gross(WIND, 6, 0))[1]) == 48


def test_the_same_trade_in_another_area_does_not_match():
    theirs = flat(10, OutParty=WIND, InArea=DK1, OutArea=DK1)
    assert matched(document("D", {WIND: 10}), schedule_of(WIND, theirs, Domain=DK1))[0] == 1


def test_hourly_values_match_quarter_hours_only_if_each_quarter_does():
    uneven = flat([9, 11] * 48, step="PT15M", OutParty=WIND)
    _, rows = matched(document("D", {WIND: 10}), schedule_of(WIND, uneven))
    assert {Decimal(a) + Decimal(b) for _, a, b in rows} == {1, -1}


def test_no_trade_between_the_two_is_not_called_a_match():
    result = run(
        "match", *files(document("D", {OTHER: 1}), sent_as(WIND, document("W", {OTHER: 1})))
    )
    assert (result.exit_code, "nothing was compared" in result.stdout) == (1, True)


def test_two_schedules_of_one_sender_are_not_matched():
    result = run("match", *files(document("A", {OTHER: 1}), document("B", {OTHER: 1})))
    assert (result.exit_code, printed_codes(result.stderr)) == (1, ["not-combinable"])
