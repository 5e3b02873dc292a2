"""What replaces what, and what a receiver then holds. `receivers.py` reads its files."""

import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

from gateway.service.journal import bodies, codec, tables
from tests.builders.archives import zipped
from tests.builders.ess import FROM_OPERATOR, INWARD, SALE, ess_period, ess_schedule, ess_series
from tests.builders.ids import BELGIAN_BORDER, BORDER, DE, EIC, FOREIGNER, NL, OPERATOR, TRADER
from tests.builders.outputs import lines_in, tagged, values_of
from tests.builders.sheets import as_csv
from tests.builders.times import day, hours, june
from tests.builders.traffic import acknowledgement_of, new_reqdoc
from tests.service.support.desk import Desk
from tests.service.support.harness import ADDS, REPLACES, operator, partner, trader
from tests.service.support.nominations import (
    AFTERNOON,
    NEXT_DAY,
    TWO_DAYS,
    X,
    Y,
    Z,
    document,
    dutch_program,
    ediel_plan,
    sheet,
    sheet_rows,
    spread,
)
from tests.service.support.probes import alarms_on, heard, states, whole_files  # noqa: F401
from tests.support import printed_codes, run

FORMATS = ["edine", "energinet-v2", "ediel"]
AGENT = partner("agent", FOREIGNER, "energinet-v2", f'sends_for = ["{TRADER}"]')
MORNING = (0, 12)


@pytest.fixture
def desk(site):
    return Desk(site)


@pytest.mark.parametrize("format", FORMATS)
def test_two_documents_with_different_series_stand_side_by_side(each_site, format):
    desk = Desk(each_site).to(format)
    desk.send(document("A", {X: 10}), document("B", {Y: 4}, first_id=5))
    desk.check(spread({X: 10, Y: 4}))
    assert heard(desk.site) == ["A/1 yes", "B/1 yes"]
    desk.send(document("A", {Z: 1}, version=2))
    desk.check(spread({Z: 1, Y: 4}))


@pytest.mark.parametrize("format", FORMATS)
def test_a_dutch_program_replaces_what_its_partner_nominated_in_any_format(desk, format):
    desk.to(format).send(document("A", {X: 10}, period=TWO_DAYS))
    desk.send(document("B", {Y: 4}, first_id=5))
    desk.send(ediel_plan("P1", {Z: 3}), dutch_program("E1", {X: 7}, minute=1))
    desk.check(spread({X: 7}) | spread({X: 10}, NEXT_DAY))


def test_its_series_stay_in_the_documents_where_the_receiver_knows_them(desk):
    desk.to("energinet-v2").send(document("A", {X: 10}), document("B", {Y: 4}))
    assert desk.send(dutch_program("E1", {X: 7})) == ["B/2", "A/2"]
    assert [list(file.series_versions) for file in desk.receiver.files[2:]] == [["1"], ["1"]]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    ("flags", "expected"), [(["--adds"], {X: 10, Y: 4, Z: 1}), (["--replaces", 1], {Z: 1})]
)
def test_another_partners_program_is_held_until_an_operator_decides(desk, format, flags, expected):
    desk.to(format, AGENT).send(dutch_program("E1", {X: 10, Y: 4}))
    assert desk.send(dutch_program("F1", {Z: 1}, minute=1), sender="agent") == []
    assert (states(desk.site), alarms_on(desk.site)) == (["delivered", "held"], [2])
    assert run("messages", "reprocess", 2, *flags).exit_code == 0
    desk.check(spread(expected))
    desk.send(dutch_program("F2", {Z: 2}, minute=2), sender="agent")  # the decision still holds
    desk.check(spread(expected | {Z: 2}))


