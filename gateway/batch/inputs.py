"""Finds and loads the inputs of a batch, and chooses the names of their outputs.

Inputs are given as files, folders, globs and zips. Where inputs and outputs share a folder, this
module also recognises the outputs of an earlier run.
"""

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

from gateway.batch.work import FileJob, InputFile, Output
from gateway.findings import Finding, new_finding
from gateway.options import Limits
from gateway.options.constraints import SettingsError
from gateway.syntax import archives
from gateway.syntax.archives import Member
from gateway.syntax.sniffing import (
    PACKING_BYTES,
    Packing,
    is_hidden,
    is_manifest_or_report,
    packing_of,
)

# Loading an input, which is a file or a member of a zip.

_MAX_OPEN_ARCHIVES = 8


class Input(NamedTuple):
    """One input of a batch: a file, a member of a zip, or standard input."""

    path: str  # as shown to the user. A member's path starts with its archive's path
    base: str  # the path of its outputs under the output folder, without a suffix
    name: str = ""  # its path below the folder that holds all the inputs
    archive: str | None = None
    member: int = 0  # its index in the archive
    data: bytes | None = None  # set only for standard input

    @property
    def file(self) -> str:
        """The file on disk that holds this input."""
        return self.archive or self.path


def read_limited(path: str | Path, limits: Limits) -> bytes | Finding:
    """Return a file's bytes, or a finding. A file that is too large is refused unread."""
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
    """Loads inputs. It keeps recent archives open, since their members are read in sequence."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._open_archives: dict[str, tuple[IO[bytes], list[Member]]] = {}

    def members(self, path: str) -> list["Member"]:
        """Return the members of an archive. Raise OSError if it cannot be opened."""
        if path not in self._open_archives:
            if len(self._open_archives) == _MAX_OPEN_ARCHIVES:
                self._open_archives.pop(next(iter(self._open_archives)))[0].close()
            file = Path(path).open("rb")  # noqa: SIM115
            self._open_archives[path] = file, archives.members(file, self._limits)
        self._open_archives[path] = self._open_archives.pop(
            path
        )  # the most recently used is closed last
        return self._open_archives[path][1]

    def load(self, source: Input) -> bytes | Finding:
        """Return an input's bytes, or a finding that says why it cannot be read."""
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
        while self._open_archives:
            self._open_archives.popitem()[1][0].close()


# Naming the outputs. No two inputs share an output name.
#
# `a.edi` gives `a.xml`, or `a.1.xml` and `a.2.xml` if it yields several documents. If one of its
# messages was refused, each other message is named by its number in the input: `a.partial-3.xml`,
# or `a.partial-3.1.xml` if that message yields several documents.

PARTIAL = ".partial-"
_NUMBERING = re.compile(r"\.(partial-([0-9]+\.)?)?[0-9]+$")
_NOT_IN_A_NAME = re.compile(r'[\x00-\x1f<>:"|?*]')


def safe_member_path(member: str) -> str:
    """Turn a member's name into a path that stays below the output folder on any system."""
    parts = (part for part in member.split("/") if part not in ("", "."))
    safe_parts = (_NOT_IN_A_NAME.sub("_", part) if part.strip(". ") else "_" for part in parts)
    return "/".join(safe_parts) or "_"


def stem_of(name: str) -> str:
    """Return the name without its suffix. Both suffixes of a name like `a.edi.gz` are removed."""
    if name.casefold().endswith(".gz"):
        name = os.path.splitext(name)[0]  # noqa: PTH122
    return os.path.splitext(name)[0]  # noqa: PTH122


def without_number(stem: str) -> str:
    """Remove an output's numbering, such as `.2` or `.partial-3.1`, from the end of a stem."""
    return _NUMBERING.sub("", stem)


def bases_for(names: list[str]) -> Iterator[str]:
    """Yield a unique base name for the outputs of each input.

    The base is the input's name without its suffix. If that clashes with another input, ignoring
    letter case, the suffix is kept or a number is added.
    """
    stems = list(map(stem_of, names))
    stem_counts = Counter(stem.casefold() for stem in stems)
    whole_names = {name.casefold() for name in names}
    taken: set[str] = set()
    numbers: Counter[str] = Counter()

    def clashes(base: str, own_stem: str) -> bool:
        if base in taken or (base != own_stem and base in stem_counts):
            return True
        # The base `a.2` would clash with the second output of the input `a`.
        unnumbered = without_number(base)
        return unnumbered != base and (unnumbered in stem_counts or unnumbered in whole_names)

    for name, stem in zip(names, stems, strict=True):
        base = stem if stem_counts[stem.casefold()] == 1 else name
        while clashes(base.casefold(), stem.casefold()):
            numbers[name] += 1
            base = f"{name}_{numbers[name]}"
        taken.add(base.casefold())
        yield base


