"""The Dutch DELFOR (EDINE1), in all its uses. What its lines mean is in adapt/dutch.py."""

from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import groupby
from types import SimpleNamespace as View

from gateway.adapt import directory, dutch, measure
from gateway.adapt.dutch import Line
from gateway.adapt.fit import Implied, Shape
from gateway.adapt.signs import unique_ids
from gateway.edifact.grammar import Node
from gateway.mappers.base import Job
from gateway.mappers.edi import delfor, shared
from gateway.mappers.edi.shared import Clock, Reading, reference
from gateway.model import flows
from gateway.model.compare import label
from gateway.model.findings import Locator, Report
from gateway.model.options import Options
from gateway.model.parties import GS1, NETHERLANDS, NOBODY, Id, Party, shorten
from gateway.model.schedule import PLANNED, Schedule, Series
from gateway.model.times import AMSTERDAM, Interval, Step, days_of, local, local_text

# kind: BGM 1001, BGM 1225, the sender's NAD, the receiver's NAD
_KINDS = {
    "program": ("241", "5", "PRC", "SO"),
    "inconsistent": ("241", "5", "SO", "PRC"),
    "fiat": ("241", "6", "SO", "PRC"),
    "update": ("E17", "2", "PRC", "SO"),
    "update-confirmed": ("E18", "2", "SO", "PRC"),
    "transport": ("241", "5", "GRU", "GRP"),
    "capacity": ("241", "5", "GRP", "PRC"),
}
# kind: QTY 6063, QTY 6411, the NADs that may open a group
_LINES = {"transport": ("26E", "KW", ("GC",)), "capacity": ("66", "MAW", ("GRP", "PRC"))}
_PROGRAM_LINES = ("26E", "KWH", ("PRC",))
_GRID_SIGN = "the guide gives no sign rule for a T-program, so the signs are kept as they are"


def read(reading: Reading) -> Schedule:
    root, report, clock = reading.root, reading.report, Clock(reading)
    kind = _kind(reading)
    sender, receiver = (
        Party(_id(root.one(f"NAD+{role}")) or NOBODY) if kind else Party() for role in _KINDS[kind or "program"][2:]
    )
    schedule = replace(
        delfor.read_header(reading, clock, kind or "program", sender, receiver),
        domain=NETHERLANDS,
        confirms=reference(root, "ALM"),
        request=reference(root, "AGI"),
        authorisation=reference(root, "ATZ"),
        bid=reference(root, "BD"),
    )
    if not kind:
        return schedule
    lines = [
        _read_line(node, group, number, kind, clock, report)
        for number, group in enumerate(root.all("NAD"), 1)
        for node in group.all("LIN")
    ]
    if report.unreadable:
        return schedule
    if _as_usual(lines):
        lines = [line._replace(group=None, number=None) for line in lines]
    if kind != "capacity" and days_of(schedule.interval, AMSTERDAM)[:2] != [schedule.interval]:
        found = f"the period is {local_text(schedule.interval, AMSTERDAM)}; expected one day from midnight to midnight"
        report.add("not-a-day", found, root.one("DTM+164").at("time"))
    if kind == "transport" and not reading.options.grid_sign:
        report.add("grid-sign", _GRID_SIGN, schedule.place)
    by_line = [dutch.series_of(line, schedule, reading.options) for line in lines]
    for series in by_line:
        _check_times(series[0], schedule, report)
    return replace(schedule, series=unique_ids([one for series in by_line for one in series]))


def _as_usual(lines: list[Line]) -> bool:
    """Whether a writer would come to the same groups and line numbers by itself."""
    parties = [(line.party, line.role) for line in lines]
    groups = {party: number for number, party in enumerate(dict.fromkeys(parties), 1)}
    usual = [(groups[party], n) for party, same in groupby(parties) for n, _ in enumerate(same, 1)]
    apart = len({line.key for line in lines}) == len(set(usual)) == len(lines)
    return apart and usual == [(line.group, line.number) for line in lines]


def _id(node: Node) -> Id | None:
    return Id(node["id"], GS1) if node else None


