"""The console's two views of the whole journal: the overview, and the list of messages."""

from datetime import date, timedelta
from typing import Annotated

from fastapi import HTTPException, Query, Response
from fastapi.responses import RedirectResponse

from gateway.service.journal import overviews
from gateway.service.journal.states import MessageState
from gateway.service.operations import NotDone, actions, alarms
from gateway.service.web.console.page import Page, operators_router
from gateway.service.web.security import Form, Running

router = operators_router()
_PAGE, _DAYS = 50, 4


@router.get("/")
def overview(page: Page, service: Running, day: date | None = None) -> Response:
    """Around today, unless every schedule is older, as the examples are."""
    with service.journal.read() as tx:
        day = day or min(overviews.last_day(tx) or page.today, page.today)
        day = min(max(day, date(1900, 1, 9)), date(2999, 12, 1))
        days = [day + timedelta(n - 1) for n in range(_DAYS)]
        return page(
            "overview",
            now=tx.now,
            problems=list(alarms.listed(tx, 20)),
            troubled=alarms.troubled(tx),
            count=alarms.counts(tx).total(),
            under_way=overviews.under_way(tx),
            partners=service.settings.partner,
            latest=overviews.latest_by_day(tx, days),
            days=days,
            today=page.today,
            earlier=day - timedelta(_DAYS),
            later=day + timedelta(_DAYS),
            settings_changed=service.settings_changed,
        )


@router.post("/deadlines/dismiss")
def dismiss_deadline(page: Page, service: Running, form: Form) -> Response:
    try:
        day = date.fromisoformat(str(form.get("day")))
        actions.dismiss_deadline(service.journal, str(form.get("partner")), day, page.who)
    except ValueError:
        raise HTTPException(400, "expected a day, such as 2026-10-25") from None
    except NotDone as error:
        raise HTTPException(409, f"not done: {error}") from None
    return RedirectResponse("/", 303)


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
    with service.journal.read() as tx:
        wanted = overviews.Search(partner, name.strip(), day, state, before)
        rows = overviews.search(tx, wanted, _PAGE + 1)
        troubled = alarms.troubled(tx)
    return page(
        "messages",
        rows=rows[:_PAGE],
        troubled=troubled,
        more=len(rows) > _PAGE,
        before=before,
        asked={"partner": partner, "id": name, "day": day, "state": state},
        partners=[one.name for one in service.settings.partner],
        states=list(MessageState),
    )
