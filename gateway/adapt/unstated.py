"""Series that do not state their direction.

A T-program's connection, and an Ediel series with fewer than two sides, do not say whether a
positive value is production or consumption. Such a series has the business type NOT_STATED until a
setting says what it is. It goes only to a format that can carry it as not stated.
"""

from collections.abc import Callable
from dataclasses import replace

from gateway.model import flows, wanted
from gateway.model.codes import BusinessType
from gateway.model.findings import Report
from gateway.model.kinds import Kind
from gateway.model.schedule import Schedule, Series


def refuse(series: Series, schedule: Schedule, who_needs_it: str, report: Report) -> None:
    """Add the error that names the setting which says what the series is."""
    question = "whether a positive value is production or consumption"
    if schedule.kind == Kind.TRANSPORT_FORECAST:
        message = f"a T-program does not say {question}, and {who_needs_it} needs to know"
        report.ask("grid-sign", message, schedule.place)
        return
    name = series.serial_id or series.id
    question = question if series.active else "what it is"
    as_net = replace(series, business_type=BusinessType.NET_PRODUCTION)
    choices = wanted.grid_types(is_outflow=flows.grid_sign(as_net) < 0)
    report.ask(
        "not-stated",
        f"{series.label} does not say {question}, and {who_needs_it} needs to know",
        series.place,
        f'Add a [[series]] with id = "{name}" and its business_type: {choices}.',
        series=series.id,
        wanted=wanted.direction_of(name, choices),
    )


def refuse_each(
    schedule: Schedule, target: str, is_carried: Callable[[Series], bool], report: Report
) -> Schedule:
    """Refuse those that the target cannot carry. The result lets the run find its other faults."""
    all_series = list(schedule.series)
    for number, series in enumerate(all_series):
        if not (series.is_stated or is_carried(series)):
            refuse(series, schedule, target, report)
            all_series[number] = replace(series, business_type=BusinessType.NET_PRODUCTION)
    return replace(schedule, series=tuple(all_series)) if report.failed else schedule