def _kind(reading: Reading) -> str | None:
    root, report = reading.root, reading.report
    bgm = root.one("BGM")
    parties = {role: root.one(f"NAD+{role}")["id"] for role in ("SO", "PRC", "GRP", "GRU") if root.one(f"NAD+{role}")}
    found = [
        kind
        for kind, row in _KINDS.items()
        if row[:2] == (bgm["document"], bgm["function"]) and {*row[2:]} == {*parties}
    ]
    if not found:
        if bgm["document"] and bgm["function"]:
            between = " and ".join(parties) or "nobody"
            report.add(
                "direction", f"the guide has no message {bgm['document']}/{bgm['function']} between {between}", bgm.at()
            )
        return None
    if len(found) == 1:
        sender, receiver = (parties[role] for role in _KINDS[found[0]][2:])
        if (*reading.envelope.sender[:1], *reading.envelope.receiver[:1]) == (receiver, sender) != (sender, receiver):
            report.add(
                "envelope-format", f"UNB says that {receiver} sends this, but by its kind {sender} does", bgm.at()
            )
        return found[0]
    # An E-program and an inconsistent V-program look alike but for who sends, and the V-program's reference.
    by_envelope = {
        kind
        for kind in found
        for address, role in zip((reading.envelope.sender, reading.envelope.receiver), _KINDS[kind][2:], strict=True)
        if address and address[0] in directory.aliases(parties[role], reading.options)
    }
    marked = bool(root.one("RFF+ALM"))
    if len(by_envelope) == 2 or (marked and by_envelope == {"program"}):
        why = "RFF+ALM marks a V-program from the SO" if marked else "the same party as the recipient"
        report.add(
            "direction", f"UNB names {reading.envelope.sender[0]} as the sender, but {why}", root.one("RFF+ALM").at()
        )
        return None
    return by_envelope.pop() if by_envelope else "inconsistent" if marked else "program"


def _read_line(node: Node, group: Node, number: int, kind: str, clock: Clock, report: Report) -> Line:
    status, unit, roles = _LINES.get(kind, _PROGRAM_LINES)
    if group["role"] and group["role"] not in roles:
        report.add(
            "bad-code",
            f"NAD+{group['role']} cannot open a group in a {kind} message; expected {roles[0]}",
            group.at("role"),
        )
    wanted = {"capacity": ("47", "48"), "program": None, "inconsistent": None, "fiat": None}.get(kind, ())
    given = tuple(code for code in ("17", "47", "48") if node.one(f"LOC+{code}"))
    if given not in (((), ("17",)) if wanted is None else (wanted,)):
        expected = "at most LOC+17" if wanted is None else " and ".join(f"LOC+{code}" for code in wanted) or "no LOC"
        report.add(
            "bad-code" if given else "missing-value",
            f"a line of a {kind} message has {expected}; found {', '.join(given) or 'none'}",
            node.at(),
        )
    points = node.all("QTY")
    for point in points:
        if (point["status"] or status, point["unit"] or unit) != (status, unit):
            found = f"QTY is {point['status']} in {point['unit']}; a {kind} message has {status} in {unit}"
            report.add("bad-code", found, point.at("unit" if point["status"] == status else "status"))
    _check_whole(points, report)
    return Line(
        Id(group["id"], GS1),
        _read_periods(points, clock),
        group["role"],
        _id(node.one("LOC+17")),
        reference(node, "CT"),
        node.one("ALI")["country"] or None,
        reference(node, "ALM"),
        _id(node.one("LOC+47")),
        _id(node.one("LOC+48")),
        number,
        shared.whole_number(node, "line", report),
        node.at(),
    )


def _check_whole(points: list[Node], report: Report) -> None:
    """With no decimals allowed, 1.000 is as likely a thousand as it is one."""
    if point := next((point for point in points if "." in point["quantity"]), None):
        report.add(
            "fraction", f"the quantity {point['quantity']} has decimals; the guide allows none", point.at("quantity")
        )


def _read_periods(points: list[Node], clock: Clock) -> flows.Periods:
    if points and points[0].run:
        return (clock.run(points[0]),)
    rows = []
    for point in points:
        end = point.one("DTM+164")
        span = clock.ordered(clock.time(point.one("DTM+163")), clock.time(end), end)
        rows.append((*span, Decimal(point["quantity"] or 0), PLANNED))
    return () if clock.report.unreadable else flows.gather(rows, AMSTERDAM, lambda index: points[index].at())


