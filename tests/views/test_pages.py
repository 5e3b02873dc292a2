"""`gateway show --html`, and the chart and the listing that it shares with the console."""

import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest
from lxml import html

import gateway
from benchmarks.workloads import day
from gateway.findings import new_finding
from gateway.findings.catalogue import CATALOGUE
from gateway.views import pages
from gateway.views import shown as showing
from gateway.views.listing import listing
from tests.builders.files import CASES, EXAMPLE_PLAN, case
from tests.support import content, convert, run

FAULTY_XML = convert(EXAMPLE_PLAN).replace(b'"-3.250"', b'"three"')


def shown(data, exit_code=0):
    result = run("show", "--html", "-", stdin=data)
    assert result.exit_code == exit_code
    return html.fromstring(result.stdout_bytes)


def chart_of(schedule):
    (chart,) = showing.message_view(schedule, gateway.Options()).parts[0].charts
    return chart


@pytest.mark.parametrize("path", sorted(CASES.glob("*.edi")), ids=lambda path: path.stem)
def test_every_kind_gets_one_file_that_needs_no_other(path):
    page = shown(path.read_bytes())
    assert page.xpath("//h2/text()[1]")[-2:] == ["Original", "Translation "]
    assert all(
        link.startswith(("#", "data:")) for *_, link, _ in page.iterlinks()
    ) and not page.xpath("//script")
    assert bool(page.xpath("//figure")) == bool(content(path.read_bytes()).series)
    places = [float(x) for d in page.xpath("//figure/svg//@d") for x in re.findall(r"[-0-9.]+", d)]
    assert all(0 <= place <= 100 for place in places)


@pytest.mark.parametrize("path", sorted(CASES.glob("faulty/*.edi")), ids=lambda path: path.stem)
def test_every_fault_links_to_its_mark(path):
    page = shown(path.read_bytes(), 1)
    links = page.xpath("//ol[@class='findings']//a/@href")
    assert links and {link[1:] for link in links} == set(page.xpath("//div[@class='remark']/@id"))


@pytest.mark.parametrize(
    ("data", "row"),
    [
        (EXAMPLE_PLAN.replace(b"-3.250", b"three"), "QTY+135:three'"),
        (EXAMPLE_PLAN.replace(b"-3.250", b"three").replace(b"\n", b""), "QTY+135:three'"),
        (b"\xef\xbb\xbf" + EXAMPLE_PLAN.replace(b"-3.250", b"th\r\nree"), "QTY+135:three'"),
        (day().replace(b"CNT+1:", b"CNT+1:9").replace(b":9-", b":9"), "CNT+1:9"),
        (FAULTY_XML, '<Qty v="three"/>'),
        (FAULTY_XML.replace(b"\n", b"\r\n"), '<Qty v="three"/>'),
        (re.sub(rb">\s+<", b"><", FAULTY_XML), '<Qty v="three"/>'),
        (FAULTY_XML.decode().replace("UTF-8", "UTF-16").encode("utf_16"), '<Qty v="three"/>'),
        (b"Dear operator,\nsee attached", "Dear operator,"),
    ],
    ids=[
        "lines",
        "one line",
        "wrapped",
        "far down",
        "xml",
        "xml crlf",
        "xml on one line",
        "utf-16",
        "prose",
    ],
)
def test_a_finding_is_on_its_row(data, row):
    rows = listing(data, [found for found in gateway.validate(data) if found.severity == "error"])
    (marked,) = [one.text.strip() for one in rows if one.findings]
    assert row in marked and len(rows) < 700


def test_a_partners_text_stays_text():
    Path("a\u202e&.edi").write_bytes(
        EXAMPLE_PLAN.replace(b"WIND-7", b'"><b>\xad</b>').replace(b"PLAN-0120", b"</title><b>")
    )
    text = run("show", "--html", "a\u202e&.edi").stdout
    assert "<b>" not in text and "&lt;b&gt;" in text and not {"\u202e", "\xad"} & set(text)


@pytest.mark.parametrize(
    ("name", "six"),
    [("e-program", 6 / 24), ("e-program-spring", 5 / 23), ("e-program-autumn", 7 / 25)],
)
def test_the_time_axis_keeps_to_the_local_clock(name, six):
    times = chart_of(content(case(f"{name}.edi"))).times
    assert [label for _, label in times] == [f"{hour % 24:02}:00" for hour in range(0, 25, 3)]
    assert (times[2][0], times[-1][0]) == (pytest.approx(six * 100, abs=0.01), 100)


@pytest.mark.parametrize(
    ("values", "levels", "path"),
    [
        ("10 5", "0 2 4 6 8 10", "M0.0 0.0H50.0V50.0H100.0"),
        ("0 0", "0 0.2", "M0.0 100.0H50.0V100.0H100.0"),
        ("-0.003 0.007", "-0.004 -0.002 0 0.002 0.004 0.006 0.008", "M0.0 91.67H50.0V8.33H100.0"),
    ],
)
def test_values_are_steps_between_round_levels(values, levels, path):
    series = (schedule := content(EXAMPLE_PLAN)).series[0]
    period = replace(series.periods[0], values=tuple(map(Decimal, values.split())))
    chart = chart_of(replace(schedule, series=(replace(series, periods=(period,)),)))
    assert (" ".join(label for _, label in chart.levels), chart.lines[0][2]) == (levels, path)


def test_instants_are_dots_and_a_missing_value_is_none():
    ((_, _, steps, dots),) = chart_of(content(case("ediel-weather.edi"))).lines
    assert (steps, dots.count("M")) == ("", 23)


def test_every_series_and_every_segment_is_on_the_page():
    page = shown(data := day(series=45))
    assert (len(page.xpath("//figcaption/span")), len(page.xpath("//thead//small"))) == (45, 45)
    original = page.xpath("//*[@aria-label='The original']//code//text()")
    assert "".join(original) == data.decode().replace("\n", "")


def test_no_hint_on_a_page_names_a_flag_or_a_command():
    """But for those of `gateway intraday` and of writing files, which no page does."""
    elsewhere = re.compile("intraday|--included|--force|--message-id")
    hints = [new_finding(code, "").hint for code in CATALOGUE]
    reworded = [pages.for_a_page(hint) for hint in hints if not elsewhere.search(hint)]
    assert [hint for hint in reworded if re.search("--|`gateway|^$", hint)] == []
