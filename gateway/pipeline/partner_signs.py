"""Refuses a translation that would give one partner's DELFOR the signs of another.

One set of options serves both the reading and the writing, but each end may be another partner's.
"""

from collections.abc import Iterator

from gateway.formats.registry import formats_of
from gateway.model.findings import Finding, new_finding
from gateway.model.kinds import Kind
from gateway.model.messages import Message
from gateway.model.options import Options
from gateway.model.schedule import Schedule
from gateway.pipeline.partners import PartnerProfile

# The setting that gives a kind its signs, where that is not reverse_signs
_SETTINGS = {Kind.TRANSPORT_FORECAST: "grid_sign", Kind.CAPACITY: None}
_TWO_STEPS = "Translate in two steps, by way of energinet-v2, and name one partner in each."


def conflicts(
    message: Message, target: str, options: Options, partner: PartnerProfile
) -> Iterator[Finding]:
    schedule = message.content
    if not isinstance(schedule, Schedule):
        return
    setting = _SETTINGS.get(schedule.kind, "reverse_signs")
    ends = (("from", schedule.sender, message.format or ""), ("for", schedule.receiver, target))
    delfors = [end for end in ends if formats_of(options).find(end[2]).has_envelope]
    hint = _TWO_STEPS if len(delfors) == 2 else ""
    if hint and partner.format and setting == "reverse_signs" and options.reverse_signs:
        text = "this partner's reverse_signs would hold for input and output, and cancel out"
        yield new_finding("partner-signs", text, hint=hint)
        return
    for word, party, format_name in delfors:
        for other in partner.other_signs:
            is_theirs = party.id.value in other.ids and other.format in (None, format_name)
            if is_theirs and other.setting == setting:
                text = f"the DELFOR is {word} partner {other.name}, whose {setting} is not in use"
                yield new_finding(
                    "partner-signs", text, hint=hint or f"Add --partner {other.name}."
                )
