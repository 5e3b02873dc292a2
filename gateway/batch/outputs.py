"""Names and writes an input's outputs. Each file appears whole or not at all.

`a.edi` gives `a.xml`, or with several messages `a.1.xml` and `a.2.xml`. If one of them was refused,
the others are `a.partial-1.xml` and so on. The first is written last, so it vouches for the rest.
"""

import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from gateway.batch.inputs import Input
from gateway.batch.work import Done
from gateway.formats.registry import FORMATS
from gateway.model.codes import Code
from gateway.model.findings import Finding, errors, new_finding


class FileStatus(Code):
    DONE = "done"
    REFUSED = "refused"
    SKIPPED = "skipped"


class Outcome(NamedTuple):
    input: str
    status: str  # a FileStatus
    outputs: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    summary: str = ""


def write_whole(path: Path, data: bytes) -> None:
    if path.exists() and not path.is_file():  # a device or a pipe
        path.write_bytes(data)
        return
    if path.is_symlink():
        path = path.resolve()
    temporary = path.with_name(f".{path.name[:200]}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(data)
        temporary.replace(path)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise


class Destination:
    """A folder, the one file that the user has named, or with neither nowhere."""

    def __init__(
        self,
        inputs: Iterable[str],
        folder: Path | None = None,
        file: Path | None = None,
        *,
        force: bool = False,
        resume: bool = False,
    ) -> None:
        self.resume = resume
        self._folder, self._file, self._force = folder, file, force
        self._inputs = {os.path.realpath(path) for path in inputs if path != "-"}

    def _is_output(self, path: Path) -> bool:
        return path.is_file() and os.path.realpath(path) not in self._inputs

    def suffixes_done(self, source: Input) -> set[str]:
        """The suffixes of the input's whole outputs that are no older than it is."""
        if not self._folder:
            return set()
        suffixes = set()
        with suppress(OSError):
            changed = Path(source.path).stat().st_mtime
            for suffix in FORMATS.suffixes():
                for first in (source.base + suffix, f"{source.base}.1{suffix}"):
                    path = self._folder / first
                    if self._is_output(path) and path.stat().st_mtime >= changed:
                        suffixes.add(suffix)
        return suffixes

    def store(self, source: Input, done: Done) -> Outcome:
        is_whole = not errors(done.findings)
        files = list(zip(self._paths(source, done, is_whole), done.outputs, strict=False))
        written: list[str] = []
        try:
            obstacles = (self._obstacle(path, output.data) for path, output in files)
            fault = next(filter(None, obstacles), None)
            if not fault:
                for path, output in reversed(files):
                    write_whole(path, output.data)
                    written.insert(0, str(path))
                if self._folder and is_whole:
                    self._remove_partials(self._folder / source.base)
        except OSError as error:
            where = self._file or self._folder
            fault = new_finding("file", f"cannot write under {where}: {error.strerror}")
        return Outcome(
            input=source.path,
            status=FileStatus.DONE if is_whole and not fault else FileStatus.REFUSED,
            outputs=tuple(written),
            findings=(*done.findings, fault) if fault else done.findings,
            summary=done.summary,
        )

    def _paths(self, source: Input, done: Done, is_whole: bool) -> list[Path]:
        if not self._folder:
            return [self._file] if self._file else []
        if is_whole and len(done.outputs) == 1:
            return [self._folder / (source.base + done.outputs[0].suffix)]
        stem = f"{source.base}." if is_whole else f"{source.base}.partial-"
        return [
            self._folder / f"{stem}{number}{output.suffix}"
            for number, output in enumerate(done.outputs, 1)
        ]

    def _obstacle(self, path: Path, data: bytes) -> Finding | None:
        if not path.is_file():
            return None
        if not self._is_output(path):
            message = f"the output {path} is an input, and is never overwritten"
            return new_finding("file", message, hint="Choose another -o.")
        if self._force:
            return None
        if (self.resume or self._file) and path.read_bytes() in (data, b""):  # nothing is lost
            return None
        hint = "Replace it with --force, or do only what is left with --resume."
        return new_finding("file", f"{path} exists already", hint=hint)

    def _remove_partials(self, base: Path) -> None:
        """An earlier run's sound messages of this input would now stand twice."""
        for number in count(1):
            paths = [Path(f"{base}.partial-{number}{suffix}") for suffix in FORMATS.suffixes()]
            stale = list(filter(self._is_output, paths))
            if not stale:
                return
            for path in stale:
                path.unlink()
