"""What one partner's messages, and the verdicts on them, have said of one day."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import NamedTuple

from gateway.adapt import directory
from gateway.model.acknowledgements import Acknowledgement, Verdict
from gateway.model.flows import Term
from gateway.model.kinds import Kind, Versioning
from gateway.model.schedule import Schedule
from gateway.model.times import Interval, whole_day
from gateway.resources.code_tables import market_zone
from gateway.rules import naming
from gateway.service.inbound import reading
from gateway.service.journal import bodies, codec, days, files
from gateway.service.journal.records import Delivery, MessageRecord, VerdictRecord
from gateway.service.journal.states import DeliveryState, MessageState
from gateway.service.journal.transaction import Transaction
from gateway.service.operations.positions.flows import Slot, flows_of
from gateway.service.operations.positions.layers import Effect, Layer, Stroke

_NOMINATIONS = (Kind.PROGRAM, Kind.UPDATE)
_CONFIRMATIONS = (Kind.INTERIM_CONFIRMATION, Kind.FINAL_CONFIRMATION, Kind.UPDATE_CONFIRMATION)
_ANY_ZONE = timedelta(hours=14)
_CHANGED_ON_THE_WAY = ("rounded", "averaged")

Flows = Mapping[Slot, Sequence[Term]]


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


class _Sent(NamedTuple):
    """A schedule that went on, or one day of it."""

    record: MessageRecord
    delivery: Delivery
    schedule: Schedule
    is_pruned: bool
    is_zeros: bool  # for this day, which its version leaves out
    window: Interval | None  # its part of the day. None if it leaves the day out

    @property
    def between(self) -> tuple[str, str]:
        """The party whose position it is, and the partner that it nominates to."""
        record = self.record
        receiver = record.source if record.kind in _CONFIRMATIONS else record.target
        return str(self.schedule.owner), receiver or ""


def _as_meant(all_sent: list[_Sent]) -> Iterator[_Sent]:
    """A version that leaves the day out withdraws it, once."""
    with_the_day = set()
    for sent in all_sent:
        if sent.window:
            with_the_day.add(sent.record.chain)
            yield sent
        elif sent.record.chain in with_the_day:
            with_the_day.remove(sent.record.chain)
            yield sent


def _as_told(all_sent: list[_Sent]) -> Iterator[_Sent]:
    """A receiver that takes each day by itself hears of a withdrawal only by a day of zeros."""
    withdrawing = {each.delivery.id for each in _as_meant(all_sent) if each.delivery.version}
    return (
        each for each in all_sent if each.window or each.is_zeros or each.delivery.id in withdrawing
    )


class _Reserve(NamedTuple):
    """What a partial acceptance leaves as it stood."""

    series: frozenset[str] = frozenset()
    intervals: Mapping[str, Sequence[Interval]] = {}  # by series; under "", for all


_NO_RESERVE = _Reserve()


class Day:
    def __init__(self, tx: Transaction, partner: str, day: date, as_of: datetime | None) -> None:
        self._tx, self._partner, self._as_of = tx, tx.partners.settings.named(partner), as_of
        self.notes: list[str] = []
        self._versions: dict[int | None, tuple[Schedule | None, bool]] = {}
        self._flows_of: dict[int, tuple[Schedule, Flows]] = {}  # by the schedule's `id`
        near = [
            record
            for record in days.messages_about(tx, _around(day))
            if _whose(record) == partner and record.test == self._partner.options.test
        ]
        self.zone = self._zone_of(near)
        self.period = whole_day(day, self.zone)
        self._records = [
            each for each in near if each.interval and each.interval.overlaps(self.period)
        ]

    def _zone_of(self, records: list[MessageRecord]) -> str:
        last = next((each for each in reversed(records) if each.chain), None)
        outline = last and bodies.outline(self._tx, bodies.last_version_of(self._tx, last.id))
        return market_zone(outline.sent.areas if outline else (), self._partner.options)

    def _had_come(self, moment: datetime) -> bool:
        return not self._as_of or moment <= self._as_of

    def layers(self) -> tuple[Layer, Layer, Layer]:
        nominated, accepted, confirmed = (Layer(self.period) for _ in range(3))
        all_sent = list(self._all_sent())
        history = days.verdicts_on(self._tx, [each.delivery.id for each in all_sent])
        verdicts = {each.delivery_id: each for each in history if self._had_come(each.at)}
        own = [each for each in all_sent if each.record.kind in _NOMINATIONS]
        nominations = list(_as_meant(own))
        for sent in nominations:
            if not self._is_made_up_for(sent, verdicts.get(sent.delivery.id), nominations[-1]):
                self._lay(nominated, sent, sent.record.chain, by=[sent.record.format])
        for sent in _as_told(own):
            verdict = verdicts.get(sent.delivery.id)
            if verdict or sent.delivery.state is DeliveryState.CANCELLED:
                accepted.heard.add(sent.between)
            if verdict and verdict.verdict != Verdict.REJECTED:
                self._lay_accepted(accepted, sent, verdict)
        for sent in _as_meant([each for each in all_sent if each.record.kind in _CONFIRMATIONS]):
            self._lay(
                confirmed, self._with_values(sent, own), sent.record.chain, by=[sent.record.format]
            )
        for word, layer in (("accepted", accepted), ("confirmed", confirmed)):
            if layer.slots and nominated.has_program and not layer.has_program:
                self.notes.append(f"No program of {self._partner.name} is {word}, only updates.")
        self._note_refusals()
        return nominated, accepted, confirmed

    def _note_refusals(self) -> None:
        for record in self._records:
            is_left_out = record.state in (MessageState.REFUSED, MessageState.HELD)
            if is_left_out and not record.replaced and self._had_come(record.at):
                self.notes.append(f"Message {record.id} is {record.state}, and is not counted.")

    def _all_sent(self) -> Iterator[_Sent]:
        """With the later versions that leave this day out."""
        chains = {record.chain for record in self._records if record.chain}
        records = {each.id: each for each in days.messages_in_chains(self._tx, chains)}
        for delivery in days.translations_of(self._tx, records):
            record, its_days = records[delivery.message_id], delivery.days
            is_about_it = not its_days or its_days.overlaps(self.period)
            has_the_day = record.interval and record.interval.overlaps(self.period)
            is_withdrawal = not has_the_day and delivery.at < self.period.start
            if not (self._had_come(delivery.at) and (is_about_it or is_withdrawal)):
                continue
            schedule, is_pruned = self._version(delivery.version_id)
            if not schedule:
                self.notes.append(f"Message {record.id} has been pruned, and is not counted.")
                continue
            start = max(schedule.interval.start, self.period.start, (its_days or self.period).start)
            end = min(schedule.interval.end, self.period.end, (its_days or self.period).end)
            window = Interval(start, end) if start < end and not delivery.cancels else None
            is_zeros = delivery.cancels and is_about_it
            if window or is_zeros or is_withdrawal:
                yield _Sent(record, delivery, schedule, is_pruned, is_zeros, window)

    def _version(self, number: int | None) -> tuple[Schedule | None, bool]:
        """And whether it is pruned, so that its series have only zeros."""
        if number not in self._versions:
            schedule = bodies.sent(self._tx, number)
            outline = None if schedule else bodies.outline(self._tx, number)
            self._versions[number] = outline.sent if outline else schedule, bool(outline)
        return self._versions[number]

    def _is_made_up_for(self, sent: _Sent, verdict: VerdictRecord | None, last: _Sent) -> bool:
        """Nothing replaces a failed update, so it counts as nominated only until more comes."""
        is_given_up = sent.delivery.state is DeliveryState.CANCELLED
        has_failed = verdict.verdict == Verdict.REJECTED if verdict else is_given_up
        return sent.record.is_update and has_failed and sent is not last

    def _with_values(self, confirmation: _Sent, own: list[_Sent]) -> _Sent:
        """A final confirmation with no series confirms its message as that stands."""
        is_final = confirmation.record.kind != Kind.INTERIM_CONFIRMATION
        named = [each for each in own if each.record.id == confirmation.record.related_id]
        message = bodies.message(self._tx, confirmation.record.id) if is_final and named else None
        if message and isinstance(message.header, Schedule) and not message.header.series:
            series = self._as_it_went(named[-1]).series
            return confirmation._replace(schedule=replace(confirmation.schedule, series=series))
        return confirmation

    def _as_it_went(self, sent: _Sent) -> Schedule:
        """Its receiver has accepted the rounded values, and not the sender's."""
        header = bodies.header(self._tx, sent.record.id)
        reader = self._tx.partners.find(sent.delivery.partner)
        if reader and header and any(each.code in _CHANGED_ON_THE_WAY for each in header.findings):
            data = files.of_delivery(self._tx, sent.delivery.id)
            content = reading.read(data, reader, sent.delivery.at)[0].content if data else None
            if isinstance(content, Schedule):
                return directory.uniform(content, self._tx.partners.settings.options)
        return sent.schedule

    def _lay_accepted(self, layer: Layer, sent: _Sent, verdict: VerdictRecord) -> None:
        """Two updates under two names are both added, even if one corrects the other."""
        document = sent.record.chain, sent.delivery.name if sent.record.is_update else None
        if sent.window:
            sent = sent._replace(schedule=self._as_it_went(sent))
        reserve = _reserve_of(verdict, sent.schedule)
        if reserve is None:
            text = "was accepted in part, and its receiver did not say which"
            self.notes.append(f"Message {sent.record.id} {text}.")
            for slot in self._flows(sent):
                layer.replace(
                    slot,
                    Stroke(Effect.BLANKS, sent.record.id, document, sent.window or self.period),
                )
        else:
            self._lay(layer, sent, document, [sent.record.format, sent.delivery.format], reserve)

    def _flows(self, sent: _Sent) -> Flows:
        record, partners = sent.record, self._tx.partners
        if id(sent.schedule) not in self._flows_of:
            is_own = record.kind in _NOMINATIONS
            source = partners.formats.get(record.format if is_own else sent.delivery.format)
            flows = flows_of(
                sent.schedule,
                receiver=sent.between[1],
                has_serial_ids=bool(source and source.has_serial_ids),
                options=partners.settings.options,
            )
            self._flows_of[id(sent.schedule)] = sent.schedule, flows
        return self._flows_of[id(sent.schedule)][1]

    def _lay(
        self,
        layer: Layer,
        sent: _Sent,
        document: Hashable,
        by: Sequence[str | None],
        reserve: _Reserve = _NO_RESERVE,
    ) -> None:
        """`by` has the formats whose rules say what it replaces."""
        layer.heard.add(sent.between)
        flows = self._flows(sent) if sent.window else {}
        stroke = Stroke(Effect.SETS, sent.record.id, document, sent.window or self.period)
        adds = sent.record.is_update or sent.schedule.adds
        taken = {
            slot: terms
            for slot, terms in flows.items()
            if not all(term.series.id in reserve.series for term in terms)
        }
        if adds:
            layer.take_back(
                document, [each for each in layer.slots if each in taken or each not in flows]
            )
        elif not sent.schedule.other_subject:
            layer.has_program = True
            for slot in self._replaced_by(layer, sent, document, by):
                if slot not in flows:
                    layer.replace(slot, stroke._replace(effect=Effect.CANCELS))
        for slot, terms in taken.items():
            standing = _standing(terms, reserve)
            effect = Effect.ADDS if adds else Effect.SETS
            names = ("", *(term.series.id for term in terms))
            own = stroke._replace(
                effect=Effect.PRUNED if sent.is_pruned else effect,
                terms=standing,
                but_for=[each for name in names for each in reserve.intervals.get(name, ())],
            )
            (layer.add if adds else layer.replace)(slot, own)

    def _replaced_by(
        self, layer: Layer, sent: _Sent, document: Hashable, by: Sequence[str | None]
    ) -> list[Slot]:
        """A Dutch program is all that there is for its day. Any other replaces its own versions."""
        formats = map(self._tx.partners.formats.get, by)
        if not any(each and each.versioning is Versioning.BY_DAY for each in formats):
            return layer.slots_of(document)
        return [slot for slot in layer.slots if slot.line.between == sent.between]


