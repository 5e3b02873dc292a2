"""Builds TLS contexts from the settings. A server's certificate is always checked.

Each error names the setting at fault.
"""

import ssl
from pathlib import Path

from gateway.settings import Login


def verifying_context(ca_file: Path | None, table: str) -> ssl.SSLContext:
    """Return a context that trusts the authorities in `ca_file`, or else those of the system."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise ValueError(f"{table}.ca_file ({ca_file}) is unusable: {error}") from None


def context_of(login: Login, table: str) -> ssl.SSLContext:
    """Return the context for a login, with our client certificate if one is set."""
    context = verifying_context(login.ca_file, table)
    if login.certificate:
        passphrase = login.passphrase.reveal() if login.passphrase else ""
        try:
            context.load_cert_chain(login.certificate, login.key, password=passphrase)
        except OSError as error:
            raise ValueError(
                f"{table}.certificate ({login.certificate}) and {table}.key must be a pair in PEM, "
                f"and {table}.passphrase the key's: {error}"
            ) from None
    return context
