"""Escaping, templates, and the output that a partner can ask for."""

from pathlib import Path

import pytest
from pydifact.segmentcollection import Interchange

from tests.builders.edifact import edit, interchange
from tests.builders.files import ROOT
from tests.builders.outputs import segments
from tests.builders.small import SMALL_PLAN, VALUES, small_cim, small_ediel
from tests.builders.times import grid
from tests.support import content, convert, findings, points, read, run

ID = "A?B+C:D'E"
STOCK = (ROOT / "templates" / "edifact" / "ediel.edi.j2").read_text(encoding="utf-8")


def template(text, codec="utf-8"):
    Path("own.j2").write_text(text, encoding=codec)
    return Path("own.j2").resolve()


@pytest.mark.parametrize(
    "id",
    [
        None,
        "{{ id }}",
        "{% set kept %}{{ id }}{% endset %}{{ kept }}",
        "{% macro m(x) %}{{ x }}{% endmacro %}{{ m(id) }}",
    ],
)
def test_an_id_is_escaped_once(id):
    own = id and template(edit(STOCK, "{{ id }}", id))
    assert "BGM+241+A??B?+C?:D?'E+9+AB" in segments(
        convert(small_cim(id=ID).encode(), "ediel", template=own)
    )


def test_a_template_with_a_bom_and_one_more_segment():
    own = template(edit(STOCK, "UNS+D'", "NAD+C1+8710002000015::9'\nUNS+D'"), "utf-8-sig")
    data = convert(SMALL_PLAN, "ediel", template=own)
    assert data.startswith(b"UNA:+.? 'UNB+")
    assert (segments(data)[-2], len(segments(data))) == ("UNT+24+1", 26)


def test_absent_fields_leave_no_spare_separator_and_inner_gaps_stay():
    text = edit(small_cim(), '"A10">8710001123456', '"A01">11XEXAMPLE-----F')
    written = segments(convert(text.encode(), "ediel"))
    assert [
        one for one in written if one.endswith(("+", ":")) or ":+" in one or "None" in one
    ] == []
    assert {"LIN+++8716867000016:::9", "NAD+FR+11XEXAMPLE-----F::305"} <= set(written)


@pytest.mark.parametrize("separators", ["|*.\\ ~", "+:.' ?", ":+,! '"])
@pytest.mark.parametrize("charset", ["UNOC", "UNOW"])
def test_own_separators(separators, charset):
    id = ID + "|*\\~!"
    data = convert(small_cim(id=id).encode(), "ediel", separators=separators, charset=charset)
    assert data[:7] + data[8:9] == f"UNA{separators[:4]}{separators[5]}".encode()
    assert (content(data).id, points(content(data)), findings(data)) == (id, grid(VALUES), ())
    if charset == "UNOC":
        assert Interchange.from_str(data.decode()).get_segment("BGM").elements[1] == id


@pytest.mark.parametrize(
    ("setting", "flags", "expected"),
    [
        (
            "decimal_comma = true",
            ["--decimal-comma"],
            [b"UNA:+,? '", b"QTY+135:10,250'", b"CNT+1:6,750'", b"+v1.2+"],
        ),
        (
            'line_end = "crlf"',
            ["--line-end", "crlf"],
            [b"UNA:+.? '\r\nUNB", b"'\r\nQTY+135:0'\r\n"],
        ),
        ('line_end = "lf"', ["--line-end", "lf"], [b"UNA:+.? '\nUNB", b"'\nQTY+135:0'\n"]),
        ('charset = "UNOB"', ["--charset", "UNOB"], [b"UNB+UNOB:3+"]),
        (
            'separators = "|*.! ~"',
            ["--separators", "|*.! ~"],
            [b"UNA|*.! ~UNB*", b"~QTY*135|-3.5~"],
        ),
    ],
)
def test_by_partner_and_by_flag(setting, flags, expected):
    Path("gateway.toml").write_text(f'[[partner]]\nname = "p"\nformat = "ediel"\n{setting}')
    data = small_cim(id="v1.2").encode()
    written = run("translate", "-", "--to", "ediel", "--partner", "p", stdin=data).stdout_bytes
    assert [part for part in expected if part not in written] == []
    assert run("translate", "-", "--to", "ediel", *flags, stdin=data).stdout_bytes == written


@pytest.mark.parametrize("separators", ["::.? '", ":+.?'", "A+.? '", ":+;? '", "-+.? '"])
def test_unusable_separators_are_wrong_usage(separators):
    assert (
        run(
            "translate", "-", "--to", "ediel", f"--separators={separators}", stdin=SMALL_PLAN
        ).exit_code
        == 2
    )


def test_several_messages_an_interchange():
    Path("five.edi").write_bytes(
        interchange(*(small_ediel(id=f"P{n}", reference=str(n)) for n in range(5)))
    )
    assert (
        run(
            "translate", "five.edi", "--to", "ediel", "--messages-per-interchange", 2, "-o", "out/"
        ).exit_code
        == 0
    )
    files = [path.read_bytes() for path in sorted(Path("out").glob("*.edi"))]
    assert [[one.content.id for one in read(data)] for data in files] == [
        ["P0", "P1"],
        ["P2", "P3"],
        ["P4"],
    ]
    trailers = [segments(data)[-1].split("+") for data in files]
    assert [count for _, count, _ in trailers] == ["2", "2", "1"]
    assert len({reference for *_, reference in trailers}) == 3
