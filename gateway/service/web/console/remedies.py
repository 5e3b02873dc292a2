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

from gateway.formats.sheets.cells import key_of
from gateway.formats.sheets.headings import Heading
from gateway.model.constraints import SettingsError, choices_of
from gateway.model.findings import Finding, errors
from gateway.model.options import Options
from gateway.model.wanted import Blank, Wanted, toml_value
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
    is_text: bool = True  # and not any other value of TOML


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
    if finding.is_tolerable:
        yield Setting(
            "", (), "tolerate", f"Accept {finding.code}, with a warning?", (finding.code,)
        )
    if not (cure := cure_for(finding)) or cure.column is not None:  # which `columns.py` asks about
        return
    of_entry = {} if cure.table == "sheet" else cure.values
    known = {key: value for key, value in of_entry.items() if isinstance(value, str)}
    for key, value in cure.values.items():
        if key in known:
            continue
        blank = value if isinstance(value, Blank) else Blank("Is it so?", value, is_proposed=True)
        is_text = isinstance(blank.trial, str)
        choices = tuple(choices_of(Options, key)) if key in _CHOSEN else ()
        if blank.is_proposed or isinstance(blank.trial, bool):
            choices = (str(blank.trial) if is_text else toml_value(blank.trial),)
        yield Setting(cure.table, tuple(known.items()), key, blank.question, choices, is_text)


def draft_of(fields: list[Field], columns: Iterable[Wanted]) -> Draft:
    entries: dict[tuple[str, tuple[tuple[str, str], ...]], list[Field]] = defaultdict(list)
    for field in fields:
        entries[field.setting.table, field.setting.known].append(field)
    draft = Draft()
    for (table, known), own in entries.items():
        wanted = Wanted(table, dict(known))
        for setting, value in own:
            is_list = setting.key == "name" and value.startswith("[")  # no tab's name has a [
            is_text = setting.is_text and not is_list
            wanted.values[setting.key] = value if is_text else _as_toml(value)
        if tolerated := [value for setting, value in own if setting.key == "tolerate"]:
            wanted.values["tolerate"] = tolerated
        draft.want(wanted)
    for column in columns:
        draft.want(column)
    return draft


def _as_toml(text: str) -> object:
    """What is no value of TOML stays text, for the settings' own check to name."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def applied(draft: Draft, options: Options) -> Options:
    """Lists and tables add to those of the settings, and a single value replaces theirs."""
    if not draft.as_toml().strip():
        return options
    try:
        given = tomllib.loads(draft.as_toml())
    except tomllib.TOMLDecodeError:
        raise SettingsError("a field of the form is damaged; load the page again") from None
    if others := given.keys() - {*_LISTS, *_SINGLE, "codes", "sheet"}:
        raise SettingsError(f"{min(others)} cannot be tried here; set it in gateway.toml")
    tried = draft.options(called="the settings to try")
    of_sheet = {key: getattr(tried.sheet, key) for key in given.get("sheet", {})}
    replaced = {key_of(Heading.of(name).name) for name in tried.sheet.columns}
    kept = {
        name: entry
        for name, entry in options.sheet.columns.items()
        if key_of(Heading.of(name).name) not in replaced
    }
    of_sheet["columns"] = {**kept, **tried.sheet.columns}
    codes = {name: {**options.codes.get(name, {}), **own} for name, own in tried.codes.items()}
    return replace(
        options,
        **{key: getattr(tried, key) for key in _SINGLE if key in given},
        **{key: getattr(tried, key) + getattr(options, key) for key in _LISTS},
        sheet=replace(options.sheet, **of_sheet),
        codes={**options.codes, **codes},
    )
