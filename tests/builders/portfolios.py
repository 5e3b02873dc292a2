"""Schedules from the sources of a portfolio. The portfolio's party is TRADER."""

from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.ids import NL, TRADER
from tests.builders.times import JUNE

WIND, SOLAR = "8710005000012", "8710006000011"
_PLACEHOLDER = "9" * 13


def sent_as(party, data):
    """The trader's file with this party in the trader's place. `PARTY` becomes the trader."""
    data = data.replace(TRADER.encode(), party.encode())
    return data.replace(_PLACEHOLDER.encode(), TRADER.encode())


PARTY = _PLACEHOLDER  # the portfolio's party, as a counterparty in a file for `sent_as`


def flat(value, id="S1", span=JUNE, step="PT60M", count=24, unit="MAW", **fields):
    """An XML series with one value throughout, or with a list of values."""
    values = value if isinstance(value, list) else [value] * count
    return ess_series(ess_period(values, span, step), id=id, unit=unit, **fields)


def produced(value, party, id="PLANT", **fields):
    sides = {"InParty": party, "OutParty": None, "InArea": NL, "OutArea": None}
    return flat(value, id, **{"BusinessType": "A01", **sides, **fields})


def schedule_of(party, *series, name="M1", version=1, **header):
    named = {"MessageIdentification": name, "MessageVersion": version}
    return ess_schedule(*series, SenderIdentification=party, **named, **header)
