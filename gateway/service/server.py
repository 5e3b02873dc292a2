"""`gateway serve`: the workers and the web server, until a signal stops them."""

import gc
import logging
import signal
import socket
import threading

import uvicorn

from gateway.model.constraints import SettingsError
from gateway.service import logs
from gateway.service.app import Service
from gateway.service.web.app import make_app
from gateway.settings import Settings, address


def serve(settings: Settings) -> None:
    logs.start()
    host, port = address(settings.listen, 8080)
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise SettingsError(
            f"cannot listen on {settings.listen}: {error.strerror}; set another port under listen"
        ) from None
    listener.setsockopt(
        socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
    )  # else each reply on a kept connection waits 40 ms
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
    gc.freeze()  # what has been imported need not be searched for garbage again and again
    gc.set_threshold(20_000)
    service.scheduler.start()
    shown = f"[{host}]" if ":" in host else host
    logs.log(
        "Started",
        console=f"http://{shown}:{listener.getsockname()[1]}/",
        journal=service.journal.name,
    )
    try:
        web.run([listener])
    finally:
        service.scheduler.stop()
        logs.log("Stopped")


def _reload(service: Service) -> None:
    try:
        service.reload("SIGHUP")
    except SettingsError as error:
        logs.log("The settings were not loaded", logging.ERROR, reason=str(error))
