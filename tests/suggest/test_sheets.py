"""`suggest` on a trader's sheet asks for all that only the user knows, in one run."""

import re
from pathlib import Path

import pytest

from tests.builders.ids import OTHER, THIRD
from tests.builders.sheets import SETTINGS, SUMMER, as_csv, as_xlsx, with_cell
from tests.suggest.test_suggest import fill_in, settings, suggest
from tests.support import content, run


def blanks():
    return set(re.findall(r'(?m)^# (.+?) = "" ', settings()))


@pytest.mark.parametrize("save", [as_csv, as_xlsx])
def test_with_the_blanks_filled_in_the_sheet_translates(save):
    rows = [[*row, "7", "8"] for row in SUMMER.rows()]
    rows[0] = ["Time", OTHER, "Alpha", "Total"]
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
