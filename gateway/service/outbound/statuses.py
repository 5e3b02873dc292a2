"""Records a network's transport statuses on the deliveries that they are about.

A status describes only the transport of a file, so it never changes a verdict that a receiver has
given. A failure raises an alarm. The alarm lasts until the delivery is resent, acknowledged or
dismissed, or until a later version is accepted.
"""

import logging
from itertools import takewhile

from gateway.model.acknowledgements import Verdict
from gateway.service.channels.base import TransportStatus, parse_transport_id, transport_id
from gateway.service.journal import deliveries
from gateway.service.journal.records import Delivery
from gateway.service.journal.states import Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.outbound import verdicts
from gateway.service.outbound.parcels import default_name


def record(tx: Transaction, status: TransportStatus) -> bool:
    """Record a status on the delivery that it names. Return False if it names none.

    Partners may share an endpoint, so the delivery may belong to any partner.
    """
    for name in status.ids:
        number, resends = parse_transport_id(name) or (0, 0)
        delivery = deliveries.find(tx, number)
        if delivery and name == transport_id(number, resends, default_name(delivery)):
            _apply(tx, delivery, status, is_current=resends == delivery.resends)
            return True
    if status.network_id and (delivery := deliveries.by_network_id(tx, status.network_id)):
        _apply(tx, delivery, status, is_current=True)
        return True
    return False


def _apply(tx: Transaction, delivery: Delivery, status: TransportStatus, is_current: bool) -> None:
    description = f"{status.value}: {status.text}" if status.text else status.value
    if is_current and status.network_id:
        deliveries.change(tx, delivery.id, network_id=status.network_id)
    if is_current and (description, status.at) == (delivery.transport, delivery.transport_at):
        return
    text = f"Transport status of {delivery.label} to {delivery.partner}: {description}"
    if not is_current:
        text += ". That was before it was resent"
    elif _is_outdated(status, delivery):
        text += ". It is no later than the last, which stands"
    else:
        is_lost = status.has_failed and not _is_superseded(tx, delivery)
        deliveries.change(
            tx, delivery.id, transport=description, transport_at=status.at, is_lost=is_lost
        )
        verdicts.transport_changed(tx, delivery, status.has_failed, description)
    tx.note(delivery.message_id, text, logging.WARNING if status.has_failed else logging.INFO)


def _is_superseded(tx: Transaction, delivery: Delivery) -> bool:
    """Return whether a later acknowledgement or a later accepted version replaces a delivery."""
    chain = deliveries.in_chain(tx, delivery.chain) if delivery.chain else ()
    for later in takewhile(lambda other: other.id > delivery.id, chain):
        if later.purpose is delivery.purpose is Purpose.ACKNOWLEDGEMENT:
            return True
        is_accepted = later.purpose is Purpose.TRANSLATION and later.verdict == Verdict.ACCEPTED
        has_its_days = later.days and delivery.days and later.days.covers(delivery.days)
        if is_accepted and has_its_days and later.partner == delivery.partner:
            return True
    return False


def _is_outdated(status: TransportStatus, delivery: Delivery) -> bool:
    """Return whether to keep the status that the delivery already has.

    A failure is replaced by a success only if the success is known to be later.
    """
    if status.is_first and delivery.transport:
        return True
    if status.at and delivery.transport_at and status.at != delivery.transport_at:
        return status.at < delivery.transport_at
    return delivery.is_lost and not status.has_failed
