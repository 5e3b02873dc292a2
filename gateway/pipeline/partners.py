"""What the pipeline needs to know of the partner in hand, beyond its options."""

from typing import NamedTuple

from gateway.model.messages import Message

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
