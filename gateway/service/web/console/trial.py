"""The console's "Try a file" page, which translates a pasted or dropped file.

The page also asks what a sheet's columns mean, and for the settings that the findings call for.
Nothing is stored in the journal.
"""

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
from gateway.options import Context, Options, Sheet, with_current_time
from gateway.options.constraints import SettingsError, choices_of
from gateway.pipeline import acknowledging
from gateway.service.web.console.page import Page, operators_router
from gateway.service.web.security import Form, RunningService
from gateway.suggest.draft import Draft, remedy_for
from gateway.syntax.edifact.characters import CODECS
from gateway.views import trials

# The form that asks what each column of a sheet means.

_MAX_COLUMNS = 100
# For each kind of column: the settings that it implies, and those that the form asks for.
KINDS: dict[str, tuple[dict[str, object], tuple[str, ...]]] = {
    "trade": ({"business_type": BusinessType.NET_INTERNAL_TRADE}, ("party", "positive")),
    "trade abroad": ({}, ("party", "border", "area", "contract", "positive")),
    "production": ({"business_type": BusinessType.PRODUCTION}, ("metering_point",)),
    "consumption": ({"business_type": BusinessType.CONSUMPTION}, ("metering_point",)),
    "skipped": ({"skip": True}, ()),
}


class ColumnForm(NamedTuple):
    """The user's answers about one column of a sheet."""

    name: str
    kind: str = ""  # if empty, the settings decide
    party: str = ""
    border: str = ""
    area: str = ""
    contract: str = ""
    metering_point: str = ""
    positive: str = ""

    def setting(self, sheet: Sheet) -> remedies.Remedy | None:
        """Return the column's whole entry for [sheet.columns], or None if it is unchanged."""
        if self.kind in KINDS:
            values, asked_keys = KINDS[self.kind]
        elif self.positive and (entry := headings.entry_for(self.name, sheet)):
            values, asked_keys = (
                {key: value for key, value in asdict(entry).items() if value},
                ("positive",),
            )
        else:
            return None
        if self.kind == "trade abroad" and not (self.border or self.area):
            name = clip(self.name, 40)
            raise SettingsError(f"{name!r} is a trade abroad, so give its border or its area")
        answers = {key: getattr(self, key) for key in asked_keys if getattr(self, key)}
        return remedies.column_settings(self.name, values | answers)


def columns_in(form: FormData) -> list[ColumnForm]:
    """Return the columns for which the user gave an answer. Each field occurs once per column."""
    fields = (form.getlist(f"column-{key}") for key in ColumnForm._fields)
    columns = (
        ColumnForm(*(str(value).strip() for value in values))
        for values in zip(*fields, strict=False)
    )
    return [column for column in columns if column.name and (column.kind or column.positive)]


def offered_columns(names: list[str], answered: list[ColumnForm]) -> list[ColumnForm]:
    """Return the columns to ask about, with any answers that the user has already given."""
    columns = {name: ColumnForm(name) for name in names[:_MAX_COLUMNS]}
    return list((columns | {column.name: column for column in answered}).values())


# The settings that the findings call for, as form fields and as lines for gateway.toml.
#
# Nothing is stored between requests, so each field's name encodes its setting. Only settings that
# name no file can be tried in this way.

_PREFIX = "setting "
_LIST_SETTINGS = ("tolerate", "party", "area", "border", "series")
_CHOICE_SETTINGS = ("rounding", "grid_sign")
_SINGLE_SETTINGS = (*_CHOICE_SETTINGS, "utc_offset", "resolution", "domain", "test")


class Setting(NamedTuple):
    """A setting that the form asks for."""

    table: str
    known: tuple[tuple[str, str], ...]  # the keys and values of the entry that the message supplies
    key: str
    question: str
    choices: tuple[str, ...] = ()
    is_text: bool = True  # False if the value is parsed as TOML


class Field(NamedTuple):
    """A form field for a setting, with the value that the user entered."""

    setting: Setting
    value: str = ""

    @property
    def name(self) -> str:
        return _PREFIX + quote(json.dumps(self.setting))  # a browser would alter raw quotes


_SETTING = TypeAdapter(Setting)


def fields_in(form: FormData) -> list[Field]:
    """Return the settings fields that the user has filled in."""
    try:
        return [
            Field(_SETTING.validate_json(unquote(name.removeprefix(_PREFIX))), str(value).strip())
            for name, value in form.items()
            if name.startswith(_PREFIX) and str(value).strip()
        ]
    except ValidationError:
        raise SettingsError("a field of the form is damaged; load the page again") from None


