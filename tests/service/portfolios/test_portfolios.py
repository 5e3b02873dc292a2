"""Several sources are nominated as one, and each hears only of its own values."""

import json
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest

from gateway import SettingsError
from gateway.service import backups, credentials
from gateway.service.monitoring import alarms
from tests.builders.ess import FROM_OPERATOR, ess_schedule
from tests.builders.ids import OPERATOR, OTHER, TRADER
from tests.builders.outputs import values_of
from tests.builders.portfolios import PARTY, SOLAR, WIND, flat, produced, schedule_of, sent_as
from tests.builders.sheets import SHEET_TOML
from tests.builders.times import AUTUMN, SPRING
from tests.builders.traffic import acknowledgement_of, new_plan, new_reqdoc
from tests.service.support.harness import REPLACES, operator, partner, wait_for
from tests.service.support.nominations import (
    AFTERNOON,
    NEXT_DAY,
    TWO_DAYS,
    X,
    Y,
    document,
    dutch_program,
    ediel_plan,
    sheet,
)
from tests.service.support.portfolios import (
    SOURCES,
    nominated,
    portfolio,
    position_rows,
    with_portfolio,
)
from tests.service.support.probes import (  # noqa: F401
    alarm_kinds,
    got,
    heard,
    rows,
    states,
    whole_files,
)
from tests.service.support.receivers import read
from tests.service.support.web import client, words
from tests.support import run

DAY, NAME, NEXT_NAME = date(2026, 6, 15), f"{TRADER}-20260615", f"{TRADER}-20260616"
GERMANY = "10YDE-EON------1"
MORNING_BEFORE = datetime(2026, 6, 14, 6, tzinfo=UTC)


@pytest.fixture(autouse=True)
def day_before(site):
    site.now = MORNING_BEFORE


def wind(name, trades, minute=0, **more):
    return sent_as(WIND, dutch_program(name, trades, minute=minute, **more))


def solar(name, trades, **more):
    return sent_as(SOLAR, ediel_plan(name, trades, **more))


def answer(site, version, code="A01", name=NAME, **details):
    site.send("operator", acknowledgement_of(name, version, code, **details))


def all_heard(site):
    return {name: said for name in ("desk", "wind", "solar") if (said := heard(site, name))}


def series_for(data, counterparty):
    return next(series for series, party, _ in read(data).values if party == counterparty)


def confirmation(version, trades, name=None, type="A08"):
    named = f'<gw:ConfirmedMessage v="{NAME}"/><gw:ConfirmedVersion v="{version}"/>'
    extensions = (
        f'<gw:Extensions xmlns:gw="urn:delfor-gateway:extensions:1">{named}</gw:Extensions>'
    )
    series = (flat(value, party, OutParty=party) for party, value in trades.items())
    header = {"MessageIdentification": name or f"C{version}", "MessageType": type}
    return ess_schedule(extensions, *series, **header, **FROM_OPERATOR)


def test_a_source_that_names_its_area_only_in_its_header_stays_in_that_area(site):
    site = with_portfolio(site)
    abroad = flat(-3, InParty=WIND, InArea=None, OutArea=None)
    site.send("desk", document("D", {X: 10}))
    site.send("wind", schedule_of(WIND, abroad, Domain=GERMANY))
    areas = values_of(site.take("operator")[-1], "InArea")
    assert sorted(areas) == sorted([GERMANY, "10YNL----------L"])


def test_each_change_sends_the_next_version_of_the_sum(each_site):
    site = with_portfolio(each_site)
    site.send("desk", document("D", {X: 10}))
    site.send("wind", wind("E1", {X: -4, Y: 8}))
    site.send("solar", solar("P1", {Y: "0.5"}))
    site.send("wind", wind("E2", {X: -3}, 1))
    assert nominated(site) == [
        (1, {X: 10}),
        (2, {X: 6, Y: 8}),
        (3, {X: 6, Y: 8.5}),
        (4, {X: 7, Y: 0.5}),
    ]
    assert (all_heard(site), alarm_kinds(site)) == ({}, [])
    answer(site, 4)
    assert all_heard(site) == {"desk": ["D/1 yes"], "wind": ["E2 yes"], "solar": ["P1 yes"]}


