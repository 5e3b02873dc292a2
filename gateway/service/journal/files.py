"""Stores the bytes of arrivals and deliveries.

A small file is stored in the same transaction as the row that refers to it. A large file is stored
before that row, a few pieces in each transaction, so that no partner waits while another's file is
written.
"""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Table, bindparam, exists, select

from gateway.service.journal.database import Journal
from gateway.service.journal.tables import arrivals, deliveries, pieces
from gateway.service.journal.transaction import Transaction

_PIECE_SIZE = 1_000_000  # bytes
_BYTES_PER_TRANSACTION = 4 * _PIECE_SIZE
_ADD = pieces.insert()
_READ = select(pieces.c.data).where(pieces.c.file == bindparam("file")).order_by(pieces.c.number)
_FILE_KEY = {
    table: select(table.c.file).where(table.c.id == bindparam("number"))
    for table in (arrivals, deliveries)
}


class StoredFile(NamedTuple):
    """A file's key and size, with its bytes if they are still to be stored."""

    key: str
    size: int
    unstored: bytes | None  # the bytes that `store` has yet to write


def _key_from(moment: datetime) -> str:
    return f"{moment:%Y%m%d%H%M%S}"


def prepare(journal: Journal, contents: Sequence[bytes]) -> list[StoredFile]:
    """Give each file a key, and store the files immediately if together they are large.

    Call this outside any transaction. Small files are left for `store` to write.
    """
    prefix = _key_from(journal.clock())
    files = [StoredFile(prefix + secrets.token_hex(8), len(data), data) for data in contents]
    if sum(file.size for file in files) <= _BYTES_PER_TRANSACTION:
        return files
    for batch in _batches(_pieces_of(files)):
        with journal.write() as tx:
            tx.connection.execute(_ADD, batch)
    return [file._replace(unstored=None) for file in files]


def prepare_small(tx: Transaction, data: bytes) -> StoredFile:
    """Give a file a key, so that `store` can write it in the current transaction."""
    return StoredFile(_key_from(tx.now) + secrets.token_hex(8), len(data), data)


def store(tx: Transaction, files: Iterable[StoredFile]) -> None:
    if rows := list(_pieces_of(files)):
        tx.connection.execute(_ADD, rows)


def _pieces_of(files: Iterable[StoredFile]) -> Iterator[dict[str, object]]:
    for key, size, data in files:
        if data is not None:
            for number, start in enumerate(range(0, size or 1, _PIECE_SIZE)):
                yield {"file": key, "number": number, "data": data[start : start + _PIECE_SIZE]}


def _batches(rows: Iterable[dict[str, object]]) -> Iterator[list[dict[str, object]]]:
    batch, size = [], 0
    for row in rows:
        batch.append(row)
        size += len(row["data"])  # type: ignore[arg-type]
        if size >= _BYTES_PER_TRANSACTION:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def of_arrival(tx: Transaction, number: int) -> bytes | None:
    """Return the bytes of an arrival, or None if they have been pruned."""
    return _read(tx, arrivals, number)


def of_delivery(tx: Transaction, number: int) -> bytes | None:
    """Return the bytes of a delivery, or None if they have been pruned."""
    return _read(tx, deliveries, number)


def has_delivery(tx: Transaction, number: int) -> bool:
    """Return whether a delivery's bytes are still stored."""
    return tx.run(_FILE_KEY[deliveries], number=number).scalar() is not None


def _read(tx: Transaction, table: Table, number: int) -> bytes | None:
    key = tx.run(_FILE_KEY[table], number=number).scalar_one()
    parts = tx.run(_READ, file=key).scalars().all() if key else ()
    return b"".join(parts) if parts else None


def orphans(tx: Transaction, before: datetime) -> list[str]:
    """Return the keys of the files from before the given time that no row refers to.

    Such a file was pruned, or was left by a worker that died before its transaction.
    """
    query = select(pieces.c.file).where(
        pieces.c.file < _key_from(before),
        pieces.c.number == 0,
        ~exists().where(arrivals.c.file == pieces.c.file),
        ~exists().where(deliveries.c.file == pieces.c.file),
    )
    return list(tx.run(query).scalars())


def remove(tx: Transaction, keys: Sequence[str]) -> None:
    tx.run(pieces.delete().where(pieces.c.file.in_(keys)))
