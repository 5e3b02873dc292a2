import pytest

from tests.builders.sheets import SHEET_DAYS


@pytest.fixture(params=SHEET_DAYS)
def day(request):
    return SHEET_DAYS[request.param]
