"""Stores the outputs of an input, and deals with the outputs of earlier runs.

Each file appears completely or not at all. An input's first output is written last.
"""

import ctypes
import errno
import os
import re
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import count, product, takewhile
from pathlib import Path
from typing import NamedTuple

from gateway.batch import inputs
from gateway.batch.inputs import Input
from gateway.batch.work import FileResult, Output
from gateway.findings import Finding, errors, new_finding
from gateway.model.codes import Code

# Moving a file into place without replacing another.

_AT_FDCWD, _RENAME_NOREPLACE = -100, 1  # from renameat2(2)
_renameat2 = (
    getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None)
    if sys.platform == "linux"
    else None
)
_NOT_SUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP, errno.EPERM)


def move_to_new_name(old: Path, new: Path) -> None:
    """Rename a file. Raise FileExistsError if the new name is taken, even just before the move.

    Python has no function for this. On a file system with neither an exclusive rename nor hard
    links, it cannot be done atomically, so the name is checked before the move.
    """
    if sys.platform == "win32":
        old.rename(new)
        return
    for move in (_rename_exclusively, _link_and_remove):
        try:
            move(old, new)
            return
        except OSError as error:
            if error.errno not in _NOT_SUPPORTED:
                raise
    if os.path.lexists(new):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(new))
    old.rename(new)


def _rename_exclusively(old: Path, new: Path) -> None:
    if not _renameat2:
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))
    if _renameat2(_AT_FDCWD, bytes(old), _AT_FDCWD, bytes(new), _RENAME_NOREPLACE):
        raise OSError(code := ctypes.get_errno(), os.strerror(code), str(new))


def _link_and_remove(old: Path, new: Path) -> None:
    new.hardlink_to(old)
    old.unlink()


NOT_WRITTEN = "not written"  # the summary of a valid input whose output could not be stored
_MAX_STALE_LISTED = 5
_TEMPORARY = re.compile(r"\.(.+)\.[0-9]+(?:\.new)?\.part")


class FileStatus(Code):
    """The status of one input after a run. SKIPPED means that an earlier run has done it."""

    DONE = "done"
    REFUSED = "refused"
    SKIPPED = "skipped"


class Outcome(NamedTuple):
    """The result for one input: its status, the paths of its outputs, and its findings."""

    input: str
    status: str  # a FileStatus
    outputs: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    summary: str = ""


def temporary_for(path: Path) -> Path:
    """Return the hidden name under which a file is written, before it is moved into place."""
    return path.with_name(f".{path.name[:200]}.{os.getpid()}.part")


def remove_temporaries(folder: Path, stems: Collection[str]) -> None:
    """Delete the temporary files that a killed run has left for these stems, with any suffix."""
    for path in folder.glob(".*.part"):
        match = _TEMPORARY.fullmatch(path.name)
        stem = Path(match[1]).stem if match else None
        if stem and (stem in stems or inputs.without_number(stem) in stems):
            with suppress(OSError):
                path.unlink()


