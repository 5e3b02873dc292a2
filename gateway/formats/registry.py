"""The one table of formats: ours, the user's own, and those that other packages add.

A document type is not a format: a CIM 5:2 schedule belongs to cim-5.2 and to cim-5.3. A partner's
own format has the first claim to a file. After it come ours and the user's, and another package's
formats only get what none of ours knows. So installing one never changes how other files are read.
They are looked for only when they are needed, since that search is slow. JSON and sheets come last
of all, as another package's format may well be a kind of JSON or CSV.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from functools import cache, cached_property
from itertools import chain
from pathlib import Path

from gateway.findings import Place, new_finding
from gateway.formats.base import Format, ReadJob
from gateway.formats.edifact.ediel import Ediel
from gateway.formats.edifact.edine import Edine
from gateway.formats.json import Json
from gateway.formats.sheets import Csv, Xlsx
from gateway.formats.xml.format import packaged_dialects
from gateway.model.messages import Message
from gateway.options import NO_CONTEXT, Context, Options, OwnFormat
from gateway.options.constraints import SettingsError, expect
from gateway.syntax.sniffing import Opening, sniff

ENTRY_POINT = "gateway.formats"
_NOT_RECOGNISED = ("unknown-format", "unsupported-message", "no-guide", "no-schema")


@cache
def _packaged() -> dict[str, Format]:
    formats = (Edine(), Ediel(), *packaged_dialects(), Json(), Xlsx(), Csv())
    return {each.name: each for each in formats}


class Registry:
    def __init__(self, own: Iterable[Format] = ()) -> None:
        self._own = {each.name: each for each in own}

    @cached_property
    def _known(self) -> dict[str, Format]:
        return _packaged() | self._own

    @cached_property
    def _installed(self) -> dict[str, Format]:
        from importlib.metadata import entry_points

        formats: dict[str, Format] = {}
        for entry in sorted(entry_points(group=ENTRY_POINT), key=lambda entry: entry.name):
            where = f"the format {entry.value}, of the entry point {ENTRY_POINT},"
            try:
                added = _instantiate(entry.load())
            except Exception as error:  # another package's code can raise anything
                raise SettingsError(f"{where} cannot be loaded: {error}") from None
            if added.name in self._known or added.name in formats:
                raise SettingsError(f"{where} is named {added.name!r}, which is taken")
            formats[added.name] = added
        return formats

    def __iter__(self) -> Iterator[Format]:
        yield from self._known.values()
        yield from self._installed.values()

    def names(self) -> list[str]:
        return [each.name for each in self]

    def suffixes(self) -> set[str]:
        return {each.suffix for each in self}

    def get(self, name: str | None) -> Format | None:
        return (self._known.get(name) or self._installed.get(name)) if name else None

    def find(self, name: str) -> Format:
        """Raises SettingsError, with the nearest name."""
        if name in self._known:
            return self._known[name]
        expect("format", name, self.names())
        return self._installed[name]

    def read(
        self,
        data: bytes,
        options: Options,
        partners_format: str | None = None,
        fast: bool = True,
        context: Context = NO_CONTEXT,
        judges_any: bool = False,
    ) -> list[Message]:
        """If no format knows any of the messages, the first that tried says what is wrong."""
        opening = sniff(data)
        job = ReadJob(
            options, self._known.values(), self.get(partners_format), fast, context, judges_any
        )
        unrecognised: list[Message] = []
        readers_tried = set()
        particular = (each for each in self if not each.is_general)
        general = (each for each in self if each.is_general)
        for candidate in filter(None, chain([job.partners_format], particular, general)):
            reader = type(candidate).read  # the formats of one syntax share theirs
            if reader not in readers_tried and candidate.detect(opening):
                readers_tried.add(reader)
                messages = list(candidate.read(data, job))
                if any(map(_is_recognised, messages)):
                    return messages
                unrecognised = unrecognised or messages
        return unrecognised or [_unknown(opening)]


def _instantiate(kind: object) -> Format:
    if not (isinstance(kind, type) and issubclass(kind, Format)):
        raise TypeError("it is no subclass of gateway.formats.Format")
    added = kind()
    for attribute in ("name", "title", "suffix", "media_type"):
        if not getattr(added, attribute, None):
            raise TypeError(f"it has no {attribute}")
    return added


def _is_recognised(message: Message) -> bool:
    return not any(finding.code in _NOT_RECOGNISED for finding in message.findings)


def _unknown(opening: Opening) -> Message:
    start = f"the input starts with {opening.text[:20]!r}" if opening.text else "the input is empty"
    message = f"{start}; expected XML, EDIFACT from UNA, UNB or UNH, JSON, or a sheet with times"
    hint = (
        "See `gateway formats`; a CSV needs commas, semicolons or tabs. "
        "If it is no message, leave it out of the input."
    )
    return Message(None, (new_finding("unknown-format", message, lambda: Place(line=1), hint),))


FORMATS = Registry()  # with none of the user's own
_WITH_OWN: list[tuple[Sequence[OwnFormat], list[int], Registry]] = []  # the last few


def formats_of(options: Options) -> Registry:
    """With those under its [[format]]. Raises SettingsError if one of them is faulty."""
    if not options.format:
        return FORMATS
    changed = list(_times_of_files(options.format))
    for entries, times, registry in reversed(_WITH_OWN):
        if entries == options.format and times == changed:
            return registry
    registry = Registry(_defined(options.format))
    _WITH_OWN[:] = [*_WITH_OWN[-7:], (deepcopy(options.format), changed, registry)]
    return registry


def _times_of_files(entries: Sequence[OwnFormat]) -> Iterator[int]:
    for entry in entries:
        for path in (entry.table, entry.xsd, entry.read_xslt, entry.write_xslt):
            with suppress(OSError):
                if isinstance(path, Path | str):
                    yield Path(path).stat().st_mtime_ns


def _defined(entries: Sequence[OwnFormat]) -> list[Format]:
    from gateway.formats.custom import define  # it is built on pydantic, which is slow to import

    formats, faults = [], []
    taken = set(FORMATS.names())
    for entry in entries:
        try:
            if entry.name in taken:
                raise SettingsError("name is taken; expected one that no other format has")
            taken.add(entry.name)
            formats.append(define(entry, _packaged()))
        except SettingsError as error:
            faults += [f"format {entry.name}: {line}" for line in str(error).splitlines()]
    if faults:
        raise SettingsError("\n".join(faults))
    return formats
