"""A doubt about a number, a sign, a party or a kind of document is a refusal."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

import gateway
from gateway.model.ids import shorten
from tests.builders.acknowledgements import aperak
from tests.builders.cim import cim_period, cim_schedule, cim_series
from tests.builders.dutch import CROSSING, GRID, TRADE, dutch, dutch_points, program
from tests.builders.ediel import ediel, ediel_points, group, plan
from tests.builders.edifact import edit
from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.files import case
from tests.builders.ids import BORDER, DE, DK1, DK2, EIC, OPERATOR, OTHER, TRADER
from tests.builders.outputs import amounts, body, namespace, tagged, values_of
from tests.builders.times import JUNE, day, ends, hours
from tests.support import (
    XML,
    codes,
    content,
    convert,
    errors,
    faults,
    findings,
    refusal,
    remarks,
    run,
    told,
)

MIDNIGHT = ends(JUNE)[0]
T_PROGRAM = dutch("transport", *GRID, *dutch_points(day(5, -7, size=24), form="26E:{}:KW"))
ONE_SIDE = f"{TRADER}::9:{DK1}"


def nordic(*values, id="BOILER", sides=""):
    return ediel(*group(*ediel_points(values), location=f"{id}::91+{sides}".rstrip("+")))


def xml(**header):
    return ess_schedule(ess_series(ess_period(day(4))), **header)


class TestDirectionNotStated:
    @pytest.mark.parametrize("to", [name for name in XML if name != "energinet-v2"])
    @pytest.mark.parametrize("sides", ["", ONE_SIDE, f"+{ONE_SIDE}"])
    def test_an_ediel_series_is_refused_where_it_cannot_be_carried(self, sides, to):
        assert codes(refusal(nordic(5, -7, sides=sides), to, domain=DK1)) == ["not-stated"]

    @pytest.mark.parametrize("to", ["ess-2.3", "cim-5.2", "ediel"])
    def test_a_t_program_is_refused_where_it_cannot_be_carried(self, to):
        assert "grid-sign" in codes(refusal(T_PROGRAM, to, tolerate=("meaning-lost",)))

    def test_v2_needs_its_extensions(self):
        assert codes(refusal(nordic(5), extensions=False)) == ["not-stated"]

    @pytest.mark.parametrize("by_way_of", ["energinet-v2", "json", "csv", "xlsx"])
    @pytest.mark.parametrize(
        ("data", "home"), [(nordic(5, -7, sides=f"+{ONE_SIDE}"), "ediel"), (T_PROGRAM, "edine")]
    )
    def test_it_is_carried_as_not_stated_and_never_split(self, data, home, by_way_of):
        there = convert(data, by_way_of, signs="split", verify=True)
        assert [series.business_type for series in content(there).series] == ["Z99"]
        assert body(convert(there, home, verify=True)) == body(data)
        assert refusal(there, "cim-5.2", domain=DK1)

    def test_the_settings_also_say_it_of_a_document_that_has_carried_it(self):
        series = [{"id": "BOILER", "business_type": "A04"}]
        written = convert(convert(nordic(5)), "ess-2.3", series=series)
        assert values_of(written, "BusinessType", "Qty") == ["A04", "5"]
        written = convert(convert(T_PROGRAM), "ess-2.3", grid_sign="consumption")
        assert values_of(written, "BusinessType", "Qty")[:3] == ["A07", "-5", "7"]

    @pytest.mark.parametrize(
        ("name", "expected"), [("B1-CONS", "A04"), ("B[1]", "A07"), ("PLANT", "A01")]
    )
    def test_the_first_pattern_that_matches_counts(self, name, expected):
        entries = {"*-CONS": "A04", "B[1]": "A07", "*": "A01"}
        series = [{"id": id, "business_type": kind} for id, kind in entries.items()]
        assert content(nordic(5, id=name), series=series).series[0].business_type == expected

    @pytest.mark.parametrize(
        ("sides", "net", "expected"),
        [
            (ONE_SIDE, "production less consumption", ["A01", "5", "0", "A04", "0", "7"]),
            (f"+{ONE_SIDE}", "consumption less production", ["A01", "0", "7", "A04", "5", "0"]),
        ],
    )
    def test_an_agreed_net_series_has_the_sign_that_the_hint_promised(self, sides, net, expected):
        data, series = nordic(5, -7, sides=sides), [{"id": "BOILER", "business_type": "A07"}]
        (fault,) = refusal(data, "ess-2.3")
        assert f"A07 for {net}" in fault.hint
        written = convert(data, "ess-2.3", series=series, signs="split")
        assert values_of(written, "BusinessType", "Qty") == expected

    @pytest.mark.parametrize("sides", [ONE_SIDE, f"+{ONE_SIDE}"])
    @pytest.mark.parametrize(("kind", "side"), [("A01", "InParty"), ("A04", "OutParty")])
    def test_ess_gets_its_party_on_the_side_that_its_type_needs(self, sides, kind, side):
        data, series = nordic(5, sides=sides), [{"id": "BOILER", "business_type": kind}]
        written = convert(data, "ess-2.3", series=series, verify=True)
        assert values_of(written, side) == values_of(written, "InParty", "OutParty") == [TRADER]
        assert values_of(written, "BusinessType", "Qty") == [kind, "5"]

    def test_consumption_with_no_party_counts_in_the_balance(self):
        data = ediel(*group(*ediel_points([5])), *group(*ediel_points([5]), location="BOILER::91"))
        for kind, expected in (("A04", set()), ("A01", {"unbalanced"})):
            series = [{"id": "BOILER", "business_type": kind}]
            assert faults(data, rules=("balanced",), series=series) == expected

    @pytest.mark.parametrize("value", [5, -5])
    def test_it_differs_from_the_same_series_on_the_other_side(self, value):
        Path("a").write_bytes(nordic(5, sides=ONE_SIDE))
        Path("b").write_bytes(nordic(value, sides=f"+{ONE_SIDE}"))
        result = run("diff", "a", "b")
        assert (result.exit_code, "In against Out" in result.stdout) == (1, True)

    def test_the_balance_is_not_judged_without_it(self):
        trade = group(*ediel_points([5]))
        data = ediel(*trade, *group(*ediel_points([5]), location=f"BOILER::91+{ONE_SIDE}"))
        assert faults(data, rules=("balanced",)) == {"not-stated"}
        for kind, expected in (("A04", set()), ("A01", {"unbalanced"})):
            series = [{"id": "BOILER", "business_type": kind}]
            assert faults(data, rules=("balanced",), series=series) == expected

    def test_it_is_not_the_same_as_production(self):
        Path("a").write_bytes(nordic(5))
        Path("b").write_bytes(convert(nordic(5), series=[{"id": "*", "business_type": "A01"}]))
        result = run("diff", "a", "b")
        assert (result.exit_code, "not stated against A01" in result.stdout) == (1, True)

    @pytest.mark.parametrize("data", [nordic(5), T_PROGRAM])
    def test_show_says_so(self, data):
        assert "It is not stated whether" in run("show", "-", stdin=data).stdout

    def test_its_code_in_v2_is_a_setting(self):
        own = {"business_types": {"not-stated": "Z55"}}
        there = convert(nordic(5), codes=own, verify=True)
        assert values_of(there, "BusinessType") == ["Z55"]
        assert codes(refusal(there, "ess-2.3", codes=own)) == ["not-stated"]

    def test_a_t_program_is_not_written_without_the_receivers_sign(self):
        stated = convert(T_PROGRAM, grid_sign="production")
        assert codes(refusal(stated, "edine")) == ["grid-sign"]
        assert amounts(convert(stated, "edine", grid_sign="consumption"))[:2] == ["-5", "7"]

    @pytest.mark.parametrize(
        "entry", [{"business_type": "A01"}, {"business_type": "A04", "out_party": OTHER}]
    )
    def test_a_series_is_not_written_under_an_id_that_is_agreed_to_mean_another(self, entry):
        consumption = convert(
            nordic(5, sides=f"+{ONE_SIDE}"), series=[{"id": "BOILER", "business_type": "A04"}]
        )
        refused = refusal(consumption, "ediel", series=[{"id": "BOILER", **entry}])
        assert codes(refused) == ["meaning-lost"]

    def test_a_release_1_1_document_with_a_turned_sign_returns_to_what_it_was(self):
        schedule = content(nordic(5, sides=ONE_SIDE))
        turned = replace(schedule.series[0], business_type="A07", written_side=2)
        turned = replace(turned, out_party=turned.in_party, out_area=turned.in_area)
        (document,) = gateway.write(replace(schedule, series=(turned,)), "ediel").documents
        assert body(document.data) == body(nordic(-5, sides=f"+{ONE_SIDE}"))


class TestReverseSigns:
    @pytest.mark.parametrize("data", [program(5, -7), plan(5, -7)], ids=["edine", "ediel"])
    def test_a_trade_is_turned_when_it_is_read_and_when_it_is_written(self, data):
        there = convert(data, reverse_signs=True, verify=True)
        assert amounts(there)[:2] == ["-5", "7"]
        assert amounts(convert(there))[:2] == ["-5", "7"]
        assert body(convert(there, reverse_signs=True, verify=True)) == body(data)

    def test_between_two_areas_the_flow_changes_its_direction(self):
        data = nordic(5, sides=f"{ONE_SIDE}+{OTHER}::9:{DK2}")
        flows = {
            (series.in_party.value, *series.periods[0].values)
            for series in content(data, reverse_signs=True).series
        }
        assert flows == {(TRADER, 0), (OTHER, 5)}
        assert body(convert(convert(data, reverse_signs=True), reverse_signs=True)) == body(data)

    @pytest.mark.parametrize(
        "data", [T_PROGRAM, case("capacity-day.edi"), nordic(5), case("ediel-prices.edi")]
    )
    def test_what_is_no_trade_keeps_its_signs(self, data):
        assert content(data, reverse_signs=True) == content(data)

    @pytest.mark.parametrize("to", ["edine", "ediel"])
    def test_the_flag_is_not_applied_to_both_ends(self, to):
        result = run("translate", "-", "--reverse-signs", "--to", to, stdin=program(5))
        assert (result.exit_code, "cancel out" in result.stderr) == (1, True)

    def test_a_partners_setting_is_not_applied_to_both_ends(self):
        Path("gateway.toml").write_text(
            '[[partner]]\nname = "p"\nformat = "edine"\nreverse_signs = true'
        )
        result = run("translate", "-", "--partner", "p", stdin=program(5))
        assert (result.exit_code, "cancel out" in result.stderr) == (1, True)
        result = run("translate", "-", "--partner", "p", stdin=convert(program(5)))
        assert amounts(result.stdout_bytes)[0] == "-5"

    @pytest.mark.parametrize(
        ("entry", "expected"),
        [
            ({"in_area": DK1, "out_area": DK1}, "-5"),
            ({"business_type": "A08", "contract": "C1"}, "-5"),
            ({"in_party": TRADER, "out_party": OTHER}, "5"),
        ],
    )
    def test_only_an_entry_that_says_the_direction_exempts_a_trade(self, entry, expected):
        data = nordic(5, sides=f"{ONE_SIDE}+{OTHER}::9:{DK1}")
        written = convert(data, series=[{"id": "BOILER", **entry}], reverse_signs=True)
        assert values_of(written, "Qty") == [expected]

    def test_an_entry_that_swaps_the_parties_leaves_each_in_its_area(self):
        data = nordic(5, sides=f"{ONE_SIDE}+{OTHER}::9:{DK2}")
        entry = {"id": "BOILER", "in_party": OTHER, "out_party": TRADER}
        (series,) = content(data, series=[entry]).series
        assert [each.value for each in (*series.in_side, *series.out_side)] == [
            OTHER,
            DK2,
            TRADER,
            DK1,
        ]

    @pytest.mark.parametrize(
        ("setting", "data"),
        [("reverse_signs = true", program(5)), ('grid_sign = "consumption"', T_PROGRAM)],
    )
    def test_a_partners_file_is_not_read_with_other_signs_than_its_own(self, setting, data):
        Path("gateway.toml").write_text(
            f'[[partner]]\nname = "desk"\nid = "{TRADER}"\nformat = "edine"\n{setting}\n'
            '[[partner]]\nname = "tso"\nformat = "energinet-v2"'
        )
        for flags in ((), ("--partner", "tso")):
            result = run("translate", "-", *flags, stdin=data)
            assert (result.exit_code, "Add --partner desk" in result.stderr) == (1, True)
        result = run("translate", "-", "--partner", "desk", stdin=data)
        assert amounts(result.stdout_bytes)[0] == "-5"

    @pytest.mark.parametrize("id", [TRADER, OPERATOR])
    def test_nor_is_one_in_its_other_dialect_and_only_judging_it_needs_no_partner(self, id):
        Path("gateway.toml").write_text(
            f'[[partner]]\nname = "desk"\nid = "{id}"\nformat = "edine"\nreverse_signs = true'
        )
        Path("a.edi").write_bytes(plan(5))
        Path("a.xml").write_bytes(convert(plan(5)))
        for command in (("translate", "a.edi"), ("show", "a.edi"), ("diff", "a.edi", "a.xml")):
            result = run(*command)
            assert result.exit_code and "partner-signs" in result.output
        assert run("validate", "a.edi").exit_code == 0
        assert b"BGM+++29" in run("ack", "a.edi").stdout_bytes

    def test_nor_is_a_file_for_it_written_with_others_unless_a_flag_says_so(self):
        Path("gateway.toml").write_text(
            f'[[partner]]\nname = "tso"\nid = "{OPERATOR}"\nformat = "edine"\nreverse_signs = true'
        )
        data = convert(program(5))
        assert "Add --partner tso" in run("translate", "-", stdin=data).stderr
        assert amounts(run("translate", "-", "--reverse-signs", stdin=data).stdout_bytes)[0] == "-5"

    @pytest.mark.parametrize("to", ["energinet-v2", "json", "csv"])
    def test_an_export_marked_as_an_import_is_refused_in_every_format_that_has_the_mark(self, to):
        data = dutch("program", *CROSSING[:2], "ALI+DE", *CROSSING[2:], *dutch_points(day(-4)))
        assert faults(convert(data, to, tolerate=("import-sign",))) == {"import-sign"}


class TestWhatEdielSays:
    def test_the_halves_of_a_split_flow_have_a_serial_id_each(self):
        data = nordic(5, -7, id="LINK", sides=f"{ONE_SIDE}+{OTHER}::9:{DK2}")
        written = convert(data, "ediel", signs="split")
        names = [location.split("+")[2].split(":")[0] for location in tagged(written, "LOC")]
        assert names == ["LINK-in", "LINK-out"]

    @pytest.mark.parametrize(
        "entry",
        [{"in_party": TRADER, "out_party": OPERATOR}, {"in_party": OTHER}, {"in_area": DK2}],
    )
    def test_an_entry_does_not_replace_a_party_or_an_area_that_the_message_names(self, entry):
        data = nordic(5, sides=f"{ONE_SIDE}+{OTHER}::9:{DK2}")
        assert faults(data, series=[{"id": "BOILER", **entry}]) == {"meaning-lost"}

    def test_it_may_give_one_its_id_in_another_scheme(self):
        data = nordic(5, sides=f"{ONE_SIDE}+{OTHER}::9:{DK1}")
        (series,) = content(data, series=[{"id": "BOILER", "out_party": EIC}]).series
        assert series.out_party.value == EIC

    def test_production_with_two_parties_does_not_pass_for_a_trade_unremarked(self):
        data = ess_schedule(ess_series(ess_period(day(4)), BusinessType="A01"))
        losses = gateway.translate(data, "ediel").findings
        assert any("cannot say" in loss.message and "A01" in loss.message for loss in losses)

    @pytest.mark.parametrize("by_way_of", ["energinet-v2", "json", "csv"])
    def test_an_edited_id_wins_over_the_serial_id_that_it_was_made_from(self, by_way_of):
        data = nordic(5, -7, id="LINK", sides=f"{ONE_SIDE}+{OTHER}::9:{DK2}")
        edited = convert(data, by_way_of).replace(b"LINK-in", b"LINK2-in")
        result = gateway.translate(edited, "ediel")
        assert b"LOC+90+LINK2-in:" in result.documents[0].data
        assert "edited" in {finding.code for finding in result.findings}

    def test_a_shortened_id_keeps_its_serial_id(self):
        name = "L" * 25
        data = nordic(5, -7, id=name, sides=f"{ONE_SIDE}+{OTHER}::9:{DK2}")
        schedule = content(data)
        series = tuple(replace(each, id=shorten(each.id, 20)) for each in schedule.series)
        result = gateway.write(replace(schedule, series=series), "json")
        assert [each.serial_id for each in content(result.documents[0].data).series] == [name] * 2

    def test_a_planned_value_is_not_joined_with_a_reached_one(self):
        data = nordic(5, 5, sides=f"{ONE_SIDE}+{OTHER}::9:{DK1}").replace(b"QTY+135", b"QTY+136", 1)
        assert codes(refusal(data, "ediel", resolution="PT2H")) == ["resolution"]
        assert "5 (reached)" in run("show", "-", stdin=data).stdout


class TestWhoSends:
    @pytest.mark.parametrize("kind", ["fiat", "update", "update-confirmed"])
    def test_a_dutch_message_from_the_wrong_party_is_refused(self, kind):
        data = dutch(kind, *TRADE, *dutch_points(day(4)))
        unb = tagged(data, "UNB")[0].split("+")
        assert faults(edit(data, "+".join(unb[2:4]), "+".join(unb[3:1:-1]))) == {"direction"}

    def test_so_is_one_that_goes_by_way_of_a_hub(self):
        data = edit(edit(program(4), "+5+AB", "+6+AB"), f"{OPERATOR}:14", "HUB:ZZ")
        assert faults(data) == {"direction"}

    def test_an_ediel_message_whose_envelope_has_the_parties_the_other_way_round(self):
        parties = [f"NAD+FR+{OPERATOR}::9", f"NAD+DO+{TRADER}::9"]
        assert faults(plan(1, parties=parties)) == {"direction"}

    def test_a_confirmation_in_xml_from_a_trader(self):
        assert faults(xml(MessageType="A08")) == {"direction"}

    @pytest.mark.parametrize("receiver", ["A08", "A06", "A04"])
    def test_the_system_operators_schedule_is_no_e_program(self, receiver):
        data = xml(SenderRole="A04", ReceiverRole=receiver)
        assert codes(refusal(data, "edine")) == ["cannot-hold"]

    def test_the_roles_of_an_aperak_follow_those_of_the_schedule(self):
        answer = content(aperak("29"), codes={"kinds": {"ediel": "A01 A17 A06 A05"}})
        assert (answer.sender.role, answer.receiver.role) == ("A05", "A06")

    def test_a_party_is_never_shortened(self):
        data = nordic(5, sides=f"{TRADER}::9+A-COMPANY-OF-20-CHAR::SVK")
        assert codes(refusal(data, "ess-2.3")) == ["meaning-lost"]


class TestKindOfDocument:
    @pytest.mark.parametrize("to", ["edine", "ediel"])
    def test_a_document_that_is_not_known_to_be_a_nomination(self, to):
        metered = xml(MessageType="A11")
        assert codes(refusal(metered, to)) == ["meaning-lost"]
        assert convert(metered, to, codes={"kinds": {"ediel": "A11 A17 A08 A04"}})

    def test_an_unknown_process_is_refused_for_ediel_too(self):
        assert "codes.processes.A16" in told(refusal(xml(ProcessType="A16"), "ediel"))

    def test_what_a_confirmation_with_no_process_confirms_is_a_setting(self):
        report = convert(case("v-program-fiat.edi"), "ess-2.3")
        assert content(report).kind == "fiat"
        assert content(report, codes={"processes": {"none": "update"}}).kind == "update-confirmed"

    def test_only_a_danish_z01_is_production(self):
        def with_z01(area):
            series = ess_series(ess_period(day(4)), BusinessType="Z01", InArea=area, OutArea=area)
            return ess_schedule(series, Domain=area)

        assert content(convert(with_z01(DK1), "cim-5.2")).series[0].business_type == "A01"
        assert "codes.cim.Z01" in told(refusal(with_z01(DE), "cim-5.2"))
        assert "codes.cim.Z01" in told(refusal(xml(MessageType="Z01", Domain=DK1), "cim-5.2"))

    def test_two_series_that_only_a_lost_fact_tells_apart(self):
        schedule = content(program(4))
        (line,) = schedule.series
        other = replace(line, id="OTHER", connecting_line=gateway.Id.of(EIC))
        with pytest.raises(gateway.Refused, match=r"meaning-lost.*only in the connecting line"):
            gateway.write(replace(schedule, series=(line, other)), "edine")

    @pytest.mark.parametrize(("second", "expected"), [("pumping", {"meaning-lost"}), ("on", set())])
    def test_two_series_that_only_a_skipped_element_tells_apart(self, second, expected):
        series = [
            edit(ess_series(ess_period(day(4)), id=id), "<Period>", f'<Mode v="{mode}"/><Period>')
            for id, mode in (("S1", "on"), ("S2", second))
        ]
        assert faults(ess_schedule(*series, version="v1")) == expected


class TestDecimalMark:
    @pytest.mark.parametrize("value", ["1.000", "-12.500", "999.999"])
    def test_a_point_that_may_be_a_thousands_mark_is_refused(self, value):
        assert faults(edit(plan(value), "UNA:+.", "UNA:+,")) == {"decimal-mark"}

    @pytest.mark.parametrize("value", ["12.5", "0.250", "1234.567", "1.2345"])
    def test_any_other_point_is_a_decimal_mark(self, value):
        data = edit(plan(value), "UNA:+.", "UNA:+,")
        assert (amounts(convert(data)), faults(data, "warning")) == ([value], {"decimal-mark"})


class TestEnerginetV13:
    def test_a_quarter_hour_of_power_becomes_energy(self):
        data = cim_schedule(cim_series(cim_period([10] * 96, JUNE, "PT15M")), domain=DK1)
        assert set(amounts(convert(data, "energinet-v13", verify=True))) == {"2.5"}

    def test_the_settings_say_otherwise(self):
        written = convert(plan(5), "energinet-v13", unit="MAW", process="A01", domain=DK2)
        assert values_of(written, "ProcessType", "Domain", "MeasurementUnit") == ["A01", DK2, "MAW"]

    def test_an_update_stays_an_update(self):
        assert content(convert(case("update.edi"), "energinet-v13")).kind == "update"

    def test_a_whole_program_is_never_given_the_process_of_an_update(self):
        assert codes(refusal(plan(5), process="A02")) == ["cannot-hold"]

    @pytest.mark.parametrize("sides", [f"{TRADER}::9+{OTHER}::9", f"{ONE_SIDE}+{OTHER}::9:{DK2}"])
    def test_a_domain_is_asked_for_unless_the_series_have_one_area(self, sides):
        assert "--domain" in told(refusal(nordic(5, sides=sides), "energinet-v13"))

    def test_its_acknowledgement_has_a_namespace_like_its_own(self):
        written = convert(plan(5), "energinet-v13", domain=DK1)
        answer = run("ack", "-", stdin=written).stdout_bytes
        assert namespace(answer).endswith("/BalRespXML/AcknowledgementDocument/v13")
        assert content(answer).verdict == "accepted"


class TestRulesOfTheGuides:
    @pytest.mark.parametrize(
        ("data", "words"),
        [
            (dutch("program", *CROSSING[:-1], *dutch_points(day(4)), created=MIDNIGHT), "RFF+CT"),
            (
                edit(
                    dutch("program", *CROSSING, *dutch_points(day(4)), created=MIDNIGHT),
                    BORDER,
                    TRADER,
                ),
                "is no GSRN",
            ),
            (edit(program(4, created=MIDNIGHT), "+5+AB", "+5+NA"), "no acknowledgement"),
            (program(4, created=MIDNIGHT - timedelta(days=7, minutes=1)), "at most 7"),
            (ediel(*group("MEA+AAZ++Z10", *ediel_points([50]))), "no currency"),
            (
                cim_schedule(cim_series(cim_period([1] * 23, hours(0, 23), "PT60M"))),
                "no value for 2026-06-15T21:00Z/2026-06-15T22:00Z",
            ),
        ],
    )
    def test_a_broken_rule_is_a_warning(self, data, words):
        (finding,) = findings(data)
        assert (finding.severity, words in finding.message) == ("warning", True)

    def test_seven_days_ahead_and_an_update_of_one_hour_are_sound(self):
        assert findings(program(4, created=MIDNIGHT - timedelta(days=7))) == ()
        assert findings(convert(case("update.edi"), "cim-5.2")) == ()


class TestRoutingAddresses:
    ROUTED = edit(plan(5), f"{TRADER}:14+{OPERATOR}:14", f"{TRADER}:14:DESK+{OPERATOR}:14:GATE")

    def addresses(self, data):
        return tagged(data, "UNB")[0].split("+")[2:4]

    @pytest.mark.parametrize("by_way_of", ["ediel", "energinet-v2", "json", "csv"])
    def test_they_are_carried(self, by_way_of):
        back = convert(convert(self.ROUTED, by_way_of, strict=True), "ediel")
        assert self.addresses(back) == [f"{TRADER}:14:DESK", f"{OPERATOR}:14:GATE"]

    def test_their_loss_is_reported(self):
        assert "UNB 0014): GATE" in told(remarks(self.ROUTED, "ess-2.3"))

    def test_the_settings_win(self):
        written = convert(self.ROUTED, "ediel", unb_reverse_route="A", unb_route="B")
        assert self.addresses(written) == [f"{TRADER}:14:A", f"{OPERATOR}:14:B"]
        assert errors(written) == []

    def test_an_acknowledgement_goes_back_by_the_reverse_route(self):
        answer = run("ack", "-", stdin=self.ROUTED).stdout_bytes
        assert self.addresses(answer) == [f"{OPERATOR}:14:GATE", f"{TRADER}:14:DESK"]
