"""The draft of the suggested settings, and its TOML text.

Text from a partner's files is written only as a string or a comment, so it cannot add a setting.
"""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway import settings
from gateway.findings import Finding, printable
from gateway.findings.remedies import FORMATS_TABLE, Blank, Remedy, toml_value, top_level_setting
from gateway.options import Options
from gateway.options.constraints import SettingsError

_BLANK_LINE = re.compile(r'# (?:[^\s"]|"[^"]*")+ = ("")?  #')
_SINGLE_TABLES = ("", "sheet", "sheet.columns")  # every other table is an array of tables
_REQUIRED_KEYS = {"border": "id", "area": "id"}  # an entry does not load without this key
# The setting that resolves every finding with this code.
_REMEDIES_BY_CODE = {
    "no-offset": top_level_setting(
        "utc_offset", "How many hours ahead of UTC are this partner's times?", 1
    ),
    "inexact": top_level_setting(
        "rounding", "May values be rounded: half-up, half-even or down?", "down"
    ),
    "grid-sign": top_level_setting(
        "grid_sign", "Is a positive value production or consumption?", "production"
    ),
}


def remedy_for(finding: Finding) -> Remedy | None:
    """Return the setting that would resolve a finding, unless it belongs in a format's table."""
    remedy = finding.remedy or _REMEDIES_BY_CODE.get(finding.code)
    return remedy if remedy and remedy.values and remedy.table != FORMATS_TABLE else None


def inline_table(table: dict[str, str]) -> str:
    """Return a dictionary as a TOML inline table."""
    pairs = ", ".join(f"{toml_value(key)} = {toml_value(value)}" for key, value in table.items())
    return f"{{ {pairs} }}" if pairs else "{}"


def comment(text: str) -> str:
    return f"# {printable(text)}"


class Draft:
    """The settings that have been suggested so far, and the notes for the user."""

    def __init__(self) -> None:
        self.formats: list[list[str]] = []  # the TOML lines of each [[format]]
        self.notes: list[str] = []  # for standard error
        self._entries: list[Remedy] = [Remedy("", {})]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def add_remedy(self, remedy: Remedy) -> bool:
        """Add a remedy's settings to the draft. Return whether any of them was new."""
        known = {key: value for key, value in remedy.values.items() if isinstance(value, str)}
        for entry in self._entries:
            is_same_entry = remedy.table in _SINGLE_TABLES or known.items() <= entry.values.items()
            if entry.table == remedy.table and is_same_entry:
                new_values = {
                    key: value for key, value in remedy.values.items() if key not in entry.values
                }
                entry.values.update(new_values)
                return bool(new_values)
        self._entries.append(Remedy(remedy.table, dict(remedy.values)))
        return True

    def add_to_table(self, format_name: str, line: str) -> None:
        """Add a line to the [format.table] of one of the drafted formats."""
        (lines,) = (
            format_lines
            for format_lines in self.formats
            if f"name = {toml_value(format_name)}" in format_lines[:2]
        )
        if (heading := f"[{FORMATS_TABLE}]") not in lines:
            lines += ["", heading]
        lines.insert(lines.index(heading) + 1, line)

    @property
    def blank_count(self) -> int:
        """The number of values that the user has to fill in."""
        values = (value for entry in self._entries for value in entry.values.values())
        lines = (line for format_lines in self.formats for line in format_lines)
        in_formats = sum(bool(_BLANK_LINE.match(line)) for line in lines)
        return in_formats + sum(isinstance(value, Blank) for value in values)

    def as_toml(self, on_trial: bool = False) -> str:
        """Return the draft as TOML. With `on_trial`, blanks are filled with their trial values."""
        first, *entries = (_lines_of(entry, on_trial) for entry in self._entries)
        parts = filter(None, (first, *self.formats, *entries))
        return "\n\n".join("\n".join(lines) for lines in parts) + "\n"

    def options(self, on_trial: bool = False, called: str = "no format fits") -> Options:
        """Load the draft like a settings file. In an error, `called` replaces the file's path."""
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
    if isinstance(entry.values.get(_REQUIRED_KEYS.get(entry.table, "")), Blank) and not on_trial:
        commented = [line if line.startswith("#") else f"# {line}" for line in lines]
        return ["# Take the # from every line of this entry:", *commented]
    return lines
