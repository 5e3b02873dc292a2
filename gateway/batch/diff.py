"""Compares two folders or archives, message by message.

There are three steps. Every file is read, and each message is reduced to a `MessageSummary`. The
summaries of the two sides are paired. Each pair is then read again and compared. In this way, only
the summaries are ever in memory together.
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
from gateway.batch.pool import map_in_parallel
from gateway.batch.work import InputFile, finding_for_exception
from gateway.comparison import Difference
from gateway.findings import Finding, errors, new_finding
from gateway.markets.nl.days import id_for_day
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import Code
from gateway.model.fields import DifferenceKind, field_names
from gateway.model.ids import MESSAGE_ID_LENGTH, shorten, versioned_id
from gateway.model.messages import Content, Message, Request
from gateway.model.schedule import Schedule
from gateway.model.times import SHORTEST_DAY, Interval
from gateway.options import Context, Options
from gateway.options.code_tables import market_zone
from gateway.pipeline import PartnerTraits, comparing

# Summaries: the few bytes of a message that are needed to find its counterpart.


class ReadSettings(NamedTuple):
    """The settings with which the files of both sides are read and compared."""

    options: Options
    partner: PartnerTraits
    context: Context
    allows_rounding: bool = False  # whether one side may be the other, rounded as the options say

    def messages(self, file: InputFile) -> list[Message]:
        """Read the messages of a file. Each message has either its content or an error."""
        path, data = file
        if isinstance(data, Finding):
            return [Message(None, (data,))]
        messages = pipeline.read(data, self.options, self.partner, self.context.of_file(path))
        return [
            message if message.header else pipeline.check_translatable(message, self.options)
            for message in messages
        ]


class MessageSummary(NamedTuple):
    """The facts by which a message is paired, and the place where it can be read again."""

    parties: str
    kind: str
    period: Interval | None
    id: str
    version: int
    created: datetime  # cut to the minute, which is the precision of a DELFOR
    fingerprint: bytes  # a hash of the content, equal only for identical messages
    digest: bytes  # a hash of the message's file
    message: int  # its number in the file, or 0 if it is the only message
    file: int = 0  # the file's index among the inputs
    is_part: bool = False  # whether it stands only for `period` of a longer schedule

    def with_file_index(self, file: int) -> "MessageSummary":
        """Return a copy with this file index. Repeated strings are shared, to save memory."""
        return self._replace(file=file, parties=intern(self.parties), kind=intern(self.kind))


class FileSummaries(NamedTuple):
    """The summaries of one file's messages, and the errors of those that cannot be read."""

    summaries: list[MessageSummary]
    faults: list[tuple[int, tuple[Finding, ...]]]  # each with the message's number


class Summariser(NamedTuple):
    """The batch job that reads a file and summarises its messages."""

    reading: ReadSettings

    def process(self, file: InputFile) -> FileSummaries:
        try:
            messages = self.reading.messages(file)
        except Exception as error:  # one file must not end the comparison
            return self.failure_result(file, finding_for_exception(error))
        data = file.data if isinstance(file.data, bytes) else b""
        summaries, digest = FileSummaries([], []), sha256(data).digest()[:16]
        for number, message in enumerate(messages, 1 if len(messages) > 1 else 0):
            if message.content:
                content = directory.with_standard_ids(message.content, self.reading.options)
                summaries.summaries.append(_summarise(content, digest, number))
            else:
                summaries.faults.append((number, errors(message.findings)))
        return summaries

    def size(self, file: InputFile) -> int:
        return file.size

    def failure_result(self, file: InputFile, finding: Finding) -> FileSummaries:
        return FileSummaries([], [(0, (finding,))])


def _summarise(content: Content, digest: bytes, number: int) -> MessageSummary:
    kind, period = str(content.kind), None
    match content:
        case Schedule() | Request():
            period = content.interval
        case Acknowledgement():
            name = versioned_id(content.answers or "", content.answers_version)
            kind += f" of {shorten(name, MESSAGE_ID_LENGTH)}"
        case _:
            assert_never(content)
    values = [getattr(content, name) for name in field_names(type(content))]
    return MessageSummary(
        parties=f"{content.sender.id.value}\n{content.receiver.id.value}",
        kind=kind,
        period=period,
        id=content.id,
        version=content.version if isinstance(content, Schedule) else 1,
        created=content.created.replace(second=0, microsecond=0),
        fingerprint=sha256(repr(values).encode()).digest()[:16],
        digest=digest,
        message=number,
    )


