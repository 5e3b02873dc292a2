"""Merges and matches the schedules of several files, with no journal to say which are current.

Two versions of one schedule would count twice. Only their sender knows which one stands, so they
are refused.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from operator import attrgetter
from typing import NamedTuple

from gateway.adapt import directory, matching, merging
from gateway.adapt.matching import TradeDifference
from gateway.comparison.pairing import serial_id
from gateway.findings import Report
from gateway.formats.registry import formats_of
from gateway.markets.nl.days import days_within_limits
from gateway.markets.titles import title
from gateway.model import times
from gateway.model.codes import Kind, Versioning
from gateway.model.ids import is_synthetic, synthetic_id
from gateway.model.messages import Message
from gateway.model.parties import Id, id_fault
from gateway.model.schedule import Schedule
from gateway.model.times import Interval, days_of, local
from gateway.options import Options
from gateway.options.code_tables import CodeTable, ProcessMeaning, market_zone
from gateway.options.constraints import SettingsError


class NamedMessage(NamedTuple):
    """A message that was read without errors, with the name by which findings call it."""

    name: str
    message: Message


class _Nomination(NamedTuple):
    """A program or an update from one of the inputs, with standard ids."""

    name: str
    schedule: Schedule
    kind: Kind
    versioning: Versioning | None  # None for a schedule that a program has built


def _nominations(
    inputs: Sequence[NamedMessage], options: Options, report: Report
) -> list[_Nomination]:
    """Return the inputs' schedules. Raise Stop unless they are all programs, or all updates."""
    nominations = []
    for name, message in inputs:
        content, source = message.content, formats_of(options).get(message.format)
        assert content
        kind = _kind_of(content, options) if isinstance(content, Schedule) else None
        if not (kind and isinstance(content, Schedule)):
            subject = isinstance(content, Schedule) and content.other_subject
            text = f"{name} has {subject or f'the {title(content)}'}"
            raise report.stop("not-combinable", f"{text}; expected a program or an update")
        schedule = directory.with_standard_ids(content, options)
        versioning = source.versioning if source else None
        nominations.append(_Nomination(name, schedule, kind, versioning))
    first, *others = nominations
    for other in others:
        if other.kind != first.kind:
            text = f"{first.name} and {other.name} are a program and an update"
            raise report.stop("not-combinable", f"{text}, and the program may include the update")
        if other.schedule.test != first.schedule.test:
            raise report.stop(
                "not-combinable", f"only one of {first.name} and {other.name} is a test"
            )
    return nominations


def _kind_of(schedule: Schedule, options: Options) -> Kind | None:
    """Return whether a schedule is a program or an update, or None if it is neither, or unclear."""
    if schedule.kind not in (Kind.PROGRAM, Kind.UPDATE) or schedule.other_subject:
        return None
    match CodeTable.PROCESSES.meaning(schedule.process, options):
        case ProcessMeaning.PROGRAM:
            return Kind.PROGRAM
        case ProcessMeaning.UPDATE:
            return Kind.UPDATE
        case ProcessMeaning.FIRST_UPDATE:
            return Kind.UPDATE if schedule.version == 1 else None
    return schedule.kind


def _check_none_counts_twice(nominations: Sequence[_Nomination], report: Report) -> None:
    for first, second in combinations(nominations, 2):
        if _are_versions(first, second):
            text = f"{first.name} and {second.name}, both from {first.schedule.sender.id},"
            report.add("two-versions", f"{text} are versions of one schedule or share a series")
    report.stop_if_failed()


def _are_versions(first: _Nomination, second: _Nomination) -> bool:
    """Return whether one of the two would replace the other, by the rules of their formats."""
    one, other = first.schedule, second.schedule
    versionings = {first.versioning, second.versioning}
    if one.sender.id.value != other.sender.id.value:
        return False
    if one.id == other.replaces or other.id == one.replaces:
        return True
    overlap = one.interval.overlaps(other.interval)
    if one.id == other.id and (overlap or Versioning.BY_ARRIVAL not in versionings):
        return True
    if not overlap or first.kind == Kind.UPDATE:
        return False
    if Versioning.BY_DAY in versionings or versionings == {Versioning.BY_ARRIVAL}:
        return True
    name_of = serial_id if versionings == {Versioning.BY_REFERENCE} else attrgetter("key_id")
    return not set(map(name_of, one.series)).isdisjoint(map(name_of, other.series))


