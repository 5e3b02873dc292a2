"""Divides a receiver's verdict among the messages whose values were in the file."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gateway.model import times
from gateway.model.acknowledgements import Acknowledgement, FaultySeries, Verdict
from gateway.model.schedule import Series
from gateway.rules import naming
from gateway.service.journal.accounts import Origin, ScheduleOutline
from gateway.service.ledger.pieces import windows_of

OWN = 0  # stands for the message that the file was made for


def shares_of(
    answer: Acknowledgement, outline: ScheduleOutline, carried: Sequence[int]
) -> dict[int, Acknowledgement]:
    """Return each message's share of the verdict, with the series ids that its sender used.

    If the receiver objects only to certain series, a message that has none of them is accepted.
    """
    faults: dict[int, list[FaultySeries]] = defaultdict(list)
    for fault in answer.faulty_series:
        for message, renamed in _faults_by_message(fault, answer, outline):
            faults[message].append(renamed)
    if answer.verdict == Verdict.REJECTED:  # the other messages keep their earlier state
        return {OWN: replace(answer, faulty_series=tuple(faults[OWN]))}
    are_all_known = all(
        naming.series_named(fault.id, outline.sent) for fault in answer.faulty_series
    )
    is_about_series = answer.faulty_series and are_all_known and not answer.intervals
    shares = {}
    for message in {OWN, *carried, *faults}:
        if is_about_series and not faults[message]:
            shares[message] = Acknowledgement(verdict=Verdict.ACCEPTED, created=answer.created)
        else:
            shares[message] = replace(answer, faulty_series=tuple(dict.fromkeys(faults[message])))
    return shares


def _faults_by_message(
    fault: FaultySeries, answer: Acknowledgement, outline: ScheduleOutline
) -> Iterator[tuple[int, FaultySeries]]:
    """Yield each message that a faulty series came from, with the fault under its sender's id."""
    matching_series = naming.series_named(fault.id, outline.sent)
    if not matching_series:
        yield OWN, fault
    faulty_times = times.union(faulty_interval.interval for faulty_interval in fault.intervals)
    is_whole = not faulty_times or naming.is_rejected(fault, answer)
    for series in matching_series:
        origins = [
            origin
            for origin in outline.origins
            if origin.sent_id == series.id
            and (is_whole or times.intersection(origin.windows, faulty_times))
        ]
        times_with_values = times.union(window for origin in origins for window in origin.windows)
        has_zeros = times.without(
            windows_of(series) if is_whole else faulty_times, times_with_values
        )
        if not origins or (has_zeros and all(origin.message != OWN for origin in origins)):
            origins.append(_own_origin(series, outline))
        for origin in origins:
            yield (
                origin.message,
                replace(fault, id=origin.senders_id, version=origin.senders_version),
            )


def _own_origin(series: Series, outline: ScheduleOutline) -> Origin:
    """Return an origin that assigns a series to the message that the file was made for.

    That message caused the zeros in the file, but it may have no version for their series.
    """
    versions = (senders.version for senders in outline.senders_series if senders.id == series.id)
    return Origin(series.id, OWN, series.id, next(versions, None), ())


def with_delfor_series_names(
    share: Acknowledgement, outline: ScheduleOutline, has_versions: bool
) -> Acknowledgement:
    """Rename faulty series by serial id or counterparty, if the sender's format has no versions."""
    if has_versions:
        return share
    sent_ids = {origin.senders_id: origin.sent_id for origin in outline.origins}
    by_id = {series.id: series for series in outline.sent.series}

    def renamed(fault: FaultySeries) -> FaultySeries:
        if not (series := by_id.get(sent_ids.get(fault.id, fault.id))):
            return fault
        name = naming.name_in_delfor(replace(series, id=fault.id), outline.header)
        return replace(fault, id=name, version=None)

    return replace(share, faulty_series=tuple(dict.fromkeys(map(renamed, share.faulty_series))))
