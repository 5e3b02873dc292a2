"""What a workbook shows beyond its values: merges, hidden rows and columns, and number formats."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

Spot = tuple[int, int]  # a row from 1, and a column from 0
Value = TypeVar("Value")

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|[_*].|\[[^\]]*\]', re.DOTALL)
_COLOUR = re.compile(r"\[(?:red|blue|green|magenta|cyan|yellow|color)", re.IGNORECASE)
_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])*', re.DOTALL)
_LONGEST_FORMAT = 300


class Area(NamedTuple):
    first: Spot
    last: Spot


class Runs(Generic[Value]):
    """A value for each row or column, kept only where it changes."""

    def __init__(self, usual: Value) -> None:
        self._starts, self._values = [-1], [usual]

    def set_from(self, start: int, value: Value) -> None:
        if value != self._values[-1] or start < self._starts[-1]:
            index = bisect_right(self._starts, start)
            self._starts.insert(index, start)
            self._values.insert(index, value)

    def at(self, index: int) -> Value:
        return self._values[bisect_right(self._starts, index) - 1]

    @property
    def distinct(self) -> set[Value]:
        return set(self._values)


@dataclass
class Appearance:
    hidden_rows: Runs[bool] = field(default_factory=lambda: Runs(False))
    hidden_columns: Runs[bool] = field(default_factory=lambda: Runs(False))
    merges: dict[Spot, Area] = field(default_factory=dict)  # for each cell of a merged area
    # By column, the codes of its cells' number formats. That of "General" is empty.
    formats: dict[int, Runs[str]] = field(default_factory=lambda: defaultdict(lambda: Runs("")))

    def format_at(self, spot: Spot) -> "NumberFormat":
        row, column = spot
        return number_format(self.formats[column].at(row) if column in self.formats else "")

    def formats_in(self, columns: Iterable[int]) -> set["NumberFormat"]:
        runs = (self.formats[column] for column in columns if column in self.formats)
        return set(map(number_format, {code for each in runs for code in each.distinct}))


class NumberFormat(NamedTuple):
    """What a number format does to the number that a user sees (ECMA-376, 18.8.31)."""

    code: str = ""
    text: str = ""  # that it shows beside the number
    decimals: int | None = None
    scales: bool = False
    hides_positive: bool = False  # it shows a positive number as a negative one, or not at all
    hides_negative: bool = False
    shows_hours: bool = False


@lru_cache(1024)
def number_format(code: str) -> NumberFormat:
    if not code:
        return NumberFormat()
    code = code[:_LONGEST_FORMAT]
    sections, start = [], 0
    while start <= len(code) and (section := _SECTION.match(code, start)):
        sections.append(section[0])
        start = section.end() + 1
    bare = [_LITERAL.sub("", each) for each in sections[:3]]
    shown = [_LITERAL.sub(_shown_text, each) for each in sections[:3]]
    has_digits = [bool(re.search("[0#?@]|general", each, re.IGNORECASE)) for each in bare]
    has_minus = [bool(re.search("[-\u2212]", each)) for each in shown]
    is_marked = len(bare) > 1 and (has_minus[1] or "(" in shown[1] or _COLOUR.search(sections[1]))
    digits = re.search(r"[0#?](?:\.([0#?]*))?(?![0#?,])", bare[0])
    return NumberFormat(
        code=code,
        text=re.sub(r"(?i)general|[0#?.,@]", " ", " ".join(shown)),
        decimals=len(digits[1] or "") if digits else None,
        scales=any(re.search(r"%|[0#?.],+(?![,0#?])", each) for each in bare),
        hides_positive=has_minus[0] or not has_digits[0],
        hides_negative=len(bare) > 1 and not (is_marked and has_digits[1]),
        shows_hours="h" in bare[0].lower(),
    )


def _shown_text(literal: re.Match[str]) -> str:
    return "".join(filter(None, literal.groups()))
