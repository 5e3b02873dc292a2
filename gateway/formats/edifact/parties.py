"""Reads and writes the parties in NAD, and works out the transport addresses for UNB.

The NAD groups are those of an Ediel DELFOR, an APERAK or a REQDOC (Ediel guide, 7, SG 2 and SG 3).
"""

from dataclasses import replace
from types import SimpleNamespace

from gateway.findings import Locator, remedies
from gateway.formats.base import WriteJob
from gateway.formats.edifact.clock import offset_for
from gateway.formats.edifact.mapper import Parsed
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import Code
from gateway.model.messages import Content
from gateway.model.parties import Channel, Contact, Id, Party
from gateway.model.schedule import Schedule
from gateway.options import Options
from gateway.options.code_tables import EDIEL_ROW, CodeTable, header_codes
from gateway.syntax.edifact import times
from gateway.syntax.edifact.grammar import Node
from gateway.syntax.edifact.writing import Address

# Each party qualifier (NAD 3035), and the model's field for it.
PARTY_FIELDS = {"FR": "sender", "DO": "receiver", "C1": "care_of_1", "C2": "care_of_2"}


class Agency(Code):
    """The agency codes (3055). The code table `schemes` maps some of them to coding schemes."""

    GS1 = "9"
    SELLER = "91"
    BUYER = "92"
    EDIEL = "260"
    OTHER = "EDI"


TRADING_PARTNERS = (Agency.SELLER, Agency.BUYER)  # allowed only for the ids of series and items
# The agencies that each segment does not allow (Ediel guide, 7, SG 2 NAD and SG 4 LOC).
_NOT_IN_NAD, _NOT_IN_LOC = ("DK", "ELT", "EKS"), ("82", "EDI")


def default_agency(scheme: str, options: Options, in_location: bool = False) -> str | None:
    """Return the default agency code for a scheme, in NAD or in LOC.

    This is the first code that the guide allows in that segment, or that the partner has set.
    """
    partner_agencies, barred = (
        options.codes.get(CodeTable.SCHEMES, {}),
        _NOT_IN_LOC if in_location else _NOT_IN_NAD,
    )
    for agency, meaning in CodeTable.SCHEMES.entries(options).items():
        if meaning == scheme and (agency in partner_agencies or agency not in barred):
            return agency
    return None


def read_id(node: Node, value: str, agency: str, parsed: Parsed, in_location: bool = False) -> Id:
    """Read an id. `value` and `agency` are the guide's names for its two components."""
    scheme = parsed.decode(CodeTable.SCHEMES, node, agency)
    is_usual = node[agency] == default_agency(scheme, parsed.options, in_location)
    return Id(node[value], scheme, None if is_usual else node[agency], node["list"] or None)


def agency_of(name: Id, job: WriteJob, place: Locator | None, in_location: bool = False) -> str:
    """Return the agency code to write for an id, and report it if the scheme has none."""
    agency = name.agency or default_agency(name.scheme, job.options, in_location)
    if not (agency or in_location) and default_agency(name.scheme, job.options, in_location=True):
        message = f"NAD has no agency for {name}, of scheme {name.scheme}, and gets {Agency.OTHER}"
        job.report.add("recoded", message, place, "Change it under codes.schemes.")
        return Agency.OTHER
    if not agency:
        job.report.ask_for_setting(
            "missing-setting",
            f"EDIFACT has no agency for {name}, of scheme {name.scheme}",
            place,
            f'Add a [[party]] with eic = "{name}" and its gln, and set ids = "gln". '
            f'Or name an agency for the scheme: codes.schemes.AGENCY = "{name.scheme}".',
            wanted=remedies.gs1_number_for("party", name.value),
        )
    return agency or ""


def read_party(parsed: Parsed, qualifier: str) -> Party | None:
    nad = parsed.root.one(f"NAD+{qualifier}")
    if not nad:
        return None
    return Party(
        id=read_id(nad, "id", "agency", parsed),
        city=nad["city"] or None,
        country=nad["country"] or None,
        contacts=tuple(map(_read_contact, nad.all("CTA+MS"))),
    )


