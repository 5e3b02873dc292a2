"""`gateway init --demo`: a day of invented traffic, sent through the real service."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway import pipeline
from gateway.markets.nl.intraday.drafting import header, with_columns
from gateway.markets.nl.intraday.position import LineKey
from gateway.markets.nl.market import AMSTERDAM
from gateway.model.acknowledgements import FaultySeries
from gateway.model.codes import Kind
from gateway.model.messages import Content
from gateway.model.parties import Id, Party
from gateway.model.schedule import Reason, Schedule, Series
from gateway.model.times import QUARTER, local, whole_day
from gateway.options import Options
from gateway.rules.acknowledgements import addressed_to
from gateway.service.app import Service
from gateway.service.channels.base import Incoming
from gateway.service.inbound import receive
from gateway.service.journal.notices import Notice
from gateway.service.monitoring import alarms, notifications
from gateway.settings import Settings

_GERMAN_IMPORT = LineKey(Id.of("4030001000019"), Id.of("871234500000000112"), "DE-4471")
_EXCHANGE = LineKey(Id.of("8710008000019"))


class _DemoDay:
    """A service with a simulated clock, and the means to send it the demo's messages."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.service = settings, Service(settings)
        # 383 minutes is the sum of the waits, so the demo ends at the present time.
        self.now = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(minutes=383)
        self.service.journal.clock = lambda: self.now
        self.today = local(datetime.now(UTC), AMSTERDAM).date()

    def id_of(self, name: str) -> Id:
        return Id.of(self.settings.partner_named(name).id or "")

    def program(self, partner: str, name: str, ahead: int, evening: int = 0) -> Schedule:
        """Return a partner's E-program for `ahead` days from today.

        From 17:00 to 19:00, `evening` is added to the wind, and is what the battery sells.
        """
        day = whole_day(self.today + timedelta(ahead), AMSTERDAM)
        hours = [quarter / 4 for quarter in range(QUARTER.count(day) or 0)]
        wind = [
            round(9000 + 5000 * math.sin(hour / 3.5 + ahead), -1) + evening * (17 <= hour < 19)
            for hour in hours
        ]
        load = [
            round(13000 - 4500 * math.cos(hour / 2) - 5000 * math.cos(hour / 3.82), -1)
            for hour in hours
        ]
        trader, farm, supplier = (
            LineKey(self.id_of(party)) for party in ("trader", "wind-farm", "supplier")
        )
        books: dict[str, dict[LineKey, Sequence[float]]] = {
            "trader": {
                farm: wind,
                supplier: [-value for value in load],
                _GERMAN_IMPORT: [5000 * (7 <= hour < 21) for hour in hours],
            },
            "wind-farm": {trader: [-value for value in wind]},
            "supplier": {trader: load},
            "battery": {
                _EXCHANGE: [500 if hour < 6 else -evening * (17 <= hour < 19) for hour in hours]
            },
            "factory": {_EXCHANGE: [3000 + 2000 * (6 <= hour < 22) for hour in hours]},
        }
        like = Schedule(receiver=Party(self.id_of("operator")), interval=day)
        empty = header(
            Kind.PROGRAM, name, self.now, owner=self.id_of(partner), like=like, options=Options()
        )
        return with_columns(
            empty,
            {key: tuple(Decimal(int(v)) for v in values) for key, values in books[partner].items()},
            (),
            self.settings.options,
        )

    def send(
        self,
        name: str,
        content: Content,
        fault: tuple[bytes, bytes] = (b"", b""),
        minutes: int = 25,
    ) -> None:
        """Send content from a partner, process it, and advance the clock by `minutes`.

        `fault` is a pair of old and new bytes, with which the file is damaged.
        """
        partner = self.settings.partner_named(name)
        options = replace(partner.options, line_end="lf")
        (document,) = pipeline.write(
            replace(content, created=self.now), partner.format or "", options
        ).documents
        data = document.data.replace(*fault, 1)
        incoming = Incoming(content.id + document.suffix, data, content.id)
        receive.store(self.service.journal, name, "folder", [incoming])
        self.service.scheduler.run_until_idle()
        self.now += timedelta(minutes=minutes)

    def answer(self, schedule: Schedule, reason: Reason | None = None) -> None:
        """Send the system operator's acceptance of a schedule or, with a reason, its rejection."""
        answer = replace(
            addressed_to(schedule, f"ACK-{self.now:%H%M}", self.now),
            verdict="rejected" if reason else "accepted",
        )
        faults = (FaultySeries(schedule.series[0].id, 1, (reason,)),) if reason else ()
        self.send("operator", replace(answer, faulty_series=faults), minutes=40)


def fill(settings: Settings) -> str:
    """Fill the journal with demo traffic, and return the notification of the most urgent alarm.

    The partners' real folders are not used.
    """
    with TemporaryDirectory() as scratch:
        partners = tuple(
            replace(partner, inbox=None, outbox=Path(scratch)) for partner in settings.partner
        )
        _send_traffic(day := _DemoDay(replace(settings, partner=partners)))
        with day.service.journal.read() as tx:
            most_urgent = notifications.announcement_of(next(alarms.current_alarms(tx, 1)))
        day.service.journal.close()
    return notifications.text_of(
        [Notice("", most_urgent, False, day.now, day.now)], settings
    ).body()


def _curtailed(program: Schedule) -> tuple[Series, ...]:
    """Return a program's series with the import halved for one hour of the evening."""
    *others, imported = program.series
    (period,) = imported.periods
    values = tuple(value / 2 if 72 <= n < 76 else value for n, value in enumerate(period.values))
    return (*others, replace(imported, periods=(replace(period, values=values),)))


def _send_traffic(day: _DemoDay) -> None:
    for partner, letter in (("trader", "E"), ("wind-farm", "WIND-"), ("supplier", "SUP-")):
        day.send(
            partner, schedule := day.program(partner, f"{letter}{day.today:%y%m%d}01", 0), minutes=2
        )
        day.answer(schedule)
    stem = f"{day.today + timedelta(1):%y%m%d}"
    day.send("trader", first := day.program("trader", f"E{stem}01", 1), minutes=3)
    day.answer(first)
    day.send("trader", second := day.program("trader", f"E{stem}02", 1, evening=2500), minutes=2)
    day.answer(second := replace(second, id=first.id, version=2))
    fiat = header(
        Kind.FINAL_CONFIRMATION,
        f"V{stem}01",
        day.now,
        owner=first.owner,
        like=first,
        options=Options(),
    )
    day.send(
        "operator",
        fiat := replace(fiat, series=_curtailed(second), confirms=first.id, confirms_version=2),
        minutes=1,
    )
    day.send("trader", replace(addressed_to(fiat, "A1", day.now), verdict="accepted"))
    day.send("supplier", rejected := day.program("supplier", f"SUP-{stem}01", 1), minutes=4)
    day.answer(rejected, Reason("A29", "The counterpart's values differ from 17:00"))
    day.send("wind-farm", day.program("wind-farm", f"WIND-{stem}01", 1), minutes=45)
    day.send("battery", day.program("battery", f"BAT-{stem}01", 1, evening=1500), minutes=5)
    day.send("factory", day.program("factory", f"FAC-{stem}01", 1), minutes=41)
    day.send("battery", day.program("battery", f"BAT-{stem}02", 1, evening=1_500_000), minutes=5)
    edited = b":5000:KWH", b":500:KWH"  # as if someone had edited the file and forgotten CNT
    day.send(
        "trader",
        day.program("trader", f"E{day.today + timedelta(2):%y%m%d}01", 2),
        edited,
        minutes=6,
    )
