"""Tells inputs from an earlier run's outputs, where both lie in one folder.

Names cannot: a.xml may be the output of a.edi, its source, or a stranger. So a file is taken for an
output only if translating its namesake gives its very bytes.
"""

import os
from contextlib import closing, suppress
from pathlib import Path

from gateway.batch import names
from gateway.batch.loading import Input, Loader
from gateway.batch.work import File, Work
from gateway.model.constraints import SettingsError


def earlier_outputs(sources: list[Input], work: Work, folder: Path, is_rerun: bool) -> set[str]:
    """Their absolute paths. A rerun stops where it cannot tell."""
    by_base = _by_possible_base(sources, folder)
    if not by_base:
        return set()
    outputs: set[Input] = set()
    doubts: list[tuple[Input, Input]] = []
    with closing(Loader(work.options.limits)) as loader:
        for source in sorted(sources, key=_changed):
            own_bases = (names.stem_of(source.name), source.name, source.base)
            namesakes = {each for base in own_bases for each in by_base.get(base, ())} - {source}
            if not namesakes or source in outputs:
                continue
            given = work.one(File(source.path, loader.load(source))).outputs
            for other in namesakes:
                alike = [each.data for each in given if other.path.endswith(each.suffix)]
                if alike and loader.load(other) in (b"", *alike):
                    outputs.add(other)
                elif alike:
                    doubts.append((source, other))
    for source, other in doubts:
        if is_rerun and not outputs.intersection((source, other)):
            raise SettingsError(
                f"{other.path} may be an input, or an earlier output of {source.path}; "
                "name the inputs by a pattern, such as '*.edi', or choose another -o"
            )
    return {os.path.abspath(each.path) for each in outputs}  # noqa: PTH100


def _changed(source: Input) -> int:
    with suppress(OSError):
        return Path(source.file).stat().st_mtime_ns
    return 0


def _by_possible_base(sources: list[Input], folder: Path) -> dict[str, list[Input]]:
    inside = os.path.realpath(folder) + os.sep
    by_base: dict[str, list[Input]] = {}
    for source in sources:
        path = "" if source.archive else os.path.realpath(source.path)
        if path.startswith(inside):
            stem = os.path.splitext(path.removeprefix(inside))[0]  # noqa: PTH122
            for base in {stem, names.without_number(stem)}:
                by_base.setdefault(base, []).append(source)
    return by_base
