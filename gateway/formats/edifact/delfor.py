"""What the Dutch and the Nordic DELFOR share: the header and the points."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from itertools import chain, repeat

from gateway.adapt.directory import aliases
from gateway.findings import Report, remedies
from gateway.formats.base import WriteJob
from gateway.formats.edifact.clock import TimeReader
from gateway.formats.edifact.mapper import Parsed, ResponseType, View
from gateway.model import quantities
from gateway.model.codes import ProcessType
from gateway.model.parties import Party
from gateway.model.periods import Periods
from gateway.model.schedule import Period, Schedule, Status
from gateway.options import Options
from gateway.options.code_tables import CodeTable, HeaderCodes
from gateway.syntax.edifact import times

SHARED_FIELDS = (
    "id",
    "version",
    "created",
    "interval",
    "acknowledge",
    "test",
    "utc_offset",
    "reverse_route",
    "route",
    "sender.id",
    "receiver.id",
    "series.periods.start",
    "series.periods.step",
    "series.periods.values",
)
_QUANTITY_DIGITS = 15  # QTY 6060 is n..15

PointRow = tuple[str, str, str, str]  # status, quantity, start, end


def read_header(
    parsed: Parsed, clock: TimeReader, codes: HeaderCodes, sender: Party, receiver: Party
) -> Schedule:
    """Return a schedule that has the header's fields and no series yet."""
    root = parsed.root
    return Schedule(
        id=root.one("BGM")["id"],
        created=clock.time(root.one("DTM+137")),
        sender=replace(sender, role=codes.sender_role),
        receiver=replace(receiver, role=codes.receiver_role),
        test=parsed.envelope.test,
        place=root.one("BGM").at(),
        interval=clock.start_to_end(root),
        type=codes.type,
        process=codes.process,
        acknowledge=parsed.wants_response,
        utc_offset=clock.offset,
        reverse_route="".join(parsed.envelope.sender[2:3]) or None,
        route="".join(parsed.envelope.receiver[2:3]) or None,
    )


def has_reversed_envelope(parsed: Parsed, sender: str, receiver: str) -> bool:
    """Return whether UNB gives the opposite direction to the message's sender and receiver."""
    senders, receivers = aliases(sender, parsed.options), aliases(receiver, parsed.options)
    from_id, to_id = parsed.envelope.sender_id, parsed.envelope.receiver_id
    # A party may forward another's messages, so one matching address is enough.
    agrees = from_id in senders or to_id in receivers
    return not agrees and (from_id in receivers or to_id in senders)


def implied_codes(schedule: Schedule, codes: HeaderCodes) -> frozenset[str]:
    """Return the paths of the type, process and roles that a reader would infer correctly."""
    agrees = {
        "type": schedule.type == codes.type,
        "process": schedule.process == codes.process,
        "sender.role": schedule.sender.role == codes.sender_role,
        "receiver.role": schedule.receiver.role == codes.receiver_role,
    }
    return frozenset(path for path, is_implied in agrees.items() if is_implied)


def process_meaning(schedule: Schedule, options: Options) -> str | None:
    """Return the ProcessMeaning: whether the values replace the program or are added to it."""
    return CodeTable.PROCESSES.meaning(schedule.process or ProcessType.SCHEDULE_DAY, options)


def report_unknown_process(schedule: Schedule, report: Report) -> None:
    """Report that a setting must say whether the process is a whole program or an update."""
    process = str(schedule.process)
    question = f"Is a schedule of process {process} a whole program, or an update?"
    report.ask_for_setting(
        "cannot-hold",
        f"process {process}, version {schedule.version}, may replace the program or add to it",
        schedule.place,
        f'If it is a whole program or an update, say so: codes.processes.{process} = "program" '
        'or "update".',
        wanted=remedies.code_entry("processes", process, question, "program"),
    )


def as_whole_program(schedule: Schedule, report: Report) -> Schedule:
    """Turn an update into a whole program, for a process that the settings define as such."""
    if not schedule.adds:
        return schedule
    message = f"process {schedule.process} is written as a whole program, as codes.processes says"
    report.add("not-carried", message, schedule.place, "No action is needed.")
    return replace(schedule, process=ProcessType.SCHEDULE_DAY)


def header_view(
    schedule: Schedule, periods: Iterable[Period], offset: int, options: Options
) -> View:
    """Return the template values for the header and the control total."""
    total = quantities.total(quantities.total(period.values) for period in periods)
    required = ResponseType.ACKNOWLEDGEMENT_REQUIRED
    return {
        "id": schedule.id,
        "response": required if schedule.acknowledge else ResponseType.NONE_NEEDED,
        "created": times.stamp(schedule.created, offset),
        "start": times.stamp(schedule.interval.start, offset),
        "end": times.stamp(schedule.interval.end, offset),
        "offset": str(offset),
        "total": quantities.text(total).replace(".", options.decimal_mark),
    }


def qualified_values(values: Mapping[str, object]) -> list[tuple[str, str]]:
    """Return (qualifier, value) for each qualifier that has a value."""
    return [(qualifier, str(value)) for qualifier, value in values.items() if value]


class Points:
    """The points of a line as template rows, formatted one period at a time during iteration."""

    def __init__(
        self, periods: Periods, offset: int, qualifiers: Mapping[str, str], job: WriteJob
    ) -> None:
        """`qualifiers` maps each status to QTY 6063. Any other status is written as planned."""
        self._periods, self._offset, self._job = periods, offset, job
        # A template formats plain strings faster than enum members.
        self._qualifiers = {status: str(code) for status, code in qualifiers.items()}

    def __len__(self) -> int:
        return sum(len(period.values) for period in self._periods)

    def __iter__(self) -> Iterator[PointRow]:
        return chain.from_iterable(map(self._rows, self._periods))

    def _rows(self, period: Period) -> Iterator[PointRow]:
        texts = quantities.texts(period.values)
        if max(map(len, texts)) > _QUANTITY_DIGITS:
            texts = [self._fit_quantity(value, period) for value in period.values]
        if self._job.options.decimal_mark == ",":
            texts = [text.replace(".", ",") for text in texts]
        edges = times.interval_boundaries(period.start, period.step, len(texts), self._offset)
        planned = repeat(self._qualifiers[Status.PLANNED])
        statuses = map(self._qualifiers.get, period.statuses, planned)
        return zip(statuses if period.statuses else planned, texts, edges, edges[1:], strict=False)

    def _fit_quantity(self, value: Decimal, period: Period) -> str:
        """Write a quantity unchanged or without trailing zeros. Report it if neither fits QTY."""
        for text in (quantities.text(value), quantities.text(quantities.EXACT.normalize(value))):
            if len(text.removeprefix("-").replace(".", "")) <= _QUANTITY_DIGITS:
                return text
        self._job.report.add(
            "cannot-hold",
            f"{text} has more than the {_QUANTITY_DIGITS} digits that QTY holds (n..15)",
            period.place,
            "Set decimals and rounding, or a larger unit.",
        )
        return text