# Pairing: messages are paired by their content, and never by their file names.
#
# Only messages with the same parties can be a pair. Their periods must be equal, or must overlap if
# their ids and versions are the same. The most reliable keys are tried first. A key counts only if
# exactly one message on each side has it, or equally many identical copies. A schedule of several
# days is paired day by day if the other side has one schedule for each day. A message that remains
# has no counterpart, or is ambiguous.

Sides = tuple[list[MessageSummary], list[MessageSummary]]
PairingKey = Callable[[MessageSummary], Hashable]


class Pair(NamedTuple):
    """A message of side A and its counterpart of side B. One is None if there is no counterpart."""

    a: MessageSummary | None
    b: MessageSummary | None
    candidate_count: int = 0  # for an unpaired message: the number of possible counterparts


def _versioned_name(message: MessageSummary) -> str:
    """Return the id with its version, as a format without version numbers would write it."""
    return shorten(versioned_id(message.id, message.version), MESSAGE_ID_LENGTH)


_CERTAIN_KEYS: tuple[PairingKey, ...] = (
    lambda summary: (summary.period, summary.kind, _versioned_name(summary), summary.created),
    lambda summary: (summary.period, _versioned_name(summary), summary.created),
    lambda summary: (summary.period, summary.kind, _versioned_name(summary)),
)
_LIKELY_KEYS: tuple[PairingKey, ...] = (
    lambda summary: (summary.period, summary.kind, summary.created, summary.version),
    lambda summary: (summary.period, summary.kind, summary.created),
    lambda summary: (summary.period, summary.kind, summary.version),
    lambda summary: (summary.period, summary.kind),
)


def pair_messages(first: list[MessageSummary], second: list[MessageSummary]) -> Iterator[Pair]:
    """Pair the messages of two sides. A message without a counterpart gets a pair of its own."""
    for unpaired in _grouped((first, second), lambda summary: summary.parties):
        yield from _extract_pairs(unpaired, _CERTAIN_KEYS)
        # A period that is shifted by an hour is then reported as a difference
        yield from _extract_pairs(unpaired, [_versioned_name], _overlap)
        unpaired = (
            _split_long_schedules(unpaired[0], unpaired[1]),
            _split_long_schedules(unpaired[1], unpaired[0]),
        )
        yield from _extract_pairs(unpaired, (*_CERTAIN_KEYS, *_LIKELY_KEYS))
        for side_a, side_b in _grouped(unpaired, _LIKELY_KEYS[-1]):
            yield from (Pair(summary, None, len(side_b)) for summary in side_a)
            yield from (Pair(None, summary, len(side_a)) for summary in side_b)


def _grouped(sides: Sides, key_of: PairingKey) -> list[Sides]:
    groups: dict[Hashable, Sides] = {}
    for side, messages in enumerate(sides):
        for message in messages:
            groups.setdefault(key_of(message), ([], []))[side].append(message)
    return list(groups.values())


def _extract_pairs(
    unpaired: Sides,
    keys: Iterable[PairingKey],
    can_pair: Callable[[MessageSummary, MessageSummary], bool] = lambda *_: True,
) -> Iterator[Pair]:
    """Yield the pairs that the keys identify, and remove them from `unpaired`.

    Identical copies of a message are interchangeable, so they are paired in order.
    """
    for key_of in keys:
        groups = _grouped(unpaired, key_of)
        unpaired[0].clear()
        unpaired[1].clear()
        for side_a, side_b in groups:
            are_copies = all(
                len({summary.fingerprint for summary in side}) == 1 for side in (side_a, side_b)
            )
            if len(side_a) == len(side_b) and are_copies and can_pair(side_a[0], side_b[0]):
                yield from map(Pair, side_a, side_b)
            else:
                unpaired[0].extend(side_a)
                unpaired[1].extend(side_b)


def _overlap(first: MessageSummary, second: MessageSummary) -> bool:
    if first.period and second.period:
        return first.period.overlaps(second.period)
    return first.period == second.period


def _split_long_schedules(
    summaries: list[MessageSummary], other_side: list[MessageSummary]
) -> list[MessageSummary]:
    """Return the summaries, with each one split if the other side has days within its period.

    A summary is not split if the other side also has its whole period.
    """
    periods = {summary.period for summary in other_side if summary.period}
    days = sorted(period for period in periods if period.minutes >= SHORTEST_DAY)
    messages = []
    for message in summaries:
        parts = (
            _split_period(message.period, days)
            if message.period and message.period not in periods
            else []
        )
        messages += [
            message._replace(period=part, id=id_for_day(message.id, part), is_part=True)
            for part in parts
        ] or [message]
    return messages


