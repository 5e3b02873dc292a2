"""The page to paste or drop a file on. It never touches the journal."""

import re
import zlib
from base64 import b64decode, b64encode
from datetime import date
from hashlib import sha256
from typing import Any

from fastapi import Response
from starlette.datastructures import FormData, UploadFile

from gateway.edifact.charsets import CODECS
from gateway.model.constraints import SettingsError
from gateway.model.findings import clip
from gateway.model.options import Context, with_the_time
from gateway.pipeline import acknowledging
from gateway.service.web.console import columns, remedies
from gateway.service.web.console.page import Page, operators_router
from gateway.service.web.security import Form, Running
from gateway.views import trials

router = operators_router()
_MOST_EDITED = 500_000  # bytes; a browser's text box is slow beyond that
_MOST_VALUES = 100_000  # on one page, for the same reason


@router.get("/try")
def empty(page: Page, service: Running) -> Response:
    return page("try", **_of_the_form(service, {}, [], []))


def _of_the_form(
    service: Running, asked: dict[str, str], fields: list[remedies.Field], own: list[columns.Column]
) -> dict[str, Any]:
    return {
        "formats": service.journal.partners.formats.names(),
        "partners": service.settings.partner,
        "most_bytes": service.settings.max_upload,
        "asked": asked,
        "fields": fields,
        "columns": own,
        "kinds": columns.KINDS,
        "trial": None,
    }


@router.post("/try")
def tried(page: Page, service: Running, form: Form) -> Response:
    asked = {key: str(form.get(key, "")) for key in ("text", "to", "partner", "day")}
    fields: list[remedies.Field] = []
    said: list[columns.Column] = []
    try:
        data = _input_of(form, asked, service.settings.max_upload)
        fields, said, notice = remedies.fields_in(form), columns.columns_in(form), None
        if not _is_as_before(form, asked, data) and (fields or said):
            fields, said = [], []
            notice = "The settings that were typed for another file or partner were not used."
        partner = service.settings.named(asked["partner"]) if asked["partner"] else None
        options = (partner or service.settings).options
        of_columns = filter(None, (column.setting(options.sheet) for column in said))
        draft = remedies.draft_of(fields, of_columns)
        options, profile = remedies.applied(draft, options), service.settings.profile_for(partner)
        context = _context(asked["day"]).of_file(asked.get("file", ""))
        trial = trials.trial(data, asked["to"] or None, options, context, profile, _MOST_VALUES)
    except SettingsError as error:
        values = _of_the_form(service, asked, fields, said)
        return page("try", 400, notice=f"Not tried: {error}", **values)
    assert context.now
    _, owed = acknowledging.acknowledge(data, context.now, None, options, profile, context)
    outputs = [*trial.outputs, *trials.outputs_of("Acknowledgement", owed.documents, True)]
    offered = columns.offered(trial.sheet.columns if trial.sheet else [], said)
    values = _of_the_form(service, asked, remedies.offered(trial.findings, fields), offered)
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
