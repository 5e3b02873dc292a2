"""Has LibreOffice save a sheet in another format."""

import subprocess
from datetime import datetime, time

from tests.builders.ids import OTHER
from tests.builders.sheets import as_xlsx

_LOCALE = """<oor:items xmlns:oor="http://openoffice.org/2001/registry">
<item oor:path="/org.openoffice.Setup/L10N"><prop oor:name="ooSetupSystemLocale">
<value>{}</value></prop></item></oor:items>"""


def with_formats(workbook):
    """Excel's own formats 22, 14 and 4, which each locale shows in its own way."""
    for row in workbook.active.iter_rows(min_row=3):
        if row[0].is_date:
            row[0].number_format = (
                "m/d/yy h:mm" if isinstance(row[0].value, datetime) else "mm-dd-yy"
            )
        row[-2].number_format = "#,##0.00"


def traders(day, is_split):
    rows = [
        ["Positions for the day"],
        [*(["Date", "Time"] if is_split else ["Time"]), int(OTHER), "Ærø", "Total"],
    ]
    first = "C" if is_split else "B"
    for number, (hour, value) in enumerate(zip(day.hours, day.values, strict=True), 3):
        times = [day.day, time(hour)] if is_split else [datetime.combine(day.day, time(hour))]
        rows.append(
            [
                *times,
                float(value),
                f"=-1000-{first}{number}",
                f"=SUM({first}{number}:{chr(ord(first) + 1)}{number})",
            ]
        )
    return as_xlsx(rows, with_formats)


def save(files, suffix, locale, how, folder):
    (folder / "profile/user").mkdir(parents=True)
    (folder / "profile/user/registrymodifications.xcu").write_text(_LOCALE.format(locale))
    for name, data in files.items():
        (folder / f"{name}{suffix}").write_bytes(data)
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", how, "--outdir", "saved"]
    subprocess.run(
        [*command, *(name + suffix for name in files)], cwd=folder, check=True, capture_output=True
    )
    return {path.stem: path.read_bytes() for path in (folder / "saved").iterdir()}
