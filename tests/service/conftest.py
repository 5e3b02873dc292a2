import shutil
from functools import partial

import pytest
from playwright.sync_api import sync_playwright

from gateway.service.channels import amqp
from tests.service.support.harness import Gateway
from tests.service.support.postgres import Postgres
from tests.service.support.rabbitmq import RabbitMq
from tests.service.support.servers import Dovecot, Sshd
from tests.service.support.tokens import TokenEndpoint
from tests.support import run


@pytest.fixture(scope="session")
def postgres():
    yield (server := Postgres())
    server.remove()


@pytest.fixture(scope="session")
def rabbitmq():
    with RabbitMq() as server:
        yield server


@pytest.fixture
def endpoint(rabbitmq, monkeypatch):
    monkeypatch.setattr(amqp, "_SILENCE", 0.4)
    return rabbitmq.new_endpoint()


@pytest.fixture(scope="session")
def token_server():
    with TokenEndpoint() as server:
        yield server


@pytest.fixture
def tokens(token_server):
    for earlier in (token_server.given, token_server.valid, token_server.requests):
        earlier.clear()
    token_server.seconds = 3600
    return token_server


@pytest.fixture(scope="session")
def dovecot(token_server):
    with Dovecot(token_server.port) as server:
        yield server


@pytest.fixture
def box(dovecot):
    return dovecot.new_user()


@pytest.fixture(scope="session")
def sshd():
    with Sshd() as server:
        yield server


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


@pytest.fixture(scope="module")
def chromium():
    if not (path := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


def serve_and_sign_in(site, serve, page):
    process = serve()
    if not site.settings.has_accounts:
        page.goto(run("console").stdout.strip())
    return process


@pytest.fixture
def page(chromium, site):
    """It fails on a foreign request or a page error. A test takes its own from `errors`."""
    home = f"http://127.0.0.1:{site.port}/"
    with chromium.new_context(base_url=home) as context:
        page, asked = context.new_page(), []
        page.errors = []
        site.serve = partial(serve_and_sign_in, site, site.serve, page)
        page.on("request", lambda request: asked.append(request.url))
        page.on(
            "console",
            lambda line: line.type in ("error", "warning") and page.errors.append(line.text),
        )
        page.on("pageerror", lambda error: page.errors.append(error.message))
        yield page
    assert (
        page.errors,
        [url for url in asked if not url.startswith((home, "file:", "data:"))],
    ) == ([], [])
