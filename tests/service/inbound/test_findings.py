"""Each finding code of the service has traffic that provokes it."""

import pytest

from tests.service.support.probes import listed
from tests.service.support.provocations import SERVICE_FINDINGS
from tests.support import printed_codes, run


@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, marks=[pytest.mark.slow] if code == "transport-status" else [])
        for code in SERVICE_FINDINGS
    ],
)
def test_traffic_provokes_the_finding(site, request, code):
    SERVICE_FINDINGS[code](site, request)
    (last,) = listed("--last", 1)
    assert code in printed_codes(run("messages", "show", last["number"]).stdout)
