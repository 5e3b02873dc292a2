"""The names of an input's outputs, which no other input's have.

`a.edi` gives `a.xml`, or with several documents `a.1.xml` and `a.2.xml`. If one of its messages was
refused, the others have their own numbers in the input: `a.partial-3.xml`, or for a message that
became several `a.partial-3.1.xml`.
"""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from gateway.batch.work import Output

PARTIAL = ".partial-"
_NUMBERING = re.compile(r"\.(partial-([0-9]+\.)?)?[0-9]+$")
_NOT_IN_A_NAME = re.compile(r'[\x00-\x1f<>:"|?*]')


def harmless(member: str) -> str:
    """A member's name as a path that stays below the output folder, on any system."""
    parts = (part for part in member.split("/") if part not in ("", "."))
    plain = (_NOT_IN_A_NAME.sub("_", part) if part.strip(". ") else "_" for part in parts)
    return "/".join(plain) or "_"


def stem_of(name: str) -> str:
    if name.casefold().endswith(".gz"):
        name = os.path.splitext(name)[0]  # noqa: PTH122
    return os.path.splitext(name)[0]  # noqa: PTH122


def without_number(stem: str) -> str:
    return _NUMBERING.sub("", stem)


def bases(names: list[str]) -> Iterator[str]:
    """Drops the suffix, unless that gives two inputs one name where capitals do not count."""
    stems = list(map(stem_of, names))
    stem_counts = Counter(stem.casefold() for stem in stems)
    whole_names = {name.casefold() for name in names}
    taken: set[str] = set()
    numbers: Counter[str] = Counter()

    def clashes(base: str, own_stem: str) -> bool:
        if base in taken or (base != own_stem and base in stem_counts):
            return True
        # a.2 is also the name of the second message of a.
        unnumbered = without_number(base)
        return unnumbered != base and (unnumbered in stem_counts or unnumbered in whole_names)

    for name, stem in zip(names, stems, strict=True):
        base = stem if stem_counts[stem.casefold()] == 1 else name
        while clashes(base.casefold(), stem.casefold()):
            numbers[name] += 1
            base = f"{name}_{numbers[name]}"
        taken.add(base.casefold())
        yield base


def of_outputs(base: str, outputs: Sequence[Output], is_whole: bool) -> Iterator[str]:
    parts = Counter(output.message for output in outputs)
    so_far: Counter[int] = Counter()
    for number, output in enumerate(outputs, 1):
        so_far[output.message] += 1
        if is_whole:
            numbering = f".{number}" if len(outputs) > 1 else ""
        elif parts[output.message] > 1:
            numbering = f"{PARTIAL}{output.message}.{so_far[output.message]}"
        else:
            numbering = f"{PARTIAL}{output.message}"
        yield base + numbering + output.suffix
