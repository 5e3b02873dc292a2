"""Each kind of message, spelt out as a DELFOR and as XML: an error made both ways cannot hide."""

import pytest

from gateway import KnownArea, KnownBorder
from tests.builders.dutch import CAPACITY, CROSSING, GRID, IMPORT, TRADE, dutch, dutch_points
from tests.builders.ediel import ediel, ediel_points, group
from tests.builders.ess import (
    FROM_OPERATOR,
    INWARD,
    METERED,
    OUTWARD,
    ess_period,
    ess_schedule,
    ess_series,
)
from tests.builders.ids import (
    BORDER,
    DE,
    DK1,
    FOREIGN_GRID,
    FOREIGNER,
    HOME_GRID,
    OPERATOR,
    OTHER,
    PROVIDER,
    TRADER,
)
from tests.builders.outputs import body, outline, tagged, values_of
from tests.builders.times import JUNE, day, hours
from tests.support import DIRECTIONS, codes, content, convert, refusal, told

OCTOBER, YEAR = "2026-09-30T22:00Z/2026-10-31T23:00Z", "2026-12-31T23:00Z/2027-12-31T23:00Z"
DAY = [*TRADE, *dutch_points(day(250, -40))], ess_series(ess_period(day(250, -40)))
CHANGE = (
    [*TRADE, *dutch_points([7, -8], hours(1, 1.5)), *dutch_points([9], hours(23.75, 24))],
    ess_series(ess_period([7, -8], hours(1, 1.5)), ess_period([9], hours(23.75, 24))),
)
AREAS = (KnownArea(FOREIGN_GRID, provider=PROVIDER),)


def capacity(values, span, step, contract_type, offset):
    rights = {
        "BusinessType": "A34",
        "ObjectAggregation": "A01",
        "InArea": HOME_GRID,
        "OutArea": FOREIGN_GRID,
    }
    rights |= {"CapacityContractType": contract_type, "CapacityAgreementIdentification": "C1"}
    header = FROM_OPERATOR | {"MessageType": "A23", "ProcessType": "A07", "SenderRole": "A07"}
    return (
        dutch(
            "capacity",
            *CAPACITY,
            *dutch_points(values, span, "66:{}:MAW", offset),
            span=span,
            offset=offset,
        ),
        [
            ess_series(
                ess_period(values, span, step), unit="MAW", InParty=None, OutParty=None, **rights
            )
        ],
        header | {"span": span},
    )


def border(head, values, *listed):
    return dutch("program", *head, *dutch_points(values)), listed, {}