def output_names(base: str, outputs: Sequence[Output], is_whole: bool) -> Iterator[str]:
    """Yield the file name of each output. `is_whole` means that no message was refused."""
    outputs_per_message = Counter(output.message for output in outputs)
    named_per_message: Counter[int] = Counter()
    for number, output in enumerate(outputs, 1):
        named_per_message[output.message] += 1
        if is_whole:
            numbering = f".{number}" if len(outputs) > 1 else ""
        elif outputs_per_message[output.message] > 1:
            numbering = f"{PARTIAL}{output.message}.{named_per_message[output.message]}"
        else:
            numbering = f"{PARTIAL}{output.message}"
        yield base + numbering + output.suffix


def is_folder_or_glob(name: str) -> bool:
    """Return whether the name is a folder or a glob pattern."""
    return Path(name).is_dir() or (glob.has_magic(name) and not Path(name).exists())


def is_folder_glob_or_zip(name: str, limits: Limits) -> bool:
    """Return whether the name is a folder, a glob pattern or a zip archive."""
    if is_folder_or_glob(name):
        return True
    with closing(Loader(limits)) as loader:
        return bool(_zip_member_names(name, _start(name), loader))


def standard_input(limits: Limits) -> Input:
    return Input("<stdin>", "", data=sys.stdin.buffer.read(limits.file_size + 1))


def find(
    names: Collection[str | Path],
    limits: Limits,
    output: Path | None = None,
    skip: Collection[str] = (),
) -> list[Input]:
    """Return the inputs that the given files, folders, globs and zips contain.

    The tree below the inputs' common folder is mirrored under `output`. Hidden files, Excel's lock
    files, our manifests and reports, the output folder and the absolute paths in `skip` are
    skipped. Links are not resolved, so a file keeps the name under which it was found.
    """
    base_folders = []
    paths: dict[str, str] = {}  # as given, by absolute path
    for name in map(str, names):
        if not (os.path.exists(name) or is_folder_or_glob(name)):  # noqa: PTH110
            raise SettingsError(f"{name}: no such file or folder")
        base_folders.append(os.path.abspath(_base_folder(name)))  # noqa: PTH100
        files = [file for match in _expand_glob(name, output) for file in _files(match, output)]
        if not files:
            raise SettingsError(f"{name}: no files found")
        for file in files:
            paths.setdefault(os.path.abspath(file), file)  # noqa: PTH100
    root = common_root(base_folders)
    sources: list[Input] = []
    with closing(Loader(limits)) as loader:
        for absolute_path, path in paths.items():
            if absolute_path not in skip:
                sources += _inputs_in_file(
                    path, name_below(root, absolute_path), len(paths) == 1, loader
                )
    if not sources:
        raise SettingsError(f"{', '.join(map(str, names))}: no files found")
    if not output:
        return sources
    bases = bases_for([source.name for source in sources])
    return [source._replace(base=base) for source, base in zip(sources, bases, strict=True)]


def common_root(folders: list[str]) -> str:
    """Return the folder that contains all of these, or "" for different drives on Windows."""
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


def _inputs_in_file(path: str, name: str, is_only_file: bool, loader: Loader) -> list[Input]:
    first_bytes = _start(path)
    if members := _zip_member_names(path, first_bytes, loader):
        folder = "" if is_only_file else os.path.splitext(name)[0] + "/"  # noqa: PTH122
        return [
            Input(f"{path}/{member}", "", folder + safe_member_path(member), path, number)
            for number, member in enumerate(members)
        ]
    return (
        [] if is_manifest_or_report(first_bytes) and not is_only_file else [Input(path, "", name)]
    )


def _start(path: str) -> bytes:
    """Return the first bytes of a regular file. A pipe is not read, since that would consume it."""
    try:
        if not os.path.isfile(path):  # noqa: PTH113
            return b""
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            return file.read(PACKING_BYTES)
    except OSError:
        return b""


