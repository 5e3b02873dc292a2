"""The settings so far, and their TOML. A partner's text stays a string or a comment."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway import settings
from gateway.findings import Finding, printable
from gateway.findings.remedies import FORMATS_TABLE, Blank, Remedy, toml_value, top
from gateway.options import Options
from gateway.options.constraints import SettingsError

_BLANK_LINE = re.compile(r'# (?:[^\s"]|"[^"]*")+ = ("")?  #')
_SINGLE_TABLES = ("", "sheet", "sheet.columns")  # any other is a list of entries
_NEEDED_KEYS = {"border": "id", "area": "id"}  # without which an entry does not load
# The settings that cure every finding with a code
_BY_CODE = {
    "no-offset": top("utc_offset", "How many hours ahead of UTC are this partner's times?", 1),
    "inexact": top("rounding", "May values be rounded: half-up, half-even or down?", "down"),
    "grid-sign": top("grid_sign", "Is a positive value production or consumption?", "production"),
}


def cure_for(finding: Finding) -> Remedy | None:
    """Return the setting that would cure it, unless that lies in a format's own table."""
    cure = finding.remedy or _BY_CODE.get(finding.code)
    return cure if cure and cure.values and cure.table != FORMATS_TABLE else None


def inline(table: dict[str, str]) -> str:
    pairs = ", ".join(f"{toml_value(key)} = {toml_value(value)}" for key, value in table.items())
    return f"{{ {pairs} }}" if pairs else "{}"


def comment(text: str) -> str:
    return f"# {printable(text)}"


class Draft:
    def __init__(self) -> None:
        self.formats: list[list[str]] = []  # the lines of each
        self.notes: list[str] = []  # for standard error
        self._entries: list[Remedy] = [Remedy("", {})]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def want(self, wanted: Remedy) -> bool:
        """False if it is nothing new."""
        known = {key: value for key, value in wanted.values.items() if isinstance(value, str)}
        for entry in self._entries:
            is_about_it = wanted.table in _SINGLE_TABLES or known.items() <= entry.values.items()
            if entry.table == wanted.table and is_about_it:
                new = {
                    key: value for key, value in wanted.values.items() if key not in entry.values
                }
                entry.values.update(new)
                return bool(new)
        self._entries.append(Remedy(wanted.table, dict(wanted.values)))
        return True

    def add_to_table(self, format_name: str, line: str) -> None:
        """Add a line to the [format.table] of one of the drafted formats."""
        (lines,) = (
            each for each in self.formats if f"name = {toml_value(format_name)}" in each[:2]
        )
        if (heading := f"[{FORMATS_TABLE}]") not in lines:
            lines += ["", heading]
        lines.insert(lines.index(heading) + 1, line)

    @property
    def blanks(self) -> int:
        values = (value for entry in self._entries for value in entry.values.values())
        lines = (line for own in self.formats for line in own)
        in_formats = sum(bool(_BLANK_LINE.match(line)) for line in lines)
        return in_formats + sum(isinstance(value, Blank) for value in values)

    def as_toml(self, on_trial: bool = False) -> str:
        first, *entries = (_lines_of(entry, on_trial) for entry in self._entries)
        parts = filter(None, (first, *self.formats, *entries))
        return "\n\n".join("\n".join(lines) for lines in parts) + "\n"

    def options(self, on_trial: bool = False, called: str = "no format fits") -> Options:
        """As the settings file would give them."""
        with TemporaryDirectory() as folder:
            (path := Path(folder, "gateway.toml")).write_text(self.as_toml(on_trial), "utf-8")
            try:
                return settings.load(path).options
            except SettingsError as error:
                raise SettingsError(str(error).replace(str(path), called)) from None


def _lines_of(entry: Remedy, on_trial: bool) -> list[str]:
    heading = f"[{entry.table}]" if entry.table in _SINGLE_TABLES else f"[[{entry.table}]]"
    lines = [heading] if entry.table else []
    for key, value in entry.values.items():
        if not isinstance(value, Blank):
            lines.append(f"{key} = {toml_value(value)}")
        elif on_trial:
            lines.append(f"{key} = {toml_value(value.trial)}")
        else:
            empty = '""' if isinstance(value.trial, str) else ""
            empty = toml_value(value.trial) if value.is_proposed else empty
            question = value.question + " Then take the # away" * value.is_proposed
            lines.append(f"# {key} = {empty}  {comment(question)}")
    if isinstance(entry.values.get(_NEEDED_KEYS.get(entry.table, "")), Blank) and not on_trial:
        whole = [line if line.startswith("#") else f"# {line}" for line in lines]
        return ["# Take the # from every line of this entry:", *whole]
    return lines