# name: the DELFOR, the XML's series, and how the XML's header differs from a program's
PAIRS = {
    "E-program": (dutch("program", *DAY[0]), [DAY[1]], {}),
    "empty E-program": (dutch("program"), [], {}),
    "inconsistent V-program": (
        dutch("inconsistent", *DAY[0]),
        [DAY[1]],
        FROM_OPERATOR | {"MessageType": "A07"},
    ),
    "fiat V-program": (dutch("fiat", *DAY[0]), [DAY[1]], FROM_OPERATOR | {"MessageType": "A08"}),
    "update": (dutch("update", *CHANGE[0]), [CHANGE[1]], {"ProcessType": "A02"}),
    "confirmed update": (
        dutch("update-confirmed", *CHANGE[0]),
        [CHANGE[1]],
        FROM_OPERATOR | {"MessageType": "A08", "ProcessType": "A02"},
    ),
    "T-program": (
        dutch("transport", *GRID, *dutch_points(day(75, -10, size=24), form="26E:{}:KW")),
        [ess_series(ess_period(day(75, -10, size=24), step="PT60M"), unit="KWT", **METERED)],
        {"MessageType": "A14", "ProcessType": "A14", "SenderRole": "A27", "ReceiverRole": "A18"},
    ),
    "capacity by day": capacity(day(100, 50, size=24), JUNE, "PT60M", "A01", 2),
    "capacity by month": capacity([100], OCTOBER, "P1M", "A03", 2),
    "capacity by year": capacity([100], YEAR, "P1Y", "A04", 1),
    "import": border(CROSSING, day(5), ess_series(ess_period(day(5)), **INWARD)),
    "export": border(CROSSING, day(-5), ess_series(ess_period(day(5)), **OUTWARD)),
    "border of both signs": border(
        CROSSING,
        day(5, -7),
        ess_series(ess_period(day(5, 0)), **INWARD),
        ess_series(ess_period(day(0, 7)), id="S2", **OUTWARD),
    ),
    "border of zeros": border(CROSSING, day(), ess_series(ess_period(day()), **OUTWARD)),
    "Ediel, both sides": (
        ediel(
            *group(
                "MEA+AAZ++MAW",
                *ediel_points(["1.50", -2]),
                location=f"S1::91+{TRADER}::9:{DK1}+{OTHER}::9:{DK1}",
            )
        ),
        [
            ess_series(
                ess_period(["1.50", -2], hours(0, 2), "PT60M"), unit="MAW", InArea=DK1, OutArea=DK1
            )
        ],
        {"Domain": None},
    ),
    "Ediel, one side": (
        ediel(*group("MEA+AAZ++MAW", *ediel_points([-2]), location=f"S1::91+{TRADER}::9:{DK1}")),
        [
            ess_series(
                ess_period([-2], hours(0, 1), "PT60M"),
                unit="MAW",
                BusinessType="A07",
                InArea=DK1,
                OutArea=None,
                OutParty=None,
            )
        ],
        {"Domain": None},
    ),
}


@pytest.mark.parametrize(("delfor", "listed", "header"), PAIRS.values(), ids=PAIRS)
class TestPairs:
    def test_to_xml(self, delfor, listed, header):
        assert outline(convert(delfor, "energinet-v1", **DIRECTIONS)) == outline(
            ess_schedule(*listed, version="v1", **header)
        )

    @pytest.mark.parametrize("version", ["v1", "v2"])
    def test_to_delfor(self, delfor, listed, header, version):
        assert body(
            convert(ess_schedule(*listed, version=version, **header), area=AREAS, **DIRECTIONS)
        ) == body(delfor)


def test_a_border_line_of_zeros_with_a_country_of_origin_is_an_import_both_ways():
    delfor, listed, _ = border(IMPORT, day(), ess_series(ess_period(day()), **INWARD))
    assert outline(convert(delfor, "energinet-v1", **DIRECTIONS)) == outline(
        ess_schedule(*listed, version="v1")
    )
    assert body(convert(ess_schedule(*listed), border=(KnownBorder(BORDER, "DE"),))) == body(delfor)


def test_a_line_that_only_exports_gets_no_country_of_origin():
    pair = ess_schedule(
        ess_series(ess_period(day()), **INWARD), ess_series(ess_period(day(7)), id="S2", **OUTWARD)
    )
    assert body(convert(pair, border=(KnownBorder(BORDER, "DE"),))) == body(
        border(CROSSING, day(-7))[0]
    )


def test_ess_2_3_is_v1_with_its_own_root_and_no_domain():
    def plain(data):
        return [(tag.rpartition("}")[2], attributes) for tag, attributes in outline(data)]

    root, *elements = plain(convert(dutch("program", *DAY[0]), "ess-2.3"))
    assert root == ("ScheduleMessage", {"DtdVersion": "2", "DtdRelease": "3"})
    assert elements == plain(ess_schedule(DAY[1], Domain=None))[1:]


@pytest.mark.parametrize(
    ("kind", "type_", "reason"), [("fiat", "A08", "A06"), ("inconsistent", "A07", "A07")]
)
def test_a_v_program_is_an_ess_confirmation_report(kind, type_, reason):
    delfor = dutch(kind, *DAY[0], references=["RFF+ALM:E7"])
    report = convert(delfor, "ess-2.3")
    assert values_of(report, "MessageType", "ConfirmedMessageIdentification", "ReasonCode") == [
        type_,
        "E7",
        reason,
    ]
    assert body(convert(report)) == body(delfor)


