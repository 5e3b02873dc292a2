"""Finds the inputs in files, folders, globs and zips."""

import glob
import os
import sys
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from itertools import takewhile
from pathlib import Path

from gateway.batch import names
from gateway.batch.loading import Input, Loader
from gateway.formats.sniffing import PACKING_BYTES, Packing, is_hidden, is_our_record, packing_of
from gateway.model.constraints import SettingsError
from gateway.model.options import Limits


def is_many(name: str) -> bool:
    """Whether it is a folder or a pattern."""
    return Path(name).is_dir() or (glob.has_magic(name) and not Path(name).exists())


def is_like_a_folder(name: str, limits: Limits) -> bool:
    """Also a zip."""
    if is_many(name):
        return True
    with closing(Loader(limits)) as loader:
        return bool(_members(name, _start(name), loader))


def standard_input(limits: Limits) -> Input:
    return Input("<stdin>", "", data=sys.stdin.buffer.read(limits.file_size + 1))


def find(
    given: Collection[str | Path],
    limits: Limits,
    output: Path | None = None,
    skip: Collection[str] = (),
) -> list[Input]:
    """Under `output`, the tree below what the inputs have in common is mirrored.

    Hidden files, Excel's lock files, our manifests and reports, the output folder and the absolute
    paths in `skip` are skipped. Links are not resolved, so a file keeps the name that it has here.
    """
    starts = []
    paths: dict[str, str] = {}  # as given, by absolute path
    for name in map(str, given):
        if not (os.path.exists(name) or is_many(name)):  # noqa: PTH110
            raise SettingsError(f"{name}: no such file or folder")
        starts.append(os.path.abspath(_start_of(name)))  # noqa: PTH100
        files = [file for match in _matches(name, output) for file in _files(match, output)]
        if not files:
            raise SettingsError(f"{name}: no files found")
        for file in files:
            paths.setdefault(os.path.abspath(file), file)  # noqa: PTH100
    root = common_root(starts)
    sources: list[Input] = []
    with closing(Loader(limits)) as loader:
        for whole, path in paths.items():
            if whole not in skip:
                sources += _of_file(path, name_below(root, whole), len(paths) == 1, loader)
    if not sources:
        raise SettingsError(f"{', '.join(map(str, given))}: no files found")
    if not output:
        return sources
    bases = names.bases([source.name for source in sources])
    return [source._replace(base=base) for source, base in zip(sources, bases, strict=True)]


def common_root(folders: list[str]) -> str:
    """Return the folder that holds them all. On Windows, two drives have none."""
    try:
        return os.path.commonpath(folders).rstrip(os.path.sep) + os.path.sep
    except ValueError:
        return ""


def name_below(root: str, path: str) -> str:
    """Return the path below the root. With no root, the drive becomes its first folder."""
    if root:
        return path[len(root) :]  # its drive may be in another letter case
    drive, rest = os.path.splitdrive(path)
    return drive.strip(":\\/?") + rest


def _of_file(path: str, name: str, is_alone: bool, loader: Loader) -> list[Input]:
    start = _start(path)
    if members := _members(path, start, loader):
        folder = "" if is_alone else os.path.splitext(name)[0] + "/"  # noqa: PTH122
        return [
            Input(f"{path}/{member}", "", folder + names.harmless(member), path, number)
            for number, member in enumerate(members)
        ]
    return [] if is_our_record(start) and not is_alone else [Input(path, "", name)]


def _start(path: str) -> bytes:
    """Nothing is taken from a pipe."""
    try:
        if not os.path.isfile(path):  # noqa: PTH113
            return b""
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            return file.read(PACKING_BYTES)
    except OSError:
        return b""


def _members(path: str, start: bytes, loader: Loader) -> list[str]:
    """None for a workbook, or a zip that is refused whole: reading it will say why."""
    if packing_of(start) is Packing.ZIP:
        with suppress(OSError):
            return [member.name for member in loader.members(path) if member.name]
    return []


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
    """Linked folders come last, so one that is also there under its own name keeps that."""
    if not Path(name).is_dir():
        yield name
        return
    seen = {output.resolve()} if output else set()
    seen.discard(top := Path(name).resolve())
    linked = [str(Path(name))]
    for folder in linked:
        if Path(folder).resolve() in top.parents:
            yield folder  # all that lies beside the inputs would come in. It fails as an input
        else:
            yield from _walk(folder, seen, linked)


def _walk(folder: str, seen: set[Path], linked: list[str]) -> Iterator[str]:
    if (real := Path(folder).resolve()) in seen:
        return
    seen.add(real)
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except OSError:
        yield folder  # it fails as an input, and so is reported
        return
    subfolders: list[str] = []
    for entry in entries:
        path = entry.path.removeprefix("./")
        if is_hidden(entry.name):
            continue
        if os.path.isdir(path) if entry.is_symlink() else entry.is_dir():  # noqa: PTH112
            (linked if entry.is_symlink() else subfolders).append(path)
        elif (not entry.is_symlink() and entry.is_file()) or not Path(path).is_fifo():
            yield path
    for subfolder in subfolders:
        yield from _walk(subfolder, seen, linked)
