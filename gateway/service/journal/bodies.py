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
    header: bytes
    message: bytes


class PackedVersion(NamedTuple):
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
    """Return the message without its series, which pruning keeps."""
    kept: Message | None = codec.unpack(_packed(tx, bodies.c.header, number))
    return kept


def last_of_document(tx: Transaction, document: str) -> VersionRecord | None:
    return _VERSIONS.first(tx, _LAST_OF_DOCUMENT, document=document)


def add_values(tx: Transaction, message_id: int, schedule: bytes) -> int:
    """Keep a packed schedule that belongs to no outgoing document. Return its number."""
    return insert(tx, _ADD_VERSION, message_id=message_id, sent=schedule)


def last_version_of(tx: Transaction, message_id: int) -> int | None:
    return tx.run(_LAST_VERSION, number=message_id).scalar()


def last_header(tx: Transaction, message_id: int) -> Schedule | None:
    """Return the header under which a message went on, with the latest time of all its files."""
    numbers = tx.run(_VERSIONS_OF, number=message_id).scalars().all()
    headers = [kept.header for number in numbers if (kept := outline(tx, number))]
    if not headers:
        return None
    return replace(headers[-1], created=max(header.created for header in headers))


def sent(tx: Transaction, version_id: int | None) -> Schedule | None:
    """None once it is pruned."""
    schedule: Schedule | None = codec.unpack(_packed(tx, versions.c.sent, version_id))
    return schedule


def last_sent(tx: Transaction, message_id: int) -> Schedule | None:
    return sent(tx, last_version_of(tx, message_id))


def outline(tx: Transaction, version_id: int | None) -> ScheduleOutline | None:
    """Return a version without its values, or None if journal format 0001 pruned it."""
    kept: ScheduleOutline | None = codec.unpack(_packed(tx, versions.c.outline, version_id))
    return kept


def _packed(tx: Transaction, column: object, number: int | None) -> bytes | None:
    return tx.run(_READ[column], number=number).scalar()
