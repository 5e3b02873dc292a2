"""What a format is.

Nothing outside a format asks for its name. Whatever a caller would infer from one, such as whether
messages have versions, is a property here. A format reads and writes; it applies no rule, and
reports no loss. The pipeline does both, the same way for all.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import NamedTuple, assert_never

from gateway.adapt import directory, measure
from gateway.adapt.fit import Shape
from gateway.adapt.signs import split_signs
from gateway.findings import Report
from gateway.markets.nl.market import is_dutch
from gateway.markets.titles import title
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import Code, Kind, Versioning
from gateway.model.messages import Content, Message, Request
from gateway.model.parties import IdKind
from gateway.model.schedule import Schedule, Series
from gateway.options import NO_CONTEXT, Context, Options
from gateway.syntax.sniffing import Opening

DEFAULT_TARGET = "energinet-v2"


class DocumentKind(Code):
    """What a format may have a document of its own for."""

    SCHEDULE = "schedule"
    CONFIRMATION = "confirmation"
    ANOMALY_REPORT = "anomaly"
    ACKNOWLEDGEMENT = "acknowledgement"
    REQUEST = "request"

    @classmethod
    def of(cls, content: Content) -> "DocumentKind":
        match content:
            case Schedule(kind=Kind.ANOMALY_REPORT):
                return cls.ANOMALY_REPORT
            case Schedule():
                return cls.CONFIRMATION if content.is_confirmation else cls.SCHEDULE
            case Acknowledgement():
                return cls.ACKNOWLEDGEMENT
            case Request():
                return cls.REQUEST
        assert_never(content)


def delfor_for(content: Content, options: Options) -> str:
    """The default target of a format that is no DELFOR itself."""
    return "edine" if isinstance(content, Schedule) and is_dutch(content, options) else "ediel"


class ReadJob(NamedTuple):
    options: Options
    formats: Iterable["Format"]  # one file may hold messages of several that share a syntax
    partners_format: "Format | None" = None  # has the first claim to a document that it reads
    fast: bool = True  # tests take every point the plain way, to hold the fast paths to it
    context: Context = NO_CONTEXT  # the time and the day, for a sheet that lacks them
    judges_any: bool = False  # XML that no format reads is held to the user's schemas

    def new_report(self) -> Report:
        return Report(self.options.tolerate, self.options.limits.findings)


class WriteJob(NamedTuple):
    options: Options
    context: Context
    report: Report

    def check_size(self, size: int, content: Content) -> None:
        """While it is written: a few bytes of input can stand for gigabytes."""
        if size > (most := self.options.limits.output):
            text = f"the output has more than {most} bytes (limits.output)"
            raise self.report.stop("limit", text, content.place)


class Format(ABC):
    name: str
    title: str
    suffix: str
    media_type: str

    versioning = Versioning.NUMBERED
    has_envelope = False  # an interchange, with its reference and its CONTRL
    has_schemas = False  # which the setting `xsd` can replace
    has_templates = False  # which the setting `template` can replace
    names_requests = False  # a schedule says which request it meets
    maps_codes = False  # its reader takes every code from a table, so none can be unknown
    has_serial_ids = False  # a series' id says what the series is
    is_read = True
    is_general = False  # other formats share its syntax, so it gets only what none of them knows
    is_binary = False
    decimals: int | None = None  # of a quantity, where its guide fixes them
    is_packaged = False  # what another package reads is checked as what a program builds

    @property
    def has_versions(self) -> bool:
        return self.versioning is Versioning.NUMBERED

    @property
    def acknowledged_in(self) -> str:
        """The format of the acknowledgements that its messages get."""
        return self.name

    @property
    def own_codes(self) -> Collection[str]:
        """The codes that it may use beside ENTSO-E's."""
        return ()

    @abstractmethod
    def detect(self, opening: Opening) -> bool:
        """Whether a file that opens so may be in this format."""

    @abstractmethod
    def read(self, data: bytes, job: ReadJob) -> Iterable[Message]:
        """At least one message. A fault in the data is a finding, and never an exception."""

    @abstractmethod
    def shape(self, content: Content, options: Options) -> Shape:
        """The fields that the content's document holds."""

    @abstractmethod
    def write(self, contents: Sequence[Content], job: WriteJob) -> bytes:
        """One file, checked against its grammar or schema. Only a `route` makes it several."""

    def documents(self) -> dict[str, str]:
        """For each DocumentKind that it has, what the document is called."""
        return {DocumentKind.SCHEDULE: self.title}

    def prepare(self, content: Content, job: WriteJob) -> Sequence[Content]:
        """Adapts it to the format and the partner. It may become several, or another kind."""
        if DocumentKind.of(content) not in self.documents():
            message = f"{self.name} has no document for this {title(content)}"
            raise job.report.stop("cannot-hold", message, content.place)
        content = directory.rename(content, job.options, job.options.ids, areas=IdKind.EIC)
        return [self.as_asked(content, job) if isinstance(content, Schedule) else content]

    def as_asked(self, schedule: Schedule, job: WriteJob) -> Schedule:
        """With the partner's signs, unit, resolution and decimals."""
        options, report = job.options, job.report
        shape = self.shape(schedule, options)
        if schedule.adds and "process" not in shape.holds:
            raise report.stop(
                "cannot-hold",
                f"{shape.name} cannot say that values are added to the standing program",
                schedule.place,
                "Choose energinet-v2 or a CIM format.",
            )
        if options.signs == "split":
            schedule = split_signs(schedule, report)
        if "series.contract" not in shape.holds:
            schedule = directory.with_known_ids(schedule, options)
        return measure.convert(schedule, measure.asked(schedule, options), options, report)

    def carries_unstated(self, series: Series, schedule: Schedule, options: Options) -> bool:
        """Return whether its reader would know that this series does not state its direction."""
        return False

    def is_always_verified(self, content: Content, options: Options) -> bool:
        """Whether the user's own code lays out its document, and so could write anything."""
        return bool(options.template and self.has_templates)

    def route(self, content: Content, options: Options) -> Hashable | None:
        """Messages with equal routes may share a file. None shares with nothing."""
        return None

    def says(self, content: Content, options: Options) -> frozenset[str]:
        """The fields that a reader learns from its document, and does not merely assume."""
        holds = self.shape(content, options).holds
        return holds | {"kind"} if "type" in holds else holds

    def default_target(self, content: Content, options: Options) -> str:
        """The format that its messages are translated to, where none is named."""
        return DEFAULT_TARGET

    def as_text(self, data: bytes, options: Options) -> str:
        """What it has written, for a report in JSON."""
        return data.decode("utf_8")