def test_two_partners_that_add_up_each_see_only_their_own_share(desk):
    desk.to("edine", AGENT).send(document("A", {X: 10}))
    desk.send(document("B", {X: 3, Y: 1}), sender="agent")
    run("messages", "reprocess", 2, "--adds")
    desk.check(spread({X: 13, Y: 1}))
    assert desk.position("accepted", "--partner", "agent") == spread({X: 3, Y: 1})
    assert desk.position("accepted", "--partner", "trader") == spread({X: 10})


@pytest.mark.parametrize("format", ["edine", "energinet-v2"])
@pytest.mark.parametrize(("setting", "value"), [(REPLACES, 4), (ADDS, 14)])
def test_overlap_settles_it_in_advance_but_only_for_one_partner(desk, format, setting, value):
    desk.to(format, f"{AGENT}\n{setting}", own=setting)
    desk.send(document("A", {X: 10, Y: 1}), document("B", {X: 4}))
    desk.check(spread({X: value, Y: 1}))
    assert desk.send(document("C", {X: 5}), sender="agent") == []


def test_a_held_message_names_what_it_overlaps_and_a_dismissal_refuses_it(desk):
    desk.to("energinet-v2").send(document("A", {X: 10}), document("B", {X: 4}, period=AFTERNOON))
    shown = run("messages", "show", 2).stdout
    assert f"message 1 (A, from trader) has nominated trade with {X} for 2026-06-15 12:00" in shown
    for flags in ([], ["--replaces", 2], ["--replaces", 1, "--adds"]):
        assert run("messages", "reprocess", 2, *flags).exit_code == 1
    assert (desk.send(), heard(desk.site)) == ([], [])
    run("messages", "dismiss", 2)
    desk.check(spread({X: 10}))
    assert heard(desk.site) == ["B/1 no", "A/1 yes"]


def test_one_serial_id_cannot_stand_for_two_series_at_an_ediel_receiver(desk):
    desk.to("ediel").site.send("trader", document("A", {X: 10}, first_id=1))
    desk.site.send("trader", document("B", {Y: 4}, first_id=1))
    assert states(desk.site) == ["delivered", "refused"]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("replaces", ["P1", None])
def test_a_correction_of_the_afternoon_leaves_the_morning(desk, format, replaces):
    desk.to(format).send(ediel_plan("P1", {X: 10}))
    desk.send(ediel_plan("P2", {X: 6}, AFTERNOON, minute=1, replaces=replaces))
    desk.check(spread({X: 10}, MORNING) | spread({X: 6}, AFTERNOON))


def test_a_correction_in_other_units_and_steps_is_joined_exactly(desk):
    desk.to("ess-2.3").send(document("A", {X: 10, Y: 1}))
    span = hours(12.25, 24)
    series = ess_series(ess_period([250] * 47, span), unit="KWH", SendersTimeSeriesVersion=2)
    desk.site.send(
        "trader", ess_schedule(series, span=span, MessageIdentification="A", MessageVersion=2)
    )
    (sent,) = desk.site.take("operator")
    assert values_of(sent, "Qty") == ["2500"] * 49 + ["250"] * 47 + ["1"] * 49 + ["0"] * 47


def test_an_older_ediel_plan_does_not_replace_a_newer_one(desk):
    desk.to("energinet-v2").send(ediel_plan("P2", {X: 2}, minute=5), ediel_plan("P1", {X: 1}))
    assert states(desk.site) == ["delivered", "refused"]


@pytest.mark.parametrize("format", FORMATS)
def test_a_sheet_replaces_its_own_days_and_changes_no_other(desk, format):
    desk.to(format).send(sheet({X: 10, Y: 4}, TWO_DAYS), sheet({X: 7}))
    desk.check(spread({X: 7}) | spread({X: 10, Y: 4}, NEXT_DAY))
    desk.send(sheet({Z: 1}, NEXT_DAY), sheet({Y: 2}, TWO_DAYS))
    desk.check(spread({Y: 2}, TWO_DAYS))
    assert format != "energinet-v2" or len({file.name for file in desk.receiver.files}) == 1


