"""Compares two folders or archives, message by message.

Every file is read for its messages' `outlines`, which `pairing` then matches. `comparisons` reads
each pair again to compare it, so only the outlines are ever in memory together.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing

from gateway.batch.diff import comparisons
from gateway.batch.diff.comparisons import Compared, Comparer, Verdict
from gateway.batch.diff.outlines import Outline, Outliner, Reading
from gateway.batch.diff.pairing import pairs_of
from gateway.batch.loading import Input, Loader
from gateway.batch.pool import spread
from gateway.batch.work import File

__all__ = ["Compared", "Reading", "Verdict", "compare"]

Progress = Callable[[str, int, int], None]  # what is being done, how many are, and of how many


def compare(
    sides: tuple[list[Input], list[Input]], reading: Reading, jobs: int | None, progress: Progress
) -> Generator[Compared, None, None]:
    with closing(Loader(reading.options.limits)) as loader:
        outlines: tuple[list[Outline], list[Outline]] = [], []
        yield from _read(sides, outlines, loader, reading, jobs, progress)
        pairs = list(pairs_of(*outlines))
        yield from (comparisons.alone(each, sides) for each in pairs if not (each.a and each.b))
        groups = comparisons.groups_of(each for each in pairs if each.a and each.b)
        tasks = (comparisons.task_of(group, sides, loader) for group in groups)
        with closing(spread(Comparer(reading), tasks, len(groups), None, jobs)) as results:
            for number, compared in enumerate(results, 1):
                progress("Comparing", number, len(groups))
                yield from compared


def _read(
    sides: tuple[list[Input], list[Input]],
    outlines: tuple[list[Outline], list[Outline]],
    loader: Loader,
    reading: Reading,
    jobs: int | None,
    progress: Progress,
) -> Iterator[Compared]:
    """Fills `outlines`, and gives what cannot be read."""
    places = [(side, file) for side, sources in enumerate(sides) for file in range(len(sources))]
    files = (File(source.path, loader.load(source)) for sources in sides for source in sources)
    with closing(spread(Outliner(reading), files, len(places), None, jobs)) as results:
        for number, ((side, file), read) in enumerate(zip(places, results, strict=True), 1):
            progress("Reading", number, len(places))
            outlines[side].extend(each.in_file(file) for each in read.outlines)
            for message, findings in read.faults:
                yield comparisons.unreadable(side, sides[side][file].path, message, findings)
