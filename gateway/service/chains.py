"""Finds a schedule's earlier versions in the journal, and makes it the next one."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from sqlalchemy import ColumnElement, select

from gateway.formats.registry import FORMATS
from gateway.model.ids import versioned_id
from gateway.model.kinds import Versioning
from gateway.model.schedule import Schedule, Series
from gateway.rules import naming, versions
from gateway.service import stored
from gateway.service.case import Case
from gateway.service.desk import Desk, Row
from gateway.service.tables import deliveries, messages
from gateway.settings import Partner


def history(desk: Desk, chain: str | None) -> Iterator[Row]:
    """The newest first. A version that was mended under its number comes before the rejected one."""
    query = (
        select(messages)
        .where(messages.c.chain == (chain or ""))
        .order_by(messages.c.chain_version.desc(), messages.c.id.desc())
    )
    for page in count():
        rows = desk.connection.execute(query.offset(4 * page).limit(4)).all()
        if not rows:
            return
        yield from rows


def successor(desk: Desk, row: Row) -> Row:
    """The newest version of its schedule, unless that is the row itself."""
    last = next(history(desk, row.chain), row)
    return last if last.id != row.id else None


def predecessor(desk: Desk, row: Row) -> Row:
    return desk.first(messages, messages.c.chain == (row.chain or ""), messages.c.id < row.id)


def next_version(case: Case, schedule: Schedule, target: Partner) -> Schedule:
    desk, versioning = case.desk, FORMATS.find(str(case.as_read.format)).versioning
    is_replacement = versioning is Versioning.BY_REFERENCE and schedule.function == "replacement"
    replaced = _replaced(case, schedule) if is_replacement else None
    chain = replaced or versions.chain_key(schedule, versioning)
    last, numbered = next(history(desk, chain), None), versions.is_numbered(schedule, versioning)
    if last:
        _check_order(case, schedule, last, numbered)
        name, version = (schedule.id, schedule.version) if numbered else (last.chain_name, last.chain_version + 1)
        sent = desk.first(deliveries, deliveries.c.message_id == last.id, deliveries.c.purpose == "translation")
        schedule = versions.continued(schedule, name, version, _standing(desk, chain), case.report)
        schedule = replace(schedule, replaces=sent.name if sent and target.refer_to_previous else None)
    elif not target.refer_to_previous:
        schedule = replace(schedule, replaces=None)
    case.facts |= {"chain": chain, "chain_name": schedule.id, "chain_version": schedule.version}
    if last and schedule.adds and not numbered and not target.own_format.has_versions:  # mended, after a rejection
        series = tuple(replace(one, version=1) for one in schedule.series)
        return replace(schedule, id=versioned_id(schedule.id, schedule.version), version=1, series=series)
    return schedule


def standing_program(case: Case, schedule: Schedule) -> str | None:
    """The chain that an update is added to. If it overtook that program, the program would wipe it out."""
    if not schedule.adds:
        return None
    row = case.desk.first(
        messages,
        messages.c.ends > schedule.interval.start,
        messages.c.starts < schedule.interval.end,
        messages.c.kind.in_(("fiat", "inconsistent") if schedule.is_confirmation else ("program",)),
        *_between(case, schedule),
    )
    return str(row.chain) if row else None


def _between(case: Case, schedule: Schedule) -> tuple[ColumnElement[bool], ...]:
    """The schedules that were passed on from this one's sender to its receiver."""
    return (
        messages.c.sender.in_(case.desk.company(schedule.sender.id.value)),
        messages.c.receiver.in_(case.desk.company(schedule.receiver.id.value)),
        messages.c.test == case.test,
        messages.c.chain.is_not(None),
    )


def _check_order(case: Case, schedule: Schedule, last: Row, numbered: bool) -> None:
    if numbered:
        if schedule.version < last.version + (last.state != "rejected" and last.id != case.id):
            found = f"this is version {schedule.version}, and version {last.version} has already come"
            raise case.refuse("stale-version", found)
    elif (schedule.created, versions.in_order(schedule.id)) < (last.created, versions.in_order(last.name)):
        found = f"{last.name}, made at {last.created:%Y-%m-%d %H:%M} UTC, is newer and has already come"
        raise case.refuse("stale-version", found)


def _replaced(case: Case, schedule: Schedule) -> str | None:
    """The chain that an Ediel replacement continues."""
    ours = _between(case, schedule)
    named = messages.c.id == case.replaces if case.replaces else messages.c.name == (schedule.replaces or "")
    for condition in (messages.c.id == case.id, named, messages.c.likeness == versions.likeness(schedule)):
        chains = {row.chain: row for row in reversed(case.desk.rows(messages, condition, *ours))}
        if len(chains) > 1:
            listed = " or ".join(f"message {row.id} ({row.name})" for row in chains.values())
            raise case.refuse("several-chains", f"it may replace {listed}")
        if chains:
            return str(next(iter(chains)))
    case.report.add("new-chain", "no earlier schedule fits this replacement, so it starts a chain", schedule.place)
    return None


def _standing(desk: Desk, chain: str) -> list[Series]:
    """What the receiver holds: of each series, the last version that it did not reject."""
    found: dict[str, Series] = {}
    for row in history(desk, chain):
        sent, answered = desk.body(row.id, "sent"), desk.rows(deliveries, deliveries.c.message_id == row.id)
        refused = [name for one in answered for name in stored.unpack(one.rejected) or ()]
        if sent and row.state != "rejected":
            rejected = {series.id for name in refused for series in naming.named(name, sent)}
            found |= {
                series.id: series for series in sent.series if series.id not in rejected and series.id not in found
            }
            if not rejected:
                break
    return list(found.values())
