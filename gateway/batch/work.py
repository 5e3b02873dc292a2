"""Translates or validates the bytes of one file.

This code opens no input or output file, so it can run on any machine.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gateway import pipeline
from gateway.findings import OUT_OF_MEMORY, Finding, new_finding
from gateway.formats.registry import formats_of
from gateway.options import NO_CONTEXT, Context, Options
from gateway.options.constraints import SettingsError, paths_of
from gateway.pipeline import NO_PARTNER, Document, PartnerTraits

_DEFAULT_SUFFIXES = {".edi", ".xml"}  # of the default target formats
_FORMAT_FILE_FIELDS = ("xsd", "table", "read_xslt", "write_xslt")


class InputFile(NamedTuple):
    """The path and bytes of an input, as they are sent to a worker."""

    path: str
    data: bytes | Finding  # a finding stands for a file that could not be read

    @property
    def size(self) -> int:
        return len(self.data) if isinstance(self.data, bytes) else 0


class Output(NamedTuple):
    """A written document without its parsed content, which a worker need not send back."""

    format: str
    data: bytes
    suffix: str
    message: int = 1  # the number of the input's message that it was made from


def outputs_of(documents: Iterable[Document]) -> tuple[Output, ...]:
    return tuple(
        Output(document.format, document.data, document.suffix, document.message_number)
        for document in documents
    )


class FileResult(NamedTuple):
    """The result of translating or validating one file, before its outputs are stored."""

    findings: tuple[Finding, ...] = ()
    outputs: tuple[Output, ...] = ()
    summary: str = ""


def finding_for_exception(error: Exception) -> Finding:
    """Turn an exception into a finding. A SettingsError affects every file, so it is re-raised."""
    if isinstance(error, SettingsError):
        raise error
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    return new_finding("internal", f"{type(error).__name__}: {error}")


def _absolute_paths(record: object, names: Iterable[str]) -> dict[str, Any]:
    values = {name: getattr(record, name) for name in names}
    return {
        name: Path(path).absolute() for name, path in values.items() if isinstance(path, str | Path)
    }


class FileJob(NamedTuple):
    """The batch job that translates or validates a file, with the settings for that."""

    translates: bool  # False to only validate
    options: Options
    to: str | None = None
    context: Context = NO_CONTEXT
    partner: PartnerTraits = NO_PARTNER

    def process(self, file: InputFile) -> FileResult:
        """Translate or validate one file. An unexpected exception becomes a finding."""
        if isinstance(file.data, Finding):
            return FileResult((file.data,))
        step = self._translate if self.translates else self._validate
        try:
            return step(file.data, self.context.of_file(file.path))
        except Exception as error:  # one file must not end a batch
            return self.failure_result(file, finding_for_exception(error))

    def size(self, file: InputFile) -> int:
        return file.size

    def failure_result(self, file: InputFile, finding: Finding) -> FileResult:
        return FileResult((finding,))

    def suffixes(self) -> set[str]:
        """Return the suffixes that the outputs may have."""
        formats = formats_of(self.options)
        if self.to:
            return {formats.find(self.to).suffix}
        partner_format = formats.get(self.partner.format)
        return _DEFAULT_SUFFIXES | {partner_format.suffix} if partner_format else _DEFAULT_SUFFIXES

    def user_files(self) -> list[Path]:
        """Return the user's schemas, templates, tables and stylesheets, which a worker opens."""
        options = self.options
        paths = [*paths_of(options.xsd), options.template]
        paths += (getattr(entry, name) for entry in options.format for name in _FORMAT_FILE_FIELDS)
        return [Path(path) for path in paths if isinstance(path, str | Path)]

    def with_absolute_paths(self) -> "FileJob":
        """Return a copy with absolute paths, for workers that have another working folder."""
        options = self.options
        formats = (
            replace(custom_format, **_absolute_paths(custom_format, _FORMAT_FILE_FIELDS))
            for custom_format in options.format
        )
        absolute_options = replace(
            options,
            xsd=tuple(path.absolute() for path in paths_of(options.xsd)) or None,
            format=tuple(formats),
            **_absolute_paths(options, ["template"]),
        )
        return self._replace(options=absolute_options)

    def _translate(self, data: bytes, context: Context) -> FileResult:
        result = pipeline.translate(data, self.to, self.options, context, self.partner)
        return FileResult(result.findings, outputs_of(result.documents))

    def _validate(self, data: bytes, context: Context) -> FileResult:
        messages = pipeline.check(data, self.options, self.partner, context)
        return FileResult(
            pipeline.all_findings(messages), summary=pipeline.what_was_checked(messages)
        )
