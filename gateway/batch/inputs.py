"""Finds the inputs, reads them, and gives each a name for its outputs that no other input has."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from gateway.model.constraints import SettingsError
from gateway.model.findings import Finding, new_finding
from gateway.model.options import Options


class Input(NamedTuple):
    path: str
    base: str  # its outputs' path under the output folder, without a suffix


def read_limited(path: Path, options: Options) -> bytes | Finding:
    """Refuses a file that is too large without reading it."""
    limit = options.limits.file_size
    try:
        size = path.stat().st_size
        if size > limit:
            message = f"the file has {size} bytes; at most {limit} (limits.file_size)"
            return new_finding("limit", message)
        with path.open("rb") as file:
            return file.read() if size else file.read(limit + 1)  # a pipe has no size
    except OSError as error:
        return new_finding("file", f"cannot read it: {error.strerror}")


def is_many(name: str) -> bool:
    """Whether it is a folder or a pattern."""
    return Path(name).is_dir() or (glob.has_magic(name) and not Path(name).exists())


def find(names: Iterable[str | Path], output: Path | None = None) -> list[Input]:
    """The tree below what the inputs have in common is mirrored.

    Hidden files, Excel's lock files and the output folder are skipped. Links are not resolved, so
    a file keeps the name that it was given under.
    """
    starts = []
    paths: dict[str, str] = {}  # as given, by absolute path
    for name in map(str, names):
        if not (Path(name).exists() or is_many(name)):
            raise SettingsError(f"{name}: no such file or folder")
        starts.append(os.path.abspath(_start_of(name)))  # noqa: PTH100
        files = [file for match in _matches(name, output) for file in _files(match, output)]
        if not files:
            raise SettingsError(f"{name}: no files found")
        for file in files:
            paths.setdefault(os.path.abspath(file), file)  # noqa: PTH100
    root = os.path.commonpath(starts)
    bases = _bases([os.path.relpath(path, root) for path in paths])
    return list(map(Input, paths.values(), bases))


def _start_of(name: str) -> Path:
    """The folder that the name stands for, or lies in, or searches from."""
    path = Path(name)
    if path.exists():
        return path if path.is_dir() else path.parent
    return Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))


def _matches(name: str, output: Path | None) -> list[str]:
    if Path(name).exists():
        return [name]
    matches = sorted(glob.glob(name, recursive=True))  # noqa: PTH207
    if output and _start_of(name).resolve() in output.resolve().parents:
        outputs = output.resolve()
        return [match for match in matches if not Path(match).resolve().is_relative_to(outputs)]
    return matches


def _files(name: str, output: Path | None) -> Iterator[str]:
    if not Path(name).is_dir():
        yield name
        return
    outputs = output.resolve() if output else None
    unreadable: list[OSError] = []
    for folder, subfolders, files in os.walk(name, onerror=unreadable.append):
        subfolders[:] = [
            subfolder
            for subfolder in sorted(subfolders)
            if not subfolder.startswith(".") and Path(folder, subfolder).resolve() != outputs
        ]
        for file in sorted(files):
            if not file.startswith((".", "~$")) and not Path(folder, file).is_fifo():
                yield str(Path(folder, file))
    yield from (error.filename for error in unreadable)  # they fail as inputs, and so are reported


def _bases(names: list[str]) -> Iterator[str]:
    """Drops the suffix, unless that gives two inputs one name where capitals do not count."""
    stems = [os.path.splitext(name)[0] for name in names]  # noqa: PTH122
    stem_counts = Counter(stem.casefold() for stem in stems)
    whole_names = {name.casefold() for name in names}
    taken: set[str] = set()

    def clashes(base: str, own_stem: str) -> bool:
        if base in taken or (base != own_stem and base in stem_counts):
            return True
        # a.2 is also the name of the second message of a.
        unnumbered = re.sub(r"\.(partial-)?[0-9]+$", "", base)
        return unnumbered != base and (unnumbered in stem_counts or unnumbered in whole_names)

    for name, stem in zip(names, stems, strict=True):
        base = stem if stem_counts[stem.casefold()] == 1 else name
        number = 0
        while clashes(base.casefold(), stem.casefold()):
            number += 1
            base = f"{name}_{number}"
        taken.add(base.casefold())
        yield base
