"""The fast path: a period's quantities by one XPath. It only recognises a regular period, or declines."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from lxml import etree

from gateway.mappers.xml.table import Row
from gateway.model.quantities import EXACT, MAX_DIGITS, Column
from gateway.xmlio.parse import Element


def take(period: Element, row: Row, in_attribute: bool) -> Column | None:
    """The values of a period that is valid by our schema, if its points hold only 1, 2, 3... and a plain number."""
    values, sizes = _paths(row, in_attribute)
    found: list[str] = values(period)
    count = len(found) // 2
    # The schema puts one position and one quantity first in every point, so the counts leave room for nothing else.
    if sizes(period) != len(found) or found[::2] != _positions(count) or not count:
        return None
    texts = found[1::2]
    if "".join(texts).encode().translate(None, b"0123456789-.") or max(map(len, texts)) > MAX_DIGITS:
        return None
    try:
        return tuple(map(EXACT.create_decimal, texts))
    except ArithmeticError:
        return None


@cache
def _paths(row: Row, in_attribute: bool) -> tuple[Callable[[Element], Any], Callable[[Element], Any]]:
    namespace, _, name = row.child("points").tag.lstrip("{").rpartition("}")
    cells, names = (f"p:{name}/*", {"p": namespace}) if namespace else (f"{name}/*", {})
    values = etree.XPath(f"{cells}/{'@v' if in_attribute else 'text()'}", namespaces=names, smart_strings=False)
    return values, etree.XPath(f"count({cells})", namespaces=names)


@lru_cache(8)
def _positions(count: int) -> list[str]:
    return list(map(str, range(1, count + 1)))
