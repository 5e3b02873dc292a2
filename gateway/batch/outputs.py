"""Writes an input's outputs. Each file appears whole or not at all, and the first one last."""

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
from gateway.batch.work import Done, Output
from gateway.findings import Finding, errors, new_finding
from gateway.model.codes import Code

# Moves a file into place without ever replacing another.

_AT_FDCWD, _RENAME_NOREPLACE = -100, 1  # from renameat2(2)
_renameat2 = (
    getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None)
    if sys.platform == "linux"
    else None
)
_NOT_SUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP, errno.EPERM)


def move_to_new_name(old: Path, new: Path) -> None:
    """Rename a file. Raise FileExistsError if the new name is taken, however shortly before.

    Python has no call for that. A file system with neither an exclusive rename nor hard links
    cannot do it in one step, and there the name is checked first.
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


NOT_WRITTEN = "not written"  # the summary of a sound input whose output could not be stored
_MOST_NAMED = 5
_TEMPORARY = re.compile(r"\.(.+)\.[0-9]+(?:\.new)?\.part")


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


def temporary_for(path: Path) -> Path:
    """Return the hidden name under which a file is written, before it is moved into place."""
    return path.with_name(f".{path.name[:200]}.{os.getpid()}.part")


def remove_temporaries(folder: Path, stems: Collection[str]) -> None:
    """Delete what a killed run has left of the files with these names, whatever their suffixes."""
    for path in folder.glob(".*.part"):
        match = _TEMPORARY.fullmatch(path.name)
        stem = Path(match[1]).stem if match else None
        if stem and (stem in stems or inputs.without_number(stem) in stems):
            with suppress(OSError):
                path.unlink()


def write_whole(path: Path, data: bytes, replaces: bool) -> None:
    """Write a file that appears whole. Unless it `replaces`, one there raises FileExistsError."""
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
    """A folder, the one file that the user has named, or with neither nowhere."""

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
        """`suffixes` are those that this run may give."""
        self.resume = resume
        self._folder, self._file, self._force, self._suffixes = folder, file, force, suffixes
        files = set(inputs) - {"-"} if folder or file else set()
        self._inputs = set(map(os.path.realpath, files))
        self._partials: dict[Path, dict[str, list[Path]]] = {}  # by folder and base

    def _is_output(self, path: Path) -> bool:
        return os.path.isfile(path) and os.path.realpath(path) not in self._inputs  # noqa: PTH113

    def differing_output(self, source: Input, done: Done) -> bytes | None:
        """Return the content of the first output that is there already, and is not the same."""
        for path, output in zip(self._paths(source, done, True), done.outputs, strict=False):
            with suppress(OSError):
                if self._is_output(path) and (there := path.read_bytes()) != output.data:
                    return there
        return None

    def store(self, source: Input, done: Done) -> Outcome:
        is_whole = not errors(done.findings)
        status = FileStatus.DONE if is_whole else FileStatus.REFUSED
        if not (self._folder or self._file):
            return Outcome(source.path, status, (), done.findings, done.summary)
        files = dict(zip(self._paths(source, done, is_whole), done.outputs, strict=False))
        written: list[str] = []
        remarks: list[Finding] = []
        try:
            there = {path for path in files if path.exists()}  # before they are looked at
            if is_whole and self._were_done(files):
                status, written = FileStatus.SKIPPED, list(map(str, files))
            elif obstacle := next(filter(None, map(self._obstacle, files, files.values())), None):
                remarks.append(obstacle)
            else:
                for path, output in reversed(files.items()):
                    write_whole(path, output.data, replaces=self._force or path in there)
                    written.insert(0, str(path))
            if not remarks:
                remarks += self._tidy(source, files, is_whole)
        except OSError as error:
            where = self._file or self._folder
            remarks.append(new_finding("file", f"cannot write under {where}: {error.strerror}"))
        is_held_up = is_whole and bool(errors(remarks))
        return Outcome(
            input=source.path,
            status=FileStatus.REFUSED if is_held_up else status,
            outputs=tuple(written),
            findings=(*done.findings, *remarks),
            summary=NOT_WRITTEN if is_held_up else done.summary,
        )

    def _paths(self, source: Input, done: Done, is_whole: bool) -> list[Path]:
        if not self._folder:
            return [self._file] if self._file else []
        return [
            self._folder / each for each in inputs.of_outputs(source.base, done.outputs, is_whole)
        ]

    def _were_done(self, files: dict[Path, Output]) -> bool:
        if not (self._folder and files) or (self._force and not self.resume):
            return False
        return all(
            self._is_output(path) and path.read_bytes() == output.data
            for path, output in files.items()
        )

    def _obstacle(self, path: Path, output: Output) -> Finding | None:
        if not path.is_file():
            return None
        if not self._is_output(path):
            message = f"the output {path} is an input, and is never overwritten"
            return new_finding("file", message, hint="Choose another -o.")
        if self._force:
            return None
        there = path.read_bytes()
        if there == output.data or (not there and (self.resume or self._file)):  # nothing is lost
            return None
        hint = "Its input or the settings may have changed. Replace it with --force."
        return new_finding("file", f"{path} exists already, with other content", hint=hint)

    def _tidy(self, source: Input, files: dict[Path, Output], is_whole: bool) -> Iterator[Finding]:
        """Deals with an earlier run's outputs that this one does not replace."""
        stale = [path for path in self._earlier(source, files) if path not in files]
        for path in [
            each for each in stale if is_whole and self._folder and self._is_partial(each)
        ]:
            path.unlink()  # its message would now stand twice
            stale.remove(path)
        if not stale:
            return
        listed = ", ".join(map(str, stale[:_MOST_NAMED]))
        if len(stale) > _MOST_NAMED:
            listed += f" and {len(stale) - _MOST_NAMED} more"
        message = f"this input no longer gives {listed}, of an earlier run"
        if not (self._force and self._folder):
            yield new_finding(
                "stale-output", message, hint="" if self._folder else "Do not use it."
            )
            return
        for path in stale:
            path.replace(path.with_name(f".{path.name[:200]}.stale"))
        yield new_finding("stale-output", message, hint="Each is set aside, as .NAME.stale.")

    def _earlier(self, source: Input, files: dict[Path, Output]) -> list[Path]:
        if not self._folder:
            return [self._file] if self._file and self._is_output(self._file) else []
        base = self._folder / source.base
        suffixes = {output.suffix for output in files.values()} or set(self._suffixes)
        paths = [path for path in self._partials_of(base) if path.suffix in suffixes]
        bases, stem = [base], inputs.stem_of(source.name)
        if source.base == source.name != stem == inputs.without_number(stem):
            bases.append(self._folder / stem)  # which it had before a namesake came
        for own, suffix in product(bases, sorted(suffixes)):
            numbered = (Path(f"{own}.{number}{suffix}") for number in count(1))
            paths += [Path(f"{own}{suffix}"), *takewhile(os.path.isfile, numbered)]
        return list(filter(self._is_output, paths))

    def _is_partial(self, path: Path) -> bool:
        return any(path in paths for paths in self._partials[path.parent].values())

    def _partials_of(self, base: Path) -> list[Path]:
        """Their numbers have gaps, so the folder is listed, once."""
        if base.parent not in self._partials:
            by_base = self._partials[base.parent] = {}
            with suppress(OSError):
                for path in base.parent.glob(f"*{inputs.PARTIAL}*"):
                    own_base = inputs.without_number(path.stem)
                    if path.stem.startswith(own_base + inputs.PARTIAL):
                        by_base.setdefault(own_base, []).append(path)
        return self._partials[base.parent].get(base.name, [])
