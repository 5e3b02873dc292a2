"""The console's views of the whole journal: the overview, the alarms, and the messages."""

from collections import Counter, defaultdict
from datetime import date, timedelta
from typing import Annotated

from fastapi import HTTPException, Query, Response
from fastapi.responses import RedirectResponse

from gateway.service.journal import audit, overviews
from gateway.service.journal.states import MessageState
from gateway.service.monitoring import alarms, deadlines
from gateway.service.operations import NotDone, actions, board
from gateway.service.web.console.page import Page, operators_router
from gateway.service.web.security import Form, RunningService

router = operators_router()
_PAGE, _DAYS, _FIRST_ALARMS = 50, 4, 10


@router.get("/")
def overview(page: Page, service: RunningService, day: date | None = None) -> Response:
    """Show the days around today, or around the last schedule if all are older, as examples are."""
    with service.journal.read() as tx:
        day = day or min(overviews.last_day(tx) or page.today, page.today)
        day = min(max(day, date(1900, 1, 9)), date(2999, 12, 1))
        window = [day + timedelta(offset - 1) for offset in range(_DAYS)]
        tomorrow = page.today + timedelta(1)
        entries: board.Board = {}
        dues = defaultdict(list)
        for days in (window,) if tomorrow in window else (window, [tomorrow]):
            entries |= board.entries_for_days(tx, days)
            for due in deadlines.for_days(tx, days):
                dues[due.deadline.partner, due.day].append(due)
        problems = alarms.by_urgency(tx)
        return page(
            "overview",
            now=tx.now,
            problems=problems[:_FIRST_ALARMS],
            kinds=_by_kind(problems),
            count=len(problems),
            under_way=overviews.under_way(tx),
            partners=board.partners_by_trouble(tx, entries, dues),
            formats={partner.name: partner.format for partner in service.settings.partner}
            | {portfolio.name: "portfolio" for portfolio in service.settings.portfolio},
            entries=entries,
            dues=dues,
            tomorrow=tomorrow,
            days=sorted({*window, tomorrow}),
            today=page.today,
            earlier=day - timedelta(_DAYS),
            later=day + timedelta(_DAYS),
            settings_changed=service.settings_changed,
        )


def _by_kind(problems: list[alarms.Alarm]) -> dict[str, int]:
    counts = Counter(alarm.kind for alarm in problems)
    return {kind: counts[kind] for kind in alarms.KINDS if counts[kind]}


@router.get("/alarms")
def alarm_list(
    page: Page, service: RunningService, kind: str = "", partner: str = "", start: int = 0
) -> Response:
    with service.journal.read() as tx:
        partner_alarms = [
            alarm for alarm in alarms.by_urgency(tx) if partner in ("", alarm.partner)
        ]
    problems = [alarm for alarm in partner_alarms if kind in ("", alarm.kind)]
    start = max(start, 0) if start < len(problems) else 0
    return page(
        "alarms",
        problems=problems[start : start + _PAGE],
        count=len(problems),
        start=start,
        size=_PAGE,
        asked={"kind": kind, "partner": partner},
        kinds=alarms.KINDS,
        partners=[entry.name for entry in service.settings.all_partners],
    )


@router.get("/audit")
def audit_page(page: Page, service: RunningService, before: int = 0) -> Response:
    with service.journal.read() as tx:
        entries = audit.newest(tx, _PAGE + 1, before)
    return page("audit", entries=entries[:_PAGE], more=len(entries) > _PAGE)


@router.post("/deadlines/dismiss")
def dismiss_deadline(page: Page, service: RunningService, form: Form) -> Response:
    try:
        day = date.fromisoformat(str(form.get("day")))
        actions.dismiss_deadline(service.journal, str(form.get("partner")), day, page.who)
    except ValueError:
        raise HTTPException(400, "expected a day, such as 2026-10-25") from None
    except NotDone as error:
        raise HTTPException(409, f"not done: {error}") from None
    return RedirectResponse("/", 303)


@router.post("/restore/dismiss")
def dismiss_restore(page: Page, service: RunningService, _: Form) -> Response:
    try:
        actions.dismiss_restore(service.journal, page.who)
    except NotDone as error:
        raise HTTPException(409, f"not done: {error}") from None
    return RedirectResponse("/", 303)


@router.post("/reload")
def reload(page: Page, service: RunningService, _: Form) -> Response:
    service.reload(page.who)
    return RedirectResponse("/", 303)


@router.get("/messages")
def search(
    page: Page,
    service: RunningService,
    partner: str = "",
    name: Annotated[str, Query(alias="id")] = "",
    day: str = "",
    state: str = "",
    before: int = 0,
) -> Response:
    with service.journal.read() as tx:
        criteria = overviews.Search(partner, name.strip(), day, state, before)
        rows = overviews.search(tx, criteria, _PAGE + 1)
        badges = board.badges_by_message(tx, rows[:_PAGE])
    return page(
        "messages",
        rows=rows[:_PAGE],
        badges=badges,
        more=len(rows) > _PAGE,
        before=before,
        asked={"partner": partner, "id": name, "day": day, "state": state},
        partners=[entry.name for entry in service.settings.all_partners],
        states=list(MessageState),
    )
