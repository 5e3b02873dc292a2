"""`gateway serve`: runs the workers and the web server until a signal stops them."""

import errno
import logging
import signal
import socket
import sys
import threading
from contextlib import suppress

import uvicorn

from gateway.options.constraints import SettingsError
from gateway.service import credentials, logs
from gateway.service.app import Service
from gateway.service.journal.database import JournalError
from gateway.service.web.app import make_app
from gateway.settings import Settings, parse_address


def _bind(settings: Settings) -> socket.socket:
    host, port = parse_address(settings.address, 8080)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, port), family=family)


def listen(settings: Settings) -> socket.socket:
    """Open the socket of the console and the HTTP interface, or raise SettingsError."""
    try:
        listener = _bind(settings)
    except OSError as error:
        raise SettingsError(
            f"cannot listen on {settings.address}: {error.strerror}; set another port under listen"
        ) from None
    # Otherwise each reply on a connection that is kept open waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def is_address_in_use(settings: Settings) -> bool:
    """Return whether a program listens at the gateway's address, as a running gateway does."""
    try:
        _bind(settings).close()
    except OSError as error:
        return error.errno == errno.EADDRINUSE
    return False


def serve(settings: Settings) -> None:
    """Run the service until SIGINT or SIGTERM. SIGHUP reloads the settings."""
    logs.start()
    listener = listen(settings)
    service = Service(settings)
    config = uvicorn.Config(
        make_app(service),
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=3,
    )
    web = uvicorn.Server(config)
    # uvicorn handles these two while it runs, and raises them again afterwards.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: setattr(web, "should_exit", True))
    if hasattr(signal, "SIGHUP"):
        signal.signal(
            signal.SIGHUP,
            lambda *_: threading.Thread(target=_reload, args=(service,), daemon=True).start(),
        )
    service.scheduler.start()
    logs.log("Started", console=f"{settings.console_url}/", journal=service.journal.name)
    if sys.stdout.isatty():  # a file or a pipe may be a log, which others can read
        with suppress(JournalError):
            print(f"The console is at {credentials.sign_in_link(service.journal)}", flush=True)
    try:
        web.run([listener])
    finally:
        service.scheduler.stop()
        service.journal.checkpoint_and_close()
        logs.log("Stopped")


def _reload(service: Service) -> None:
    try:
        service.reload("SIGHUP")
    except SettingsError as error:
        logs.log("The settings were not loaded", logging.ERROR, reason=str(error))
