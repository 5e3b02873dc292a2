"""Every case, to every format and back."""

import csv
import re
from datetime import datetime
from decimal import Decimal
from functools import cache

import pytest
from lxml import etree

from tests.builders.cim import URN
from tests.builders.files import CASES, case, shared
from tests.builders.ids import NL
from tests.builders.outputs import namespace, official_faults, segments, texts
from tests.support import (
    CIM,
    DIRECTIONS,
    FORMATS,
    XML,
    codes,
    content,
    convert,
    refusal,
    remarks,
    run,
    told,
)

NAMES = sorted(path.stem for path in CASES.glob("*.edi"))
BUT_V2 = {*FORMATS} - {"ediel", "energinet-v2"}
WITHOUT_PROCESS = ("ess-2.3", "ess-4.1")  # their ConfirmationReport cannot say "add"
REFUSED = {
    "e-program-empty": {"ediel"},  # an Ediel DELFOR has at least one series
    "ediel-plan": {"edine"},  # fractions of a kWh
    "ediel-prices": BUT_V2,  # a currency
    "ediel-weather": BUT_V2,  # instants, and "no value"
    "update": {"ediel"},  # its values are added
    "update-confirmed-active": {"ediel", *WITHOUT_PROCESS},
    "update-confirmed-passive": {"ediel", *WITHOUT_PROCESS},
}
POSSIBLE = [(name, to) for name in NAMES for to in FORMATS if to not in REFUSED.get(name, ())]
POSSIBLE.remove(("ediel-plan", "energinet-v13"))  # it has two units, and v13 is written in one


@cache
def written(name, to):
    domain = NL if to in XML and name.startswith("ediel") else None
    tolerated = ("meaning-lost",) if to in ("ediel", "energinet-v13") else ()
    data = case(f"{name}.edi")
    unit = (
        next((each.unit for each in content(data).series), None) if to == "energinet-v13" else None
    )
    return convert(data, to, domain=domain, tolerate=tolerated, unit=unit, **DIRECTIONS)


def magnitudes(points):
    """Signs and lines depend on the format; the amount in each interval does not."""
    return sorted((start, end, abs(value)) for start, end, value in points if value)


def csv_points(name):
    rows = csv.DictReader(case(f"{name}.csv").decode().splitlines())
    return [
        (*map(datetime.fromisoformat, (row["start"], row["end"])), Decimal(row["quantity"]))
        for row in rows
    ]


def quantities(data):
    return sorted(
        Decimal(re.split("[+:]", one)[2]) for one in segments(data) if one.startswith("QTY")
    )


@pytest.mark.parametrize(("name", "to"), POSSIBLE)
def test_a_case_keeps_its_values_in_every_format(name, to):
    found = [point[:3] for series in content(written(name, to)).series for point in series.points()]
    assert magnitudes(found) == magnitudes(csv_points(name))


def comes_home(name, to):
    """Ediel has no Dutch kinds, v13 no contracts or metering points, only v2 a grid provider."""
    if name.startswith("capacity"):
        return to in ("edine", "energinet-v2")
    return name.startswith(("ediel", "update")) or to not in ("ediel", "energinet-v13")


@pytest.mark.parametrize(("name", "to"), [pair for pair in POSSIBLE if comes_home(*pair)])
def test_a_case_comes_back_with_its_number_kind_and_signs(name, to):
    home = "ediel" if name.startswith("ediel") else "edine"
    back, original = convert(written(name, to), home, **DIRECTIONS), case(f"{name}.edi")
    values = sorted(value for *_, value in csv_points(name))
    if name.startswith("update") and to in ("ess-2.3", "ess-3.3"):  # one period, so gaps are zeros
        assert list(filter(None, quantities(back))) == list(filter(None, values))
    else:
        assert quantities(back) == values
    size = 4 if home == "edine" else 3  # a Dutch BGM's function is part of its kind
    assert segments(back)[2].split("+")[:size] == segments(original)[2].split("+")[:size]


@pytest.mark.parametrize(
    ("name", "to"), [(name, to) for name in REFUSED for to in sorted(REFUSED[name])]
)
def test_a_format_that_would_change_the_meaning_refuses(name, to):
    expected = "inexact" if name == "ediel-plan" else "cannot-hold"
    assert expected in codes(refusal(case(f"{name}.edi"), to, domain=NL, **DIRECTIONS))


@pytest.mark.parametrize("name", ["e-program", "t-program", "capacity-month"])
@pytest.mark.parametrize("to", ["ediel", "energinet-v13"])
def test_what_cannot_come_back_was_reported_as_lost(name, to):
    lost = told(remarks(case(f"{name}.edi"), to, tolerate=("meaning-lost",), **DIRECTIONS))
    assert ("the contract" if name.startswith("capacity") else "border crossing") in lost


@pytest.mark.parametrize(("name", "to"), [pair for pair in POSSIBLE if pair[1] in CIM])
def test_every_cim_document_passes_the_official_schema(name, to):
    assert official_faults(written(name, to)) == []


@pytest.mark.parametrize("to", ["ess-4.1", *CIM])
def test_a_required_domain_is_never_invented(to):
    (found,) = refusal(case("ediel-plan.edi"), to, **DIRECTIONS)
    assert found.code == "missing-setting"
    assert "--domain" in found.hint


@pytest.mark.parametrize(
    ("to", "uri", "path"),
    [
        ("ess-3.3", None, "ScheduleTimeSeries/Period/Interval/Qty"),
        (
            "ess-4.1",
            "urn:entsoe.eu:wgedi:ess:scheduledocument:4:1",
            "ScheduleTimeSeries/Period/Interval/Qty",
        ),
        (
            "energinet-v13",
            "http://www.energinet.dk/schemas/BalRespXML/MarketScheduleDocument/v13",
            "MarketScheduleTimeSeries/Period/Interval/Quantity",
        ),
        *(
            (f"cim-5.{n}", f"{URN}451-2:scheduledocument:5:{n}", "TimeSeries/Period/Point/quantity")
            for n in range(3)
        ),
    ],
)
def test_each_dialect_has_its_own_names(to, uri, path):
    data = written("t-program", to)
    assert namespace(data) == uri
    assert list(map(Decimal, texts(data, path))) == [value for *_, value in csv_points("t-program")]


def test_the_v13_header_has_a_namespace_of_its_own():
    header = etree.fromstring(written("t-program", "energinet-v13"))[0]
    assert len(header) == 11
    assert {etree.QName(element).namespace for element in header.iter()} == {
        "http://www.energinet.dk/schemas/BalRespXML/MessageHeader/v13"
    }


def test_a_user_can_name_the_official_schema():
    folder = shared("outside/xsd/cim")
    right, wrong = (
        run(
            "translate",
            CASES / "update.edi",
            "--to",
            "cim-5.2",
            "--xsd",
            folder / f"iec62325-451-2-schedule_{v}.xsd",
        )
        for v in ("v5_2", "v5_0")
    )
    assert (right.exit_code, right.stdout_bytes) == (0, written("update", "cim-5.2"))
    assert (wrong.exit_code, wrong.stdout) == (1, "")
    assert "invalid-output" in wrong.stderr
