"""A partner's own templates and separators."""

from pathlib import Path

import pytest

from tests.builders.dutch import program
from tests.builders.ediel import plan
from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.files import ROOT
from tests.builders.outputs import body, segments, tagged
from tests.builders.times import hours
from tests.support import codes, convert, refusal

STOCK = (ROOT / "templates" / "edifact" / "ediel.edi.j2").read_text()
AWKWARD = ess_schedule(
    ess_series(ess_period([5], hours(0, 1), "PT1H")), MessageIdentification="A?B+C:D'E"
)


def template(old="UNS+D'", new="UNS+D'", path="own.j2", encoding="utf-8"):
    assert old in STOCK
    Path(path).write_text(STOCK.replace(old, new), encoding=encoding)
    return Path(path).resolve()


@pytest.mark.parametrize(
    "written",
    [
        "{{ id }}",
        "{% set kept %}{{ id }}{% endset %}{{ kept }}",
        "{% macro m(x) %}{{ x }}{% endmacro %}{{ m(id) }}",
    ],
)
def test_a_value_is_escaped_once_however_a_template_writes_it(written):
    there = convert(AWKWARD, "ediel", template=template("{{ id }}", written))
    assert tagged(there, "BGM") == ["BGM+241+A??B?+C?:D?'E+9+AB"]


def test_an_added_segment_is_counted_and_a_bom_is_dropped():
    own = template("CNT+1:{{ total }}'", "CNT+1:{{ total }}'\nFTX+AAI+++Bye'", encoding="utf-8-sig")
    there = convert(AWKWARD, "ediel", template=own)
    assert there.startswith(b"UNA")
    assert segments(there)[-3:-1] == ["FTX+AAI+++Bye", f"UNT+{len(segments(there)) - 2}+1"]


def test_a_folder_overrides_only_the_templates_in_it():
    Path("own").mkdir()
    folder = template("{{ response }}", "NA", "own/ediel.edi.j2").parent
    assert body(convert(plan(1), "ediel", template=folder))[0] == "BGM+241+M1+9+NA"
    assert body(convert(program(1), "edine", template=folder)) == body(program(1))


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("{{ id }}", "{{ nothing }}", "template"),
        ("{{ id }}", "{% if %}", "template"),
        ("{{ id }}", "{{ id.__class__.__name__ }}", "template"),
        ("UNS+D'", "", "invalid-output"),
        ("{{ total }}", "0", "invalid-output"),
        ("{{ offset }}", "2", "verify"),
        ("{{ line.unit }}", "MWH", "verify"),
    ],
)
def test_a_faulty_template_sends_nothing(old, new, code):
    assert code in codes(refusal(AWKWARD, "ediel", template=template(old, new)))


def test_separators_decimal_comma_and_line_ends():
    there = convert(
        plan("1.5", bgm="BGM+241+A|B?+C+9+AB"),
        "ediel",
        separators="^|.\\ ~",
        decimal_comma=True,
        line_end="crlf",
    )
    assert there.startswith(b"UNA^|,\\ ~\r\nUNB|UNOC^3|")
    assert (
        b"BGM|241|A\\|B+C|9|AB~\r\n" in there
        and b"QTY|135^1,5~" in there
        and b"CNT|1^1,5~" in there
    )
