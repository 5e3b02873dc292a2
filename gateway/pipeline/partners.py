"""What the pipeline knows about the current partner besides its options, and the sign checks."""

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

_SHEETS = {"csv", "xlsx"}  # a partner with one of these formats may send either


class OtherSigns(NamedTuple):
    """Another partner whose sign setting differs from the one in use."""

    name: str
    setting: str  # reverse_signs or grid_sign
    ids: tuple[str, ...]


class PartnerTraits(NamedTuple):
    """The current partner's format and ids, and the other partners that use different signs."""

    format: str | None = None
    sender_ids: frozenset[str] = frozenset()  # every id that it may send under
    other_signs: tuple[OtherSigns, ...] = ()

    def without_other_signs(self) -> "PartnerTraits":
        """Return the traits without `other_signs`. Validity does not depend on the signs."""
        return self._replace(other_signs=())

    def sent(self, message: Message) -> bool:
        """Return whether the message is from this partner, and in its format."""
        is_same = message.format == self.format or {message.format, self.format} == _SHEETS
        if not (message.header and is_same):
            return False
        return message.header.sender.id.value in self.sender_ids


NO_PARTNER = PartnerTraits()


# Sign checks: one partner's DELFOR must not be read or written with another partner's signs.
#
# One set of options serves a whole run, but each file in the run may belong to another partner.

# The setting that controls the signs of each kind, where it is not reverse_signs.
_SIGN_SETTINGS = {Kind.TRANSPORT_FORECAST: "grid_sign", Kind.CAPACITY: None}
_SIGNS_CANCEL_OUT = new_finding(
    "partner-signs",
    "reverse_signs would hold for both the input and the output, and cancel out",
    hint="Translate to energinet-v2 with the sender's settings, and then with the receiver's.",
)


def sign_conflicts_on_reading(
    content: Content, source: Format, partner: PartnerTraits
) -> list[Finding]:
    """Return findings if the content would be read with the wrong partner's signs."""
    return list(_conflicts(content, source, content.sender, partner))


def sign_conflicts_on_writing(
    message: Message, to: str, options: Options, partner: PartnerTraits
) -> list[Finding]:
    """Return findings if the output would get the wrong partner's signs, or two reversals."""
    content, formats = message.content, formats_of(options)
    assert content and message.format
    source, target = formats.find(message.format), formats.find(to)
    is_reversed = options.reverse_signs and all(
        _sign_setting_for(content, end) == "reverse_signs" for end in (source, target)
    )
    if is_reversed:
        return [_SIGNS_CANCEL_OUT]
    return list(_conflicts(content, target, content.receiver, partner))


def _sign_setting_for(content: Content, file_format: Format) -> str | None:
    if isinstance(content, Schedule) and file_format.has_envelope:
        return _SIGN_SETTINGS.get(content.kind, "reverse_signs")
    return None


def _conflicts(
    content: Content, file_format: Format, holder: Party, partner: PartnerTraits
) -> Iterator[Finding]:
    """Find the partners whose file this may be, and whose signs are not those in use.

    `holder` sent the file, or will get it. With no partner named, either party counts.
    """
    has_id, setting = (
        partner.format or partner.sender_ids,
        _sign_setting_for(content, file_format),
    )
    for other in partner.other_signs:
        if other.setting != setting:
            continue
        text = f"the DELFOR is from or for {other.name}, whose {other.setting} is not in use"
        if holder.id.value in other.ids:
            yield new_finding("partner-signs", text, hint=f"Add --partner {other.name}.")
        elif not has_id and {content.sender.id.value, content.receiver.id.value} & {*other.ids}:
            yield new_finding("partner-signs", text)