def _read_contact(cta: Node) -> Contact:
    channels = tuple(Channel(com["channel"], com["address"]) for com in cta.all("COM"))
    return Contact(cta["function"], cta["name"], channels)


def with_assumed_roles(sender: Party, receiver: Party, options: Options) -> tuple[Party, Party]:
    """Give the parties roles, assuming that the message comes from a schedule's receiver.

    An APERAK or a REQDOC names no roles.
    """
    schedule_codes = header_codes(EDIEL_ROW, options)
    return (
        replace(sender, role=schedule_codes.receiver_role),
        replace(receiver, role=schedule_codes.sender_role),
    )


def implied_roles(content: Content, options: Options) -> frozenset[str]:
    """Return the paths of the roles that a reader of an APERAK or REQDOC would infer correctly."""
    sender, receiver = with_assumed_roles(content.sender, content.receiver, options)
    agrees = {
        "sender.role": sender == content.sender,
        "receiver.role": receiver == content.receiver,
    }
    return frozenset(path for path, is_implied in agrees.items() if is_implied)


def party_paths(*parties: str) -> list[str]:
    """Return the paths of the fields that NAD and CTA carry for these parties."""
    fields = ("id", "id.agency", "city", "country", "contacts.function", "contacts.name")
    return [f"{party}.{field}" for party in parties for field in fields]


def party_views(content: Content, job: WriteJob, channels: bool = False) -> list[SimpleNamespace]:
    views = []
    for qualifier, field in PARTY_FIELDS.items():
        party: Party | None = getattr(content, field, None)
        if party:
            view = SimpleNamespace(
                role=qualifier,
                id=party.id.value,
                list=party.id.code_list or "",
                agency=agency_of(party.id, job, content.place),
                city=party.city or "",
                country=party.country or "",
                contacts=[_contact_view(contact, channels) for contact in party.contacts],
            )
            views.append(view)
    return views


def _contact_view(contact: Contact, with_channels: bool) -> SimpleNamespace:
    channels = [(channel.address, channel.kind) for channel in contact.channels]
    return SimpleNamespace(
        function=contact.function, name=contact.name, channels=channels if with_channels else []
    )


# UNB's transport addresses, which need not be the business parties' ids.

_AGREED_BETWEEN_THE_PARTIES = "ZZ"  # UNB 0007


def address_of(content: Content, options: Options, zone: str | None) -> Address:
    """Return the UNB addresses, flags and time for a message."""
    sender = _composite(options.unb_sender, content.sender.id, options)
    receiver = _composite(options.unb_receiver, content.receiver.id, options)
    routes = (content.reverse_route, content.route) if isinstance(content, Schedule) else ("", "")
    sender = _with_route(sender, options.unb_reverse_route or routes[0])
    receiver = _with_route(receiver, options.unb_route or routes[1])
    contrl = content.syntax if isinstance(content, Acknowledgement) else None
    # Our own CONTRL returns to the interchange's sender
    if contrl and not content.sender.id.scheme:
        receiver, sender = contrl.names
    return Address(
        sender=sender,
        receiver=receiver,
        test=content.test,
        wants_contrl=options.request_contrl and not contrl,
        stamp=times.stamp(content.created, offset_for(content, options, zone)),
    )


def _composite(setting: str | None, party: Id, options: Options) -> tuple[str, ...]:
    """Return a UNB address as its id and qualifier (Energinet's rules, 1.5.2)."""
    if setting and ":" in setting:
        return tuple(setting.split(":"))
    address = Id.of(setting) if setting else party
    qualifier = CodeTable.ADDRESS_SCHEMES.code_for(address.scheme, options)
    return address.value, qualifier or _AGREED_BETWEEN_THE_PARTIES


def _with_route(address: tuple[str, ...], route: str | None) -> tuple[str, ...]:
    """Add the routing address, unless the composite has one already."""
    return (*address[:2], route) if route and not any(address[2:]) else address