def write_atomically(path: Path, data: bytes, replaces: bool) -> None:
    """Write a file atomically. If it exists, raise FileExistsError unless `replaces` is set."""
    if path.exists() and not path.is_file():  # a device or a pipe
        path.write_bytes(data)
        return
    if path.is_symlink():
        path = path.resolve()
    temporary = temporary_for(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(data)
        if replaces:
            temporary.replace(path)
        else:
            move_to_new_name(temporary, path)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise


class Destination:
    """The place for outputs: a folder, or one named file. With neither, nothing is written."""

    def __init__(
        self,
        inputs: Iterable[str],
        folder: Path | None = None,
        file: Path | None = None,
        *,
        suffixes: Collection[str] = (),
        force: bool = False,
        resume: bool = False,
    ) -> None:
        """Set up the destination. `suffixes` are those that the outputs of this run may have."""
        self.resume = resume
        self._folder, self._file, self._force, self._suffixes = folder, file, force, suffixes
        files = set(inputs) - {"-"} if folder or file else set()
        self._inputs = set(map(os.path.realpath, files))
        self._partials: dict[Path, dict[str, list[Path]]] = {}  # by folder and base

    def _is_output(self, path: Path) -> bool:
        return os.path.isfile(path) and os.path.realpath(path) not in self._inputs  # noqa: PTH113

    def differing_output(self, source: Input, done: FileResult) -> bytes | None:
        """Return the content of the first existing output file that differs from the new output."""
        for path, output in zip(self._paths(source, done, True), done.outputs, strict=False):
            with suppress(OSError):
                if self._is_output(path) and (existing_data := path.read_bytes()) != output.data:
                    return existing_data
        return None

    def store(self, source: Input, done: FileResult) -> Outcome:
        """Write an input's outputs, unless they exist already or another file is in the way."""
        is_whole = not errors(done.findings)
        status = FileStatus.DONE if is_whole else FileStatus.REFUSED
        if not (self._folder or self._file):
            return Outcome(source.path, status, (), done.findings, done.summary)
        files = dict(zip(self._paths(source, done, is_whole), done.outputs, strict=False))
        written: list[str] = []
        store_findings: list[Finding] = []
        try:
            # A file that appears after this line is unchecked, so only `force` replaces it.
            existing_paths = {path for path in files if path.exists()}
            if is_whole and self._are_already_stored(files):
                status, written = FileStatus.SKIPPED, list(map(str, files))
            elif conflict := next(
                filter(None, map(self._overwrite_error, files, files.values())), None
            ):
                store_findings.append(conflict)
            else:
                for path, output in reversed(files.items()):
                    write_atomically(
                        path, output.data, replaces=self._force or path in existing_paths
                    )
                    written.insert(0, str(path))
            if not store_findings:
                store_findings += self._handle_stale_outputs(source, files, is_whole)
        except OSError as error:
            where = self._file or self._folder
            store_findings.append(
                new_finding("file", f"cannot write under {where}: {error.strerror}")
            )
        store_failed = is_whole and bool(errors(store_findings))
        return Outcome(
            input=source.path,
            status=FileStatus.REFUSED if store_failed else status,
            outputs=tuple(written),
            findings=(*done.findings, *store_findings),
            summary=NOT_WRITTEN if store_failed else done.summary,
        )

    def _paths(self, source: Input, done: FileResult, is_whole: bool) -> list[Path]:
        if not self._folder:
            return [self._file] if self._file else []
        return [
            self._folder / name for name in inputs.output_names(source.base, done.outputs, is_whole)
        ]

    def _are_already_stored(self, files: dict[Path, Output]) -> bool:
        if not (self._folder and files) or (self._force and not self.resume):
            return False
        return all(
            self._is_output(path) and path.read_bytes() == output.data
            for path, output in files.items()
        )

    def _overwrite_error(self, path: Path, output: Output) -> Finding | None:
        if not path.is_file():
            return None
        if not self._is_output(path):
            message = f"the output {path} is an input, and is never overwritten"
            return new_finding("file", message, hint="Choose another -o.")
        if self._force:
            return None
        existing_data = path.read_bytes()
        # Replacing the same bytes, or an empty file, loses nothing.
        if existing_data == output.data or (not existing_data and (self.resume or self._file)):
            return None
        hint = "Its input or the settings may have changed. Replace it with --force."
        return new_finding("file", f"{path} exists already, with other content", hint=hint)

    def _handle_stale_outputs(
        self, source: Input, files: dict[Path, Output], is_whole: bool
    ) -> Iterator[Finding]:
        """Report the outputs of an earlier run that this run does not replace.

        Partial outputs are deleted once the whole input is translated. With `force`, other stale
        outputs in a folder are renamed.
        """
        stale = [path for path in self._earlier_outputs(source, files) if path not in files]
        for path in [
            path for path in stale if is_whole and self._folder and self._is_partial(path)
        ]:
            path.unlink()  # otherwise its message would be in the folder twice
            stale.remove(path)
        if not stale:
            return
        listed = ", ".join(map(str, stale[:_MAX_STALE_LISTED]))
        if len(stale) > _MAX_STALE_LISTED:
            listed += f" and {len(stale) - _MAX_STALE_LISTED} more"
        message = f"this input no longer gives {listed}, of an earlier run"
        if not (self._force and self._folder):
            yield new_finding(
                "stale-output", message, hint="" if self._folder else "Do not use it."
            )
            return
        for path in stale:
            path.replace(path.with_name(f".{path.name[:200]}.stale"))
        yield new_finding("stale-output", message, hint="Each is set aside, as .NAME.stale.")

    def _earlier_outputs(self, source: Input, files: dict[Path, Output]) -> list[Path]:
        if not self._folder:
            return [self._file] if self._file and self._is_output(self._file) else []
        base = self._folder / source.base
        suffixes = {output.suffix for output in files.values()} or set(self._suffixes)
        paths = [path for path in self._partials_of(base) if path.suffix in suffixes]
        bases, stem = [base], inputs.stem_of(source.name)
        if source.base == source.name != stem == inputs.without_number(stem):
            # The base it had before another input shared its stem
            bases.append(self._folder / stem)
        for earlier_base, suffix in product(bases, sorted(suffixes)):
            numbered = (Path(f"{earlier_base}.{number}{suffix}") for number in count(1))
            paths += [Path(f"{earlier_base}{suffix}"), *takewhile(os.path.isfile, numbered)]
        return list(filter(self._is_output, paths))

    def _is_partial(self, path: Path) -> bool:
        return any(path in paths for paths in self._partials[path.parent].values())

    def _partials_of(self, base: Path) -> list[Path]:
        """Return a base's partial outputs. Their numbers have gaps, so the folder is listed."""
        if base.parent not in self._partials:
            by_base = self._partials[base.parent] = {}
            with suppress(OSError):
                for path in base.parent.glob(f"*{inputs.PARTIAL}*"):
                    partial_base = inputs.without_number(path.stem)
                    if path.stem.startswith(partial_base + inputs.PARTIAL):
                        by_base.setdefault(partial_base, []).append(path)
        return self._partials[base.parent].get(base.name, [])