def offered_fields(findings: Iterable[Finding], filled: list[Field]) -> list[Field]:
    """Return the filled fields, and an empty one for each setting that an error calls for."""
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
    # `ColumnForm` asks about columns
    if not (cure := remedy_for(finding)) or cure.column is not None:
        return
    entry_values = {} if cure.table == "sheet" else cure.values
    known = {key: value for key, value in entry_values.items() if isinstance(value, str)}
    for key, value in cure.values.items():
        if key in known:
            continue
        blank = value if isinstance(value, Blank) else Blank("Is it so?", value, is_proposed=True)
        is_text = isinstance(blank.trial, str)
        choices = tuple(choices_of(Options, key)) if key in _CHOICE_SETTINGS else ()
        if blank.is_proposed or isinstance(blank.trial, bool):
            choices = (str(blank.trial) if is_text else toml_value(blank.trial),)
        yield Setting(cure.table, tuple(known.items()), key, blank.question, choices, is_text)


def draft_of(fields: list[Field], columns: Iterable[Remedy]) -> Draft:
    """Return the draft settings that the user's answers add up to."""
    entries: dict[tuple[str, tuple[tuple[str, str], ...]], list[Field]] = defaultdict(list)
    for field in fields:
        entries[field.setting.table, field.setting.known].append(field)
    draft = Draft()
    for (table, known), entry_fields in entries.items():
        remedy = Remedy(table, dict(known))
        for setting, value in entry_fields:
            # A tab's name cannot contain [
            is_list = setting.key == "name" and value.startswith("[")
            is_text = setting.is_text and not is_list
            remedy.values[setting.key] = value if is_text else _parse_toml_value(value)
        if tolerated := [value for setting, value in entry_fields if setting.key == "tolerate"]:
            remedy.values["tolerate"] = tolerated
        draft.add_remedy(remedy)
    for column in columns:
        draft.add_remedy(column)
    return draft


