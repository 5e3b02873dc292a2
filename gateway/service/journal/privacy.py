"""Keeps an SQLite journal, which has every partner's positions, from other accounts."""

import logging
import os
import stat
from contextlib import suppress
from pathlib import Path

from gateway.model.constraints import SettingsError
from gateway.service.logs import log

PRIVATE = 0o600
_SIDE_FILES = ("-wal", "-shm", "-journal", "-lock", "-queue")


def create_private(path: Path) -> None:
    """Create an empty file that only its owner can open. Raise FileExistsError if there is one."""
    path.touch(PRIVATE, exist_ok=False)


def protect(journal: Path) -> None:
    """Create the journal's file if it is absent, and close it and its side files to everyone.

    SQLite gives its own side files the journal's mode. A file that is open to its group alone is
    left so, since no default does that.
    """
    journal = journal.resolve()
    with suppress(OSError):  # SQLite then says what is wrong
        create_private(journal)
    if os.name != "posix":
        return
    for path in (journal, *(Path(f"{journal}{suffix}") for suffix in _SIDE_FILES)):
        with suppress(FileNotFoundError, NotADirectoryError):
            if path.is_file() and path.stat().st_mode & stat.S_IRWXO:
                _close_to_others(path)


def _close_to_others(path: Path) -> None:
    try:
        path.chmod(PRIVATE)
    except PermissionError:
        raise SettingsError(
            f"every account can open {path}, and only its owner can change that; "
            "run this command as its owner"
        ) from None
    log(
        "Every account could open a file of the journal. It is now private",
        logging.WARNING,
        file=path,
    )
