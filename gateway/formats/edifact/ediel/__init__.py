"""The Nordic DELFOR (EDIEL2)."""

from dataclasses import replace

from gateway.adapt import directory, measure
from gateway.adapt.signs import split_signs
from gateway.formats.base import WriteJob
from gateway.formats.edifact import delfor
from gateway.formats.edifact.ediel import reading, writing
from gateway.formats.edifact.format import EdifactFormat
from gateway.formats.edifact.mapper import Mapper
from gateway.markets import ediel
from gateway.model.code_tables import EDIEL_ROW, ProcessMeaning, header_codes
from gateway.model.kinds import Kind, Versioning
from gateway.model.options import Options
from gateway.model.schedule import Schedule, Series


class Ediel(EdifactFormat):
    name = "ediel"
    title = "Nordic EDIFACT (Ediel)"
    versioning = Versioning.BY_REFERENCE
    has_serial_ids = True

    delfor = Mapper("ediel", reading.read, writing.shape, writing.view)
    guide_name = "ediel"
    association = "EDIEL2"

    def claims(self, identifier: tuple[str, ...]) -> bool:
        """Ediel's countries each have their own association codes, so it takes all that is left."""
        return True

    def prepare_delfor(self, schedule: Schedule, job: WriteJob) -> list[Schedule]:
        options, report = job.options, job.report
        process = delfor.process_meaning(schedule, options)
        if process == ProcessMeaning.PROGRAM:
            schedule = delfor.as_whole_program(schedule, report)
        elif process:
            message = "Ediel cannot say that values are added to the standing program"
            hint = "Choose edine, energinet-v2 or a CIM format."
            raise report.stop("cannot-hold", message, schedule.place, hint)
        elif _needs_its_process_explained(schedule, options):
            delfor.ask_what_the_process_means(schedule, report)
        if not schedule.series:  # Ediel guide, 7, SG 4
            message = "the schedule has no series, and Ediel needs at least one"
            raise report.stop("cannot-hold", message, schedule.place)
        schedule = directory.rename(schedule, options, options.ids)
        if options.signs == "split":
            schedule = split_signs(schedule, report, sides_only=True)
        schedule = directory.with_known_ids(schedule, options)
        schedule = measure.convert(schedule, measure.asked(schedule, options), options, report)
        as_written = ediel.as_written(schedule.series, options, report)
        return [replace(schedule, series=tuple(as_written))]

    def carries_unstated(self, series: Series, schedule: Schedule, options: Options) -> bool:
        is_from_ediel = schedule.kind != Kind.TRANSPORT_FORECAST
        return is_from_ediel and ediel.business_type(series, options) == series.business_type


def _needs_its_process_explained(schedule: Schedule, options: Options) -> bool:
    """Values of an unknown process may be metered ones, or ones to add."""
    is_agreed = schedule.process == header_codes(EDIEL_ROW, options).process
    is_nomination = schedule.kind == Kind.PROGRAM and not schedule.other_subject
    return is_nomination and not is_agreed and any(series.active for series in schedule.series)