@pytest.mark.parametrize("format", FORMATS)
def test_a_day_that_a_version_leaves_out_is_zero_and_other_documents_keep_theirs(desk, format):
    desk.to(format).send(document("A", {X: 10}, period=TWO_DAYS))
    desk.send(document("B", {Y: 4}, period=NEXT_DAY, first_id=5), document("A", {X: 10}, version=2))
    desk.check(spread({X: 10}) | spread({Y: 4}, NEXT_DAY))


def test_a_day_that_has_begun_goes_on_in_the_next_version(desk):
    desk.to("energinet-v2").send(document("A", {X: 10}, period=TWO_DAYS))
    desk.site.now = datetime(2026, 6, 15, 8, tzinfo=UTC)
    desk.send(document("A", {X: 7}, 2, NEXT_DAY))
    desk.check(spread({X: 10}) | spread({X: 7}, NEXT_DAY))


def test_a_series_with_a_rejected_interval_takes_the_next_version_even_if_unchanged(desk):
    desk.to("energinet-v2").send(document("A", {X: 10, Y: 1}))
    desk.check(spread({X: 10, Y: 1}))
    desk.send(
        document("A", {X: 12, Y: 1}, version=2).replace(
            b'SeriesVersion v="2"', b'SeriesVersion v="1"'
        )
    )
    desk.site.send("operator", desk.receiver.answer(desk.receiver.files[1], series="1", quarter=5))
    desk.send(
        document("A", {X: 12, Y: 1}, version=3).replace(
            b'SeriesVersion v="3"', b'SeriesVersion v="1"'
        )
    )
    assert desk.receiver.files[2].series_versions == {"1": 3, "2": 1}
    assert [row[1:4] for row in desk.table(5, "Changes")] == [
        ["2026-06-15 01:15 to 01:30 CEST", "10 MW", "12 MW"]
    ]


def test_a_series_is_known_by_its_meaning_and_not_by_its_id(desk):
    desk.to("energinet-v2").send(document("A", {X: 10, Y: 4}))
    desk.send(document("A", {Y: 5, Z: 1}, version=2))  # Y is now series 1, and Z series 2
    assert {key[:2] for key in desk.receiver.files[1].values} == {("1", X), ("2", Y), ("2-2", Z)}
    desk.site.send("operator", acknowledgement_of("A", 2, "A03", rejected="2"))
    (told,) = desk.site.take("trader")
    assert values_of(told, "SendersTimeSeriesIdentification") == ["1"]


@pytest.mark.parametrize("format", ["edine", "energinet-v2"])
@pytest.mark.parametrize(("meaning", "value"), [(None, 10), ("program", 12), ("update", 22)])
def test_process_a02_under_the_id_of_a_program_needs_its_meaning(desk, format, meaning, value):
    desk.to(format, top=f'codes.processes.A02 = "{meaning}"' if meaning else "")
    desk.send(
        document("A", {X: 10}, ProcessType="A01"), document("A", {X: 12}, 2, ProcessType="A02")
    )
    desk.accept()
    assert desk.position("nominated") == desk.position("accepted") == spread({X: value})
    assert ("process-unclear" in printed_codes(run("messages", "show", 2).stdout)) == (not meaning)


@pytest.mark.parametrize("format", ["edine", "energinet-v2"])
def test_another_document_does_not_wipe_out_an_update(desk, format):
    desk.to(format, own=REPLACES).send(document("A", {X: 10, Y: 1}))
    desk.send(document("U", {X: 2}, ProcessType="A02"), document("B", {Y: 4}))
    desk.check(spread({X: 12, Y: 4}))
    desk.send(document("A", {X: 11}, version=2))
    desk.check(spread({X: 11, Y: 4}))