def _check_times(series: Series, schedule: Schedule, report: Report) -> None:
    steps = dutch.steps_of(schedule.kind)
    for period in series.periods:
        if period.step not in steps or period.start.minute % (period.step.minutes or 60):
            span = Interval(period.start, period.step.after(period.start, 1))
            allowed = " or ".join(map(str, steps))
            found = f"{label(series)} has a value for {local_text(span, AMSTERDAM)}; expected whole steps of {allowed}"
            report.add("resolution", found, period.place, series=series.id, interval=span)
    if not schedule.adds and (gap := flows.first_gap(series.periods, schedule.interval)):
        found = f"{label(series)} has no value for {local_text(gap, AMSTERDAM)}, and a gap is never filled"
        report.add("gap", found, series.place, series=series.id, interval=gap)


def prepare(schedule: Schedule, job: Job) -> list[Schedule]:
    """GLNs, the guide's unit and steps, and a message a day."""
    options, report = job.options, job.report
    schedule = delfor.whole_or_added(schedule, "edine", job)
    kind = schedule.kind
    schedule = directory.rename(schedule, options, "gln", "gln" if kind == "capacity" else None)
    if schedule.domain and not dutch.is_dutch(schedule, options):
        raise report.stop(
            "cannot-hold",
            f"the domain is {schedule.domain}, and edine is only for {NETHERLANDS}",
            schedule.place,
            "Choose ediel.",
        )
    if schedule.adds and kind not in ("update", "update-confirmed"):
        raise report.stop("cannot-hold", f"edine has no {kind} message whose values are added", schedule.place)
    if kind == "inconsistent" and not (schedule.confirms or _unb_tells(schedule, options)):
        found = "with no RFF+ALM, and with others' addresses in UNB, this V-program would be read as an E-program"
        raise report.stop(
            "cannot-hold", found, schedule.place, "Name the confirmed message, or leave unb_sender unset."
        )
    for series in schedule.series:
        if not series.active:
            report.add(
                "cannot-hold",
                f"{label(series)} is no plain power or energy ({series.currency or series.unit})",
                series.place,
            )
    report.stop_if_failed()
    days = [schedule.interval] if kind == "capacity" else days_of(schedule.interval, AMSTERDAM)
    if not schedule.adds and Interval(days[0].start, days[-1].end) != schedule.interval:
        found = f"the period is {local_text(schedule.interval, AMSTERDAM)}; a Dutch program covers whole days"
        raise report.stop("not-a-day", found, schedule.place, "Complete the day, or choose ediel.")
    step, steps = Step.between(*schedule.interval, AMSTERDAM), dutch.steps_of(kind)
    own = {period.step for series in schedule.series for period in series.periods}
    step = own.pop() if len(own) == 1 and own <= {*steps} and step not in steps else step
    wanted = measure.Measure(dutch.UNITS.get(kind, "KWH"), step if step in steps else steps[0], 0)
    schedule = measure.convert(schedule, wanted, options, report)
    if kind == "transport" and not options.grid_sign:
        report.add("grid-sign", _GRID_SIGN, schedule.place)
    parts = [replace(schedule, interval=days[0])] if len(days) == 1 else [_day(schedule, day) for day in days]
    for part in parts:
        for series in part.series:
            _check_times(series, part, report)
    return parts


def _unb_tells(schedule: Schedule, options: Options) -> bool:
    addresses = (options.unb_sender, schedule.sender), (options.unb_receiver, schedule.receiver)
    return any(not given or given.split(":")[0] == party.id.value for given, party in addresses)


def _day(schedule: Schedule, day: Interval) -> Schedule:
    """In a program, a series that skips a day has a gap like any other; an update just leaves it out."""
    series = (replace(one, periods=flows.cut(one.periods, day)) for one in schedule.series)
    name = shorten(f"{schedule.id}-{local(day.start, AMSTERDAM):%Y%m%d}", 35)
    return replace(
        schedule, id=name, interval=day, series=tuple(one for one in series if one.periods or not schedule.adds)
    )


