"""An OAuth 2.0 token endpoint of our own, which also tells a mail server whose a token is."""

import base64
import json
import secrets
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qsl, unquote_plus

from tests.service.support.servers import PASSWORD, Threaded

SCOPE = "https://mail.test/.default"


class TokenEndpoint(Threaded):
    """`valid` has the tokens that it has given, unless a test revokes them."""

    def __init__(self):
        super().__init__(_Request)
        self.given, self.valid, self.requests, self.seconds = [], set(), [], 3600
        self.user = None  # whose mailbox its tokens open

    def table(self, **changes):
        """For the key `oauth`. Each has a client of its own, and so no earlier test's token."""
        return {
            "token_url": f"http://127.0.0.1:{self.port}/token",
            "client_id": f"gateway {secrets.token_hex(4)}",
            "client_secret": "secret",
            "scope": SCOPE,
        } | changes


class _Request(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        secret = form.get("client_secret")
        if basic := self.headers["Authorization"]:
            secret = unquote_plus(base64.b64decode(basic.split()[1]).decode().split(":")[1])
        self.server.requests.append(form)
        if self.path != "/token":
            self._reply(200, "a page")
        elif (secret, form["grant_type"]) != (PASSWORD, "client_credentials"):
            self._reply(401, {"error": "invalid_client", "error_description": f"Not {secret}"})
        elif form.get("scope") != SCOPE:
            self._reply(400, {"error": "invalid_scope"})
        else:
            self.server.given.append(token := secrets.token_urlsafe(900))  # as long as a JWT
            self.server.valid.add(token)
            self._reply(200, {"access_token": token, "expires_in": str(self.server.seconds)})

    def do_GET(self):
        if self.path.partition("=")[2] in self.server.valid:
            self._reply(200, {"email": self.server.user})
        else:
            self._reply(401, {"error": "invalid_token"})

    def _reply(self, status, value):
        self.send_response_only(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body := json.dumps(value).encode())))
        self.end_headers()
        self.wfile.write(body)