def test_an_update_that_a_later_program_carries_is_not_rejected_meanwhile(desk):
    desk.to("edine").send(document("A", {X: 10}), document("U", {X: 2}, ProcessType="A02"))
    desk.send(document("B", {Y: 4}))
    desk.site.send("operator", desk.receiver.answer(desk.receiver.files[1], accepts=False))
    assert heard(desk.site) == []
    desk.check(spread({X: 12, Y: 4}))
    assert sorted(heard(desk.site)) == ["A/1 yes", "B/1 yes", "U/1 yes"]


@pytest.mark.parametrize(("accepts", "told"), [(True, ["A/1 yes", "B/1 yes"]), (False, ["B/1 no"])])
def test_the_verdict_on_a_whole_day_goes_to_each_source_that_it_bears_on(desk, accepts, told):
    desk.to("edine").send(document("A", {X: 10}), document("B", {Y: 4}))
    desk.site.send("operator", desk.receiver.answer(desk.receiver.files[1], accepts))
    assert heard(desk.site) == told
    desk.site.send("operator", desk.receiver.answer(desk.receiver.files[0], accepts=False))
    assert heard(desk.site) == ([] if accepts else ["A/1 no"])


def test_a_rejected_series_goes_back_to_the_source_that_nominated_it(desk):
    desk.to("csv", AGENT).site.send("trader", document("A", {X: 10}, first_id=7))
    desk.site.send("agent", document("B", {Y: 4}, first_id=7))
    desk.site.send("operator", acknowledgement_of("B", 1, "A03", rejected="7-2"))
    (to_trader,), (to_agent,) = desk.site.take("trader"), desk.site.take("agent")
    names = "ReceivingMessageIdentification", "SendersTimeSeriesIdentification"
    assert (values_of(to_trader, *names), values_of(to_agent, *names)) == (["A", "7"], ["B"])
    assert states(desk.site)[:2] == ["partial", "accepted"]


def test_zeros_that_were_rejected_go_again_with_the_next_program(desk):
    desk.to("energinet-v2").send(document("A", {X: 10}), document("B", {Y: 4}))
    desk.accept()
    desk.send(dutch_program("E1", {X: 7}))
    desk.site.send("operator", desk.receiver.answer(desk.receiver.files[2], accepts=False))
    desk.send(dutch_program("E2", {X: 8}, minute=1))
    desk.check(spread({X: 8}))


# The order of arrival


@pytest.mark.parametrize(
    ("later", "value"),
    [(dutch_program("E1", {X: 7}), 7), (dutch_program("U1", {X: 2}, kind="update"), 12)],
)
def test_nothing_overtakes_a_csv_that_is_settling(desk, monkeypatch, later, value):
    desk.to("edine", settle=100)
    desk.site.drop("trader", as_csv(sheet_rows({X: 10})))
    assert desk.send(later) == []
    desk.let_settle(monkeypatch)
    desk.check(spread({X: value}))


def test_files_that_waited_are_taken_in_the_order_of_their_arrival(desk):
    desk.to("energinet-v2")
    desk.arrive_slowly(("b.xlsx", sheet({X: 1}), 2_000), ("a.xlsx", sheet({X: 2}), 1_000))
    desk.check(spread({X: 2}))


@pytest.mark.parametrize("second", [{"period": NEXT_DAY}, {}], ids=["two days", "one day"])
def test_a_zip_of_two_sheets_that_comes_twice_is_passed_on_once(desk, second):
    archive = zipped(
        {"1.csv": as_csv(sheet_rows({X: 1})), "2.csv": as_csv(sheet_rows({X: 2}, **second))}
    )
    assert [len(desk.to("energinet-v2").send(archive)) for _ in range(2)] == [2, 0]
    desk.send(sheet({X: 3}))
    assert desk.send(archive)


def test_a_sheets_sender_is_told_the_file_and_the_version(desk):
    desk.to("energinet-v2").send(sheet({X: 1}), sheet({X: 2}))
    desk.site.send("operator", desk.receiver.answer(desk.receiver.files[1], accepts=False))
    (told,) = (json.loads(data)["acknowledgement"] for data in desk.site.take("trader"))
    assert (told["verdict"], told["answers_title"], told["answers_version"]) == (
        "rejected",
        "2.txt",
        2,
    )
    assert told["reasons"][0]["text"] == "File 2.txt, passed on as version 2"


