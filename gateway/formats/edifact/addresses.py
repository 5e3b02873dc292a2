"""UNB's transport addresses, which need not be the business parties' ids."""

from gateway.edifact import times
from gateway.edifact.interchange import Address
from gateway.formats.edifact.clock import offset_for
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.code_tables import CodeTable
from gateway.model.messages import Content
from gateway.model.options import Options
from gateway.model.parties import Id
from gateway.model.schedule import Schedule

_AGREED_BETWEEN_THE_PARTIES = "ZZ"  # UNB 0007


def address_of(content: Content, options: Options, zone: str | None) -> Address:
    sender = _composite(options.unb_sender, content.sender.id, options)
    receiver = _composite(options.unb_receiver, content.receiver.id, options)
    carried = (content.reverse_route, content.route) if isinstance(content, Schedule) else ("", "")
    sender = _with_route(sender, options.unb_reverse_route or carried[0])
    receiver = _with_route(receiver, options.unb_route or carried[1])
    contrl = content.syntax if isinstance(content, Acknowledgement) else None
    if contrl and not content.sender.id.scheme:  # our own goes back the way the interchange came
        receiver, sender = contrl.names
    return Address(
        sender=sender,
        receiver=receiver,
        test=content.test,
        wants_contrl=options.request_contrl and not contrl,
        stamp=times.stamp(content.created, offset_for(content, options, zone)),
    )


def _composite(setting: str | None, party: Id, options: Options) -> tuple[str, ...]:
    """The id and its qualifier (Energinet's rules, 1.5.2)."""
    if setting and ":" in setting:
        return tuple(setting.split(":"))
    address = Id.of(setting) if setting else party
    qualifier = CodeTable.ADDRESS_SCHEMES.code_for(address.scheme, options)
    return address.value, qualifier or _AGREED_BETWEEN_THE_PARTIES


def _with_route(address: tuple[str, ...], route: str | None) -> tuple[str, ...]:
    """Add the routing address, unless the composite has one already."""
    return (*address[:2], route) if route and not any(address[2:]) else address
