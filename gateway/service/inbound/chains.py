"""Finds the chain of versions that a schedule continues, and refuses an outdated schedule.

A schedule is outdated if it is older than the chain's last version. A rejected version does not
count for this. That includes one that an operator has given up.
"""

from collections.abc import Sequence
from datetime import datetime
from itertools import product
from typing import NamedTuple

from gateway.model.codes import Versioning
from gateway.model.ids import digest
from gateway.model.schedule import Function, Schedule
from gateway.options.code_tables import ProcessMeaning
from gateway.rules import versions
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import deliveries, messages, renaming
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger.holdings import may_be_held
from gateway.settings import Partner


class ChainVersion(NamedTuple):
    """The fields of a message in a chain that never change."""

    id: int  # the message's number in the journal
    arrival: tuple[int, int]  # the arrival's number, and the message's number within it
    name: str  # the sender's id for the message
    version: int  # the sender's version number
    created: datetime
    order: versions.Order
    chain: str
    chain_version: int  # the gateway's own count of the chain's versions
    is_update: bool
    confirmed_document: str | None

    @classmethod
    def of(cls, record: MessageRecord) -> "ChainVersion":
        created, name = record.created or record.at, record.name or ""
        return cls(
            id=record.id,
            arrival=(record.arrival_id, record.number),
            name=name,
            version=record.version or 1,
            created=created,
            order=versions.order_of(created, name, record.at, record.ends or created),
            chain=record.chain or "",
            chain_version=record.chain_version or 1,
            is_update=record.is_update,
            confirmed_document=record.confirmed_document,
        )


class Chain(NamedTuple):
    """The chain to which a schedule belongs, and its latest versions."""

    key: str
    is_numbered: bool  # whether the sender numbers the versions
    last: ChainVersion | None
    # The last version that was not rejected, other than the message that is being decided on
    last_unrejected: ChainVersion | None


def find(
    inbound: InboundMessage, schedule: Schedule, meaning: str | None, target: Partner
) -> Chain:
    """Return the chain that a schedule continues or starts. Refuse an outdated schedule.

    An Ediel replacement continues the chain of the message that it replaces. Any other schedule is
    found by a key of its parties and its id or day. A confirmation with no version number gets a
    chain for each document that it confirms, and an update under a program's id gets a chain of its
    own. `meaning` is the ProcessMeaning of the schedule's process type.
    """
    versioning = inbound.partners.format_of(inbound.as_read.format).versioning
    key, is_numbered = None, versions.is_numbered(schedule, versioning)
    if versioning is Versioning.BY_REFERENCE and schedule.function == Function.REPLACEMENT:
        key = _chain_of_replacement(inbound, schedule)
    if versioning is Versioning.BY_REFERENCE:
        _check_is_not_replaced(inbound, key)
    has_a_version = True
    if not key:
        keys = _possible_keys(inbound, schedule, versioning)
        if is_numbered and len(keys) > 1:
            _join_chains(inbound, keys)
        key, has_a_version = inbound.query_and_recheck(_chain_key, keys, inbound.record)
    confirmed = inbound.record.confirmed_document
    if confirmed and has_a_version and not is_numbered and target.own_format.has_versions:
        key = inbound.query_and_recheck(_confirmation_chain, key, confirmed)
    last, last_unrejected = None, None
    if has_a_version:
        last, last_unrejected = inbound.query_and_recheck(_last_versions, key, inbound.record.id)
    if is_numbered and not schedule.is_confirmation:
        if last and not last.is_update and meaning == ProcessMeaning.UPDATE:
            key = digest(key, schedule.version, size=32)  # it does not replace the program
            last, last_unrejected = inbound.query_and_recheck(
                _last_versions, key, inbound.record.id
            )
        _check_process(inbound, schedule, last, meaning)
    if not is_numbered:
        _warn_if_misdated(inbound, schedule)
    if last_unrejected and is_numbered and schedule.version <= last_unrejected.version:
        text = f"this is version {schedule.version}, and version {last_unrejected.version}"
        raise inbound.refuse("stale-version", f"{text} has already come")
    if (
        last_unrejected
        and not is_numbered
        and _is_before(inbound.record, last_unrejected, versioning)
    ):
        raise refuse_as_older(inbound, last_unrejected)
    return Chain(key, is_numbered, last, last_unrejected)


def _possible_keys(
    inbound: InboundMessage, schedule: Schedule, versioning: Versioning
) -> list[str]:
    """Return the chain's key for each pair of its parties' ids, first for the ids as written."""
    senders, receivers = (
        dict.fromkeys((str(written), *inbound.partners.ids_of(written)))
        for written in (inbound.record.sender, inbound.record.receiver)
    )
    keys = (versions.chain_key(schedule, versioning, *pair) for pair in product(senders, receivers))
    return list(dict.fromkeys(keys))