def test_a_source_may_address_the_portfolios_party(site):
    with_portfolio(site).send(
        "wind", wind("E1", {X: 4}).replace(OPERATOR.encode(), TRADER.encode())
    )
    assert (nominated(site), site.take("desk")) == ([(1, {X: 4})], [])
    answer(site, 1)
    assert heard(site, "wind") == ["E1 yes"]


def test_a_dutch_receiver_gets_the_sum_as_one_program(site):
    with_portfolio(site, 'wait_for = ["desk", "wind"]', format="edine")
    site.send("desk", document("D", {X: 10}))
    site.send("wind", wind("E1", {X: -4, Y: 8}))
    assert nominated(site) == [(1, {X: 6, Y: 8})]


def test_sources_that_send_under_one_id_are_added_and_never_held(site):
    as_trader = f'sends_for = ["{TRADER}"]'
    sources = (
        SOURCES[0],
        partner("wind", WIND, "xlsx", as_trader),
        partner("solar", SOLAR, "cim-5.2", as_trader),
    )
    site.configure(f"[sheet]\n{SHEET_TOML}", *sources, operator(), portfolio())
    site.send("desk", same := document("1", {X: 10}))
    site.send("solar", same)
    site.send("wind", sheet({X: 1}))
    site.send("solar", same)
    assert (nominated(site)[-1], alarm_kinds(site)) == ((3, {X: 21}), [])


def test_a_correction_of_the_afternoon_keeps_the_morning(site):
    with_portfolio(site).send("solar", solar("P1", {X: 1}))
    site.send("desk", document("D", {X: 10}))
    site.send("solar", solar("P2", {X: 2}, period=AFTERNOON, minute=1))
    assert list(read(site.take("operator")[-1]).values.values()) == [11] * 48 + [12] * 48


def test_a_day_that_a_source_withdraws_is_nominated_without_it(site):
    with_portfolio(site).send("desk", document("D", {X: 10}, 1, TWO_DAYS))
    assert nominated(site) == [(1, {X: 10})] * 2
    site.send("desk", document("D", {X: 10}, 2))
    assert nominated(site) == [(2, {X: 10}), (2, {X: 0})]


def test_a_source_of_two_days_is_accepted_only_when_both_are(site):
    with_portfolio(site).send("desk", document("D", {X: 10}, 1, TWO_DAYS))
    answer(site, 1)
    assert all_heard(site) == {}
    answer(site, 1, name=NEXT_NAME)
    assert all_heard(site) == {"desk": ["D/1 yes"]}


def test_an_update_adds_once_and_not_at_all_if_it_is_rejected(site):
    with_portfolio(site).send("desk", document("D", {X: 10}))
    answer(site, 1)
    site.send("desk", document("U1", {X: 2}, ProcessType="A02"))
    answer(site, 2, "A02")
    site.send("desk", document("U2", {X: 3}, ProcessType="A02"))
    site.send("wind", wind("E1", {X: 100}))
    assert [sums[X] for _, sums in nominated(site)] == [10, 12, 13, 113]
    assert heard(site, "desk") == ["D/1 yes", "U1/1 no"]


def test_an_update_is_not_rejected_while_another_version_with_it_may_be_accepted(site):
    with_portfolio(site).send("desk", document("U1", {X: 2}, ProcessType="A02"))
    site.send("wind", wind("E1", {X: 100}))
    answer(site, 2, "A02")
    assert all_heard(site) == {"wind": ["E1 no"]}
    answer(site, 1)
    assert all_heard(site) == {"desk": ["U1/1 yes"]}


# Verdicts


