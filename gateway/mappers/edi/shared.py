"""What the EDIFACT messages share: times, codes and parties."""

import re
from datetime import datetime, timedelta
from types import SimpleNamespace as View
from typing import Any, NamedTuple

from gateway import resources
from gateway.adapt.fit import Implied
from gateway.edifact import times
from gateway.edifact.grammar import Node
from gateway.mappers.base import Job
from gateway.model.findings import Locator, Report
from gateway.model.messages import Content, Envelope
from gateway.model.options import Options
from gateway.model.parties import Channel, Contact, Id, Party
from gateway.model.schedule import PLANNED, Period
from gateway.model.times import UNKNOWN, Interval, offset_at

PARTY_ROLES = {"FR": "sender", "DO": "receiver", "C1": "care_of_1", "C2": "care_of_2"}
IMPLIED_ROLES: dict[str, Implied] = {  # an APERAK or a REQDOC names none
    "sender.role": lambda _, party: party.role == "A04",
    "receiver.role": lambda _, party: party.role == "A08",
}


class Reading(NamedTuple):
    root: Node
    envelope: Envelope
    options: Options
    report: Report


class Clock:
    """Reads a message's times at its one offset. A time that cannot be read is reported, and is UNKNOWN."""

    def __init__(self, reading: Reading, usual: int | None = None) -> None:
        self.report = reading.report
        node = reading.root.one("DTM+735")
        given = reading.options.utc_offset if reading.options.utc_offset is not None else usual
        self.offset = given or 0
        if re.fullmatch(r"[-+]?[0-9]{1,2}", node["hours"]) and -12 <= int(node["hours"]) <= 14:
            self.offset = int(node["hours"])
        elif node["hours"]:
            self.report.add(
                "bad-time",
                f"the UTC offset is {node['hours']!r}; expected whole hours from -12 to 14",
                node.at("hours"),
            )
        elif not node and given is None and reading.root.children:
            self.report.add(
                "no-offset",
                "the message gives no UTC offset; expected DTM+735 or DTM+ZZZ",
                reading.root.one("DTM+137").at(),
            )

    def time(self, node: Node, text: str | None = None) -> datetime:
        text = node["time"] if text is None else text
        moment = times.parse(text + "0000" * (node["format"] == "102"), self.offset)
        if not moment and node["time"] and node["format"]:
            self.report.add(
                "bad-time", f"{text!r} is no date and time that exists; expected CCYYMMDDHHMM", node.at("time")
            )
        return moment or UNKNOWN

    def prepared(self, envelope: Envelope) -> datetime:
        """UNB's time, for a message that has none of its own."""
        century = "" if len(envelope.prepared) == 12 else "19" if envelope.prepared >= "80" else "20"
        return times.parse(century + envelope.prepared, self.offset) or UNKNOWN

    def span(self, node: Node) -> Interval:
        """DTM+324: a period, or in format 203 an instant."""
        if node["format"] == "203":
            return Interval(*[self.time(node)] * 2)
        return self.ordered(self.time(node, node["time"][:12]), self.time(node, node["time"][12:]), node)

    def ordered(self, start: datetime, end: datetime, node: Node) -> Interval:
        if UNKNOWN not in (start, end) and end <= start:
            self.report.add(
                "bad-time", f"the interval {Interval(start, end)} does not end after it starts", node.at("time")
            )
        return Interval(start, end)

    def run(self, quantity: Node, status: str = PLANNED) -> Period:
        assert quantity.run
        start, step, values = quantity.run
        statuses = () if status == PLANNED else (status,) * len(values)
        return Period(start - timedelta(hours=self.offset), step, values, statuses, place=quantity.at())


def decode(table: str, node: Node, name: str, reading: Reading, also: tuple[str, ...] = ()) -> str:
    """What a code means by a code table, or "" after reporting it."""
    known = resources.codes(table, reading.options)
    if node[name] and node[name] not in known and node[name] not in also:
        reading.report.add(
            "bad-code", f"the {name} is {node[name]!r}; expected one of {' '.join([*known, *also])}", node.at(name)
        )
    return known.get(node[name], "")


def reference(node: Node, qualifier: str) -> str | None:
    return node.one(f"RFF+{qualifier}")["reference"] or None


def read_id(node: Node, value: str, agency: str, reading: Reading) -> Id:
    scheme = decode("schemes", node, agency, reading)
    usual = usual_agency(scheme, reading.options, in_location=value != "id")
    return Id(node[value], scheme, None if node[agency] == usual else node[agency], node["list"] or None)


def usual_agency(scheme: str, options: Options, in_location: bool = False) -> str | None:
    """The Norwegian register, 82, is an agency in NAD only."""
    known = resources.codes("schemes", options)
    return next(
        (code for code, meaning in known.items() if meaning == scheme and not (in_location and code == "82")), None
    )


def agency_of(name: Id, job: Job, place: Locator | None, in_location: bool = False) -> str:
    agency = name.agency or usual_agency(name.scheme, job.options, in_location)
    if not agency:
        hint = 'Give its GLN under [[party]] with ids = "gln", or give the scheme an agency under codes.schemes.'
        job.report.add("missing-setting", f"EDIFACT has no agency for {name}, of scheme {name.scheme}", place, hint)
    return agency or ""


def read_party(node: Node, reading: Reading) -> Party:
    if not node:
        return Party()
    contacts = tuple(
        Contact(
            contact["function"],
            contact["name"],
            tuple(Channel(com["channel"], com["address"]) for com in contact.all("COM")),
        )
        for contact in node.all("CTA+MS")
    )
    return Party(read_id(node, "id", "agency", reading), None, node["city"] or None, node["country"] or None, contacts)


def care_of(reading: Reading) -> dict[str, Any]:
    return {
        PARTY_ROLES[role]: read_party(node, reading)
        for role in ("C1", "C2")
        if (node := reading.root.one(f"NAD+{role}"))
    }


def party_fields(*names: str) -> list[str]:
    fields = ("id", "id.agency", "city", "country", "contacts.function", "contacts.name")
    return [f"{name}.{field}" for name in names for field in fields]


def party_views(content: Content, job: Job, channels: bool = False) -> list[View]:
    parties: dict[str, Party | None] = {role: getattr(content, name, None) for role, name in PARTY_ROLES.items()}
    return [
        View(
            role=role,
            id=party.id.value,
            list=party.id.code_list or "",
            agency=agency_of(party.id, job, content.place),
            city=party.city or "",
            country=party.country or "",
            contacts=[
                View(
                    function=one.function,
                    name=one.name,
                    channels=[(com.address, com.kind) for com in one.channels if channels],
                )
                for one in party.contacts
            ],
        )
        for role, party in parties.items()
        if party
    ]


def offset_for(content: Content, options: Options, zone: str | None = None) -> int:
    """The one that came with the message, else the partner's zone's at the start, else the dialect's."""
    carried: int | None = getattr(content, "utc_offset", None)
    interval: Interval | None = getattr(content, "interval", None)
    zone = options.timezone or zone
    if carried is None and zone and interval:
        return offset_at(interval.start, zone)
    return 1 if carried is None else carried


def whole_number(node: Node, name: str, report: Report) -> int:
    if node[name] and not node[name].isdigit():
        report.add("bad-number", f"the {name} number is {node[name]!r}; expected a whole number", node.at(name))
    return int(node[name]) if node[name].isdigit() else 0
