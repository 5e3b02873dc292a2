"""Each finding code has an input that provokes it. The service's are with the service's tests."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

import pytest

import gateway
from gateway.batch import process_files
from gateway.findings.catalogue import CATALOGUE
from tests.builders.acknowledgements import aperak
from tests.builders.dutch import GRID, IMPORT, TRADE, dutch, dutch_points, program
from tests.builders.ediel import ediel, ediel_points, group, plan
from tests.builders.edifact import edit, interchange, message
from tests.builders.ess import SALE, ess_acknowledgement, ess_period, ess_schedule, ess_series
from tests.builders.files import EXAMPLES, ROOT, case
from tests.builders.ids import DE, OPERATOR, OTHER, POWER, THIRD, TRADER
from tests.builders.intraday import capacity_notice, day_program, whole_hour
from tests.builders.reqdoc import reqdoc_with
from tests.builders.sheets import SUMMER, read_sheet, with_cell
from tests.builders.small import small_ediel
from tests.builders.times import FIRST_HOUR, JUNE, JUNE_DAY, day, ends, hours
from tests.service.support.provocations import SERVICE_FINDINGS
from tests.support import (
    codes,
    convert,
    findings,
    intraday,
    printed_codes,
    refusal,
    run,
    translated,
)


def reading(data, **options):
    return lambda: codes(findings(data, **options))


def in_a_sheet(rows):
    return lambda: codes(read_sheet(rows).findings)


def with_a_stylesheet_of_another_root():
    path = EXAMPLES / "own/to-export.xsl"
    own = gateway.OwnFormat(name="own", extends="energinet-v1", root="Other", write_xslt=path)
    return codes(refusal(PLAN, "own", format=(own,)))


def with_a_stylesheet_that_only_writes():
    path = EXAMPLES / "own/to-export.xsl"
    own = gateway.OwnFormat(name="own", extends="energinet-v1", root="Export", write_xslt=path)
    return codes(refusal(PLAN, "own", format=(own,)))


def translating(data, to=None, **options):
    def provoke():
        try:
            return codes(translated(data, to, **options).findings)
        except gateway.Refused as refused:
            return codes(refused.findings)

    return provoke


def checking(lines, **options):
    return lambda: printed_codes(intraday("check", day_program(lines), **options).stderr)


def with_template(old, new):
    def provoke():
        stock = (ROOT / "templates/edifact/ediel.edi.j2").read_text()
        Path("own.j2").write_text(edit(stock, old, new))
        return codes(refusal(PLAN, "ediel", template=Path("own.j2").resolve()))

    return provoke


def output_that_exists():
    Path("taken.xml").write_text("mine")
    return printed_codes(run("translate", EXAMPLES / "plan.edi", "-o", "taken.xml").stderr)


def output_of_an_input_now_refused():
    Path("old.xml").write_text("earlier")
    return printed_codes(run("translate", "-", "-o", "old.xml", stdin=b"UNB").stderr)


def with_schemas(*schemas):
    def provoke():
        for number, schema in enumerate(schemas):
            Path(f"{number}.xsd").write_bytes(schema)
        return codes(findings((EXAMPLES / "bids/sound.xml").read_bytes(), xsd=Path()))

    return provoke


def failure_of_our_own():
    """No input is known to do this, as that would be a bug. So the XML library is made to fail."""
    Path("plan.xml").write_bytes(trades())
    with (
        patch("lxml.etree.XMLParser", side_effect=RuntimeError("a bug")),
        ThreadPoolExecutor(1) as thread,
    ):
        (outcome,) = process_files(["plan.xml"], "out", executor=thread)
    return codes(outcome.findings)


def translating_with_one_partners_signs_at_both_ends():
    Path("gateway.toml").write_text(
        '[[partner]]\nname = "p"\nformat = "edine"\nreverse_signs = true'
    )
    return printed_codes(run("translate", "-", "--partner", "p", stdin=PROGRAM).stderr)


def merging(*inputs):
    def provoke():
        with pytest.raises(gateway.Refused) as raised:
            gateway.merge(inputs, party=TRADER)
        return codes(raised.value.findings)

    return provoke


def acknowledging_nobody():
    return printed_codes(run("ack", "-", stdin=b"<letter/>").stderr)


def update_that_is_included():
    update = day_program(SOLD, "update", made=8, number="U1")
    return printed_codes(
        intraday("update", update, day_program({}), included="U1", output="o").stderr
    )


def trade(values=(1, 2, 3, 4), **changes):
    """Of the first hour."""
    return ess_series(ess_period(values, FIRST_HOUR), **changes)


def trades(*series, **changes):
    return ess_schedule(*series or [trade()], **changes)


def whole_day(*first, **changes):
    return ess_series(ess_period(day(*first)), **changes)


BID_SCHEMA = (EXAMPLES / "bids/schemas/Bid-1.xsd").read_bytes()
SOLD = {OTHER: {60: -5}}
PLAN, PROGRAM = plan(5), program(5, created=ends(JUNE)[0])
GROUP = [
    f"UNG+DELFOR+{TRADER}:14+{OPERATOR}:14+260120:1000+G1+UN+D:96A",
    *small_ediel(),
    "UNE+1+G1",
]
ONE_POINT = ediel_points([1])
T_PROGRAM = dutch("transport", *GRID, *dutch_points(day(5, size=24), form="26E:{}:KW"))
PRODUCTION = {"BusinessType": "A01", "OutArea": None, "OutParty": None}

FINDINGS = {
    # Files
    "unknown-format": reading(b"Dear operator"),
    "file": output_that_exists,
    "archive": reading(b"PK\x03\x04"),
    "stale-output": output_of_an_input_now_refused,
    "no-schema": with_schemas(),
    "several-schemas": with_schemas(BID_SCHEMA, BID_SCHEMA),
    "bad-schema": with_schemas(BID_SCHEMA[:400]),
    "limit": reading(PLAN, limits=gateway.Limits(file_size=10)),
    "internal": failure_of_our_own,
    "cut-short": reading(PLAN[: PLAN.index(b"UNS+S")]),
    # EDIFACT syntax
    "service-string": reading(edit(PLAN, "UNA:+", "UNA++")),
    "syntax-version": reading(edit(PLAN, "UNOC:3", "UNOC:5")),
    "character": reading(edit(PLAN, "+M1+", "+M\x021+")),
    "envelope": reading(edit(PLAN, f"{OPERATOR}:14")),
    "missing-unz": reading(edit(PLAN, "UNZ+1+1001'")),
    "stray-data": reading(edit(PLAN, "UNZ+", "FTX+AAI'UNZ+")),
    "mixed-groups": reading(interchange(GROUP, small_ediel(reference="2"))),
    "empty-interchange": reading(interchange()),
    "segment-count": reading(edit(PLAN, "UNT+", "UNT+9")),
    "message-count": reading(edit(PLAN, "UNZ+1", "UNZ+2")),
    "message-reference": reading(edit(PLAN, "UNH+1", "UNH+2")),
    "interchange-reference": reading(edit(PLAN, "UNZ+1+1001", "UNZ+1+7")),
    "unsupported-message": translating(edit(PLAN, "96A", "01B")),
    "unexpected-segment": reading(edit(PLAN, "UNS+D'", "MOA+9:1'UNS+D'")),
    "missing-segment": reading(edit(dutch("program"), "UNS+D'")),
    "too-many-segments": reading(reqdoc_with("DOC", "DOC+241", "DOC+7")),
    "missing-element": reading(edit(PLAN, "QTY+135:5", "QTY+135")),
    "too-many-elements": reading(edit(PLAN, "+M1+", "+M:1+")),
    "too-long": reading(edit(PLAN, "+M1+", f"+{'M' * 36}+")),
    "bad-number": reading(edit(PLAN, "QTY+135:5", "QTY+135:five")),
    # XML syntax
    "malformed-xml": reading(edit(trades(), "</Period>", "</Perod>")),
    "schema": reading(trades(SenderRole=None)),
    # Content
    "missing-value": reading(edit(PLAN, "+M1+", "++")),
    "repeated-value": reading(plan(5, references=["RFF+CT:A", "RFF+CT:B"])),
    "bad-code": reading(edit(PLAN, "BGM+241", "BGM+220")),
    "unknown-code": reading(trades(SenderRole="BRP")),
    "bad-time": reading(edit(PLAN, "137:20260110", "137:20260230")),
    "no-offset": reading(edit(PLAN, "DTM+ZZZ:1:805'")),
    "control-total": reading(edit(PLAN, "CNT+1:5", "CNT+1:6")),
    "stray-quantity": reading(ediel(*group(*ONE_POINT, "DTM+735:2:805"))),
    "fraction": reading(program("5.5")),
    "direction": reading(dutch("program", references=["RFF+ALM:E7"])),
    "mixed-series": reading(edit(PLAN, "QTY+135:5", "QTY+135:5:KWH")),
    "positions": reading(trades(trade({1: 1, 2: 1, 4: 1}))),
    "resolution": reading(edit(trades(), "PT15M", "PT45M")),
    "outside-period": reading(trades(span=hours(1, 24))),
    "overlap": reading(ediel(*group(*ONE_POINT, *ONE_POINT))),
    "gap": reading(dutch("program", *TRADE, *dutch_points([1] * 4, FIRST_HOUR))),
    "not-a-day": reading(dutch("program", span=hours(0, 12))),
    "sign": reading(trades(trade([-1] * 4, BusinessType="A02"))),
    "series-id": reading(trades(trade(), trade(OutParty=THIRD))),
    "series-version": reading(trades(trade(SendersTimeSeriesVersion=2))),
    "missing-agreement": reading(trades(trade(BusinessType="A03"))),
    "matching-period": reading(trades(MatchingPeriod=hours(12, 36))),
    # Rules that a market may demand
    "unbalanced": reading(trades(), rules=("balanced",)),
    "not-netted": reading(
        trades(trade(BusinessType="A02"), trade(id="S2", BusinessType="A02", **SALE)),
        rules=("netted",),
    ),
    "own-party": reading(trades(trade(InParty=OTHER, **PRODUCTION)), rules=("own-party",)),
    "outside-domain": reading(trades(trade(InArea=DE, OutArea=DE)), rules=("in-domain",)),
    "incomplete-series": reading(trades(trade(OutParty=None)), rules=("complete",)),
    "decimals": reading(plan("1.25"), decimals=1),
    "sender-not-allowed": reading(trades(), allow={"sender": (OTHER,)}),
    "receiver-not-allowed": reading(trades(), allow={"receiver": (OTHER,)}),
    "process-not-allowed": reading(trades(), allow={"process": ("A01",)}),
    "domain-not-allowed": reading(trades(), allow={"domain": (DE,)}),
    "business-not-allowed": reading(trades(), allow={"business_type": ("A02",)}),
    "not-allowed": reading(trades(), allow={"unit": ("MAW",)}),
    # Writing
    "cannot-hold": translating(ediel(*group("CUX+2:EUR", *ONE_POINT)), "ess-2.3"),
    "meaning-lost": translating(T_PROGRAM, "ediel", grid_sign="production"),
    "several-periods": translating(
        ediel(*group(*ONE_POINT, *ediel_points([1], hours(2, 3)))), "ess-2.3"
    ),
    "missing-setting": translating(PLAN, "cim-5.2"),
    "inexact": translating(trades(whole_day("0.5")), "edine"),
    "template": with_template("{{ id }}", "{{ nothing }}"),
    "stylesheet": with_a_stylesheet_of_another_root,
    "invalid-output": with_template("UNS+D'", ""),
    "no-address": acknowledging_nobody,
    "verify": with_template("{{ offset }}", "2"),
    # The Dutch intraday procedure. 1 MW is 250 kWh a quarter-hour.
    "capacity-mismatch": checking(
        {"DE1": whole_hour(5, 249)}, capacity=capacity_notice("DE1", {5: 1})
    ),
    "capacity-exceeded": checking(
        {"BE1": whole_hour(5, 251)}, capacity=capacity_notice("BE1", {5: 1})
    ),
    "wrong-direction": checking(
        {"BE1": whole_hour(5, -1)}, capacity=capacity_notice("BE1", {5: 1})
    ),
    "closed-changed": checking({OTHER: {0: 1}}, previous=day_program({}), open_from=JUNE_DAY.at(1)),
    "update-unclear": checking(
        {}, previous=[day_program({}, made=8), day_program(SOLD, "update-confirmed", made=8)]
    ),
    # Merging and matching
    "not-combinable": merging(trades(), ess_acknowledgement()),
    "two-versions": merging(trades(), trades()),
    "other-days": merging(trades(), ess_schedule(span=hours(24, 48), SenderIdentification=THIRD)),
    "sides-differ": merging(trades(), ess_schedule(SenderIdentification=OTHER)),
    # JSON and sheets
    "malformed-json": reading(convert(PLAN, "json")[:-9]),
    "malformed-sheet": in_a_sheet(SUMMER.rows()[1:]),
    "unknown-column": in_a_sheet(with_cell(SUMMER.rows(), 1, 1, "Beta")),
    "ambiguous": in_a_sheet(SUMMER.rows("03-04-2026 {hour}:00")),
    "part-of-a-day": in_a_sheet(SUMMER.rows()[:9]),
    "new-period": reading(convert(PROGRAM, "csv").replace(b"2026-06-15", b"2026-06-16")),
    # Warnings
    "already-included": update_that_is_included,
    "no-terminators": reading(PLAN.replace(b"'", b"\n").removeprefix(b"UNA:+.? \n")),
    "unused-setting": reading(PLAN, series=(gateway.KnownSeries(id="S2"),)),
    "own-schema": reading(ess_acknowledgement(), xsd=ROOT / "xsd/ess/ScheduleMessage-2.3.xsd"),
    "not-checked": checking({}, previous=day_program({})),
    "check-character": reading(trades(trade(OutParty="8710002000016"))),
    "character-set": reading(edit(PLAN, "+M1+", "+Ærø+".encode())),
    "blank": reading(case("same/blank-in-code.edi")),
    "release": reading(edit(PLAN, "+M1+", "+M?1+")),
    "decimal-mark": reading(edit(plan("1.000"), "UNA:+.", "UNA:+,")),
    "envelope-format": reading(edit(PLAN, "260120:1000", "260120:645")),
    "no-envelope": reading(case("same/bare-message.edi")),
    "no-guide": reading(interchange(message("INVOIC:D:96A:UN", "BGM+380+1", "UNS+S"))),
    "no-verdict": reading(aperak("9")),
    "grid-sign": translating(T_PROGRAM, "cim-5.2"),
    "not-stated": translating(ediel(*group(*ONE_POINT, location="S1::91")), "ess-2.3"),
    "not-verified": with_a_stylesheet_that_only_writes,
    "partner-signs": translating_with_one_partners_signs_at_both_ends,
    "import-sign": reading(dutch("program", *IMPORT, *dutch_points(day(-5)))),
    "guide-rule": reading(edit(PROGRAM, "+5+AB", "+5+NA")),
    "partial-series": reading(trades()),
    "product-unit": reading(trades(trade(Product=POWER))),
    "repeated-series": reading(dutch("program", *[*TRADE, *dutch_points(day(5))] * 2)),
    "not-converted": translating(plan(5, unit="CEL"), unit="KWH"),
    "edited": lambda: codes(
        findings(edit(convert(plan(5, unit="Z01")), 'Unit v="MAW"', 'Unit v="KWT"'))
    ),
    # Losses
    "unused": reading(edit(PROGRAM, "5:KWH'", "5:KWH'SCC+1'")),
    "not-carried": translating(plan(5, references=["RFF+CT:K7"]), "ess-2.3"),
    "recoded": translating(trades(ProcessType="DK-TIS-SCH"), "cim-5.2"),
    "shortened": translating(trades(trade(id="X" * 35)), "ediel"),
    "rounded": translating(plan("1.25"), decimals=1, rounding="down"),
    "averaged": translating(trades(), "ess-2.3", resolution="PT1H"),
    "netted": translating(
        trades(whole_day(5, BusinessType="A02"), whole_day(3, id="S2", BusinessType="A02", **SALE)),
        "edine",
    ),
}


@pytest.mark.parametrize("code", FINDINGS)
def test_an_input_provokes_the_finding(code):
    assert code in FINDINGS[code]()


def test_the_inputs_that_those_start_from_are_sound():
    assert [findings(data) for data in (PLAN, PROGRAM, trades(span=FIRST_HOUR))] == [(), (), ()]


def test_every_code_of_the_catalogue_has_its_input():
    assert sorted([*FINDINGS, *SERVICE_FINDINGS]) == sorted(CATALOGUE)
