"""What the Dutch and the Nordic DELFOR share: the header and the points."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from itertools import chain, repeat

from gateway import resources
from gateway.adapt.fit import Implied
from gateway.edifact import times
from gateway.mappers.base import Job
from gateway.mappers.edi.shared import Clock, Reading
from gateway.model import flows, quantities
from gateway.model.options import Options
from gateway.model.parties import Party
from gateway.model.schedule import PLANNED, Period, Schedule

FIELDS = (
    *("id", "version", "created", "interval", "acknowledge", "test", "utc_offset", "sender.id", "receiver.id"),
    *("series.periods.start", "series.periods.step", "series.periods.values"),
)


def _kind_codes(kind: str, options: Options) -> list[str]:
    """MessageType, ProcessType, the sender's role and the receiver's."""
    return resources.codes("kinds", options)[kind].split()


def kind_implied(kind: str, options: Options) -> dict[str, Implied]:
    type_, process, sender, receiver = _kind_codes(kind, options)
    return {
        "type": lambda message, _: message.type == type_,
        "process": lambda message, _: message.process == process,
        "sender.role": lambda message, _: message.sender.role == sender,
        "receiver.role": lambda message, _: message.receiver.role == receiver,
    }


def read_header(reading: Reading, clock: Clock, kind: str, sender: Party, receiver: Party) -> Schedule:
    root = reading.root
    type_, process, sender_role, receiver_role = _kind_codes(kind, reading.options)
    end = root.one("DTM+164")
    return Schedule(
        root.one("BGM")["id"],
        clock.time(root.one("DTM+137")),
        replace(sender, role=sender_role),
        replace(receiver, role=receiver_role),
        reading.envelope.test,
        root.one("BGM").at(),
        interval=clock.ordered(clock.time(root.one("DTM+163")), clock.time(end), end),
        type=type_,
        process=process,
        acknowledge=root.one("BGM")["response"] != "NA",
        utc_offset=clock.offset,
    )


def header_view(schedule: Schedule, periods: list[Period], offset: int, options: Options) -> dict[str, object]:
    total = quantities.total(quantities.total(period.values) for period in periods)
    return {
        "id": schedule.id,
        "response": "AB" if schedule.acknowledge else "NA",
        "created": times.stamp(schedule.created, offset),
        "start": times.stamp(schedule.interval.start, offset),
        "end": times.stamp(schedule.interval.end, offset),
        "offset": str(offset),
        "total": quantities.text(total).replace(".", options.decimal_mark),
    }


def present(values: Mapping[str, object]) -> list[tuple[str, str]]:
    return [(qualifier, str(value)) for qualifier, value in values.items() if value]


class Points:
    """Rows of (status, quantity, start, end) for a template, formatted a column at a time as it loops."""

    def __init__(self, periods: flows.Periods, offset: int, statuses: Mapping[str, str], job: Job) -> None:
        self._periods, self._offset, self._statuses, self._job = periods, offset, statuses, job

    def __len__(self) -> int:
        return sum(len(period.values) for period in self._periods)

    def __iter__(self) -> Iterator[tuple[str, str, str, str]]:
        return chain.from_iterable(map(self._rows, self._periods))

    def _rows(self, period: Period) -> Iterator[tuple[str, str, str, str]]:
        texts = quantities.texts(period.values)
        if max(map(len, texts)) > 15:
            texts = [self._within_15(value, period) for value in period.values]
        if self._job.options.decimal_mark == ",":
            texts = [text.replace(".", ",") for text in texts]
        edges = times.edges(period.start, period.step, len(texts), self._offset)
        usual = self._statuses[PLANNED]
        statuses = map(self._statuses.get, period.statuses, repeat(usual)) if period.statuses else repeat(usual)
        return zip(statuses, texts, edges, edges[1:], strict=False)

    def _within_15(self, value: Decimal, period: Period) -> str:
        for text in (quantities.text(value), quantities.text(quantities.EXACT.normalize(value))):
            if sum(map(str.isdigit, text)) <= 15:
                return text
        hint = "Set decimals and rounding, or a larger unit."
        self._job.report.add(
            "cannot-hold", f"{text} has more than the 15 digits that QTY holds (n..15)", period.place, hint
        )
        return text


def whole_or_added(schedule: Schedule, name: str, job: Job) -> Schedule:
    """Settles by the `processes` table whether the values replace the program or are added to it."""
    meaning = resources.codes("processes", job.options).get(schedule.process or "A17")
    hint = f'If it is a whole program or an update, say so: codes.processes.{schedule.process} = "program" or "update".'
    if meaning == "program":
        if schedule.adds:
            job.report.add(
                "not-carried",
                "process A02 is written as a whole program, as codes.processes says",
                schedule.place,
                "Nothing.",
            )
        return replace(schedule, process="A17") if schedule.adds else schedule
    if name == "ediel":
        if meaning:
            raise job.report.stop(
                "cannot-hold", "ediel cannot say that values are added to the standing program", schedule.place
            )
        return schedule
    if meaning == "update" or (meaning == "first-update" and schedule.version == 1):
        return replace(schedule, process="A02")
    if schedule.kind in ("transport", "capacity") and not meaning:
        return schedule
    found = f"process {schedule.process}, version {schedule.version}, may replace the program or add to it"
    raise job.report.stop("cannot-hold", found, schedule.place, hint)
