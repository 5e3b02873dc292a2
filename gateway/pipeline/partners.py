"""What the pipeline needs to know of the partner in hand, beyond its options."""

from collections.abc import Iterator
from typing import NamedTuple

from gateway.findings import Finding, new_finding
from gateway.formats.base import Format
from gateway.formats.registry import formats_of
from gateway.model.codes import Kind
from gateway.model.messages import Content, Message
from gateway.model.parties import Party
from gateway.model.schedule import Schedule
from gateway.options import Options

_SHEETS = {"csv", "xlsx"}  # a partner that has one of them sends either


class OtherSigns(NamedTuple):
    """Another partner, whose value for a setting about signs is not the one in use."""

    name: str
    setting: str  # reverse_signs or grid_sign
    ids: tuple[str, ...]


class PartnerProfile(NamedTuple):
    format: str | None = None
    sender_ids: frozenset[str] = frozenset()  # every id that it may send under
    other_signs: tuple[OtherSigns, ...] = ()

    def without_others(self) -> "PartnerProfile":
        """Return the profile for judging a message, which is valid whichever way its signs run."""
        return self._replace(other_signs=())

    def sent(self, message: Message) -> bool:
        """Whether the message is the partner's own: from it, and in its format."""
        is_same = message.format == self.format or {message.format, self.format} == _SHEETS
        if not (message.header and is_same):
            return False
        return message.header.sender.id.value in self.sender_ids


NO_PARTNER = PartnerProfile()


# Refuses to read or write one partner's DELFOR with the signs of another.
#
# One set of options serves a whole run, but each file in it may be another partner's.

# The setting that gives a kind its signs, where that is not reverse_signs
_SETTINGS = {Kind.TRANSPORT_FORECAST: "grid_sign", Kind.CAPACITY: None}
_CANCELLED = new_finding(
    "partner-signs",
    "this partner's reverse_signs would hold for both the input and the output, and cancel out",
    hint="Translate in two steps, by way of energinet-v2, and name one partner in each.",
)


def on_reading(content: Content, source: Format, partner: PartnerProfile) -> list[Finding]:
    return list(_conflicts(content, source, content.sender, partner))


def on_writing(
    message: Message, to: str, options: Options, partner: PartnerProfile
) -> list[Finding]:
    content, formats = message.content, formats_of(options)
    assert content and message.format
    source, target = formats.find(message.format), formats.find(to)
    is_reversed = options.reverse_signs and all(
        _setting_for(content, end) == "reverse_signs" for end in (source, target)
    )
    if is_reversed and partner.format:  # only one of the two can be the partner's
        return [_CANCELLED]
    return list(_conflicts(content, target, content.receiver, partner))


def _setting_for(content: Content, its_format: Format) -> str | None:
    if isinstance(content, Schedule) and its_format.has_envelope:
        return _SETTINGS.get(content.kind, "reverse_signs")
    return None


def _conflicts(
    content: Content, its_format: Format, holder: Party, partner: PartnerProfile
) -> Iterator[Finding]:
    """Find the partners whose file this may be, and whose signs are not those in use.

    `holder` sent the file, or will get it. With no partner named, either party counts.
    """
    is_named, setting = partner.format or partner.sender_ids, _setting_for(content, its_format)
    for other in partner.other_signs:
        if other.setting != setting:
            continue
        text = f"the DELFOR is from or for {other.name}, whose {other.setting} is not in use"
        if holder.id.value in other.ids:
            yield new_finding("partner-signs", text, hint=f"Add --partner {other.name}.")
        elif not is_named and {content.sender.id.value, content.receiver.id.value} & {*other.ids}:
            yield new_finding("partner-signs", text)
