"""The base of `edine` and `ediel`: reads and writes EDIFACT files, and selects the mappers."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, assert_never

from gateway.adapt import directory
from gateway.adapt.acknowledgements import REPORTS, as_acknowledgements
from gateway.adapt.fit import Shape
from gateway.findings import Finding, Report, errors
from gateway.findings.catalogue import Severity
from gateway.findings.remedies import OWN_FORMAT
from gateway.formats.base import DocumentKind, Format, ReadJob, WriteJob
from gateway.formats.edifact.aperak import APERAK
from gateway.formats.edifact.contrl import CONTRL
from gateway.formats.edifact.mapper import Mapper, Parsed
from gateway.formats.edifact.parties import address_of
from gateway.formats.edifact.reqdoc import REQDOC
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import Kind
from gateway.model.ids import versioned_id
from gateway.model.messages import Content, Message, Request
from gateway.model.schedule import Schedule
from gateway.options import Limits, Options
from gateway.options.code_tables import CodeTable
from gateway.syntax.edifact import guide, writing
from gateway.syntax.edifact.characters import CODECS
from gateway.syntax.edifact.envelope import EnvelopeReader, Interchange, RawMessage
from gateway.syntax.edifact.grammar import Walker, check_tags
from gateway.syntax.edifact.spelling import Spelling
from gateway.syntax.edifact.writing import write_interchange
from gateway.syntax.sniffing import Opening

# Reading: first the envelope, then each message's grammar and its mapper.

_FILE_ERRORS_FACTOR = 100  # a file may have this many times limits.findings errors
# In a directory other than D.96A, these may be legal. An APERAK's verdict is read despite them.
_LAYOUT_FAULTS = (
    *("unexpected-segment", "too-many-segments", "too-many-elements", "too-long"),
    *("missing-element", "repeated-value", "bad-code"),
)


_MISSING_SEGMENT_FAULTS = (
    "missing-value",
    "missing-segment",
    "stray-quantity",
    "bad-code",
    "direction",
)


class FormatChoice(NamedTuple):
    """The format that a message belongs to, and its mapper if there is a guide for it."""

    format: str
    mapper: Mapper[Any] | None  # the type of content depends on the message
    spelling: "Spelling | None" = None


FormatChooser = Callable[
    [tuple[str, ...], str], FormatChoice
]  # takes UNH's identifier and the text


def read_messages(data: bytes, job: ReadJob, claim: FormatChooser) -> Iterator[Message]:
    """Read an EDIFACT file, and yield its messages.

    The whole file is read first, because a fault in an envelope may appear only at its end.
    """
    reader = EnvelopeReader(data, job.options)
    messages: dict[Interchange, list[Message]] = {}
    points = faults = 0
    for raw in reader:
        format_name, mapper, spelling = claim(raw.envelope.identifier, raw.text)
        content = None
        if spelling:
            raw.text = spelling.to_guide(raw.text)
        if mapper:
            walker = Walker(raw, guide.load(mapper.name), job.fast)
            content = _read_content(raw, walker, mapper, job)
            points += walker.points
            if raw.envelope.message_type == "DELFOR" and raw.report.findings:
                _add_qualifier_hints(raw.report, walker.unknown_keys, spelling)
        else:
            _check_without_guide(raw)
        raw.text = ""
        faults += len(errors(raw.report.findings))
        limit = _exceeded_limit(points, faults, job.options.limits)
        if limit:
            _report_limit(raw, limit)
        message = Message(format_name, tuple(raw.report.findings), content, raw.envelope)
        messages.setdefault(raw.interchange, []).append(message)
        if limit:
            break
    for interchange in reader.interchanges:
        envelope_findings = tuple(interchange.report.findings)
        if interchange not in messages:
            yield Message(claim((), "").format, envelope_findings, None, interchange.envelope)
        for message in messages.get(interchange, ()):
            yield replace(message, findings=message.findings + envelope_findings)


def _read_content(
    raw: RawMessage, walker: Walker, mapper: Mapper[Content], job: ReadJob
) -> Content | None:
    if walker.uses_other_directory:
        raw.report.treat_as_warnings(_LAYOUT_FAULTS, "The guide here is for directory D.96A.")
    with raw.report:
        walker.walk()
    parsed = Parsed(walker.root, raw.envelope, job.options, raw.report)
    with raw.report:
        return mapper.read(parsed)
    # There were too many faults. Read only the header again, so that a rejection can be sent.
    for key in ("NAD", "NAD+XX"):
        walker.root.children.pop(key, None)
    with Report(cap=10_000) as discarded:
        return mapper.read(parsed._replace(report=discarded))
    return None


def _add_qualifier_hints(
    report: Report, unknown_keys: list[str], spelling: "Spelling | None"
) -> None:
    """Add hints to a DELFOR's findings, and reword them with the partner's qualifiers.

    A segment that is reported missing may be present under another qualifier.
    """
    for index, finding in enumerate(report.findings):
        message, hint = finding.message, finding.hint
        similar_keys = [
            key for key in unknown_keys if key[:3] in message or finding.code == "direction"
        ]
        if (
            similar_keys
            and finding.severity == Severity.ERROR
            and finding.code in _MISSING_SEGMENT_FAULTS
        ):
            finding = replace(finding, remedy=OWN_FORMAT, is_tolerable=False)
            hint = (
                f"If {similar_keys[0]} is the partner's own qualifier, `gateway suggest FILE` "
                "writes a format."
            )
        if spelling:
            message, hint = spelling.reword_finding(message), spelling.reword_finding(hint)
        report.findings[index] = replace(finding, message=message, hint=hint)


def _check_without_guide(raw: RawMessage) -> None:
    identifier, place = ":".join(raw.envelope.identifier), raw.block.at(0, element=3)
    with raw.report as report:
        if raw.envelope.message_type == "DELFOR":
            is_whole = len(raw.envelope.identifier) >= 4
            problem = "is another industry's DELFOR" if is_whole else "names no directory and guide"
            message = f"{identifier} {problem}; expected EDINE1 or EDIEL2, of D:96A"
            report.add("unsupported-message", message, place)
        elif identifier:
            message = (
                f"there is no guide for {identifier}: only its envelope and syntax were checked"
            )
            report.add("no-guide", message, place)
        check_tags(raw)


def _exceeded_limit(points: int, faults: int, limits: Limits) -> str | None:
    if points > limits.points:
        return "points"
    return "findings" if faults > _FILE_ERRORS_FACTOR * limits.findings else None


def _report_limit(raw: RawMessage, limit: str) -> None:
    with raw.report as report:
        hint = f"The rest of the file was not read. If it is sound, raise limits.{limit}."
        message = f"the file has too many {limit} (limits.{limit})"
        report.add("limit", message, raw.block.place, hint)
    with raw.interchange.report as report:
        report.add("limit", "the interchange was not read to its end", raw.block.place)


# EDIFACT has no version numbers, so each version of a message gets its own id.


def without_versions(content: Content) -> Content:
    """Fold each version into its id, for the message and the one that it answers or confirms."""
    match content:
        case Schedule():
            confirms = content.confirms and versioned_id(content.confirms, content.confirms_version)
            message_id = versioned_id(content.id, content.version)
            return replace(content, id=message_id, confirms=confirms, confirms_version=None)
        case Acknowledgement() if content.answers:
            acknowledged = versioned_id(content.answers, content.answers_version)
            return replace(content, answers=acknowledged, answers_version=None)
        case Acknowledgement() | Request():
            return content
    assert_never(content)


_MAX_OUTPUT_FAULTS = 10


# The mappers of all message types except DELFOR.
_OTHER_MAPPERS: dict[Kind, Mapper[Any]] = {
    Kind.ACKNOWLEDGEMENT: APERAK,
    Kind.CONTRL: CONTRL,
    Kind.REQUEST: REQDOC,
}


class EdifactFormat(Format):
    """An EDIFACT format. A subclass supplies the DELFOR, and the other message types are shared."""

    suffix = ".edi"
    media_type = "application/edifact"
    has_envelope = True
    has_templates = True
    maps_codes = True
    is_packaged = True

    delfor: Mapper[Schedule]
    guide_name: str  # of its DELFOR
    spelling: Spelling | None = None  # set for a user-defined DELFOR
    association: str  # UNH 0057 of its DELFOR
    zone: str | None = None  # the time zone of its offsets, unless the partner sets another
    party_ids: str | None = None  # the IdKind that it requires, whatever the partner sets

    @abstractmethod
    def prepare_delfor(self, schedule: Schedule, job: WriteJob) -> list[Schedule]:
        """Adapt a schedule to this format's DELFOR. The result may be several schedules."""

    def claims(self, identifier: tuple[str, ...]) -> bool:
        """Return whether a message with this UNH is in this format, if no partner decides it."""
        return identifier[4:5] == (self.association,)

    def matches_delfor(self, identifier: tuple[str, ...]) -> bool:
        if self.spelling and self.spelling.identifier:
            return identifier == self.spelling.identifier
        return guide.covers(self.guide_name, identifier)

    def mapper_for_identifier(self, identifier: tuple[str, ...]) -> Mapper[Any] | None:
        """Return the mapper for a UNH identifier, or None if no guide covers it."""
        if self.matches_delfor(identifier):
            return self.delfor
        mappers = _OTHER_MAPPERS.values()
        return next((mapper for mapper in mappers if guide.covers(mapper.name, identifier)), None)

    def _mapper_for(self, content: Content) -> Mapper[Any]:
        return self.delfor if isinstance(content, Schedule) else _OTHER_MAPPERS[content.kind]

    def documents(self) -> dict[str, str]:
        identifier = self.spelling and self.spelling.identifier
        delfor = ":".join(identifier) if identifier else f"DELFOR {self.association}"
        return {
            DocumentKind.SCHEDULE: delfor,
            DocumentKind.CONFIRMATION: delfor,
            DocumentKind.ANOMALY_REPORT: "APERAK 45",
            DocumentKind.ACKNOWLEDGEMENT: "APERAK, CONTRL",
            DocumentKind.REQUEST: "REQDOC",
        }

    def detect(self, opening: Opening) -> bool:
        return opening.is_edifact

    def read(self, data: bytes, job: ReadJob) -> Iterable[Message]:
        return read_messages(data, job, partial(choose_format, job))

    def prepare(self, content: Content, job: WriteJob) -> Sequence[Content]:
        if content.created.second:
            message = f"EDIFACT cannot carry the seconds of {content.created:%H:%M:%S}"
            job.report.add("not-carried", message, content.place, "No action is needed.")
        parts: Sequence[Content] = [content]
        if isinstance(content, Schedule):
            if content.kind not in REPORTS:
                return list(map(without_versions, self.prepare_delfor(content, job)))
            parts = as_acknowledgements(content, job.report)
        ids = self.party_ids or job.options.ids
        return [without_versions(directory.convert_ids(part, job.options, ids)) for part in parts]

    def shape(self, content: Content, options: Options) -> Shape:
        return self._mapper_for(content).shape(content, options)

    def stated_fields(self, content: Content, options: Options) -> frozenset[str]:
        """Return the fields that the format states. The version is only a part of the id."""
        return super().stated_fields(content, options) - {"version"}

    def route(self, content: Content, options: Options) -> Hashable:
        return address_of(content, options, self.zone).route

    def as_text(self, data: bytes, options: Options) -> str:
        return data.decode(CODECS[options.charset])

    def write(self, contents: Sequence[Content], job: WriteJob) -> bytes:
        options, report = job.options, job.report
        messages = [self._render(content, job) for content in contents]
        report.stop_if_failed()
        address = address_of(contents[0], options, self.zone)
        data = write_interchange(messages, address, options, job.context, report)
        hint = "Check the template." if options.template else ""
        for fault in self._faults_of_output(data, contents, options)[:_MAX_OUTPUT_FAULTS]:
            message = f"the {self.name} output is faulty: {fault.message} ({fault.place})"
            report.add("invalid-output", message, contents[0].place, hint)
        report.stop_if_failed()
        return data

    def _render(self, content: Content, job: WriteJob) -> str:
        mapper = self._mapper_for(content)
        view = mapper.view(content, job)
        associations = CodeTable.ASSOCIATIONS.entries(job.options)
        view["association"] = associations.get(self.name) or associations[self.guide_name]
        template = writing.template_path(mapper.name, mapper is self.delfor, job.options)
        text = writing.render(template, view, job.options, job.report, content.place)
        return self.spelling.from_guide(text) if self.spelling and mapper is self.delfor else text

    def _faults_of_output(
        self, data: bytes, contents: Sequence[Content], options: Options
    ) -> list[Finding]:
        """Read the output back as a partner would, tolerating nothing, and return its faults."""
        reader, findings = EnvelopeReader(data, Options(limits=options.limits)), []
        for number, raw in enumerate(reader):
            content = contents[number % len(contents)]  # a template may have written an extra UNH
            if self.spelling and isinstance(content, Schedule):
                raw.text = self.spelling.to_guide(raw.text)
            with raw.report:
                Walker(raw, guide.load(self._mapper_for(content).name), only_checks=True).walk()
            findings += raw.report.findings
        for interchange in reader.interchanges:
            findings += interchange.report.findings
        return [
            finding
            for finding in findings
            if finding.severity == Severity.ERROR or finding.code == "envelope-format"
        ]


