"""The registry of formats: the built-in ones, the user's own, and those from other packages.

A document type is not a format: a CIM 5:2 schedule belongs to both cim-5.2 and cim-5.3.

A file is offered to the partner's format first, then to the built-in formats and the user's, and
then to those from other packages. Installing a package therefore never changes how other files are
read. The search for such packages is slow, so it runs only when needed. JSON and sheets come last
of all, because another package's format may be a kind of JSON or CSV.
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
from gateway.options.constraints import SettingsError, require_known
from gateway.syntax.sniffing import Opening, sniff

ENTRY_POINT = "gateway.formats"
_NOT_RECOGNISED = ("unknown-format", "unsupported-message", "no-guide", "no-schema")


@cache
def _packaged() -> dict[str, Format]:
    formats = (Edine(), Ediel(), *packaged_dialects(), Json(), Xlsx(), Csv())
    return {known_format.name: known_format for known_format in formats}


class Registry:
    """The available formats by name. `own` are those that the user's settings define."""

    def __init__(self, own: Iterable[Format] = ()) -> None:
        self._own = {known_format.name: known_format for known_format in own}

    @cached_property
    def _known(self) -> dict[str, Format]:
        return _packaged() | self._own

    @cached_property
    def _installed(self) -> dict[str, Format]:
        """The formats that other packages register through the entry point."""
        from importlib.metadata import entry_points

        formats: dict[str, Format] = {}
        for entry in sorted(entry_points(group=ENTRY_POINT), key=lambda entry: entry.name):
            where = f"the format {entry.value}, of the entry point {ENTRY_POINT},"
            try:
                plugin = _instantiate(entry.load())
            except Exception as error:  # another package's code can raise anything
                raise SettingsError(f"{where} cannot be loaded: {error}") from None
            if plugin.name in self._known or plugin.name in formats:
                raise SettingsError(f"{where} is named {plugin.name!r}, which is taken")
            formats[plugin.name] = plugin
        return formats

    def __iter__(self) -> Iterator[Format]:
        yield from self._known.values()
        yield from self._installed.values()

    def names(self) -> list[str]:
        return [known_format.name for known_format in self]

    def suffixes(self) -> set[str]:
        return {known_format.suffix for known_format in self}

    def get(self, name: str | None) -> Format | None:
        return (self._known.get(name) or self._installed.get(name)) if name else None

    def find(self, name: str) -> Format:
        """Return the format with this name, or raise SettingsError that suggests the nearest."""
        if name in self._known:
            return self._known[name]
        require_known("format", name, self.names())
        return self._installed[name]

    def read(
        self,
        data: bytes,
        options: Options,
        partners_format: str | None = None,
        fast: bool = True,
        context: Context = NO_CONTEXT,
        validates_any_xml: bool = False,
    ) -> list[Message]:
        """Read the messages in a file with the first format that recognises any of them.

        If none does, return the findings of the first format that tried.
        """
        opening = sniff(data)
        job = ReadJob(
            options,
            self._known.values(),
            self.get(partners_format),
            fast,
            context,
            validates_any_xml,
        )
        unrecognised: list[Message] = []
        readers_tried = set()
        specific = (known_format for known_format in self if not known_format.is_fallback)
        general = (known_format for known_format in self if known_format.is_fallback)
        for candidate in filter(None, chain([job.partners_format], specific, general)):
            reader = type(candidate).read  # formats with the same syntax share one `read` method
            if reader not in readers_tried and candidate.detect(opening):
                readers_tried.add(reader)
                messages = list(candidate.read(data, job))
                if any(map(_is_recognised, messages)):
                    return messages
                unrecognised = unrecognised or messages
        return unrecognised or [_unknown_format_message(opening)]


def _instantiate(format_class: object) -> Format:
    if not (isinstance(format_class, type) and issubclass(format_class, Format)):
        raise TypeError("it is not a subclass of gateway.formats.Format")
    plugin = format_class()
    for attribute in ("name", "title", "suffix", "media_type"):
        if not getattr(plugin, attribute, None):
            raise TypeError(f"it has no {attribute}")
    return plugin


def _is_recognised(message: Message) -> bool:
    return not any(finding.code in _NOT_RECOGNISED for finding in message.findings)


def _unknown_format_message(opening: Opening) -> Message:
    start = f"the input starts with {opening.text[:20]!r}" if opening.text else "the input is empty"
    message = f"{start}; expected XML, EDIFACT from UNA, UNB or UNH, JSON, or a sheet with times"
    hint = (
        "See `gateway formats`; a CSV needs commas, semicolons or tabs. "
        "If it is no message, leave it out of the input."
    )
    return Message(None, (new_finding("unknown-format", message, lambda: Place(line=1), hint),))


FORMATS = Registry()  # without the user's own formats
# The most recent registries with the user's formats
_REGISTRY_CACHE: list[tuple[Sequence[OwnFormat], list[int], Registry]] = []


def formats_of(options: Options) -> Registry:
    """Return the registry with the options' [[format]] entries added.

    Raise SettingsError if an entry is faulty.
    """
    if not options.format:
        return FORMATS
    current_times = list(_modification_times(options.format))
    for entries, times, registry in reversed(_REGISTRY_CACHE):
        if entries == options.format and times == current_times:
            return registry
    registry = Registry(_define_formats(options.format))
    _REGISTRY_CACHE[:] = [
        *_REGISTRY_CACHE[-7:],
        (deepcopy(options.format), current_times, registry),
    ]
    return registry


def _modification_times(entries: Sequence[OwnFormat]) -> Iterator[int]:
    for entry in entries:
        for path in (entry.table, entry.xsd, entry.read_xslt, entry.write_xslt):
            with suppress(OSError):
                if isinstance(path, Path | str):
                    yield Path(path).stat().st_mtime_ns


def _define_formats(entries: Sequence[OwnFormat]) -> list[Format]:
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
