"""Reads a Dutch DELFOR: first its kind, then its lines, then the series that they describe."""

from collections import Counter
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

from gateway.adapt.signs import with_unique_ids
from gateway.findings import Report
from gateway.formats.edifact import delfor
from gateway.formats.edifact.clock import TimeReader
from gateway.formats.edifact.edine import uses
from gateway.formats.edifact.edine.uses import USES, DirectionFields, LineRules, Location
from gateway.formats.edifact.mapper import Parsed, reference
from gateway.markets.nl import days
from gateway.markets.nl.lines import DutchRole, Line, series_of
from gateway.markets.nl.market import AMSTERDAM, NETHERLANDS
from gateway.markets.titles import title
from gateway.model.codes import CodingScheme, Kind
from gateway.model.parties import UNKNOWN_ID, Id, Party
from gateway.model.periods import Periods, from_points
from gateway.model.schedule import PointTuple, Schedule, Series, Status
from gateway.options.code_tables import header_codes
from gateway.syntax.edifact.grammar import Node

_LOCATIONS = {location: f"LOC+{location}" for location in Location}
_ROLE_NAMES = {
    DutchRole.SYSTEM_OPERATOR: "the system operator",
    DutchRole.PROGRAM_RESPONSIBLE: "the program responsible party",
    DutchRole.GRID_PROVIDER: "the grid provider",
    DutchRole.GRID_USER: "the grid user",
}
_MAX_LEAD_TIME = timedelta(days=7)  # Dutch guide, 1


def read(parsed: Parsed) -> Schedule:
    root, options, report, clock = parsed.root, parsed.options, parsed.report, TimeReader(parsed)
    kind = _read_kind(parsed)
    schedule = _read_header(parsed, clock, kind)
    if not kind:
        return schedule
    reader = _LineReader(parsed, clock, USES[kind].lines, title(schedule))
    lines = [
        reader.read(lin, nad, number)
        for number, nad in enumerate(root.all("NAD"), 1)
        for lin in nad.all("LIN")
    ]
    if report.unreadable:
        return schedule
    if _has_default_numbering(lines):
        lines = [line._replace(group=None, number=None) for line in lines]
    days.check_one_day(schedule, root.one("DTM+164").at("time"), report)
    _warn_of_broken_rules(schedule, lines, report)
    lines = uses.with_partners_signs(lines, kind, options)
    series: list[Series] = []
    for line in lines:
        line_series = series_of(line, schedule, options)
        days.check_times(line_series[0], schedule, report)
        series += line_series
    return replace(schedule, series=with_unique_ids(series))


def _warn_of_broken_rules(schedule: Schedule, lines: list[Line], report: Report) -> None:
    """Warn of the guide's rules that a receiver may enforce (Dutch guide, 1 and 3)."""
    kind, lead_time = schedule.kind, schedule.interval.start - schedule.created
    if kind == Kind.PROGRAM and not schedule.acknowledge:
        message = "this E-program asks for no acknowledgement (NA); expected AB"
        report.add("guide-rule", message, schedule.place)
    if kind in (Kind.PROGRAM, Kind.TRANSPORT_FORECAST) and lead_time > _MAX_LEAD_TIME:
        message = (
            f"this program was made over {lead_time.days} days before its day; expected at most 7"
        )
        report.add("guide-rule", message, schedule.place)
    for line in lines:
        if line.border and not line.contract:
            message = f"the line over the border {line.border} has no contract; expected RFF+CT"
            report.add("guide-rule", message, line.place)


def _gs1_id(node: Node) -> Id | None:
    return Id(node["id"], CodingScheme.GS1) if node else None


def _read_header(parsed: Parsed, clock: TimeReader, kind: Kind | None) -> Schedule:
    """Read the header. If the kind is unknown, so is the direction, and the parties stay empty."""
    root, sender, receiver = parsed.root, Party(), Party()
    if kind:
        sender = Party(_gs1_id(root.one(f"NAD+{USES[kind].sender}")) or UNKNOWN_ID)
        receiver = Party(_gs1_id(root.one(f"NAD+{USES[kind].receiver}")) or UNKNOWN_ID)
    codes = header_codes(kind or Kind.PROGRAM, parsed.options)
    return replace(
        delfor.read_header(parsed, clock, codes, sender, receiver),
        domain=NETHERLANDS,
        confirms=reference(root, "ALM"),
        request=reference(root, "AGI"),
        authorisation=reference(root, "ATZ"),
        bid=reference(root, "BD"),
    )


def _read_kind(parsed: Parsed) -> Kind | None:
    """Return the kind of message from BGM, NAD and UNB, or None if they fit no kind."""
    bgm, envelope = parsed.root.one("BGM"), parsed.envelope
    ids = {role: nad["id"] for role in DutchRole if (nad := parsed.root.one(f"NAD+{role}"))}
    document, function = bgm["document"], bgm["function"]
    kinds = [
        kind
        for kind, use in USES.items()
        if (use.document, use.function) == (document, function)
        and {use.sender, use.receiver} == ids.keys()
    ]
    if not kinds:
        if document and function:
            between = " and ".join(ids) or "nobody"
            message = f"the guide has no message {document}/{function} between {between}"
            parsed.report.add("direction", message, bgm.at())
        return None
    if len(kinds) > 1:
        return _program_or_v_program(parsed, ids)
    sender, receiver = ids[USES[kinds[0]].sender], ids[USES[kinds[0]].receiver]
    if delfor.has_reversed_envelope(parsed, sender, receiver):
        message = (
            f"UNB says that this goes from {envelope.sender_id} to {envelope.receiver_id}, "
            f"but only {_ROLE_NAMES[USES[kinds[0]].sender]}, {sender}, sends document {document} "
            f"with function {function}"
        )
        parsed.report.add("direction", message, bgm.at("function"))
        return None
    return kinds[0]