def choose_format(job: ReadJob, identifier: tuple[str, ...], text: str) -> FormatChoice:
    """Choose the format and mapper for a message. The partner's format is tried first."""

    def claim_of(owner: EdifactFormat) -> FormatChoice:
        mapper = owner.mapper_for_identifier(identifier)
        spelling = owner.spelling if owner.spelling and mapper is owner.delfor else None
        return FormatChoice(owner.name, mapper, spelling)

    partner_format = job.partners_format
    if isinstance(partner_format, EdifactFormat) and partner_format.mapper_for_identifier(
        identifier
    ):
        return claim_of(partner_format)
    formats = [candidate for candidate in job.formats if isinstance(candidate, EdifactFormat)]
    packaged = claim_of(next(candidate for candidate in formats if candidate.claims(identifier)))
    # A user's DELFOR may keep its parent format's UNH. Then only its qualifiers identify it.
    custom = (
        [candidate for candidate in formats if candidate.spelling] if job.options.format else []
    )
    custom = [candidate for candidate in custom if candidate.matches_delfor(identifier)]
    matching = [
        candidate
        for candidate in custom
        if candidate.spelling and candidate.spelling.is_seen_in(text)
    ]
    if matching or (custom and not packaged.mapper):
        return claim_of((matching or sorted(custom, key=_count_renamed))[0])
    return packaged


def _count_renamed(custom_format: EdifactFormat) -> int:
    return len(custom_format.spelling.renamed) if custom_format.spelling else 0
