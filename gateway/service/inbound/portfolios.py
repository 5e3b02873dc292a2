"""Routes messages to and from portfolios, and refuses a schedule that a portfolio cannot take.

`service/portfolios/` has the work of the portfolio itself.
"""

from dataclasses import replace

from gateway import pipeline
from gateway.adapt import merging
from gateway.findings import errors
from gateway.markets.nl.days import days_within_limits
from gateway.model import times
from gateway.model.codes import Kind
from gateway.model.messages import Content, Request
from gateway.model.parties import Id
from gateway.model.schedule import Schedule
from gateway.model.times import days_of, local_text
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import contributions, deliveries, messages, nominations
from gateway.service.journal.accounts import account_in_portfolio, account_kind, is_in_portfolio
from gateway.service.journal.records import Contribution
from gateway.service.journal.transaction import Transaction
from gateway.settings import Partner, PortfolioPartner

_UNFIT = ("cannot-hold", "meaning-lost")


def target_of(inbound: InboundMessage, content: Content) -> Partner | None:
    """Return the receiver of a message that goes to or from a portfolio, or None for any other."""
    source, addressed = inbound.source, inbound.partners.ids_of(content.receiver.id)
    if isinstance(source, PortfolioPartner):
        if isinstance(content, Schedule) and content.is_confirmation:
            return inbound.query(_source_confirmed, source, content)
        return source.receiver
    candidates = []
    for portfolio in inbound.partners.settings.portfolio_partners:
        is_to_party = any(map(portfolio.has_id, addressed))
        if portfolio.options.test != inbound.record.test:
            continue
        if source.name == portfolio.receiver.name and is_to_party:
            if _is_about_nominated_days(inbound, portfolio, content):
                return portfolio
        elif source.name in portfolio.portfolio.sources and _is_for_portfolios(content):
            if any(map(portfolio.receiver.may_send_as, addressed)):
                return portfolio
            candidates += [portfolio] if is_to_party else []
    if len(candidates) > 1:
        names = " and ".join(candidate.name for candidate in candidates)
        hint = "Address it to the receiver of the portfolio that it is for."
        text = f"{content.receiver.id} is the party of the portfolios {names}"
        raise inbound.refuse("unknown-receiver", text, hint)
    return candidates[0] if candidates else None


def _is_for_portfolios(content: Content) -> bool:
    """Return whether a source's message goes to its portfolio.

    A request does too, because the receiver's reply would have the other sources' values.
    """
    if isinstance(content, Schedule):
        return content.kind in (Kind.PROGRAM, Kind.UPDATE) and not content.other_subject
    return isinstance(content, Request)


def _is_about_nominated_days(
    inbound: InboundMessage, portfolio: PortfolioPartner, content: Content
) -> bool:
    """Return whether a message from a portfolio's receiver is for the portfolio.

    One of its sources may have the same id, and gets the rest, such as capacity.
    """
    if not isinstance(content, Schedule):
        return True
    is_answer = content.is_confirmation or content.kind == Kind.ANOMALY_REPORT
    return is_answer and bool(
        inbound.query(nominations.in_period, portfolio.name, content.interval)
    )


def _source_confirmed(
    tx: Transaction, portfolio: PortfolioPartner, confirmation: Schedule
) -> Partner | None:
    parties = tx.partners.ids_of(confirmation.receiver.id)
    named = deliveries.named(tx, portfolio.name, parties, confirmation.confirms or "", None)
    return tx.partners.find(messages.get(tx, named[0].message_id).source) if named else None


def _is_nomination(inbound: InboundMessage, schedule: Schedule) -> bool:
    return inbound.record.kind in (Kind.PROGRAM, Kind.UPDATE) and not schedule.other_subject


def check_fits(inbound: InboundMessage, schedule: Schedule, target: Partner) -> None:
    """Refuse a source's schedule that cannot be added up, so that it holds up no other source."""
    if isinstance(target, PortfolioPartner) and _is_nomination(inbound, schedule):
        own_ids = inbound.source.traits.sender_ids | target.traits.sender_ids
        days_within_limits(schedule, target.options, inbound.report)
        merging.check_can_be_added(schedule, own_ids, target.options, inbound.report)
        if target.receiver.own_format.has_envelope:
            _check_fits_a_delfor(inbound, schedule, target)


def check_route(inbound: InboundMessage, schedule: Schedule, target: Partner) -> None:
    """Refuse a nomination that would count twice at its receiver, because its route has changed."""
    if not _is_nomination(inbound, schedule):
        return
    if earlier := _nominated_by_another_route(inbound, schedule, target):
        route = "through the portfolio" if is_in_portfolio(earlier.account) else "directly to"
        when = local_text(earlier.period, inbound.partners.settings.zone)
        text = f"message {earlier.message_id} has nominated {when} {route} {earlier.receiver}"
        inbound.report.add(
            "route-changed", f"{text}, and this would not replace it", schedule.place
        )
        inbound.report.stop_if_failed()


def _check_fits_a_delfor(
    inbound: InboundMessage, schedule: Schedule, portfolio: PortfolioPartner
) -> None:
    """Refuse a source's series that the receiver's format cannot hold, whatever is added to it."""
    receiver, options, report = portfolio.receiver, portfolio.options, inbound.report
    ids = Id.of(portfolio.portfolio.party), Id.of(receiver.company)
    day = next(iter(days_of(schedule.interval, portfolio.zone)))
    header = merging.empty_nomination(Kind.PROGRAM, *ids, day, options)
    header = replace(header, id="TRIAL", created=schedule.created, test=options.test)
    source_format = inbound.partners.format_of(inbound.as_read.format)
    source = merging.Source(
        schedule, receiver.own_format.has_serial_ids and source_format.has_serial_ids
    )
    members = inbound.partners.members_of(portfolio)
    alone = merging.merge([source], header, members, options, report).schedule
    if alone.series:
        faults = errors(pipeline.write(alone, receiver.own_format.name, receiver.options).findings)
        report.findings += (fault for fault in faults if fault.code in _UNFIT)
    report.stop_if_failed()


def _nominated_by_another_route(
    inbound: InboundMessage, schedule: Schedule, target: Partner
) -> Contribution | None:
    """Return what the partner has nominated to the same receiver, before its route was changed."""
    record, partners = inbound.record, inbound.partners

    def final_receiver(name: str) -> str | None:
        if portfolio := partners.portfolio(name):
            return portfolio.receiver.name
        return name if partners.find(name) else None

    accounts = (
        account_kind(Kind.PROGRAM, record.test),
        account_in_portfolio(record.source, record.test),
    )
    query = partners.ids_of(record.sender), accounts, schedule.interval
    rows = [
        row
        for row in inbound.query(contributions.with_any_receiver, *query)
        if row.partner == record.source
    ]
    on_this_route = (row.nominated for row in rows if row.receiver == target.name)
    new_times = times.without(
        (schedule.interval,), times.union(window for windows in on_this_route for window in windows)
    )
    for row in rows:
        has_portfolio = is_in_portfolio(row.account) or isinstance(target, PortfolioPartner)
        ends_alike = final_receiver(row.receiver) in (None, final_receiver(target.name))
        if has_portfolio and ends_alike and times.intersection(row.nominated, new_times):
            return row
    return None


def warning_of(inbound: InboundMessage) -> str | None:
    """Return the warning with which a portfolio made this nomination, if any."""
    if not isinstance(inbound.source, PortfolioPartner):
        return None
    version = inbound.query(nominations.of_arrival, inbound.arrival.id)
    return version.warning if version else None
