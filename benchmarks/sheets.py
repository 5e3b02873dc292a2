"""A year of quarter-hours in 50 columns, against a quarter of that, by the command."""

import random
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import xlsxwriter

from benchmarks.translate import COMMAND, medians, peak_megabytes, timed
from benchmarks.workloads import RECEIVER, SENDER, gln

COLUMNS = 50
YEAR, QUARTER = 364, 91  # days
FIRST_MIDNIGHT = datetime(2025, 12, 31, 23, tzinfo=UTC)
SETTINGS = f"""
[sheet]
sender = "{SENDER}"
receiver = "{RECEIVER}"
domain = "10YNL----------L"
unit = "MAW"
positive = "purchase"
"""
# Each source is a trader's sheet, or what an earlier job wrote.
JOBS = (
    ("trader.csv", "cim-5.2", "from-csv.xml"),
    ("trader.xlsx", "cim-5.2", "from-xlsx.xml"),
    ("from-csv.xml", "csv", "ours.csv"),
    ("from-csv.xml", "xlsx", "ours.xlsx"),
    ("from-csv.xml", "json", "ours.json"),
    ("ours.xlsx", "cim-5.2", "back.xml"),
    ("ours.json", "cim-5.2", "back-from-json.xml"),
)


def rows(days):
    yield ["Start", *map(gln, range(COLUMNS))]
    for number in range(96 * days):
        start = (FIRST_MIDNIGHT + timedelta(minutes=15 * number)).astimezone(ZoneInfo("CET"))
        values = (random.randint(-999_999, 999_999) / 1000 for _ in range(COLUMNS))
        yield [start.replace(tzinfo=None), *values]


def write_traders_sheets(folder, days):
    folder.mkdir()
    (folder / "gateway.toml").write_text(SETTINGS)
    (folder / "trader.csv").write_text("\n".join(";".join(map(str, row)) for row in rows(days)))
    options = {"default_date_format": "yyyy-mm-dd hh:mm"}
    with xlsxwriter.Workbook(folder / "trader.xlsx", options) as workbook:
        sheet = workbook.add_worksheet()
        for number, row in enumerate(rows(days)):
            sheet.write_row(number, 0, row)


def one_round(folder):
    figures = {}
    for source, to, output in JOBS:
        for days in (QUARTER, YEAR):
            own = folder / str(days)
            flags = ("--to", to, "-o", own / output, "--force", "--config", own / "gateway.toml")
            seconds, peak = timed(peak_megabytes, *COMMAND, "translate", own / source, *flags)
            figures[output, days, "s"], figures[output, days, "MB"] = seconds, peak
    return figures


def main(folder):
    for days in (QUARTER, YEAR):
        write_traders_sheets(folder / str(days), days)
    figures = medians(3, lambda: one_round(folder))
    for source, to, output in JOBS:
        line = f"{f'{source} to {to}':26}"
        for unit in ("s", "MB"):
            year, quarter = figures[output, YEAR, unit], figures[output, QUARTER, unit]
            line += f"{year:8.1f} {unit} ({year / quarter:.1f}x a quarter's)"
        print(line)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
