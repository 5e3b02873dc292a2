"""The socket of the console and the HTTP interface."""

import errno
import socket

from gateway.model.constraints import SettingsError
from gateway.settings import Settings, address


def _bind(settings: Settings) -> socket.socket:
    host, port = address(settings.listen, 8080)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, port), family=family)


def listen(settings: Settings) -> socket.socket:
    try:
        listener = _bind(settings)
    except OSError as error:
        raise SettingsError(
            f"cannot listen on {settings.listen}: {error.strerror}; set another port under listen"
        ) from None
    # Otherwise each reply on a connection that is kept open waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def is_taken(settings: Settings) -> bool:
    """Return whether a program listens at the gateway's address, as a running gateway does."""
    try:
        _bind(settings).close()
    except OSError as error:
        return error.errno == errno.EADDRINUSE
    return False