# Settings that change while a day is open

KNOWN_PARTY = f'[[party]]\ngln = "{TRADER}"\neic = "{EIC}"'


def under_its_eic(data):
    return data.replace(
        f'{TRADER}" codingScheme="A10'.encode(), f'{EIC}" codingScheme="A01'.encode()
    )


def test_an_account_survives_a_party_that_is_added(site):
    def from_eic(version, value):
        return under_its_eic(document("A", {X: value}, version))

    own = partner("trader", EIC, "energinet-v2")
    site.configure(own, operator("answers = false")).send("trader", from_eic(2, 10))
    site.configure(KNOWN_PARTY, own, operator("answers = false"))
    site.send("trader", from_eic(1, 9))
    site.send("trader", from_eic(3, 12))
    assert states(site) == ["accepted", "refused", "accepted"]
    sent = [
        values_of(data, "MessageIdentification", "MessageVersion") for data in site.take("operator")
    ]
    assert sent == [["A", "2"], ["A", "3"]]
    assert Desk(site).position("nominated") == Desk(site).position("accepted") == spread({X: 12})


def test_and_partners_that_are_renamed(each_site):
    desk = Desk(each_site).to("energinet-v2")
    desk.send(dutch_program("E1", {X: 10, Y: 4}))
    renamed = partner("desk", TRADER, "edine"), partner("grid", OPERATOR, "energinet-v2")
    desk.site.configure(*renamed).send("grid", acknowledgement_of("E1"))
    desk.site.send("desk", dutch_program("E2", {X: 7}, minute=1))
    assert heard(desk.site, "desk") == ["E1 yes"]
    assert [desk.receiver.receive(data).version for data in desk.site.take("grid")] == [2]
    assert (
        desk.position("nominated")
        == desk.position("nominated", "--partner", "desk")
        == spread({X: 7})
    )


@pytest.mark.parametrize("before", FORMATS)
@pytest.mark.parametrize("after", FORMATS)
def test_a_receiver_that_changes_its_format_loses_nothing_and_keeps_nothing(desk, before, after):
    desk.to(before, own=ADDS).send(document("A", {X: 10, Z: 1}, period=TWO_DAYS))
    desk.send(document("B", {X: 2, Y: 4}, first_id=5))
    desk.accept()
    desk.to(after, own=ADDS).send(document("A", {X: 7}, version=2))
    desk.check(spread({X: 9, Y: 4}))


# Confirmations and copies


@pytest.mark.parametrize(
    ("confirmed", "alarms"), [((100, 94), []), ((6, 0), [2]), ((6, None), [2]), (6, [])]
)
def test_each_direction_of_a_confirmation_is_compared_if_it_gives_both(desk, confirmed, alarms):
    def halves(bought, sold):
        purchase = ess_series(ess_period(day(bought)), id="B", BusinessType="A02")
        sale = ess_series(ess_period(day(sold)), id="S", BusinessType="A02", **SALE)
        return [purchase] if sold is None else [purchase, sale]

    site = desk.to("energinet-v2").site
    site.send("trader", ess_schedule(*halves(100, 94)))
    series = [ess_series(ess_period(day(6)))] if confirmed == 6 else halves(*confirmed)
    site.send("operator", ess_schedule(*series, MessageType="A08", **FROM_OPERATOR))
    assert alarms_on(site) == alarms


