"""The journals that earlier releases made, and the settings that they were made with."""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

from alembic import command, config
from sqlalchemy import MetaData, create_engine, func, select, text

from gateway.service.journal.database import MIGRATIONS
from tests.builders.files import ROOT
from tests.builders.ids import THIRD
from tests.service.support.harness import operator, partner, trader

PARTNERS = trader(), operator('requests = "journal"'), partner("third", THIRD, "energinet-v2")


def restore(site, name):
    data = (ROOT / "tests/service" / name).read_bytes()
    Path("gateway.db").write_bytes(gzip.decompress(data) if name.endswith(".gz") else data)
    if not site.database.startswith("postgresql"):
        with closing(
            sqlite3.connect("gateway.db")
        ) as journal:  # as one that is in use, and no copy
            journal.execute("PRAGMA journal_mode = WAL")
        return
    source = create_engine("sqlite:///gateway.db")
    target = create_engine(site.database.replace("postgresql", "postgresql+psycopg"))
    with source.connect() as reading, target.begin() as writing:
        setup = config.Config(attributes={"connection": writing})
        setup.set_main_option("script_location", str(MIGRATIONS))
        command.upgrade(setup, reading.scalar(text("SELECT version_num FROM alembic_version")))
        (earlier := MetaData()).reflect(reading, only=lambda name, _: name != "alembic_version")
        for table in earlier.tables.values():
            for row in reading.execute(table.select()).mappings():
                writing.execute(table.insert(), dict(row))
            if "id" in table.c:
                sequence = func.pg_get_serial_sequence(table.name, "id")
                writing.execute(select(func.setval(sequence, func.max(table.c.id))))
    source.dispose(), target.dispose()
