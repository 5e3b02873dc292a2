"""The page to paste or drop a file on. It never touches the journal."""

import json
import re
import tomllib
import zlib
from base64 import b64decode, b64encode
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from datetime import date
from hashlib import sha256
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from fastapi import Response
from pydantic import TypeAdapter, ValidationError
from starlette.datastructures import FormData, UploadFile

from gateway.findings import Finding, clip, errors, remedies
from gateway.findings.remedies import Blank, Remedy, toml_value
from gateway.formats.sheets import headings
from gateway.formats.sheets.cells import key_of
from gateway.formats.sheets.headings import Heading
from gateway.model.codes import BusinessType
from gateway.options import Context, Options, Sheet, with_the_time
from gateway.options.constraints import SettingsError, choices_of
from gateway.pipeline import acknowledging
from gateway.service.web.console.page import Page, operators_router
from gateway.service.web.security import Form, Running
from gateway.suggest.draft import Draft, cure_for
from gateway.syntax.edifact.characters import CODECS
from gateway.views import trials

# What each column of a sheet is, as "Try a file" asks it.

_MOST_COLUMNS = 100
# For each kind: the keys that it sets, and those that are asked
KINDS: dict[str, tuple[dict[str, object], tuple[str, ...]]] = {
    "trade": ({"business_type": BusinessType.NET_INTERNAL_TRADE}, ("party", "positive")),
    "trade abroad": ({}, ("party", "border", "area", "contract", "positive")),
    "production": ({"business_type": BusinessType.PRODUCTION}, ("metering_point",)),
    "consumption": ({"business_type": BusinessType.CONSUMPTION}, ("metering_point",)),
    "skipped": ({"skip": True}, ()),
}


class ColumnForm(NamedTuple):
    name: str
    kind: str = ""  # with none, it is what the settings say
    party: str = ""
    border: str = ""
    area: str = ""
    contract: str = ""
    metering_point: str = ""
    positive: str = ""

    def setting(self, sheet: Sheet) -> remedies.Remedy | None:
        """Return its whole entry for [sheet.columns], unless that stays as it is."""
        if self.kind in KINDS:
            values, asked = KINDS[self.kind]
        elif self.positive and (entry := headings.entry_for(self.name, sheet)):
            values, asked = {key: own for key, own in asdict(entry).items() if own}, ("positive",)
        else:
            return None
        if self.kind == "trade abroad" and not (self.border or self.area):
            name = clip(self.name, 40)
            raise SettingsError(f"{name!r} is a trade abroad, so give its border or its area")
        given = {key: getattr(self, key) for key in asked if getattr(self, key)}
        return remedies.of_column(self.name, values | given)


def columns_in(form: FormData) -> list[ColumnForm]:
    """Return those of which something is said. Each field comes once for each column."""
    fields = (form.getlist(f"column-{key}") for key in ColumnForm._fields)
    columns = (
        ColumnForm(*(str(each).strip() for each in own)) for own in zip(*fields, strict=False)
    )
    return [column for column in columns if column.name and (column.kind or column.positive)]


def offered_columns(names: list[str], said: list[ColumnForm]) -> list[ColumnForm]:
    columns = {name: ColumnForm(name) for name in names[:_MOST_COLUMNS]}
    return list((columns | {column.name: column for column in said}).values())


# The settings that a trial's findings ask for: as fields, and as lines for gateway.toml.
#
# Nothing is stored, so a field's name says which setting it is. Only settings that name no file can
# be tried this way.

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


def offered_fields(findings: Iterable[Finding], filled: list[Field]) -> list[Field]:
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


def draft_of(fields: list[Field], columns: Iterable[Remedy]) -> Draft:
    entries: dict[tuple[str, tuple[tuple[str, str], ...]], list[Field]] = defaultdict(list)
    for field in fields:
        entries[field.setting.table, field.setting.known].append(field)
    draft = Draft()
    for (table, known), own in entries.items():
        wanted = Remedy(table, dict(known))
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


router = operators_router()
_MOST_EDITED = 500_000  # bytes; a browser's text box is slow beyond that
_MOST_VALUES = 100_000  # on one page, for the same reason


@router.get("/try")
def empty(page: Page, service: Running) -> Response:
    return page("try", **_of_the_form(service, {}, [], []))


def _of_the_form(
    service: Running, asked: dict[str, str], fields: list[Field], own: list[ColumnForm]
) -> dict[str, Any]:
    return {
        "formats": service.journal.partners.formats.names(),
        "partners": service.settings.partner,
        "most_bytes": service.settings.max_upload,
        "asked": asked,
        "fields": fields,
        "columns": own,
        "kinds": KINDS,
        "trial": None,
    }


