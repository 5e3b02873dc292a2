"""Rewrites what journal format 0001 stored, in the form that the journal has today.

That format kept files in their rows, kept no headers and no outlines, and left out of its JSON each
field that had its default.
"""

import json
import zlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

from sqlalchemy import Column, ColumnElement, LargeBinary, func, literal, select

from gateway.model.messages import Envelope, Message
from gateway.model.parties import Id, Party
from gateway.model.schedule import Schedule
from gateway.service.journal import accounts, bodies, codec, files, messages, tables
from gateway.service.journal.accounts import ScheduleOutline
from gateway.service.journal.fingerprints_0001 import LEFT_OUT
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.transaction import Transaction

_PACKED = (
    tables.arrivals.c.fault,
    tables.bodies.c.answer,
    tables.bodies.c.message,
    tables.versions.c.sent,
    tables.deliveries.c.rejected,
    tables.verdicts.c.rejected,
)


def rewrite(tx: Transaction) -> None:
    for column in _PACKED:
        is_old = func.substr(column, 1, 1) != literal(codec.FORMAT, LargeBinary)
        for number, data in _values(tx, column, is_old):
            _set(tx, column, number, codec.pack(_value(json.loads(zlib.decompress(data)))))
    for table in (tables.arrivals, tables.deliveries):
        for number, data in _values(tx, table.c.data, table.c.data.is_not(None)):
            files.store(tx, [file := files.small(tx, data)])
            moved = {"file": file.key, "size": file.size, "data": None}
            tx.run(table.update().where(table.c.id == number).values(moved))
    _add_headers(tx)
    _add_outlines(tx)


def _values(
    tx: Transaction, column: Column[Any], condition: ColumnElement[bool]
) -> Iterator[tuple[int, Any]]:
    """Yield the rows' numbers and values one by one, since a value may be large."""
    key = column.table.c.id
    for number in tx.run(select(key).where(condition)).scalars().all():
        yield number, tx.run(select(column).where(key == number)).scalar()


def _set(tx: Transaction, column: Column[Any], number: int, value: bytes) -> None:
    table = tables.metadata.tables[column.table.name]
    tx.run(table.update().where(table.c.id == number).values({column.name: value}))


def _value(plain: Any) -> Any:
    if isinstance(plain, list):
        return tuple(map(_value, plain))
    if not isinstance(plain, dict):
        return plain
    match name := plain.pop(""):
        case "time":
            return datetime.fromisoformat(plain["text"])
        case "column":
            return tuple(codec.decimals_in(plain["text"]))
    values = {field: _value(inner) for field, inner in plain.items()}
    return codec.TYPES[name](**LEFT_OUT.get(name, {}) | values)


def _add_headers(tx: Transaction) -> None:
    column = tables.bodies.c.header
    for number, data in _values(tx, tables.bodies.c.message, column.is_(None)):
        whole = codec.unpack(data) or _stand_in(tx, messages.get(tx, number))
        _set(tx, column, number, codec.pack(accounts.header_of(whole)))


def _stand_in(tx: Transaction, record: MessageRecord) -> Message:
    """Return enough of a pruned message to acknowledge it."""
    told = bodies.last_acknowledgement(tx, record.id)
    header = Schedule(
        id=record.name or "",
        version=record.version or 1,
        type="",
        sender=told.receiver if told else Party(Id.of(record.sender or "")),
        receiver=told.sender if told else Party(Id.of(record.receiver or "")),
        test=bool(record.test),
    )
    source = tx.partners.formats.get(record.format)
    envelope = Envelope() if source and source.has_envelope else None
    return Message(record.format, (), header, envelope)


def _add_outlines(tx: Transaction) -> None:
    versions = tables.versions.c
    is_missing = versions.outline.is_(None) & versions.sent.is_not(None)
    for number, message_id in _values(tx, versions.message_id, is_missing):
        sent = bodies.sent(tx, number)
        assert sent
        held = tuple(accounts.as_held(series, codec.fingerprint) for series in sent.series)
        original = bodies.original_schedule(tx, message_id) or sent
        outline = ScheduleOutline(replace(sent, series=()), held, accounts.senders_series(original))
        _set(tx, versions.outline, number, codec.pack(outline))
