"""Finds the inputs in files, folders, globs and zips."""

import glob
import os
import re
import sys
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, suppress
from itertools import takewhile
from pathlib import Path
from typing import IO, NamedTuple

from gateway.batch.work import InputFile, Output, Work
from gateway.findings import Finding, new_finding
from gateway.options import Limits
from gateway.options.constraints import SettingsError
from gateway.syntax import archives
from gateway.syntax.archives import Member
from gateway.syntax.sniffing import PACKING_BYTES, Packing, is_hidden, is_our_record, packing_of

# Reads inputs: a file, or a member of a zip.

_MOST_OPEN = 8  # archives


class Input(NamedTuple):
    path: str  # as it is shown. A member's starts with its archive's
    base: str  # its outputs' path under the output folder, without a suffix
    name: str = ""  # below what the inputs have in common
    archive: str | None = None
    member: int = 0  # its place in that
    data: bytes | None = None  # of standard input

    @property
    def file(self) -> str:
        return self.archive or self.path


def read_limited(path: str | Path, limits: Limits) -> bytes | Finding:
    """Refuses a file that is too large without reading it."""
    try:
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            size = os.fstat(file.fileno()).st_size
            if size > limits.file_size:
                message = (
                    f"the file has {size} bytes; at most {limits.file_size} (limits.file_size)"
                )
                return new_finding("limit", message)
            if size:
                return file.readall()
            with open(file.fileno(), "rb", closefd=False) as pipe:
                return pipe.read(limits.file_size + 1)  # a pipe has no size
    except OSError as error:
        return new_finding("file", f"cannot read it: {error.strerror}")


class Loader:
    """Keeps the last few archives open, since their members come one after another."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._open: dict[str, tuple[IO[bytes], list[Member]]] = {}

    def members(self, path: str) -> list["Member"]:
        """Raises OSError."""
        if path not in self._open:
            if len(self._open) == _MOST_OPEN:
                self._open.pop(next(iter(self._open)))[0].close()
            file = Path(path).open("rb")  # noqa: SIM115
            self._open[path] = file, archives.members(file, self._limits)
        self._open[path] = self._open.pop(path)  # the last to be used is the last to be closed
        return self._open[path][1]

    def load(self, source: Input) -> bytes | Finding:
        if source.data is not None:
            return source.data
        if not source.archive:
            return read_limited(source.path, self._limits)
        with suppress(OSError, IndexError):
            member = self.members(source.archive)[source.member]
            if source.path == f"{source.archive}/{member.name}":
                return member.read()
        return new_finding("file", "its archive has changed or gone since the run began")

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1][0].close()


# The names of an input's outputs, which no other input's have.
#
# `a.edi` gives `a.xml`, or with several documents `a.1.xml` and `a.2.xml`. If one of its messages
# was refused, the others have their own numbers in the input: `a.partial-3.xml`, or for a message
# that became several `a.partial-3.1.xml`.

PARTIAL = ".partial-"
_NUMBERING = re.compile(r"\.(partial-([0-9]+\.)?)?[0-9]+$")
_NOT_IN_A_NAME = re.compile(r'[\x00-\x1f<>:"|?*]')


def harmless(member: str) -> str:
    """A member's name as a path that stays below the output folder, on any system."""
    parts = (part for part in member.split("/") if part not in ("", "."))
    plain = (_NOT_IN_A_NAME.sub("_", part) if part.strip(". ") else "_" for part in parts)
    return "/".join(plain) or "_"


def stem_of(name: str) -> str:
    if name.casefold().endswith(".gz"):
        name = os.path.splitext(name)[0]  # noqa: PTH122
    return os.path.splitext(name)[0]  # noqa: PTH122


def without_number(stem: str) -> str:
    return _NUMBERING.sub("", stem)


def bases_for(names: list[str]) -> Iterator[str]:
    """Drops the suffix, unless that gives two inputs one name where capitals do not count."""
    stems = list(map(stem_of, names))
    stem_counts = Counter(stem.casefold() for stem in stems)
    whole_names = {name.casefold() for name in names}
    taken: set[str] = set()
    numbers: Counter[str] = Counter()

    def clashes(base: str, own_stem: str) -> bool:
        if base in taken or (base != own_stem and base in stem_counts):
            return True
        # a.2 is also the name of the second message of a.
        unnumbered = without_number(base)
        return unnumbered != base and (unnumbered in stem_counts or unnumbered in whole_names)

    for name, stem in zip(names, stems, strict=True):
        base = stem if stem_counts[stem.casefold()] == 1 else name
        while clashes(base.casefold(), stem.casefold()):
            numbers[name] += 1
            base = f"{name}_{numbers[name]}"
        taken.add(base.casefold())
        yield base


def of_outputs(base: str, outputs: Sequence[Output], is_whole: bool) -> Iterator[str]:
    parts = Counter(output.message for output in outputs)
    so_far: Counter[int] = Counter()
    for number, output in enumerate(outputs, 1):
        so_far[output.message] += 1
        if is_whole:
            numbering = f".{number}" if len(outputs) > 1 else ""
        elif parts[output.message] > 1:
            numbering = f"{PARTIAL}{output.message}.{so_far[output.message]}"
        else:
            numbering = f"{PARTIAL}{output.message}"
        yield base + numbering + output.suffix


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
    bases = bases_for([source.name for source in sources])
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
            Input(f"{path}/{member}", "", folder + harmless(member), path, number)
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


# Tells inputs from an earlier run's outputs, where both lie in one folder.
#
# Names cannot: a.xml may be the output of a.edi, its source, or a stranger. So a file is taken for
# an output only if translating its namesake gives its very bytes.


def earlier_outputs(sources: list[Input], work: Work, folder: Path, is_rerun: bool) -> set[str]:
    """Their absolute paths. A rerun stops where it cannot tell."""
    by_base = _by_possible_base(sources, folder)
    if not by_base:
        return set()
    outputs: set[Input] = set()
    doubts: list[tuple[Input, Input]] = []
    with closing(Loader(work.options.limits)) as loader:
        for source in sorted(sources, key=_changed):
            own_bases = (stem_of(source.name), source.name, source.base)
            namesakes = {each for base in own_bases for each in by_base.get(base, ())} - {source}
            if not namesakes or source in outputs:
                continue
            given = work.one(InputFile(source.path, loader.load(source))).outputs
            for other in namesakes:
                alike = [each.data for each in given if other.path.endswith(each.suffix)]
                if alike and loader.load(other) in (b"", *alike):
                    outputs.add(other)
                elif alike:
                    doubts.append((source, other))
    for source, other in doubts:
        if is_rerun and not outputs.intersection((source, other)):
            raise SettingsError(
                f"{other.path} may be an input, or an earlier output of {source.path}; "
                "name the inputs by a pattern, such as '*.edi', or choose another -o"
            )
    return {os.path.abspath(each.path) for each in outputs}  # noqa: PTH100


def _changed(source: Input) -> int:
    with suppress(OSError):
        return Path(source.file).stat().st_mtime_ns
    return 0


def _by_possible_base(sources: list[Input], folder: Path) -> dict[str, list[Input]]:
    inside = os.path.realpath(folder) + os.sep
    by_base: dict[str, list[Input]] = {}
    for source in sources:
        path = "" if source.archive else os.path.realpath(source.path)
        if path.startswith(inside):
            stem = os.path.splitext(path.removeprefix(inside))[0]  # noqa: PTH122
            for base in {stem, without_number(stem)}:
                by_base.setdefault(base, []).append(source)
    return by_base
