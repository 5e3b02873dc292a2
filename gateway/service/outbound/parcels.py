"""Names and compresses a delivery's file, as the partner's `file_name` and `compress` say."""

import gzip
import io
import re
import zipfile
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from jinja2 import StrictUndefined, Template
from jinja2.sandbox import SandboxedEnvironment

from gateway.formats.base import DocumentKind
from gateway.model.times import local
from gateway.options.constraints import SettingsError
from gateway.service.channels.base import Parcel, media_type
from gateway.service.journal.accounts import is_test_account
from gateway.service.journal.records import Delivery
from gateway.service.journal.states import Purpose
from gateway.settings import Partner

# Such a name is safe in any file system and in a header, and is not that of a hidden file.
_NAME = re.compile(r"\w[\w.+=,@ ()-]{0,199}(?<![. ])", re.ASCII)
_PACKINGS = {"gzip": (".gz", "application/gzip"), "zip": (".zip", "application/zip")}
_CONTRL = "contrl"


def _sanitised(text: str) -> str:
    """Make a partner's text safe for a file name, so that it cannot lead out of the folder."""
    return re.sub(r"[^A-Za-z0-9_-]", "_", text)[:40]


def default_name(delivery: Delivery) -> str:
    """Return a unique file name that sorts in the order of sending."""
    stem = f"{delivery.named_at:%Y%m%dT%H%M%S}-{delivery.id:08}-{_sanitised(delivery.name)}"
    return stem + delivery.suffix


def name_of(delivery: Delivery, partner: Partner, zone: str) -> str:
    """Return a delivery's file name, or raise SettingsError if `file_name` fails.

    A delivery that the partner may already have seen keeps its name. A test gets none once its
    partner has gone into production, so that no channel can send it.
    """
    if is_test_account(delivery.account) and not partner.options.test:
        raise SettingsError(f"this is a test, and {partner.name} now takes production; dismiss it")
    if delivery.staged:
        return delivery.file_name or default_name(delivery)
    if not (partner.file_name and delivery.document):  # journal format 0003 has no `document`
        return default_name(delivery) + (_PACKINGS[partner.compress][0] if partner.compress else "")
    noon = delivery.starts and delivery.starts + timedelta(hours=12)  # of its first day
    return _render_name(
        partner.file_name,
        document=_CONTRL if delivery.purpose is Purpose.CONTRL else delivery.document,
        day=local(noon or delivery.named_at, zone),
        at=_time_in_name(delivery),
        ids={"sender": delivery.sender, "receiver": delivery.receiver, "id": delivery.name},
        version=delivery.about_version or 1,
        number=delivery.id,
        suffix=delivery.suffix,
    )


def _time_in_name(delivery: Delivery) -> datetime:
    """Return the time for a file name.

    A reply uses its creation time, because a German adapter compares the name with the content.
    """
    is_reply = delivery.document not in (DocumentKind.SCHEDULE, DocumentKind.REQUEST)
    return delivery.created if is_reply and delivery.created else delivery.named_at


def check_file_name(template: str) -> None:
    """Try a `file_name` template on each kind of document, and raise SettingsError if it fails."""
    now = datetime(2026, 6, 15, tzinfo=UTC)
    ids: dict[str, str | None] = dict.fromkeys(("sender", "receiver", "id"), "X")
    for document in (*DocumentKind, _CONTRL):
        _render_name(template, document, now, now, ids, version=1, number=1, suffix=".xml")


@lru_cache(256)
def _compiled(template: str) -> Template:
    return SandboxedEnvironment(undefined=StrictUndefined).from_string(template)


def _render_name(
    template: str,
    document: str,
    day: datetime,
    at: datetime,
    ids: dict[str, str | None],
    version: int,
    number: int,
    suffix: str,
) -> str:
    values = {name: _sanitised(value or "unknown") for name, value in ids.items()} | {
        "document": str(document),
        "day": f"{day:%Y%m%d}",
        "time": f"{at:%Y-%m-%dT%H-%M-%SZ}",
        "version": version,
        "number": number,
        "suffix": suffix,
    }
    try:
        name = _compiled(template).render(values).strip()
    except Exception as error:  # a template can raise anything
        raise SettingsError(f"file_name fails: {error}. It may use {', '.join(values)}") from None
    if not _NAME.fullmatch(name):
        raise SettingsError(
            f"file_name gives {name!r} for the document {str(document)!r}; expected up to 200 "
            "letters, digits, blanks and _.+=,@()- with a letter or digit first, and no folder"
        )
    return name


def parcel_of(delivery: Delivery, data: bytes, partner: Partner, zone: str) -> Parcel:
    """Return a delivery as its channel sends it, with the same bytes on every attempt.

    Raise SettingsError if `file_name` fails.
    """
    name = name_of(delivery, partner, zone)
    packing = delivery.packing if delivery.staged else partner.compress
    if packing == "gzip":
        data = gzip.compress(data, compresslevel=6, mtime=0)
    elif packing == "zip":
        data = _zipped(data, name, delivery)
    return Parcel(
        name=name,
        data=data,
        media_type=_PACKINGS[packing][1] if packing else media_type(delivery.suffix),
        label=default_name(delivery),
        number=delivery.id,
        document=delivery.document,
        packing=packing,
        resends=delivery.resends,
    )


def _zipped(data: bytes, name: str, delivery: Delivery) -> bytes:
    """Return a ZIP archive whose only member has the archive's name and the format's suffix."""
    member = re.sub(r"(?i)\.zip$", "", name)
    if not member.lower().endswith(delivery.suffix):
        member += delivery.suffix
    entry = zipfile.ZipInfo(member, delivery.named_at.timetuple()[:6])
    entry.external_attr = 0o644 << 16
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()
