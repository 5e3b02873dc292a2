"""Adds up what a portfolio's sources have nominated for a day, as the next version of that day."""

import secrets
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from gateway.adapt import merging
from gateway.findings import Finding, Report, errors
from gateway.formats import json
from gateway.model import times
from gateway.model.acknowledgements import Acknowledgement, Verdict
from gateway.model.codes import Kind, ReasonCode
from gateway.model.ids import MESSAGE_ID_LENGTH, shorten
from gateway.model.parties import Id
from gateway.model.schedule import Reason, Schedule
from gateway.model.times import Interval, local
from gateway.service.journal import arrivals, codec, days, deliveries, files, messages, nominations
from gateway.service.journal import contributions as rows_of
from gateway.service.journal.accounts import NominationKind, PortfolioPart, is_in_portfolio
from gateway.service.journal.database import Journal
from gateway.service.journal.nominations import PortfolioVersion
from gateway.service.journal.records import Contribution, Delivery
from gateway.service.journal.states import OPEN, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import contributions
from gateway.service.ledger.pieces import Piece
from gateway.service.monitoring import deadlines
from gateway.service.outbound import verdicts
from gateway.service.portfolios.answering import CHANNEL, give_verdict
from gateway.settings import PortfolioPartner


class _Day(NamedTuple):
    """What a portfolio has for one day, at one moment."""

    rows: list[Contribution]
    held: list[Delivery]  # the sources' deliveries whose values, or zeros, are in the rows
    version_count: int


def _day_of(tx: Transaction, portfolio: str, day: Interval) -> _Day:
    rows = [
        row
        for row in rows_of.to_receiver(tx, portfolio, day)
        if is_in_portfolio(row.account)
        and times.intersection(times.union((*row.nominated, *row.withdrawn)), (day,))
    ]
    updates = {row.message_id for row in rows if row.source is NominationKind.UPDATE}
    held = [
        delivery
        for delivery in days.translations_of(tx, {row.message_id for row in rows})
        if delivery.purpose is Purpose.TRANSLATION and delivery.days and delivery.days.overlaps(day)
        if not (delivery.message_id in updates and delivery.has_failed)
    ]
    return _Day(rows, held, len(nominations.in_period(tx, portfolio, day)))


class _Sum(NamedTuple):
    """A day's nomination, ready to be recorded."""

    schedule: Schedule
    parts: tuple[PortfolioPart, ...]
    warning: str | None


def nominate(
    journal: Journal, portfolio: PortfolioPartner, day: Interval, waiting: Sequence[Delivery]
) -> bool:
    """Take a day's waiting deliveries, and nominate the day. Return False if it must still wait."""
    with journal.read() as tx:
        if deadlines.sources_awaited(tx, portfolio, day):
            return False
    with journal.write() as tx:  # the lock only keeps the rows and the deliveries in step
        snapshot = _day_of(tx, portfolio.name, day)
    result = None
    with journal.read() as tx, Report() as report:
        pieces = contributions.nominated_pieces(tx, snapshot.rows, (day,))
        if pieces or snapshot.version_count:
            result = _sum_of(tx, portfolio, day, pieces, snapshot.version_count + 1, report)
    prepared = files.prepare(journal, [json.write(result.schedule)] if result else [])
    packed_parts = codec.pack(result.parts if result else ())
    with journal.write() as tx:
        if not (taken := _still_to_take(tx, portfolio, day, snapshot, waiting)):
            return True
        verdicts.record_sent(tx, taken, portfolio)
        held = {delivery.id for delivery in snapshot.held if result or report.failed}
        for delivery in taken:
            if delivery.id not in held:
                _pass_over(tx, delivery)
            elif report.failed:
                _reject(tx, delivery, errors(report.findings)[0])
            else:
                text = f"version {snapshot.version_count + 1} of {result and result.schedule.id}"
                tx.note(delivery.message_id, f"Its values are in {text}")
        if result:
            name = f"{result.schedule.id}-{result.schedule.version}.json"
            key = secrets.token_hex(16)
            arrival = arrivals.add(tx, key, portfolio.name, CHANNEL, name, prepared[0])
            numbers = " ".join(map(str, sorted(held)))
            version = PortfolioVersion(arrival, portfolio.name, *day, numbers, result.warning)
            nominations.add(tx, version, packed_parts)
    return True