@pytest.mark.parametrize("format", ["edine", "energinet-v2"])
@pytest.mark.parametrize("offices_format", ["edine", "energinet-v2"])
def test_a_back_office_ends_up_with_the_position_and_no_rejected_update(
    desk, format, offices_format
):
    desk.to(format, partner("office", Z, offices_format), own='copy_to = ["office"]')
    desk.send(document("A", {X: 10}), document("U1", {X: 5}, ProcessType="A02"))
    desk.site.send("operator", desk.receiver.answer(desk.receiver.files[1], accepts=False))
    desk.send(document("U2", {X: 2}, ProcessType="A02"), document("B", {Y: 4}))
    desk.accept()
    office = type(desk.receiver)()
    for data in desk.site.take("office"):
        office.answer(office.receive(data))
    assert office.position() == desk.receiver.position() == spread({X: 12, Y: 4})


def test_an_update_that_is_rejected_after_it_was_copied_says_so(desk):
    desk.to("energinet-v2", partner("office", Z, "json"), own='copy_to = ["office"]')
    desk.send(document("U1", {X: 5}, ProcessType="A02"))
    for code in ("A01", "A02"):
        desk.site.send("operator", acknowledgement_of("U1", 1, code))
    assert "office has a copy of it" in run("messages", "show", 1).stdout


@pytest.mark.parametrize("format", ["edine", "energinet-v2"])
def test_a_request_is_met_with_what_the_receiver_is_to_hold_now(desk, format):
    desk.to(format, own=f'{REPLACES}\nrequests = "journal"').send(document("A", {X: 10, Z: 1}))
    desk.send(document("B", {Y: 4, Z: 2}), document("A", {X: 12}, version=2))
    desk.site.send("operator", new_reqdoc("Q1", june(15), sender=OPERATOR, receiver=TRADER))
    anew = type(desk.receiver)()
    for data in desk.site.take("operator"):
        if b"APERAK" not in data:
            anew.answer(anew.receive(data))
    assert anew.position() == spread({X: 12, Y: 4, Z: 2})


def test_a_command_does_not_book_under_a_name_that_the_service_has_not_loaded(desk):
    desk.to("energinet-v2").send(document("A", {X: 10}), document("B", {X: 4}))
    settings = Path("gateway.toml")
    settings.write_text(settings.read_text().replace('name = "operator"', 'name = "grid"'))
    result = run("messages", "reprocess", 2)
    assert (result.exit_code, "was renamed" in result.stderr) == (1, True)


def confirmation_of(name, version, trades, number):
    named = f'<gw:ConfirmedMessage v="{name}"/><gw:ConfirmedVersion v="{version}"/>'
    extensions = (
        f'<gw:Extensions xmlns:gw="urn:delfor-gateway:extensions:1">{named}</gw:Extensions>'
    )
    series = (
        ess_series(ess_period([value] * 24, step="PT60M"), id=party, unit="MAW", OutParty=party)
        for party, value in trades.items()
    )
    header = {"MessageIdentification": f"C{number}", "MessageType": "A08", **FROM_OPERATOR}
    return ess_schedule(extensions, *series, **header)


def test_a_dutch_trader_gets_the_sum_of_the_confirmations_of_its_documents(site):
    desk = Desk(site)
    site.configure(trader(), operator())
    desk.send(document("A", {X: 10}), document("B", {Y: 4}))
    site.send("operator", confirmation_of("A", 1, {X: 10}, 1))
    desk.send(dutch_program("E1", {X: 7, Y: 5}))
    site.take("trader")
    for number, (name, trades) in enumerate([("A", {X: 7}), ("B", {Y: 5})], 2):
        site.send("operator", confirmation_of(name, 2, trades, number))
    told = [(tagged(data, "BGM")[0][-4], lines_in(data)) for data in site.take("trader")]
    assert [
        (function, {party: line[0] for party, line in lines.items()}) for function, lines in told
    ] == [
        ("5", {X: 1750}),
        ("6", {X: 1750, Y: 1250}),
    ]
    assert (desk.position("confirmed"), alarms_on(site)) == (spread({X: 7, Y: 5}), [])


