"""Runs the intraday check on an E-program, with its capacity and earlier programs from the journal."""

from dataclasses import replace
from datetime import timedelta
from fnmatch import fnmatchcase

from gateway.markets.nl.intraday import check as rules
from gateway.markets.nl.intraday.confirmed import CLOCKS_MAY_DIFFER, Stated
from gateway.markets.nl.intraday.position import position_of
from gateway.markets.nl.intraday.standing import standing_of
from gateway.markets.nl.market import AMSTERDAM, is_dutch
from gateway.model.findings import Report, errors
from gateway.model.messages import Content
from gateway.model.periods import cut
from gateway.model.schedule import Schedule
from gateway.model.times import UNKNOWN, Interval, days_of
from gateway.service.case import Case
from gateway.service.desk import Row
from gateway.service.tables import messages
from gateway.settings import Intraday, Partner


def check(case: Case, schedule: Schedule, target: Partner) -> None:
    wanted, options = case.source.intraday or target.intraday, case.source.options
    if not (wanted and schedule.kind == "program" and is_dutch(schedule, options)):
        return
    with Report() as report:
        for day in days_of(schedule.interval, AMSTERDAM):
            _check_day(case, _on(day, schedule), wanted, report)
    soft = wanted.action == "warn"
    case.report.findings += [
        replace(one, severity="warning") if soft else one for one in report.findings if one.severity != "loss"
    ]
    if soft and report.failed:
        first = errors(report.findings)[0]
        case.facts |= {"attention": True, "summary": f"Passed on, but likely to be rejected: {first.message}"}
    case.report.stop_if_failed()


def _on(day: Interval, schedule: Schedule) -> Schedule:
    """XML may cover several days."""
    series = (replace(one, periods=cut(one.periods, day)) for one in schedule.series)
    return replace(schedule, interval=day, series=tuple(one for one in series if one.periods))


def _by_arrival(rows: list[Row]) -> Stated:
    """Where the senders' clocks cannot tell what came first, the order of arrival does."""
    program = next((row for row in rows if row.kind in ("fiat", "program")), None)
    if not program:
        return Stated()
    close = [
        row
        for row in rows
        if row.kind == "update-confirmed" and abs(row.created - program.created) <= CLOCKS_MAY_DIFFER
    ]
    return Stated(
        included=[row.name for row in close if row.id < program.id],
        not_included=[row.name for row in close if row.id > program.id],
    )


def _check_day(case: Case, program: Schedule, wanted: Intraday, report: Report) -> None:
    desk, options, owner = case.desk, case.source.options, case.desk.company(program.owner.value)
    that_day = messages.c.ends > program.interval.start, messages.c.starts < program.interval.end
    taken = *that_day, messages.c.chain.is_not(None), messages.c.test == case.test, messages.c.state != "rejected"
    received = desk.rows(messages, *taken, messages.c.receiver.in_(owner))
    sent = desk.rows(messages, *taken, messages.c.sender.in_(owner), messages.c.kind == "program")
    # With no fiat, an accepted program is the nearest thing to one that is authorised.
    fiats = [row for row in received if row.kind == "fiat"]
    rows = (fiats or [row for row in sent if row.state == "accepted" and row.id != case.id])[:1]
    since = rows[0].created if rows else UNKNOWN
    rows += [row for row in received if row.kind == "inconsistent" and row.created >= since]
    rows += [row for row in received if row.kind == "update-confirmed"]
    previous: list[Content] = [_on(program.interval, one) for row in rows if (one := desk.body(row.id, "sent"))]
    answers = messages.c.kind == "acknowledgement", messages.c.related_id.in_([row.id for row in sent])
    previous += [one.header for row in desk.rows(messages, *answers) if (one := desk.body(row.id))]
    notices = [one for row in received if row.kind == "capacity" and (one := desk.body(row.id, "sent"))]
    notices = [
        replace(one, series=tuple(s for s in one.series if fnmatchcase(s.contract or "", wanted.contracts)))
        for one in notices
    ]
    position = position_of(program, options, report)
    known = {series.contract for notice in notices for series in notice.series}
    for key in position.borders:
        if key.contract not in known and fnmatchcase(key.contract or "", wanted.contracts):
            report.add(
                "not-checked",
                f"no capacity notice for {key} has passed the gateway",
                position.place(key),
                "Check it by hand.",
            )
    open_from = case.arrival.at + timedelta(minutes=wanted.gate_closure_minutes)
    standing = standing_of(previous, options, report, stated=_by_arrival(rows))
    terms = rules.Terms([one for one in notices if one.series], standing, open_from, wanted.trade_only)
    rules.check(position, terms, options, report)
