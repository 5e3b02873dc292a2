"""The page to paste or drop a file on. It never touches the journal."""

import re
from datetime import date

from fastapi import Response
from starlette.datastructures import UploadFile

from gateway.edifact.charsets import CODECS
from gateway.model.constraints import SettingsError
from gateway.model.findings import clip
from gateway.model.options import Context, with_the_time
from gateway.service.web.console.page import Page, operators_router
from gateway.service.web.security import Form, Running
from gateway.views import pages

router = operators_router()
_MOST_EDITED = 500_000  # bytes; a browser's text box is slow beyond that


@router.get("/try")
def empty(page: Page, service: Running) -> Response:
    return page(
        "try",
        formats=service.journal.partners.formats.names(),
        partners=service.settings.partner,
        trial=None,
        asked={},
    )


@router.post("/try")
def tried(page: Page, service: Running, form: Form) -> Response:
    asked = {key: str(form.get(key, "")) for key in ("text", "to", "partner", "day")}
    data, upload = _as_bytes(asked["text"]), form.get("file")
    if isinstance(upload, UploadFile) and upload.filename:
        data = upload.file.read()
        asked |= {"text": _as_text(data), "file": upload.filename}
    options = (
        service.settings.named(asked["partner"]) if asked["partner"] else service.settings
    ).options
    trial = pages.trial(data, asked["to"] or None, options, _context(asked["day"]))
    return page(
        "try",
        formats=service.journal.partners.formats.names(),
        partners=service.settings.partner,
        trial=trial,
        asked=asked,
    )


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
