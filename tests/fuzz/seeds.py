"""Sound inputs for the fuzzer to start from."""

import gzip
import io
import shutil
import tempfile
import zipfile
from pathlib import Path

from gateway import Options, pipeline
from gateway.formats.registry import FORMATS
from gateway.pipeline import acknowledging
from tests.builders import libreoffice, mails, sheets
from tests.builders.archives import zipped
from tests.builders.ids import NL, OTHER
from tests.builders.small import SMALL_PLAN, soap
from tests.fuzz.checks import NOW
from tests.service.support.rabbitmq import status_document

_CASES = Path(__file__).parents[1] / "cases"
_TIMES = (
    ["{day:%d-%m-%Y} {hour:02}:00"],
    ["{day:%m/%d/%Y}", "{hour}:00 - {next}:00"],
    ["{day}T{hour:02}:00+0{offset}:00"],
    ["{utc:%Y-%m-%dT%H:%MZ}"],
)


def edifact():
    """The small cases, and the answers that they are owed."""
    paths = (path for path in sorted(_CASES.rglob("*.edi")) if path.stat().st_size < 2000)
    files = [path.read_bytes().replace(b"+1001'UNH", b"+1001++++1'UNH") for path in paths]
    answers = (acknowledging.acknowledge(data, NOW)[1] for data in files)
    return list(dict.fromkeys([*files, *_documents(answers)]))


def _translated(*names):
    options = Options(domain=NL)
    results = (pipeline.translate(data, name, options) for data in edifact() for name in names)
    return list(dict.fromkeys(_documents(results)))


def _documents(results):
    return [one.data for result in results for one in result.documents]


def xml():
    found = _translated(*[each.name for each in FORMATS if each.has_schemas])
    return found + [soap(data.decode().partition("?>")[2]).encode() for data in found[::20]]


def json():
    return _translated("json")


def csv():
    days = sheets.SHEET_DAYS.values()
    wide = [day.rows(*forms) for day in days for forms in _TIMES]
    wide += [day.rows("{day}", "{position}", headings=["Date", "Hour"]) for day in days]
    long = [["Time", "Party", "MW"], *([time, OTHER, value] for time, value in wide[0][1:])]
    traders = [sheets.as_csv(rows, mark) for rows in (*wide, long) for mark in ";,\t"]
    return [*traders, traders[0].replace(b".", b","), *_translated("csv")]


def workbook():
    """With LibreOffice installed, also as it saves them."""
    files = {"traders": libreoffice.traders(sheets.AUTUMN, True), "ours": _translated("xlsx")[0]}
    found = list(files.values())
    for kind in ("xlsx", "ods", "xls") if shutil.which("soffice") else ():
        with tempfile.TemporaryDirectory() as folder:
            found += libreoffice.save(files, ".xlsx", "en-US", kind, Path(folder)).values()
    return [unpacked(data) if data.startswith(b"PK") else data for data in found]


def unpacked(data):
    """For each part that says what the cells hold: a form feed, its name, and its text."""
    with zipfile.ZipFile(io.BytesIO(data)) as file:
        names = [name for name in file.namelist() if "them" not in name and "Thumb" not in name]
        return b"".join(b"\f%s\n%s" % (name.encode(), file.read(name)) for name in names)


def archive():
    packed = gzip.compress(SMALL_PLAN, mtime=0)
    members = {"a.edi": SMALL_PLAN, "in/b.gz": packed, "c.zip": zipped({"../d": SMALL_PLAN})}
    stored = zipped(members, zipfile.ZIP_STORED)
    return [packed, packed * 2, zipped(members), stored, gzip.compress(stored, 0, mtime=0)]


def mail():
    encoded = [mails.part(body[:200], encoding=name) for name, (_, body) in mails.ENCODED.items()]
    named = [
        mails.attached(SMALL_PLAN, name)
        for name in ('"=?utf-8?Q?pl=C3=A6n.edi?="', "x; filename*=utf-8''pl%C3%A6n.edi")
    ]
    inner = mails.part(mails.letter(named[0]), "message/rfc822")
    footer = mails.part(b"<p>Kind regards</p>", "text/html")
    signature = mails.attached(b"0\x80", "smime.p7s")
    signed = mails.mixed(named[0], signature).replace(b"mixed", b"signed")
    bodies = [*encoded, *named, inner, mails.mixed(footer, *named, inner), signed]
    return [mails.letter(body, "Subject: plan") for body in bodies]


def status():
    return [status_document("FAILED", text="No such service", original="1"), status_document("x")]
