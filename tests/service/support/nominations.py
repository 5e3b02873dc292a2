"""Schedules in every format, and what they add up to by the rules of docs/ledger.md.

A schedule here is a set of trades in whole MW, over hours counted from the start of the June day.
Nothing here is the gateway's.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta

from tests.builders.dutch import dutch, dutch_points, trade_line
from tests.builders.ediel import ediel, ediel_points, group
from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.ids import BELGIAN_PARTY, NL, OTHER, THIRD, TRADER
from tests.builders.sheets import as_xlsx
from tests.builders.times import CREATED, HOUR, JUNE_DAY, hours
from tests.builders.traffic import with_reference

X, Y, Z = COUNTERPARTIES = OTHER, THIRD, BELGIAN_PARTY
WHOLE_DAY, TWO_DAYS, NEXT_DAY, AFTERNOON = (0, 24), (0, 48), (24, 48), (12, 24)


def document(name, trades, version=1, period=WHOLE_DAY, first_id=1, **header):
    """Its series are numbered from `first_id`, in the order of `trades`."""
    span, count = hours(*period), period[1] - period[0]
    series = (
        ess_series(
            ess_period([value] * count, span, "PT60M"),
            id=str(number),
            unit="MAW",
            OutParty=party,
            SendersTimeSeriesVersion=version,
        )
        for number, (party, value) in enumerate(trades.items(), first_id)
    )
    named = {"MessageIdentification": name, "MessageVersion": version}
    return ess_schedule(*series, span=span, **named, **header)


def dutch_program(name, trades, period=WHOLE_DAY, minute=0, kind="program"):
    span, created = hours(*period), CREATED + timedelta(minutes=minute)
    lines = [
        segment
        for party, value in trades.items()
        for segment in (*trade_line(party), *dutch_points([250 * value] * 96, span))
    ]
    return with_reference(dutch(kind, *lines, number=name, span=span, created=created))


def ediel_plan(name, trades, period=WHOLE_DAY, minute=0, replaces=None):
    span, count = hours(*period), period[1] - period[0]
    groups = [
        segment
        for party, value in trades.items()
        for segment in group(
            "MEA+AAZ++MAW",
            *ediel_points([value] * count, span),
            location=f"T{party}::91+{TRADER}::9:{NL}+{party}::9:{NL}",
        )
    ]
    header = {
        "bgm": f"BGM+241+{name}+{5 if replaces else 9}+AB",
        "references": [f"RFF+ACW:{replaces}"] if replaces else [],
        "created": CREATED + timedelta(minutes=minute),
    }
    return with_reference(ediel(*groups, span=span, **header))


def sheet_rows(trades, period=WHOLE_DAY):
    starts = (JUNE_DAY.start(0) + (hour + 2) * HOUR for hour in range(*period))
    rows = ([f"{start:%Y-%m-%d %H:%M}", *map(str, trades.values())] for start in starts)
    return [["Time", *trades], *rows]


def sheet(trades, period=WHOLE_DAY):
    return as_xlsx(sheet_rows(trades, period))


def spread(trades, period=WHOLE_DAY):
    """Return the MW by counterparty and quarter-hour, as a receiver counts them."""
    quarters = range(4 * period[0], 4 * period[1])
    return {(party, each): value for party, value in trades.items() if value for each in quarters}


@dataclass(eq=False)
class Nominated:
    """One message."""

    partner: str
    format: str  # xml, ediel, dutch, sheet or update
    source: object  # equal for its versions
    period: tuple
    trades: dict
    number: int = 0  # in the journal
    values: dict = field(default_factory=dict)  # those that still count, by counterparty and hour

    def __post_init__(self):
        self.values = {
            (party, hour): value for party, value in self.trades.items() for hour in self.hours
        }

    @property
    def hours(self):
        return range(*self.period)


class Nominations:
    """No day has begun, so a new version of whole days withdraws every day that it leaves out."""

    def __init__(self):
        self.messages, self.decisions = [], {}

    def _replaced_by_its_format(self, new, old):
        if new.format == "update":
            return set()
        is_whole_days = new.format in ("xml", "ediel") and not any(n % 24 for n in new.period)
        if old.source == new.source and is_whole_days:
            return set(old.values)
        within = {key for key in old.values if key[1] in new.hours}
        if old.source == new.source:
            return within
        if old.partner != new.partner:
            return set()
        if new.format == "dutch" or new.format == old.format == "sheet":
            return within
        return within & set(new.values) if new.format == old.format == "ediel" else set()

    def _overlap(self, new, old):
        if new.format == "update" or (old.format == "update" and old.partner == new.partner):
            return set()
        left = set(old.values) - self._replaced_by_its_format(new, old)
        if old.partner != new.partner and new.format in ("dutch", "sheet"):
            return {key for key in left if key[1] in new.hours}
        return left & set(new.values)

    def overlapped_by(self, new):
        """Return the messages for which an operator must decide."""
        undecided = (old for old in self.messages if (new.source, old.source) not in self.decisions)
        return [old for old in undecided if self._overlap(new, old)]

    def decide(self, new, word):
        for old in self.overlapped_by(new):
            self.decisions[new.source, old.source] = word
            if word == "adds":
                self.decisions[old.source, new.source] = word
            else:
                self.decisions.pop((old.source, new.source), None)

    def add(self, new):
        changed = set()
        for old in self.messages:
            replaced = self._replaced_by_its_format(new, old)
            if self.decisions.get((new.source, old.source)) == "replaces":
                replaced |= self._overlap(new, old)
            changed |= replaced if old.format != "update" else set()
            old.values = {key: value for key, value in old.values.items() if key not in replaced}
        standing = {key for old in self.messages if old.format != "update" for key in old.values}
        changed |= set(new.values) - standing
        for old in self.messages if new.format != "update" else ():
            if (old.format, old.partner) == ("update", new.partner):
                old.values = {key: value for key, value in old.values.items() if key not in changed}
        self.messages.append(new)

    def position(self, without=()):
        totals = Counter()
        for message in self.messages:
            for (party, hour), value in message.values.items() if message not in without else ():
                for quarter in range(4 * hour, 4 * hour + 4):
                    totals[party, quarter] += value
        return {key: value for key, value in totals.items() if value}
