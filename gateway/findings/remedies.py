"""A setting that would cure a finding, in a form from which `gateway suggest` can write it."""

import json
import re
from typing import NamedTuple

_SOME_GLN, _SOME_GSRN, _SOME_AREA = "8799999999993", "879999999999999991", "10YDE-EON------1"
FORMATS_TABLE = "format.table"


class Blank(NamedTuple):
    """A value that only the user knows. `trial` stands in for it, to see what is needed next."""

    question: str
    trial: object
    is_proposed: bool = False  # the trial is a likely answer, and is shown

    @classmethod
    def proposing(cls, question: str, value: object) -> "Blank":
        return cls(question, value, is_proposed=True)


class Remedy(NamedTuple):
    table: str  # such as party, for a [[party]]. Empty for keys at the top
    values: dict[str, object]  # each a value of TOML, or a Blank
    column: str | None = None  # the heading, if it is about one column of a sheet


OWN_FORMAT = Remedy("format", {})  # which `gateway suggest` works out from the whole message


def toml_value(value: object) -> str:
    """Return a value as TOML. A partner's text stays a string."""
    if isinstance(value, dict):
        pairs = (f"{key} = {toml_value(own)}" for key, own in value.items())
        return f"{{ {', '.join(pairs)} }}"
    text = json.dumps(value, ensure_ascii=False, default=str)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08X}" for each in text)


def top(key: str, question: str, trial: str | int | bool) -> Remedy:
    return Remedy("", {key: Blank(question, trial)})


def of_sheet(key: str, question: str, trial: str) -> Remedy:
    return Remedy("sheet", {key: Blank(question, trial)})


def in_formats_table(key: str, value: bool | list[str]) -> Remedy:
    """Name a key for the table of the user's own format that has read the message."""
    return Remedy(FORMATS_TABLE, {key: value})


_DIRECTION = Blank('Is a positive value in this column a "purchase" or a "sale"?', "purchase")


def column(
    heading: str, *, is_abroad: bool = False, has_direction: bool = False, is_hidden: bool = False
) -> Remedy:
    """Ask what a column is. Its heading may say that it needs a border, or a direction."""
    question = "With whom is this traded? Abroad, add a border. Or set business_type or skip"
    values: dict[str, object] = {"party": Blank(question, _SOME_GLN)}
    if is_abroad:
        values["border"] = Blank("What is the GSRN of its border crossing? Or set area", _SOME_GSRN)
    if is_abroad or has_direction:
        values["positive"] = _DIRECTION
    if is_hidden:
        values["party"] = Blank(f"This column is hidden. {question}", _SOME_GLN)
    return of_column(heading, values)


def column_direction(heading: str) -> Remedy:
    return of_column(heading, {"positive": _DIRECTION})


def skipped_column(heading: str, is_sure: bool = False) -> Remedy:
    question = "Has this column no bearing on the schedule?"
    return of_column(heading, {"skip": is_sure or Blank.proposing(question, True)})


def of_column(heading: str, values: dict[str, object]) -> Remedy:
    keys = {f"{_key(heading)}.{key}": value for key, value in values.items()}
    return Remedy("sheet.columns", keys, heading)


def _key(text: str) -> str:
    """A partner's text may need escapes to be a key."""
    return '"' + re.sub(r"[^\w ()\[\]/.,+-]", lambda odd: f"\\U{ord(odd[0]):08X}", text) + '"'


def code(table: str, own: str, question: str, trial: str) -> Remedy:
    """An entry of a table under `codes`."""
    return top(f"codes.{table}.{_key(own)}", question, trial)


def number_for(table: str, eic: str) -> Remedy:
    """The GS1 number of a party or an area."""
    if table == "party":
        return Remedy(table, {"eic": eic, "gln": Blank(f"What is the GLN of {eic}?", _SOME_GLN)})
    return Remedy(table, {"eic": eic, "id": Blank(f"What is the GSRN of {eic}?", _SOME_GSRN)})


def border_to(area: str) -> Remedy:
    crossing = Blank(f"What is the GSRN of the border crossing with {area}?", _SOME_GSRN)
    return Remedy("border", {"area": area, "id": crossing})


def area_behind(border: str) -> Remedy:
    area = Blank(f"What is the EIC of the foreign area behind {border}?", _SOME_AREA)
    return Remedy("border", {"id": border, "area": area})


def provider_of(area: str, is_eic: bool) -> Remedy:
    provider = Blank(f"What is the GLN of the grid provider of {area}?", _SOME_GLN)
    known = number_for("area", area).values if is_eic else {"id": area}
    return Remedy("area", known | {"provider": provider})


def grid_types(is_outflow: bool) -> str:
    """List the business types to choose from. A net series with only an Out side flows out."""
    net = "consumption less production" if is_outflow else "production less consumption"
    return f"A01 for production, A04 for consumption, or A07 for {net}"


def direction_of(series: str, choices: str) -> Remedy:
    """Ask whether a series that does not state its direction is production or consumption."""
    question = f"What is {series}? Give {choices}"
    return Remedy("series", {"id": series, "business_type": Blank(question, "A07")})


def meaning_of(series: str, parties: tuple[str, str | None], home: str) -> Remedy:
    """Of an Ediel series, whose direction the message does not give."""
    owner, other = parties
    named = f"The message names {owner}" + (f" and {other}" if other else "")
    return Remedy(
        "series",
        {
            "id": series,
            "business_type": Blank(f"What is {series}? A08 is a trade within an area", "A08"),
            "in_party": Blank(f"Who receives a positive value? {named}", owner),
            "out_party": Blank(f"Who delivers it? {named}", other or _SOME_GLN),
            "in_area": Blank(f"In which area is it received? The Netherlands are {home}", home),
            "out_area": Blank("And from which is it delivered?", home),
        },
    )
