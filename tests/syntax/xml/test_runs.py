"""One point that differs from its neighbours is seen, wherever in a long run it lies."""

import re

import pytest

from tests.builders.edifact import edit
from tests.builders.files import EXAMPLE_PLAN
from tests.builders.small import large, small_cim, small_cim_series
from tests.builders.times import HOUR, START, grid
from tests.support import codes, content, convert, errors, points, refusal

HOURS = grid(range(100, 196))

everywhere = pytest.mark.parametrize("at", [0, 1, 47, 94, 95])


def changed_cim(at, new, size):
    text = small_cim(small_cim_series(enumerate(range(100, 196), 1), end=START + 96 * HOUR))
    point = f"<Point><position>{at + 1}</position><quantity>{at + 100}</quantity></Point>"
    return size(edit(text, point, new(point))).encode()


@everywhere
@pytest.mark.parametrize("size", [str, large])
def test_an_odd_point_is_refused_and_a_reason_stays_with_its_point(at, size):
    for change, code in [
        (lambda point: "", "positions"),
        (lambda point: point * 2, "positions"),
        (lambda point: point.replace("<position>", "<position>99"), "positions"),
        (lambda point: point.replace("</Point>", "<quantity>1</quantity></Point>"), "schema"),
    ]:
        assert codes(errors(changed_cim(at, change, size))) == [code]
    reason = changed_cim(
        at,
        lambda point: point.replace("</Point>", "<Reason><code>A43</code></Reason></Point>"),
        size,
    )
    (period,) = content(reason).series[0].periods
    assert [n for n, reasons in enumerate(period.reasons) if reasons] == [at]
    assert points(content(reason)) == HOURS


def test_a_run_in_a_comment_cannot_be_called_up_by_a_mark_in_the_document():
    xml = convert(EXAMPLE_PLAN, "ess-2.3")
    period = re.search(rb"<Period>.*</Period>", xml, re.DOTALL)[0]
    one_point = re.sub(rb'<Interval><Pos v="2".*</Interval>', b"<?run 0?>", period)
    assert codes(refusal(xml.replace(period, b"<!--" + period + b"-->" + one_point))) == [
        "positions"
    ]


def test_an_instruction_that_never_ends_is_not_ended_by_a_runs_mark():
    (found,) = refusal(convert(EXAMPLE_PLAN, "ess-2.3").replace(b"<Period>", b"<?open <Period>"))
    assert (found.code, "PI open" in found.message) == ("malformed-xml", True)
