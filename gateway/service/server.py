"""`gateway serve`: the workers and the web server, until a signal stops them."""

import logging
import signal
import sys
import threading
from contextlib import suppress

import uvicorn

from gateway.model.constraints import SettingsError
from gateway.service import credentials, listening, logs
from gateway.service.app import Service
from gateway.service.journal.database import JournalError
from gateway.service.web.app import make_app
from gateway.settings import Settings


def serve(settings: Settings) -> None:
    logs.start()
    listener = listening.listen(settings)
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
        service.journal.close_for_good()
        logs.log("Stopped")


def _reload(service: Service) -> None:
    try:
        service.reload("SIGHUP")
    except SettingsError as error:
        logs.log("The settings were not loaded", logging.ERROR, reason=str(error))
