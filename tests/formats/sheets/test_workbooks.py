"""A workbook is an archive, which may be damaged or far larger than it looks."""

import io
import subprocess
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gateway
from tests.builders.archives import zipped
from tests.builders.ids import OTHER
from tests.builders.sheets import (
    SUMMER,
    as_csv,
    as_xlsx,
    read_sheet,
    refusal_of,
    sheet_options,
    values_in,
    with_cell,
)
from tests.support import GATEWAY, codes, convert, printed_codes, refusal, told

PLAN = as_xlsx(SUMMER.rows())
SHEET = "xl/worksheets/sheet1.xml"


def changed(part, old, new):
    with zipfile.ZipFile(io.BytesIO(PLAN)) as file:
        parts = {name: file.read(name) for name in file.namelist()}
    assert old in parts[part]
    return zipped(parts | {part: parts[part].replace(old, new, 1)})


def with_a_cell_at(name):
    row = name.lstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZ")
    cell = f'<row r="{row}"><c r="{name}"><v>1</v></c></row></sheetData>'
    return changed(SHEET, b"</sheetData>", cell.encode())


def ods(rows):
    table = f'<table:table table:name="Plan">{rows}</table:table>'
    content = f"<office:document-content>{table}</office:document-content>"
    return zipped(
        {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    )


def ods_row(rows, columns, value='office:value-type="float" office:value="1"'):
    cell = f'<table:table-cell table:number-columns-repeated="{columns}" {value}/>'
    return f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'


TOO_LARGE = {
    "the last cell": (lambda: with_a_cell_at("XFD1048576"), "XFD1048576"),
    "a far column": (lambda: with_a_cell_at("XFD30"), "limits.columns"),
    "a far cell within the limits": (lambda: with_a_cell_at("ZZ400000"), "ZZ400000 lies far out"),
    "a bomb": (
        lambda: changed(SHEET, b"<sheetData>", b"<sheetData>" + b" " * 201_000_000),
        "limits.unpacked_size",
    ),
    "repeated cells": (lambda: ods(ods_row(400_000, 4000)), "limits.cells"),
    "repeated gaps": (
        lambda: ods(ods_row(1, 4000) + ods_row(400_000, 1, "") + ods_row(1, 1)),
        "A400002 lies far out",
    ),
    "a far cell in CSV": (
        lambda: as_csv(SUMMER.rows()) + b"\n" * 400_000 + b";" * 4000 + b"1",
        "lies far out",
    ),
    "one long line": (lambda: b"1;" * 30_000_000, "limits.columns"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TOO_LARGE)
def test_one_past_a_limit_is_refused_under_a_cap_of_1_gb(name):
    resource = pytest.importorskip("resource")
    make, said = TOO_LARGE[name]
    Path("sheet").write_bytes(make())
    done = subprocess.run(
        [*GATEWAY, "validate", "sheet"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
    )
    assert (done.returncode, printed_codes(done.stderr), said in done.stderr) == (
        1,
        ["limit"],
        True,
    ), done.stderr


def test_a_table_far_out_and_a_far_cell_on_another_sheet_cost_nothing():
    def move(workbook):
        workbook["Plan"].move_range("A1:B25", rows=400_000, cols=4000)
        workbook["Notes"]["XFD9"].number_format = "0.0"
        workbook["Notes"]["FZZ450000"] = "alone"

    assert values_in(as_xlsx(SUMMER.rows(), move, Notes=[])) == SUMMER.expected


def test_sizes_that_a_workbook_only_claims_do_no_harm():
    data = changed(SHEET, b'<dimension ref="A1:B25"', b'<dimension ref="A1:XFD1048576"')
    assert values_in(data) == SUMMER.expected


@pytest.mark.parametrize("make", [as_csv, as_xlsx])
@pytest.mark.parametrize(
    ("name", "size"), [("rows", 25), ("columns", 2), ("cells", 50), ("points", 24)]
)
def test_each_limit_is_exact(make, name, size):
    def findings(most):
        options = gateway.Options(
            sheet=sheet_options().sheet, limits=gateway.Limits(**{name: most})
        )
        return gateway.validate(make(SUMMER.rows()), options=options)

    assert (findings(size), f"limits.{name}" in told(findings(size - 1))) == ((), True)


@pytest.mark.parametrize("to", ["csv", "xlsx"])
def test_what_would_not_read_back_is_not_written(to):
    schedule = convert(as_csv(SUMMER.rows()), "json", sheet=sheet_options().sheet)
    assert codes(refusal(schedule, to, limits=gateway.Limits(rows=30))) == ["limit"]


@pytest.mark.parametrize(
    "data",
    [
        b"\xd0\xcf\x11\xe0" + "Workbook".encode("utf_16_le") + b"\0" * 2000,
        changed(SHEET, b"</sheetData>", b""),
        changed(SHEET, b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'),
        changed(SHEET, b'r="B2"', b'r="2B"'),
        changed("xl/workbook.xml", b'r:id="rId1"', b'r:id="none"'),
        changed(SHEET, b"</sheetData>", b'<row r="26"><c t="s"><v>99</v></c></row></sheetData>'),
        as_xlsx([["Nothing", "here"]]),
    ],
    ids=range(7),
)
def test_a_damaged_workbook_is_refused(data):
    assert refusal_of(data)[0] == "malformed-sheet"


def test_one_that_is_cut_short_cannot_be_told_from_another_zip():
    assert refusal_of(PLAN[:-30])[0] == "archive"


def test_another_office_document_is_no_workbook():
    assert (
        refusal_of(
            zipped({"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": ""})
        )[0]
        == "unknown-format"
    )


def test_a_finding_names_the_sheet():
    (finding,) = read_sheet(as_xlsx(with_cell(SUMMER.rows(), 6, 1, "x"))).findings
    assert (finding.place.path, finding.place.line) == ("Plan!B6", 6)


ODD_CELLS = [
    "",
    "0",
    "1",
    "24:00",
    "00:00-00:00",
    "2B",
    "Z",
    "UTC+14",
    "1900-01-01",
    "2999-12-31 24:00",
    "31-12-99",
    "Total",
    "MW",
    "series",
    OTHER,
    "none",
    "Start",
    "Sheet format",
    "1.234",
    "\x00",
    '"',
]


@given(st.data())
def test_no_edit_of_a_sheet_raises(data):
    ours = convert(as_csv(SUMMER.rows()), "csv", sheet=sheet_options().sheet).decode()
    forms = [
        ("{day} {hour}:00",),
        ("{day}", "{position}"),
        ("{hour}:00", "{next}:00"),
        ("{utc:%Y-%m-%dT%H:%MZ}",),
    ]
    sheets = [
        [line.split(",") for line in ours.splitlines()[:-21]],
        *(SUMMER.rows(*form)[:4] for form in forms),
    ]
    rows = data.draw(st.sampled_from(sheets))
    for _ in range(data.draw(st.integers(1, 4))):
        row = data.draw(st.sampled_from(rows))
        row[data.draw(st.integers(0, len(row) - 1))] = data.draw(st.sampled_from(ODD_CELLS))
    message = read_sheet(rows, day=data.draw(st.sampled_from([None, SUMMER.day])))
    assert message.content or message.findings


@pytest.mark.parametrize("rename", [lambda name: name.replace("/", "\\"), str.upper])
def test_parts_may_have_backslashes_or_another_case(rename):
    plain, odd = zipfile.ZipFile(io.BytesIO(as_xlsx(SUMMER.rows()))), io.BytesIO()
    with plain, zipfile.ZipFile(odd, "w") as renamed:
        for name in plain.namelist():
            renamed.writestr(rename(name), plain.read(name))
    assert values_in(odd.getvalue()) == SUMMER.expected
