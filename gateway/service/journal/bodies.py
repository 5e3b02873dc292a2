"""The large parts of messages and of the versions that they went on as.

A reader unpacks them, so it does so outside the write lock. Only a header and an acknowledgement
are small enough to be read inside it.
"""

from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import bindparam, func, select

from gateway.model.acknowledgements import Acknowledgement
from gateway.model.messages import Message
from gateway.model.schedule import Schedule
from gateway.rules import versions as rules
from gateway.service.journal import codec, outlines
from gateway.service.journal.outlines import Outline
from gateway.service.journal.statements import insert
from gateway.service.journal.tables import bodies, versions
from gateway.service.journal.transaction import Transaction

_READ = {
    column: select(column).where(column.table.c.id == bindparam("number"))
    for column in (*bodies.c, *versions.c)
}
_ADD_BODY, _ADD_VERSION = bodies.insert(), versions.insert()
_CHANGE_BODY = bodies.update().where(bodies.c.id == bindparam("number"))
_LAST_VERSION = select(func.max(versions.c.id)).where(versions.c.message_id == bindparam("number"))


class PackedMessage(NamedTuple):
    header: bytes
    message: bytes


class PackedVersion(NamedTuple):
    outline: bytes
    sent: bytes


def pack_message(message: Message, packer: codec.Packer) -> PackedMessage:
    return PackedMessage(packer.pack(outlines.header_of(message)), packer.pack(message))


def pack_version(sent: Schedule, original: Schedule, packer: codec.Packer) -> PackedVersion:
    return PackedVersion(packer.pack(_outline_of(sent, original, packer)), packer.pack(sent))


def _outline_of(sent: Schedule, original: Schedule, packer: codec.Packer) -> Outline:
    held = tuple(rules.as_held(series, packer.fingerprint) for series in sent.series)
    return Outline(replace(sent, series=()), held, outlines.senders_series(original))


def add_message(tx: Transaction, number: int, packed: PackedMessage) -> None:
    tx.run(_ADD_BODY, id=number, **packed._asdict())


def replace_message(tx: Transaction, number: int, packed: PackedMessage) -> None:
    """A duplicate must not get the verdict on the earlier attempt."""
    tx.run(_CHANGE_BODY, number=number, answer=None, **packed._asdict())


def replace_findings(tx: Transaction, number: int, packed: PackedMessage) -> None:
    """Of a message that stays refused, and whose sender has been told so."""
    tx.run(_CHANGE_BODY, number=number, **packed._asdict())


def add_version(tx: Transaction, message_id: int, packed: PackedVersion) -> int:
    return insert(tx, _ADD_VERSION, message_id=message_id, **packed._asdict())


def set_last_acknowledgement(tx: Transaction, number: int, told: Acknowledgement) -> None:
    tx.run(_CHANGE_BODY, number=number, answer=codec.pack(told))


def last_acknowledgement(tx: Transaction, number: int) -> Acknowledgement | None:
    told: Acknowledgement | None = codec.unpack(_packed(tx, bodies.c.answer, number))
    return told


def message(tx: Transaction, number: int) -> Message | None:
    """None once it is pruned."""
    whole: Message | None = codec.unpack(_packed(tx, bodies.c.message, number))
    return whole


def original_schedule(tx: Transaction, number: int) -> Schedule | None:
    """As its sender gave it. None if it is no schedule, could not be read, or has been pruned."""
    whole = message(tx, number)
    return whole.content if whole and isinstance(whole.content, Schedule) else None


def has_message(tx: Transaction, number: int) -> bool:
    query = select(bodies.c.message.is_not(None)).where(bodies.c.id == number)
    return bool(tx.run(query).scalar())


def header(tx: Transaction, number: int) -> Message | None:
    """Format 0001 kept none, so it is None for a message that was pruned then."""
    kept: Message | None = codec.unpack(_packed(tx, bodies.c.header, number))
    if kept or not (whole := message(tx, number)):
        return kept
    return outlines.header_of(whole)


def last_version_of(tx: Transaction, message_id: int) -> int | None:
    return tx.run(_LAST_VERSION, number=message_id).scalar()


def sent(tx: Transaction, version_id: int | None) -> Schedule | None:
    """None once it is pruned."""
    schedule: Schedule | None = codec.unpack(_packed(tx, versions.c.sent, version_id))
    return schedule


def last_sent(tx: Transaction, message_id: int) -> Schedule | None:
    return sent(tx, last_version_of(tx, message_id))


def outline(tx: Transaction, version_id: int | None) -> Outline | None:
    """As for `header`."""
    kept: Outline | None = codec.unpack(_packed(tx, versions.c.outline, version_id))
    if kept or not (schedule := sent(tx, version_id)):
        return kept
    whole = message(tx, tx.run(_READ[versions.c.message_id], number=version_id).scalar_one())
    original = whole.header if whole and isinstance(whole.header, Schedule) else schedule
    return _outline_of(schedule, original, codec.Packer())


def _packed(tx: Transaction, column: object, number: int | None) -> bytes | None:
    return tx.run(_READ[column], number=number).scalar()