def _join_chains(inbound: InboundMessage, keys: Sequence[str]) -> None:
    """Join the chains that one document got before the settings linked its sender's ids.

    This is written at once, in a transaction of its own: it follows from the settings alone,
    whatever becomes of this message.
    """
    current = inbound.record
    lasts = inbound.query(lambda tx: [next(messages.in_chain(tx, key), None) for key in keys])
    of_same_partners = [
        last
        for last in lasts
        if last and (last.source, last.target) == (current.source, current.target)
    ]
    for older in sorted(of_same_partners)[:-1]:
        if older.chain_name == max(of_same_partners).chain_name:
            with inbound.journal.write() as tx:
                renaming.join_chains(tx, older.chain or "", max(of_same_partners).chain or "")


def _chain_key(tx: Transaction, keys: Sequence[str], current: MessageRecord) -> tuple[str, bool]:
    """Return the chain's key, and whether the chain has a version yet.

    A chain belongs to one pair of partners. If another pair uses the key, a new key is derived.
    """
    partners = [tx.partners.find(name) for name in (current.source, current.target)]
    companies = [min(tx.partners.ids_of(partner.id)) for partner in partners if partner]
    lasts, free_keys = [], []
    for key in keys:
        last = next(messages.in_chain(tx, key), None)
        if last and (last.source, last.target) != (current.source, current.target):
            key = digest(key, *companies, size=32)
            last = next(messages.in_chain(tx, key), None)
        lasts += [last] if last else []
        free_keys.append(key)
    return (max(lasts).chain or "", True) if lasts else (free_keys[0], False)


def _check_process(
    inbound: InboundMessage, schedule: Schedule, last: ChainVersion | None, meaning: str | None
) -> None:
    """Refuse a version that may be meant either to replace the program or to be added to it."""
    is_update = inbound.record.is_update
    # A process that usually adds may have been set to mean a whole program since the last version.
    is_program_by_setting = schedule.adds and meaning == ProcessMeaning.PROGRAM
    if (
        last
        and last.id != inbound.record.id
        and last.is_update != is_update
        and not is_program_by_setting
    ):
        kind = "an update" if last.is_update else "a whole program"
        text = f"it has process {schedule.process}, and version {last.version} was {kind}"
        raise inbound.refuse("process-unclear", text)
    if is_update and not last and schedule.version > 1 and meaning == ProcessMeaning.FIRST_UPDATE:
        text = f"process {schedule.process} is an update only at version 1, and this is version"
        raise inbound.refuse("process-unclear", f"{text} {schedule.version}")


def versions_of_messages(
    tx: Transaction, numbers: Sequence[int]
) -> list[tuple[ChainVersion, bool]]:
    """Return these messages, each with whether it has been rejected."""
    records = sorted(messages.get_many(tx, numbers).values())
    return [(ChainVersion.of(record), record.state is MessageState.REJECTED) for record in records]


def _is_before(current: MessageRecord, other: ChainVersion, versioning: Versioning) -> bool:
    if len({current.confirmed_document, other.confirmed_document} - {None}) > 1:
        return False  # the confirmations of two documents may come in any order
    if versioning is Versioning.BY_ARRIVAL:
        return ChainVersion.of(current).arrival < other.arrival
    return ChainVersion.of(current).order < other.order


def _confirmation_chain(tx: Transaction, chain: str, document: str) -> str:
    """Return the key of the chain for the confirmations of one document.

    Each document of a day has its own chain of confirmations. The first uses the day's chain.
    """
    other = next(
        filter(None, (record.confirmed_document for record in messages.in_chain(tx, chain))), None
    )
    return chain if other in (None, document) else digest(chain, document, size=32)


def _last_versions(
    tx: Transaction, chain: str, own_id: int
) -> tuple[ChainVersion | None, ChainVersion | None]:
    """Return a chain's last version, and the last that is not rejected and not `own_id`."""
    last = None
    for record in messages.in_chain(tx, chain):
        last = last or ChainVersion.of(record)
        if record.state is not MessageState.REJECTED and record.id != own_id:
            return last, ChainVersion.of(record)
    return last, None


def refuse_as_older(inbound: InboundMessage, newer: ChainVersion) -> Exception:
    """Report that a newer version has already come, and return the exception to raise."""
    text = f"{newer.name}, made at {newer.created:%Y-%m-%d %H:%M} UTC, is newer"
    text += " and has already come"
    restore = inbound.restore
    if restore and not restore.is_dismissed and restore.may_have_seen(inbound.record):
        text += (
            ". This one may have gone out before the restore, as a document of its own, so ask "
            "its receiver whether it holds both"
        )
    return inbound.refuse("stale-version", text)


