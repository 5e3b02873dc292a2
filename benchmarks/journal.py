"""What a message costs with a million in the journal, beside one with a thousand.

`python -m benchmarks.journal [POSTGRESQL_URL]`. The cost is that of a program on its way to its
receiver and of the acknowledgement on its way back, with the scheduler's look for more work.
"""

import sys
import tempfile
from contextlib import ExitStack
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from statistics import median
from time import perf_counter

from sqlalchemy import LargeBinary, Text, cast, func, literal, select

from benchmarks.serving import OPERATOR, TRADER, database
from benchmarks.workloads import RECEIVER, SENDER, days
from gateway import settings
from gateway.service.app import Service
from gateway.service.channels.base import Incoming
from gateway.service.inbound import receive
from gateway.service.journal import deliveries, messages, tables

SIZES, ROUNDS = (1_024, 1_048_576), 60
_NUMBERS = {"id", "arrival_id", "message_id", "related_id", "version_id", "delivery_id"}
_KEYS = {"key", "file", "name", "identity", "likeness", "chain", "document", "reference", "digest"}
_LONG_AGO = {"starts": datetime(2020, 1, 1, tzinfo=UTC), "ends": datetime(2020, 1, 2, tzinfo=UTC)}
_ACKNOWLEDGEMENT = """<AcknowledgementDocument
xmlns="http://www.energinet.dk/schemas/BalResp/XML/AcknowledgementDocument/v2">
<MessageIdentification v="A{number}"/><MessageDateTime v="2026-03-31T12:00:00Z"/>
<SenderIdentification v="{sender}" codingScheme="A10"/><SenderRole v="A04"/>
<ReceiverIdentification v="{receiver}" codingScheme="A10"/><ReceiverRole v="A08"/>
<ReceivingMessageIdentification v="{name}"/><ReceivingMessageVersion v="{version}"/>
<Reason><ReasonCode v="A01"/></Reason></AcknowledgementDocument>"""
_files = count()


def hand_in(service, name, data):
    receive.store(service.journal, name, "folder", [Incoming("a", data, str(next(_files)))])
    service.scheduler.run_until_idle()


def acknowledgement_of(sent):
    names = {"number": sent.id, "name": sent.name, "version": sent.version}
    return _ACKNOWLEDGEMENT.format(sender=RECEIVER, receiver=SENDER, **names).encode()


def converse(service):
    hand_in(service, "trader", *days(1, series=2))
    with service.journal.read() as tx:
        number = messages.last_number(tx)
        (sent,) = deliveries.translations_of(tx, number)
    hand_in(service, "operator", acknowledgement_of(sent))
    with service.journal.read() as tx:
        assert messages.get(tx, number).state == "accepted"
        assert not deliveries.backlogs(tx)


def grow(journal, size):
    """Copies every row, under other keys, pruned and for a day long ago."""
    copied = [
        table for table in tables.metadata.sorted_tables if {"id", "key"} & set(table.c.keys())
    ]
    with journal.write() as tx:
        while tx.run(select(func.count()).select_from(tables.messages)).scalar() < size:
            numbered = (table for table in copied if "id" in table.c)
            step = max(tx.run(select(func.max(table.c.id))).scalar() or 0 for table in numbered)
            for table in copied:
                values = [_copy_of(column, step) for column in table.c]
                tx.run(table.insert().from_select(table.c.keys(), select(*values)))
        for table in copied if tx.dialect == "postgresql" else ():
            if table.autoincrement_column is not None:
                sequence = func.pg_get_serial_sequence(table.name, "id")
                tx.run(select(func.setval(sequence, func.max(table.c.id))))
            tx.connection.exec_driver_sql(f"ANALYZE {table.name}")  # as the server does, in time


def _copy_of(column, step):
    if column.name in _NUMBERS:
        return column + step
    if column.name in _KEYS:
        return cast(column, Text) + f"-{step:x}"
    if column.name in _LONG_AGO:
        return literal(_LONG_AGO[column.name], column.type)
    return cast(None, column.type) if isinstance(column.type, LargeBinary) else column


def main(url=None):
    with ExitStack() as stack:
        services = {}
        for size in SIZES:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "gateway.toml")
            path.write_text(
                f'database = "{stack.enter_context(database(url))}"\n{TRADER}{OPERATOR}'
            )
            (loaded := settings.load(path)).make_folders()
            services[size] = service = Service(loaded)
            stack.callback(service.journal.close)
            converse(service)
            grow(service.journal, size)
        times = {size: [] for size in SIZES}
        for size in SIZES * ROUNDS:
            start = perf_counter()
            converse(services[size])
            times[size].append(perf_counter() - start)
    few, many = (median(times[size]) * 1000 for size in SIZES)
    print(f"with {SIZES[0]:,} messages {few:.1f} ms, with {SIZES[1]:,} {many:.1f} ms", end=": ")
    print(f"{many / few:.2f}x")


if __name__ == "__main__":
    main(*sys.argv[1:])
