"""`verify` reads the output back, and refuses it if it means something else."""

import pytest

import gateway
from gateway.formats.edifact import delfor
from tests.builders.ediel import plan
from tests.builders.edifact import TEST
from tests.builders.files import EXAMPLE_PLAN
from tests.builders.outputs import amounts
from tests.support import content, convert


def test_verify_catches_a_writer_that_shifts_the_hours(monkeypatch):
    header_view = delfor.header_view
    monkeypatch.setattr(delfor, "header_view", lambda *given: header_view(*given) | {"offset": "2"})
    assert content(convert(EXAMPLE_PLAN, "ediel")).interval.start.hour == 22
    with pytest.raises(gateway.Refused, match="reads back differently"):
        convert(EXAMPLE_PLAN, "ediel", verify=True)


@pytest.mark.parametrize("to", ["energinet-v1", "energinet-v2"])
def test_verify_accepts_that_a_test_flag_is_dropped_for_a_receiver_of_tests(to):
    output = convert(plan(7, tail=TEST), to, test=True, verify=True, extensions=False)
    assert amounts(output) == ["7"]