def _program_or_v_program(parsed: Parsed, ids: dict[DutchRole, str]) -> Kind | None:
    envelope, rff = parsed.envelope, parsed.root.one("RFF+ALM")
    clues = DirectionFields(
        responsible=ids[DutchRole.PROGRAM_RESPONSIBLE],
        operator=ids[DutchRole.SYSTEM_OPERATOR],
        unb_sender=envelope.sender_id,
        unb_receiver=envelope.receiver_id,
        refers_to_program=bool(rff),
    )
    kind = uses.program_or_v_program(clues, parsed.options)
    if not kind:
        reason = (
            "RFF+ALM marks a V-program from the SO" if rff else "the same party as the recipient"
        )
        message = f"UNB names {envelope.sender_id} as the sender, but {reason}"
        parsed.report.add("direction", message, rff.at())
    return kind


def _has_default_numbering(lines: list[Line]) -> bool:
    """Return whether the writer would choose the same groups and line numbers by default."""
    if len({line.key for line in lines}) < len(lines):
        return False
    groups: dict[tuple[Id, str], int] = {}
    counts: Counter[int] = Counter()
    for line in lines:
        group = groups.setdefault((line.party, line.role), len(groups) + 1)
        counts[group] += 1
        if (line.group, line.number) != (group, counts[group]):
            return False
    return True


class _LineReader:
    """Reads the LIN groups of a message, and checks them against the rules for its kind."""

    def __init__(self, parsed: Parsed, clock: TimeReader, form: LineRules, title: str) -> None:
        self._parsed, self._clock, self._form, self._title = parsed, clock, form, title
        self._report: Report = parsed.report

    def read(self, lin: Node, nad: Node, group: int) -> Line:
        locations = {location: _gs1_id(lin.one(key)) for location, key in _LOCATIONS.items()}
        self._check_role(nad)
        self._check_locations(tuple(location for location in locations if locations[location]), lin)
        self._check_quantities(lin.all("QTY"))
        return Line(
            party=Id(nad["id"], CodingScheme.GS1),
            periods=self._read_periods(lin.all("QTY")),
            role=nad["role"],
            border=locations[Location.BORDER_CROSSING],
            contract=reference(lin, "CT"),
            origin=lin.one("ALI")["country"] or None,
            update=reference(lin, "ALM"),
            sink=locations[Location.SINK],
            source=locations[Location.SOURCE],
            group=group,
            number=self._parsed.whole_number(lin, "line"),
            place=lin.at(),
        )

    def _check_role(self, nad: Node) -> None:
        if nad["role"] and nad["role"] not in self._form.roles:
            message = (
                f"NAD+{nad['role']} cannot open a group in this {self._title}; "
                f"expected {self._form.roles[0]}"
            )
            self._report.add("bad-code", message, nad.at("role"))

    def _check_locations(self, present: tuple[Location, ...], lin: Node) -> None:
        form = self._form
        if present == form.locations or not (present or form.needs_locations):
            return
        expected = " and ".join(_LOCATIONS[location] for location in form.locations) or "no LOC"
        if form.locations and not form.needs_locations:
            expected = f"at most {expected}"
        message = (
            f"a line of this {self._title} has {expected}; found {', '.join(present) or 'none'}"
        )
        self._report.add("bad-code" if present else "missing-value", message, lin.at())

    def _check_quantities(self, qtys: list[Node]) -> None:
        expected, unit = self._form.quantity_type, self._form.unit
        for qty in qtys:
            if (qty["status"] or expected, qty["unit"] or unit) != (expected, unit):
                message = (
                    f"QTY is {qty['status']} in {qty['unit']}; "
                    f"this {self._title} has {expected} in {unit}"
                )
                at_fault = "unit" if qty["status"] == expected else "status"
                self._report.add("bad-code", message, qty.at(at_fault))
        # The guide allows no decimals (Dutch guide, 3, segment 12), so 1.000 may mean a thousand.
        if fraction := next((qty for qty in qtys if "." in qty["quantity"]), None):
            message = f"the quantity {fraction['quantity']} has decimals; the guide allows none"
            self._report.add("fraction", message, fraction.at("quantity"))

    def _read_periods(self, qtys: list[Node]) -> Periods:
        if qtys and qtys[0].run:
            return (self._clock.period_of_run(qtys[0]),)
        points: list[PointTuple] = []
        for qty in qtys:
            start, end = self._clock.start_to_end(qty)
            points.append((start, end, Decimal(qty["quantity"] or 0), Status.PLANNED))
        if self._report.unreadable:
            return ()
        return from_points(points, AMSTERDAM, lambda index: qtys[index].at())
