"""Finds the inputs, gives each an output name of its own, and writes a file whole or not at all."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from gateway.model.options import SettingsError


class Input(NamedTuple):
    path: str
    base: str  # its outputs' path under the output folder, without a suffix


def is_many(name: str) -> bool:
    return Path(name).is_dir() or (glob.has_magic(name) and not Path(name).exists())


def find(names: Iterable[str | Path], output: Path | None = None) -> list[Input]:
    """The tree below what the inputs have in common is mirrored. Hidden files and the output folder are passed by."""
    anchors = []
    paths: dict[str, str] = {}
    for name in map(str, names):
        path = Path(name)
        if not (path.exists() or is_many(name)):
            raise SettingsError(f"{name}: no such file or folder")
        fixed = Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))
        anchors.append(os.path.abspath(path if path.is_dir() else fixed if is_many(name) else path.parent))  # noqa: PTH100
        matches = [name] if path.exists() else sorted(glob.glob(name, recursive=True))  # noqa: PTH207
        if output and fixed.resolve() in output.resolve().parents and not path.exists():
            matches = [match for match in matches if not Path(match).resolve().is_relative_to(output.resolve())]
        found = [file for match in matches for file in _files(match, output)]
        if not found:
            raise SettingsError(f"{name}: no files found")
        for file in found:
            paths.setdefault(os.path.abspath(file), file)  # noqa: PTH100
    root = os.path.commonpath(anchors)
    return list(map(Input, paths.values(), _bases([os.path.relpath(path, root) for path in paths])))


def _files(name: str, output: Path | None) -> Iterator[str]:
    if not Path(name).is_dir():
        yield name
        return
    unreadable: list[OSError] = []
    for folder, folders, files in os.walk(name, onerror=unreadable.append):
        inside = (one for one in folders if not one.startswith("."))
        folders[:] = sorted(one for one in inside if not (output and Path(folder, one).resolve() == output.resolve()))
        yield from (
            str(Path(folder, file))
            for file in sorted(files)
            if not file.startswith(".") and not Path(folder, file).is_fifo()
        )
    yield from (error.filename for error in unreadable)  # they fail as inputs, and so are reported


def _bases(names: list[str]) -> Iterator[str]:
    """Drops the suffix, unless that would give two inputs one name, even where capitals do not count."""
    stems = [os.path.splitext(name)[0] for name in names]  # noqa: PTH122
    counts = Counter(stem.casefold() for stem in stems)
    wholes = {name.casefold() for name in names}
    taken: set[str] = set()

    def clashes(key: str, own: str) -> bool:
        # a.2 is also the name of the second message of a.
        parent = re.sub(r"\.(partial-)?[0-9]+$", "", key)
        return (
            key in taken or (key != own and key in counts) or (parent != key and (parent in counts or parent in wholes))
        )

    for name, stem in zip(names, stems, strict=True):
        base, number = stem if counts[stem.casefold()] == 1 else name, 1
        while clashes(key := base.casefold(), stem.casefold()):
            base, number = f"{name}_{number}", number + 1
        taken.add(key)
        yield base


def output_names(base: str, suffixes: list[str], whole: bool) -> list[str]:
    """`partial` marks the sound messages of a file in which another was refused."""
    if len(suffixes) == 1 and whole:
        return [base + suffixes[0]]
    return [f"{base}.{'' if whole else 'partial-'}{number}{suffix}" for number, suffix in enumerate(suffixes, 1)]


def write_whole(path: Path, data: bytes) -> None:
    if path.exists() and not path.is_file():  # a device or a pipe
        path.write_bytes(data)
        return
    path = path.resolve() if path.is_symlink() else path
    temporary = path.with_name(f".{path.name[:200]}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(data)
        temporary.replace(path)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise
