"""Files that a real LibreOffice has saved, under Dutch, Danish and US settings."""

import shutil
from decimal import Decimal

import pytest

import gateway
from tests.builders.files import case
from tests.builders.ids import THIRD
from tests.builders.libreoffice import save, traders
from tests.builders.sheets import (
    SHEET_DAYS,
    SUMMER,
    as_xlsx,
    refusal_of,
    values_in,
    with_cell,
)
from tests.support import content, convert

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed"),
]

_CSV = (
    "csv:Text - txt - csv (StarCalc):{},34,{},1,,0,false,true,true"  # the cells as they are shown
)
# A locale, a filter, and what shows that the locale was in force
SAVED_AS = {
    "xlsx": ("en-US", "xlsx", b"PK"),
    "xls": ("en-US", "xls", b"\xd0\xcf"),
    "ods": ("en-US", "ods", b"PK"),
    "Dutch CSV": ("nl-NL", _CSV.format(ord(";"), 1), b";1,5;-1.001,50"),
    "Danish CSV": ("da-DK", _CSV.format(ord(";"), 65535), ";1,5;-1.001,50".encode("utf-16-le")),
    "US CSV": ("en-US", _CSV.format(ord(","), 76), b',1.5,"-1,001.50"'),
}
OURS = [
    "e-program-autumn.edi",
    "e-program-spring.edi",
    "capacity-month.edi",
    "ediel-prices.edi",
    "ediel-weather.edi",
]


def originals():
    files = {
        f"{name}-{is_split}": traders(day, is_split)
        for name, day in SHEET_DAYS.items()
        for is_split in (False, True)
    }
    files |= {name.removesuffix(".edi"): convert(case(name), "xlsx") for name in OURS}
    for name, formula in {"error": "=NA()", "division": "=1/0", "blank": '=""'}.items():
        files[name] = as_xlsx(with_cell(SUMMER.rows(), 7, 1, formula))
    return files


@pytest.mark.parametrize("kind", SAVED_AS)
def test_what_it_saves_is_read_rightly(kind, tmp_path):
    locale, how, proof = SAVED_AS[kind]
    saved = save(originals(), ".xlsx", locale, how, tmp_path)
    columns = {"ærø": {"party": THIRD}, "Total": {"skip": True}}
    for name, day in SHEET_DAYS.items():
        for data in (saved[f"{name}-False"], saved[f"{name}-True"]):
            assert proof in data
            assert values_in(data, columns=columns) == day.expected
            sales = [value for _, _, value in values_in(data, 1, columns=columns)]
            assert sales == [-1000 - value for value in day.values]
    for name in OURS:
        (message,) = gateway.read(saved[name.removesuffix(".edi")])
        assert (message.content, message.findings) == (content(convert(case(name), "xlsx")), ())
    for name in ("error", "division"):
        assert refusal_of(saved[name], empty="zero")[:2] == ("bad-number", "B7")
    if how == "ods":  # where an empty result is stored as no result is
        assert refusal_of(saved["blank"], empty="zero")[:2] == ("bad-number", "B7")
    else:
        assert values_in(saved["blank"], empty="zero")[5][2] == Decimal(0)


@pytest.mark.parametrize("locale", ["en-US", "nl-NL"])
def test_our_csv_survives_being_opened_or_is_refused(locale, tmp_path):
    """Under Dutch settings 10.250 becomes ten thousand."""
    ours = convert(case("ediel-plan.edi"), "csv")
    saved = save({"plan": ours}, ".csv", locale, "xlsx", tmp_path)["plan"]
    if locale == "en-US":
        assert content(saved) == content(ours)
    else:
        assert "has changed the numbers" in refusal_of(saved)[2]
