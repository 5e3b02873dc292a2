"""Runs the work over files. Only this process reads and writes them, so a worker that dies leaves nothing behind."""

import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from gateway import mappers, resources
from gateway.batch import files
from gateway.batch.files import Input
from gateway.batch.work import Done, Work, read_limited
from gateway.model.findings import Finding, errors, finding
from gateway.model.options import Context, Options

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Outcome(NamedTuple):
    input: str
    status: Literal["done", "refused", "skipped"]
    outputs: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    summary: str = ""


def process_files(
    inputs: Iterable[str | Path],
    output: str | Path | None = None,
    to: str | None = None,
    *,
    options: Options | None = None,
    executor: "Executor | None" = None,
    jobs: int | None = None,
    force: bool = False,
    resume: bool = False,
) -> Iterator[Outcome]:
    """Translates files, folders and globs into `output`, or with none validates them. Lazy: iterate over it."""
    if to:
        mappers.find(to)
    resources.check_codes(options or Options())
    folder = Path(output) if output else None
    work = Work(bool(output), to, options or Options(), Context())
    return Batch(files.find(inputs, folder), work, folder, force, resume).run(executor, jobs)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Batch:
    def __init__(self, inputs: list[Input], work: Work, output: Path | None, force: bool, resume: bool) -> None:
        self.inputs, self.work, self.output, self.force, self.resume = inputs, work, output, force, resume
        self._protected = {os.path.realpath(one.path) for one in inputs if one.path != "-"}

    def run(self, executor: "Executor | None" = None, jobs: int | None = None) -> Generator[Outcome, None, None]:
        from gateway.batch.pool import spread

        left = []
        for one in self.inputs:
            if self.resume and self._is_done(one):
                yield Outcome(one.path, "skipped")
            else:
                left.append(one)
        loaded = ((one, read_limited(Path(one.path), self.work.options)) for one in left)
        with closing(spread(self.work, loaded, len(left), executor, jobs or cores())) as results:
            for one, done in results:
                yield self.store(one, done)

    def _is_done(self, one: Input) -> bool:
        """The first output is written last, so it vouches for the rest."""
        if not self.output:
            return False
        to = self.work.to
        suffixes = (".xml", ".edi") if not to else (".edi",) if to in mappers.EDIFACT else (".xml",)
        paths = [self.output / f"{one.base}{part}{suffix}" for part in ("", ".1") for suffix in suffixes]
        try:
            changed = Path(one.path).stat().st_mtime
            return any(
                path.is_file() and path.stat().st_mtime >= changed and os.path.realpath(path) not in self._protected
                for path in paths
            )
        except OSError:
            return False

    def store(self, one: Input, done: Done, file: Path | None = None) -> Outcome:
        """Writes under the output folder, or to the one file that the user named."""
        refused = bool(errors(done.findings))
        names = files.output_names(one.base, [suffix for suffix, _ in done.documents], not refused)
        paths = [file] * len(names) if file else [self.output / name for name in names] if self.output else []
        pairs = [(path, data) for path, (_, data) in zip(paths, done.documents, strict=False)]
        written: list[str] = []
        try:
            problem = next(filter(None, (self._obstacle(path, data, bool(file)) for path, data in pairs)), None)
            for path, data in () if problem else reversed(pairs):
                files.write_whole(path, data)
                written.insert(0, str(path))
            if self.output and not (refused or problem):
                self._remove_partials(self.output / one.base)
        except OSError as error:
            problem = finding("file", f"cannot write under {file or self.output}: {error.strerror}")
        findings = (*done.findings, problem) if problem else done.findings
        return Outcome(one.path, "refused" if refused or problem else "done", tuple(written), findings, done.summary)

    def _remove_partials(self, base: Path) -> None:
        """An earlier run's sound messages of this input would now stand twice."""
        for number in count(1):
            paths = [Path(f"{base}.partial-{number}{suffix}") for suffix in (".xml", ".edi")]
            if not (
                stale := [path for path in paths if path.is_file() and os.path.realpath(path) not in self._protected]
            ):
                return
            for path in stale:
                path.unlink()

    def _obstacle(self, path: Path, data: bytes, named: bool) -> Finding | None:
        if not path.is_file():
            return None
        if os.path.realpath(path) in self._protected:
            return finding(
                "file", f"the output {path} is an input, and is never overwritten", hint="Choose another -o."
            )
        if self.force or ((self.resume or named) and path.read_bytes() in (data, b"")):
            return None
        return finding(
            "file", f"{path} exists already", hint="Replace it with --force, or do only what is left with --resume."
        )
