"""Offers deliveries to a partner that has no outgoing channel, and fetches its files over HTTP."""

from contextlib import suppress
from itertools import islice, takewhile

from gateway.options.constraints import SettingsError
from gateway.service.channels.base import Parcel
from gateway.service.journal import deliveries, files
from gateway.service.journal.database import Journal
from gateway.service.journal.records import Delivery
from gateway.service.journal.states import DeliveryState
from gateway.service.journal.transaction import Transaction
from gateway.service.outbound import delivery, parcels, verdicts
from gateway.settings import Partner


def offered(journal: Journal, partner: Partner, most: int) -> dict[int, str]:
    """Return the file names of the deliveries that a partner may fetch, by their numbers.

    The partner may fetch them in any order, so a delivery that must follow another is not offered.
    """
    with journal.read() as tx:
        ready = list(islice(delivery.ready_deliveries(tx, partner.name, in_turn=False), most))
    names = {candidate.id: _name_of(journal, candidate, partner) for candidate in ready}
    return {number: name for number, name in names.items() if name}


def _name_of(journal: Journal, delivery: Delivery, partner: Partner) -> str | None:
    """Return a delivery's file name. If `file_name` fails, raise an alarm and return None."""
    try:
        return parcels.name_of(delivery, partner, journal.partners.settings.zone)
    except SettingsError as error:
        if not delivery.failures:
            with journal.write() as tx:
                deliveries.change(tx, delivery.id, failures=1, error=str(error))
        return None


def fetch(journal: Journal, partner: Partner, number: int) -> Parcel | None:
    """Return an offered delivery, and mark it as left even if the partner never confirms it."""
    zone = journal.partners.settings.zone
    with suppress(SettingsError):  # a delivery without a valid name is not offered
        with journal.write() as tx:
            if not (delivery := _if_offered(tx, partner, number)):
                return None
            name, left_at = parcels.name_of(delivery, partner, zone), delivery.left_at or tx.now
            fetched = {"left_at": left_at, "file_name": name, "is_fetched": True}
            deliveries.change(tx, number, failures=0, error=None, **fetched)
        with journal.read() as tx:
            data = files.of_delivery(tx, number)
        return None if data is None else parcels.parcel_of(delivery, data, partner, zone)
    return None


def confirm(journal: Journal, partner: Partner, number: int) -> bool:
    """Record that the partner has a delivery. Return False if it has not fetched that delivery."""
    with journal.write() as tx:
        delivery = deliveries.find(tx, number)
        if not delivery or delivery.partner != partner.name:
            return False
        if delivery.state is DeliveryState.SENT:
            return True
        if not delivery.is_fetched:
            return False
        verdicts.record_sent(tx, [delivery], partner)
    return True


def _if_offered(tx: Transaction, partner: Partner, number: int) -> Delivery | None:
    ready = delivery.ready_deliveries(tx, partner.name, in_turn=False)
    up_to_it = takewhile(lambda candidate: candidate.id <= number, ready)
    return next((candidate for candidate in up_to_it if candidate.id == number), None)
