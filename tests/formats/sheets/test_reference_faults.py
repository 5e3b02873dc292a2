"""Each row of "sheets/" in the reference files' faults/README.md, also saved as xls and ods."""

import shutil
import tomllib
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

import gateway
from tests.builders.files import shared
from tests.builders.ids import OTHER as ALPHA
from tests.builders.ids import THIRD as BETA
from tests.builders.libreoffice import save
from tests.builders.sheets import hourly_purchases, read_sheet, sheet_options
from tests.support import codes, content

DAY, MIDNIGHT = date(2027, 1, 5), datetime(2027, 1, 4, 23, tzinfo=UTC)
USUAL = {ALPHA: [10] * 24, BETA: [-7] * 24}
SIDE = {"column": "B/S", "purchase": "Buy", "sale": "Sell"}
SALE = {"Sell Beta": {"party": BETA, "positive": "sale"}}
SPRING = datetime(2027, 3, 27, 23, tzinfo=UTC)

REFUSED = {
    "final-and-draft.xlsx": ["ambiguous"],
    "party-rows.csv": ["malformed-sheet"],
    "sell-heading.xlsx": ["ambiguous"],
    "scaled-format.xlsx": ["ambiguous"],
    "unit-in-format.xlsx": ["ambiguous"],
    "manual-calculation.xlsx": ["bad-number"],
    "hidden-column.xlsx": ["unknown-column"],
    "wrong-total.xlsx": ["control-total"],
    "cut-off.csv": ["part-of-a-day"] * 2,
    "unit-in-heading.csv": ["unknown-column"] * 2,
    "two-heading-rows.xlsx": ["malformed-sheet"],
    "across.xlsx": ["malformed-sheet"],
    "tab-a-day.xlsx": ["ambiguous"],
    "deals.xlsx": ["unknown-column"],
}
# The settings, the first moment, and the purchases in each hour
RIGHT = {
    "final-and-draft.xlsx": ({"name": "Final"}, MIDNIGHT, USUAL),
    "party-rows.csv": (
        {"facts": {"out_party": 1, "in_party": 2}},
        MIDNIGHT,
        {ALPHA: [-10] * 24, BETA: [7] * 24},
    ),
    "sell-heading.xlsx": ({"columns": SALE}, MIDNIGHT, USUAL),
    "utc-heading.csv": ({}, datetime(2027, 1, 5, tzinfo=UTC), {ALPHA: [10] * 24}),
    "merged.xlsx": ({}, MIDNIGHT, USUAL | {ALPHA: [10] * 8 + [25] * 12 + [10] * 4}),
    "float-noise.xlsx": ({}, MIDNIGHT, USUAL | {ALPHA: [Decimal("0.2")] * 24}),
    "buy-and-sell.xlsx": ({}, MIDNIGHT, {ALPHA: [7] * 24}),
    "two-heading-rows.xlsx": ({"heading_rows": 2}, MIDNIGHT, {ALPHA: [7] * 24}),
    "hour-ending.xlsx": ({}, MIDNIGHT, USUAL),
    "weekday.xlsx": ({"day": None}, MIDNIGHT, USUAL),
    "newest-first.csv": ({}, MIDNIGHT, USUAL),
    "across.xlsx": ({"times_run": "across"}, MIDNIGHT, USUAL),
    "day-in-title.xlsx": ({"day": "B1"}, MIDNIGHT, USUAL),
    "tab-a-day.xlsx": (
        {"name": "2027-*", "day": "tab"},
        MIDNIGHT,
        {ALPHA: [10] * 48, BETA: [-7] * 48},
    ),
    "deals.xlsx": (
        {"series": "Counterparty", "side": SIDE},
        MIDNIGHT,
        USUAL | {ALPHA: [10] * 8 + [6] * 12 + [10] * 4},
    ),
    "transparency-older.csv": ({"day": None}, SPRING, {ALPHA: [10] * 23}),
    "transparency-newer.csv": ({"day": None}, SPRING, {ALPHA: [10] * 23}),
    "day-settles.csv": (
        {"day": date(2027, 2, 2)},
        datetime(2027, 2, 1, 23, tzinfo=UTC),
        {ALPHA: [10] * 24},
    ),
}


def cases(names):
    """LibreOffice calculates every formula that it saves, so that fault is of xlsx alone."""
    copied = [name for name in names if name.endswith(".xlsx") and "calculation" not in name]
    slow = [
        pytest.mark.slow,
        pytest.mark.skipif(not shutil.which("soffice"), reason="no LibreOffice"),
    ]
    copies = [pytest.param(name, kind, marks=slow) for name in copied for kind in ("xls", "ods")]
    return [*((name, "as given") for name in names), *copies]


@pytest.fixture(scope="module")
def file_of(tmp_path_factory):
    saved = {}

    def file_of(name, kind):
        folder = shared("faults/sheets")
        if kind == "as given":
            return (folder / name).read_bytes()
        if kind not in saved:
            originals = {path.stem: path.read_bytes() for path in folder.glob("*.xlsx")}
            saved[kind] = save(originals, ".xlsx", "en-US", kind, tmp_path_factory.mktemp(kind))
        return saved[kind][name.removesuffix(".xlsx")]

    return file_of


def with_columns(settings):
    given = tomllib.loads(shared("faults/sheets/gateway.toml").read_text())["sheet"]["columns"]
    return {"day": DAY} | settings | {"columns": given | settings.get("columns", {})}


@pytest.mark.parametrize(("name", "kind"), cases(REFUSED))
def test_without_its_settings_it_is_refused(file_of, name, kind):
    message = read_sheet(file_of(name, kind), **with_columns({}))
    assert (message.content, codes(message.findings)) == (None, REFUSED[name])


@pytest.mark.parametrize(("name", "kind"), cases(RIGHT))
def test_with_its_settings_it_is_what_the_trader_sees(file_of, name, kind):
    settings, start, purchases = RIGHT[name]
    message = read_sheet(file_of(name, kind), **with_columns(settings))
    assert message.findings == ()
    assert (message.content.interval.start, hourly_purchases(message.content)) == (start, purchases)


def test_buy_and_sell_columns_become_one_dutch_line(file_of):
    options = sheet_options(with_columns({})["columns"])
    data, context = file_of("buy-and-sell.xlsx", "as given"), gateway.Context(day=DAY)
    (written,) = gateway.translate(data, "edine", options=options, context=context).documents
    assert written.data.count(b"LIN+") == 1
    assert hourly_purchases(content(written.data)) == {ALPHA: [7] * 24}
