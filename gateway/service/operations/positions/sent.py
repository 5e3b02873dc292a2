"""What has gone on, from and to one partner, about one day."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import NamedTuple

from gateway.adapt import directory
from gateway.model.code_tables import market_zone
from gateway.model.kinds import Kind
from gateway.model.schedule import Schedule
from gateway.model.times import Interval, shared_part, whole_day
from gateway.service.inbound import reading
from gateway.service.journal import bodies, days, files
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import Transaction
from gateway.settings import Partner

_NOMINATIONS = (Kind.PROGRAM, Kind.UPDATE)
_CONFIRMATIONS = (Kind.INTERIM_CONFIRMATION, Kind.FINAL_CONFIRMATION, Kind.UPDATE_CONFIRMATION)
_ANY_ZONE = timedelta(hours=14)
_CHANGED_ON_THE_WAY = ("rounded", "averaged")


def _whose(record: MessageRecord) -> str | None:
    if record.kind in _NOMINATIONS:
        return record.source
    return record.target if record.kind in _CONFIRMATIONS else None


def _around(day: date) -> Interval:
    start, end = whole_day(day, "UTC")
    return Interval(start - _ANY_ZONE, end + _ANY_ZONE)


def partners_with(tx: Transaction, day: date) -> list[str]:
    """Those that may have a position then."""
    names = set(map(_whose, days.messages_about(tx, _around(day))))
    return [partner.name for partner in tx.partners.settings.partner if partner.name in names]


class Sent(NamedTuple):
    """A schedule that went on, or one day of it."""

    record: MessageRecord
    delivery: Delivery
    schedule: Schedule
    is_pruned: bool  # its series then have only zeros
    is_zeros: bool  # for this day, which its version leaves out
    window: Interval | None  # its part of the day. None if it leaves the day out

    @property
    def is_confirmation(self) -> bool:
        return self.record.kind in _CONFIRMATIONS

    @property
    def between(self) -> tuple[str, str]:
        """The party whose position it is, and the partner that it nominates to."""
        receiver = self.record.source if self.is_confirmation else self.record.target
        return str(self.schedule.owner), receiver or ""


class Traffic:
    def __init__(
        self, tx: Transaction, partner: Partner, day: date, as_of: datetime | None
    ) -> None:
        self._tx, self._partner, self._as_of = tx, partner, as_of
        self._versions: dict[int | None, tuple[Schedule | None, bool]] = {}
        near = [
            record
            for record in days.messages_about(tx, _around(day))
            if _whose(record) == partner.name and record.test == partner.options.test
        ]
        self.zone = self._zone_of(near)
        self.period = whole_day(day, self.zone)
        records = list(filter(self._has_the_day, near))
        self.notes = [
            f"Message {record.id} is {record.state}, and is not counted."
            for record in records
            if record.state in (MessageState.REFUSED, MessageState.HELD)
            if not record.replaced and self._had_come(record.at)
        ]
        self.sent = list(self._all_sent(records))
        history = days.verdicts_on(tx, [each.delivery.id for each in self.sent])
        self.verdicts = {each.delivery_id: each for each in history if self._had_come(each.at)}

    def _zone_of(self, records: list[MessageRecord]) -> str:
        last = next((each for each in reversed(records) if each.chain), None)
        outline = last and bodies.outline(self._tx, bodies.last_version_of(self._tx, last.id))
        return market_zone(outline.sent.areas if outline else (), self._partner.options)

    def _has_the_day(self, record: MessageRecord) -> bool:
        return bool(record.interval and record.interval.overlaps(self.period))

    def _had_come(self, moment: datetime) -> bool:
        return not self._as_of or moment <= self._as_of

    def _all_sent(self, about_it: list[MessageRecord]) -> Iterator[Sent]:
        """With the later versions that leave this day out before it has begun."""
        chains = {record.chain for record in about_it if record.chain}
        records = {each.id: each for each in days.messages_in_chains(self._tx, chains)}
        for delivery in days.translations_of(self._tx, records):
            record, its_days = records[delivery.message_id], delivery.days or self.period
            is_about_it = its_days.overlaps(self.period)
            is_withdrawal = not self._has_the_day(record) and delivery.at < self.period.start
            if not (self._had_come(delivery.at) and (is_about_it or is_withdrawal)):
                continue
            schedule, is_pruned = self._version(delivery.version_id)
            if not schedule:
                self.notes.append(f"Message {record.id} has been pruned, and is not counted.")
                continue
            shared = shared_part(schedule.interval, self.period, its_days)
            window = shared if shared.start < shared.end and not delivery.cancels else None
            is_zeros = delivery.cancels and is_about_it
            if window or is_zeros or is_withdrawal:
                yield Sent(record, delivery, schedule, is_pruned, is_zeros, window)

    def _version(self, number: int | None) -> tuple[Schedule | None, bool]:
        """And whether it is pruned."""
        if number not in self._versions:
            schedule = bodies.sent(self._tx, number)
            outline = None if schedule else bodies.outline(self._tx, number)
            self._versions[number] = outline.sent if outline else schedule, bool(outline)
        return self._versions[number]

    def as_it_went(self, sent: Sent) -> Schedule:
        """Its receiver has the rounded values, and not the sender's."""
        header = bodies.header(self._tx, sent.record.id)
        reader = self._tx.partners.find(sent.delivery.partner)
        if reader and header and any(each.code in _CHANGED_ON_THE_WAY for each in header.findings):
            data = files.of_delivery(self._tx, sent.delivery.id)
            content = reading.read(data, reader, sent.delivery.at)[0].content if data else None
            if isinstance(content, Schedule):
                return directory.uniform(content, self._tx.partners.settings.options)
        return sent.schedule

    def came_without_series(self, sent: Sent) -> bool:
        message = bodies.message(self._tx, sent.record.id)
        return bool(message and isinstance(message.header, Schedule) and not message.header.series)
