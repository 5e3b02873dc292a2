"""The check characters of GLNs and EICs."""

import string

import pytest
from stdnum import ean
from stdnum.eu import eic

import gateway
from tests.builders.files import EXAMPLE_PLAN
from tests.support import codes


@pytest.mark.parametrize(
    ("stem", "judge", "endings"),
    [
        ("871000200001", ean, string.digits),
        ("10YDK-1--------", eic, string.digits + string.ascii_uppercase + "-"),
    ],
)
def test_check_characters_get_python_stdnums_verdict(stem, judge, endings):
    known = next(
        name for name in (b"8710002000015", b"10YDK-1--------W") if name.startswith(stem.encode())
    )
    warned = [
        codes(gateway.validate(EXAMPLE_PLAN.replace(known, (stem + last).encode())))
        for last in endings
    ]
    assert warned == [
        [] if judge.is_valid(stem + last) else ["check-character"] for last in endings
    ]
