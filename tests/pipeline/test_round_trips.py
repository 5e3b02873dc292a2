"""Random schedules through every format and back, judged by readers that are not the gateway's."""

import re

import pytest
from hypothesis import given, note, settings, strategies

from gateway import KnownArea
from tests.builders.files import CASES, case
from tests.builders.ids import DK1, FOREIGN_GRID, PROVIDER
from tests.builders.outputs import (
    body,
    delfor_lines,
    official_faults,
    second_reading,
    segments,
    xml_lines,
)
from tests.builders.strategies import KINDS, schedules
from tests.support import CIM, DIRECTIONS, ESS, codes, content, convert, refusal, run

LISTED_FORMATS = re.findall(r"^\S+", run("formats").stdout.partition("\n\n")[0], re.MULTILINE)
# Ediel has no form of a Dutch program; Ediel and two ESS confirmations have no way to say "add".
REFUSED = {
    "ediel": ["edine"],
    "update": ["ediel"],
    "update-confirmed": ["ediel", "ess-2.3", "ess-4.1"],
}
SETTINGS = DIRECTIONS | {
    "domain": DK1,
    "area": (KnownArea(FOREIGN_GRID, provider=PROVIDER),),
    "tolerate": ("meaning-lost", "several-periods"),  # the values must survive even so
}


def comes_back(sample, name):
    """Ediel cannot say a message's kind, and neither it nor v13 names a border or a connection."""
    if name == "ediel":
        return sample.kind in ("ediel", "program")
    return name != "energinet-v13" or not re.search(rb"LOC\+17|NAD\+GC", sample.data)


def magnitudes(lines):
    return sorted((start, end, abs(value)) for line in lines for start, end, value in line if value)


def without_zeros(lines):
    return [[point for point in line if point[2]] for line in lines]


def plain_reading(data):
    def split(text, mark):
        return re.findall(rf"((?:[^?{mark}]|\?.)*)[{mark}]", text + mark)

    parts = [[split(element, ":") for element in split(segment, "+")] for segment in segments(data)]
    return [
        (tag, [[re.sub(r"\?(.)", r"\1", text) for text in one] for one in rest])
        for (tag,), *rest in parts
    ]


def test_the_formats_are_all_listed():
    named = {
        "edine",
        "ediel",
        "energinet-v1",
        "energinet-v2",
        "energinet-v13",
        *ESS,
        "cim-5.0",
        "cim-5.1",
        "cim-5.2",
    }
    assert named <= set(LISTED_FORMATS)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=settings().max_examples // 5)  # each example goes through every format
@given(data=strategies.data())
def test_every_value_survives_every_format(kind, data):
    sample = data.draw(schedules(kind))
    for name in LISTED_FORMATS:
        note(name)
        there_and_back(sample, name)


def there_and_back(sample, name):
    if name in REFUSED.get(sample.kind, ()):
        # Which of these a random schedule runs into first depends on its days, steps and values.
        assert set(codes(refusal(sample.data, name, **DIRECTIONS))) <= {
            "cannot-hold",
            "not-a-day",
            "resolution",
            "inexact",
            "gap",
            "meaning-lost",
        }
        return
    wanted = delfor_lines(sample.data)
    unit = None
    if name == "energinet-v13":  # it has one unit, which is MWH unless we name another
        unit, *others = {series.unit for series in content(sample.data).series}
        if others:
            return
    there = convert(sample.data, name, verify=True, unit=unit, **SETTINGS)
    if name not in ("csv", "xlsx", "json"):  # tests/formats has second readers for those
        lines = xml_lines(there) if there.startswith(b"<") else delfor_lines(there)
        assert magnitudes(lines) == magnitudes(wanted)
    if comes_back(sample, name):
        back = delfor_lines(convert(there, sample.format, **SETTINGS))
        if sample.kind.startswith("update") and name in ("ess-2.3", "ess-3.3"):  # gaps are zeros
            back, wanted = without_zeros(back), without_zeros(wanted)
        assert back == wanted


@given(schedules())
def test_v2_gives_back_every_segment_and_a_second_reader_agrees(sample):
    back = convert(convert(sample.data, "energinet-v2", strict=True), sample.format, strict=True)
    assert body(back) == body(sample.data)
    assert second_reading(back) == plain_reading(back)


@given(schedules())
def test_random_cim_passes_the_official_schemas(sample):
    assert {
        name: official_faults(
            convert(sample.data, name, domain=DK1, tolerate=("meaning-lost",), **DIRECTIONS)
        )
        for name in CIM
    } == {name: [] for name in CIM}


@pytest.mark.parametrize("name", CIM)
def test_the_cases_as_cim_pass_the_official_schemas(name):
    holdable = [
        path.name
        for path in CASES.glob("*.edi")
        if path.stem not in ("ediel-prices", "ediel-weather")
    ]
    assert {
        one: official_faults(convert(case(one), name, domain=DK1, **DIRECTIONS)) for one in holdable
    } == {one: [] for one in holdable}