def _zip_member_names(path: str, first_bytes: bytes, loader: Loader) -> list[str]:
    """Return the names of a zip's members.

    The list is empty for any other file, for a workbook, and for a zip that is refused as a whole.
    Such a zip is treated as one input, and the reason is reported when it is read.
    """
    if packing_of(first_bytes) is Packing.ZIP:
        with suppress(OSError):
            return [member.name for member in loader.members(path) if member.name]
    return []


def _base_folder(name: str) -> Path:
    """Return the folder itself, a file's folder, or the folder at which a glob starts."""
    path = Path(name)
    if path.exists():
        return path if path.is_dir() else path.parent
    return Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))


def _expand_glob(name: str, output: Path | None) -> list[str]:
    if Path(name).exists():
        return [name]
    matches = sorted(glob.glob(name, recursive=True))  # noqa: PTH207
    if output and _base_folder(name).resolve() in output.resolve().parents:
        outputs = output.resolve()
        return [match for match in matches if not Path(match).resolve().is_relative_to(outputs)]
    return matches


def _files(name: str, output: Path | None) -> Iterator[str]:
    """Yield the file itself, or every file under the folder.

    Linked folders are walked last, so a folder that is also present under its real name keeps it.
    """
    if not Path(name).is_dir():
        yield name
        return
    seen = {output.resolve()} if output else set()
    seen.discard(top := Path(name).resolve())
    linked = [str(Path(name))]
    for folder in linked:
        if Path(folder).resolve() in top.parents:
            # A link to a parent folder would bring in everything beside the inputs. It is yielded
            # like a file, so it fails to load and is reported.
            yield folder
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
        yield folder  # it fails to load as a file, and so is reported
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


# Recognising the outputs of an earlier run, where they share a folder with the inputs.
#
# Names are not enough: `a.xml` may be the output of `a.edi`, its source, or an unrelated file. So a
# file counts as an output only if it is empty, or has exactly the bytes that translating the input
# of the same name gives.


def earlier_outputs(sources: list[Input], work: FileJob, folder: Path, is_rerun: bool) -> set[str]:
    """Return the absolute paths of the inputs that are really outputs of an earlier run.

    In a rerun, raise SettingsError if a file could be either an input or an output.
    """
    by_base = _by_possible_base(sources, folder)
    if not by_base:
        return set()
    outputs: set[Input] = set()
    unclear_pairs: list[tuple[Input, Input]] = []
    with closing(Loader(work.options.limits)) as loader:
        for source in sorted(sources, key=_modification_time):
            possible_bases = (stem_of(source.name), source.name, source.base)
            candidates = {
                candidate for base in possible_bases for candidate in by_base.get(base, ())
            } - {source}
            if not candidates or source in outputs:
                continue
            translated = work.process(InputFile(source.path, loader.load(source))).outputs
            for candidate in candidates:
                expected_data = [
                    output.data for output in translated if candidate.path.endswith(output.suffix)
                ]
                if expected_data and loader.load(candidate) in (b"", *expected_data):
                    outputs.add(candidate)
                elif expected_data:
                    unclear_pairs.append((source, candidate))
    for source, candidate in unclear_pairs:
        if is_rerun and not outputs.intersection((source, candidate)):
            raise SettingsError(
                f"{candidate.path} may be an input, or an earlier output of {source.path}; "
                "name the inputs by a pattern, such as '*.edi', or choose another -o"
            )
    return {os.path.abspath(output.path) for output in outputs}  # noqa: PTH100


def _modification_time(source: Input) -> int:
    with suppress(OSError):
        return Path(source.file).stat().st_mtime_ns
    return 0


def _by_possible_base(sources: list[Input], folder: Path) -> dict[str, list[Input]]:
    """Index the inputs that lie in the output folder by each base that they may be outputs of."""
    folder_prefix = os.path.realpath(folder) + os.sep
    by_base: dict[str, list[Input]] = {}
    for source in sources:
        path = "" if source.archive else os.path.realpath(source.path)
        if path.startswith(folder_prefix):
            stem = os.path.splitext(path.removeprefix(folder_prefix))[0]  # noqa: PTH122
            for base in {stem, without_number(stem)}:
                by_base.setdefault(base, []).append(source)
    return by_base