def shape(schedule: Schedule, options: Options) -> Shape:
    kind = schedule.kind if schedule.kind in _KINDS else "program"
    holds = [*delfor.FIELDS, "confirms", "request", "authorisation", "bid"]
    holds += [f"series.{name}" for name in ("business_type", "unit", "contract", "origin", "update", "group", "line")]
    own = ("in_area", "out_area", "provider.id", "provider.role") if kind == "capacity" else ("in_party", "out_party")
    holds += [f"series.{name}" for name in own]

    def area_implied(name: str, _: Schedule, series: Series) -> bool:
        area = getattr(series, name)
        return (
            dutch.is_home(area, options)
            or dutch.known_border(directory.crossing(series, options), options).area == area.value
        )

    implied: dict[str, Implied] = {
        **delfor.kind_implied(kind, options),
        "domain": lambda *_: True,
        "series.in_area": partial(area_implied, "in_area"),
        "series.out_area": partial(area_implied, "out_area"),
        "series.contract_type": lambda _, series: (
            kind == "capacity" and series.contract_type == dutch.contract_type(series)
        ),
        "series.metering_point": lambda _, series: flows.FAMILIES.get(series.business_type) in ("grid", "border"),
    }
    if kind == "program":
        holds.remove("confirms")  # RFF+ALM would make it a V-program
    return Shape("edine", frozenset(holds), {"id": 35, "confirms": 35, "series.contract": 35}, implied)


def _numbered(lines: list[Line]) -> list[Line]:
    """Lines keep the group and number that they came with; otherwise a party has one group, with lines from 1."""
    groups: dict[object, list[Line]] = {}
    for line in lines:
        groups.setdefault((line.party, line.role, line.group), []).append(line)
    return [
        line._replace(group=group, number=number if line.number is None else line.number)
        for group, members in enumerate(groups.values(), 1)
        for number, line in enumerate(members, 1)
    ]


def view(schedule: Schedule, job: Job) -> dict[str, object]:
    document, function, *roles = _KINDS[schedule.kind]
    status, unit, _ = _LINES.get(schedule.kind, _PROGRAM_LINES)
    offset = shared.offset_for(schedule, job.options, AMSTERDAM)
    lines = _numbered(dutch.lines_of(schedule, job.options, job.report))
    unknown: dict[Id, tuple[str, Locator | None]] = {}

    def gs1(name: Id | None, setting: str, place: Locator | None) -> str:
        if name and name.scheme != GS1:
            unknown.setdefault(name, (setting, place))
        return name.value if name else ""

    parties = [
        View(role=role, id=gs1(party.id, "party", schedule.place))
        for role, party in zip(roles, (schedule.sender, schedule.receiver), strict=True)
    ]
    groups: dict[int | None, View] = {}
    for line in lines:
        places = {
            "17": gs1(line.border, "border", line.place),
            "47": gs1(line.sink, "area", line.place),
            "48": gs1(line.source, "area", line.place),
        }
        group = groups.setdefault(line.group, View(role=line.role, id=gs1(line.party, "party", line.place), lines=[]))
        group.lines.append(
            View(
                number=str(line.number),
                origin=line.origin or "",
                locations=delfor.present(places),
                references=delfor.present({"ALM": line.update, "CT": line.contract}),
                points=delfor.Points(line.periods, offset, {PLANNED: status}, job),
            )
        )
    for name, (setting, place) in unknown.items():
        hint = f'Add a [[{setting}]] with eic = "{name}" and its {"gln" if setting == "party" else "id"}.'
        job.report.add(
            "missing-setting", f"edine needs a GS1 number, and {name} is of scheme {name.scheme}", place, hint
        )
    confirms = None if schedule.kind == "program" else schedule.confirms
    return delfor.header_view(schedule, [period for line in lines for period in line.periods], offset, job.options) | {
        "document": document,
        "agency": "" if document == "241" else "260",
        "function": function,
        "references": delfor.present(
            {"AGI": schedule.request, "ATZ": schedule.authorisation, "ALM": confirms, "BD": schedule.bid}
        ),
        "parties": parties,
        "groups": list(groups.values()),
        "unit": unit,
    }
