"""Gives each pair its verdict."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from hashlib import sha256
from typing import NamedTuple

from gateway.batch.diff.outlines import Outline, Reading
from gateway.batch.diff.pairing import Pair
from gateway.batch.loading import Input, Loader
from gateway.batch.work import File, failure_of
from gateway.model.code_tables import market_zone
from gateway.model.codes import Code
from gateway.model.compare import Difference
from gateway.model.facts import Part
from gateway.model.findings import Finding, new_finding
from gateway.model.messages import Message
from gateway.model.times import Interval
from gateway.pipeline import comparing

Inputs = tuple[list[Input], list[Input]]

_CHANGED = new_finding("file", "a file changed while it was compared", hint="Compare again.")
_MOST_PAIRS = 500  # in one task, whose files are all in memory


class Verdict(Code):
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
    verdict: Verdict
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
    differs = any(each.part is Part.MEANING for each in found)
    zone = market_zone(getattr(first.content, "areas", ()), reading.options)
    return Compared(
        *spots, Verdict.DIFFERENT if differs else Verdict.SAME, found, part=part, zone=zone
    )


def unreadable(side: int, file: str, message: int, findings: Sequence[Finding]) -> Compared:
    spot = Spot(file, message)
    a, b = (None, spot) if side else (spot, None)
    return Compared(a, b, Verdict.UNREADABLE, findings=findings)


def _spot(message: Outline | None, sources: list[Input]) -> Spot | None:
    return Spot(sources[message.file].path, message.message) if message else None


def _part_of(pair: Pair) -> Interval | None:
    return next((each.period for each in (pair.a, pair.b) if each and each.is_part), None)


def alone(pair: Pair, sides: Inputs) -> Compared:
    verdict = Verdict.ONLY_A if pair.a else Verdict.ONLY_B
    spots = _spot(pair.a, sides[0]), _spot(pair.b, sides[1])
    return Compared(*spots, verdict, part=_part_of(pair), rivals=pair.rivals)


def _members(pair: Pair) -> tuple[Outline, Outline]:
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
    files: dict[tuple[int, int], File]  # by side and place


def task_of(group: list[Pair], sides: Inputs, loader: Loader) -> Task:
    task = Task([], {})
    for pair in group:
        spots = []
        for side, each in enumerate(_members(pair)):
            source = sides[side][each.file]
            if (side, each.file) not in task.files:
                task.files[side, each.file] = File(source.path, loader.load(source))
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
        return [Compared(a, b, Verdict.UNREADABLE, findings=(why,)) for _, a, b in task.pairs]
