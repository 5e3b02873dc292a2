"""Fills in a schedule's directions and process from the settings, and drops stale serial ids.

This happens once, when the schedule is read, and whichever format it came in.
"""

from dataclasses import replace

from gateway.markets import ediel
from gateway.model import flows
from gateway.model.code_tables import CodeTable, ProcessMeaning
from gateway.model.codes import BusinessType, ProcessType
from gateway.model.findings import Report
from gateway.model.ids import may_be_shortened
from gateway.model.kinds import Kind
from gateway.model.messages import Content
from gateway.model.options import Options
from gateway.model.schedule import Schedule, Series


def completed(content: Content, options: Options, report: Report) -> Content:
    if not isinstance(content, Schedule):
        return content
    if any(series.serial_id for series in content.series):
        checked = (_with_checked_serial_id(series, report) for series in content.series)
        content = replace(content, series=tuple(checked))
    if not content.process and content.is_confirmation:
        confirms = CodeTable.PROCESSES.meaning("none", options)
        if confirms in (ProcessMeaning.UPDATE, ProcessMeaning.FIRST_UPDATE):
            content = replace(content, process=ProcessType.INTRADAY_INCREMENTS)
    if all(series.is_stated for series in content.series):
        return content
    all_series = (
        part
        for series in content.series
        for part in _with_direction(series, content.kind, options, report)
    )
    return replace(content, series=tuple(all_series))


def _with_checked_serial_id(series: Series, report: Report) -> Series:
    """Drop a serial id that its series' id was not made from, since someone has edited the id."""
    serial_id = series.serial_id
    if not serial_id or f"{series.id}-".startswith(f"{serial_id}-"):
        return series
    if may_be_shortened(series.id, serial_id):
        return series
    message = f"{series.label} had the serial id {serial_id}, which its id now replaces"
    report.add("edited", message, series.place)
    return replace(series, serial_id=None)


def _with_direction(series: Series, kind: Kind, options: Options, report: Report) -> list[Series]:
    if series.is_stated:
        return [series]
    if kind != Kind.TRANSPORT_FORECAST:
        is_agreed = ediel.is_agreed(series, options)
        return ediel.as_read(series, options, report) if is_agreed else [series]
    if not options.grid_sign:
        return [series]
    periods = flows.negate(series.periods) if options.grid_sign == "consumption" else series.periods
    return [replace(series, business_type=BusinessType.NET_PRODUCTION, periods=periods)]
