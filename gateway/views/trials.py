"""A file with its translation and findings, as `gateway translate` gives them. Nothing is kept."""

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
from gateway.views.shown import Shown, Window, shown

_BYTES_A_VALUE = 60  # by which the size of a file that cannot be read is judged


class TrialOutput(NamedTuple):
    title: str
    format: str
    rows: list[ListingRow]
    file_name: str
    link: str  # which holds the file itself
    is_text: bool


class Trial(NamedTuple):
    findings: tuple[Finding, ...]
    refused: bool
    unread: bool  # whether the fault is the file's own
    contents: list[Shown]
    original: list[ListingRow]
    sheet: SheetView | None  # the original, if it is a sheet
    outputs: list[TrialOutput]
    all_values: str  # a link that holds them as CSV, if the page does not show them all


def trial(
    data: bytes,
    to: str | None,
    options: Options,
    context: Context,
    partner: pipeline.PartnerProfile,
    most_values: int | None = None,
) -> Trial:
    """With more values than `most_values` it is abridged, and offers the rest to download."""
    result = pipeline.translate(data, to, options, context, partner)
    messages = pipeline.read(data, options, partner, context)
    contents = [message.content for message in messages]
    is_sheet = messages[0].format in ("csv", "xlsx") and not messages[0].member
    schedules = [each for each in contents if isinstance(each, Schedule)]
    periods = (period for each in schedules for series in each.series for period in series.periods)
    count = max(sum(len(period.values) for period in periods), len(data) // _BYTES_A_VALUE)
    is_whole = most_values is None or count <= most_values
    window = None if is_whole else Window()
    return Trial(
        findings=result.findings,
        refused=result.refused,
        unread=not all(contents),
        contents=[shown(content, options, window) for content in contents if content],
        original=listing(data, result.findings, is_whole),
        sheet=sheet_of(data, result.findings, options, context) if is_sheet else None,
        outputs=outputs_of("Translation", result.documents, is_whole),
        all_values=""
        if is_whole or not schedules
        else _link(text.as_csv(schedules, options).encode()),
    )


def outputs_of(
    title: str, documents: Sequence[pipeline.Document], is_whole: bool
) -> list[TrialOutput]:
    outputs = []
    for number, document in enumerate(documents, 1):
        name = f"{title} {number}" if len(documents) > 1 else title
        output = TrialOutput(
            title=name,
            format=document.format,
            rows=listing(document.data, is_whole=is_whole),
            file_name=name.lower().replace(" ", "-") + document.suffix,
            link=_link(document.data),
            is_text=not sniff(document.data).is_workbook,
        )
        outputs.append(output)
    return outputs


def _link(data: bytes) -> str:
    return "data:application/octet-stream;base64," + b64encode(data).decode()
