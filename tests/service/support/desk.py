"""A trader's desk, a gateway and a system operator that follows its format's rules."""

import json
import os
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from pathlib import Path

from lxml import html

from tests.builders.sheets import SHEET_TOML
from tests.builders.times import ends
from tests.service.support.harness import operator, trader, wait_for
from tests.service.support.probes import alarms_on, hurry
from tests.service.support.receivers import SystemOperator, quarters
from tests.service.support.web import client
from tests.support import run

DAYS = ("2026-06-15", "2026-06-16")


class Desk:
    def __init__(self, site):
        self.site, self.receiver = site, SystemOperator()
        site.now = site.now or datetime(2026, 6, 1, tzinfo=UTC)

    def to(self, receivers_format, *more, own="", top="", settle=0.000001):
        """Configure the gateway. `own` is for the trader's table, and `top` for everyone."""
        sheets = f"settle_seconds = {settle}\n{top}\n[sheet]\n{SHEET_TOML}"
        partners = trader(own, format="energinet-v2"), operator(format=receivers_format)
        self.site.configure(sheets, *partners, *more)
        return self

    def send(self, *files, sender="trader"):
        """Return the names of the files that the receiver gets for them."""
        for data in files:
            self.site.now += timedelta(minutes=1)
            self.site.send(sender, data)
        hurry(self.site)  # a command has its own clock
        received = map(self.receiver.receive, self.site.take("operator"))
        return [f"{file.name}/{file.version}" for file in received]

    def accept(self):
        self.send()
        self.send(*map(self.receiver.answer, self.receiver.unanswered()), sender="operator")

    def check(self, expected):
        """Once all is accepted, the receiver and `position` have these values, with no alarm."""
        self.accept()
        assert self.receiver.position() == expected
        assert self.position("nominated") == expected
        assert self.position("accepted") == expected
        assert alarms_on(self.site) == []

    def position(self, layer, *flags):
        totals = Counter()
        for day in DAYS:
            for row in json.loads(run("position", "--day", day, "--json", *flags).stdout)["rows"]:
                for quarter in quarters(*ends(f"{row['start']}/{row['end']}")):
                    totals[row["counterparty"], quarter] += Fraction(row[layer] or 0)
        return {key: value for key, value in totals.items() if value}

    def page(self, address):
        return html.fromstring(client(self.site).get(address).raise_for_status().text)

    def table(self, number, label):
        rows = self.page(f"/messages/{number}").xpath(f"//*[@aria-label='{label}']//tbody/tr")
        return [[cell.text_content() for cell in row] for row in rows]

    def let_settle(self, monkeypatch):
        later = time.monotonic() + 1000
        monkeypatch.setattr("gateway.service.channels.files.time.monotonic", lambda: later)

    def arrive_slowly(self, *files):
        """Put files in the inbox one after another, each with its time of modification."""
        last = 0
        for name, data, modified in files:
            (path := Path("trader/in", name)).write_bytes(data)
            wait_for(lambda: os.utime(path, (modified,) * 2) or path.stat().st_ctime_ns > last)  # noqa: B023
            last = path.stat().st_ctime_ns