def _split_period(whole: Interval, periods: list[Interval]) -> list[Interval]:
    """Split `whole` into the sorted `periods` that lie in it, and the gaps between them.

    Return an empty list if no period lies in it.
    """
    parts, covered_until = [], whole.start
    first, last = (bisect_left(periods, edge, key=lambda period: period.start) for edge in whole)
    for period in periods[first:last]:
        if covered_until <= period.start and period.end <= whole.end:
            parts += [Interval(covered_until, period.start), period]
            covered_until = period.end
    if parts:
        parts.append(Interval(covered_until, whole.end))
    return [part for part in parts if part.start < part.end]


# Comparing: each pair is read again and gets its verdict.

Inputs = tuple[list[Input], list[Input]]

_FILE_CHANGED = new_finding("file", "a file changed while it was compared", hint="Compare again.")
_MAX_PAIRS_PER_TASK = 500  # all the files of a task are in memory together


class PairVerdict(Code):
    """The result of comparing a message with its counterpart."""

    SAME = "same"
    DIFFERENT = "different"
    ONLY_A = "only-a"
    ONLY_B = "only-b"
    UNREADABLE = "unreadable"


class MessageLocation(NamedTuple):
    """The location of a message: its file, and its number in that file."""

    file: str
    message: int = 0  # 0 if the file has only one message

    def __str__(self) -> str:
        return f"{self.file}, message {self.message}" if self.message else self.file


class PairResult(NamedTuple):
    """The verdict on one pair, with the differences or findings that explain it."""

    a: MessageLocation | None
    b: MessageLocation | None
    verdict: PairVerdict
    differences: Sequence[Difference] = ()
    findings: Sequence[Finding] = ()
    part: Interval | None = None  # the period compared, if it is only a part of a schedule
    candidate_count: int = 0  # the number of possible counterparts, if the pairing is ambiguous
    zone: str = "UTC"


def compare_messages(
    spots: tuple[MessageLocation, MessageLocation],
    first: Message,
    second: Message,
    reading: ReadSettings,
    part: Interval | None = None,
) -> PairResult:
    """Compare two messages, both of which must have content."""
    differences = comparing.differences(
        first, second, reading.options, part, reading.allows_rounding
    )
    differs = any(difference.part is DifferenceKind.MEANING for difference in differences)
    zone = market_zone(getattr(first.content, "areas", ()), reading.options)
    return PairResult(
        *spots,
        PairVerdict.DIFFERENT if differs else PairVerdict.SAME,
        differences,
        part=part,
        zone=zone,
    )


def unreadable_result(
    side: int, file: str, message: int, findings: Sequence[Finding]
) -> PairResult:
    """Return the result for a message that cannot be read. `side` is 0 for A and 1 for B."""
    spot = MessageLocation(file, message)
    a, b = (None, spot) if side else (spot, None)
    return PairResult(a, b, PairVerdict.UNREADABLE, findings=findings)


def _location_of(message: MessageSummary | None, sources: list[Input]) -> MessageLocation | None:
    return MessageLocation(sources[message.file].path, message.message) if message else None


def _part_of(pair: Pair) -> Interval | None:
    return next(
        (summary.period for summary in (pair.a, pair.b) if summary and summary.is_part), None
    )


def unpaired_result(pair: Pair, sides: Inputs) -> PairResult:
    """Return the result for a message that has no counterpart."""
    verdict = PairVerdict.ONLY_A if pair.a else PairVerdict.ONLY_B
    spots = _location_of(pair.a, sides[0]), _location_of(pair.b, sides[1])
    return PairResult(*spots, verdict, part=_part_of(pair), candidate_count=pair.candidate_count)


def _both_summaries(pair: Pair) -> tuple[MessageSummary, MessageSummary]:
    assert pair.a and pair.b
    return pair.a, pair.b


def group_by_file(pairs: Iterable[Pair]) -> list[list[Pair]]:
    """Group the pairs that share a file, so that the file is not read again for each pair."""
    ordered = sorted(
        pairs,
        key=lambda pair: [(summary.file, summary.message) for summary in _both_summaries(pair)],
    )
    uses = Counter(
        (side, summary.file)
        for pair in ordered
        for side, summary in enumerate(_both_summaries(pair))
    )
    groups: dict[tuple[int, int], list[Pair]] = {}
    for pair in ordered:
        files = [(side, summary.file) for side, summary in enumerate(_both_summaries(pair))]
        groups.setdefault(max(files, key=uses.__getitem__), []).append(pair)
    return [
        group[start : start + _MAX_PAIRS_PER_TASK]
        for group in groups.values()
        for start in range(0, len(group), _MAX_PAIRS_PER_TASK)
    ]


