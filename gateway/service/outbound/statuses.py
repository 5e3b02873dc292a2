"""Puts a network's transport statuses on their deliveries.

They speak of a file's way, so none changes a receiver's verdict. One that says it has failed is an
alarm, until the delivery is resent, acknowledged or dismissed, or a later version is accepted.
"""

import logging
from itertools import takewhile

from gateway.model.acknowledgements import Verdict
from gateway.service.channels.base import TransportStatus, sending_named, transport_id
from gateway.service.journal import deliveries
from gateway.service.journal.records import Delivery
from gateway.service.journal.states import Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.outbound import verdicts
from gateway.service.outbound.parcels import default_name


def record(tx: Transaction, status: TransportStatus) -> bool:
    """False if it names no delivery. Partners may share an endpoint, so it may be any one's."""
    for name in status.ids:
        number, resends = sending_named(name) or (0, 0)
        delivery = deliveries.find(tx, number)
        if delivery and name == transport_id(number, resends, default_name(delivery)):
            _apply(tx, delivery, status, is_current=resends == delivery.resends)
            return True
    if status.network_id and (delivery := deliveries.known_to_network_as(tx, status.network_id)):
        _apply(tx, delivery, status, is_current=True)
        return True
    return False


def _apply(tx: Transaction, delivery: Delivery, status: TransportStatus, is_current: bool) -> None:
    said = f"{status.value}: {status.text}" if status.text else status.value
    if is_current and status.network_id:
        deliveries.change(tx, delivery.id, network_id=status.network_id)
    if is_current and (said, status.at) == (delivery.transport, delivery.transport_at):
        return
    text = f"Transport status of {delivery.label} to {delivery.partner}: {said}"
    if not is_current:
        text += ". That was before it was resent"
    elif _is_outdated(status, delivery):
        text += ". It is no later than the last, which stands"
    else:
        is_lost = status.has_failed and not _is_superseded(tx, delivery)
        deliveries.change(tx, delivery.id, transport=said, transport_at=status.at, is_lost=is_lost)
        verdicts.transport_changed(tx, delivery, status.has_failed, said)
    tx.note(delivery.message_id, text, logging.WARNING if status.has_failed else logging.INFO)


def _is_superseded(tx: Transaction, delivery: Delivery) -> bool:
    """By a later acknowledgement, or by a later version that was accepted."""
    chain = deliveries.in_chain(tx, delivery.chain) if delivery.chain else ()
    for later in takewhile(lambda each: each.id > delivery.id, chain):
        if later.purpose is delivery.purpose is Purpose.ACKNOWLEDGEMENT:
            return True
        is_accepted = later.purpose is Purpose.TRANSLATION and later.verdict == Verdict.ACCEPTED
        has_its_days = later.days and delivery.days and later.days.covers(delivery.days)
        if is_accepted and has_its_days and later.partner == delivery.partner:
            return True
    return False


def _is_outdated(status: TransportStatus, delivery: Delivery) -> bool:
    """Only a status that is known to be later ends an alarm."""
    if status.is_first and delivery.transport:
        return True
    if status.at and delivery.transport_at and status.at != delivery.transport_at:
        return status.at < delivery.transport_at
    return delivery.is_lost and not status.has_failed
