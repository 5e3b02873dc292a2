"""What `edine` and `ediel` have in common: everything but their DELFOR."""

from abc import abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from typing import Any

from gateway.adapt import directory
from gateway.adapt.acknowledgements import REPORTS, as_acknowledgements
from gateway.adapt.shape import Shape
from gateway.adapt.versions import without_versions
from gateway.edifact import guide, render
from gateway.edifact.charsets import CODECS
from gateway.edifact.envelope import EnvelopeReader
from gateway.edifact.grammar import Walker
from gateway.edifact.interchange import write_interchange
from gateway.edifact.spelling import Spelling
from gateway.formats.base import DocumentKind, Format, ReadJob, WriteJob
from gateway.formats.edifact import reading
from gateway.formats.edifact.addresses import address_of
from gateway.formats.edifact.aperak import APERAK
from gateway.formats.edifact.contrl import CONTRL
from gateway.formats.edifact.mapper import Mapper
from gateway.formats.edifact.reqdoc import REQDOC
from gateway.formats.sniffing import Opening
from gateway.model.catalogue import Severity
from gateway.model.code_tables import CodeTable
from gateway.model.findings import Finding
from gateway.model.kinds import Kind
from gateway.model.messages import Content, Message
from gateway.model.options import Options
from gateway.model.schedule import Schedule

_MOST_OUTPUT_FAULTS = 10


# For every message but DELFOR
_OTHER_MAPPERS: dict[Kind, Mapper[Any]] = {
    Kind.ACKNOWLEDGEMENT: APERAK,
    Kind.CONTRL: CONTRL,
    Kind.REQUEST: REQDOC,
}


class EdifactFormat(Format):
    suffix = ".edi"
    media_type = "application/edifact"
    has_envelope = True
    has_templates = True
    maps_codes = True
    is_packaged = True

    delfor: Mapper[Schedule]
    guide_name: str  # of its DELFOR
    spelling: Spelling | None = None  # of a user's own DELFOR
    association: str  # UNH 0057 of its DELFOR
    zone: str | None = None  # whose offset its times have, unless the partner has another
    party_ids: str | None = None  # the IdKind that it needs, whatever the partner asks

    @abstractmethod
    def prepare_delfor(self, schedule: Schedule, job: WriteJob) -> list[Schedule]: ...

    def claims(self, identifier: tuple[str, ...]) -> bool:
        """Whether a message with this UNH is its own, where no partner decides."""
        return identifier[4:5] == (self.association,)

    def is_its_delfor(self, identifier: tuple[str, ...]) -> bool:
        if self.spelling and self.spelling.identifier:
            return identifier == self.spelling.identifier
        return guide.covers(self.guide_name, identifier)

    def mapper_named(self, identifier: tuple[str, ...]) -> Mapper[Any] | None:
        if self.is_its_delfor(identifier):
            return self.delfor
        mappers = _OTHER_MAPPERS.values()
        return next((each for each in mappers if guide.covers(each.name, identifier)), None)

    def _mapper_for(self, content: Content) -> Mapper[Any]:
        return self.delfor if isinstance(content, Schedule) else _OTHER_MAPPERS[content.kind]

    def documents(self) -> dict[str, str]:
        own = self.spelling and self.spelling.identifier
        delfor = ":".join(own) if own else f"DELFOR {self.association}"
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
        return reading.read(data, job, partial(_claim, job))

    def prepare(self, content: Content, job: WriteJob) -> Sequence[Content]:
        if content.created.second:
            message = f"EDIFACT cannot carry the seconds of {content.created:%H:%M:%S}"
            job.report.add("not-carried", message, content.place, "Nothing.")
        parts: Sequence[Content] = [content]
        if isinstance(content, Schedule):
            if content.kind not in REPORTS:
                return list(map(without_versions, self.prepare_delfor(content, job)))
            parts = as_acknowledgements(content, job.report)
        ids = self.party_ids or job.options.ids
        return [without_versions(directory.rename(part, job.options, ids)) for part in parts]

    def shape(self, content: Content, options: Options) -> Shape:
        return self._mapper_for(content).shape(content, options)

    def says(self, content: Content, options: Options) -> frozenset[str]:
        """A version is only a part of the message's number."""
        return super().says(content, options) - {"version"}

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
        for fault in self._faults_of_output(data, contents, options)[:_MOST_OUTPUT_FAULTS]:
            message = f"the {self.name} output is faulty: {fault.message} ({fault.place})"
            report.add("invalid-output", message, contents[0].place, hint)
        report.stop_if_failed()
        return data

    def _render(self, content: Content, job: WriteJob) -> str:
        mapper = self._mapper_for(content)
        view = mapper.view(content, job)
        associations = CodeTable.ASSOCIATIONS.entries(job.options)
        view["association"] = associations.get(self.name) or associations[self.guide_name]
        template = render.template_path(mapper.name, mapper is self.delfor, job.options)
        text = render.render(template, view, job.options, job.report, content.place)
        return self.spelling.from_guide(text) if self.spelling and mapper is self.delfor else text

    def _faults_of_output(
        self, data: bytes, contents: Sequence[Content], options: Options
    ) -> list[Finding]:
        """Reads it as a partner would, with no tolerance."""
        reader, findings = EnvelopeReader(data, Options(limits=options.limits)), []
        for number, raw in enumerate(reader):
            content = contents[number % len(contents)]  # a template may have written a UNH more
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


def _claim(job: ReadJob, identifier: tuple[str, ...], text: str) -> reading.Claim:
    def claim_of(owner: EdifactFormat) -> reading.Claim:
        mapper = owner.mapper_named(identifier)
        spelling = owner.spelling if owner.spelling and mapper is owner.delfor else None
        return reading.Claim(owner.name, mapper, spelling)

    partners = job.partners_format
    if isinstance(partners, EdifactFormat) and partners.mapper_named(identifier):
        return claim_of(partners)
    formats = (each for each in job.formats if isinstance(each, EdifactFormat))
    packaged = claim_of(next(each for each in formats if each.claims(identifier)))
    # A user's DELFOR may keep its parent's UNH, and then only its qualifiers tell it.
    own = [each for each in formats if each.spelling] if job.options.format else []
    own = [each for each in own if each.is_its_delfor(identifier)]
    seen = [each for each in own if each.spelling and each.spelling.is_seen_in(text)]
    if seen or (own and not packaged.mapper):
        return claim_of((seen or sorted(own, key=_count_renamed))[0])
    return packaged


def _count_renamed(own: EdifactFormat) -> int:
    return len(own.spelling.renamed) if own.spelling else 0
