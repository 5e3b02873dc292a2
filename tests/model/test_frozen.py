import pickle
from dataclasses import FrozenInstanceError, replace
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from gateway import Id, Period, Reason, Step

HOUR = Period(datetime(2026, 1, 20, tzinfo=UTC), Step(60), (Decimal(1),))


def test_equal_values_are_one_key_wherever_they_were_read():
    assert len({HOUR, replace(HOUR, place=print), replace(HOUR, values=(Decimal(2),))}) == 2


def test_values_of_two_classes_differ():
    assert Id("A01", "A10") != Reason("A01", "A10")
    assert Id("A01", "A10") != ("A01", "A10")


def test_a_value_prints_as_it_is_written():
    assert repr(Id("1", "A10")) == "Id(value='1', scheme='A10', agency=None, code_list=None)"


def test_a_value_cannot_change_and_can_go_to_a_worker():
    with pytest.raises(FrozenInstanceError):
        HOUR.values = ()
    assert pickle.loads(pickle.dumps(HOUR)) == HOUR