def test_a_rejected_version_rejects_only_the_values_that_were_new_in_it(site):
    with_portfolio(site).send("desk", document("D", {X: 10}))
    answer(site, 1)
    site.send("wind", wind("E1", {X: 4}))
    answer(site, 2, "A02")
    assert all_heard(site) == {"desk": ["D/1 yes"], "wind": ["E1 no"]}


def test_rejected_values_go_again_with_the_next_version_and_are_then_accepted(site):
    with_portfolio(site).send("wind", wind("E1", {X: 4}))
    answer(site, 1, "A02")
    site.send("desk", document("D", {Y: -4}))
    answer(site, 2)
    assert nominated(site)[-1] == (2, {X: 4, Y: -4})
    assert (heard(site, "wind"), alarm_kinds(site)) == (["E1 no", "E1 yes"], [])


def test_verdicts_out_of_order_give_the_same_result(site):
    with_portfolio(site).send("desk", document("D", {X: 10}))
    site.send("wind", wind("E1", {X: 4}))
    answer(site, 2)
    answer(site, 1, "A02")
    assert all_heard(site) == {"desk": ["D/1 yes"], "wind": ["E1 yes"]}


def test_a_rejected_series_goes_back_to_its_sources_under_their_own_ids(site):
    with_portfolio(site, 'wait_for = ["desk", "wind", "solar"]')
    site.send("desk", document("D", {Y: 1, X: 10}, first_id=7))
    site.send("wind", wind("E1", {X: 4}))
    site.send("solar", solar("P1", {Y: 2}))
    answer(site, 1, "A03", rejected=series_for(*site.take("operator"), X), text="The sum is 14")
    (to_desk,), (to_wind,) = site.take("desk"), site.take("wind")
    assert values_of(to_desk, "SendersTimeSeriesIdentification") == ["8"]
    assert (X.encode() in to_wind, b"The sum" in to_desk + to_wind) == (True, False)
    assert states(site)[:3] == ["partial", "partial", "accepted"]
    accepted = {
        row.line.counterparty: row.cells[1].value for row in position_rows(site, DAY, "desk")
    }
    assert accepted == {X: None, Y: 1}


def test_a_partial_acceptance_that_names_no_series_is_partial_for_every_source(site):
    with_portfolio(site).send("desk", document("D", {X: 10}))
    site.send("wind", wind("E1", {Y: 4}))
    answer(site, 2, "A03", rejected="UNKNOWN")
    assert [row.state for row in rows(site) if row.target == "brp"][:2] == ["partial"] * 2


def test_a_nomination_that_the_gateway_refuses_is_a_rejection_for_its_sources(site):
    with_portfolio(site, format="edine").send("desk", document("D", {X: "0.001"}))
    assert (site.take("operator"), all_heard(site)) == ([], {"desk": ["D/1 no"]})


def test_a_schedule_that_cannot_be_added_is_refused_and_holds_up_nobody(site):
    with_portfolio(site).send("solar", sent_as(SOLAR, new_plan("P1")))
    site.send("desk", document("D", {X: 10}))
    assert (heard(site, "solar"), nominated(site)) == (["P1 no"], [(1, {X: 10})])


def test_each_source_gets_a_confirmation_of_its_own_values_once(site):
    with_portfolio(site).send("desk", document("D", {X: 10}))
    site.send("wind", wind("E1", {X: 4}))
    site.send("operator", confirmation(2, {X: 14}))
    (to_desk,), (to_wind,) = site.take("desk"), got(site, "wind")
    assert (set(values_of(to_desk, "Qty")), values_of(to_desk, "ConfirmedMessage")) == (
        {"10"},
        ["D"],
    )
    assert to_wind.split()[2:] == ["1000"]  # kWh in a quarter-hour
    assert {row.cells[2].value for row in position_rows(site, DAY, "wind")} == {4}
    site.send("solar", solar("P1", {X: 1}))
    site.send("operator", confirmation(3, {X: 15}))
    assert (site.take("desk"), len(site.take("solar")), alarm_kinds(site)) == ([], 1, [])