def test_the_passive_confirmation_names_the_other_party_s_update_on_its_line():
    delfor = dutch("update-confirmed", *TRADE, "RFF+ALM:U9", *dutch_points([-7], hours(1, 1.25)))
    there = convert(delfor)
    assert values_of(there, "InParty", "OutParty", "ConfirmedUpdate", "Qty") == [
        TRADER,
        OTHER,
        "U9",
        "-7",
    ]
    assert body(convert(there)) == body(delfor)


def addressed(data, sender, receiver):
    return data.replace(
        tagged(data, "UNB")[0].encode(),
        f"UNB+UNOC:3+{sender}:14+{receiver}:14+260120:1000+1001".encode(),
    )


@pytest.mark.parametrize(
    ("sender", "receiver", "references", "kind"),
    [
        (TRADER, OPERATOR, [], "program"),
        (OPERATOR, TRADER, [], "inconsistent"),
        (OPERATOR, TRADER, ["RFF+ALM:E7"], "inconsistent"),
        (OTHER, PROVIDER, [], "program"),
        (OTHER, PROVIDER, ["RFF+ALM:E7"], "inconsistent"),
    ],
)
def test_unb_and_then_the_reference_tell_who_sends(sender, receiver, references, kind):
    assert (
        content(addressed(dutch("program", references=references), sender, receiver)).kind == kind
    )


def test_a_sender_that_contradicts_the_reference_is_refused():
    assert codes(refusal(dutch("program", references=["RFF+ALM:E7"]))) == ["direction"]


@pytest.mark.parametrize(
    ("process", "version", "bgm"),
    [
        *((process, 1, "BGM+241+M1+5+AB") for process in ("A01", "A17", "A18", "DK-TIS-SCH")),
        ("A02", 1, "BGM+E17::260+M1+2+AB"),
    ],
)
def test_the_process_tells_a_program_from_an_update(process, version, bgm):
    assert tagged(
        convert(ess_schedule(DAY[1], ProcessType=process, MessageVersion=version)), "BGM"
    ) == [bgm]


@pytest.mark.parametrize(("process", "version"), [("A02", 2), ("A19", 1), ("A12", 1)])
def test_any_other_process_needs_a_setting(process, version):
    data = ess_schedule(DAY[1], ProcessType=process, MessageVersion=version)
    assert f"codes.processes.{process}" in told(refusal(data))
    assert tagged(convert(data, codes={"processes": {process: "update"}}), "BGM+E17::260")


@pytest.mark.parametrize(
    ("changes", "header"),
    [
        ({"BusinessType": "A01", "OutParty": None, "OutArea": None}, {}),
        ({"InParty": FOREIGNER}, {}),
        ({"InArea": DE, "OutArea": DE}, {}),
        (INWARD, {"ProcessType": "A02"}),
        ({}, {"MessageType": "A14", "ProcessType": "A14"}),
    ],
    ids=[
        "production",
        "third parties",
        "trade abroad",
        "border in an update",
        "trade in a T-program",
    ],
)
def test_a_series_with_no_place_is_refused_and_not_skipped(changes, header):
    (error,) = refusal(
        ess_schedule(ess_series(ess_period([4] * 24, step="PT1H"), id="ODD", **changes), **header),
        "edine",
    )
    assert (error.code, error.series) == ("cannot-hold", "ODD")


def test_a_v_program_that_neither_unb_nor_a_reference_would_mark_is_refused():
    data = ess_schedule(DAY[1], MessageType="A07", **FROM_OPERATOR)
    assert codes(refusal(data, unb_sender=OTHER, unb_receiver=PROVIDER)) == ["cannot-hold"]
