"""`validate` and `translate` agree, whichever of a company's ids the message or the rule has."""

import pytest

from gateway import KnownParty
from tests.builders.dutch import program
from tests.builders.ess import SALE, ess_period, ess_schedule, ess_series
from tests.builders.ids import EIC, OTHER, TRADER
from tests.builders.outputs import values_of
from tests.builders.times import day
from tests.support import codes, convert, faults, refusal

DIRECTORY = {"party": (KnownParty(TRADER, EIC),), "ids": "eic"}


@pytest.mark.parametrize("listed", [TRADER, EIC])
def test_an_allowed_sender_is_allowed_under_either_id(listed):
    options = DIRECTORY | {"allow": {"sender": (listed,)}}
    assert faults(program(1), **options) == set()
    assert values_of(convert(program(1), **options), "SenderIdentification") == [EIC]


def test_another_sender_is_refused_by_both():
    options = DIRECTORY | {"allow": {"sender": (OTHER,)}}
    assert faults(program(1), **options) == {"sender-not-allowed"}
    assert codes(refusal(program(1), **options)) == ["sender-not-allowed"]


def test_a_series_under_the_owners_other_id_counts_towards_its_balance():
    purchase = ess_series(ess_period(day(5)))
    sale = ess_series(ess_period(day(5)), id="S2", **SALE | {"OutParty": EIC})
    options = DIRECTORY | {"rules": ("balanced", "own-party")}
    assert faults(ess_schedule(purchase, sale), **options) == set()
    assert values_of(convert(ess_schedule(purchase, sale), "cim-5.2", **options), "quantity")
