"""Runs the intraday check on an E-program, with capacity and earlier programs from the journal."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from fnmatch import fnmatchcase
from typing import NamedTuple

from gateway.findings import Report, errors
from gateway.findings.catalogue import Severity
from gateway.markets.nl.days import days_within_limits
from gateway.markets.nl.intraday import check as rules
from gateway.markets.nl.intraday.confirmed import CLOCKS_MAY_DIFFER, StatedInclusions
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
from gateway.settings import Intraday, Partner, PortfolioPartner

_RECEIVED_KINDS = (
    Kind.FINAL_CONFIRMATION,
    Kind.INTERIM_CONFIRMATION,
    Kind.UPDATE_CONFIRMATION,
    Kind.CAPACITY,
)


def check(inbound: InboundMessage, schedule: Schedule, target: Partner) -> str | None:
    """Run the intraday check if the settings ask for it, and refuse a program that fails.

    With the action `warn`, return the reason why the program is likely to be rejected instead.
    """
    settings, options = inbound.source.intraday or target.intraday, inbound.source.options
    if not (settings and schedule.kind == Kind.PROGRAM and is_dutch(schedule, options)):
        return None
    if isinstance(target, PortfolioPartner):  # the procedure applies to the portfolio's nomination
        return None
    with Report() as report:
        for day in days_within_limits(schedule, options, report):
            _check_day(inbound, _cut_to_day(day, schedule), settings, report)
    findings = [finding for finding in report.findings if finding.severity != Severity.LOSS]
    if settings.action != "warn":
        inbound.report.findings += findings
        inbound.report.stop_if_failed()
        return None
    inbound.report.findings += [replace(finding, severity=Severity.WARNING) for finding in findings]
    faults = errors(findings)
    return f"Passed on, but likely to be rejected: {faults[0].message}" if faults else None


def _cut_to_day(day: Interval, schedule: Schedule) -> Schedule:
    """Return one day of a schedule. An XML schedule may cover several days."""
    series = (replace(member, periods=cut(member.periods, day)) for member in schedule.series)
    return replace(
        schedule, interval=day, series=tuple(member for member in series if member.periods)
    )


class _Earlier(NamedTuple):
    """The journal numbers of the earlier messages that the check of one day needs."""

    schedules: list[int]
    acknowledgements: list[int]
    notices: list[int]
    stated: StatedInclusions


def _earlier_messages(
    tx: Transaction, owner: Sequence[str], day: Interval, current: MessageRecord
) -> _Earlier:
    def standing(records: list[MessageRecord]) -> list[MessageRecord]:
        return [
            record
            for record in records
            if record.chain
            and record.test == current.test
            and record.state is not MessageState.REJECTED
            if record.interval and record.interval.overlaps(day)
            if not tx.partners.is_inside_portfolio(record.source, record.target)
        ]

    received = standing(messages.sent_to(tx, owner, _RECEIVED_KINDS, day))
    sent = standing(messages.sent_by(tx, owner, [Kind.PROGRAM], day))
    by_kind = {
        kind: [record for record in received if record.kind == kind] for kind in _RECEIVED_KINDS
    }
    # Without a fiat, the last accepted program counts as the authorised one.
    accepted = [
        record
        for record in sent
        if record.state is MessageState.ACCEPTED and record.id != current.id
    ]
    authorised = next(iter(by_kind[Kind.FINAL_CONFIRMATION] or accepted), None)
    schedules = [authorised] if authorised else []
    for record in by_kind[Kind.INTERIM_CONFIRMATION]:
        if not (authorised and authorised.created and record.created) or (
            record.created >= authorised.created
        ):
            schedules.append(record)
    updates = by_kind[Kind.UPDATE_CONFIRMATION]
    return _Earlier(
        schedules=[record.id for record in (*schedules, *updates)],
        acknowledgements=[
            record.id
            for record in messages.acknowledgements_of(tx, [program.id for program in sent])
        ],
        notices=[record.id for record in by_kind[Kind.CAPACITY]],
        stated=_updates_by_arrival(authorised, updates),
    )


def _updates_by_arrival(
    program: MessageRecord | None, updates: list[MessageRecord]
) -> StatedInclusions:
    """Return which updates a program includes, going by the order in which they arrived.

    This is for updates whose creation time cannot be trusted to say so: those that were created at
    almost the same time as the program, or before it.
    """
    if not (program and program.created):
        return StatedInclusions()
    close = [
        update
        for update in updates
        if update.created and abs(update.created - program.created) <= CLOCKS_MAY_DIFFER
    ]
    older = [update for update in updates if update.created and update.created < program.created]
    return StatedInclusions(
        included=[update.name or "" for update in close + older if update.id < program.id],
        not_included=[update.name or "" for update in close if update.id > program.id],
    )


def _check_day(
    inbound: InboundMessage, program: Schedule, settings: Intraday, report: Report
) -> None:
    def schedules(numbers: list[int]) -> list[Schedule]:
        return list(filter(None, (inbound.query(bodies.last_sent, number) for number in numbers)))

    def is_intraday(contract: str | None) -> bool:
        return fnmatchcase(contract or "", settings.contracts)

    options, owner = inbound.source.options, inbound.partners.ids_of(program.owner)
    earlier = inbound.query_and_recheck(_earlier_messages, owner, program.interval, inbound.record)
    previous: list[Content] = [
        _cut_to_day(program.interval, schedule) for schedule in schedules(earlier.schedules)
    ]
    kept = (inbound.query(bodies.header, number) for number in earlier.acknowledgements)
    previous += [message.header for message in kept if message and message.header]
    notices = [
        replace(notice, series=series)
        for notice in schedules(earlier.notices)
        if (series := tuple(member for member in notice.series if is_intraday(member.contract)))
    ]
    position = position_of(program, options, report)
    known = {series.contract for notice in notices for series in notice.series}
    for key in position.borders:
        if key.contract not in known and is_intraday(key.contract):
            text = f"no capacity notice for {key} has passed the gateway"
            report.add("not-checked", text, position.place(key), "Check it by hand.")
    open_from = inbound.arrival.at + timedelta(minutes=settings.gate_closure_minutes)
    standing = standing_of(previous, options, report, stated=earlier.stated)
    terms = rules.CheckConditions(notices, standing, open_from, settings.trade_only)
    rules.check(position, terms, options, report)
