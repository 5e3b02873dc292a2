"""The one table of formats: ours, and those that other packages add.

A document type is not a format: a CIM 5:2 schedule belongs to cim-5.2 and to cim-5.3. A partner's
own format has the first claim to a file. After it come ours, and another package's formats only get
what none of ours knows. So installing one never changes how other files are read. They are looked
for only when they are needed, since that search is slow.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

from gateway.formats.base import Format, ReadJob
from gateway.formats.edifact.ediel import Ediel
from gateway.formats.edifact.edine import Edine
from gateway.formats.sniffing import Opening, sniff
from gateway.formats.xml.format import packaged_dialects
from gateway.model.constraints import SettingsError, expect
from gateway.model.findings import Place, new_finding
from gateway.model.messages import Message
from gateway.model.options import Options

ENTRY_POINT = "gateway.formats"
_NOT_RECOGNISED = ("unknown-format", "unsupported-message", "no-guide")


class Registry:
    @cached_property
    def _packaged(self) -> dict[str, Format]:
        return {each.name: each for each in (Edine(), Ediel(), *packaged_dialects())}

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
            if added.name in self._packaged or added.name in formats:
                raise SettingsError(f"{where} is named {added.name!r}, which is taken")
            formats[added.name] = added
        return formats

    def __iter__(self) -> Iterator[Format]:
        yield from self._packaged.values()
        yield from self._installed.values()

    def names(self) -> list[str]:
        return [each.name for each in self]

    def suffixes(self) -> set[str]:
        return {each.suffix for each in self}

    def get(self, name: str | None) -> Format | None:
        return (self._packaged.get(name) or self._installed.get(name)) if name else None

    def find(self, name: str) -> Format:
        """Raises SettingsError, with the nearest name."""
        if name in self._packaged:
            return self._packaged[name]
        expect("format", name, self.names())
        return self._installed[name]

    def read(
        self, data: bytes, options: Options, partners_format: str | None = None, fast: bool = True
    ) -> list[Message]:
        """If no format knows any of the messages, the first that tried says what is wrong."""
        opening, job = sniff(data), ReadJob(options, self, self.get(partners_format), fast)
        unrecognised: list[Message] = []
        readers_tried = set()
        for candidate in filter(None, chain([job.partners_format], self)):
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
    message = f"{start}; expected XML, or EDIFACT from UNA, UNB or UNH"
    return Message(None, (new_finding("unknown-format", message, lambda: Place(line=1)),))


FORMATS = Registry()