@router.post("/try")
def tried(page: Page, service: Running, form: Form) -> Response:
    asked = {key: str(form.get(key, "")) for key in ("text", "to", "partner", "day")}
    fields: list[Field] = []
    said: list[ColumnForm] = []
    try:
        data = _input_of(form, asked, service.settings.max_upload)
        fields, said, notice = fields_in(form), columns_in(form), None
        if not _is_as_before(form, asked, data) and (fields or said):
            fields, said = [], []
            notice = "The settings that were typed for another file or partner were not used."
        partner = service.settings.named(asked["partner"]) if asked["partner"] else None
        options = (partner or service.settings).options
        of_columns = filter(None, (column.setting(options.sheet) for column in said))
        draft = draft_of(fields, of_columns)
        options, profile = applied(draft, options), service.settings.profile_for(partner)
        context = _context(asked["day"]).of_file(asked.get("file", ""))
        trial = trials.trial(data, asked["to"] or None, options, context, profile, _MOST_VALUES)
    except SettingsError as error:
        values = _of_the_form(service, asked, fields, said)
        return page("try", 400, notice=f"Not tried: {error}", **values)
    assert context.now
    _, owed = acknowledging.acknowledge(data, context.now, None, options, profile, context)
    outputs = [*trial.outputs, *trials.outputs_of("Acknowledgement", owed.documents, True)]
    offered = offered_columns(trial.sheet.columns if trial.sheet else [], said)
    values = _of_the_form(service, asked, offered_fields(trial.findings, fields), offered)
    values["trial"] = trial._replace(outputs=outputs)
    return page("try", notice=notice, lines=draft.as_toml().strip().splitlines(), **values)


def _is_as_before(form: FormData, asked: dict[str, str], data: bytes) -> bool:
    """Return whether the form's settings were typed for this file and this partner.

    The day that was given for another file is taken out of `asked`, unless it has been changed.
    """
    # A browser changes the line ends of a text.
    asked["digest"] = sha256(re.sub(rb"\r\n?", b"\n", data).strip()).hexdigest()
    is_same_file = form.get("last-digest", asked["digest"]) == asked["digest"]
    if not is_same_file and asked["day"] == form.get("last-day"):
        asked["day"] = ""
    if is_same_file and form.get("last-name"):
        asked.setdefault("file", str(form["last-name"]))
    return is_same_file and form.get("last-partner", asked["partner"]) == asked["partner"]


def _input_of(form: FormData, asked: dict[str, str], most: int) -> bytes:
    """A new file, else the text, else the last file. `asked` gets what brings it back next time."""
    uploads = [
        each for each in form.getlist("file") if isinstance(each, UploadFile) and each.filename
    ]
    if len(uploads) > 1:
        raise SettingsError(f"these are {len(uploads)} files; try one at a time, or zip them")
    if uploads:
        data = uploads[0].file.read()
        asked |= {"text": _as_text(data), "file": str(uploads[0].filename)}
        if not asked["text"]:
            asked["kept"] = b64encode(zlib.compress(data)).decode()
        return data
    if asked["text"].strip() or not form.get("kept"):
        return _as_bytes(asked["text"])
    try:
        unpacker = zlib.decompressobj()
        data = unpacker.decompress(b64decode(str(form["kept"])), most + 1)
        if not unpacker.eof:
            raise ValueError
    except (ValueError, zlib.error):
        raise SettingsError("the file has not come back whole; drop it again") from None
    asked["kept"] = str(form["kept"])
    return data


def _context(day: str) -> Context:
    try:
        return with_the_time(Context(day=date.fromisoformat(day) if day else None))
    except ValueError:
        raise SettingsError(f"the day is {clip(day, 30)!r}; expected YYYY-MM-DD") from None


def _as_text(data: bytes) -> str:
    """A dropped file goes into the text box, if it would come back from there the same."""
    texts = (
        data.decode(codec, "replace") for codec in ("utf_8", "latin_1") if len(data) <= _MOST_EDITED
    )
    return next((text for text in texts if "\0" not in text and _as_bytes(text) == data), "")


def _as_bytes(text: str) -> bytes:
    """Pasted text has no bytes of its own, so it gets those that it declares."""
    declared = re.search(r"""UNB.(UNO[A-Z])|^\s*<\?xml[^>]*encoding=["']([\w-]+)""", text[:300])
    try:
        return text.encode(
            (CODECS.get(declared[1]) or declared[2] or "utf_8") if declared else "utf_8"
        )
    except (LookupError, UnicodeError):
        return text.encode(errors="replace")
