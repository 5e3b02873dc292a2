"""The settings that a trial's findings ask for: as fields, and as lines for gateway.toml.

Nothing is stored, so a field's name says which setting it is. Only settings that name no file can
be tried this way.
"""

import json
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import quote, unquote

from pydantic import TypeAdapter, ValidationError
from starlette.datastructures import FormData

from gateway.model.catalogue import CATALOGUE
from gateway.model.constraints import SettingsError, choices_of
from gateway.model.findings import Finding, errors
from gateway.model.options import Options
from gateway.model.wanted import Blank, Wanted
from gateway.suggest.draft import Draft, cure_for

_PREFIX = "setting "
_LISTS = ("tolerate", "party", "area", "border", "series")
_CHOSEN = ("rounding", "grid_sign")
_SINGLE = (*_CHOSEN, "utc_offset", "resolution", "domain", "test")


class Setting(NamedTuple):
    table: str
    known: tuple[tuple[str, str], ...]  # the keys of its entry that the message gives
    key: str
    question: str
    choices: tuple[str, ...] = ()
    is_text: bool = True  # and not a number or a yes


class Field(NamedTuple):
    setting: Setting
    value: str = ""

    @property
    def name(self) -> str:
        return _PREFIX + quote(json.dumps(self.setting))  # a browser would alter its quotes


_SETTING = TypeAdapter(Setting)


def fields_in(form: FormData) -> list[Field]:
    """Those that are filled in."""
    try:
        return [
            Field(_SETTING.validate_json(unquote(name.removeprefix(_PREFIX))), str(value).strip())
            for name, value in form.items()
            if name.startswith(_PREFIX) and str(value).strip()
        ]
    except ValidationError:
        raise SettingsError("a field of the form is damaged; load the page again") from None


def offered(findings: Iterable[Finding], filled: list[Field]) -> list[Field]:
    fields = {field.setting: field for field in filled}
    for finding in errors(findings):
        for setting in _settings_for(finding):
            fields.setdefault(setting, Field(setting))
    return list(fields.values())


def _settings_for(finding: Finding) -> Iterator[Setting]:
    if CATALOGUE[finding.code].tolerable:
        yield Setting(
            "", (), "tolerate", f"Accept {finding.code}, with a warning?", (finding.code,)
        )
    if not (cure := cure_for(finding)):
        return
    known = tuple((key, value) for key, value in cure.values.items() if isinstance(value, str))
    for key, value in cure.values.items():
        if isinstance(value, str):
            continue
        question, example = value[:2] if isinstance(value, Blank) else ("Is it so?", value)
        choices = tuple(choices_of(Options, key)) if key in _CHOSEN else ()
        if isinstance(example, bool):
            choices = ("true",)
        yield Setting(cure.table, known, key, question, choices, isinstance(example, str))


def _draft_of(fields: list[Field]) -> Draft:
    entries: dict[tuple[str, tuple[tuple[str, str], ...]], list[Field]] = defaultdict(list)
    for field in fields:
        entries[field.setting.table, field.setting.known].append(field)
    draft = Draft()
    for (table, known), own in entries.items():
        wanted = Wanted(table, dict(known))
        for setting, value in own:
            wanted.values[setting.key] = value if setting.is_text else _number_or_yes(value)
        if tolerated := [value for setting, value in own if setting.key == "tolerate"]:
            wanted.values["tolerate"] = tolerated
        draft.want(wanted)
    return draft


def _number_or_yes(text: str) -> int | str:
    """What is neither stays text, for the settings' own check to name."""
    try:
        return True if text == "true" else int(text)
    except ValueError:
        return text


def lines_of(fields: list[Field]) -> list[str]:
    return _draft_of(fields).as_toml().splitlines() if fields else []


def applied(fields: list[Field], options: Options) -> Options:
    """Lists and tables add to those of the settings, and a single value replaces theirs."""
    if not fields:
        return options
    draft = _draft_of(fields)
    try:
        given = tomllib.loads(draft.as_toml())
    except tomllib.TOMLDecodeError:
        raise SettingsError("a field of the form is damaged; load the page again") from None
    if others := given.keys() - {*_LISTS, *_SINGLE, "codes", "sheet"}:
        raise SettingsError(f"{min(others)} cannot be tried here; set it in gateway.toml")
    tried = draft.options(called="the settings to try")
    of_sheet = {key: getattr(tried.sheet, key) for key in given.get("sheet", {})}
    of_sheet["columns"] = {**options.sheet.columns, **tried.sheet.columns}
    codes = {name: {**options.codes.get(name, {}), **own} for name, own in tried.codes.items()}
    return replace(
        options,
        **{key: getattr(tried, key) for key in _SINGLE if key in given},
        **{key: getattr(tried, key) + getattr(options, key) for key in _LISTS},
        sheet=replace(options.sheet, **of_sheet),
        codes={**options.codes, **codes},
    )
