"""A look at what became of the messages that a gateway was sent."""

import json

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import select

from gateway.service.channels.folder import Folder
from gateway.service.journal.tables import arrivals, deliveries, messages, metadata
from gateway.service.monitoring import alarms
from tests.builders.outputs import gist
from tests.support import run


@pytest.fixture(autouse=True)
def whole_files(monkeypatch):
    """No writer is at work while these tests scan an inbox, so the scan need not wait for one."""
    monkeypatch.setattr(Folder, "tick", 0)


def got(site, name):
    return list(map(gist, site.take(name)))


def heard(site, name="trader"):
    """Each acknowledgement in its outbox: the id that it names, and whether it accepts."""
    verdicts = (line.split() for line in got(site, name) if line.startswith(("ACK", "APERAK")))
    return [f"{words[1]} {'yes' if words[2] in ('A01', '29') else 'no'}" for words in verdicts]


def alarms_on(site):
    return [row.id for row in rows(site) if row.attention]


def alarm_kinds(site):
    with site.service.journal.read() as tx:
        return [alarm.kind for alarm in alarms.by_urgency(tx)]


def rows(site, table=messages):
    with site.service.journal.read() as tx:
        return tx.connection.execute(select(table).order_by(table.c.id)).all()


def states(site):
    return [row.state for row in rows(site)]


def listed(*filters):
    return json.loads(run("messages", "list", "--json", *filters).stdout)


def hurry(site):
    """As if every pause before a retry, and every lease, were over."""
    with site.service.journal.write() as tx:
        for table in (arrivals, deliveries):
            tx.run(table.update().values(due=tx.now))
    site.step()


def everything(site):
    with site.service.journal.read() as tx:
        return {
            name: set(tx.connection.execute(select(table)))
            for name, table in metadata.tables.items()
        }


def samples(reply):
    families = text_string_to_metric_families(reply.raise_for_status().text)
    return {
        (one.name, *one.labels.values()): one.value for family in families for one in family.samples
    }
