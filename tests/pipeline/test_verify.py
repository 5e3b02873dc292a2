"""`verify` reads the output back, and refuses it if it means something else."""

import pytest

import gateway
from gateway.mappers.edi import delfor
from tests.builders.files import EXAMPLE_PLAN
from tests.support import content, convert


def test_verify_catches_a_writer_that_shifts_the_hours(monkeypatch):
    header_view = delfor.header_view
    monkeypatch.setattr(delfor, "header_view", lambda *given: header_view(*given) | {"offset": "2"})
    assert content(convert(EXAMPLE_PLAN, "ediel")).interval.start.hour == 22
    with pytest.raises(gateway.Refused, match="reads back differently"):
        convert(EXAMPLE_PLAN, "ediel", verify=True)
