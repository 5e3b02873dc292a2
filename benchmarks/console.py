"""The console's pages with 100,000 messages in the journal, beside the same pages with 1,000.

`python -m benchmarks.console [POSTGRESQL_URL]`. On PostgreSQL it works in schemas of its own, and
drops them.
"""

import sys
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from datetime import UTC, date, datetime, timedelta
from statistics import median
from time import perf_counter

from fastapi.testclient import TestClient

from benchmarks.serving import database
from gateway.model.parties import Id
from gateway.model.times import whole_day
from gateway.service import credentials
from gateway.service.app import Service
from gateway.service.journal import codec
from gateway.service.journal.tables import contributions, deliveries, messages
from gateway.service.web.app import make_app
from gateway.settings import Partner, Settings

SIZES, PARTNERS, A_DAY, ROUNDS = (1_000, 100_000), 200, 1000, 15
A_BATCH = 25_000
NOW = datetime.now(UTC)
NO_SERIES = codec.pack((Id.of("8710001123456"), ()))
PAGES = {
    "overview": "/",
    "alarms": "/alarms",
    "messages": "/messages",
    "an old page": "/messages?before=200",
    "by partner": "/messages?partner=partner-7",
    "by a quiet partner": "/messages?partner=quiet",
    "by id": "/messages?id=E00000123",
    "by part of an id": "/messages?id=e0",
    "by an id not there": "/messages?id=nothing",
    "by day": f"/messages?day={NOW.date()}",
    "by a common state": "/messages?state=accepted",
    "by a rare state": "/messages?state=held",
    "by all four": f"/messages?partner=partner-7&id=E0&day={NOW.date()}&state=accepted",
    "metrics": "/metrics",
}


def rows(number, size):
    """A schedule, its translation and its acknowledgement.

    Of the last day's, a tenth is refused and a tenth is not acknowledged.
    """
    at, source = NOW - timedelta((size - number) / A_DAY), f"partner-{number % PARTNERS}"
    state = {0: "refused", 1: "delivered"}.get(
        number % 10 if size - number < A_DAY else None, "accepted"
    )
    day, name = str(at.date() + timedelta(1)), f"E{number:08}"
    message = {
        "id": number,
        "arrival_id": -number,
        "number": 1,
        "at": at,
        "source": source,
        "target": "operator",
    }
    message |= {
        "state": state,
        "attention": state == "refused",
        "summary": f"{name} was {state}",
        "name": name,
    }
    message |= {"kind": "program", "title": "E-program", "day": day, "digest": f"{number:064}"}
    period = whole_day(date.fromisoformat(day), "Europe/Amsterdam")
    message |= {"starts": period.start, "ends": period.end, "test": False}
    message |= {"chain": f"{source} {day}", "chain_version": number % A_DAY // PARTNERS + 1}
    sent = {
        "message_id": number,
        "at": at,
        "format": "edine",
        "suffix": ".edi",
        "state": "sent",
        "turn": 1,
        "due": at,
    }
    sent |= {"failures": 0, "alarmed": False, "sent_at": at, "answer_due": None}
    sent |= {"starts": period.start, "ends": period.end}
    sent |= dict.fromkeys(("verdict", "outcome"), "accepted" if state == "accepted" else None)
    due = at if state == "delivered" else None
    return message, [
        sent
        | {
            "partner": "operator",
            "purpose": "translation",
            "name": name,
            "answer_due": due,
        },
        sent | {"partner": source, "purpose": "answer", "name": f"A{number:08}"},
    ]


def contribution(message):
    """Each is replaced by its partner's next one for the day, if there is one."""
    names = {"message_id": "id", "partner": "source", "party": "source", "receiver": "target"}
    names |= {"chain": "chain", "document": "chain", "starts": "starts", "ends": "ends"}
    row = {column: message[name] for column, name in names.items()}
    row |= {"account": "program", "source": "dutch-program", "is_position": True, "is_whole": True}
    row |= {"nominated": [(message["starts"], message["ends"])], "withdrawn": ()}
    row["parts"] = NO_SERIES
    is_last = message["chain_version"] == A_DAY // PARTNERS
    return row | {"since": message["at"], "until": None if is_last else message["at"]}


def fill(journal, size):
    for first in range(1, size, A_BATCH):
        batch = [rows(number, size) for number in range(first, min(first + A_BATCH, size + 1))]
        with journal.write() as tx:
            tx.connection.execute(messages.insert(), [message for message, _ in batch])
            tx.connection.execute(contributions.insert(), [contribution(one) for one, _ in batch])
            tx.connection.execute(deliveries.insert(), [one for _, sent in batch for one in sent])


@contextmanager
def console(url, size):
    names = ["operator", "quiet", *(f"partner-{number}" for number in range(PARTNERS))]
    with database(url) as address:
        service = Service(
            Settings(database=address, partner=tuple(Partner(name=name) for name in names))
        )
        fill(service.journal, size)
        if url:  # as the server does by itself, in time
            with service.journal.engine.connect().execution_options(
                isolation_level="AUTOCOMMIT"
            ) as connection:
                connection.exec_driver_sql("VACUUM ANALYZE messages, deliveries")
        with TestClient(make_app(service), "http://localhost") as client:
            client.get(
                credentials.sign_in_link(service.journal).removeprefix(service.settings.console_url)
            )
            yield client
        service.journal.close()


def main(url=None):
    times = defaultdict(list)
    with ExitStack() as stack:
        clients = {size: stack.enter_context(console(url, size)) for size in SIZES}
        for name, path in list(PAGES.items()) * ROUNDS:
            for size, client in clients.items():
                start = perf_counter()
                client.get(path).raise_for_status()
                times[name, size].append((perf_counter() - start) * 1000)
    print(
        f"{'PostgreSQL' if url else 'SQLite':20}{SIZES[0]:>10,}{SIZES[1]:>11,}"
        f"   ratio (medians of {ROUNDS})"
    )
    for name in PAGES:
        few, many = (median(times[name, size]) for size in SIZES)
        print(f"{name:20}{few:7.1f} ms{many:8.1f} ms{many / few:8.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
