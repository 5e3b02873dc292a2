"""Stores the large parts of messages, and of the versions in which they were forwarded.

Reading them means unpacking them, so do that outside the write lock. Only a header and an
acknowledgement are small enough to be read while the lock is held.
"""

from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import bindparam, func, select

from gateway.model.acknowledgements import Acknowledgement
from gateway.model.messages import Message
from gateway.model.schedule import Schedule
from gateway.service.journal import accounts, codec
from gateway.service.journal.accounts import ScheduleOutline
from gateway.service.journal.records import VersionRecord
from gateway.service.journal.tables import bodies, versions
from gateway.service.journal.transaction import Rows, Transaction, insert

_READ = {
    column: select(column).where(column.table.c.id == bindparam("number"))
    for column in (*bodies.c, *versions.c)
}
_ADD_BODY, _ADD_VERSION = bodies.insert(), versions.insert()
_CHANGE_BODY = bodies.update().where(bodies.c.id == bindparam("number"))
_LAST_VERSION = select(func.max(versions.c.id)).where(
    versions.c.message_id == bindparam("number"), versions.c.document.is_not(None)
)
_VERSIONS_OF = (
    select(versions.c.id)
    .where(versions.c.message_id == bindparam("number"))
    .order_by(versions.c.id)
)
_VERSIONS = Rows(versions, VersionRecord)
_LAST_OF_DOCUMENT = (
    _VERSIONS.select.where(versions.c.document == bindparam("document"))
    .order_by(versions.c.id.desc())
    .limit(1)
)


class PackedMessage(NamedTuple):
    """A packed message, both without its series and in full."""

    header: bytes
    message: bytes


class PackedVersion(NamedTuple):
    """A packed outgoing version, with its document's key, id and version number."""

    outline: bytes
    sent: bytes
    document: str
    name: str
    number: int


def pack_message(message: Message, packer: codec.Packer) -> PackedMessage:
    return PackedMessage(packer.pack(accounts.header_of(message)), packer.pack(message))


def add_message(tx: Transaction, number: int, packed: PackedMessage) -> None:
    tx.run(_ADD_BODY, id=number, **packed._asdict())


def replace_message(tx: Transaction, number: int, packed: PackedMessage) -> None:
    """Replace a message's body, and clear its last acknowledgement.

    Otherwise a duplicate would be answered with the verdict on the earlier attempt.
    """
    tx.run(_CHANGE_BODY, number=number, answer=None, **packed._asdict())


def replace_findings(tx: Transaction, number: int, packed: PackedMessage) -> None:
    """Replace the body of a message that stays refused, and keep the acknowledgement it got."""
    tx.run(_CHANGE_BODY, number=number, **packed._asdict())


def add_version(tx: Transaction, message_id: int, packed: PackedVersion) -> int:
    return insert(tx, _ADD_VERSION, message_id=message_id, **packed._asdict())


def set_last_acknowledgement(
    tx: Transaction, number: int, acknowledgement: Acknowledgement
) -> None:
    tx.run(_CHANGE_BODY, number=number, answer=codec.pack(acknowledgement))


def last_acknowledgement(tx: Transaction, number: int) -> Acknowledgement | None:
    acknowledgement: Acknowledgement | None = codec.unpack(_packed(tx, bodies.c.answer, number))
    return acknowledgement


def message(tx: Transaction, number: int) -> Message | None:
    """Return the whole message, or None if it has been pruned."""
    stored_message: Message | None = codec.unpack(_packed(tx, bodies.c.message, number))
    return stored_message


def original_schedule(tx: Transaction, number: int) -> Schedule | None:
    """Return a message's schedule as its sender gave it.

    Return None if the message is not a schedule, could not be read, or has been pruned.
    """
    stored_message = message(tx, number)
    return (
        stored_message.content
        if stored_message and isinstance(stored_message.content, Schedule)
        else None
    )


def has_message(tx: Transaction, number: int) -> bool:
    query = select(bodies.c.message.is_not(None)).where(bodies.c.id == number)
    return bool(tx.run(query).scalar())


def header(tx: Transaction, number: int) -> Message | None:
    """Return the message without its series, which pruning keeps."""
    stored: Message | None = codec.unpack(_packed(tx, bodies.c.header, number))
    return stored


def last_of_document(tx: Transaction, document: str) -> VersionRecord | None:
    return _VERSIONS.first(tx, _LAST_OF_DOCUMENT, document=document)


def add_values(tx: Transaction, message_id: int, schedule: bytes) -> int:
    """Store a packed schedule that belongs to no outgoing document. Return its number."""
    return insert(tx, _ADD_VERSION, message_id=message_id, sent=schedule)


def last_version_of(tx: Transaction, message_id: int) -> int | None:
    """Return the row number of a message's last outgoing version, if it has one."""
    return tx.run(_LAST_VERSION, number=message_id).scalar()


def last_header(tx: Transaction, message_id: int) -> Schedule | None:
    """Return the last header under which a message was forwarded.

    Its creation time is the latest of all the message's outgoing versions.
    """
    numbers = tx.run(_VERSIONS_OF, number=message_id).scalars().all()
    headers = [stored.header for number in numbers if (stored := outline(tx, number))]
    if not headers:
        return None
    return replace(headers[-1], created=max(header.created for header in headers))


def sent_schedule(tx: Transaction, version_id: int | None) -> Schedule | None:
    """Return the schedule of an outgoing version, or None if it has been pruned."""
    schedule: Schedule | None = codec.unpack(_packed(tx, versions.c.sent, version_id))
    return schedule


def last_sent(tx: Transaction, message_id: int) -> Schedule | None:
    return sent_schedule(tx, last_version_of(tx, message_id))


def outline(tx: Transaction, version_id: int | None) -> ScheduleOutline | None:
    """Return a version without its values, or None if journal format 0001 pruned it."""
    stored: ScheduleOutline | None = codec.unpack(_packed(tx, versions.c.outline, version_id))
    return stored


def _packed(tx: Transaction, column: object, number: int | None) -> bytes | None:
    return tx.run(_READ[column], number=number).scalar()
