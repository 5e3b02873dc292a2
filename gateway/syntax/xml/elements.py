"""Names and places of the elements of a parsed document."""

from functools import partial
from itertools import islice

from lxml import etree

from gateway.findings import Locator, Place

Element = etree._Element

LAST_LINE = 65_535  # past it, libxml2 knows an element's line only from the text beside it


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def namespace(element: Element) -> str:
    return str(element.tag).lstrip("{").rpartition("}")[0]


def locate(element: Element) -> Locator:
    return partial(_place_of, element)


def at_path(root: Element, path: str) -> Element:
    """The element of a place, or the nearest above it."""
    element = root
    for step in path.split("/")[2:]:
        name, _, number = step.rstrip("]").partition("[")
        namesakes = element.iterchildren(f"{{*}}{name}")
        if (child := next(islice(namesakes, int(number or 1) - 1, None), None)) is None:
            break
        element = child
    return element


def _place_of(element: Element) -> Place:
    steps = [_step(step) for step in (element, *element.iterancestors())]
    line = element.sourceline or 0
    return Place(0 if line == LAST_LINE else line, path="/" + "/".join(reversed(steps)))


def _step(element: Element) -> str:
    """Its name, and its number if it has siblings of that name."""
    tag = str(element.tag)
    before = len(list(element.itersiblings(tag, preceding=True)))
    if before or next(element.itersiblings(tag), None) is not None:
        return f"{local_name(element)}[{before + 1}]"
    return local_name(element)
