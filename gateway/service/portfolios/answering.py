"""Divides the verdict on a portfolio's nomination, and its confirmation, among the sources.

No source may learn another's values. So a source hears only of its own series, and never gets the
receiver's free text, which may quote a total. A confirmation has the source's own values.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from gateway.formats import json
from gateway.model import times
from gateway.model.acknowledgements import Acknowledgement, FaultyInterval, FaultySeries, Verdict
from gateway.model.codes import Kind, ReasonCode
from gateway.model.ids import digest
from gateway.model.parties import Party
from gateway.model.schedule import Reason, Schedule
from gateway.options.code_tables import header_codes
from gateway.rules import naming
from gateway.service.inbound import reading
from gateway.service.inbound.acknowledgements import SentDelivery, received_verdict
from gateway.service.journal import arrivals, bodies, deliveries, files, messages, nominations
from gateway.service.journal.accounts import Effect, PortfolioPart
from gateway.service.journal.database import Journal
from gateway.service.journal.nominations import PortfolioVersion
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import Caution, DeliveryState, MessageState, Purpose
from gateway.service.journal.transaction import MAX_IN_VALUES, Transaction
from gateway.service.ledger import amounts, contributions
from gateway.service.ledger.pieces import Piece, PieceIndex
from gateway.service.ledger.positions import AccountReader
from gateway.service.outbound import verdicts
from gateway.settings import PortfolioPartner

CHANNEL = "portfolio"  # of the arrivals that a portfolio makes itself
_TAKEN = (MessageState.ACCEPTED, MessageState.PARTIAL)
_FAILED = (MessageState.REJECTED, MessageState.REFUSED)
_CONFIRMATIONS = (Kind.INTERIM_CONFIRMATION, Kind.FINAL_CONFIRMATION)


def take_answer(journal: Journal, portfolio: PortfolioPartner, answer: Delivery) -> None:
    """Take an acknowledgement or a confirmation that waits for a portfolio, and pass it on."""
    with journal.read() as tx:
        record = messages.get(tx, answer.message_id)
        is_confirmation = answer.purpose is Purpose.TRANSLATION
        nomination = messages.find(tx, record.nomination_id or 0) if is_confirmation else record
        version = nomination and nominations.of_arrival(tx, nomination.arrival_id)
        day = _NominatedDay(tx, portfolio, version) if version else None
        shares = list(day.shares()) if day else []
        confirmations = list(day.confirmations(record)) if day and is_confirmation else []
    prepared = files.prepare(journal, [json.write(schedule) for _, schedule in confirmations])
    with journal.write() as tx:
        is_outdated = day and nominations.in_period(tx, portfolio.name, day.period) != day.versions
        if is_outdated or deliveries.get(tx, answer.id).state is not DeliveryState.WAITING:
            return
        verdicts.record_sent(tx, [answer], portfolio)
        for delivery, share, text in shares:
            give_verdict(tx, deliveries.get(tx, delivery.id), share, text)
        for (confirmed, schedule), file in zip(confirmations, prepared, strict=True):
            # A source gets each confirmation once, however many versions the other sources cause.
            key = digest(portfolio.company, confirmed, schedule.kind, size=32)
            if not arrivals.number_of(tx, key):
                arrivals.add(tx, key, portfolio.name, CHANNEL, f"{schedule.id}.json", file)


def give_verdict(tx: Transaction, delivery: Delivery, share: Acknowledgement, text: str) -> None:
    """Record a verdict on a source's delivery, and tell the source unless it is the same as before.

    `share` names series by their ids in that delivery.
    """
    received = received_verdict(tx, replace(share, created=tx.now), SentDelivery.of(delivery))
    if received.digest != delivery.verdict_digest and delivery.purpose is Purpose.TRANSLATION:
        alone = received._replace(carried_shares={})
        verdicts.record_verdict(tx, delivery._replace(verdict_at=None), alone, text, tell=True)


class _Share(NamedTuple):
    """The verdict that is due on one source's delivery, with a line for its message's history."""

    delivery: Delivery
    verdict: Acknowledgement
    text: str


class _NominatedDay:
    """All versions of a portfolio's day, one of which has just been answered."""

    def __init__(self, tx: Transaction, portfolio: PortfolioPartner, answered: PortfolioVersion):
        self._tx, self._portfolio, self._answered = tx, portfolio, answered
        self.period = answered.day
        self.versions = nominations.in_period(tx, portfolio.name, self.period)
        recent = self.versions[-MAX_IN_VALUES:]
        records = messages.of_arrivals(tx, [version.arrival_id for version in (answered, *recent)])
        self._records = {record.arrival_id: record for record in records}
        self._held = {
            version.arrival_id: version.held_deliveries for version in (answered, *recent)
        }
        self._outcomes: dict[int, _Outcome] = {}

    def _outcome(self, arrival: int) -> "_Outcome":
        if arrival not in self._outcomes:
            record = self._records[arrival]
            self._outcomes[arrival] = _Outcome(self._tx, self._portfolio, record)
        return self._outcomes[arrival]

    @cached_property
    def _deliveries(self) -> list[Delivery]:
        numbers = sorted(self._answered.held_deliveries)
        return [deliveries.get(self._tx, number) for number in numbers]

    def shares(self) -> Iterator[_Share]:
        for delivery in self._deliveries:
            if not (arrival := self._deciding_version(delivery)):
                continue
            outcome = self._outcome(arrival)
            is_still_in = delivery.id in self.versions[-1].held_deliveries
            stays = is_still_in and delivery.effect is Effect.DAY
            if share := outcome.share_for(delivery, stays, self._replaced_parts(delivery, arrival)):
                record = outcome.record
                name = f"{record.name}, version {record.version} (message {record.id})"
                yield _Share(delivery, share, f"Verdict on {name}: {share.verdict}")

    def _state(self, arrival: int) -> MessageState:
        return record.state if (record := self._records.get(arrival)) else MessageState.QUEUED

    def _replaced_parts(self, delivery: Delivery, arrival: int) -> Iterator[PortfolioPart]:
        """Yield the parts of the delivery's source in earlier versions that may still stand.

        If a series is rejected, the receiver keeps such a part even though the source withdrew it.
        """
        if delivery.effect is not Effect.DAY:
            return
        for earlier in sorted((other for other in self._held if other < arrival), reverse=True):
            if self._state(earlier) in _TAKEN and delivery.id not in self._held[earlier]:
                yield from self._outcome(earlier).parts_by_source[self._source_of(delivery)]
            if self._state(earlier) is MessageState.ACCEPTED:
                return

    def _source_of(self, delivery: Delivery) -> str:
        return messages.get(self._tx, delivery.message_id).source

    def _deciding_version(self, delivery: Delivery) -> int | None:
        """Return the arrival of the version whose verdict counts for a delivery, if any does yet.

        That is the last accepted version that holds its values, since the receiver keeps them if it
        rejects a later one. A rejection counts only when no later version may still be accepted.
        An update also waits for earlier versions: its sender would repeat it, and it would count
        twice.
        """
        states = {
            arrival: self._state(arrival)
            for arrival, held in sorted(self._held.items())
            if delivery.id in held
        }
        for arrival, state in states.items():
            if state is MessageState.PARTIAL and self._outcome(arrival).rejects_update(delivery):
                states[arrival] = MessageState.REJECTED
        if taken := [arrival for arrival, state in states.items() if state in _TAKEN]:
            return taken[-1]
        last = max(states)
        waits = delivery.effect is Effect.ADDS and not all(s in _FAILED for s in states.values())
        if states[last] in _FAILED:
            return None if waits else last
        return last if last == self._answered.arrival_id else None  # it may have a confirmation

    def confirmations(self, confirmation: MessageRecord) -> Iterator[tuple[int, Schedule]]:
        """Yield a confirmation of its own values for each source that the receiver's bears out.

        Each comes with the number of the delivery that it confirms.
        """
        outcome = self._outcome(self._answered.arrival_id)
        if outcome.confirmation != confirmation or not outcome.confirms_values:
            return
        by_account = defaultdict(list)
        for delivery in self._deliveries:
            by_account[delivery.account, self._tx.partners.ids_of(delivery.party)].append(delivery)
        for sent in by_account.values():
            differing = {fault.id for fault in outcome.confirmed_otherwise}
            numbers = {delivery.message_id for delivery in sent}
            if any(p.sent_id in differing and p.message in numbers for p in outcome.parts):
                continue
            # A source's file for a day has all its earlier values, and an update adds to them.
            first = max((n for n, d in enumerate(sent) if d.effect is Effect.DAY), default=0)
            for delivery in sent[first:]:
                if schedule := self._confirmation_of(delivery, confirmation):
                    yield delivery.id, schedule

    def _confirmation_of(self, delivery: Delivery, receivers: MessageRecord) -> Schedule | None:
        kind = Kind(receivers.kind or "")
        if delivery.effect is Effect.ADDS:
            if kind != Kind.FINAL_CONFIRMATION:
                return None
            kind = Kind.UPDATE_CONFIRMATION
        data, now = files.of_delivery(self._tx, delivery.id), self._tx.now
        sent = reading.read(data, self._portfolio, now)[0].content if data else None
        if not isinstance(sent, Schedule):
            return None
        codes = header_codes(kind, self._portfolio.options)
        confirmation = Schedule(
            id=f"CNF-{receivers.id}-{delivery.id}",  # within one minute, the id gives the order
            created=now.replace(second=0, microsecond=0),
            sender=Party(sent.receiver.id, codes.sender_role),
            receiver=Party(sent.sender.id, codes.receiver_role),
            test=sent.test,
            interval=sent.interval,
            series=sent.series,
            type=codes.type,
            process=codes.process,
            domain=sent.domain,
            confirms=delivery.name,
            confirms_version=delivery.version,
        )
        return replace(confirmation, reasons=(confirmation.usual_reason,))