def test_a_sum_that_is_confirmed_otherwise_is_not_confirmed_to_its_sources(site):
    with_portfolio(site).send("desk", document("D", {X: 10}))
    site.send("wind", wind("E1", {Y: 4}))
    answer(site, 2)
    all_heard(site)
    site.send("operator", confirmation(2, {X: 77, Y: 4}))
    (to_desk,) = site.take("desk")
    assert (values_of(to_desk, "Qty"), "A03" in values_of(to_desk, "ReasonCode")) == ([], True)
    assert [line.split()[0] for line in got(site, "wind")] == ["DELFOR"]
    assert sorted(alarm_kinds(site)) == ["partial", "warning"]


def test_an_update_whose_series_is_rejected_leaves_the_sum_and_can_be_sent_again(site):
    with_portfolio(site).send("desk", document("D", {X: 10, Y: 1}))
    answer(site, 1)
    site.send("desk", document("U1", {X: 4, Y: 2}, ProcessType="A02"))
    answer(site, 2, "A03", rejected=series_for(site.take("operator")[-1], X))
    site.send("desk", document("U2", {X: 4, Y: 2}, ProcessType="A02"))
    answer(site, 3)
    assert nominated(site) == [(3, {X: 14, Y: 3})]
    assert [said for said in heard(site, "desk") if "U" in said] == ["U1/1 no", "U2/1 yes"]


def test_an_accepted_update_stays_when_a_later_version_of_its_series_is_rejected(site):
    with_portfolio(site).send("desk", document("U1", {X: 4}, ProcessType="A02"))
    answer(site, 1)
    site.send("wind", wind("E1", {X: 100}))
    answer(site, 2, "A03", rejected=series_for(site.take("operator")[-1], X))
    assert heard(site, "desk") == ["U1/1 yes"]


def test_a_source_hears_that_the_withdrawal_of_its_series_was_rejected(site):
    with_portfolio(site).send("desk", document("D", {X: 5}))
    site.send("wind", wind("E1", {X: -4, Y: 4}))
    answer(site, 2)
    site.send("wind", wind("E2", {Y: 4}, 1))
    answer(site, 3, "A03", rejected=series_for(site.take("operator")[-1], X))
    assert [row.state for row in rows(site) if row.name == "E2"] == ["partial"]


def test_both_sides_of_an_internal_trade_abroad_hear_that_it_is_rejected(site):
    trade = {"BusinessType": "A06", "InParty": TRADER, "OutParty": SOLAR, "OutArea": GERMANY}
    with_portfolio(site).send("desk", schedule_of(TRADER, flat(5, **trade)))
    site.send("solar", schedule_of(SOLAR, flat(5, **trade)))
    (series,) = values_of(site.take("operator")[-1], "SendersTimeSeriesIdentification")
    answer(site, 2, "A03", rejected=series)
    assert [row.state for row in rows(site) if row.source in ("desk", "solar")] == ["partial"] * 2


def test_a_source_cannot_nominate_another_sources_trade(site):
    with_portfolio(site).send("solar", schedule_of(SOLAR, flat(500, InParty=WIND, OutParty=X)))
    assert (states(site), site.take("operator")) == (["refused"], [])


def test_a_series_that_the_receivers_format_cannot_hold_stops_only_its_own_source(site):
    with_portfolio(site, format="ediel").send("desk", schedule_of(TRADER, produced(4, TRADER)))
    site.send("solar", solar("P1", {X: 2}))
    assert (all_heard(site), nominated(site)) == ({"desk": ["M1/1 no"]}, [(1, {X: 2})])


def test_a_confirmation_that_crosses_with_the_next_version_is_no_verdict_on_that(site):
    with_portfolio(site).send("desk", document("D", {X: 5}))
    answer(site, 1)
    site.send("desk", document("D", {X: 9}, 2))
    site.send("operator", confirmation(1, {X: 5}))
    answer(site, 2)
    assert (heard(site, "desk"), alarm_kinds(site)) == (["D/1 yes", "D/2 yes"], ["warning"])


