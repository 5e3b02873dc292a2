import pytest

from tests.service.harness import Gateway
from tests.service.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    yield (server := Postgres())
    server.remove()


@pytest.fixture
def site():
    """A gateway on SQLite, not yet configured."""
    yield (gateway := Gateway())
    gateway.close()


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def each_site(request, site):
    """The same, once on each database."""
    if request.param == "postgresql":
        site.database = request.getfixturevalue("postgres").new_database()
    return site