class _Outcome:
    """What the receiver has said about one version of a nomination."""

    def __init__(self, tx: Transaction, portfolio: PortfolioPartner, record: MessageRecord) -> None:
        self._tx, self._portfolio, self.record = tx, portfolio, record
        is_answered = record.state in (*_TAKEN, *_FAILED)
        self._verdict = bodies.last_acknowledgement(tx, record.id) if is_answered else None

    @cached_property
    def parts(self) -> Sequence[PortfolioPart]:
        return nominations.parts_of(self._tx, self.record.arrival_id)

    @cached_property
    def parts_by_source(self) -> dict[str, list[PortfolioPart]]:
        records = messages.get_many(self._tx, {part.message for part in self.parts})
        by_source = defaultdict(list)
        for part in self.parts:
            by_source[records[part.message].source].append(part)
        return by_source

    @cached_property
    def _pieces(self) -> list[Piece]:
        """The nomination's own series, without their values."""
        pieces = contributions.as_first_booked(self._tx, self.record.id)
        return [piece for piece in pieces if not piece.is_withdrawn]

    @cached_property
    def confirmation(self) -> MessageRecord | None:
        """The last confirmation of this version, if it has one.

        One that names an earlier version, and has other values than this one, has crossed with it.
        """
        assert self.record.interval
        parties = self._tx.partners.ids_of(self.record.sender)
        for candidate in messages.sent_to(self._tx, parties, _CONFIRMATIONS, self.record.interval):
            has_crossed = candidate.caution is Caution.CONFIRMED_OTHERWISE and (
                candidate.related_id not in (None, self.record.id)
            )
            if candidate.nomination_id == self.record.id and candidate.chain and not has_crossed:
                return candidate
        return None

    @property
    def confirms_values(self) -> bool:
        """Whether the confirmation says which values stand, apart from `confirmed_otherwise`."""
        assert self.confirmation
        if self.confirmation.caution is Caution.CONFIRMED_OTHERWISE:
            return bool(self.confirmed_otherwise)
        original = bodies.original_schedule(self._tx, self.confirmation.id)
        return bool(original and (original.series or original.kind == Kind.FINAL_CONFIRMATION))

    @cached_property
    def confirmed_otherwise(self) -> list[FaultySeries]:
        """The nomination's series that are confirmed with other values, and where they differ."""
        record, confirmation = self.record, self.confirmation
        if not (confirmation and confirmation.caution is Caution.CONFIRMED_OTHERWISE):
            return []
        assert record.interval
        reader = AccountReader(self._tx, record.sender or "", record.target or "", record.interval)
        confirmed = PieceIndex(reader.confirmed([confirmation]).pieces)
        sent_files = deliveries.translations_of(self._tx, record.id)
        in_full = [file._replace(verdict=None) for file in sent_files]
        sent = PieceIndex(reader.held(in_full, as_delivered=True))
        changed = Reason(ReasonCode.SERIES_ACCEPTED_WITH_CHANGES)
        why = Reason(ReasonCode.OTHER, "The portfolio's sum was confirmed with another value")
        faults = []
        for piece in self._pieces:
            both_ways = piece._replace(identity=piece.identity.without_direction)
            sides = confirmed.matching(both_ways), sent.matching(both_ways)
            if windows := times.union(amounts.differences(*sides)):
                intervals = tuple(FaultyInterval(window, (why,)) for window in windows)
                faults.append(FaultySeries(piece.series.id, None, (changed,), intervals))
        return faults

    def rejects_update(self, delivery: Delivery) -> bool:
        """Return whether a delivery is an update, and the receiver objects to a part of it.

        Such an update is rejected as a whole. Otherwise its source would send the rejected part
        again, and that part would be in the sum twice.
        """
        if delivery.effect is not Effect.ADDS or not (whole := self._verdict):
            return False
        return bool(whole.intervals or any(self._faults_in(delivery, whole.faulty_series, whole)))

    def share_for(
        self, delivery: Delivery, stays: bool, replaced: Iterable[PortfolioPart]
    ) -> Acknowledgement | None:
        """Return the verdict on a source's delivery, or None if there is none yet.

        `stays` says whether its values will go again with the next version, even if rejected.
        `replaced` has its source's parts of the versions that the receiver held before.
        """
        whole = self._verdict and _without_texts(self._verdict)
        if not whole and not (self.confirmation and (delivery.verdict or self.confirmed_otherwise)):
            return None
        whole = whole or Acknowledgement(verdict=Verdict.ACCEPTED)
        faults = [*whole.faulty_series, *self.confirmed_otherwise]
        own_faults = tuple(self._faults_in(delivery, faults, whole, replaced)) if faults else ()
        if whole.verdict == Verdict.REJECTED:
            fate = "rejected as a whole" if self.record.chain else "not sent"
            text = f"The nomination of the portfolio {self._portfolio.name} was {fate}"
            text += ". Your values go again with its next version" if stays else ""
            reasons = (*whole.reasons, Reason(ReasonCode.OTHER, text))
            return replace(whole, reasons=reasons, faulty_series=own_faults)
        if whole.verdict == Verdict.PARTIAL and self.rejects_update(delivery):
            text = "A part of this update was rejected, so all of it has left the portfolio's sum"
            reasons = (Reason(ReasonCode.OTHER, text),)
            return replace(
                whole, verdict=Verdict.REJECTED, reasons=reasons, faulty_series=own_faults
            )
        sent_ids = {part.sent_id for part in self.parts} if whole.faulty_series else set()
        sent_ids |= {piece.series.id for piece in self._pieces} if sent_ids else set()
        is_explained = whole.faulty_series and all(f.id in sent_ids for f in whole.faulty_series)
        if whole.verdict == Verdict.PARTIAL and not (is_explained or whole.intervals):
            # It is not known which of its values stand, unless a confirmation has said so.
            return replace(whole, faulty_series=own_faults if self.confirmed_otherwise else ())
        if whole.verdict == Verdict.PARTIAL and (own_faults or whole.intervals):
            return replace(whole, faulty_series=own_faults)
        if own_faults:
            partly = Reason(ReasonCode.SOME_SERIES_REJECTED)
            return Acknowledgement(
                verdict=Verdict.PARTIAL, reasons=(partly,), faulty_series=own_faults
            )
        return Acknowledgement(verdict=Verdict.ACCEPTED)

    def _faults_in(
        self,
        delivery: Delivery,
        faults: Sequence[FaultySeries],
        whole: Acknowledgement,
        replaced: Iterable[PortfolioPart] = (),
    ) -> Iterator[FaultySeries]:
        """Yield the faults of the sums that a delivery's series are in, under those series' ids."""
        outline = bodies.outline(self._tx, delivery.version_id)
        origins = outline.origins if outline else ()
        ids = {(o.message or delivery.message_id, o.senders_id): o.sent_id for o in origins}
        withdrawn = {part.sent_id: part.senders_id for part in replaced}
        source = messages.get(self._tx, delivery.message_id).source
        for part in self.parts_by_source[source] if withdrawn else ():
            withdrawn.pop(part.sent_id, None)
        for fault in faults:
            if fault.id in withdrawn:
                yield replace(fault, id=withdrawn[fault.id], version=None)
            faulty_times = times.union(faulty.interval for faulty in fault.intervals)
            is_whole = not faulty_times or naming.is_rejected(fault, whole)
            for part in self._parts_by_id[fault.id]:
                name = ids.get((part.message, part.senders_id))
                if not origins and part.message == delivery.message_id:
                    name = part.senders_id
                if name and (is_whole or times.intersection(part.windows, faulty_times)):
                    yield replace(fault, id=name, version=part.senders_version)

    @cached_property
    def _parts_by_id(self) -> dict[str, list[PortfolioPart]]:
        by_id = defaultdict(list)
        for part in self.parts:
            by_id[part.sent_id].append(part)
        return by_id


def _without_texts(verdict: Acknowledgement) -> Acknowledgement:
    """Return only the verdict, its reason codes, and the series and intervals that it names."""

    def codes(reasons: Sequence[Reason]) -> tuple[Reason, ...]:
        return tuple(dict.fromkeys(Reason(reason.code) for reason in reasons))

    def intervals(faults: Sequence[FaultyInterval]) -> tuple[FaultyInterval, ...]:
        return tuple(replace(fault, reasons=codes(fault.reasons)) for fault in faults)

    faulty_series = (
        replace(fault, reasons=codes(fault.reasons), intervals=intervals(fault.intervals))
        for fault in verdict.faulty_series
    )
    return Acknowledgement(
        verdict=verdict.verdict,
        reserved=verdict.reserved,
        reasons=codes(verdict.reasons),
        faulty_series=tuple(faulty_series),
        intervals=intervals(verdict.intervals),
    )
