"""The console's page and downloads for one day's position."""

from datetime import date, timedelta
from itertools import groupby
from operator import attrgetter
from typing import Annotated
from urllib.parse import urlencode

from fastapi import HTTPException, Query, Response

from gateway.model.codes import Unit
from gateway.model.times import local_text
from gateway.options.constraints import SettingsError
from gateway.service.monitoring import deadlines
from gateway.service.operations import exports, positions
from gateway.service.operations.positions import PositionQuery
from gateway.service.web.api import download
from gateway.service.web.console.page import Page, operators_router
from gateway.service.web.security import RunningService

router = operators_router()
_With = Annotated[str, Query(alias="with")]


def _question(
    service: RunningService, day: date, partner: str, counterparty: str, as_of: str, unit: str
) -> PositionQuery:
    moment = positions.parse_time(as_of, service.settings.zone) if as_of else None
    return PositionQuery(day, partner or None, counterparty.strip() or None, moment, unit)


@router.get("/position")
def position(
    page: Page,
    service: RunningService,
    day: date | None = None,
    partner: str = "",
    other: _With = "",
    as_of: str = "",
    unit: str = Unit.MEGAWATT,
) -> Response:
    """Show one partner's position. A page with all partners would be too long to read."""
    day = day or page.today + timedelta(1)
    fault = ""
    try:
        question = _question(service, day, partner, other, as_of, unit)
    except SettingsError as error:  # the form is shown again, with what was typed
        question, fault = _question(service, day, partner, other, "", unit), f"As of: {error}."
    with service.journal.read() as tx:
        positions.check_query(tx, question)
        names = positions.partners_with(tx, day)
        partner = partner or next(iter(names), "")
        result = positions.position_of(tx, question._replace(partner=partner or None))
        dues = [due for due in deadlines.for_days(tx, [day]) if due.deadline.partner == partner]
    parameters = {
        "day": day.isoformat(),
        "partner": partner,
        "with": other,
        "as_of": as_of,
        "unit": unit,
    }
    return page(
        "position",
        400 if fault else 200,
        fault=fault,
        asked=parameters,
        query=urlencode(parameters),
        partners=[entry.name for entry in service.settings.all_partners],
        others=[name for name in names if name != partner],
        units=positions.UNITS,
        title=exports.title_of(result),
        notes=result.notes,
        deadlines=[] if as_of else dues,
        now=tx.now,
        differing=[row for row in result.rows if row.differs],
        lines=[list(rows) for _, rows in groupby(result.rows, attrgetter("line", "receiver"))],
        shown=exports.cell_text,
        span=lambda interval: local_text(interval, result.zone),
    )


@router.get("/position.{suffix}")
def export(
    service: RunningService,
    suffix: str,
    day: date,
    partner: str = "",
    other: _With = "",
    as_of: str = "",
    unit: str = Unit.MEGAWATT,
) -> Response:
    if f".{suffix}" not in exports.BY_SUFFIX:
        raise HTTPException(404, "expected csv, xlsx or json")
    question = _question(service, day, partner, other, as_of, unit)
    data = service.scheduler.processes.call(exports.export, question, f".{suffix}")
    return download(data, f"position-{day}.{suffix}")
