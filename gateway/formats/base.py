"""The base class of all formats, and the arguments for reading and writing.

Code outside a format never branches on the format's name. Whatever a caller would infer from the
name, such as whether messages have versions, is a property of `Format`. A format only reads and
writes. The pipeline applies the rules and reports the losses, in the same way for every format.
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
    """The kinds of content for which a format may have a separate document type."""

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


def default_delfor_format(content: Content, options: Options) -> str:
    """Return the DELFOR format that is the default target when the source is not DELFOR."""
    return "edine" if isinstance(content, Schedule) and is_dutch(content, options) else "ediel"


class ReadJob(NamedTuple):
    """The settings and context with which a format reads one file."""

    options: Options
    formats: Iterable["Format"]  # one file may hold messages of several formats with one syntax
    partners_format: "Format | None" = None  # takes precedence for any document that it can read
    fast: bool = True  # tests turn this off, to compare the fast paths with the plain one
    context: Context = NO_CONTEXT  # the current time and the delivery day, for a sheet without them
    validates_any_xml: bool = False  # check XML that no format reads against the user's schemas

    def new_report(self) -> Report:
        return Report(self.options.tolerate, self.options.limits.findings)


class WriteJob(NamedTuple):
    """The settings, context and report with which a format writes one file."""

    options: Options
    context: Context
    report: Report

    def check_size(self, size: int, content: Content) -> None:
        """Stop if the output exceeds `limits.output`.

        Call this while writing, because a few bytes of input can expand to gigabytes.
        """
        if size > (limit := self.options.limits.output):
            text = f"the output has more than {limit} bytes (limits.output)"
            raise self.report.stop("limit", text, content.place)


class Format(ABC):
    """A message format: how to detect, read and write it, and what its documents can hold."""

    name: str
    title: str
    suffix: str
    media_type: str

    versioning = Versioning.NUMBERED
    has_envelope = False  # messages travel in an interchange, with a reference and a CONTRL
    has_schemas = False  # it has XML schemas, which the setting `xsd` can replace
    has_templates = False  # it has templates, which the setting `template` can replace
    names_requests = False  # a schedule can name the request that it answers
    maps_codes = False  # its reader looks up every code in a table, so none can be unknown
    has_serial_ids = False  # the id of a series identifies its meaning
    is_readable = True  # false for a format that can only be written
    is_fallback = False  # other formats share its syntax, so it is tried after all of them
    is_binary = False
    decimals: int | None = None  # the decimals of a quantity, if its guide fixes them
    is_packaged = False  # built in; what other formats read is checked like content built in code

    @property
    def has_versions(self) -> bool:
        return self.versioning is Versioning.NUMBERED

    @property
    def acknowledged_in(self) -> str:
        """The name of the format in which its messages are acknowledged."""
        return self.name

    @property
    def own_codes(self) -> Collection[str]:
        """The codes that this format may use in addition to ENTSO-E's."""
        return ()

    @abstractmethod
    def detect(self, opening: Opening) -> bool:
        """Return whether a file that starts like this may be in this format."""

    @abstractmethod
    def read(self, data: bytes, job: ReadJob) -> Iterable[Message]:
        """Return at least one message. Report a fault in the data as a finding, never raise it."""

    @abstractmethod
    def shape(self, content: Content, options: Options) -> Shape:
        """Return the fields that this format's document for the content can hold."""

    @abstractmethod
    def write(self, contents: Sequence[Content], job: WriteJob) -> bytes:
        """Write one file, checked against its grammar or schema.

        `contents` has more than one item only if `route` lets them share a file.
        """

    def documents(self) -> dict[str, str]:
        """Return the name of this format's document for each `DocumentKind` that it supports."""
        return {DocumentKind.SCHEDULE: self.title}

    def prepare(self, content: Content, job: WriteJob) -> Sequence[Content]:
        """Adapt the content to the format and the partner before it is written.

        The result may be several contents, or content of another kind.
        """
        if DocumentKind.of(content) not in self.documents():
            message = f"{self.name} has no document for this {title(content)}"
            raise job.report.stop("cannot-hold", message, content.place)
        content = directory.convert_ids(content, job.options, job.options.ids, areas=IdKind.EIC)
        return [
            self.apply_partner_settings(content, job) if isinstance(content, Schedule) else content
        ]

    def apply_partner_settings(self, schedule: Schedule, job: WriteJob) -> Schedule:
        """Convert a schedule to the partner's signs, unit, resolution and decimals."""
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
        return measure.convert(schedule, measure.from_options(schedule, options), options, report)

    def can_mark_unstated_direction(
        self, series: Series, schedule: Schedule, options: Options
    ) -> bool:
        """Return whether a reader could tell that this series does not state its direction."""
        return False

    def is_always_verified(self, content: Content, options: Options) -> bool:
        """Return whether output is always verified, because the user's own code produces it."""
        return bool(options.template and self.has_templates)

    def route(self, content: Content, options: Options) -> Hashable | None:
        """Return a key that is equal for messages that may share a file, or None to share none."""
        return None

    def stated_fields(self, content: Content, options: Options) -> frozenset[str]:
        """Return the fields that the document states, as opposed to those a reader assumes."""
        holds = self.shape(content, options).holds
        return holds | {"kind"} if "type" in holds else holds

    def default_target(self, content: Content, options: Options) -> str:
        """Return the name of the format to translate to when the user names none."""
        return DEFAULT_TARGET

    def as_text(self, data: bytes, options: Options) -> str:
        """Return this format's output as text, for inclusion in a JSON report."""
        return data.decode("utf_8")
