"""The console's two views of the whole journal: the overview, and the list of messages."""

from datetime import date, timedelta
from typing import Annotated

from fastapi import Query, Response
from fastapi.responses import RedirectResponse

from gateway.service import queries
from gateway.service.web.guard import Form, Running
from gateway.service.web.page import Page, operators_router

router = operators_router()
_PAGE, _DAYS = 50, 4


@router.get("/")
def overview(page: Page, service: Running, day: date | None = None) -> Response:
    """Around today, unless every schedule is older, as the examples are."""
    with service.reading() as desk:
        day = day or min(queries.last_day(desk) or page.today, page.today)
        day = min(max(day, date(1900, 1, 9)), date(2999, 12, 1))
        days = [day + timedelta(n - 1) for n in range(_DAYS)]
        return page(
            "overview",
            now=desk.now,
            problems=list(queries.problems(desk, 20)),
            troubled=queries.troubled(desk),
            count=queries.problem_counts(desk).total(),
            under_way=queries.under_way(desk),
            partners=service.settings.partner,
            latest=queries.latest_by_day(desk, days),
            days=days,
            today=page.today,
            earlier=day - timedelta(_DAYS),
            later=day + timedelta(_DAYS),
            settings_changed=service.settings_changed,
        )


@router.post("/reload")
def reload(page: Page, service: Running, _: Form) -> Response:
    service.reload(page.who)
    return RedirectResponse("/", 303)


@router.get("/messages")
def search(
    page: Page,
    service: Running,
    partner: str = "",
    name: Annotated[str, Query(alias="id")] = "",
    day: str = "",
    state: str = "",
    before: int = 0,
) -> Response:
    with service.reading() as desk:
        rows = queries.search(desk, partner, name.strip(), day, state, before, _PAGE + 1)
        troubled = queries.troubled(desk)
    return page(
        "messages",
        rows=rows[:_PAGE],
        troubled=troubled,
        more=len(rows) > _PAGE,
        before=before,
        asked={"partner": partner, "id": name, "day": day, "state": state},
        partners=[one.name for one in service.settings.partner],
        states=list(queries.STATES),
    )
