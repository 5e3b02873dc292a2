"""Makes a schedule the next version of its chain, under a name that its receiver has never seen.

An id and version never names two contents (Energinet's rules, 1.4). Which names a schedule gets
depends on the format: a version or a day may become part of its id. So it is rendered, and if any
of its names is in use, rendered again under the next version or, in a new chain, under another id.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

from gateway.markets.nl.days import days_within_limits, id_for_day
from gateway.markets.nl.market import AMSTERDAM
from gateway.model.findings import Report
from gateway.model.ids import MESSAGE_ID_LENGTH, shorten, versioned_id
from gateway.model.kinds import Kind, Versioning
from gateway.model.schedule import Schedule
from gateway.model.times import Interval, local
from gateway.rules import versions as rules
from gateway.service.inbound import chains, standing
from gateway.service.inbound.chains import Chain
from gateway.service.inbound.message import InboundMessage
from gateway.service.inbound.standing import Held, Standing
from gateway.service.journal import deliveries
from gateway.service.journal.transaction import Transaction
from gateway.service.outbound.rendering import Rendering
from gateway.settings import Partner

_SPLIT_KINDS = (Kind.PROGRAM, Kind.TRANSPORT_FORECAST)  # whose days a receiver holds one by one


class NextVersion(NamedTuple):
    chain_name: str
    chain_version: int
    schedule: Schedule
    days_of_zeros: list[Schedule]
    report: Report


def candidates(
    inbound: InboundMessage, schedule: Schedule, chain: Chain, target: Partner
) -> Iterator[NextVersion]:
    """Without end. The caller takes the first whose names are free."""
    last = chain.last
    if not target.refer_to_previous:
        schedule = replace(schedule, replaces=None)
    if not last:
        for number in count(1):
            name = schedule.id if number == 1 else f"{schedule.id}-{number}"
            name = name if number == 1 else shorten(name, MESSAGE_ID_LENGTH)
            yield NextVersion(name, schedule.version, replace(schedule, id=name), [], Report())
        return
    if target.refer_to_previous:
        schedule = replace(schedule, replaces=inbound.look(chains.last_name_sent, chain.key))
    # A message that is reprocessed before it has left may keep its version.
    lowest = last.chain_version if last.id == inbound.record.id else last.chain_version + 1
    is_by_day = _is_split_into_days(inbound, schedule, target)
    held = inbound.look(standing.held_of, chain.key, is_by_day, inbound.record.id)
    for version in count(max(lowest, schedule.version)):
        named = replace(schedule, id=last.chain_name, version=version)
        yield _continued(inbound, named, chain, target, held, is_by_day)


def _is_split_into_days(inbound: InboundMessage, schedule: Schedule, target: Partner) -> bool:
    source = inbound.partners.format_of(inbound.as_read.format)
    is_split = source.versioning is not Versioning.BY_DAY and schedule.kind in _SPLIT_KINDS
    return is_split and target.own_format.versioning is Versioning.BY_DAY


def _continued(
    inbound: InboundMessage,
    schedule: Schedule,
    chain: Chain,
    target: Partner,
    held: Sequence[Held],
    is_by_day: bool,
) -> NextVersion:
    stands, report = Standing(inbound), Report()
    name, version = schedule.id, schedule.version
    left_out: dict[Interval, list[Held]] = defaultdict(list)
    covered = []
    for each in held:
        if each.days and not each.days.overlaps(schedule.interval):
            left_out[each.days].append(each)
        else:
            covered.append(each)
    continued = partial(
        rules.continued,
        fingerprint=inbound.packer.fingerprint,
        is_by_day=is_by_day,
        most_points=target.options.limits.points,
    )
    if is_by_day:  # before a series gets zeros for each of them
        days_within_limits(schedule, target.options, inbound.report)
    schedule = continued(schedule, stands.series_of(covered), report=inbound.report)
    zeros = []
    for day in _days_to_cancel(inbound, schedule, chain, target, left_out, report):
        empty = replace(schedule, id=id_for_day(name, day), interval=day, series=())
        old = [each._replace(is_zero=False) for each in stands.series_of(left_out[day])]
        zeros.append(continued(empty, old, report=Report()))
    is_first_of_its_sender = not chain.is_numbered or inbound.record.version == 1
    if schedule.adds and is_first_of_its_sender and not target.own_format.has_versions:
        # A corrected update is still a first one, as `edine` needs, so its version goes in its id.
        series = tuple(replace(each, version=1) for each in schedule.series)
        schedule = replace(schedule, id=versioned_id(name, version), version=1, series=series)
    return NextVersion(name, version, schedule, zeros, report)


def _days_to_cancel(
    inbound: InboundMessage,
    schedule: Schedule,
    chain: Chain,
    target: Partner,
    left_out: dict[Interval, list[Held]],
    report: Report,
) -> list[Interval]:
    if not left_out:
        return []
    last_sent = {day: held[0].delivery_id for day, held in left_out.items()}
    parties = inbound.partners.ids_of(inbound.record.sender)
    taken = inbound.look(
        _nominated_since, target.name, parties, chain.key, schedule.kind, last_sent
    )
    days = []
    for day in sorted(left_out):
        if day.start <= inbound.journal.clock():
            fate = "but has begun, and stays as it stands"
        elif day in taken:
            fate = "but another document has nominated it since"
        else:
            fate = "and goes on as zeros"
            days.append(day)
        text = f"{local(day.start, AMSTERDAM):%Y-%m-%d} is left out, {fate}"
        report.add("left-out", text, schedule.place, interval=day)
    return days


def _nominated_since(
    tx: Transaction,
    partner: str,
    parties: Sequence[str],
    chain: str,
    kind: Kind,
    last_sent: dict[Interval, int],
) -> set[Interval]:
    whole = Interval(min(last_sent).start, max(last_sent).end)
    return {
        delivery.days
        for delivery, record in standing.others_about(tx, partner, parties, whole, chain)
        if record.kind == kind and delivery.days in last_sent
        if delivery.id > last_sent[delivery.days]
    }


def are_free(
    inbound: InboundMessage,
    renderings: Sequence[Rendering],
    reader: str,
    party: object,
    chain_name: str | None = None,
) -> bool:
    """A chain that has begun keeps `chain_name`, in a format that tells its versions apart."""
    parties, names = inbound.partners.ids_of(party), [each.name for each in renderings]
    used = inbound.look(deliveries.names_in_use, reader, parties, names, inbound.record.id)
    return all(
        each.name not in used
        or (each.name == chain_name and each.version is not None and each.version > used[each.name])
        for each in renderings
    )
