"""Selects a document's schema from the user's files and folders, by namespace and root element.

Such a folder has hundreds of schemas, and code lists of a megabyte. So at first only each file's
opening tag is read. The files of a namespace are read in full when a document in that namespace
arrives.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from gateway.options import Options
from gateway.options.constraints import paths_of

_XSD = "http://www.w3.org/2001/XMLSchema "
_INCLUDES = {_XSD + name for name in ("include", "redefine", "override")}


class _SchemaSummary(NamedTuple):
    """What the index needs of a schema file, or in `fault` the reason why it cannot be read."""

    namespace: str | None  # None if reading failed before the namespace was known
    roots: frozenset[str] = frozenset()
    includes: tuple[Path, ...] = ()
    fault: str = ""


class _StopParsing(Exception):
    """Raised to stop the parser after the opening tag."""

    pass


@lru_cache(10_000)
def _summarise(path: str | Path, is_whole: bool, _time: int) -> _SchemaSummary:
    """Summarise a schema file. The modification time is an argument only to key the cache."""
    namespace, depth = None, 0
    roots: set[str] = set()
    includes: list[Path] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal namespace, depth
        depth += 1
        if depth == 1:
            if name != _XSD + "schema":
                raise ValueError("its root is not xs:schema")
            namespace = attributes.get("targetNamespace", "")
            if not is_whole:
                raise _StopParsing
        elif depth == 2 and name == _XSD + "element":
            roots.add(attributes.get("name", ""))
        elif depth == 2 and name in _INCLUDES:
            includes.append((Path(path).parent / attributes.get("schemaLocation", "")).resolve())

    def end(_name: str) -> None:
        nonlocal depth
        depth -= 1

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = start, end
    try:
        with open(path, "rb", buffering=0) as file, suppress(_StopParsing):  # noqa: PTH123
            parser.ParseFile(file)
    except (expat.ExpatError, OSError, ValueError, LookupError) as error:
        return _SchemaSummary(namespace, fault=str(error))
    return _SchemaSummary(namespace, frozenset(roots), tuple(includes))


def _summary_of(path: str | Path, is_whole: bool = True) -> _SchemaSummary:
    try:
        return _summarise(path, is_whole, os.stat(path).st_mtime_ns)  # noqa: PTH116
    except (OSError, ValueError) as error:
        return _SchemaSummary(None, fault=str(error))


def _modification_time(path: str) -> int | None:
    with suppress(OSError):
        return os.stat(path).st_mtime_ns  # noqa: PTH116
    return None


def schema_files_in(paths: Iterable[Path], seen: dict[str, int | None]) -> Iterator[str]:
    """Yield the given files, and the XSD files under the given folders.

    Each folder is recorded in `seen` with its modification time. Paths are yielded as
    strings, because building a Path costs as much as reading a schema's opening tag.
    """
    for path in paths:
        if not path.is_dir():
            yield str(path)
        for folder, subfolders, names in os.walk(path, followlinks=True):
            if (real_path := os.path.realpath(folder)) in seen:
                subfolders.clear()
                continue
            seen[real_path] = _modification_time(real_path)
            subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
            for name in sorted(names):
                if name.lower().endswith(".xsd") and not name.startswith("."):
                    yield os.path.join(folder, name)  # noqa: PTH118


class SchemaIndex:
    """The schema files of the `xsd` setting, indexed by target namespace."""

    def __init__(self, options: Options) -> None:
        self.only_schema, paths = sole_schema(options), paths_of(options.xsd)
        self.broken: dict[Path, str] = {}  # files whose namespace is unknown, with the reason
        self._by_namespace: dict[str, list[str]] = {}
        self._candidates: dict[tuple[str, str], list[Path]] = {}
        self._folders: dict[str, int | None] = {}
        for path in schema_files_in(paths, self._folders):
            opening = _summary_of(path, is_whole=False)
            if opening.namespace is None:
                self.broken[Path(path)] = opening.fault
            else:
                self._by_namespace.setdefault(opening.namespace, []).append(path)

    def is_outdated(self) -> bool:
        return any(
            _modification_time(folder) != changed for folder, changed in self._folders.items()
        )

    def faults(self) -> list[str]:
        return [f"{path} is no usable schema: {reason}" for path, reason in self.broken.items()]

    def candidates(self, namespace: str, root: str) -> list[Path]:
        """Return the schemas that declare this root, or else the namespace's unreadable files."""
        if namespace not in self._by_namespace:
            return []
        if (namespace, root) not in self._candidates:
            self._candidates[namespace, root] = self._search(namespace, root)
        return self._candidates[namespace, root]

    def _search(self, namespace: str, root: str) -> list[Path]:
        """Find the candidates. A file that only one other candidate includes counts as its part."""
        paths = map(Path, reversed(self._by_namespace[namespace]))
        listed_paths = {path.resolve(): path for path in paths}
        parts = {real_path: _with_includes(real_path) for real_path in listed_paths}
        declaring = [
            real_path
            for real_path in listed_paths
            if any(root in _summary_of(part).roots for part in parts[real_path])
        ]
        outermost = [
            real_path
            for real_path in declaring
            if not any(
                real_path in parts[other] and other not in parts[real_path] for other in declaring
            )
        ]
        declaring_directly = [
            real_path for real_path in declaring if root in _summary_of(real_path).roots
        ]
        if (
            len(declaring_directly) == 1
            and len(outermost) > 1
            and all(declaring_directly[0] in parts[real_path] for real_path in outermost)
        ):
            outermost = (
                declaring_directly  # several schemas include the file that declares the root
            )
        faulty = [
            real_path
            for real_path in listed_paths
            if any(_summary_of(part).fault for part in parts[real_path])
        ]
        return sorted(listed_paths[real_path] for real_path in outermost or faulty)

    def namespaces_of(self, root: str) -> list[str]:
        """Guess which versions of a document the user has, from the words in the namespaces."""
        word = root.removesuffix("_MarketDocument").removesuffix("Document").rstrip("_").casefold()
        return sorted(name for name in self._by_namespace if word and word in name.casefold())


def _with_includes(path: Path) -> set[Path]:
    reached, waiting = {path}, [path]
    while waiting:
        new = set(_summary_of(waiting.pop()).includes) - reached
        reached |= new
        waiting += new
    return reached


def sole_schema(options: Options) -> Path | None:
    """Return the user's schema if the `xsd` setting names a single file, otherwise None."""
    paths = paths_of(options.xsd)
    return paths[0] if len(paths) == 1 and not paths[0].is_dir() else None


_RECENT_INDEXES: list[tuple[Options, SchemaIndex]] = []


def index_of(options: Options, anew: bool = False) -> SchemaIndex:
    """Return the index for these options.

    The folders are listed once for each `Options`, which a batch keeps for all its files. With
    `anew` they are listed again if a file was added or removed.
    """
    for cached_options, index in reversed(_RECENT_INDEXES):
        if cached_options is options:
            if not (anew and index.is_outdated()):
                return index
            break
    index = SchemaIndex(options)
    _RECENT_INDEXES[:] = [*_RECENT_INDEXES[-3:], (options, index)]
    return index
