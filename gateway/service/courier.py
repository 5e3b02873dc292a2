"""Takes one partner's deliveries from the journal to its channel, each schedule's versions in order.

A claim is a short lease, renewed while the work lasts. A worker whose lease has lapsed finds that the delivery's turn
has moved on, and lets go.
"""

import logging
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, exists, or_, true, tuple_

from gateway.service import relay
from gateway.service.channels.base import Outbox, Parcel
from gateway.service.desk import Desk, Row, open_desk
from gateway.service.journal import Journal, lock, trouble
from gateway.service.tables import deliveries
from gateway.settings import Partner, Settings

LEASE = timedelta(seconds=2.5)
_LONGEST_PAUSE = 300  # seconds
_AT_ONCE = 25
_BEFORE = deliveries.alias()
_EARLIER = exists().where(
    _BEFORE.c.chain == deliveries.c.chain, _BEFORE.c.state.in_(("waiting", "stuck")), _BEFORE.c.id < deliveries.c.id
)


def file_name(delivery: Row) -> str:
    """Sorts in the order of sending. Nothing that a partner wrote can leave the folder or a header."""
    name = re.sub(r"[^A-Za-z0-9_-]", "_", delivery.name)[:40]
    return f"{delivery.at:%Y%m%dT%H%M%S}-{delivery.id:08}-{name}{delivery.suffix}"


def ready(
    desk: Desk, partner: Partner, *only: ColumnElement[bool], most: int = _AT_ONCE, heads_only: bool = False
) -> Sequence[Row]:
    """What is due, and not held back by an earlier version that has failed or is on its way."""
    held_back = _EARLIER.where(
        _BEFORE.c.partner == partner.name,
        true() if heads_only else or_(_BEFORE.c.state == "stuck", _BEFORE.c.due > desk.now),
    )
    mine = deliveries.c.state == "waiting", deliveries.c.partner == partner.name, deliveries.c.due <= desk.now
    return desk.rows(deliveries, *mine, *only, ~held_back, order=deliveries.c.id, most=most)


class Courier:
    def __init__(self, journal: Journal, settings: Settings, partner: Partner, outbox: Outbox) -> None:
        self._journal, self._settings, self._partner, self._outbox = journal, settings, partner, outbox
        self._held: dict[int, int] = {}  # each claimed delivery's turn

    def deliver(self) -> bool:
        """One round. False if there was nothing to do."""
        with self._journal.read() as connection:
            if not ready(Desk(connection, self._settings), self._partner, most=1):
                return False
        try:
            if claimed := self._claim():
                self._carry(claimed)
        finally:
            self._held = {}
        return True

    def renew(self) -> None:
        if self._held:
            with open_desk(self._journal, self._settings) as desk:
                self._lock(desk)
                self._extend(desk, desk.now + LEASE)

    def _lock(self, desk: Desk) -> None:
        lock(desk.connection, "deliveries", self._partner.name)

    def _ours(self) -> list[ColumnElement[bool]]:
        held = list(self._held.items())
        numbers = deliveries.c.id.in_([number for number, _ in held])
        return [numbers, tuple_(deliveries.c.id, deliveries.c.turn).in_(held), deliveries.c.state == "waiting"]

    def _extend(self, desk: Desk, until: datetime) -> None:
        desk.connection.execute(deliveries.update().where(*self._ours()).values(due=until))

    def _claim(self) -> list[tuple[Row, Parcel]]:
        with open_desk(self._journal, self._settings) as desk:
            self._lock(desk)
            rows = ready(desk, self._partner)
            claim = deliveries.update().where(
                deliveries.c.id.in_([row.id for row in rows]), deliveries.c.state == "waiting"
            )
            taken = claim.values(turn=deliveries.c.turn + 1, due=desk.now + LEASE).returning(
                deliveries.c.id, deliveries.c.turn
            )
            self._held = {row.id: row.turn for row in desk.connection.execute(taken)}
            return [
                (row, Parcel(file_name(row), desk.data(deliveries, row.id) or b"", row.staged or self._held[row.id]))
                for row in rows
                if row.id in self._held
            ]

    def _carry(self, claimed: list[tuple[Row, Parcel]]) -> None:
        current = claimed[0][0]
        published: list[Row] = []
        try:
            with self._outbox.connected():
                staged, failure = [], None
                for current, parcel in claimed:
                    try:
                        if not current.staged:
                            self._outbox.stage(parcel)
                    except Exception as error:
                        failure = current, error  # those before it still go
                        break
                    staged.append((current, parcel))
                for current, parcel in self._confirm(staged):
                    self._outbox.publish(parcel)
                    published.append(current)
                    if self._outbox.remote:  # a crash would repeat all that is not recorded
                        self._sent(published)
        except Exception as error:  # whatever a channel's library raises
            failure = current, error
        self._sent(published)
        self._release(*failure or (None, None))

    def _confirm(self, staged: list[tuple[Row, Parcel]]) -> list[tuple[Row, Parcel]]:
        """Records which file is whole, before any is renamed. Past one that is no longer ours, order is not sure."""
        with open_desk(self._journal, self._settings) as desk:
            self._lock(desk)
            for count, (row, parcel) in enumerate(staged):
                mark = deliveries.update().where(*self._ours(), deliveries.c.id == row.id).values(staged=parcel.turn)
                if not desk.connection.execute(mark).rowcount:
                    return staged[:count]
        return staged

    def _sent(self, published: list[Row]) -> None:
        if fresh := [row.id for row in published if row.id in self._held]:
            with open_desk(self._journal, self._settings) as desk:
                self._lock(desk)
                for number in fresh:
                    relay.delivered(desk, number, self._partner)
            self._held = {number: turn for number, turn in self._held.items() if number not in fresh}

    def _release(self, failed: Row, error: Exception | None) -> None:
        if not self._held:
            return
        with open_desk(self._journal, self._settings) as desk:
            self._lock(desk)
            still_ours = failed and desk.first(deliveries, *self._ours(), deliveries.c.id == failed.id)
            self._extend(desk, desk.now)
            self._held = {}
            if still_ours and error:
                self._fail(desk, still_ours, trouble(error))

    def _fail(self, desk: Desk, row: Row, why: str) -> None:
        failures = row.failures + 1
        stuck = failures >= self._settings.attempts
        pause = timedelta(seconds=min(self._settings.retry_seconds * 2 ** min(row.failures, 20), _LONGEST_PAUSE))
        desk.change(
            deliveries,
            row.id,
            failures=failures,
            error=why,
            due=desk.now + pause,
            state="stuck" if stuck else "waiting",
        )
        if stuck or why != row.error:
            outlook = f"It waits for a person after attempt {failures}" if stuck else "Will be tried again"
            desk.note(row.message_id, f"Delivery to {row.partner} failed: {why}. {outlook}", logging.WARNING)
