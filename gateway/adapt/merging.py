"""Adds the schedules of several sources up to one nomination, in the name of one party.

1. The party takes the place of each source, in every series.
2. A trade between two sources within one area is dropped. One across a border counts once.
3. Series with the same meaning, counterparty, areas, contract and metering point are added up.

The sums are exact and in megawatts. Any rounding is left to the format that they are written in.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from gateway.adapt import directory, matching, totals
from gateway.adapt.matching import TradeDifference
from gateway.adapt.signs import unsigned_pair, with_unique_ids
from gateway.comparison.pairing import serial_id
from gateway.findings import Report
from gateway.model import flows
from gateway.model.codes import BusinessType, Kind
from gateway.model.flows import Term
from gateway.model.ids import is_synthetic
from gateway.model.parties import Id, Party
from gateway.model.schedule import Family, Schedule, Series, Status
from gateway.model.times import Interval, Step
from gateway.options import Options
from gateway.options.code_tables import header_codes


class Source(NamedTuple):
    """A schedule that is to be added to the sum. Its parties must have their standard ids."""

    schedule: Schedule
    keeps_serial_ids: bool = False  # its receiver knows these series by their ids, as in Ediel


class Summand(NamedTuple):
    """A source's series that is a part of a sum."""

    source: int  # the index of the source, and of the series in it
    series: int
    sign: int  # -1 if it flows against the sum; 0 for the other side of a trade that counts once


class Merged(NamedTuple):
    """A nomination, with the origin of each of its series."""

    schedule: Schedule
    summands: list[list[Summand]]  # for each series of the schedule
    differences: list[TradeDifference]  # in the trades between two sources


def empty_nomination(
    kind: Kind, party: Id, receiver: Id, period: Interval, options: Options
) -> Schedule:
    """Return the header of a program or an update from `party`, with the usual codes."""
    codes = header_codes(kind, options)
    header = Schedule(
        sender=Party(party, codes.sender_role),
        receiver=Party(receiver, codes.receiver_role),
        interval=period,
        type=codes.type,
        process=codes.process,
    )
    return directory.with_standard_ids(header, options)


def check_can_be_added(
    schedule: Schedule, members: Collection[str], options: Options, report: Report
) -> Schedule:
    """Return a source's schedule in megawatts. Raise Stop if one of its series has no sum.

    `members` has the ids of which each series must name one.
    """
    for series in schedule.series:
        parties = {str(party) for party in (series.in_party, series.out_party) if party}
        if not series.active or series.statuses - {Status.PLANNED}:
            why, hint = "is not planned power or energy", "Send it in a message of its own."
        elif not series.is_stated:
            why = "does not state whether it is production or consumption"
            hint = "Give its business_type in a [[series]]."
        elif parties and parties.isdisjoint(members):
            why, hint = "names neither its sender nor the nominating party", "Check its parties."
        elif not (parties or series.family == Family.GRID):
            why, hint = "names no party", "Give its parties in a [[series]]."
        else:
            continue
        text = f"{series.label} {why}, so it cannot be added to other schedules"
        report.add("cannot-hold", text, series.place, hint, series=series.id)
    report.stop_if_failed()
    return totals.in_megawatts(schedule, options, report)


