"""Makes the files of deliveries. That is pure work, and is done before the write lock is taken."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from gateway import pipeline
from gateway.formats.base import DocumentKind
from gateway.formats.registry import formats_of
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.findings import Finding
from gateway.model.messages import Content
from gateway.model.options import Context, Options
from gateway.model.schedule import Schedule
from gateway.model.times import UNKNOWN, Interval, days_around
from gateway.pipeline import Document, Result
from gateway.service.journal import files, references
from gateway.service.journal.database import Journal
from gateway.service.journal.states import Purpose
from gateway.service.journal.transaction import Transaction
from gateway.settings import Partner
from gateway.views.table import zone_of

_MOST_RESERVED = 256


class Rendering(NamedTuple):
    """A document, with what its reader will know it by."""

    document: Document
    purpose: Purpose
    reference: str | None  # UNB's sender and reference
    days: Interval | None
    has_versions: bool  # its format has
    about_version: int | None  # of the schedule that it is, or answers
    cancels: bool = False

    @property
    def name(self) -> str:
        return self.document.content.id

    @property
    def version(self) -> int | None:
        content = self.document.content
        return content.version if self.has_versions and isinstance(content, Schedule) else None


class Draft(NamedTuple):
    """A delivery, before the journal has it."""

    file: files.File
    purpose: Purpose
    format: str
    name: str
    version: int | None
    reference: str | None
    days: Interval | None
    cancels: bool
    document: DocumentKind
    created: datetime
    sender: str
    receiver: str
    about_version: int | None


class References:
    """Hands out UNB references. They are reserved in ever larger blocks, and some go unused."""

    def __init__(self, reserve: Callable[[str, int], range]) -> None:
        self._reserve = reserve
        self._blocks: dict[str, Iterator[int]] = {}
        self.used: list[str] = []

    @classmethod
    def outside(cls, journal: Journal) -> "References":
        def reserve(sender: str, count: int) -> range:
            with journal.write() as tx:
                return references.reserve(tx, sender, count)

        return cls(reserve)

    @classmethod
    def inside(cls, tx: Transaction) -> "References":
        return cls(lambda sender, count: references.reserve(tx, sender, count))

    def __call__(self, sender: str) -> str:
        number = next(self._blocks.get(sender, iter(())), None)
        if number is None:
            count = min(len(self.used) + 1, _MOST_RESERVED)
            self._blocks[sender] = iter(self._reserve(sender, count))
            number = next(self._blocks[sender])
        self.used.append(f"{sender}:{number}")
        return str(number)


def render(
    journal: Journal, content: Content, reader: Partner, purpose: Purpose
) -> tuple[list[Rendering], tuple[Finding, ...]]:
    numbers = References.outside(journal)
    context = Context(references=numbers)
    result = pipeline.write(content, reader.own_format.name, reader.options, context)
    return renderings_of(content, result, purpose, numbers, reader.options), result.findings


def renderings_of(
    content: Content, result: Result, purpose: Purpose, numbers: References, options: Options
) -> list[Rendering]:
    """The last references are those of the documents: a refused attempt may have used others."""
    count, formats = len(result.documents), formats_of(options)
    used: Sequence[str | None] = numbers.used[-count:] or [None] * count
    return [
        Rendering(
            document,
            purpose,
            reference if formats.find(document.format).has_envelope else None,
            whole_days(document.content, options),
            formats.find(document.format).has_versions,
            _version_about(content),
        )
        for document, reference in zip(result.documents, used, strict=False)
    ]


def _version_about(content: Content) -> int | None:
    """Before it is fitted to a format, which may have no versions."""
    if isinstance(content, Schedule):
        return content.confirms_version or content.version
    return content.answers_version if isinstance(content, Acknowledgement) else None


def whole_days(content: Content | None, options: Options) -> Interval | None:
    """The market's days that it touches."""
    period: Interval | None = getattr(content, "interval", None)
    if not (content and period and period.start != UNKNOWN and period.start <= period.end):
        return None
    return days_around(period, zone_of(content, options))


def drafts_of(journal: Journal, renderings: Sequence[Rendering]) -> list[Draft]:
    prepared = files.prepare(journal, [each.document.data for each in renderings])
    return list(map(draft_of, renderings, prepared))


def draft_of(rendering: Rendering, file: files.File) -> Draft:
    content = rendering.document.content
    return Draft(
        file=file,
        purpose=rendering.purpose,
        format=rendering.document.format,
        name=rendering.name,
        version=rendering.version,
        reference=rendering.reference,
        days=rendering.days,
        cancels=rendering.cancels,
        document=DocumentKind.of(content),
        created=content.created,
        sender=content.sender.id.value,
        receiver=content.receiver.id.value,
        about_version=rendering.about_version,
    )