def _still_to_take(
    tx: Transaction,
    portfolio: PortfolioPartner,
    day: Interval,
    snapshot: _Day,
    waiting: Sequence[Delivery],
) -> list[Delivery]:
    """Return the open deliveries that the sum settles, or none if the sum must be made again.

    A schedule that has come since does not make it outdated, because it brings a delivery of its
    own. A verdict or a reprocessed message does.
    """
    current = {
        delivery.id: delivery
        for delivery in days.translations_of(
            tx, {delivery.message_id for delivery in (*snapshot.held, *waiting)}
        )
    }
    is_unchanged = len(nominations.in_period(tx, portfolio.name, day)) == snapshot.version_count
    for delivery in snapshot.held:
        now = current[delivery.id]
        is_unchanged &= (now.purpose, now.outcome) == (delivery.purpose, delivery.outcome)
    numbers = sorted({delivery.id for delivery in (*snapshot.held, *waiting)} & current.keys())
    return [current[n] for n in numbers if current[n].state in OPEN] if is_unchanged else []


def _sum_of(
    tx: Transaction,
    portfolio: PortfolioPartner,
    day: Interval,
    pieces: Sequence[Piece],
    version: int,
    report: Report,
) -> _Sum:
    options, receiver = portfolio.options, portfolio.receiver
    by_message = defaultdict(list)
    for piece in pieces:
        by_message[piece.message].append(piece)
    groups = list(by_message.values())
    sources = [
        merging.Source(
            contributions.as_schedule(group, options, report),
            receiver.own_format.has_serial_ids and group[0].part.has_serial_id,
        )
        for group in groups
    ]
    party, date = Id.of(portfolio.portfolio.party), local(day.start, portfolio.zone).date()
    header = replace(
        merging.empty_nomination(Kind.PROGRAM, party, Id.of(receiver.company), day, options),
        id=shorten(f"{party}-{date:%Y%m%d}", MESSAGE_ID_LENGTH),
        version=version,
        created=tx.now.replace(second=0, microsecond=0),  # a DELFOR holds no seconds
        test=options.test,
    )
    # A partner that has left the portfolio keeps its values in it.
    source_ids = tx.partners.members_of(portfolio) | {str(s.schedule.owner) for s in sources}
    merged = merging.merge(sources, header, source_ids, options, report)
    parts = []
    for series, summands in zip(merged.schedule.series, merged.summands, strict=True):
        for summand in summands:
            piece = groups[summand.source][summand.series]
            origin = piece.message, piece.part.position or 0, piece.series.id, piece.series.version
            parts.append(PortfolioPart(series.id, summand.sign, *origin, piece.windows))
    warning = None
    if merged.differences:
        first = merged.differences[0].describe(portfolio.zone)
        warning = f"The two sides of an internal trade differ, first at {first}"
    return _Sum(merged.schedule, tuple(parts), warning)


def _pass_over(tx: Transaction, delivery: Delivery) -> None:
    """Note that a delivery was replaced before any nomination held it. It gets no verdict.

    If its message has other days, their verdicts decide that message's state.
    """
    record = messages.get(tx, delivery.message_id)
    text = f"{delivery.name} is not nominated, because nothing of it is left for that day"
    if len(deliveries.translations_of(tx, record.id)) > 1 and not record.replaced:
        deliveries.change(tx, delivery.id, purpose=Purpose.FORMER)
    verdicts.derive_state(tx, record, text)


def _reject(tx: Transaction, delivery: Delivery, fault: Finding) -> None:
    """Reject a delivery whose day has no sum. The reason is for operators, and not for sources."""
    reason = Reason(ReasonCode.CANNOT_BE_PROCESSED, "The portfolio could not add up this day")
    rejection = Acknowledgement(verdict=Verdict.REJECTED, reasons=(reason,))
    give_verdict(tx, deliveries.get(tx, delivery.id), rejection, f"Not nominated: {fault.message}")
