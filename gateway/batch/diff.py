"""Compares two folders or archives, message by message.

Every file is read for its messages' `outlines`, which `pairing` then matches. `comparisons` reads
each pair again to compare it, so only the outlines are ever in memory together.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import datetime
from functools import cache
from hashlib import sha256
from sys import intern
from typing import NamedTuple, assert_never

from gateway import pipeline
from gateway.adapt import directory
from gateway.batch.inputs import Input, Loader
from gateway.batch.pool import spread
from gateway.batch.work import InputFile, failure_of
from gateway.compare import Difference
from gateway.findings import Finding, errors, new_finding
from gateway.markets.nl.days import id_for_day
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import Code
from gateway.model.fields import DifferenceKind
from gateway.model.ids import MESSAGE_ID_LENGTH, shorten, versioned_id
from gateway.model.messages import Content, Message, Request
from gateway.model.schedule import Schedule
from gateway.model.times import SHORTEST_DAY, Interval
from gateway.options import Context, Options
from gateway.options.code_tables import market_zone
from gateway.pipeline import PartnerProfile, comparing

# What a message is, in a few bytes: enough to find its counterpart.


class Reading(NamedTuple):
    options: Options
    partner: PartnerProfile
    context: Context
    rounds: bool = False  # one side may be the other, rounded as the options say

    def messages(self, file: InputFile) -> list[Message]:
        """Each has its content, or an error."""
        path, data = file
        if isinstance(data, Finding):
            return [Message(None, (data,))]
        messages = pipeline.read(data, self.options, self.partner, self.context.of_file(path))
        return [
            each if each.header else pipeline.translatable(each, self.options) for each in messages
        ]


class MessageSummary(NamedTuple):
    parties: str
    kind: str
    period: Interval | None
    id: str
    version: int
    created: datetime  # to the minute, as a DELFOR has it
    fingerprint: bytes  # equal for two that are the same to the letter
    digest: bytes  # of its file
    message: int  # its number there, or 0 if it is the only one
    file: int = 0  # the file's place among the inputs
    is_part: bool = False  # it stands for the values of `period` in a longer schedule

    def in_file(self, file: int) -> "MessageSummary":
        return self._replace(file=file, parties=intern(self.parties), kind=intern(self.kind))


class Read(NamedTuple):
    outlines: list[MessageSummary]
    faults: list[tuple[int, tuple[Finding, ...]]]  # by the message's number


class Outliner(NamedTuple):
    reading: Reading

    def one(self, file: InputFile) -> Read:
        try:
            messages = self.reading.messages(file)
        except Exception as error:  # one file must not end the comparison
            return self.failed(file, failure_of(error))
        data = file.data if isinstance(file.data, bytes) else b""
        read, digest = Read([], []), sha256(data).digest()[:16]
        for number, message in enumerate(messages, 1 if len(messages) > 1 else 0):
            if message.content:
                content = directory.uniform(message.content, self.reading.options)
                read.outlines.append(_outline(content, digest, number))
            else:
                read.faults.append((number, errors(message.findings)))
        return read

    def size(self, file: InputFile) -> int:
        return file.size

    def failed(self, file: InputFile, why: Finding) -> Read:
        return Read([], [(0, (why,))])


def _outline(content: Content, digest: bytes, number: int) -> MessageSummary:
    kind, period = str(content.kind), None
    match content:
        case Schedule() | Request():
            period = content.interval
        case Acknowledgement():
            name = versioned_id(content.answers or "", content.answers_version)
            kind += f" of {shorten(name, MESSAGE_ID_LENGTH)}"
        case _:
            assert_never(content)
    return MessageSummary(
        parties=f"{content.sender.id.value}\n{content.receiver.id.value}",
        kind=kind,
        period=period,
        id=content.id,
        version=content.version if isinstance(content, Schedule) else 1,
        created=content.created.replace(second=0, microsecond=0),
        fingerprint=sha256(repr(content).encode()).digest()[:16],
        digest=digest,
        message=number,
    )


# Pairs two sets of messages by what they are. File names play no part.
#
# Two messages can be a pair if they have the same parties and period. Among those, the surest signs
# are tried first, and a sign counts only if exactly one message on each side has it. A schedule of
# several days whose counterparts are a day each is paired day by day. What is left has no
# counterpart, or is ambiguous.

Sides = tuple[list[MessageSummary], list[MessageSummary]]
Sign = Callable[[MessageSummary], Hashable]


class Pair(NamedTuple):
    a: MessageSummary | None
    b: MessageSummary | None
    rivals: int = 0  # for one that is alone: how many of the other side it might belong to


def _name(message: MessageSummary) -> str:
    """As a format with no versions would have it."""
    return shorten(versioned_id(message.id, message.version), MESSAGE_ID_LENGTH)


_SURE: tuple[Sign, ...] = (
    lambda each: (each.period, each.kind, _name(each), each.created),
    lambda each: (each.period, _name(each), each.created),
    lambda each: (each.period, each.kind, _name(each)),
)
_LIKELY: tuple[Sign, ...] = (
    lambda each: (each.period, each.kind, each.created, each.version),
    lambda each: (each.period, each.kind, each.created),
    lambda each: (each.period, each.kind, each.version),
    lambda each: (each.period, each.kind),
)


def pairs_of(first: list[MessageSummary], second: list[MessageSummary]) -> Iterator[Pair]:
    for left in _grouped((first, second), lambda each: each.parties):
        yield from _take(left, _SURE)
        yield from _take(left, [_name], _overlap)  # so that a shifted hour is a difference
        left = _in_parts(left[0], left[1]), _in_parts(left[1], left[0])
        yield from _take(left, (*_SURE, *_LIKELY))
        for ours, theirs in _grouped(left, _LIKELY[-1]):
            yield from (Pair(each, None, len(theirs)) for each in ours)
            yield from (Pair(None, each, len(ours)) for each in theirs)


def _grouped(sides: Sides, sign: Sign) -> list[Sides]:
    groups: dict[Hashable, Sides] = {}
    for side, messages in enumerate(sides):
        for message in messages:
            groups.setdefault(sign(message), ([], []))[side].append(message)
    return list(groups.values())


def _take(
    left: Sides,
    signs: Iterable[Sign],
    fit: Callable[[MessageSummary, MessageSummary], bool] = lambda *_: True,
) -> Iterator[Pair]:
    """Takes the pairs out of `left`. Among copies of a message, any is as good as another."""
    for sign in signs:
        groups = _grouped(left, sign)
        left[0].clear()
        left[1].clear()
        for ours, theirs in groups:
            are_copies = all(
                len({each.fingerprint for each in side}) == 1 for side in (ours, theirs)
            )
            if len(ours) == len(theirs) and are_copies and fit(ours[0], theirs[0]):
                yield from map(Pair, ours, theirs)
            else:
                left[0].extend(ours)
                left[1].extend(theirs)


def _overlap(one: MessageSummary, other: MessageSummary) -> bool:
    if one.period and other.period:
        return one.period.overlaps(other.period)
    return one.period == other.period


def _in_parts(ours: list[MessageSummary], theirs: list[MessageSummary]) -> list[MessageSummary]:
    """Each of ours, or its parts if the other side has only shorter periods within it."""
    periods = {each.period for each in theirs if each.period}
    days = sorted(each for each in periods if each.minutes >= SHORTEST_DAY)
    messages = []
    for message in ours:
        parts = (
            _parts(message.period, days) if message.period and message.period not in periods else []
        )
        messages += [
            message._replace(period=part, id=id_for_day(message.id, part), is_part=True)
            for part in parts
        ] or [message]
    return messages


def _parts(whole: Interval, others: list[Interval]) -> list[Interval]:
    """Those of the sorted `others` that lie in it, and the gaps between them. None, with none."""
    parts, until = [], whole.start
    first, last = (bisect_left(others, edge, key=lambda each: each.start) for edge in whole)
    for other in others[first:last]:
        if until <= other.start and other.end <= whole.end:
            parts += [Interval(until, other.start), other]
            until = other.end
    if parts:
        parts.append(Interval(until, whole.end))
    return [part for part in parts if part.start < part.end]


# Gives each pair its verdict.

Inputs = tuple[list[Input], list[Input]]

_CHANGED = new_finding("file", "a file changed while it was compared", hint="Compare again.")
_MOST_PAIRS = 500  # in one task, whose files are all in memory


class PairVerdict(Code):
    SAME = "same"
    DIFFERENT = "different"
    ONLY_A = "only-a"
    ONLY_B = "only-b"
    UNREADABLE = "unreadable"


class Spot(NamedTuple):
    file: str
    message: int = 0  # its number, if the file has several

    def __str__(self) -> str:
        return f"{self.file}, message {self.message}" if self.message else self.file


class Compared(NamedTuple):
    a: Spot | None
    b: Spot | None
    verdict: PairVerdict
    differences: Sequence[Difference] = ()
    findings: Sequence[Finding] = ()
    part: Interval | None = None  # of a longer schedule
    rivals: int = 0  # the messages that it might be paired with, if it is ambiguous
    zone: str = "UTC"


def of_messages(
    spots: tuple[Spot, Spot],
    first: Message,
    second: Message,
    reading: Reading,
    part: Interval | None = None,
) -> Compared:
    """Both have their content."""
    found = comparing.differences(first, second, reading.options, part, reading.rounds)
    differs = any(each.part is DifferenceKind.MEANING for each in found)
    zone = market_zone(getattr(first.content, "areas", ()), reading.options)
    return Compared(
        *spots, PairVerdict.DIFFERENT if differs else PairVerdict.SAME, found, part=part, zone=zone
    )


def unreadable(side: int, file: str, message: int, findings: Sequence[Finding]) -> Compared:
    spot = Spot(file, message)
    a, b = (None, spot) if side else (spot, None)
    return Compared(a, b, PairVerdict.UNREADABLE, findings=findings)


def _spot(message: MessageSummary | None, sources: list[Input]) -> Spot | None:
    return Spot(sources[message.file].path, message.message) if message else None


def _part_of(pair: Pair) -> Interval | None:
    return next((each.period for each in (pair.a, pair.b) if each and each.is_part), None)


def alone(pair: Pair, sides: Inputs) -> Compared:
    verdict = PairVerdict.ONLY_A if pair.a else PairVerdict.ONLY_B
    spots = _spot(pair.a, sides[0]), _spot(pair.b, sides[1])
    return Compared(*spots, verdict, part=_part_of(pair), rivals=pair.rivals)


def _members(pair: Pair) -> tuple[MessageSummary, MessageSummary]:
    assert pair.a and pair.b
    return pair.a, pair.b


def groups_of(pairs: Iterable[Pair]) -> list[list[Pair]]:
    """The pairs that share a file go together, so that it is not read again for each."""
    ordered = sorted(pairs, key=lambda pair: [(each.file, each.message) for each in _members(pair)])
    uses = Counter(
        (side, each.file) for pair in ordered for side, each in enumerate(_members(pair))
    )
    groups: dict[tuple[int, int], list[Pair]] = {}
    for pair in ordered:
        files = [(side, each.file) for side, each in enumerate(_members(pair))]
        groups.setdefault(max(files, key=uses.__getitem__), []).append(pair)
    return [
        group[start : start + _MOST_PAIRS]
        for group in groups.values()
        for start in range(0, len(group), _MOST_PAIRS)
    ]


class Task(NamedTuple):
    pairs: list[tuple[Pair, Spot, Spot]]
    files: dict[tuple[int, int], InputFile]  # by side and place


def task_of(group: list[Pair], sides: Inputs, loader: Loader) -> Task:
    task = Task([], {})
    for pair in group:
        spots = []
        for side, each in enumerate(_members(pair)):
            source = sides[side][each.file]
            if (side, each.file) not in task.files:
                task.files[side, each.file] = InputFile(source.path, loader.load(source))
            spots.append(Spot(source.path, each.message))
        task.pairs.append((pair, spots[0], spots[1]))
    return task


class Comparer(NamedTuple):
    reading: Reading

    def one(self, task: Task) -> list[Compared]:
        @cache
        def read(side: int, file: int, digest: bytes) -> list[Message]:
            data = task.files[side, file].data
            is_same = isinstance(data, bytes) and sha256(data).digest().startswith(digest)
            return self.reading.messages(task.files[side, file]) if is_same else []

        results = []
        try:
            for pair, a, b in task.pairs:
                first, second = (
                    read(side, each.file, each.digest)[max(0, each.message - 1) :][:1]
                    for side, each in enumerate(_members(pair))
                )
                if not (first and second):
                    return self.failed(task, _CHANGED)
                results.append(
                    of_messages((a, b), first[0], second[0], self.reading, _part_of(pair))
                )
        except Exception as error:  # one file must not end the comparison
            return self.failed(task, failure_of(error))
        return results

    def size(self, task: Task) -> int:
        return sum(file.size for file in task.files.values())

    def failed(self, task: Task, why: Finding) -> list[Compared]:
        return [Compared(a, b, PairVerdict.UNREADABLE, findings=(why,)) for _, a, b in task.pairs]


__all__ = ["Compared", "PairVerdict", "Reading", "compare"]

Progress = Callable[[str, int, int], None]  # what is being done, how many are, and of how many


def compare(
    sides: tuple[list[Input], list[Input]], reading: Reading, jobs: int | None, progress: Progress
) -> Generator[Compared, None, None]:
    with closing(Loader(reading.options.limits)) as loader:
        outlines: tuple[list[MessageSummary], list[MessageSummary]] = [], []
        yield from _read(sides, outlines, loader, reading, jobs, progress)
        pairs = list(pairs_of(*outlines))
        yield from (alone(each, sides) for each in pairs if not (each.a and each.b))
        groups = groups_of(each for each in pairs if each.a and each.b)
        tasks = (task_of(group, sides, loader) for group in groups)
        with closing(spread(Comparer(reading), tasks, len(groups), None, jobs)) as results:
            for number, compared in enumerate(results, 1):
                progress("Comparing", number, len(groups))
                yield from compared


def _read(
    sides: tuple[list[Input], list[Input]],
    outlines: tuple[list[MessageSummary], list[MessageSummary]],
    loader: Loader,
    reading: Reading,
    jobs: int | None,
    progress: Progress,
) -> Iterator[Compared]:
    """Fills `outlines`, and gives what cannot be read."""
    places = [(side, file) for side, sources in enumerate(sides) for file in range(len(sources))]
    files = (InputFile(source.path, loader.load(source)) for sources in sides for source in sources)
    with closing(spread(Outliner(reading), files, len(places), None, jobs)) as results:
        for number, ((side, file), read) in enumerate(zip(places, results, strict=True), 1):
            progress("Reading", number, len(places))
            outlines[side].extend(each.in_file(file) for each in read.outlines)
            for message, findings in read.faults:
                yield unreadable(side, sides[side][file].path, message, findings)