def test_the_confirmation_of_a_document_that_only_lost_a_series_names_that_document(desk):
    desk.to("energinet-v2", own=REPLACES).send(document("A", {X: 10, Y: 4}), document("B", {X: 12}))
    desk.site.send("operator", confirmation_of("B", 1, {X: 12}, 1))
    desk.site.send("operator", confirmation_of("A", 2, {X: 0, Y: 4}, 2))
    named = [
        values_of(data, "ConfirmedMessage", "ConfirmedVersion") for data in desk.site.take("trader")
    ]
    assert named == [["B", "1"], ["A", "1"]]
    assert desk.position("confirmed") == spread({X: 12, Y: 4})


def test_an_import_that_names_only_its_area_may_be_one_that_names_its_crossing(desk):
    borders = (f'[[border]]\nid = "{each}"\narea = "{DE}"' for each in (BORDER, BELGIAN_BORDER))
    site = desk.to("cim-5.2", *borders).site
    by_area = INWARD | {"MeteringPointIdentification": None, "OutArea": DE}
    other_crossing = INWARD | {"MeteringPointIdentification": BELGIAN_BORDER}
    for name, changes in (("A", INWARD), ("B", other_crossing), ("C", by_area)):
        series = ess_series(ess_period(day(10)), **changes)
        site.send("trader", ess_schedule(series, MessageIdentification=name))
    assert states(site) == ["delivered", "delivered", "held"]


def test_a_held_message_that_a_later_program_replaces_is_refused(desk):
    desk.to("energinet-v2").send(document("A", {X: 10}), document("B", {X: 4, Y: 4}))
    desk.send(dutch_program("E1", {X: 7}))
    assert run("messages", "reprocess", 2, "--adds").exit_code == 1
    desk.check(spread({X: 7}))
    assert "B/1 no" in heard(desk.site)


def test_an_update_of_a_sale_outlasts_a_new_version_of_the_purchase(desk):
    def half(name, version, value, process="A17", **sides):
        series = ess_series(ess_period([value] * 96), BusinessType="A02", unit="MAW", **sides)
        return ess_schedule(
            series, MessageIdentification=name, MessageVersion=version, ProcessType=process
        )

    desk.to("edine").send(half("A", 1, 10), half("B", 1, 4, **SALE), half("U", 1, 2, "A02", **SALE))
    desk.send(half("A", 2, 12))
    desk.check(spread({X: 6}))


def test_an_ediel_flow_that_turns_round_in_the_afternoon_stays_one_series(desk):
    def abroad(data):
        return data.replace(f"{X}::9:{NL}".encode(), f"{X}::9:{DE}".encode())

    desk.to("ediel").send(abroad(ediel_plan("P1", {X: 2})))
    desk.send(abroad(ediel_plan("P2", {X: -1}, AFTERNOON, minute=1, replaces="P1")))
    desk.check(spread({X: 2}, MORNING) | spread({X: -1}, AFTERNOON))


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("is_given_up", [False, True])
def test_values_that_failed_do_not_go_again_with_a_later_message(desk, format, is_given_up):
    desk.to(format, top="attempts = 1").send(document("A", {X: 10, Y: 3}))
    desk.accept()
    if is_given_up:
        Path("operator/out").rmdir()
        desk.site.send("trader", document("A", {X: 99}, version=2))
        Path("operator/out").mkdir()
        run("messages", "dismiss", 3)
    else:
        desk.send(document("A", {X: 99}, version=2))
        desk.send(desk.receiver.answer(desk.receiver.files[1], accepts=False), sender="operator")
    desk.send(document("B", {Z: 4}, first_id=5), document("A", {X: 11}, 3, AFTERNOON))
    desk.accept()
    expected = spread({X: 10, Y: 3}, MORNING) | spread({X: 11}, AFTERNOON) | spread({Z: 4})
    assert desk.receiver.position() == desk.position("accepted") == expected
    assert states(desk.site)[2] == "rejected"


