"""The intraday check of an E-program, with its capacity and earlier programs from the journal."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from fnmatch import fnmatchcase
from typing import NamedTuple

from gateway.findings import Report, errors
from gateway.findings.catalogue import Severity
from gateway.markets.nl.days import days_within_limits
from gateway.markets.nl.intraday import check as rules
from gateway.markets.nl.intraday.confirmed import CLOCKS_MAY_DIFFER, Stated
from gateway.markets.nl.intraday.position import position_of
from gateway.markets.nl.intraday.standing import standing_of
from gateway.markets.nl.market import is_dutch
from gateway.model.codes import Kind
from gateway.model.messages import Content
from gateway.model.periods import cut
from gateway.model.schedule import Schedule
from gateway.model.times import Interval
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import bodies, messages
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import Transaction
from gateway.settings import Intraday, Partner

_RECEIVED = (
    Kind.FINAL_CONFIRMATION,
    Kind.INTERIM_CONFIRMATION,
    Kind.UPDATE_CONFIRMATION,
    Kind.CAPACITY,
)


def check(inbound: InboundMessage, schedule: Schedule, target: Partner) -> str | None:
    """Refuses it; or with the action `warn`, says why it is likely to be rejected."""
    wanted, options = inbound.source.intraday or target.intraday, inbound.source.options
    if not (wanted and schedule.kind == Kind.PROGRAM and is_dutch(schedule, options)):
        return None
    with Report() as report:
        for day in days_within_limits(schedule, options, report):
            _check_day(inbound, _on(day, schedule), wanted, report)
    findings = [each for each in report.findings if each.severity != Severity.LOSS]
    if wanted.action != "warn":
        inbound.report.findings += findings
        inbound.report.stop_if_failed()
        return None
    inbound.report.findings += [replace(each, severity=Severity.WARNING) for each in findings]
    faults = errors(findings)
    return f"Passed on, but likely to be rejected: {faults[0].message}" if faults else None


def _on(day: Interval, schedule: Schedule) -> Schedule:
    """XML may cover several days."""
    series = (replace(each, periods=cut(each.periods, day)) for each in schedule.series)
    return replace(schedule, interval=day, series=tuple(each for each in series if each.periods))


class _Earlier(NamedTuple):
    """The messages that bear on a day, by their numbers."""

    schedules: list[int]
    acknowledgements: list[int]
    notices: list[int]
    stated: Stated


def _earlier(tx: Transaction, owner: Sequence[str], day: Interval, own: MessageRecord) -> _Earlier:
    def standing(records: list[MessageRecord]) -> list[MessageRecord]:
        return [
            each
            for each in records
            if each.chain and each.test == own.test and each.state is not MessageState.REJECTED
            if each.interval and each.interval.overlaps(day)
        ]

    received = standing(messages.sent_to(tx, owner, _RECEIVED, day))
    sent = standing(messages.sent_by(tx, owner, [Kind.PROGRAM], day))
    by_kind = {kind: [each for each in received if each.kind == kind] for kind in _RECEIVED}
    # With no fiat, an accepted program is the nearest thing to one that is authorised.
    accepted = [each for each in sent if each.state is MessageState.ACCEPTED and each.id != own.id]
    authorised = next(iter(by_kind[Kind.FINAL_CONFIRMATION] or accepted), None)
    schedules = [authorised] if authorised else []
    for each in by_kind[Kind.INTERIM_CONFIRMATION]:
        if not (authorised and authorised.created and each.created) or (
            each.created >= authorised.created
        ):
            schedules.append(each)
    updates = by_kind[Kind.UPDATE_CONFIRMATION]
    return _Earlier(
        schedules=[each.id for each in (*schedules, *updates)],
        acknowledgements=[each.id for each in messages.acknowledging(tx, [one.id for one in sent])],
        notices=[each.id for each in by_kind[Kind.CAPACITY]],
        stated=_by_arrival(authorised, updates),
    )


def _by_arrival(program: MessageRecord | None, updates: list[MessageRecord]) -> Stated:
    """Where the senders' clocks cannot tell what came first, the order of arrival does."""
    if not (program and program.created):
        return Stated()
    close = [
        each
        for each in updates
        if each.created and abs(each.created - program.created) <= CLOCKS_MAY_DIFFER
    ]
    older = [each for each in updates if each.created and each.created < program.created]
    return Stated(
        included=[each.name or "" for each in close + older if each.id < program.id],
        not_included=[each.name or "" for each in close if each.id > program.id],
    )


def _check_day(
    inbound: InboundMessage, program: Schedule, wanted: Intraday, report: Report
) -> None:
    def schedules(numbers: list[int]) -> list[Schedule]:
        return list(filter(None, (inbound.fetch(bodies.last_sent, each) for each in numbers)))

    def is_intraday(contract: str | None) -> bool:
        return fnmatchcase(contract or "", wanted.contracts)

    options, owner = inbound.source.options, inbound.partners.ids_of(program.owner)
    earlier = inbound.look(_earlier, owner, program.interval, inbound.record)
    previous: list[Content] = [_on(program.interval, each) for each in schedules(earlier.schedules)]
    kept = (inbound.fetch(bodies.header, number) for number in earlier.acknowledgements)
    previous += [each.header for each in kept if each and each.header]
    notices = [
        replace(notice, series=series)
        for notice in schedules(earlier.notices)
        if (series := tuple(each for each in notice.series if is_intraday(each.contract)))
    ]
    position = position_of(program, options, report)
    known = {series.contract for notice in notices for series in notice.series}
    for key in position.borders:
        if key.contract not in known and is_intraday(key.contract):
            text = f"no capacity notice for {key} has passed the gateway"
            report.add("not-checked", text, position.place(key), "Check it by hand.")
    open_from = inbound.arrival.at + timedelta(minutes=wanted.gate_closure_minutes)
    standing = standing_of(previous, options, report, stated=earlier.stated)
    terms = rules.Terms(notices, standing, open_from, wanted.trade_only)
    rules.check(position, terms, options, report)
