"""A whole day between a Dutch trader and an operator that reads XML."""

import json
from pathlib import Path

import pytest

from tests.builders.edifact import ASKS_CONTRL
from tests.builders.ids import OPERATOR, TRADER
from tests.builders.outputs import gist, tagged, values_of
from tests.builders.traffic import (
    acknowledgement_of,
    aperak_of,
    new_confirmation,
    new_program,
    new_reqdoc,
)
from tests.service.support.harness import operator, trader, wait_for
from tests.service.support.probes import got, states


def test_each_side_sees_only_its_own_format_and_ids(each_site):
    site = each_site.configure(trader(), operator('requests = "journal"', 'unit = "MAW"'))
    seen = {"trader": [], "operator": []}
    # 250 kWh in a quarter-hour is 1 MW.
    for sender, data, for_trader, for_operator in [
        ("trader", new_program("E1", 250, tail=ASKS_CONTRL), ["CONTRL 1"], ["XML E1/1 1"]),
        ("operator", acknowledgement_of("E1", 1), ["APERAK E1 29"], []),
        ("trader", new_program("E2", 500), [], ["XML E1/2 2"]),
        ("operator", acknowledgement_of("E1", 2, "A02"), ["APERAK E2 27"], []),
        ("trader", new_program("E3", 750), [], ["XML E1/3 3"]),
        ("operator", acknowledgement_of("E1", 3), ["APERAK E3 29"], []),
        ("operator", new_confirmation("V1", "E1", 3, 750), ["DELFOR V1 750"], []),
        ("trader", aperak_of("V1", sender=TRADER, receiver=OPERATOR), [], ["ACK V1/1 A01"]),
        ("trader", new_reqdoc("Q1"), ["DELFOR V1-R9 750"], []),
    ]:
        site.send(sender, data)
        for name, expected in (("trader", for_trader), ("operator", for_operator)):
            suffix = ".edi" if name == "trader" else ".xml"
            assert [path.suffix for path in Path(name, "out").iterdir()] == [suffix] * len(expected)
            seen[name] += (taken := site.take(name))
            assert list(map(gist, taken)) == expected

    *_, fiat, copy = seen["trader"]
    assert tagged(fiat, "BGM") + tagged(fiat, "RFF") == ["BGM+241+V1+6+AB", "RFF+ALM:E3"]
    assert sorted(tagged(copy, "RFF")) == ["RFF+AGI:Q1", "RFF+ALM:E3"]
    assert all(data.startswith(b"UNA") for data in seen["trader"])
    assert {
        name for data in seen["operator"][:3] for name in values_of(data, "MessageIdentification")
    } == {"E1"}
    assert not any(b'"E2"' in data or b'"E3"' in data for data in seen["operator"])
    assert states(site) == [
        "accepted",
        "noted",
        "rejected",
        "noted",
        *["accepted", "noted"] * 2,
        "answered",
    ]


@pytest.mark.slow
def test_serve_relays_logs_in_json_and_stops_cleanly(site):
    process = site.configure().serve()
    site.drop("trader", new_program("E1"))
    assert wait_for(lambda: got(site, "operator")) == ["XML E1/1 1"]
    process.terminate()
    assert process.wait(60) == 0
    lines = [json.loads(line) for line in Path("serve.log").read_text().splitlines()]
    assert (lines[0]["event"], lines[-1]["event"]) == ("Started", "Stopped")
    assert {line["level"] for line in lines} == {"info"}
    assert states(site) == ["delivered"]
