"""`suggest` on a trader's sheet asks for all that only the user knows, in one run."""

import re
from decimal import Decimal
from pathlib import Path

import pytest

from tests.builders.ids import OTHER, THIRD, TRADER
from tests.builders.sheets import SETTINGS, SUMMER, as_csv, as_xlsx, hourly_purchases, with_cell
from tests.suggest.drafts import fill_in, settings, suggest
from tests.support import content, run


def blanks():
    return set(re.findall(r'(?m)^# (.+?) = "" ', settings()))


@pytest.mark.parametrize("save", [as_csv, as_xlsx])
def test_with_the_blanks_filled_in_the_sheet_translates(save):
    rows = [["Time", OTHER, "Alpha", "Total"]]
    rows += [[time, value, "7", str(Decimal(value) + 7)] for time, value in SUMMER.rows()[1:]]
    suggest(plan=save(rows))
    assert blanks() == {*SETTINGS, '"Alpha".party'}
    fill_in(**SETTINGS, **{r'Alpha"\.party': THIRD})
    schedule = content(run("translate", "plan", "--to", "cim-5.2").stdout_bytes)
    totals = {str(each.out_party): sum(each.periods[0].values) for each in schedule.series}
    assert totals == {OTHER: sum(SUMMER.values), THIRD: 7 * 24}


def test_each_doubt_is_a_blank_and_none_is_guessed():
    rows = [["Time", OTHER], *([f"01-02-2026 {hour:02}:00", "1.234"] for hour in range(1, 25))]
    suggest("--to", "cim-5.2", plan=as_csv(with_cell(rows, 5, 1, "")))
    assert blanks() == {*SETTINGS, "dates", "times", "decimal", "empty"}
    assert run("translate", "plan").exit_code == 1


def test_a_heading_stays_text_in_the_settings():
    heading = 'A" = 1\\\n[x]'
    data = as_xlsx(with_cell(SUMMER.rows(), 1, 1, heading))
    suggest(plan=data)
    fill_in(**SETTINGS)
    Path("gateway.toml").write_text(re.sub(r'# (".*\.party) = ""', rf'\1 = "{THIRD}"', settings()))
    (series,) = content(run("translate", "plan", "--to", "cim-5.2").stdout_bytes).series
    assert str(series.out_party) == THIRD


def test_a_column_that_is_only_called_total_is_asked_about():
    suggest(plan=as_csv(with_cell([[*row, "8"] for row in SUMMER.rows()], 1, 2, "Total")))
    assert not re.search(r"(?m)^[^#].*skip", settings())


HOURS = [f"{hour:02}:00" for hour in range(24)]
STAMPS = SUMMER.times()
TEN_AND_SEVEN = [[time, 10, 7] for time in STAMPS]
# In each, 10 MW are bought from OTHER and 7 MW are sold to THIRD, in every hour.
LAYOUTS = {
    "a tab": (
        as_xlsx(
            [["Time", OTHER], *([time, 99] for time in STAMPS)],
            Final=[["Time", OTHER, THIRD], *([time, 10, -7] for time in STAMPS)],
        ),
        "# name = ",
    ),
    "a day's cell": (
        as_xlsx(
            [
                ["Delivery day", "2026-06-15"],
                [],
                ["Time", OTHER, THIRD],
                *([h, 10, -7] for h in HOURS),
            ]
        ),
        'day = "B1"',
    ),
    "across": (
        as_csv([["Party", *STAMPS], [OTHER, *[10] * 24], [THIRD, *[-7] * 24]]),
        'times_run = "across"',
    ),
    "facts": (
        as_csv(
            [
                ["Seller", OTHER, TRADER],
                ["Buyer", TRADER, THIRD],
                ["Time", "MW", "MW"],
                *TEN_AND_SEVEN,
            ]
        ),
        "facts.out_party = 1",
    ),
    "two rows of headings": (
        as_csv([["", "Alpha", "Beta"], ["Time", "Buy", "Sell"], *TEN_AND_SEVEN]),
        "heading_rows = 2",
    ),
    "buy and sell": (
        as_csv([["Time", "Buy Alpha", "Sell Beta"], *TEN_AND_SEVEN]),
        '# "Sell Beta".positive',
    ),
    "deals": (
        as_csv(
            [
                ["Deal", "Counterparty", "B/S", "From", "To", "MW", "Price"],
                ["D-1", "Alpha", "B", STAMPS[0], "2026-06-16 00:00", 12, 80.5],
                ["D-2", "Alpha", "S", STAMPS[0], "2026-06-16 00:00", 2, 81],
                ["D-3", "Beta", "S", STAMPS[0], "2026-06-16 00:00", 7, 79],
            ]
        ),
        'series = "Counterparty"',
    ),
    "two clocks": (
        as_csv(
            [
                ["HourUTC", "HourDK", OTHER, THIRD],
                *(
                    [utc, own, 10, -7]
                    for utc, own in zip(SUMMER.times("{utc:%Y-%m-%d %H:%M}"), STAMPS, strict=True)
                ),
            ]
        ),
        '"HourDK".skip = true',
    ),
}
ANSWERS = {
    r'Alpha[^"]*"\.party': OTHER,
    r'Beta[^"]*"\.party': THIRD,
    r'Buy[^"]*"\.positive': "purchase",
    r'Sell[^"]*"\.positive': "sale",
    "^name": "Final",
    **{f"^{key}": value for key, value in SETTINGS.items()},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_new_layout_takes_one_suggest_and_one_translate(layout):
    data, drafted = LAYOUTS[layout]
    suggest("--to", "cim-5.2", plan=data)
    assert drafted in settings()

    def answered(blank):
        (value,) = [own for key, own in ANSWERS.items() if re.search(key, blank[1])]
        return f'{blank[1]} = "{value}"'

    text = re.sub(r'(?m)^# (.+?) = "" .*', answered, settings())
    Path("gateway.toml").write_text(re.sub(r"(?m)^# (.+Then take the # away)$", r"\1", text))
    schedule = content(run("translate", "plan", "--to", "edine").stdout_bytes)
    assert hourly_purchases(schedule) == {OTHER: [10] * 24, THIRD: [-7] * 24}