def test_a_final_confirmation_follows_an_interim_one_within_the_minute(site):
    with_portfolio(site).send("desk", document("D", {X: 5}))
    site.send("wind", wind("E1", {Y: 4}))
    site.send("operator", confirmation(2, {X: 5, Y: 4}, "C1", "A07"))
    site.send("operator", confirmation(2, {X: 5, Y: 4}, "C2"))
    assert ([len(site.take(name)) for name in ("desk", "wind")], alarm_kinds(site)) == ([2, 2], [])


def test_a_source_is_no_longer_shown_as_confirmed_once_its_sum_is_cut(site):
    with_portfolio(site).send("desk", document("D", {X: 5}))
    site.send("operator", confirmation(1, {X: 5}))
    site.send("operator", confirmation(1, {X: 3}, "C2"))
    assert {row.cells[2].value for row in position_rows(site, DAY, "desk")} == {None}


def test_a_confirmation_settles_what_a_vague_partial_acceptance_left_open(site):
    with_portfolio(site).send("desk", document("D", {X: 5}))
    site.send("wind", wind("E1", {Y: 4}))
    answer(site, 2, "A03", rejected="UNKNOWN")
    all_heard(site)
    site.send("operator", confirmation(2, {X: 3, Y: 4}))
    assert b"confirmed with another value" in site.take("desk")[-1]
    assert "DELFOR" in [line.split()[0] for line in got(site, "wind")]


def test_a_request_from_a_source_never_gets_the_sum(site):
    site.configure(*SOURCES, operator('requests = "journal"'), portfolio())
    site.send("desk", document("D", {X: 10}))
    site.send("wind", wind("E1", {X: 4}))
    site.send("desk", new_reqdoc("Q1"))
    assert [set(values_of(data, "Qty")) for data in site.take("desk")] == [{"10"}]


def test_a_request_from_the_receiver_gets_only_the_sum(site):
    with_portfolio(site).send("desk", document("D", {X: 10}))
    site.send("wind", wind("E1", {X: 4}))
    site.take("operator")
    site.send("operator", new_reqdoc("Q1", sender=OPERATOR, receiver=TRADER))
    assert nominated(site) == [(2, {X: 14})]


def test_a_sources_token_shows_only_its_own_position(site):
    token = f'token_hash = "{credentials.token_hash("desk-token")}"'
    site.configure(partner("desk", TRADER, "cim-5.2", token), *SOURCES[1:], operator(), portfolio())
    site.send("desk", document("D", {X: 10}))
    site.send("wind", wind("E1", {X: 4}))
    answer(site, 2)
    desk = client(site, "desk")
    found = desk.get(f"/api/position?day={DAY}").json()["rows"]
    assert {(row["nominated"], row["accepted"], "parts" in row) for row in found} == {
        ("10", "10", False)
    }
    assert desk.get(f"/api/position?day={DAY}&partner=brp").status_code == 403


# Internal trades


def test_an_internal_trade_is_an_alarm_until_its_sides_agree(site):
    with_portfolio(site, 'wait_for = ["desk", "wind"]')
    site.send("desk", document("D", {WIND: 8, X: -8}))
    site.send("wind", wind("E1", {PARTY: -4, Y: 8}))
    assert nominated(site) == [(1, {X: -8, Y: 8})]
    answer(site, 1)
    with site.service.journal.read() as tx:
        (alarm,) = alarms.by_urgency(tx)
    assert f"{TRADER} buys 8 MW, and {WIND} sells 4 MW" in alarm.text
    site.send("wind", wind("E2", {PARTY: -8, Y: 8}, 1))
    assert alarm_kinds(site) == []


# Waiting