def test_a_dutch_receiver_gets_programs_that_sort_in_the_order_of_sending(desk):
    desk.to("edine").site.drop(
        "trader", document("B", {Y: 4}, MessageDateTime="2026-01-10T11:00:00Z")
    )
    for data in (document("A", {X: 10}), document("A", {X: 12}, 2), dutch_program("E1", {X: 7})):
        desk.site.send("trader", data)
    made = [tagged(data, "DTM+137")[0] for data in desk.site.take("operator")]
    assert [text[16:20] for text in made] == ["1300", "1301", "1301", "1302"]


def test_another_partners_version_of_a_document_is_held(desk):
    desk.to("energinet-v2", AGENT).send(document("A", {X: 10}))
    assert desk.send(document("A", {Y: 5}, version=2), sender="agent") == []
    run("messages", "reprocess", 2, "--replaces", 1)
    desk.check(spread({Y: 5}))


def test_a_decision_names_the_version_that_stands_and_can_be_corrected(desk):
    desk.to("energinet-v2").send(document("A", {X: 10}), document("B", {X: 4}))
    desk.send(document("A", {X: 12}, version=2))
    assert run("messages", "reprocess", 2, "--replaces", 1).exit_code == 1
    run("messages", "reprocess", 2, "--replaces", 3)
    desk.check(spread({X: 4}))
    run("messages", "reprocess", 3, "--adds")
    desk.check(spread({X: 16}))


@pytest.mark.parametrize("format", ["edine", "energinet-v2"])
def test_a_document_that_adds_leaves_an_update_alone(desk, format):
    desk.to(format, own=ADDS).send(document("A", {X: 10}), document("U", {X: 2}, ProcessType="A02"))
    desk.send(document("C", {X: 1}))
    desk.check(spread({X: 13}))


def test_a_document_that_came_under_both_ids_of_a_party_becomes_one(desk):
    desk.to("energinet-v2", own=f'sends_for = ["{EIC}"]').send(document("A", {X: 10}))
    desk.site.send("trader", under_its_eic(document("A", {Y: 4}, version=2)))
    desk.site.take("operator")
    desk.to("energinet-v2", KNOWN_PARTY).send(document("A", {Z: 11}, version=3))
    desk.check(spread({Z: 11}))


def test_an_update_that_a_rejected_document_was_to_replace_still_gets_its_zeros(desk):
    desk.to("energinet-v2").send(document("U", {Y: 4}, ProcessType="A02"), document("B", {Y: 15}))
    desk.send(desk.receiver.answer(desk.receiver.files[1], accepts=False), sender="operator")
    desk.send(dutch_program("E1", {X: 7}))
    desk.check(spread({X: 7}))


def test_a_rejected_day_is_not_accepted_by_a_file_that_went_without_it(desk):
    desk.to("edine").send(document("A", {X: 10}, period=TWO_DAYS))
    desk.send(desk.receiver.answer(desk.receiver.files[1], accepts=False), sender="operator")
    desk.send(document("B", {Y: 4}, period=TWO_DAYS))
    desk.accept()
    assert desk.receiver.position() == spread({X: 10}) | spread({Y: 4}, TWO_DAYS)
    assert (states(desk.site)[0], alarms_on(desk.site)) == ("rejected", [1])


def test_a_verdict_reaches_a_sender_whose_format_has_been_removed(desk):
    site = desk.to("energinet-v2").site
    site.send("trader", document("A", {X: 10}))
    with site.service.journal.write() as tx:  # as if a [[format]] had read it
        gone = replace(bodies.header(tx, 1), format="house")
        tx.run(tables.bodies.update().values(header=codec.pack(gone)))
        tx.run(tables.messages.update().values(format="house"))
    site.send("operator", acknowledgement_of("A", 1, "A02"))
    assert (states(site), heard(site)) == (["rejected", "noted"], ["A/1 no"])