def _standing(terms: Sequence[Term], reserve: _Reserve) -> list[Term]:
    """Without the rejected. An imposed series takes the place of one that flows the same way."""
    left = [
        each for each in terms if not (each.series.is_rejected or each.series.id in reserve.series)
    ]
    imposed = {each.sign for each in left if each.series.imposed}
    return [each for each in left if each.series.imposed or each.sign not in imposed]


def _reserve_of(verdict: VerdictRecord, schedule: Schedule) -> _Reserve | None:
    """None if a partial acceptance names nothing, or a series that is not known."""
    answer: Acknowledgement | None = codec.unpack(verdict.answer)
    if verdict.verdict == Verdict.ACCEPTED or (answer and answer.reserved):
        return _NO_RESERVE
    rejected = [naming.named(name, schedule) for name in codec.unpack(verdict.rejected) or ()]
    names = {series.id for named in rejected for series in named}
    intervals = {"": [each.interval for each in answer.intervals] if answer else []}
    for fault in answer.faulty_series if answer else ():
        for series in naming.named(fault.id, schedule):
            if fault.intervals:
                intervals.setdefault(series.id, []).extend(
                    each.interval for each in fault.intervals
                )
            elif series.id not in names:  # accepted with changes, which it does not give
                return None
    if not all(rejected) or not (names or any(intervals.values())):
        return None
    return _Reserve(frozenset(names), intervals)
