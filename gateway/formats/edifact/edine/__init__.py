"""The Dutch DELFOR (EDINE1), in all its uses. What its lines mean is in markets/nl."""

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
        schedule = _whole_or_added(schedule, job)
        areas = IdKind.GLN if schedule.kind == Kind.CAPACITY else None
        schedule = directory.rename(schedule, job.options, self.party_ids, areas)
        _check_can_be_said(schedule, job)
        if schedule.kind == Kind.TRANSPORT_FORECAST:
            series = (_with_one_party(each, schedule.owner, job) for each in schedule.series)
            schedule = replace(schedule, series=tuple(series))
            if not job.options.grid_sign and any(
                each.family == Family.GRID for each in schedule.series
            ):
                meaning.refuse(schedule.series[0], schedule, "writing one", job.report)
        return days.by_day(schedule, job.options, job.report)

    def carries_unstated(self, series: Series, schedule: Schedule, options: Options) -> bool:
        """Return whether to let the series pass: a T-program carries it, unless grid_sign is set.

        Any other kind of message refuses it later, with a hint that spells out its [[series]].
        """
        return schedule.kind != Kind.TRANSPORT_FORECAST or not options.grid_sign

    def says(self, content: Content, options: Options) -> frozenset[str]:
        """These have no element of their own, and follow from BGM, the parties and the lines."""
        says = super().says(content, options)
        if isinstance(content, Schedule):
            return says | {"kind", "domain", "series.family", "series.metering_point"}
        return says


def _whole_or_added(schedule: Schedule, job: WriteJob) -> Schedule:
    """BGM must say whether the values replace the program or are added to it."""
    meaning = delfor.process_meaning(schedule, job.options)
    if meaning == ProcessMeaning.PROGRAM:
        return delfor.as_whole_program(schedule, job.report)
    is_first_update = meaning == ProcessMeaning.FIRST_UPDATE and schedule.version == 1
    if meaning == ProcessMeaning.UPDATE or is_first_update:
        return replace(schedule, process=ProcessType.INTRADAY_INCREMENTS)
    if schedule.kind in (Kind.TRANSPORT_FORECAST, Kind.CAPACITY) and not meaning:
        return schedule
    delfor.ask_what_the_process_means(schedule, job.report)
    return schedule


def _with_one_party(series: Series, owner: Id, job: WriteJob) -> Series:
    """A line of a T-program is the sender's alone."""
    others = {series.in_party, series.out_party} - {owner, None}
    if len(others) != 1 or owner not in (series.in_party, series.out_party):
        return series
    message = f"a T-program names no party but its sender, so {series.label} loses {others.pop()}"
    job.report.add("recoded", message, series.place, "Nothing, unless the receiver needs it.")
    if series.in_party == owner:
        return replace(series, out_party=None, out_area=None)
    return replace(series, in_party=None, in_area=None)


def _check_can_be_said(schedule: Schedule, job: WriteJob) -> None:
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
    report.stop_if_stuck()