def _warn_if_misdated(inbound: InboundMessage, schedule: Schedule) -> None:
    if versions.is_misdated(schedule.created, inbound.arrival.at, schedule.interval.end):
        text = f"it was made at {schedule.created:%Y-%m-%d %H:%M} UTC, which is in the future"
        inbound.report.add("misdated", text, schedule.place)


class _Parties(NamedTuple):
    """The parties and the partner that two messages must share to be in one Ediel chain."""

    senders: Sequence[str]
    receivers: Sequence[str]
    is_test: bool
    partner: str  # the partner that the messages came from

    @classmethod
    def of(cls, inbound: InboundMessage) -> "_Parties":
        record, ids_of = inbound.record, inbound.partners.ids_of
        return cls(ids_of(record.sender), ids_of(record.receiver), record.test, record.source)

    def passed_on(self, records: Sequence[MessageRecord | None]) -> list[MessageRecord]:
        """Return those of the records that have these parties and were passed on."""
        return [
            record
            for record in records
            if record
            and record.chain
            and (record.test, record.source) == (self.is_test, self.partner)
            if record.sender in self.senders and record.receiver in self.receivers
        ]


def _candidates(
    tx: Transaction, current: MessageRecord, parties: _Parties, named: int | str
) -> list[ChainVersion]:
    """Return the last version of each chain that an Ediel replacement may continue.

    `named` is the message that it replaces, as a journal number or as the sender's id.
    """
    by_name = [messages.find(tx, named)] if isinstance(named, int) else messages.named(tx, named)
    by_name = [record for record in by_name if record and record.format == current.format]
    records = (
        parties.passed_on([messages.find(tx, current.id)])
        or parties.passed_on(by_name)
        or parties.passed_on(messages.last_with_likeness(tx, current.likeness or ""))
    )
    return list({record.chain: ChainVersion.of(record) for record in records}.values())


def _chain_of_replacement(inbound: InboundMessage, schedule: Schedule) -> str | None:
    """Return the key of the chain that an Ediel replacement continues, or None for a new one.

    Hold the replacement if several chains fit.
    """
    parties = _Parties.of(inbound)
    candidates = inbound.query_and_recheck(
        _candidates, inbound.record, parties, schedule.replaces or ""
    )
    if inbound.replaces and len(candidates) != 1:  # an operator has said which one it replaces
        candidates = inbound.query_and_recheck(
            _candidates, inbound.record, parties, inbound.replaces
        )
    if len(candidates) > 1:
        listed = " or ".join(
            f"message {candidate.id} ({candidate.name})" for candidate in candidates
        )
        raise inbound.refuse("several-chains", f"it may replace {listed}")
    # A first version that is reprocessed must not continue itself.
    if candidates and (candidates[0].id != inbound.record.id or candidates[0].chain_version > 1):
        return candidates[0].chain
    text = "no earlier schedule fits this replacement, so it starts a chain"
    inbound.report.add("new-chain", text, schedule.place)
    inbound.record = inbound.record._replace(awaits=schedule.replaces or "")
    return None


def _early_replacements(
    tx: Transaction, current: MessageRecord, parties: _Parties
) -> list[ChainVersion]:
    """Return the replacements of this message that came before it.

    They found no original when they came, and either name this message or are like it and newer.
    """
    order = ChainVersion.of(current).order
    naming_it = messages.awaiting_original(tx, parties.senders, current.name or "")
    alike = messages.early_replacements(tx, current.likeness or "")
    newer = [record for record in alike if ChainVersion.of(record).order > order]
    chains = {record.chain or "" for record in parties.passed_on(naming_it + newer)}
    return [last for chain in sorted(chains) if (last := _last_versions(tx, chain, current.id)[1])]


def _check_is_not_replaced(inbound: InboundMessage, own_chain: str | None) -> None:
    """Refuse an Ediel message that comes after its replacement, which it would undo."""
    early = inbound.query_and_recheck(_early_replacements, inbound.record, _Parties.of(inbound))
    if others := [version for version in early if version.chain != own_chain]:
        raise refuse_as_older(inbound, others[0])


def last_name_sent(tx: Transaction, chain: str) -> str | None:
    """Return the id of the chain's last file that the receiver has or will get, for RFF+ACW.

    A file counts even if it was rejected, since the receiver still knows its id.
    """
    sent = deliveries.in_chain(tx, chain)
    return next(
        (delivery.name for delivery in sent if may_be_held(delivery._replace(verdict=None))), None
    )
