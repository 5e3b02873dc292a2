"""Moves a file into place without ever replacing another."""

import ctypes
import errno
import os
import sys
from pathlib import Path

_AT_FDCWD, _RENAME_NOREPLACE = -100, 1  # from renameat2(2)
_renameat2 = (
    getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None)
    if sys.platform == "linux"
    else None
)
_NOT_SUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP, errno.EPERM)


def move_to_new_name(old: Path, new: Path) -> None:
    """Rename a file. Raise FileExistsError if the new name is taken, however shortly before.

    Python has no call for that. A file system with neither an exclusive rename nor hard links
    cannot do it in one step, and there the name is checked first.
    """
    if sys.platform == "win32":
        old.rename(new)
        return
    for move in (_rename_exclusively, _link_and_remove):
        try:
            move(old, new)
            return
        except OSError as error:
            if error.errno not in _NOT_SUPPORTED:
                raise
    if os.path.lexists(new):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(new))
    old.rename(new)


def _rename_exclusively(old: Path, new: Path) -> None:
    if not _renameat2:
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))
    if _renameat2(_AT_FDCWD, bytes(old), _AT_FDCWD, bytes(new), _RENAME_NOREPLACE):
        raise OSError(code := ctypes.get_errno(), os.strerror(code), str(new))


def _link_and_remove(old: Path, new: Path) -> None:
    new.hardlink_to(old)
    old.unlink()
