"""A real nginx that ends TLS for a port on loopback."""

import tempfile
from pathlib import Path

from tests.service.support.authority import issued, root
from tests.service.support.harness import free_port
from tests.service.support.servers import Daemon, executable

_SETTINGS = """daemon off; master_process off; pid nginx.pid; error_log log; events {}
http {
  access_log off;
  client_body_temp_path t; proxy_temp_path t;
  fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
  server {
    listen 127.0.0.1:%(port)d ssl;
    ssl_certificate %(certificate)s; ssl_certificate_key %(key)s;
    ssl_client_certificate %(root)s; ssl_verify_depth 2;
    client_max_body_size 20m;
    %(more)s
    location / {
      proxy_pass http://127.0.0.1:%(behind)d;
      proxy_set_header Host $http_host;
      proxy_set_header X-Forwarded-Proto $scheme;
      proxy_set_header X-Forwarded-For $remote_addr;
      proxy_set_header X-Client $ssl_client_s_dn;
    }
  }
}"""


class Nginx(Daemon):
    """`more` is directives for its server. `users` are the passwords of an auth_basic there."""

    def __init__(self, behind, more="", **users):
        self._program, self.port = executable("nginx"), free_port()
        self.folder = Path(tempfile.mkdtemp())
        values = {"port": self.port, "behind": behind, "root": root(), "more": more}
        (self.folder / "config").write_text(_SETTINGS % (values | issued("localhost")))
        lines = (f"{user}:{{PLAIN}}{password}\n" for user, password in users.items())
        (self.folder / "users").write_text("".join(lines))

    def start(self):
        self._start(self._program, "-p", self.folder, "-c", "config", "-e", "log")
