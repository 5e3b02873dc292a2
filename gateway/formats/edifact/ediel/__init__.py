"""The Nordic DELFOR (EDIEL2)."""

from dataclasses import replace

from gateway.adapt import directory, measure
from gateway.adapt.signs import split_signs
from gateway.formats.base import WriteJob
from gateway.formats.edifact import delfor
from gateway.formats.edifact.ediel import meaning
from gateway.formats.edifact.format import EdifactFormat
from gateway.formats.edifact.mapper import Mapper
from gateway.model.code_tables import ProcessMeaning
from gateway.model.kinds import Versioning
from gateway.model.schedule import Schedule


class Ediel(EdifactFormat):
    name = "ediel"
    title = "Nordic EDIFACT (Ediel)"
    versioning = Versioning.BY_REFERENCE
    has_serial_ids = True

    guide_name = "ediel"
    association = "EDIEL2"

    def load_delfor(self) -> Mapper[Schedule]:
        from gateway.formats.edifact.ediel import reading, writing

        return Mapper("ediel", reading.read, writing.shape, writing.view)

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
        if not schedule.series:  # Ediel guide, 7, SG 4
            message = "the schedule has no series, and Ediel needs at least one"
            raise report.stop("cannot-hold", message, schedule.place)
        schedule = directory.rename(schedule, options, options.ids)
        if options.signs == "split":
            schedule = split_signs(schedule, report, sides_only=True)
        schedule = directory.with_known_ids(schedule, options)
        schedule = measure.convert(schedule, measure.asked(schedule, options), options, report)
        return [replace(schedule, series=meaning.as_written(schedule.series, options))]