def merge(
    inputs: Sequence[NamedMessage],
    party: str | None,
    receiver: str | None,
    to: str | None,
    options: Options,
    report: Report,
) -> Schedule:
    """Return one nomination with the sum of the inputs. Raise Stop if they cannot be added up.

    `party` and `receiver` may be None if the inputs agree on them. `to` is the format in which the
    result will be written, if that is known.
    """
    nominations = _nominations(inputs, options, report)
    _check_none_counts_twice(nominations, report)
    schedules = [nomination.schedule for nomination in nominations]
    senders = [schedule.sender.id for schedule in schedules]
    party_id = _typed_id(party, "party") if party else _the_only(senders, "sender", "party (--as)")
    own_ids = directory.aliases(party_id.value, options)
    receivers = [s.receiver.id for s in schedules if s.receiver.id.value not in own_ids]
    receiver_id = (
        _typed_id(receiver, "receiver")
        if receiver
        else _the_only(receivers, "receiver", "receiver (--receiver)")
    )
    span, kind = times.span(schedule.interval for schedule in schedules), nominations[0].kind
    header = merging.empty_nomination(kind, party_id, receiver_id, span, options)
    # All versions of a day's program need one id, and every update needs its own.
    updates = sorted(f"{s.sender.id} {s.id}" for s in schedules) if kind == Kind.UPDATE else []
    header = replace(
        header,
        id=synthetic_id("SUM", header.sender.id, header.receiver.id, span, *updates),
        created=max(schedule.created for schedule in schedules),
        test=schedules[0].test,
    )
    zone = market_zone(schedules[0].areas, options)
    if kind == Kind.PROGRAM:
        days_within_limits(header, options, report)
        _check_same_days(schedules, span, zone, report)
    for schedule in schedules:  # another sender's trade would count twice
        own = {schedule.sender.id.value, header.sender.id.value}
        merging.check_can_be_added(schedule, own, options, report)
    keeps_ids = bool(to and formats_of(options).find(to).has_serial_ids)
    sources = [
        merging.Source(nomination.schedule, keeps_ids and _is_from_ediel(nomination))
        for nomination in nominations
    ]
    merged = merging.merge(sources, header, set(map(str, senders)), options, report)
    by_pair = {difference.parties: difference for difference in reversed(merged.differences)}
    for difference in by_pair.values():
        text = f"a trade between two sources differs, first at {difference.describe(zone)}"
        report.add("sides-differ", text, interval=difference.interval)
    report.stop_if_failed()
    return merged.schedule


def _is_from_ediel(nomination: _Nomination) -> bool:
    """Return whether a schedule is in Ediel, or was translated from it without any loss.

    Only a DELFOR has a UTC offset, and a Dutch one has no series ids of its own.
    """
    schedule = nomination.schedule
    has_own_ids = not any(is_synthetic(series.id) for series in schedule.series)
    was_translated = schedule.utc_offset is not None and has_own_ids
    return nomination.versioning is Versioning.BY_REFERENCE or was_translated


def _typed_id(text: str, role: str) -> Id:
    """Return an id that the user gave. One with the length of a GLN or an EIC must be valid."""
    typed = Id.of(text)
    if len(text) in (13, 16) and (fault := id_fault(text, typed.scheme, "GLN")):
        raise SettingsError(f"the {role} {text} {fault}")
    return typed


def _the_only(ids: Sequence[Id], role: str, argument: str) -> Id:
    names = sorted({str(party) for party in ids})
    if len(names) != 1:
        found = f"the {role}s {', '.join(names)}" if names else f"no {role} but the party itself"
        raise SettingsError(f"the inputs have {found}; name the nomination's {argument}")
    return ids[0]


def _check_same_days(
    schedules: Sequence[Schedule], span: Interval, zone: str, report: Report
) -> None:
    """Report a sender that lacks one of the days. Most likely a file is for the wrong day."""
    for sender in dict.fromkeys(schedule.sender.id.value for schedule in schedules):
        periods = times.union(s.interval for s in schedules if s.sender.id.value == sender)
        for day in days_of(span, zone):
            if not times.intersection(periods, (day,)):
                text = f"{sender} has no schedule for {local(day.start, zone).date()}"
                report.add("other-days", f"{text}, and the inputs together cover that day")
                break
    report.stop_if_failed()


class Match(NamedTuple):
    """The result of comparing the trades between two parties."""

    parties: tuple[str, str]
    zone: str
    period: Interval
    series_count: int  # how many series, on both sides together, were compared
    differences: list[TradeDifference]


def match(
    first: Sequence[NamedMessage], second: Sequence[NamedMessage], options: Options, report: Report
) -> Match:
    """Compare the trades between the senders of two inputs. Raise Stop if that is not possible."""
    nominations = _nominations([*first, *second], options, report)
    schedules = [nomination.schedule for nomination in nominations]
    ours, theirs = schedules[: len(first)], schedules[len(first) :]
    parties = str(ours[0].sender.id), str(theirs[0].sender.id)
    for party, side, inputs in zip(parties, (ours, theirs), (first, second), strict=True):
        if others := {str(schedule.sender.id) for schedule in side} - {party}:
            text = f"{inputs[0].name} has schedules from {party} and from {min(others)}"
            raise report.stop("not-combinable", f"{text}; expected one sender")
    if parties[0] == parties[1]:
        hint = "To compare two schedules of one sender, use `gateway diff`."
        raise report.stop("not-combinable", f"both inputs are from {parties[0]}", hint=hint)
    _check_none_counts_twice(nominations, report)
    sides = matching.trades_between(ours, parties), matching.trades_between(theirs, parties)
    span = times.span(schedule.interval for schedule in schedules)
    differences = matching.trade_differences(parties, sides, span, options, report)
    zone = market_zone(schedules[0].areas, options)
    return Match(parties, zone, span, sum(map(len, sides)), list(differences))
