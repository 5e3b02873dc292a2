"""Translates a file as `gateway translate` would, for display on a page. Nothing is stored."""

from base64 import b64encode
from collections.abc import Sequence
from typing import NamedTuple

from gateway import pipeline
from gateway.findings import Finding
from gateway.model.schedule import Schedule
from gateway.options import Context, Options
from gateway.syntax.sniffing import sniff
from gateway.views import text
from gateway.views.listing import ListingRow, SheetView, listing, sheet_of
from gateway.views.shown import MessageView, Window, message_view

_BYTES_PER_VALUE = 60  # for estimating a file's size in values, even if it cannot be read


class TrialOutput(NamedTuple):
    """One written document, as a page shows it and offers it for download."""

    title: str
    format: str
    rows: list[ListingRow]
    file_name: str
    link: str  # a data URL that contains the file
    is_text: bool


class Trial(NamedTuple):
    """A file with its findings, contents and translation, ready for a page."""

    findings: tuple[Finding, ...]
    refused: bool
    unread: bool  # whether a message could not be read, so the fault is in the file itself
    contents: list[MessageView]
    original: list[ListingRow]
    sheet: SheetView | None  # the original, if it is a sheet
    outputs: list[TrialOutput]
    all_values: str  # a data URL of all values as CSV, if the page shows only some


def run_trial(
    data: bytes,
    to: str | None,
    options: Options,
    context: Context,
    partner: pipeline.PartnerTraits,
    most_values: int | None = None,
) -> Trial:
    """Translate a file, and prepare the result for a page.

    A file with more than `most_values` values is abridged, and its values are offered as a
    download.
    """
    result = pipeline.translate(data, to, options, context, partner)
    messages = pipeline.read(data, options, partner, context)
    contents = [message.content for message in messages]
    is_sheet = messages[0].format in ("csv", "xlsx") and not messages[0].member
    schedules = [content for content in contents if isinstance(content, Schedule)]
    periods = (
        period for schedule in schedules for series in schedule.series for period in series.periods
    )
    count = max(sum(len(period.values) for period in periods), len(data) // _BYTES_PER_VALUE)
    is_whole = most_values is None or count <= most_values
    window = None if is_whole else Window()
    return Trial(
        findings=result.findings,
        refused=result.refused,
        unread=not all(contents),
        contents=[message_view(content, options, window) for content in contents if content],
        original=listing(data, result.findings, is_whole),
        sheet=sheet_of(data, result.findings, options, context) if is_sheet else None,
        outputs=outputs_of("Translation", result.documents, is_whole),
        all_values=""
        if is_whole or not schedules
        else _data_url(text.as_csv(schedules, options).encode()),
    )


def outputs_of(
    title: str, documents: Sequence[pipeline.Document], is_whole: bool
) -> list[TrialOutput]:
    """Prepare documents for a page. If there are several, their titles are numbered."""
    outputs = []
    for number, document in enumerate(documents, 1):
        name = f"{title} {number}" if len(documents) > 1 else title
        output = TrialOutput(
            title=name,
            format=document.format,
            rows=listing(document.data, is_whole=is_whole),
            file_name=name.lower().replace(" ", "-") + document.suffix,
            link=_data_url(document.data),
            is_text=not sniff(document.data).is_workbook,
        )
        outputs.append(output)
    return outputs


def _data_url(data: bytes) -> str:
    return "data:application/octet-stream;base64," + b64encode(data).decode()
