"""Copies a whole journal, as it stood at one moment."""

from pathlib import Path

from sqlalchemy import func, select

from gateway.service.journal import restores, tables
from gateway.service.journal.database import Journal

_ROWS_AT_ONCE = 100  # a piece of a file has up to a megabyte


def to_file(journal: Journal, empty_file: Path) -> None:
    """Copy an SQLite journal of any format."""
    with journal.read() as tx:
        tx.connection.exec_driver_sql("VACUUM INTO ?", (str(empty_file),))


def replace_rows(target: Journal, source: Journal) -> None:
    """Give the target the rows of the source, in one transaction. Both have today's format."""
    with source.read() as old, target.write() as new:
        reading = old.connection
        if old.dialect == "postgresql":
            reading.exec_driver_sql("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        for table in tables.metadata.tables.values():
            new.run(table.delete())
            rows = reading.execute(table.select(), execution_options={"yield_per": _ROWS_AT_ONCE})
            for some in rows.mappings().partitions():
                new.connection.execute(table.insert(), list(map(dict, some)))
            if new.dialect == "postgresql" and table.autoincrement_column is not None:
                sequence = func.pg_get_serial_sequence(table.name, "id")
                new.run(select(func.setval(sequence, func.max(table.c.id))))
        restores.set_original(new)
