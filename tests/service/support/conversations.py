"""The two ends of a conversation through the gateway, and what each knows of it.

Every quantity that the sender makes up is a serial number, so the receiver can tell which message
and day a document came from without asking the gateway.
"""

import re
from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from tests.builders.acknowledgements import aperak
from tests.builders.dutch import dutch, dutch_points, trade_line
from tests.builders.edifact import edit
from tests.builders.ess import FROM_OPERATOR, ess_period, ess_schedule, ess_series
from tests.builders.ids import OTHER
from tests.builders.outputs import gist, values_of, xml_lines
from tests.builders.times import CREATED, day, june
from tests.builders.traffic import acknowledgement_of, new_program, with_reference
from tests.service.support.harness import REPLACES, operator, trader

DAYS = (15, 16, 17)
ZEROS = 0  # the serial number of a day that is cancelled


@dataclass(eq=False)
class Sent:
    """One content of the sender's."""

    name: str
    version: int
    is_update: bool
    serials: dict[int, int]  # by day
    data: bytes = b""
    heard: list[bool] = field(default_factory=list)  # whether it was accepted, each time


class Part(NamedTuple):
    """One document that the receiver got."""

    name: tuple[str, int]
    day: int
    serial: int
    quantity: Decimal


def _day_of(start):
    return (start + timedelta(hours=2)).day


class FromXml:
    """Documents of several days, with versions. They go on as one DELFOR a day."""

    most_days, has_versions = 3, True

    @staticmethod
    def partners(other_settings):
        rounding = f'rounding = "{"half-up" if other_settings else "down"}"'
        return trader(REPLACES, format="energinet-v2"), operator(rounding, format="edine")

    @staticmethod
    def quantity(serial):
        return Decimal(f"{serial}0.5")

    @staticmethod
    def written(sent, number):
        span = june(min(sent.serials), max(sent.serials))
        values = [value for serial in sent.serials.values() for value in day(f"{serial}0.5")]
        return ess_schedule(
            ess_series(ess_period(values, span), SendersTimeSeriesVersion=sent.version),
            span=span,
            MessageIdentification=sent.name,
            MessageVersion=sent.version,
            ProcessType="A02" if sent.is_update else "A17",
        )

    @staticmethod
    def part_in(data):
        first = rb"BGM\+[^+]*\+([^+]*).*?QTY\+\w+:(\d+).*?DTM\+163:202606(\d\d)"
        name, quantity, date = re.search(first, data, re.DOTALL).groups()
        return Part((name.decode(), 1), int(date), int(quantity) // 10, Decimal(int(quantity)))

    @staticmethod
    def acknowledgement(name, accepts, made):
        errors = () if accepts else ("ERC+42::260", "FTX+AAO+++No")
        data = aperak(29 if accepts else 27, *errors, acknowledges=name[0])
        return with_reference(edit(data, "202606141200", f"{made:%Y%m%d%H%M}"))

    @staticmethod
    def confirmation(name, part, shortfall, made):
        span = june(part.day)
        line = *trade_line(OTHER), *dutch_points(day(part.quantity - shortfall), span)
        return with_reference(dutch("fiat", *line, number=name, span=span, created=made))

    @staticmethod
    def verdict_in(data):
        if found := re.match(r"ACK (\S+)/(\d+) (A0\d)", gist(data)):
            return found[1], int(found[2]), found[3] == "A01"
        return None


class FromDelfor:
    """A DELFOR a day, each under a number of its own. They go on as versions of one document."""

    most_days, has_versions = 1, False

    @staticmethod
    def partners(other_settings):
        return trader(), operator(f'unit = "{"KWT" if other_settings else "KWH"}"')

    @staticmethod
    def quantity(serial):
        return serial * 10

    @staticmethod
    def written(sent, number):
        ((date, serial),) = sent.serials.items()
        kind = "update" if sent.is_update else "program"
        made = f"{CREATED + timedelta(minutes=number):%H%M}"
        return new_program(sent.name, serial * 10, kind=kind, span=june(date), made=made)

    @staticmethod
    def part_in(data):
        start, _, quantity = xml_lines(data)[0][0]
        name, version = values_of(data, "MessageIdentification", "MessageVersion")
        quantity /= 4 if b'"KWT"' in data else 1
        return Part((name, int(version)), _day_of(start), int(quantity) // 10, quantity)

    @staticmethod
    def acknowledgement(name, accepts, made):
        data = acknowledgement_of(*name, "A01" if accepts else "A02")
        return data.replace(b"2026-01-10T12:00:00Z", f"{made:%Y-%m-%dT%H:%M:%SZ}".encode())

    @staticmethod
    def confirmation(name, part, shortfall, made):
        span = june(part.day)
        series = ess_series(ess_period(day(part.quantity - shortfall), span))
        return ess_schedule(
            series, span=span, MessageIdentification=name, MessageType="A08", **FROM_OPERATOR
        )

    @staticmethod
    def verdict_in(data):
        found = re.match(r"APERAK (\S+) (\d+)", gist(data))
        return found and (found[1], 1, found[2] == "29")


class Receiver:
    def __init__(self):
        self.contents = {}  # by name: the bytes of the first that had it
        self.parts = []  # in the order of arrival, and again for each resend
        self._verdicts = {}  # by name: when the one that counts was made, and whether it accepts

    def verdict_on(self, part):
        return self._verdicts.get(part.name, (None, None))[1]

    def say(self, part, accepts, made):
        if part.name not in self._verdicts or made >= self._verdicts[part.name][0]:
            self._verdicts[part.name] = made, accepts

    def has_accepted(self, date, serial):
        own = (part for part in self.parts if (part.day, part.serial) == (date, serial))
        return any(map(self.verdict_on, own))

    def standing(self, date, is_program):
        """The programs for that day that it has not rejected. It holds the last."""
        return [
            part
            for part in self.parts
            if part.day == date and is_program(part) and self.verdict_on(part) is not False
        ]
