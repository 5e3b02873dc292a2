"""Parses a small file in which `xmlio.parse` would find nothing to correct or refuse.

Such a file is in UTF-8 and has no DOCTYPE, so it needs few checks. Any other is declined.
"""

import re
import threading

from lxml import etree

from gateway.model.options import Limits
from gateway.xmlio.elements import Element
from gateway.xmlio.parse import elements_too_deep, safe_parser

_LARGEST = 50_000  # bytes. In a larger file the checks' share of the time is small
_OPENING = re.compile(
    rb"""(?:\xef\xbb\xbf)?
    (?:<\?xml\ version=.1\.0.(?:\ encoding=.(?i:UTF-8).)?(?:\ standalone=.\w+.)?\ ?\?>)?
    (?:\s|<!--.*?-->)*+
    <(?:[\w.-]+:)?(?P<name>[\w.-]+)[\s/>]""",
    re.VERBOSE | re.DOTALL,
)


class _ParserOfAThread(threading.local):
    """A parser is slow to make, and keeps its last errors on itself."""

    def __init__(self) -> None:
        self.parser = safe_parser()


_THIS_THREAD = _ParserOfAThread()


def root_name(data: bytes, limits: Limits) -> str | None:
    """Without its prefix. None if the file is large, or opens in any unusual way."""
    is_small = len(data) <= min(_LARGEST, limits.file_size, limits.nodes)
    opening = _OPENING.match(data) if is_small else None
    return opening["name"].decode() if opening else None


def parse(data: bytes, limits: Limits) -> Element | None:
    """For a file that has a `root_name`."""
    parser = _THIS_THREAD.parser
    try:
        root: Element = etree.fromstring(data, parser)
    except etree.XMLSyntaxError:
        return None
    return None if parser.error_log or elements_too_deep(root, limits) else root
