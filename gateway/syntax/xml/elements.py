"""Names and places of the elements of a parsed document."""

from functools import partial
from itertools import islice

from lxml import etree

from gateway.findings import Locator, Place

Element = etree._Element

LAST_LINE = 65_535  # beyond it, libxml2 knows an element's line only from the text beside it


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def namespace(element: Element) -> str:
    return str(element.tag).lstrip("{").rpartition("}")[0]


def locate(element: Element) -> Locator:
    return partial(_place_of, element)


def at_path(root: Element, path: str) -> Element:
    """Return the element at the path of a Place, or its nearest ancestor that exists."""
    element = root
    for step in path.split("/")[2:]:
        name, _, number = step.rstrip("]").partition("[")
        matching_children = element.iterchildren(f"{{*}}{name}")
        if (child := next(islice(matching_children, int(number or 1) - 1, None), None)) is None:
            break
        element = child
    return element


def _place_of(element: Element) -> Place:
    steps = [_step(node) for node in (element, *element.iterancestors())]
    line = element.sourceline or 0
    return Place(0 if line == LAST_LINE else line, path="/" + "/".join(reversed(steps)))


def _step(element: Element) -> str:
    """Return the element's step in a path: its name, numbered if siblings share that name."""
    tag = str(element.tag)
    before = len(list(element.itersiblings(tag, preceding=True)))
    if before or next(element.itersiblings(tag), None) is not None:
        return f"{local_name(element)}[{before + 1}]"
    return local_name(element)