def test_nothing_is_sent_until_the_awaited_sources_have_the_whole_day(site):
    with_portfolio(site, 'wait_for = ["desk"]').send("wind", wind("E1", {X: 1}))
    site.send("wind", wind("E2", {X: 4}, 1))
    site.send("desk", document("D", {X: 10}, 1, AFTERNOON))
    site.send("desk", document("TOMORROW", {X: 5}, 1, NEXT_DAY))
    site.now += timedelta(hours=1)
    site.reload().step()
    assert (nominated(site), alarm_kinds(site)) == ([(1, {X: 5})], ["unanswered"])
    assert "The portfolio waits for desk" in run("messages", "show", 2).stdout
    site.send("desk", document("D", {X: 10}, 2))
    answer(site, 1)
    assert (nominated(site), heard(site, "wind")) == ([(1, {X: 14})], ["E2 yes"])


def test_a_portfolio_that_would_wait_for_ever_is_an_alarm_before_the_day_starts(site):
    with_portfolio(site, 'wait_for = ["desk"]').send("wind", wind("E1", {X: 1}))
    site.now = datetime(2026, 6, 14, 16, tzinfo=UTC)
    assert alarm_kinds(site) == ["undelivered"]


@pytest.mark.parametrize(
    "span, count, send_by, due",
    [
        (SPRING, 23, "13:30", "2026-03-28T12:30Z"),
        (AUTUMN, 25, "13:30", "2026-10-24T11:30Z"),
        ("2026-03-29T22:00Z/2026-03-30T22:00Z", 24, "13:30", "2026-03-29T11:30Z"),
        ("2026-03-29T22:00Z/2026-03-30T22:00Z", 24, "02:30", "2026-03-29T01:00Z"),
        ("2026-10-25T23:00Z/2026-10-26T23:00Z", 24, "13:30", "2026-10-25T12:30Z"),
        ("2026-10-25T23:00Z/2026-10-26T23:00Z", 24, "02:30", "2026-10-25T00:30Z"),
    ],
)
def test_send_by_sends_what_there_is_with_an_alarm_for_each_missing_source(
    site, span, count, send_by, due
):
    site.now = datetime.fromisoformat(due) - timedelta(minutes=20)
    with_portfolio(site, 'wait_for = ["wind"]', f'send_by = "{send_by}"')
    site.send("desk", schedule_of(TRADER, flat(10, span=span, count=count), span=span))
    site.now += timedelta(minutes=19)
    site.reload().step()
    assert (site.take("operator"), alarm_kinds(site)) == ([], [])
    site.now += timedelta(minutes=1)
    site.reload().step()
    assert [values_of(data, "Qty") for data in site.take("operator")] == [["10"] * count]
    with site.service.journal.read() as tx:
        raised = {(alarm.kind, alarm.partner) for alarm in alarms.by_urgency(tx)}
    assert raised == {("deadline", "wind"), ("deadline", "solar")}


def test_a_sources_deadline_at_the_receiver_is_met_by_the_portfolios_verdict(site):
    due = '[[deadline]]\npartner = "desk"\nto = "operator"\nby = "07:00"\nstate = "delivered"'
    with_portfolio(site, more=[due]).send("desk", document("D", {X: 1}))
    assert alarm_kinds(site) == ["deadline"]
    answer(site, 1)
    assert alarm_kinds(site) == []


# The position


def test_the_position_shows_the_total_and_each_sources_part(site):
    with_portfolio(site).send("desk", document("D", {X: 10}))
    sale = flat(3, BusinessType="A02", InParty=X, OutParty=SOLAR)
    site.send("solar", schedule_of(SOLAR, sale))
    site.send("wind", wind("E1", {X: -4}))
    found = json.loads(run("position", "--day", DAY, "--partner", "brp", "--json").stdout)["rows"]
    assert {(row["nominated"], str(row["parts"])) for row in found} == {
        ("3", str({"desk": "10", "solar": "-3", "wind": "-4"}))
    }
    parts = "desk 10; solar -3; wind -4"
    assert parts in run("position", "--day", DAY).stdout
    assert parts in client(site).get(f"/position.csv?day={DAY}&partner=brp").text
    assert parts in words(client(site).get(f"/position?day={DAY}&partner=brp").text)