def _parse_toml_value(text: str) -> object:
    """Parse a TOML value. Invalid text is returned as it is, for the settings check to report."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def apply_draft(draft: Draft, options: Options) -> Options:
    """Return the options with the draft applied.

    The draft's lists and tables are added to the existing ones, and its single values replace them.
    """
    if not draft.as_toml().strip():
        return options
    try:
        table = tomllib.loads(draft.as_toml())
    except tomllib.TOMLDecodeError:
        raise SettingsError("a field of the form is damaged; load the page again") from None
    if others := table.keys() - {*_LIST_SETTINGS, *_SINGLE_SETTINGS, "codes", "sheet"}:
        raise SettingsError(f"{min(others)} cannot be tried here; set it in gateway.toml")
    tried = draft.options(called="the settings to try")
    sheet_settings = {key: getattr(tried.sheet, key) for key in table.get("sheet", {})}
    replaced = {key_of(Heading.of(name).name) for name in tried.sheet.columns}
    kept = {
        name: entry
        for name, entry in options.sheet.columns.items()
        if key_of(Heading.of(name).name) not in replaced
    }
    sheet_settings["columns"] = {**kept, **tried.sheet.columns}
    codes = {
        name: {**options.codes.get(name, {}), **entries} for name, entries in tried.codes.items()
    }
    return replace(
        options,
        **{key: getattr(tried, key) for key in _SINGLE_SETTINGS if key in table},
        **{key: getattr(tried, key) + getattr(options, key) for key in _LIST_SETTINGS},
        sheet=replace(options.sheet, **sheet_settings),
        codes={**options.codes, **codes},
    )


router = operators_router(stores_nothing=True)
_MAX_EDITABLE_SIZE = 500_000  # bytes; a browser's text box is slow beyond that
_MAX_VALUES = 100_000  # the most values on one page, for the same reason


@router.get("/try")
def show_form(page: Page, service: RunningService) -> Response:
    return page("try", **_form_values(service, {}, [], []))


def _form_values(
    service: RunningService, inputs: dict[str, str], fields: list[Field], columns: list[ColumnForm]
) -> dict[str, Any]:
    return {
        "formats": service.journal.partners.formats.names(),
        "partners": service.settings.partner,
        "most_bytes": service.settings.max_upload,
        "asked": inputs,
        "fields": fields,
        "columns": columns,
        "kinds": KINDS,
        "trial": None,
    }


@router.post("/try")
def try_file(page: Page, service: RunningService, form: Form) -> Response:
    """Translate the submitted file with the submitted settings, and show the result."""
    inputs = {key: str(form.get(key, "")) for key in ("text", "to", "partner", "day")}
    fields: list[Field] = []
    answered: list[ColumnForm] = []
    try:
        data = _input_of(form, inputs, service.settings.max_upload)
        fields, answered, notice = fields_in(form), columns_in(form), None
        if not _is_same_file_and_partner(form, inputs, data) and (fields or answered):
            fields, answered = [], []
            notice = "The settings that were typed for another file or partner were not used."
        partner = service.settings.partner_named(inputs["partner"]) if inputs["partner"] else None
        options = (partner or service.settings).options
        column_settings = filter(None, (column.setting(options.sheet) for column in answered))
        draft = draft_of(fields, column_settings)
        options, traits = apply_draft(draft, options), service.settings.traits_for(partner)
        context = _context(inputs["day"]).of_file(inputs.get("file", ""))
        trial = trials.run_trial(data, inputs["to"] or None, options, context, traits, _MAX_VALUES)
    except SettingsError as error:
        values = _form_values(service, inputs, fields, answered)
        return page("try", 400, notice=f"Not tried: {error}", **values)
    assert context.now
    _, answers = acknowledging.acknowledge(data, context.now, None, options, traits, context)
    outputs = [*trial.outputs, *trials.outputs_of("Acknowledgement", answers.documents, True)]
    offered = offered_columns(trial.sheet.columns if trial.sheet else [], answered)
    values = _form_values(service, inputs, offered_fields(trial.findings, fields), offered)
    values["trial"] = trial._replace(outputs=outputs)
    return page("try", notice=notice, lines=draft.as_toml().strip().splitlines(), **values)


def _is_same_file_and_partner(form: FormData, inputs: dict[str, str], data: bytes) -> bool:
    """Return whether the form's settings were entered for this file and this partner.

    A day that was entered for another file is cleared from `inputs`, unless the user has changed
    it.
    """
    # A browser changes the line ends of a text.
    inputs["digest"] = sha256(re.sub(rb"\r\n?", b"\n", data).strip()).hexdigest()
    is_same_file = form.get("last-digest", inputs["digest"]) == inputs["digest"]
    if not is_same_file and inputs["day"] == form.get("last-day"):
        inputs["day"] = ""
    if is_same_file and form.get("last-name"):
        inputs.setdefault("file", str(form["last-name"]))
    return is_same_file and form.get("last-partner", inputs["partner"]) == inputs["partner"]


def _input_of(form: FormData, inputs: dict[str, str], max_bytes: int) -> bytes:
    """Return the bytes to try: a new upload, or else the pasted text, or else the previous file.

    What the next request needs in order to use the same file again is added to `inputs`.
    """
    uploads = [
        upload
        for upload in form.getlist("file")
        if isinstance(upload, UploadFile) and upload.filename
    ]
    if len(uploads) > 1:
        raise SettingsError(f"these are {len(uploads)} files; try one at a time, or zip them")
    if uploads:
        data = uploads[0].file.read()
        inputs |= {"text": _as_text(data), "file": str(uploads[0].filename)}
        if not inputs["text"]:
            inputs["kept"] = b64encode(zlib.compress(data)).decode()
        return data
    if inputs["text"].strip() or not form.get("kept"):
        return _as_bytes(inputs["text"])
    try:
        unpacker = zlib.decompressobj()
        data = unpacker.decompress(b64decode(str(form["kept"])), max_bytes + 1)
        if not unpacker.eof:
            raise ValueError
    except (ValueError, zlib.error):
        raise SettingsError("the file has not come back whole; drop it again") from None
    inputs["kept"] = str(form["kept"])
    return data


def _context(day: str) -> Context:
    try:
        return with_current_time(Context(day=date.fromisoformat(day) if day else None))
    except ValueError:
        raise SettingsError(f"the day is {clip(day, 30)!r}; expected YYYY-MM-DD") from None


def _as_text(data: bytes) -> str:
    """Return a file as text for the text box, or "" if it is too large or would be altered."""
    texts = (
        data.decode(codec, "replace")
        for codec in ("utf_8", "latin_1")
        if len(data) <= _MAX_EDITABLE_SIZE
    )
    return next((text for text in texts if "\0" not in text and _as_bytes(text) == data), "")


def _as_bytes(text: str) -> bytes:
    """Encode pasted text in the character set that it declares, or else in UTF-8."""
    declared = re.search(r"""UNB.(UNO[A-Z])|^\s*<\?xml[^>]*encoding=["']([\w-]+)""", text[:300])
    try:
        return text.encode(
            (CODECS.get(declared[1]) or declared[2] or "utf_8") if declared else "utf_8"
        )
    except (LookupError, UnicodeError):
        return text.encode(errors="replace")
