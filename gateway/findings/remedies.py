"""Remedies: settings that would resolve a finding, in a form that `gateway suggest` can write."""

import json
import re
from typing import NamedTuple

_SAMPLE_GLN, _SAMPLE_GSRN, _SAMPLE_AREA = "8799999999993", "879999999999999991", "10YDE-EON------1"
FORMATS_TABLE = "format.table"


class Blank(NamedTuple):
    """A setting's value that only the user knows, with the question to ask.

    `trial` is used as a placeholder, to find out which settings are needed next.
    """

    question: str
    trial: object
    is_proposed: bool = False  # the trial value is a likely answer, and is shown to the user

    @classmethod
    def proposing(cls, question: str, value: object) -> "Blank":
        return cls(question, value, is_proposed=True)


class Remedy(NamedTuple):
    """An entry of gateway.toml that would resolve a finding."""

    table: str  # such as "party" for a [[party]]; empty for top-level keys
    values: dict[str, object]  # each is a TOML value or a Blank
    column: str | None = None  # the heading, if it is about one column of a sheet


OWN_FORMAT = Remedy("format", {})  # `gateway suggest` derives its keys from the whole message


def toml_value(value: object) -> str:
    """Format a value as TOML. Text is escaped, so a partner's text cannot leave its string."""
    if isinstance(value, dict):
        pairs = (f"{key} = {toml_value(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    text = json.dumps(value, ensure_ascii=False, default=str)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08X}" for char in text)


def top_level_setting(key: str, question: str, trial: str | int | bool) -> Remedy:
    """Ask for a top-level setting."""
    return Remedy("", {key: Blank(question, trial)})


def sheet_setting(key: str, question: str, trial: str) -> Remedy:
    """Ask for a key of [sheet]."""
    return Remedy("sheet", {key: Blank(question, trial)})


def in_formats_table(key: str, value: bool | list[str]) -> Remedy:
    """Propose a key for the table of the user's own format that read the message."""
    return Remedy(FORMATS_TABLE, {key: value})


_DIRECTION = Blank('Is a positive value in this column a "purchase" or a "sale"?', "purchase")


def column_meaning(
    heading: str, *, is_abroad: bool = False, has_direction: bool = False, is_hidden: bool = False
) -> Remedy:
    """Ask what a sheet's column holds. The flags add questions on its border and direction."""
    question = "With whom is this traded? Abroad, add a border. Or set business_type or skip"
    values: dict[str, object] = {"party": Blank(question, _SAMPLE_GLN)}
    if is_abroad:
        values["border"] = Blank(
            "What is the GSRN of its border crossing? Or set area", _SAMPLE_GSRN
        )
    if is_abroad or has_direction:
        values["positive"] = _DIRECTION
    if is_hidden:
        values["party"] = Blank(f"This column is hidden. {question}", _SAMPLE_GLN)
    return column_settings(heading, values)


def column_direction(heading: str) -> Remedy:
    """Ask whether a positive value in a column is a purchase or a sale."""
    return column_settings(heading, {"positive": _DIRECTION})


def skipped_column(heading: str, is_sure: bool = False) -> Remedy:
    """Propose to skip a column. Unless `is_sure` is set, ask the user to confirm."""
    question = "Is this column irrelevant to the schedule?"
    return column_settings(heading, {"skip": is_sure or Blank.proposing(question, True)})


def column_settings(heading: str, values: dict[str, object]) -> Remedy:
    """Propose these keys for the column with this heading, under [sheet.columns]."""
    keys = {f"{_quoted_key(heading)}.{key}": value for key, value in values.items()}
    return Remedy("sheet.columns", keys, heading)


def _quoted_key(text: str) -> str:
    """Quote a partner's text as a TOML key, escaping any unusual character."""
    return '"' + re.sub(r"[^\w ()\[\]/.,+-]", lambda match: f"\\U{ord(match[0]):08X}", text) + '"'


def code_entry(table: str, own: str, question: str, trial: str) -> Remedy:
    """Ask for an entry of a table under `codes`."""
    return top_level_setting(f"codes.{table}.{_quoted_key(own)}", question, trial)


def gs1_number_for(table: str, eic: str) -> Remedy:
    """Ask for the GS1 number of the party or area that has this EIC."""
    if table == "party":
        return Remedy(table, {"eic": eic, "gln": Blank(f"What is the GLN of {eic}?", _SAMPLE_GLN)})
    return Remedy(table, {"eic": eic, "id": Blank(f"What is the GSRN of {eic}?", _SAMPLE_GSRN)})


def border_to(area: str) -> Remedy:
    """Ask for the border crossing that leads to a foreign area."""
    crossing = Blank(f"What is the GSRN of the border crossing with {area}?", _SAMPLE_GSRN)
    return Remedy("border", {"area": area, "id": crossing})


def domain() -> Remedy:
    question = "What is the EIC of the area, for a schedule that names none?"
    return top_level_setting("domain", question, "10YDK-1--------W")


def area_behind(border: str) -> Remedy:
    """Ask for the foreign area behind a border crossing."""
    area = Blank(f"What is the EIC of the foreign area behind {border}?", _SAMPLE_AREA)
    return Remedy("border", {"id": border, "area": area})


def provider_of(area: str, is_eic: bool) -> Remedy:
    """Ask for the grid provider of an area."""
    provider = Blank(f"What is the GLN of the grid provider of {area}?", _SAMPLE_GLN)
    area_ids = gs1_number_for("area", area).values if is_eic else {"id": area}
    return Remedy("area", area_ids | {"provider": provider})


def grid_types(is_outflow: bool) -> str:
    """List the business types for a grid series, as text for a question.

    Set `is_outflow` if the series has only an Out side, so that a positive net value is
    consumption.
    """
    net = "consumption less production" if is_outflow else "production less consumption"
    return f"A01 for production, A04 for consumption, or A07 for {net}"


def direction_of(series: str, choices: str) -> Remedy:
    """Ask whether a series that does not state its direction is production or consumption."""
    question = f"What is {series}? Give {choices}"
    return Remedy("series", {"id": series, "business_type": Blank(question, "A07")})


def meaning_of(series: str, parties: tuple[str, str | None], home: str) -> Remedy:
    """Ask for the business type and sides of an Ediel series whose direction is not given."""
    owner, other = parties
    parties_text = f"The message names {owner}" + (f" and {other}" if other else "")
    return Remedy(
        "series",
        {
            "id": series,
            "business_type": Blank(f"What is {series}? A08 is a trade within an area", "A08"),
            "in_party": Blank(f"Who receives a positive value? {parties_text}", owner),
            "out_party": Blank(f"Who delivers it? {parties_text}", other or _SAMPLE_GLN),
            "in_area": Blank(f"In which area is it received? The Netherlands are {home}", home),
            "out_area": Blank("And from which is it delivered?", home),
        },
    )
