"""Compares two messages, each as far as its format can say."""

from gateway.adapt import directory
from gateway.formats.base import Format
from gateway.formats.registry import formats_of
from gateway.model.compare import Difference, Sayable, compare
from gateway.model.compare.differences import NOTHING
from gateway.model.facts import Part
from gateway.model.messages import Content, Message
from gateway.model.options import DEFAULTS, Options


def sayable(source: Format, content: Content, options: Options = DEFAULTS) -> Sayable:
    return Sayable(source.says(content, options), source.has_serial_ids)


def differences(first: Message, second: Message, options: Options = DEFAULTS) -> list[Difference]:
    """Of two sound messages. How we would write a format has no bearing on what it can say."""
    assert first.content and first.format and second.content and second.format
    found = compare(
        directory.uniform(first.content, options),
        directory.uniform(second.content, options),
        formats=(
            sayable(formats_of(options).find(first.format), first.content),
            sayable(formats_of(options).find(second.format), second.content),
        ),
    )
    if first.envelope != second.envelope:
        ours, theirs = (
            each.envelope.reference if each.envelope else NOTHING for each in (first, second)
        )
        found.append(Difference(Part.NOT_COMPARED, "envelope", ours, theirs, fact="the envelope"))
    return found
