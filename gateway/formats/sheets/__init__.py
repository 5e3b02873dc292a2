"""Schedules as tables: the formats csv and xlsx. docs/sheet-reference.md lists what is accepted.

The rule for reading: anything in a sheet that could change its meaning must either be used or be
excluded by a setting. Otherwise the sheet is refused.

1. `csv_files` and `workbooks` turn a file into a grid of cells for each tab, and `reading` chooses
   the tabs. `own_sheets` reads a grid that has the gateway's block of facts (the labelled header
   values above the table), and `traders_sheets` reads any other.
2. `tabs` reads one tab. It finds the table (`tables`), its series (`lanes`, `meanings`), their
   times (`clocks`, `timeline`) and their quantities (`numbers`, `deals`).
3. `remarks` and `numbers` check the result against the titles, number formats and totals.
   `proposals` suggests the settings that would declare a refused layout.

For writing, `layout` arranges the cells, for both CSV and workbooks.
"""

from base64 import b64encode
from collections.abc import Iterable, Sequence

from gateway.adapt.fit import Shape
from gateway.formats.base import DocumentKind, Format, ReadJob, WriteJob, default_delfor_format
from gateway.formats.sheets import csv_files, layout, reading, workbooks, xlsx_writing
from gateway.model.codes import Versioning
from gateway.model.messages import Content, Message
from gateway.model.schedule import Schedule, Series
from gateway.options import Options
from gateway.syntax.sniffing import Opening


class _SheetFormat(Format):
    """What the formats csv and xlsx have in common."""

    versioning = Versioning.BY_ARRIVAL
    is_fallback = True
    is_packaged = True

    @property
    def has_versions(self) -> bool:
        return True

    @property
    def acknowledged_in(self) -> str:
        return "json"

    def documents(self) -> dict[str, str]:
        return dict.fromkeys((DocumentKind.SCHEDULE, DocumentKind.CONFIRMATION), "a sheet")

    def shape(self, content: Content, options: Options) -> Shape:
        return Shape(self.name, layout.SUPPORTED_FIELDS)

    def can_mark_unstated_direction(
        self, series: Series, schedule: Schedule, options: Options
    ) -> bool:
        return True

    def default_target(self, content: Content, options: Options) -> str:
        return default_delfor_format(content, options)


class Csv(_SheetFormat):
    """The format `csv`: a sheet as delimited text."""

    name = "csv"
    title = "A sheet as text"
    suffix = ".csv"
    media_type = "text/csv"

    def detect(self, opening: Opening) -> bool:
        if opening.is_edifact or opening.is_xml or opening.is_workbook or opening.is_json:
            return False
        return any(delimiter in opening.text for delimiter in (",", ";", "\t", "sep="))

    def read(self, data: bytes, job: ReadJob) -> Iterable[Message]:
        message = reading.read(data, csv_files.read_grids, self.name, job)
        return [message] if message.format else []  # any text with a comma is detected as CSV

    def write(self, contents: Sequence[Content], job: WriteJob) -> bytes:
        (schedule,) = contents
        assert isinstance(schedule, Schedule)
        return csv_files.write(layout.lay_out(schedule, job), job.options)


class Xlsx(_SheetFormat):
    """The format `xlsx`, which writes Excel workbooks and also reads xls and ods."""

    name = "xlsx"
    title = "An Excel workbook. It also reads xls and ods"
    suffix = ".xlsx"
    media_type = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
    is_binary = True

    def detect(self, opening: Opening) -> bool:
        return opening.is_workbook

    def read(self, data: bytes, job: ReadJob) -> Iterable[Message]:
        return [reading.read(data, workbooks.read_grids, self.name, job)]

    def write(self, contents: Sequence[Content], job: WriteJob) -> bytes:
        (schedule,) = contents
        assert isinstance(schedule, Schedule)
        return xlsx_writing.write(layout.lay_out(schedule, job), job.report)

    def as_text(self, data: bytes, options: Options) -> str:
        return b64encode(data).decode()
