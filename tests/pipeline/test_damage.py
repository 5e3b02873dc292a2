"""A cut or changed file is refused or read faithfully, by the fast path as by the plain one."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway import Options, pipeline
from gateway.findings.catalogue import TOLERANCES
from tests.builders.dutch import dutch_point
from tests.builders.ediel import ediel_point
from tests.builders.edifact import interchange
from tests.builders.files import case
from tests.builders.small import (
    SMALL_PLAN,
    small_cim,
    small_cim_series,
    small_dutch,
    small_ediel,
    small_ess,
    soap,
)
from tests.builders.times import HOUR, QUARTER, START, grid
from tests.support import points, read

NUMBERS = ["10.250", "-3.5", "0", "1200", "-77", "0.001"]
NORDIC = interchange(small_ediel([ediel_point(*point) for point in grid(NUMBERS)])).decode()
DUTCH = case("update.edi").decode()
CIM_TEXT = small_cim(small_cim_series(enumerate(NUMBERS, 1), end=START + 6 * HOUR))
ESS_TEXT = small_ess(enumerate(NUMBERS, 1), end=START + 6 * HOUR)
LETTERS = st.sampled_from("0123456789") | st.sampled_from("-.,+:'? \nEe_OZT/<²")


@pytest.mark.slow
@pytest.mark.parametrize(
    "data",
    [
        SMALL_PLAN,
        DUTCH.encode(),
        case("same/bare-message.edi"),
        case("same/group.edi"),
        NORDIC.encode("utf_16"),
    ]
    + [text.encode() for text in (CIM_TEXT, ESS_TEXT, soap(CIM_TEXT))],
    ids=["ediel", "edine", "bare", "group", "UTF-16", "CIM", "ESS", "SOAP"],
)
def test_cut_at_every_byte(data):
    lenient = tuple(name for name in TOLERANCES if name != "missing-unz")
    assert all(one.content for one in read(data))
    for end in range(len(data.rstrip())):
        assert [one.refused for one in read(data[:end], tolerate=lenient)] == [True], end


def number(text):
    """Raises if it is none."""
    return Decimal(
        re.fullmatch(r"-?([0-9]+[.,]?[0-9]*|\.[0-9]+)", text.strip())[0].replace(",", ".")
    )


def says_edifact(text):
    """What a file with the usual separators says, by the simplest reading."""
    text = text.replace("\n", "")
    offset = int(re.search(r"DTM\+(?:735|ZZZ):([^:]*):805", text)[1])

    def moment(digits):
        day = datetime.strptime(digits[:8], "%Y%m%d").replace(tzinfo=UTC)
        assert re.fullmatch("([01][0-9]|2[0-3])[0-5][0-9]|2400", digits[8:])
        return day + timedelta(hours=int(digits[8:10]) - offset, minutes=int(digits[10:]))

    rows = re.findall(
        r"QTY\+\w+:([^:+']*)[^']*'DTM\+(?:324|163):(.{12})(?::203'DTM\+164:)?(.{12})", text
    )
    assert len(rows) == text.count("QTY")
    return sorted((moment(start), moment(end), number(value)) for value, start, end in rows)


def says_xml(text):
    period = text[text.index("<Period>") :]
    start, end, minutes, *cells = (
        value
        for pair in re.findall(r'v="([^"]*)"|>([^<]+)</(?!Period)', period)
        for value in "".join(pair).split("/")
    )
    step = timedelta(minutes=int(minutes[2:-1]))
    start, end = (datetime.strptime(time.strip(), "%Y-%m-%dT%H:%M%z") for time in (start, end))
    rows = [
        (start + (int(n) - 1) * step, start + int(n) * step, number(value))
        for n, value in zip(cells[:12:2], cells[1:12:2], strict=True)
    ]
    assert max(rows)[1] == end
    return sorted(rows)


def spots(text, pattern):
    return [
        at for match in re.finditer(pattern, text) for at in range(*match.span(match.lastindex))
    ]


EDIFACT_VALUES = r"QTY\+\w+:([-.0-9]+)|DTM\+\w+:([0-9]+)"
XML_VALUES = r'(?:quantity>|position>|Qty v="|Pos v=")([-.0-9]+)|(2026-[-0-9T:]+Z)|PT([0-9]+)M'


@pytest.mark.parametrize(
    ("text", "pattern", "says"),
    [(NORDIC, EDIFACT_VALUES, says_edifact), (DUTCH, EDIFACT_VALUES, says_edifact)]
    + [(text, XML_VALUES, says_xml) for text in (CIM_TEXT, ESS_TEXT)],
    ids=["ediel", "edine", "CIM", "ESS"],
)
@given(data=st.data())
def test_one_changed_character_is_refused_or_read_as_it_stands(text, pattern, says, data):
    changes = data.draw(
        st.lists(st.tuples(st.sampled_from(spots(text, pattern)), LETTERS), min_size=5, max_size=5)
    )
    for other in (text, *(text[:at] + letter + text[at + 1 :] for at, letter in changes)):
        # CNT would refuse nearly every changed quantity, and leave nothing to compare.
        (one,) = read(other.encode(), tolerate=("control-total",))
        # A random change may leave a sound message or not, so either outcome can be right.
        if one.content or other is text:
            assert [
                (start, end, Decimal(value)) for start, end, value in points(one.content)
            ] == says(other)


def assert_paths_agree(data):
    options = Options(tolerate=TOLERANCES)
    fast, plain = (pipeline.read(data, options, fast=path) for path in (True, False))
    assert [(one.findings, repr(one.content)) for one in fast] == [
        (one.findings, repr(one.content)) for one in plain
    ]


def test_paths_agree_on_a_stray_segment_after_a_run():
    assert_paths_agree(SMALL_PLAN.replace(b"UNS+S'", b"XYZ'RFF+AAN:1'UNS+S'"))


def test_paths_agree_on_a_form_feed_between_points():
    assert_paths_agree(CIM_TEXT.replace("</Point>\n", "</Point>\f").encode())


def edited(data, parts, alphabet):
    """Up to two parts are dropped, doubled, moved, or given another character."""
    parts = list(parts)
    for _ in range(data.draw(st.integers(0, 2))):
        at = data.draw(st.integers(0, len(parts) - 1))
        part, spot = parts[at], data.draw(st.integers(0, len(parts[at])))
        letters = data.draw(alphabet)
        choices = [
            [],
            [part] * 2,
            [part[:spot] + letters + part[spot:]],
            [part[:spot] + letters + part[spot + 1 :]],
        ]
        parts[at : at + 1] = data.draw(
            st.sampled_from([*choices, [part + letters], [*parts[at - 1 : at], part][::-1]])
        )
    return parts


QUANTITIES = st.integers(-(10**15), 10**15).map(str) | st.sampled_from(
    [*NUMBERS, "-0", "007", "1.50", "0.0000000", "-123456789012345.123456789"]
)


@given(
    st.data(),
    st.lists(QUANTITIES, min_size=3, max_size=12),
    st.sampled_from([QUARTER, HOUR, 24 * HOUR]),
    st.booleans(),
)
def test_edifact_paths_agree(data, values, step, dutch):
    if dutch:
        segments = small_dutch([dutch_point(*point) for point in grid(values, QUARTER)])
        segments[1] = "BGM+E17::260+P1+2+AB"  # an update, which may have gaps
    else:
        segments = small_ediel(
            [ediel_point(*point) for point in grid(values, step)], series=2, end=START + 12 * step
        )
    alphabet = LETTERS | st.sampled_from([":KWH", ":MAW", "'SCC+1", "'RFF+AAN:1", "'LIN+2"])
    assert_paths_agree(
        interchange([*segments[:12], *edited(data, segments[12:-3], alphabet), *segments[-3:]])
    )


@given(
    st.data(),
    st.lists(QUANTITIES, min_size=3, max_size=12),
    st.sampled_from(["ESS", "A01", "A02", "A03"]),
)
def test_xml_paths_agree(data, values, form):
    pairs, end = (
        enumerate(values, 1),
        START + (len(values) + data.draw(st.sampled_from([0, 0, 2]))) * HOUR,
    )
    text = (
        small_ess(pairs, end=end)
        if form == "ESS"
        else small_cim(small_cim_series(pairs, end=end, curve=form))
    )
    parts = re.split(
        r'((?<=position>)\d+|(?<=quantity>)[-.\d]+|(?<=Pos v=")\d+|(?<=Qty v=")[-.\d]+)', text
    )
    cells = edited(
        data, parts[1::2], LETTERS | st.sampled_from(["<!--x-->", "&#49;", "<![CDATA[1]]>", "<x/>"])
    )
    parts[1::2] = [*cells, "1", "1"][: len(parts) // 2]
    assert_paths_agree("".join(parts).encode())