def merge(
    sources: Sequence[Source],
    header: Schedule,
    source_ids: Collection[str],
    options: Options,
    report: Report,
) -> Merged:
    """Return the sum of the sources for the header's period, in the name of the header's sender.

    `source_ids` are the ids of all sources, including those that have no schedule here.
    """
    members = {*source_ids, header.sender.id.value}
    schedules = [
        directory.with_foreign_areas(
            check_can_be_added(source.schedule, members, options, report), options
        )
        for source in sources
    ]
    domain = _home_of(schedules, options)
    if options.domain and not any(schedule.domain for schedule in schedules):
        domain = None  # as in a translation, the setting then supplies it
    counted_by = _who_counts_border_trades(schedules, members)
    groups: dict[Hashable, list[tuple[Summand, Series]]] = defaultdict(list)
    other_sides: dict[frozenset[str], list[Summand]] = defaultdict(list)
    for number, (source, schedule) in enumerate(zip(sources, schedules, strict=True)):
        home = _home_of([schedule], options) or domain
        renamed = _in_the_name_of(header.sender, schedule, members, home)
        if home and home != domain:  # the sum's header cannot say where this source is
            renamed = _with_area_in_each_series(renamed, home)
        signs = flows.signs_for_owner(renamed)
        for position, (original, series) in enumerate(
            zip(schedule.series, renamed.series, strict=True)
        ):
            if _is_between(original, members):
                if not original.crosses_a_border:
                    continue
                if counted_by[_ends_of(original)] != schedule.owner.value:
                    other_sides[_ends_of(original)].append(Summand(number, position, 0))
                    continue
            if not source.keeps_serial_ids:
                series = replace(series, id=series.key_id, serial_id=None, serial_agency=None)
            sign = _direction(series, signs[position])
            name = serial_id(series) if source.keeps_serial_ids else ""
            summand = Summand(number, position, sign)
            groups[_identity(series, sign, renamed.domain), name].append((summand, series))
    span = header.interval
    step = totals.common_step((series for group in groups.values() for _, series in group), span)
    totals.check_size(len(groups), span, step, options, report)
    sums = [result for group in groups.values() for result in _sums(group, span, step)]
    for _, summands in sums if other_sides else ():
        pairs = {_ends_of(schedules[part.source].series[part.series]) for part in summands}
        summands += sorted(other for pair in pairs for other in other_sides[pair])
    return Merged(
        replace(header, domain=domain, series=with_unique_ids(series for series, _ in sums)),
        [summands for _, summands in sums],
        list(_internal_differences(schedules, source_ids, span, options, report)),
    )


def _home_of(schedules: Sequence[Schedule], options: Options) -> Id | None:
    """Return the one area in which these schedules' owners are, or None if there are several."""
    homes = {area for schedule in schedules for area in _own_areas(schedule, options) if area}
    return homes.pop() if len(homes) == 1 else None


def _own_areas(schedule: Schedule, options: Options) -> Iterator[Id | None]:
    if schedule.domain or not schedule.areas:
        yield schedule.domain or (Id.of(options.domain) if options.domain else None)
        return
    for series in schedule.series:
        if not series.crosses_a_border:
            yield series.in_area or series.out_area
        elif series.in_party != series.out_party:
            yield series.in_area if series.in_party == schedule.owner else series.out_area


def _with_area_in_each_series(schedule: Schedule, home: Id) -> Schedule:
    """Name the owner's area in each series that leaves it to the header."""

    def completed(series: Series) -> Series:
        if series.crosses_a_border:  # the other side's area is never guessed
            if series.in_party == series.out_party:
                return series
            if series.in_party == schedule.owner:
                return replace(series, in_area=series.in_area or home)
            return replace(series, out_area=series.out_area or home)
        if series.in_area or series.out_area:
            return series
        if series.in_party or series.out_party:
            return flows.with_area_for_each_party(series, home)
        return replace(series, in_area=home)

    return replace(schedule, series=tuple(map(completed, schedule.series)))


def _is_between(series: Series, members: Collection[str]) -> bool:
    is_trade = series.family != Family.GRID
    return is_trade and str(series.in_party) in members and str(series.out_party) in members


def _ends_of(series: Series) -> frozenset[str]:
    return frozenset((str(series.in_party), str(series.out_party)))


def _who_counts_border_trades(
    schedules: Sequence[Schedule], members: Collection[str]
) -> dict[frozenset[str], str]:
    """Choose, for each pair of members, the one whose trades across a border are counted.

    Both may nominate such a trade, and it must not count twice.
    """
    owners = defaultdict(list)
    for schedule in schedules:
        for series in schedule.series:
            if _is_between(series, members) and series.crosses_a_border:
                owners[_ends_of(series)].append(schedule.owner.value)
    return {pair: min(names) for pair, names in owners.items()}


