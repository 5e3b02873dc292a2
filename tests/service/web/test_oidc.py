"""Signing in through a real OpenID Connect provider."""

import re
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest

from gateway import SettingsError
from tests.builders.files import ROOT
from tests.service.support.harness import TRADER_AND_OPERATOR, free_port, is_listening, wait_for
from tests.service.support.web import hand_in, words
from tests.support import run

MODULE = ROOT / ".venv/oidc/node_modules/oidc-provider/lib/index.js"


def oidc(issuer, roles='operator_roles = ["desk"]\nviewer_roles = ["office"]'):
    keys = f'issuer = "{issuer}"', 'client_id = "gateway"', 'client_secret = { file = "secret" }'
    return "\n".join(["[oidc]", *keys, 'roles_claim = "access.roles"', roles])


@pytest.fixture
def browser(site):
    if not (shutil.which("node") and MODULE.exists()):
        pytest.skip("oidc-provider is not installed; .ci/run has the command")
    port, home = free_port(), f"http://127.0.0.1:{site.port}"
    script = ROOT / "tests/service/support/provider.mjs"
    command = ["node", script, MODULE, str(port), f"{home}/sign-in/oidc/callback"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as provider:
        try:
            Path("secret").write_text("the-secret")
            site.configure(*TRADER_AND_OPERATOR, oidc(f"http://127.0.0.1:{port}"))
            hand_in(site, "trader", b"junk")
            site.serve()
            wait_for(lambda: is_listening(port))
            with httpx.Client(base_url=home, follow_redirects=True, timeout=60) as client:
                yield client
        finally:
            provider.kill()


def sign_in(browser, name, path="/messages"):
    """Follows the link on the sign-in page, and fills in the provider's two forms."""
    link = re.search('href="(/sign-in/oidc[^"]*)"', browser.get(path).text)[1]
    page = browser.get(link)
    page = browser.post(page.url, data={"prompt": "login", "login": name, "password": "any"})
    return browser.post(page.url, data={"prompt": "consent"})


def dismissal(browser):
    return browser.post("/api/actions/dismiss", json={"message": 1}).status_code


@pytest.mark.slow
@pytest.mark.parametrize("name, status", [("desk", 200), ("office", 403)])
def test_a_claim_gives_the_role(browser, name, status):
    page = sign_in(browser, name)
    assert (page.url.path, f"Zoë of {name}" in words(page.text)) == ("/messages", True)
    assert dismissal(browser) == status
    assert f"Zoë of {name}  Signed in as" in run("audit").stdout


@pytest.mark.slow
def test_a_person_with_no_role_is_refused(browser):
    assert (sign_in(browser, "guest").status_code, dismissal(browser)) == (403, 401)


@pytest.mark.slow
def test_the_providers_reply_works_once_and_only_in_the_browser_that_asked(browser):
    callback = next(r.url for r in sign_in(browser, "desk").history if "callback" in r.url.path)
    with httpx.Client(base_url=browser.base_url) as other:
        other.get("/sign-in/oidc")
        assert (other.get(callback).status_code, dismissal(other)) == (401, 401)
    assert browser.get(callback).status_code == 401


@pytest.mark.slow
def test_a_wrong_client_secret_is_a_page_and_no_sign_in(browser):
    Path("secret").write_text("another")
    page = sign_in(browser, "desk")
    assert (page.status_code, dismissal(browser)) == (502, 401)
    assert "another" not in page.text + Path("serve.log").read_text()


@pytest.mark.slow
def test_a_change_of_the_roles_ends_the_sign_in(site, browser):
    sign_in(browser, "desk")
    settings = Path("gateway.toml")
    settings.write_text(settings.read_text().replace('["desk"]', '["nobody"]'))
    assert (browser.post("/api/actions/reload").status_code, dismissal(browser)) == (200, 401)


@pytest.mark.parametrize(
    "table, fault",
    [(oidc("http://login.example.org"), "https"), (oidc("https://x.example.org", ""), "nobody in")],
)
def test_a_provider_that_is_unsafe_or_useless_is_refused(site, table, fault):
    with pytest.raises(SettingsError, match=fault):
        site.configure(table)
