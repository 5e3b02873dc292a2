"""Writes a family of XML documents: the kind of message picks the document."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from gateway import resources
from gateway.adapt import directory, kinds, measure
from gateway.adapt.fit import Shape
from gateway.adapt.signs import split_signs
from gateway.mappers.base import Job
from gateway.mappers.xml import table, writer
from gateway.mappers.xml.build import NO_ESS_UNIT, REQUEST_ATTRIBUTES
from gateway.mappers.xml.table import Dialect
from gateway.model import flows
from gateway.model.answers import VERDICT_CODES, Acknowledgement, Attribute, Request
from gateway.model.compare import label
from gateway.model.messages import Content
from gateway.model.options import Options, SettingsError
from gateway.model.parties import Id, own_number
from gateway.model.quantities import product_of
from gateway.model.schedule import Reason, Schedule, Series
from gateway.xmlio import schemas

_MOST_POSITIONS = 999_999


class XmlFormat:
    def __init__(self, name: str) -> None:
        self.name = name
        self.title: str = table.family(name)["title"]

    def documents(self) -> dict[str, str]:
        found = {kind: table.dialect(self.name, kind) for kind in table.KINDS}
        others = {"confirmation": found["schedule"], "anomaly": found["acknowledgement"]}
        return {kind: str(dialect or others.get(kind) or "") for kind, dialect in found.items()}

    def _own(self, kind: str, options: Options) -> Dialect | None:
        return table.dialect(self.name, kind, not options.xsd if options.extensions is None else options.extensions)

    def _dialect(self, content: Content, options: Options) -> Dialect:
        if isinstance(content, Schedule):
            wanted = [
                "anomaly" if content.kind == "anomaly" else "confirmation" if content.is_confirmation else "",
                "schedule",
            ]
        else:
            wanted = ["request" if isinstance(content, Request) else "acknowledgement"]
        dialect = next(filter(None, (self._own(kind, options) for kind in wanted)), None)
        if not dialect:
            raise SettingsError(f"the table of {self.name} has no {wanted[-1]} document")
        return dialect

    def prepare(self, content: Content, job: Job) -> list[Content]:
        content = directory.rename(content, job.options, job.options.ids, "eic")
        if isinstance(content, Acknowledgement):
            return [self._answer(content, job)]
        if isinstance(content, Request):
            required = "process" in self._dialect(content, job.options).fields
            return [replace(content, process=content.process or "A17") if required else content]
        own = {"anomaly": "anomaly", "rejection": "confirmation"}.get(content.kind)
        if own and not self._own(own, job.options):
            answers = kinds.as_answers(content, job.report)  # XML has no "with reserve", and A01 would say too much
            return [self._answer(replace(one, verdict="partial") if one.reserved else one, job) for one in answers]
        return [self._schedule(content, job)]

    def _answer(self, answer: Acknowledgement, job: Job) -> Acknowledgement:
        answer = kinds.without_syntax(answer)
        if not (code := VERDICT_CODES.get(answer.verdict)):
            found = f"this answer says {answer.verdict!r} of the message, which is neither an acceptance nor a refusal"
            raise job.report.stop("cannot-hold", found, answer.place, "Wait for the APERAK that gives the verdict.")
        # One verdict, and first. Another verdict's code may stand only as text.
        verdicts = [reason for reason in answer.reasons if reason.code == code] or [Reason(code)]
        others = [
            Reason("999", str(reason)) if reason.code in VERDICT_CODES.values() else reason
            for reason in answer.reasons
            if reason.code != code and (reason.text or reason.code not in VERDICT_CODES.values())
        ]
        series = tuple(
            replace(one, reasons=one.reasons or (Reason("A21" if one.intervals and code != "A02" else "A20"),))
            for one in answer.faulty_series
        )
        return replace(answer, reasons=(*verdicts, *others), faulty_series=series)

    def _schedule(self, schedule: Schedule, job: Job) -> Schedule:
        options, report = job.options, job.report
        dialect, kind = self._dialect(schedule, options), schedule.kind
        if schedule.adds and "process" not in dialect.fields:
            found = f"{dialect} cannot say that values are added to the standing program"
            raise report.stop("cannot-hold", found, schedule.place, "Choose energinet-v2 or a CIM format.")
        if options.signs == "split":
            schedule = split_signs(schedule, report)
        schedule = measure.convert(schedule, measure.asked(schedule, options), options, report)
        if dialect.kind == "confirmation":
            schedule = replace(
                schedule,
                id=own_number(schedule.id, schedule.version),
                reasons=schedule.reasons or (Reason("A07" if kind == "inconsistent" else "A06"),),
            )
        elif dialect.kind == "schedule":
            # Without reasons, the type alone must tell a fiat from an inconsistent program.
            type_ = {"inconsistent": "A07", "fiat": "A08", "update-confirmed": "A08"}.get(kind, schedule.type)
            version = max(
                [schedule.version, *(series.version for series in schedule.series if schedule.is_confirmation)]
            )
            schedule = replace(schedule, type=type_, process=schedule.process or "A17", version=version)
        domain = schedule.domain or (Id.of(options.domain) if options.domain and "domain" in dialect.fields else None)
        process = self._recode(schedule.process, dialect, job)
        return replace(
            schedule,
            domain=domain,
            process=process,
            series=tuple(self._series(one, dialect, job) for one in schedule.series),
        )

    def _series(self, series: Series, dialect: Dialect, job: Job) -> Series:
        if resources.codes("units", job.options).get(series.unit) == "" and series.written_unit == series.unit:
            if not dialect.has_extensions:
                job.report.add(
                    "cannot-hold", f"{label(series)} is in {series.unit}, which ESS has no code for", series.place
                )
            series = replace(series, unit=NO_ESS_UNIT)
        business_type = self._recode(series.business_type, dialect, job) or ""
        too_long = any(len(period.values) > _MOST_POSITIONS for period in series.periods)
        if (
            series.product
            and series.aggregation
            and business_type == series.business_type
            and not (too_long or series.imposed)
        ):
            return series
        return replace(
            series,
            business_type=business_type,
            product=series.product or product_of(series.unit),
            aggregation=series.aggregation or series.usual_aggregation,
            reasons=series.reasons or ((Reason("A30"),) if series.imposed else ()),
            periods=tuple(period for chunk in flows.chunks(series.periods, _MOST_POSITIONS) for period in chunk),
        )

    def _recode(self, code: str | None, dialect: Dialect, job: Job) -> str | None:
        new = resources.codes(dialect.recode, job.options).get(code or "") if dialect.recode else None
        if new and new != code:
            job.report.add(
                "recoded",
                f"{dialect} has no code {code}, and gets {new}",
                hint=f"Change it under codes.{dialect.recode}.",
            )
        return new or code

    def shape(self, content: Content, options: Options) -> Shape:
        return _shape(self._dialect(content, options))

    def route(self, content: Content, options: Options) -> object:
        return None

    def write(self, contents: Sequence[Content], job: Job) -> bytes:
        (content,) = contents
        options, dialect = job.options, self._dialect(content, job.options)
        if isinstance(content, Request):
            known = [(name, getattr(content, field)) for name, field in REQUEST_ATTRIBUTES.items()]
            listed = [
                Attribute(name, value if isinstance(value, Id) else Id(str(value), ""))
                for name, value in known
                if value
            ]
            content = replace(content, attributes=(*listed, *content.attributes))
        data = writer.write(content, dialect, job)
        job.report.stop_if_failed()
        schema = dialect.schema(options)
        for message, locate in schemas.load(schema, options.engine).faults_in(data, schema == dialect.xsd):
            path = locate().path
            number = re.search(r"^/\w+/\w*(?:Series|Confirmation|Anomaly)\w*(?:\[([0-9]+)\])?", path)
            series = content.series if isinstance(content, Schedule) and not content.imposed else ()
            source = series[int(number[1] or 1) - 1] if number and series else content
            job.report.add("invalid-output", f"the output breaks {schema.name}, at {path}: {message}", source.place)
        job.report.stop_if_failed()
        return data


@lru_cache(64)
def _shape(dialect: Dialect) -> Shape:
    holds = {*dialect.fields, "verdict"}
    if "series.periods.step" in holds:
        holds = {*holds, "series.periods.start"} - {"series.periods.interval", "series.periods.position"}
    holds |= {"confirmation": {"version"}, "anomaly": {"type"}}.get(dialect.kind, set())
    if "attributes" in holds:
        holds |= {*REQUEST_ATTRIBUTES.values()}
    return Shape(dialect.family, frozenset(holds), {path: size for path, size in dialect.fields.items() if size}, {})
