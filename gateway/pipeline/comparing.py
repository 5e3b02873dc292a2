"""Compares messages in what both of their formats can say."""

from gateway.adapt import directory
from gateway.formats.registry import FORMATS
from gateway.model.compare import Difference, compare
from gateway.model.messages import Message
from gateway.model.options import DEFAULTS, Options


def differences(first: Message, second: Message, options: Options = DEFAULTS) -> list[Difference]:
    """Of two sound messages. How we would write a format has no bearing on what it can say."""
    contents, blind = [], set()
    for message in (first, second):
        assert message.content and message.format
        contents.append(directory.uniform(message.content, options))
        blind |= FORMATS.find(message.format).blind_spots(message.content, DEFAULTS)
    return compare(contents[0], contents[1], blind)