class ComparisonTask(NamedTuple):
    """A group of pairs for one worker to compare, with the contents of their files."""

    pairs: list[tuple[Pair, MessageLocation, MessageLocation]]
    files: dict[tuple[int, int], InputFile]  # by side and file index


def load_task(group: list[Pair], sides: Inputs, loader: Loader) -> ComparisonTask:
    """Load the files of a group of pairs, and return the task that compares them."""
    task = ComparisonTask([], {})
    for pair in group:
        spots = []
        for side, summary in enumerate(_both_summaries(pair)):
            source = sides[side][summary.file]
            if (side, summary.file) not in task.files:
                task.files[side, summary.file] = InputFile(source.path, loader.load(source))
            spots.append(MessageLocation(source.path, summary.message))
        task.pairs.append((pair, spots[0], spots[1]))
    return task


class Comparer(NamedTuple):
    """The batch job that reads the files of a task again and compares its pairs."""

    reading: ReadSettings

    def process(self, task: ComparisonTask) -> list[PairResult]:
        @cache
        def read(side: int, file: int, digest: bytes) -> list[Message]:
            data = task.files[side, file].data
            is_unchanged = isinstance(data, bytes) and sha256(data).digest().startswith(digest)
            return self.reading.messages(task.files[side, file]) if is_unchanged else []

        results = []
        try:
            for pair, a, b in task.pairs:
                first, second = (
                    read(side, summary.file, summary.digest)[max(0, summary.message - 1) :][:1]
                    for side, summary in enumerate(_both_summaries(pair))
                )
                if not (first and second):
                    return self.failure_result(task, _FILE_CHANGED)
                results.append(
                    compare_messages((a, b), first[0], second[0], self.reading, _part_of(pair))
                )
        except Exception as error:  # one file must not end the comparison
            return self.failure_result(task, finding_for_exception(error))
        return results

    def size(self, task: ComparisonTask) -> int:
        return sum(file.size for file in task.files.values())

    def failure_result(self, task: ComparisonTask, finding: Finding) -> list[PairResult]:
        return [
            PairResult(a, b, PairVerdict.UNREADABLE, findings=(finding,)) for _, a, b in task.pairs
        ]


Progress = Callable[[str, int, int], None]  # takes the step's name, the number done and the total


def compare(
    sides: tuple[list[Input], list[Input]],
    reading: ReadSettings,
    jobs: int | None,
    progress: Progress,
) -> Generator[PairResult, None, None]:
    """Pair the messages of two sets of inputs, and yield the result for each pair."""
    with closing(Loader(reading.options.limits)) as loader:
        summaries: tuple[list[MessageSummary], list[MessageSummary]] = [], []
        yield from _summarise_files(sides, summaries, loader, reading, jobs, progress)
        pairs = list(pair_messages(*summaries))
        yield from (unpaired_result(pair, sides) for pair in pairs if not (pair.a and pair.b))
        groups = group_by_file(pair for pair in pairs if pair.a and pair.b)
        tasks = (load_task(group, sides, loader) for group in groups)
        with closing(map_in_parallel(Comparer(reading), tasks, len(groups), None, jobs)) as results:
            for number, compared in enumerate(results, 1):
                progress("Comparing", number, len(groups))
                yield from compared


def _summarise_files(
    sides: tuple[list[Input], list[Input]],
    summaries: tuple[list[MessageSummary], list[MessageSummary]],
    loader: Loader,
    reading: ReadSettings,
    jobs: int | None,
    progress: Progress,
) -> Iterator[PairResult]:
    """Fill `summaries`, and yield a result for each message that cannot be read."""
    file_indexes = [
        (side, file) for side, sources in enumerate(sides) for file in range(len(sources))
    ]
    files = (InputFile(source.path, loader.load(source)) for sources in sides for source in sources)
    with closing(
        map_in_parallel(Summariser(reading), files, len(file_indexes), None, jobs)
    ) as results:
        for number, ((side, file), file_summaries) in enumerate(
            zip(file_indexes, results, strict=True), 1
        ):
            progress("Reading", number, len(file_indexes))
            summaries[side].extend(
                summary.with_file_index(file) for summary in file_summaries.summaries
            )
            for message, findings in file_summaries.faults:
                yield unreadable_result(side, sides[side][file].path, message, findings)
