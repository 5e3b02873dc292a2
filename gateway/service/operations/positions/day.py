"""Which of a day's messages count as nominated, which as accepted, and which as confirmed."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

from gateway.model.acknowledgements import Acknowledgement, Verdict
from gateway.model.kinds import Kind, Versioning
from gateway.model.schedule import Schedule
from gateway.rules import naming
from gateway.service.journal import codec
from gateway.service.journal.records import VerdictRecord
from gateway.service.journal.states import DeliveryState
from gateway.service.operations.positions.flows import Flows, flows_of
from gateway.service.operations.positions.layers import Layer, Reserve, Statement
from gateway.service.operations.positions.sent import Sent, Traffic
from gateway.service.partners import Partners


class Day:
    def __init__(self, traffic: Traffic, partners: Partners) -> None:
        self._traffic, self._partners = traffic, partners
        self._own = [each for each in traffic.sent if not each.is_confirmation]
        self._flows: dict[tuple[int, bool], tuple[Schedule, Flows]] = {}  # by the schedule's `id`
        self.notes: list[str] = []
        self.layers = nominated, accepted, confirmed = (
            self._nominated(),
            self._accepted(),
            self._confirmed(),
        )
        for word, layer in (("accepted", accepted), ("confirmed", confirmed)):
            if layer.slots and nominated.has_program and not layer.has_program:
                self.notes.append(f"Only updates are {word}, and no program.")

    def _nominated(self) -> Layer:
        """Nothing replaces an update that has failed, so it counts only until more comes."""
        layer, nominations = Layer(self._traffic.period), list(_as_meant(self._own))
        for sent in nominations:
            verdict = self._traffic.verdicts.get(sent.delivery.id)
            has_failed = verdict.verdict == Verdict.REJECTED if verdict else _is_given_up(sent)
            if not (sent.record.is_update and has_failed and sent is not nominations[-1]):
                layer.lay(self._statement(sent, sent.record.chain, sent.record.format))
        return layer

    def _accepted(self) -> Layer:
        """Two updates under two names are both added, even if one corrects the other."""
        layer = Layer(self._traffic.period)
        for sent in _as_told(self._own):
            verdict = self._traffic.verdicts.get(sent.delivery.id)
            if verdict or _is_given_up(sent):
                layer.heard.add(sent.between)
            if not verdict or verdict.verdict == Verdict.REJECTED:
                continue
            record, delivery = sent.record, sent.delivery
            went = sent._replace(schedule=self._traffic.as_it_went(sent)) if sent.window else sent
            document = record.chain, delivery.name if record.is_update else None
            reserve = _reserve_of(verdict, went.schedule)
            if reserve.is_unknown:
                text = "was accepted in part, and its receiver did not say which"
                self.notes.append(f"Message {record.id} {text}.")
            layer.lay(self._statement(went, document, record.format, delivery.format), reserve)
        return layer

    def _confirmed(self) -> Layer:
        """One replaces those of the same document. One that names none is about the whole day."""
        layer = Layer(self._traffic.period)
        nominations = {each.record.id: each for each in self._own}
        for sent in _as_meant([each for each in self._traffic.sent if each.is_confirmation]):
            named = nominations.get(sent.record.related_id or 0)
            own = self._with_values(sent, named)
            statement = self._statement(
                own, sent.record.chain, sent.record.format, sent.delivery.format
            )
            if not statement.adds:
                document = named.record.chain if named else None
                statement = statement._replace(
                    document=document, is_all=statement.is_all or not named
                )
            layer.lay(statement)
        return layer

    def _with_values(self, confirmation: Sent, named: Sent | None) -> Sent:
        """A final one with no series confirms its message as that stands."""
        is_final = confirmation.record.kind != Kind.INTERIM_CONFIRMATION
        if not (named and is_final and self._traffic.came_without_series(confirmation)):
            return confirmation
        series = self._traffic.as_it_went(named).series
        return confirmation._replace(schedule=replace(confirmation.schedule, series=series))

    def _statement(self, sent: Sent, document: Hashable, *format_names: str | None) -> Statement:
        """By the rules of these formats: a Dutch program is all that there is for its day."""
        formats = list(filter(None, map(self._partners.formats.get, format_names)))
        key = id(sent.schedule), any(each.has_serial_ids for each in formats)
        if sent.window and key not in self._flows:
            flows = flows_of(
                sent.schedule, sent.between[1], key[1], self._partners.settings.options
            )
            self._flows[key] = sent.schedule, flows
        return Statement(
            message=sent.record.id,
            document=document,
            between=sent.between,
            window=sent.window,
            flows=self._flows[key][1] if sent.window else {},
            adds=sent.record.is_update or sent.schedule.adds,
            is_all=any(each.versioning is Versioning.BY_DAY for each in formats),
            is_pruned=sent.is_pruned,
        )


def _is_given_up(sent: Sent) -> bool:
    return sent.delivery.state is DeliveryState.CANCELLED


def _as_meant(all_sent: list[Sent]) -> Iterator[Sent]:
    """A version that leaves the day out withdraws it, once."""
    with_the_day = set()
    for sent in all_sent:
        if sent.window:
            with_the_day.add(sent.record.chain)
            yield sent
        elif sent.record.chain in with_the_day:
            with_the_day.remove(sent.record.chain)
            yield sent


def _as_told(all_sent: list[Sent]) -> Iterator[Sent]:
    """A receiver that takes each day by itself hears of a withdrawal only by a day of zeros."""
    withdrawing = {each.delivery.id for each in _as_meant(all_sent) if each.delivery.version}
    return (
        each for each in all_sent if each.window or each.is_zeros or each.delivery.id in withdrawing
    )


def _reserve_of(verdict: VerdictRecord, schedule: Schedule) -> Reserve:
    answer: Acknowledgement | None = codec.unpack(verdict.answer)
    if verdict.verdict == Verdict.ACCEPTED or (answer and answer.reserved):
        return Reserve()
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
                return Reserve(is_unknown=True)
    if not all(rejected) or not (names or any(intervals.values())):
        return Reserve(is_unknown=True)
    return Reserve(frozenset(names), intervals)
