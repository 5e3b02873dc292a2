"""Reads an EDIFACT file into messages, and writes `edine` and `ediel`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

from gateway import resources
from gateway.adapt import directory, kinds
from gateway.adapt.fit import Shape
from gateway.edifact import guide, seal, times
from gateway.edifact.envelope import EnvelopeReader, RawMessage
from gateway.edifact.grammar import Walker, check_tags
from gateway.mappers.base import Check, Job
from gateway.mappers.edi import shared
from gateway.model.answers import Acknowledgement, Request
from gateway.model.findings import Finding, Report, errors
from gateway.model.messages import Content, Message
from gateway.model.options import Options
from gateway.model.parties import Id
from gateway.model.schedule import Schedule
from gateway.model.times import AMSTERDAM

GUIDES = ("edine", "ediel", "aperak", "contrl", "reqdoc")


def _mapper(name: str) -> Any:
    """A guide's table, mapper and template share its name."""
    return import_module(f"gateway.mappers.edi.{name}")


def read(data: bytes, options: Options, check: Check, fast: bool = True) -> Iterator[Message]:
    """`check` is run on each message that could be read."""
    reader, limits = EnvelopeReader(data, options), options.limits
    found: dict[int, list[Message]] = {}
    points = faults = 0
    for raw in reader:
        name = "edine" if raw.envelope.identifier[4:5] == ("EDINE1",) else "ediel"
        content, count = _read_message(raw, options, fast)
        points += count
        faults += len(errors(raw.report.findings))
        past = "points" if points > limits.points else "findings" if faults > 100 * limits.findings else None
        with raw.report as report:
            if past:
                hint = f"The rest of the file was not read. If it is sound, raise limits.{past}."
                raise report.stop("limit", f"the file has too many {past} (limits.{past})", raw.block.place, hint)
            if content and not report.unreadable:
                check(content, name, report)
        raw.segments.clear()
        found.setdefault(id(raw.interchange), []).append(
            Message(name, tuple(raw.report.findings), content, raw.envelope)
        )
        if past:
            with raw.interchange.report as report:
                report.add("limit", "the interchange was not read to its end", raw.block.place)
            break
    for interchange in reader.interchanges:
        common = tuple(interchange.report.findings)
        for message in found.get(id(interchange)) or [Message("ediel", (), None, interchange.envelope)]:
            yield replace(message, findings=message.findings + common) if common else message


def _read_message(raw: RawMessage, options: Options, fast: bool) -> tuple[Content | None, int]:
    identifier = raw.envelope.identifier
    name = next((name for name in GUIDES if guide.reads(name, identifier)), None)
    if not name:
        with raw.report as report:
            if identifier[:1] == ("DELFOR",):
                found = f"{':'.join(identifier)} is a DELFOR of another trade; expected EDINE1 or EDIEL2, of D:96A"
                report.add("unsupported-message", found, lambda: raw.block.place(0, 3))
            elif identifier:
                found = f"there is no guide for {':'.join(identifier)}: only its envelope and syntax were checked"
                report.add("no-guide", found, lambda: raw.block.place(0, 3))
            check_tags(raw)
        return None, 0
    walker, content = Walker(raw, guide.load(name), fast), None
    with raw.report:
        walker.walk()
    with raw.report as report:
        content = _mapper(name).read(shared.Reading(walker.root, raw.envelope, options, report))
    if content is None:
        # Too many faults: read the header alone, for the answer, and keep its faults to ourselves.
        walker.root.children.pop("NAD", None)
        with Report(cap=10_000) as quiet:
            content = _mapper(name).read(shared.Reading(walker.root, raw.envelope, options, quiet))
    return content, walker.points


class EdifactFormat:
    def __init__(self, name: str) -> None:
        self.name = name
        self.title = {"edine": "Dutch EDIFACT (EDINE)", "ediel": "Nordic EDIFACT (Ediel)"}[name]

    def documents(self) -> dict[str, str]:
        delfor = "DELFOR " + {"edine": "EDINE1", "ediel": "EDIEL2"}[self.name]
        return {
            "schedule": delfor,
            "confirmation": delfor,
            "anomaly": "APERAK 45",
            "acknowledgement": "APERAK, CONTRL",
            "request": "REQDOC",
        }

    def _guide(self, content: Content) -> str:
        if isinstance(content, Acknowledgement):
            return "contrl" if content.syntax else "aperak"
        return "reqdoc" if isinstance(content, Request) else self.name

    def prepare(self, content: Content, job: Job) -> list[Content]:
        if content.created.second:
            job.report.add(
                "not-carried",
                f"EDIFACT has no place for the seconds of {content.created:%H:%M:%S}",
                content.place,
                "Nothing.",
            )
        if isinstance(content, Schedule) and content.kind not in ("anomaly", "rejection"):
            return [kinds.without_versions(part) for part in _mapper(self.name).prepare(content, job)]
        parts: Sequence[Content] = kinds.as_answers(content, job.report) if isinstance(content, Schedule) else [content]
        ids = "gln" if self.name == "edine" else job.options.ids
        return [kinds.without_versions(directory.rename(part, job.options, ids, None)) for part in parts]

    def shape(self, content: Content, options: Options) -> Shape:
        shape: Shape = _mapper(self._guide(content)).shape(content, options)
        return shape

    def route(self, content: Content, options: Options) -> object:
        return self._address(content, options).route

    def _address(self, content: Content, options: Options) -> seal.Address:
        def address(setting: str | None, name: Id) -> tuple[str, ...]:
            name = Id.of(setting) if setting else name
            qualifier = resources.code_for("address_schemes", name.scheme, options) or "ZZ"
            return tuple(name.value.split(":")) if setting and ":" in setting else (name.value, qualifier)

        sender = address(options.unb_sender, content.sender.id)
        receiver = address(options.unb_receiver, content.receiver.id)
        syntax = content.syntax if isinstance(content, Acknowledgement) else None
        if syntax and not content.sender.id.scheme:  # our own answer goes back the way that the interchange came
            receiver, sender = syntax.names
        offset = shared.offset_for(content, options, AMSTERDAM if self.name == "edine" else None)
        return seal.Address(
            sender, receiver, content.test, options.request_contrl and not syntax, times.stamp(content.created, offset)
        )

    def write(self, contents: Sequence[Content], job: Job) -> bytes:
        from gateway.edifact.render import render  # Jinja is slow to import, and reading does not need it

        options, report = job.options, job.report
        common = {"association": resources.codes("associations", options)[self.name]}
        messages = [
            render(self._guide(one), _mapper(self._guide(one)).view(one, job) | common, options, report, one.place)
            for one in contents
        ]
        report.stop_if_failed()
        data = seal.seal(messages, self._address(contents[0], options), options, job.context, report)
        del messages
        for fault in self._faults(data, contents, options):
            found = f"the {self.name} output is faulty: {fault.message} ({fault.place})"
            report.add("invalid-output", found, contents[0].place, "Check the template." if options.template else "")
        report.stop_if_failed()
        return data

    def _faults(self, data: bytes, contents: Sequence[Content], options: Options) -> list[Finding]:
        """Reads our own output as a partner would, with no tolerance."""
        reader, findings = EnvelopeReader(data, Options(limits=options.limits)), []
        for number, raw in enumerate(reader):
            with raw.report:
                Walker(raw, guide.load(self._guide(contents[number % len(contents)]))).walk()
            findings += raw.report.findings
        findings += [found for interchange in reader.interchanges for found in interchange.report.findings]
        return [found for found in findings if found.severity == "error" or found.code == "envelope-format"][:10]