def _in_the_name_of(
    party: Party, schedule: Schedule, members: Collection[str], home: Id | None
) -> Schedule:
    """Put the party in the members' place, and drop what belongs only to the source's message."""

    def renamed(old: Id | None) -> Id | None:
        return party.id if str(old) in members else old

    all_series = (
        replace(
            series,
            in_party=renamed(series.in_party),
            out_party=renamed(series.out_party),
            version=1,
            reasons=(),
            written_unit=None,
            written_side=None,
            update=None,
            group=None,
            line=None,
            place=None,
        )
        for series in schedule.series
    )
    return Schedule(sender=party, domain=home, series=tuple(all_series))


def _direction(series: Series, sign: int) -> int:
    """Return 1 for a flow to the party, and -1 for a flow from it.

    If the party is on both sides of a border, the order of the areas decides. So sources with
    different home areas agree on the direction.
    """
    if series.in_party == series.out_party and series.names_foreign_area:
        return 1 if str(series.in_area) < str(series.out_area) else -1
    return sign


def _identity(series: Series, sign: int, home: Id | None) -> Hashable:
    """Return a key that is equal for a signed series and for both of its unsigned halves."""
    own, other = (series.in_side, series.out_side)[::sign]
    (own_party, own_area), (other_party, other_area) = own, other
    if series.crosses_a_border:
        areas = own_area or home, other_area
    else:
        areas = own_area or other_area or home, None
    counterparty = other_party if own_party and other_party != own_party else None
    facts = counterparty, *areas, series.metering_point
    return series.family or series.business_type, series.contract, *map(str, facts)


def _sums(
    group: Sequence[tuple[Summand, Series]], span: Interval, step: Step
) -> Iterator[tuple[Series, list[Summand]]]:
    """Yield the sums of series that have one identity, each with its summands.

    Signed series give one signed sum. If any series is unsigned, there is a sum for each direction,
    so that production is never netted against consumption. The signed sum is then split by sign.
    """

    def sum_of(members: Sequence[tuple[int, Series]]) -> tuple[int, Series]:
        direction, lead = max(members, key=lambda member: _facts_stated(member[1]))
        if direction < 0 and lead.signed and lead.family == Family.TRADE and is_synthetic(lead.id):
            direction, lead = 1, flows.swap_sides(lead)  # so that a purchase is always positive
            lead = replace(lead, id=lead.key_id)
        terms = [Term(sign * direction, series) for sign, series in members]
        return direction, replace(lead, periods=(totals.total(terms, span, step),))

    def summands_for(direction: int) -> list[Summand]:
        return [
            summand._replace(sign=summand.sign * direction)
            for summand, series in group
            if series.signed or summand.sign == direction
        ]

    signed = [(summand.sign, series) for summand, series in group if series.signed]
    unsigned = [(summand.sign, series) for summand, series in group if not series.signed]
    if not unsigned:
        direction, series = sum_of(signed)
        yield series, summands_for(direction)
        return
    if signed:
        direction, net = sum_of(signed)
        first = 1 if net.business_type == BusinessType.NET_PRODUCTION else direction
        unsigned += zip((first, -first), unsigned_pair(net), strict=True)
    for direction in (1, -1):
        if members := [member for member in unsigned if member[0] == direction]:
            yield sum_of(members)[1], summands_for(direction)


def _facts_stated(series: Series) -> int:
    facts = *series.in_side, *series.out_side, series.contract_type, series.origin, series.provider
    return sum(map(bool, facts))


def _internal_differences(
    schedules: Sequence[Schedule],
    source_ids: Collection[str],
    span: Interval,
    options: Options,
    report: Report,
) -> Iterator[TradeDifference]:
    """Compare the two sides of each trade between two sources. A missing side counts as zero."""
    by_owner, pairs = defaultdict(list), set()
    for schedule in schedules:
        by_owner[schedule.owner.value].append(schedule)
        pairs |= {_ends_of(series) for series in schedule.series if _is_between(series, source_ids)}
    for first, second in sorted(sorted(pair) for pair in pairs if len(pair) == 2):
        parties = first, second
        sides = (
            matching.trades_between(by_owner[first], parties),
            matching.trades_between(by_owner[second], parties),
        )
        yield from matching.trade_differences(parties, sides, span, options, report)
