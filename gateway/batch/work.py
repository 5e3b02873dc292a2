"""What is done to one file's bytes. It touches no input or output, so it can run on any machine."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gateway import pipeline
from gateway.findings import OUT_OF_MEMORY, Finding, new_finding
from gateway.formats.registry import formats_of
from gateway.options import NO_CONTEXT, Context, Options
from gateway.options.constraints import SettingsError, paths_of
from gateway.pipeline import NO_PARTNER, Document, PartnerProfile

_USUAL_SUFFIXES = {".edi", ".xml"}  # of the targets that are chosen where none is named
_FORMATS_FILES = ("xsd", "table", "read_xslt", "write_xslt")


class InputFile(NamedTuple):
    path: str
    data: bytes | Finding  # a finding stands for a file that could not be read

    @property
    def size(self) -> int:
        return len(self.data) if isinstance(self.data, bytes) else 0


class Output(NamedTuple):
    """A document without its content, which need not travel back from a worker."""

    format: str
    data: bytes
    suffix: str
    message: int = 1  # the number of its source in the input


def outputs_of(documents: Iterable[Document]) -> tuple[Output, ...]:
    return tuple(
        Output(document.format, document.data, document.suffix, document.message_number)
        for document in documents
    )


class Done(NamedTuple):
    findings: tuple[Finding, ...] = ()
    outputs: tuple[Output, ...] = ()
    summary: str = ""


def failure_of(error: Exception) -> Finding:
    """A fault in the settings is every file's, and is raised again."""
    if isinstance(error, SettingsError):
        raise error
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    return new_finding("internal", f"{type(error).__name__}: {error}")


def _absolute(record: object, names: Iterable[str]) -> dict[str, Any]:
    values = {name: getattr(record, name) for name in names}
    return {
        name: Path(each).absolute() for name, each in values.items() if isinstance(each, str | Path)
    }


class Work(NamedTuple):
    translates: bool  # else it validates
    options: Options
    to: str | None = None
    context: Context = NO_CONTEXT
    partner: PartnerProfile = NO_PARTNER

    def one(self, file: InputFile) -> Done:
        if isinstance(file.data, Finding):
            return Done((file.data,))
        step = self._translate if self.translates else self._validate
        try:
            return step(file.data, self.context.of_file(file.path))
        except Exception as error:  # one file must not end a batch
            return self.failed(file, failure_of(error))

    def size(self, file: InputFile) -> int:
        return file.size

    def failed(self, file: InputFile, why: Finding) -> Done:
        return Done((why,))

    def suffixes(self) -> set[str]:
        """Those that its outputs may have."""
        formats = formats_of(self.options)
        if self.to:
            return {formats.find(self.to).suffix}
        partners = formats.get(self.partner.format)
        return _USUAL_SUFFIXES | {partners.suffix} if partners else _USUAL_SUFFIXES

    def own_files(self) -> list[Path]:
        """The user's schemas, templates, tables and stylesheets, which a worker reads itself."""
        options = self.options
        given = [*paths_of(options.xsd), options.template]
        given += (getattr(entry, name) for entry in options.format for name in _FORMATS_FILES)
        return [Path(each) for each in given if isinstance(each, str | Path)]

    def from_anywhere(self) -> "Work":
        """For workers that have another working folder."""
        options = self.options
        formats = (replace(each, **_absolute(each, _FORMATS_FILES)) for each in options.format)
        anchored = replace(
            options,
            xsd=tuple(path.absolute() for path in paths_of(options.xsd)) or None,
            format=tuple(formats),
            **_absolute(options, ["template"]),
        )
        return self._replace(options=anchored)

    def _translate(self, data: bytes, context: Context) -> Done:
        result = pipeline.translate(data, self.to, self.options, context, self.partner)
        return Done(result.findings, outputs_of(result.documents))

    def _validate(self, data: bytes, context: Context) -> Done:
        messages = pipeline.check(data, self.options, self.partner, context)
        return Done(pipeline.all_findings(messages), summary=pipeline.what_was_checked(messages))
