"""`validate --report`: a page for people, or JUnit XML for a build server."""

import os
import pickle
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryFile

from gateway.batch.outputs import FileStatus, Outcome
from gateway.cli.files import shown_name
from gateway.cli.reporting import Tally
from gateway.formats.sniffing import PACKING_BYTES, sniff
from gateway.model.constraints import SettingsError
from gateway.model.findings import errors
from gateway.views import pages

_TEMPLATES = {".html": "report.html", ".htm": "report.html", ".xml": "junit.xml"}
_NOT_CHECKED = {
    "no-schema",
    "several-schemas",
    "bad-schema",
    "unknown-format",
    "file",
    "archive",
    "internal",
}


def _verdict(outcome: Outcome) -> str:
    if outcome.status == FileStatus.DONE:
        return "valid"
    codes = {finding.code for finding in errors(outcome.findings)}
    return "not checked" if codes <= _NOT_CHECKED else "invalid"


def _is_a_document(path: Path) -> bool:
    """As the first of `--report *.xml` is, if the report's name was forgotten."""
    if not (path.suffix.lower() == ".xml" and path.is_file()):
        return False
    with path.open("rb") as file:
        opening = sniff(file.read(PACKING_BYTES))
    return opening.is_xml and "<testsuite" not in opening.text


class ReportFile:
    """The counts stand at its top, so the outcomes wait in a temporary file."""

    def __init__(self, path: Path, total: int) -> None:
        if path.suffix.lower() not in _TEMPLATES:
            raise SettingsError(f"--report is {path}; expected a name that ends in .html or .xml")
        if _is_a_document(path):
            raise SettingsError(f"{path} is no report, and is never overwritten; name another")
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path, self._total = path, total
        self._outcomes = TemporaryFile(dir=path.parent)  # noqa: SIM115
        self._counts: Counter[str] = Counter()

    def file(self, outcome: Outcome, tally: Tally) -> None:
        row = outcome._replace(input=shown_name(outcome.input)), _verdict(outcome)
        self._outcomes.write(pickle.dumps(row))
        self._counts[row[1]] += 1

    def _rows(self) -> Iterator[tuple[Outcome, str]]:
        self._outcomes.seek(0)
        return (pickle.load(self._outcomes) for _ in range(self._counts.total()))

    def end(self, tally: Tally) -> None:
        pieces = pages.in_pieces(
            _TEMPLATES[self._path.suffix.lower()],
            rows=self._rows,
            counts=self._counts,
            left=self._total - self._counts.total(),
            now=datetime.now(UTC),
            release=version("delfor-gateway"),
        )
        temporary = self._path.with_name(f".{self._path.name[:200]}.{os.getpid()}.part")
        try:
            with self._outcomes, temporary.open("w", encoding="utf-8") as file:
                file.writelines(pieces)
            temporary.replace(self._path)
        finally:
            temporary.unlink(missing_ok=True)
