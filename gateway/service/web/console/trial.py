"""The page to paste or drop a file on. It never touches the journal."""

import re
import zlib
from base64 import b64decode, b64encode
from datetime import date
from typing import Any

from fastapi import Response
from starlette.datastructures import FormData, UploadFile

from gateway.edifact.charsets import CODECS
from gateway.model.constraints import SettingsError
from gateway.model.findings import clip
from gateway.model.options import Context, with_the_time
from gateway.pipeline import acknowledging
from gateway.service.web.console import remedies
from gateway.service.web.console.page import Page, operators_router
from gateway.service.web.security import Form, Running
from gateway.views import trials

router = operators_router()
_MOST_EDITED = 500_000  # bytes; a browser's text box is slow beyond that
_MOST_VALUES = 100_000  # on one page, for the same reason


@router.get("/try")
def empty(page: Page, service: Running) -> Response:
    return page("try", **_of_the_form(service, {}, []))


def _of_the_form(
    service: Running, asked: dict[str, str], fields: list[remedies.Field]
) -> dict[str, Any]:
    return {
        "formats": service.journal.partners.formats.names(),
        "partners": service.settings.partner,
        "most_bytes": service.settings.max_upload,
        "asked": asked,
        "fields": fields,
        "trial": None,
    }


@router.post("/try")
def tried(page: Page, service: Running, form: Form) -> Response:
    asked = {key: str(form.get(key, "")) for key in ("text", "to", "partner", "day")}
    fields: list[remedies.Field] = []
    try:
        data = _input_of(form, asked, service.settings.max_upload)
        fields = remedies.fields_in(form)
        partner = service.settings.named(asked["partner"]) if asked["partner"] else None
        options = remedies.applied(fields, (partner or service.settings).options)
        profile = service.settings.profile_for(partner)
        context = _context(asked["day"])
        trial = trials.trial(data, asked["to"] or None, options, context, profile, _MOST_VALUES)
    except SettingsError as error:
        return page(
            "try", 400, notice=f"Not tried: {error}", **_of_the_form(service, asked, fields)
        )
    assert context.now
    _, owed = acknowledging.acknowledge(data, context.now, None, options, profile, context)
    outputs = [*trial.outputs, *trials.outputs_of("Acknowledgement", owed.documents, True)]
    values = _of_the_form(service, asked, remedies.offered(trial.findings, fields))
    values["trial"] = trial._replace(outputs=outputs)
    return page("try", lines=remedies.lines_of(fields), **values)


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
    asked |= {"kept": str(form["kept"]), "file": str(form.get("kept-name", ""))}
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
