"""The position of one day, as a page and to download."""

from datetime import date, timedelta
from itertools import groupby
from operator import attrgetter
from typing import Annotated
from urllib.parse import urlencode

from fastapi import HTTPException, Query, Response

from gateway.model.codes import Unit
from gateway.model.times import local_text
from gateway.service.monitoring import deadlines
from gateway.service.operations import exports, positions
from gateway.service.operations.positions import Question
from gateway.service.web.api import download
from gateway.service.web.console.page import Page, operators_router
from gateway.service.web.security import Running

router = operators_router()
_With = Annotated[str, Query(alias="with")]


def _question(
    service: Running, day: date, partner: str, other: str, as_of: str, unit: str
) -> Question:
    moment = positions.moment_of(as_of, service.settings.zone) if as_of else None
    return Question(day, partner or None, other.strip() or None, moment, unit)


@router.get("/position")
def position(
    page: Page,
    service: Running,
    day: date | None = None,
    partner: str = "",
    other: _With = "",
    as_of: str = "",
    unit: str = Unit.MEGAWATT,
) -> Response:
    """Of one partner, since that of two hundred would be no page to read."""
    day = day or page.today + timedelta(1)
    question = _question(service, day, partner, other, as_of, unit)
    with service.journal.read() as tx:
        positions.check(tx, question)
        names = positions.partners_with(tx, day)
        partner = partner or next(iter(names), "")
        found = positions.position_of(tx, question._replace(partner=partner or None))
        dues = [each for each in deadlines.for_days(tx, [day]) if each.deadline.partner == partner]
    asked = {
        "day": day.isoformat(),
        "partner": partner,
        "with": other,
        "as_of": as_of,
        "unit": unit,
    }
    return page(
        "position",
        asked=asked,
        query=urlencode(asked),
        partners=[each.name for each in service.settings.partner],
        others=[name for name in names if name != partner],
        units=positions.UNITS,
        title=exports.title_of(found),
        notes=found.notes,
        deadlines=[] if as_of else dues,
        now=tx.now,
        differing=[row for row in found.rows if row.differs],
        lines=[list(rows) for _, rows in groupby(found.rows, attrgetter("line", "receiver"))],
        shown=exports.shown,
        span=lambda interval: local_text(interval, found.zone),
    )


@router.get("/position.{suffix}")
def export(
    service: Running,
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
