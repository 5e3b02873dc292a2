"""Schedules as tables: csv and xlsx. docs/sheet-reference.md has what is read and refused.

The rule for reading: whatever in a sheet could change its meaning is used, or is excluded by a
setting, or else the sheet is refused.

1. A file becomes a grid of cells for each tab (`csv_files`, `workbooks`), and `reading` picks the
   tabs. A grid with our block of facts is read by `own_sheets`, and any other by `traders_sheets`.
2. `tabs` reads one tab. It finds the table (`tables`), its series (`lanes`, `meanings`), their
   times (`clocks`, `timeline`) and their quantities (`numbers`, `deals`).
3. `remarks` and `checks` hold the result to the titles, formats and totals. `proposals` says how to
   declare a layout that is refused.

On the way out, `layout` says what stands where, for CSV and workbook alike.
"""

from base64 import b64encode
from collections.abc import Iterable, Sequence

from gateway.adapt.fit import Shape
from gateway.formats.base import DocumentKind, Format, ReadJob, WriteJob, delfor_for
from gateway.formats.sheets import csv_files, layout, reading, workbooks, xlsx_writing
from gateway.model.codes import Versioning
from gateway.model.messages import Content, Message
from gateway.model.schedule import Schedule, Series
from gateway.options import Options
from gateway.syntax.sniffing import Opening


class _SheetFormat(Format):
    versioning = Versioning.BY_ARRIVAL
    is_general = True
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
        return Shape(self.name, layout.HOLDS)

    def carries_unstated(self, series: Series, schedule: Schedule, options: Options) -> bool:
        return True

    def default_target(self, content: Content, options: Options) -> str:
        return delfor_for(content, options)


class Csv(_SheetFormat):
    name = "csv"
    title = "A sheet as text"
    suffix = ".csv"
    media_type = "text/csv"

    def detect(self, opening: Opening) -> bool:
        if opening.is_edifact or opening.is_xml or opening.is_workbook or opening.is_json:
            return False
        return any(delimiter in opening.text for delimiter in (",", ";", "\t", "sep="))

    def read(self, data: bytes, job: ReadJob) -> Iterable[Message]:
        message = reading.read(data, csv_files.grids, self.name, job)
        return [message] if message.format else []  # any text with a comma gets here

    def write(self, contents: Sequence[Content], job: WriteJob) -> bytes:
        (schedule,) = contents
        assert isinstance(schedule, Schedule)
        return csv_files.write(layout.lay_out(schedule, job), job.options)


class Xlsx(_SheetFormat):
    name = "xlsx"
    title = "An Excel workbook. It also reads xls and ods"
    suffix = ".xlsx"
    media_type = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
    is_binary = True

    def detect(self, opening: Opening) -> bool:
        return opening.is_workbook

    def read(self, data: bytes, job: ReadJob) -> Iterable[Message]:
        return [reading.read(data, workbooks.grids, self.name, job)]

    def write(self, contents: Sequence[Content], job: WriteJob) -> bytes:
        (schedule,) = contents
        assert isinstance(schedule, Schedule)
        return xlsx_writing.write(layout.lay_out(schedule, job), job.report)

    def as_text(self, data: bytes, options: Options) -> str:
        return b64encode(data).decode()
