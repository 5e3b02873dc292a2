"""The `edine` format: the Dutch DELFOR (EDINE1). markets/nl interprets its lines."""

from dataclasses import replace

from gateway.adapt import directory, meaning
from gateway.formats.base import WriteJob
from gateway.formats.edifact import delfor
from gateway.formats.edifact.edine import reading, uses, writing
from gateway.formats.edifact.format import EdifactFormat
from gateway.formats.edifact.mapper import Mapper
from gateway.markets.nl import days
from gateway.markets.nl.market import AMSTERDAM, NETHERLANDS, is_dutch
from gateway.markets.titles import title
from gateway.model.codes import Kind, ProcessType, Versioning
from gateway.model.messages import Content
from gateway.model.parties import Id, IdKind
from gateway.model.schedule import Family, Schedule, Series
from gateway.options import Options
from gateway.options.code_tables import ProcessMeaning, header_codes


class Edine(EdifactFormat):
    """The Dutch EDIFACT format."""

    name = "edine"
    title = "Dutch EDIFACT (EDINE)"
    versioning = Versioning.BY_DAY
    names_requests = True
    decimals = 0

    delfor = Mapper("edine", reading.read, writing.shape, writing.view)
    guide_name = "edine"
    association = "EDINE1"
    zone = AMSTERDAM
    party_ids = IdKind.GLN

    def prepare_delfor(self, schedule: Schedule, job: WriteJob) -> list[Schedule]:
        schedule = _as_program_or_update(schedule, job)
        areas = IdKind.GLN if schedule.kind == Kind.CAPACITY else None
        schedule = directory.convert_ids(schedule, job.options, self.party_ids, areas)
        _check_expressible(schedule, job)
        if schedule.kind == Kind.TRANSPORT_FORECAST:
            series = (_without_counterparty(line, schedule.owner, job) for line in schedule.series)
            schedule = replace(schedule, series=tuple(series))
            if not job.options.grid_sign and any(
                line.family == Family.GRID for line in schedule.series
            ):
                meaning.refuse_unstated(schedule.series[0], schedule, "writing one", job.report)
        return days.split_by_day(schedule, job.options, job.report)

    def can_mark_unstated_direction(
        self, series: Series, schedule: Schedule, options: Options
    ) -> bool:
        """Return whether to accept a series whose meaning is not stated.

        A T-program carries such a series, unless grid_sign is set. Any other kind of message
        refuses it later, with a hint that gives the [[series]] entry to add.
        """
        return schedule.kind != Kind.TRANSPORT_FORECAST or not options.grid_sign

    def stated_fields(self, content: Content, options: Options) -> frozenset[str]:
        """Add the fields that have no element, but follow from BGM, the parties and the lines."""
        fields = super().stated_fields(content, options)
        if isinstance(content, Schedule):
            return fields | {"kind", "domain", "series.family", "series.metering_point"}
        return fields


def _as_program_or_update(schedule: Schedule, job: WriteJob) -> Schedule:
    """Decide whether the values replace the program or are added to it, as BGM must say which."""
    process = delfor.process_meaning(schedule, job.options)
    if process == ProcessMeaning.PROGRAM:
        return delfor.as_whole_program(schedule, job.report)
    is_first_update = process == ProcessMeaning.FIRST_UPDATE and schedule.version == 1
    if process == ProcessMeaning.UPDATE or is_first_update:
        return replace(schedule, process=ProcessType.INTRADAY_INCREMENTS)
    if schedule.kind in (Kind.TRANSPORT_FORECAST, Kind.CAPACITY) and not process:
        return schedule
    delfor.report_unknown_process(schedule, job.report)
    return schedule


def _without_counterparty(series: Series, owner: Id, job: WriteJob) -> Series:
    """Drop a series' counterparty, because a line of a T-program names only the sender."""
    others = {series.in_party, series.out_party} - {owner, None}
    if len(others) != 1 or owner not in (series.in_party, series.out_party):
        return series
    message = f"a T-program names no party but its sender, so {series.label} loses {others.pop()}"
    job.report.add(
        "recoded", message, series.place, "No action is needed unless the receiver needs it."
    )
    if series.in_party == owner:
        return replace(series, out_party=None, out_area=None)
    return replace(series, in_party=None, in_area=None)


def _check_expressible(schedule: Schedule, job: WriteJob) -> None:
    """Refuse a schedule that a Dutch DELFOR cannot express."""
    report, kind, place = job.report, schedule.kind, schedule.place
    if schedule.domain and not is_dutch(schedule, job.options):
        message = f"the domain is {schedule.domain}, and edine is only for {NETHERLANDS}"
        raise report.stop("cannot-hold", message, place, "Choose an XML format, or ediel.")
    codes = header_codes(kind, job.options) if kind in uses.USES else None
    roles = schedule.sender.role, schedule.receiver.role
    if codes and schedule.sender.role == codes.receiver_role != codes.sender_role:
        message = (
            f"this goes from role {roles[0]} to {roles[1]}, "
            f"and a Dutch {title(schedule)} goes the other way"
        )
        raise report.stop("cannot-hold", message, place, "Choose an XML format.")
    if schedule.adds and kind not in (Kind.UPDATE, Kind.UPDATE_CONFIRMATION):
        message = f"edine has no {title(schedule)} whose values are added"
        raise report.stop("cannot-hold", message, place)
    if kind == Kind.INTERIM_CONFIRMATION and writing.kind_as_read(schedule, job.options) != kind:
        raise report.stop(
            "cannot-hold",
            "with these addresses in UNB, this V-program would be read as an E-program",
            place,
            "Name the confirmed message, or leave unb_sender unset.",
        )
    for series in schedule.series:
        if not series.active:
            measure = series.currency or series.unit
            message = f"{series.label} is no plain power or energy ({measure})"
            report.add("cannot-hold", message, series.place)
    report.stop_unless_only_settings_missing()
