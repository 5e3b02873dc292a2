"""Stores what comes, and only then takes it from its source."""

from hashlib import sha256

from sqlalchemy import select

from gateway.model.ids import digest
from gateway.service import stored
from gateway.service.channels.base import Incoming
from gateway.service.desk import Desk
from gateway.service.journal import insert
from gateway.service.tables import arrivals, inboxes
from gateway.settings import Partner


def store(desk: Desk, partner: Partner, channel: str, incoming: Incoming) -> int:
    """What was stored before, and could not be removed, keeps its number."""
    key = digest(partner.name, channel, incoming.key, sha256(incoming.data or b"").hexdigest(), size=32)
    values = {"key": key, "at": desk.now, "partner": partner.name, "channel": channel, "name": incoming.name}
    new = insert(desk.connection.dialect.name, arrivals).on_conflict_do_nothing().returning(arrivals.c.id)
    fault = incoming.fault and stored.pack(incoming.fault)
    number = desk.connection.scalar(new, values | {"waiting": True, "fault": fault, "data": incoming.data})
    return int(number or desk.connection.execute(select(arrivals.c.id).where(arrivals.c.key == key)).scalar_one())


def report(desk: Desk, partner: Partner, channel: str, error: str | None) -> None:
    """Keeps an inbox's health for the console."""
    new = insert(desk.connection.dialect.name, inboxes).values(
        partner=partner.name, channel=channel, since=desk.now, error=error
    )
    desk.connection.execute(new.on_conflict_do_update(index_elements=["partner", "channel"], set_={"error": error}))
