"""The working state of one incoming message while the service decides on it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Concatenate, ParamSpec, Protocol, TypeVar

from gateway.findings import Report, Stop
from gateway.markets.titles import title
from gateway.model.messages import Message
from gateway.model.schedule import Schedule
from gateway.model.times import UNKNOWN_TIME, Interval, local
from gateway.service.journal import bodies, codec, restores
from gateway.service.journal.accounts import ScheduleOutline
from gateway.service.journal.database import Journal
from gateway.service.journal.records import Arrival, MessageRecord
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import Transaction
from gateway.settings import Partner
from gateway.views.table import zone_of

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_HIGHEST_VERSION = 10**6  # a higher version is stored as this, so that it fits any integer column


class Decision(Protocol):
    """A decision on a message, with the slow work done, so that it can be recorded quickly."""

    def record(self, tx: Transaction, record: MessageRecord) -> None: ...


class InboundMessage:
    """One incoming message, with its findings and the journal queries that its decision uses."""

    def __init__(
        self, journal: Journal, arrival: Arrival, number: int, source: Partner, as_read: Message
    ) -> None:
        self.journal, self.partners = journal, journal.partners
        self.arrival, self.source, self.as_read = arrival, source, as_read
        # The service's findings, in addition to those from reading
        self.report = Report({"route-changed"}.intersection(source.options.tolerate))
        self.packer = codec.Packer()
        self.record = _initial_record(arrival, number, source, as_read)  # as it will be stored
        self.replaces: int | None = None  # the message that an operator says it replaces
        self.adds = False  # whether an operator says that it adds to what it overlaps
        self.is_released = False  # whether an operator lets it pass its [[check]]s
        # Stores `replaces` or `adds` for a message that is then held by a [[check]]
        self.record_decision: Callable[[Transaction], None] = lambda _: None
        self.corrects: int | None = None  # the rejected message whose id it takes over
        self.restore = self.query(restores.last)  # can change only while the service is stopped
        self._outlines: dict[int | None, ScheduleOutline | None] = {}
        self._queries_to_recheck: list[tuple[Callable[[Transaction], object], object]] = []

    @property
    def message(self) -> Message:
        """The message as it was read, with the service's findings added."""
        return replace(self.as_read, findings=(*self.as_read.findings, *self.report.findings))

    def query_and_recheck(
        self,
        query: Callable[Concatenate[Transaction, Arguments], Answer],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Answer:
        """Run a query whose result can change, and remember it for `is_still_valid`.

        The query is repeated inside the write lock, so it must be quick. It should return only what
        matters to the decision, because any change in its result means deciding again.
        """
        answer = self.query(query, *args, **kwargs)
        self._queries_to_recheck.append((lambda tx: query(tx, *args, **kwargs), answer))
        return answer

    def query(
        self,
        query: Callable[Concatenate[Transaction, Arguments], Answer],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Answer:
        """Run a query once, without a later check. Use it for data that never changes."""
        with self.journal.read() as tx:
            return query(tx, *args, **kwargs)

    def outline(self, version_id: int | None) -> ScheduleOutline | None:
        """Return a version's outline. Several steps of a decision need the same one."""
        if version_id not in self._outlines:
            self._outlines[version_id] = self.query(bodies.outline, version_id)
        return self._outlines[version_id]

    def is_still_valid(self, tx: Transaction) -> bool:
        """Return whether each query of `query_and_recheck` still gives the same result."""
        return all(query(tx) == answer for query, answer in self._queries_to_recheck)

    def refuse(self, code: str, text: str, hint: str = "") -> Stop:
        """Report an error, and return the exception for the caller to raise."""
        header = self.as_read.header
        return self.report.stop(code, text, header.place if header else None, hint)


def _initial_record(
    arrival: Arrival, number: int, source: Partner, message: Message
) -> MessageRecord:
    """Return a message's initial journal record. The decision fills in the rest."""
    header = message.header
    period: Interval | None = getattr(header, "interval", None)
    if period and period.start == UNKNOWN_TIME:
        period = None
    day = local(period.start, zone_of(header, source.options)).date() if header and period else None
    version = header.version if isinstance(header, Schedule) else 1
    return MessageRecord(
        id=0,
        arrival_id=arrival.id,
        number=number,
        at=arrival.at,
        source=source.name,
        target=None,
        state=MessageState.QUEUED,
        attention=False,
        summary="",
        caution=None,
        replaced=False,
        dismissed=False,
        format=message.format,
        kind=header.kind if header else None,
        title=title(header) if header else None,
        name=header.id if header else None,
        version=min(version, _HIGHEST_VERSION) if header else None,
        sender=header.sender.id.value if header else None,
        receiver=header.receiver.id.value if header else None,
        test=source.options.test or bool(header and header.test),
        created=header.created if header else None,
        starts=period.start if period else None,
        ends=period.end if period else None,
        day=day.isoformat() if day else None,
        digest=None,
        identity=None,
        likeness=None,
        chain=None,
        chain_name=None,
        chain_version=None,
        related_id=None,
        awaits=None,
        simulated=source.simulate,
    )