def test_a_sources_part_is_whole_when_its_series_has_replaced_two_documents(site):
    site.configure(partner("desk", TRADER, "json", REPLACES), *SOURCES[1:], operator(), portfolio())
    site.send("desk", dutch_program("E1", {X: 4}))
    site.send("desk", document("A", {X: 16}, 1, AFTERNOON))
    site.send("desk", dutch_program("E2", {X: 20}, minute=1))
    assert {dict(row.parts)["desk"].value for row in position_rows(site, DAY, "brp")} == {20}


# Changes of the settings, and of the journal


def test_a_renamed_source_and_portfolio_go_on_with_their_day(site):
    with_portfolio(site).send("wind", wind("E1", {X: 4}))
    settings = Path("gateway.toml")
    text = settings.read_text().replace('"brp"', '"pool"').replace('"wind"', '"farm"')
    settings.write_text(text.replace("'wind'", "'farm'"))
    site.reload().send("wind", wind("E2", {X: 8}, 1))
    assert (nominated(site), alarm_kinds(site)) == ([(1, {X: 4}), (2, {X: 8})], [])


@pytest.mark.parametrize("joins", [True, False])
def test_a_source_that_joins_or_leaves_during_a_day_does_not_count_twice(site, joins):
    def configure(is_member):
        sources = ("desk", "wind") if is_member else ("desk",)
        return site.configure(*SOURCES, operator(), portfolio(sources=sources))

    configure(not joins).send("wind", wind("E1", {X: 4}))
    configure(joins).send("wind", wind("E2", {X: 8}, 1))
    site.send("wind", wind("E3", {X: 8}, 2, period=NEXT_DAY))
    assert (len(site.take("operator")), heard(site, "wind")) == (2, ["E2 no"])
    (refused,) = (row.id for row in rows(site) if row.state == "refused")
    assert run("messages", "reprocess", refused, "--tolerate", "route-changed").exit_code == 0


def test_after_a_restore_a_waiting_source_is_used_only_when_an_operator_says_so(site):
    with_portfolio(site, 'wait_for = ["desk"]').send("wind", wind("E1", {X: 4}))
    backups.backup(site.settings, Path("backup"))
    site.service.journal.close()
    backups.restore(site.settings, Path("backup"))
    with_portfolio(site).step()
    assert (site.take("operator"), run("messages", "arrived", 1).exit_code) == ([], 1)
    run("messages", "resend", 1)
    site.now = None
    site.step()
    assert [sums for _, sums in nominated(site)] == [{X: 4}]


@pytest.mark.parametrize(
    "tables, fault",
    [
        ([portfolio('wait_for = ["operator"]')], "not among its sources"),
        ([portfolio(sources=["desk", "operator"])], "both its receiver and one of its sources"),
        ([portfolio(sources=["dsek"])], "desk"),
        ([portfolio(sources=[])], "at least one partner"),
        ([portfolio('send_by = "1330"')], "a time such as"),
        ([portfolio().replace('"brp"', '"desk"')], "that name"),
        ([portfolio(), portfolio(sources=["wind"]).replace("brp", "two")], "the same receiver"),
    ],
)
def test_a_portfolio_that_cannot_work_is_refused(site, tables, fault):
    with pytest.raises(SettingsError, match=fault):
        site.configure(*SOURCES, operator(), *tables)


@pytest.mark.slow
def test_a_running_gateway_that_is_killed_still_ends_with_the_sum(each_site):
    site = with_portfolio(each_site)
    site.now, files = None, []

    def has(total):
        files.extend(map(read, site.take("operator")))
        return files and set(max(files, key=lambda file: file.version).values.values()) == {total}

    process = site.serve()
    for number in range(1, 21):
        site.drop("desk", document("D", {OTHER: number}, number))
        site.drop("wind", wind(f"E{number}", {OTHER: 4 * number}, number))
        if number == 10:
            wait_for(lambda: any(Path("operator/out").glob("[!.]*")))
            process.kill()
            process.wait()
            site.serve()
    wait_for(lambda: has(100))
    assert len({file.version for file in files}) == len(files)
