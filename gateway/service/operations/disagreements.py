"""The confirmations that differ from a schedule, and the days for which they are the last word.

`inbound/confirmations.py` finds the difference when a confirmation arrives, and stores with it
which schedule it was compared with.
"""

from collections.abc import Iterable
from typing import NamedTuple

from gateway.model.kinds import CONFIRMATIONS, Kind
from gateway.model.times import Interval, days_of, shared_part
from gateway.pipeline.comparing import sayable
from gateway.service.journal import bodies, messages
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import Caution
from gateway.service.journal.transaction import Transaction
from gateway.views.changes import Change, changes


class Disagreement(NamedTuple):
    confirmation: MessageRecord
    days: list[Interval]


def confirmations_for(tx: Transaction, record: MessageRecord) -> list[MessageRecord]:
    """Those to its sender, about its period."""
    if not (record.interval and record.chain) or record.kind in CONFIRMATIONS:
        return []
    ids = tx.partners.ids_of(record.sender)
    touching = messages.sent_to(tx, ids, tuple(CONFIRMATIONS), record.interval)
    return [each for each in touching if each.starts != record.ends]


def _overrules(tx: Transaction, later: MessageRecord, earlier: MessageRecord) -> bool:
    if later.id <= earlier.id or (later.created or later.at) < (earlier.created or earlier.at):
        return False
    if earlier.kind == Kind.FINAL_CONFIRMATION and later.kind != earlier.kind:
        return False
    outline = bodies.outline(tx, bodies.last_version_of(tx, later.id))
    return bool(outline and outline.senders_series)  # with no values it corrects none


def of(
    tx: Transaction, record: MessageRecord, candidates: Iterable[MessageRecord]
) -> list[Disagreement]:
    own = sorted(candidates)
    if not any(each.caution is Caution.CONFIRMED_OTHERWISE for each in own):
        return []
    own = [each for each in own if each.nomination_id == record.id]
    found = []
    for each in own:
        if each.caution is not Caution.CONFIRMED_OTHERWISE or not (period := each.interval):
            continue
        overruled = [later.interval for later in own if _overrules(tx, later, each)]
        days = [shared_part(day, period) for day in days_of(period, tx.partners.settings.zone)]
        if len(days) > 1 and (differing := differences(tx, record, each)):
            spans = {change.interval for change in differing}
            days = [day for day in days if any(map(day.overlaps, spans))]
        days = [day for day in days if not any(span and span.covers(day) for span in overruled)]
        if days:
            found.append(Disagreement(each, days))
    return found


def differences(tx: Transaction, record: MessageRecord, confirming: MessageRecord) -> list[Change]:
    """Empty if either has been pruned."""
    schedule = bodies.original_schedule(tx, record.id)
    confirmation = bodies.last_sent(tx, confirming.id)
    own_format, their_format = map(tx.partners.formats.get, (record.format, confirming.format))
    if not (schedule and confirmation and own_format and their_format):
        return []
    options = tx.partners.options_of(record.source)
    formats = sayable(own_format, schedule), sayable(their_format, confirmation)
    found = changes(schedule, confirmation, options, formats)
    periods = schedule.interval, confirmation.interval
    return [each for each in found if all(period.covers(each.interval) for period in periods)]
