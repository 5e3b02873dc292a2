"""Converts the data of journal format 0001 to the newest format.

Format 0001 stored files in their rows, stored no headers or outlines, and left every field that had
its default value out of its JSON.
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

_PACKED_COLUMNS = (
    tables.arrivals.c.fault,
    tables.bodies.c.answer,
    tables.bodies.c.message,
    tables.versions.c.sent,
    tables.deliveries.c.rejected,
    tables.verdicts.c.rejected,
)


def rewrite(tx: Transaction) -> None:
    """Repack old values, move files out of their rows, and add headers and outlines."""
    for column in _PACKED_COLUMNS:
        is_old = func.substr(column, 1, 1) != literal(codec.FORMAT, LargeBinary)
        for number, data in _read_column(tx, column, is_old):
            _write_column(
                tx, column, number, codec.pack(_decode(json.loads(zlib.decompress(data))))
            )
    for table in (tables.arrivals, tables.deliveries):
        for number, data in _read_column(tx, table.c.data, table.c.data.is_not(None)):
            files.store(tx, [file := files.prepare_small(tx, data)])
            moved = {"file": file.key, "size": file.size, "data": None}
            tx.run(table.update().where(table.c.id == number).values(moved))
    _add_headers(tx)
    _add_outlines(tx)


def _read_column(
    tx: Transaction, column: Column[Any], condition: ColumnElement[bool]
) -> Iterator[tuple[int, Any]]:
    """Yield the rows' numbers and values one by one, since a value may be large."""
    key = column.table.c.id
    for number in tx.run(select(key).where(condition)).scalars().all():
        yield number, tx.run(select(column).where(key == number)).scalar()


def _write_column(tx: Transaction, column: Column[Any], number: int, value: bytes) -> None:
    table = tables.metadata.tables[column.table.name]
    tx.run(table.update().where(table.c.id == number).values({column.name: value}))


def _decode(plain: Any) -> Any:
    """Return the model value for JSON of format 0001, with the omitted defaults filled in."""
    if isinstance(plain, list):
        return tuple(map(_decode, plain))
    if not isinstance(plain, dict):
        return plain
    match name := plain.pop(""):
        case "time":
            return datetime.fromisoformat(plain["text"])
        case "column":
            return tuple(codec.decimals_in(plain["text"]))
    values = {field: _decode(inner) for field, inner in plain.items()}
    return codec.TYPES[name](**LEFT_OUT.get(name, {}) | values)


def _add_headers(tx: Transaction) -> None:
    column = tables.bodies.c.header
    for number, data in _read_column(tx, tables.bodies.c.message, column.is_(None)):
        message = codec.unpack(data) or _substitute_message(tx, messages.get(tx, number))
        _write_column(tx, column, number, codec.pack(accounts.header_of(message)))


def _substitute_message(tx: Transaction, record: MessageRecord) -> Message:
    """Return a substitute for a pruned message, with enough of a header to acknowledge it."""
    acknowledgement = bodies.last_acknowledgement(tx, record.id)
    header = Schedule(
        id=record.name or "",
        version=record.version or 1,
        type="",
        sender=acknowledgement.receiver if acknowledgement else Party(Id.of(record.sender or "")),
        receiver=acknowledgement.sender if acknowledgement else Party(Id.of(record.receiver or "")),
        test=bool(record.test),
    )
    source_format = tx.partners.formats.get(record.format)
    envelope = Envelope() if source_format and source_format.has_envelope else None
    return Message(record.format, (), header, envelope)


def _add_outlines(tx: Transaction) -> None:
    versions = tables.versions.c
    is_missing = versions.outline.is_(None) & versions.sent.is_not(None)
    for number, message_id in _read_column(tx, versions.message_id, is_missing):
        sent = bodies.sent_schedule(tx, number)
        assert sent
        held = tuple(
            accounts.outline_of_series(series, codec.fingerprint) for series in sent.series
        )
        original = bodies.original_schedule(tx, message_id) or sent
        outline = ScheduleOutline(replace(sent, series=()), held, accounts.senders_series(original))
        _write_column(tx, versions.outline, number, codec.pack(outline))
