"""Signing in and out in Chromium, behind a real nginx that ends TLS."""

import subprocess
from datetime import UTC, datetime
from pathlib import Path

import pytest
from playwright.sync_api import expect

from gateway.service.journal.tables import sign_ins
from tests.service.harness import TRADER_AND_OPERATOR, free_port, is_listening, wait_for
from tests.service.servers import executable
from tests.service.web import PASSWORD, hand_in, night_shift

pytestmark = pytest.mark.slow
NGINX = """daemon off; master_process off; pid nginx.pid; error_log nginx.log; events {}
http {
  access_log off;
  client_body_temp_path t; proxy_temp_path t;
  fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
  server {
    listen 127.0.0.1:%d ssl; ssl_certificate own.crt; ssl_certificate_key own.key;
    client_max_body_size 20m;
    location / {
      proxy_pass http://127.0.0.1:%d;
      proxy_set_header Host $http_host;
      proxy_set_header X-Forwarded-Proto $scheme;
      proxy_set_header X-Forwarded-For $remote_addr;
    }
  }
}"""


@pytest.fixture
def page(chromium, site):
    nginx, port = executable("nginx"), free_port()
    certificate = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout own.key -out own.crt"
    subprocess.run([executable("openssl"), *certificate.split()], check=True, capture_output=True)
    hand_in(site.configure(*TRADER_AND_OPERATOR, night_shift()), "trader", b"junk")
    site.serve()
    Path("nginx.conf").write_text(NGINX % (port, site.port))
    command = [nginx, "-p", Path.cwd(), "-c", "nginx.conf", "-e", "nginx.log"]
    site.processes.append(subprocess.Popen(command))
    wait_for(lambda: is_listening(port))
    with chromium.new_context(
        base_url=f"https://127.0.0.1:{port}", ignore_https_errors=True
    ) as own:
        yield own.new_page()


def sign_in(page):
    page.get_by_label("Operator").fill("night-shift")
    page.get_by_label("Password").fill(PASSWORD)
    with page.expect_navigation():
        page.get_by_role("button", name="Sign in").click()


def test_a_deep_link_keeps_its_query_and_an_ended_sign_in_does_nothing(site, page):
    link = "/messages?state=refused&id=a+b%26c"
    page.goto(link)
    sign_in(page)
    expect(page).to_have_url(link)
    assert {(each["secure"], each["httpOnly"]) for each in page.context.cookies()} == {(True, True)}

    page.goto("/messages/1")
    with site.service.journal.write() as tx:
        tx.run(sign_ins.update().values(ends=datetime(2000, 1, 1, tzinfo=UTC)))
    page.get_by_role("button", name="Dismiss").click()
    expect(page.get_by_role("alert")).to_contain_text("was not done")
    sign_in(page)
    expect(page).to_have_url("/messages/1")
    expect(page.get_by_role("alert")).to_contain_text("was not done")
    expect(page.locator(".history")).not_to_contain_text("Dismissed")
    page.get_by_role("button", name="Dismiss").click()
    expect(page.locator(".history")).to_contain_text("Dismissed by night-shift")


def test_signing_out_ends_the_browsers_earlier_sign_in_too(page):
    cookies = []
    for _ in range(2):
        page.goto("/sign-in")
        sign_in(page)
        cookies.append(page.context.cookies())
    page.get_by_role("button", name="Sign out").click()
    expect(page).to_have_url("/sign-in")
    for earlier in cookies:
        page.context.add_cookies(earlier)
        page.goto("/")
        expect(page).to_have_url("/sign-in")
