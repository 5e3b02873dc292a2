"""Picks a document's schema from the user's files and folders, by namespace and root alone.

Such a folder has hundreds of schemas, and code lists of a megabyte. So at first only each file's
opening tag is read. The files of one namespace are read whole when a document of it comes.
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


class _Outline(NamedTuple):
    namespace: str | None  # None if the file does not get that far
    roots: frozenset[str] = frozenset()
    includes: tuple[Path, ...] = ()
    fault: str = ""


class _Enough(Exception):
    pass


@lru_cache(10_000)
def _outline(path: str | Path, is_whole: bool, _time: int) -> _Outline:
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
                raise _Enough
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
        with open(path, "rb", buffering=0) as file, suppress(_Enough):  # noqa: PTH123
            parser.ParseFile(file)
    except (expat.ExpatError, OSError, ValueError, LookupError) as error:
        return _Outline(namespace, fault=str(error))
    return _Outline(namespace, frozenset(roots), tuple(includes))


def _read(path: str | Path, is_whole: bool = True) -> _Outline:
    try:
        return _outline(path, is_whole, os.stat(path).st_mtime_ns)  # noqa: PTH116
    except (OSError, ValueError) as error:
        return _Outline(None, fault=str(error))


def _changed(path: str) -> int | None:
    with suppress(OSError):
        return os.stat(path).st_mtime_ns  # noqa: PTH116
    return None


def files_in(given: Iterable[Path], seen: dict[str, int | None]) -> Iterator[str]:
    """`seen` gets each folder, with the time of its last change.

    The files come as text, since a Path costs as much as reading a schema's opening tag.
    """
    for path in given:
        if not path.is_dir():
            yield str(path)
        for folder, subfolders, names in os.walk(path, followlinks=True):
            if (real := os.path.realpath(folder)) in seen:
                subfolders.clear()
                continue
            seen[real] = _changed(real)
            subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
            for name in sorted(names):
                if name.lower().endswith(".xsd") and not name.startswith("."):
                    yield os.path.join(folder, name)  # noqa: PTH118


class SchemaIndex:
    def __init__(self, options: Options) -> None:
        self.only, given = one_schema(options), paths_of(options.xsd)
        self.broken: dict[Path, str] = {}  # whose namespace is not known, with the reason
        self._by_namespace: dict[str, list[str]] = {}
        self._found: dict[tuple[str, str], list[Path]] = {}
        self._folders: dict[str, int | None] = {}
        for path in files_in(given, self._folders):
            opening = _read(path, is_whole=False)
            if opening.namespace is None:
                self.broken[Path(path)] = opening.fault
            else:
                self._by_namespace.setdefault(opening.namespace, []).append(path)

    def is_outdated(self) -> bool:
        return any(_changed(folder) != changed for folder, changed in self._folders.items())

    def faults(self) -> list[str]:
        return [f"{path} is no usable schema: {why}" for path, why in self.broken.items()]

    def candidates(self, namespace: str, root: str) -> list[Path]:
        """With none that declares the root, those of the namespace that cannot be read."""
        if namespace not in self._by_namespace:
            return []
        if (namespace, root) not in self._found:
            self._found[namespace, root] = self._search(namespace, root)
        return self._found[namespace, root]

    def _search(self, namespace: str, root: str) -> list[Path]:
        """A file that one other includes is a part of that one, and no candidate of its own."""
        paths = map(Path, reversed(self._by_namespace[namespace]))
        given = {path.resolve(): path for path in paths}
        parts = {real: _with_includes(real) for real in given}
        declaring = [
            real for real in given if any(root in _read(part).roots for part in parts[real])
        ]
        outer = [
            real
            for real in declaring
            if not any(real in parts[other] and other not in parts[real] for other in declaring)
        ]
        own = [real for real in declaring if root in _read(real).roots]
        if len(own) == 1 and len(outer) > 1 and all(own[0] in parts[real] for real in outer):
            outer = own  # a file that several share
        faulty = [real for real in given if any(_read(part).fault for part in parts[real])]
        return sorted(given[real] for real in outer or faulty)

    def namespaces_of(self, root: str) -> list[str]:
        """A cheap guess at the versions that the user does have: by the namespaces' words."""
        word = root.removesuffix("_MarketDocument").removesuffix("Document").rstrip("_").casefold()
        return sorted(name for name in self._by_namespace if word and word in name.casefold())


def _with_includes(path: Path) -> set[Path]:
    found, waiting = {path}, [path]
    while waiting:
        new = set(_read(waiting.pop()).includes) - found
        found |= new
        waiting += new
    return found


def one_schema(options: Options) -> Path | None:
    """The user's schema, if there is just one. Then there is nothing to pick."""
    paths = paths_of(options.xsd)
    return paths[0] if len(paths) == 1 and not paths[0].is_dir() else None


_LAST: list[tuple[Options, SchemaIndex]] = []


def index_of(options: Options, anew: bool = False) -> SchemaIndex:
    """The folders are listed once for each `Options`, which a batch keeps for all its files.

    With `anew` they are listed again if a file has come or gone.
    """
    for known, index in reversed(_LAST):
        if known is options:
            if not (anew and index.is_outdated()):
                return index
            break
    index = SchemaIndex(options)
    _LAST[:] = [*_LAST[-3:], (options, index)]
    return index
