"""A folder on an SFTP server, reached with a key, whose host key is pinned."""

import base64
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

import paramiko

from gateway.model.constraints import SettingsError
from gateway.service.channels.file_transfer import Stamp
from gateway.settings import Sftp, address

_SECONDS = 30


class _Client(paramiko.SFTPClient):
    """paramiko fails on a whole listing for one name that is not UTF-8."""

    def _request(self, *arguments: Any) -> Any:
        kind, reply = super()._request(*arguments)  # type: ignore[misc]
        reply.get_text = lambda: reply.get_string().decode(errors="surrogateescape")
        return kind, reply


class RemoteFolder:
    kind, remote, tick = "sftp", True, 1.1  # SFTP's times are whole seconds
    _client: Any

    def __init__(self, settings: Sftp, path: str) -> None:
        self._settings, self._path = settings, path.rstrip("/")

    @contextmanager
    def connected(self) -> Iterator[None]:
        host, port = address(self._settings.host, 22)
        pinned, key = self._keys()
        with paramiko.SSHClient() as ssh:
            ssh.get_host_keys().add(
                host if port == 22 else f"[{host}]:{port}", pinned.get_name(), pinned
            )
            try:
                ssh.connect(
                    host,
                    port,
                    self._settings.user,
                    pkey=key,
                    allow_agent=False,
                    look_for_keys=False,
                    timeout=_SECONDS,
                    banner_timeout=_SECONDS,
                    auth_timeout=_SECONDS,
                    channel_timeout=_SECONDS,
                )
            except paramiko.BadHostKeyException as error:
                raise ConnectionError(
                    f"{host} shows the host key {error.key.fingerprint}, not the pinned host_key"
                ) from None
            watch = threading.Timer(
                _SECONDS, ssh.close
            )  # paramiko would wait for ever for SFTP to start
            watch.daemon = True
            watch.start()
            try:
                self._client = _Client.from_transport(cast(paramiko.Transport, ssh.get_transport()))
            except (EOFError, paramiko.SSHException):
                raise ConnectionError(f"{host} lets us in, but starts no SFTP") from None
            finally:
                watch.cancel()
            self._client.get_channel().settimeout(_SECONDS)
            yield

    def _keys(self) -> tuple[paramiko.PKey, paramiko.PKey]:
        settings = self._settings
        try:
            kind, text = settings.host_key.split()[:2]
            pinned = paramiko.PKey.from_type_string(kind, base64.b64decode(text))
        except Exception:  # paramiko raises half a dozen kinds
            raise SettingsError(
                'sftp.host_key is not understood; expected "ssh-ed25519 AAAA..."'
            ) from None
        passphrase: Any = settings.passphrase and settings.passphrase.reveal().encode()
        try:
            return pinned, paramiko.PKey.from_path(settings.key, passphrase)
        except (TypeError, ValueError, paramiko.SSHException):
            raise SettingsError(
                f"sftp.key ({settings.key}) is no private key, or sftp.passphrase is wrong"
            ) from None

    @contextmanager
    def _at(self, name: str) -> Iterator[bytes]:
        """A file's path on the server, which paramiko leaves out of its errors."""
        try:
            yield self._bytes(name)
        except (FileNotFoundError, PermissionError) as error:
            error.filename = self._bytes(name).decode(errors="replace")
            raise

    def _bytes(self, name: str) -> bytes:
        return f"{self._path}/{name}".encode(errors="surrogateescape")

    def listing(self) -> dict[str, Stamp]:
        try:
            entries = self._client.listdir_attr(self._path or "/")
        except FileNotFoundError:
            raise NotADirectoryError(f"the server has no folder {self._path}") from None
        return {
            one.filename: _stamp(one)
            for one in entries
            if stat.S_ISREG(one.st_mode or 0) and "/" not in one.filename
        }

    def stamp(self, name: str) -> Stamp:
        with self._at(name) as path:
            return _stamp(self._client.lstat(path))

    def read(self, name: str) -> bytes:
        size = self.stamp(name).size
        with self._at(name) as path, self._client.open(path, "rb") as file:
            data: bytes = file.read(size)
        if len(data) != size:
            raise ConnectionError(f"only {len(data)} of the {size} bytes of {name!r} came")
        return data

    def is_closed(self, name: str) -> None:
        """SFTP has no way to ask."""

    def write(self, name: str, data: bytes) -> None:
        with self._at(name) as path, self._client.open(path, "wb") as file:
            file.write(data)
        if self.stamp(name).size != len(data):
            raise ConnectionError(f"the server did not store the whole of {name}")

    def rename(self, old: str, new: str) -> None:
        self.stamp(old)  # not every server says so if a rename fails because the file is gone
        with self._at(old) as path:
            with suppress(OSError):
                self._client.posix_rename(path, self._bytes(new))
                return
            self._client.rename(path, self._bytes(new))

    def remove(self, name: str) -> None:
        with self._at(name) as path:
            self._client.remove(path)

    def flush(self) -> None:
        """That is the server's business."""


def _stamp(attributes: paramiko.SFTPAttributes) -> Stamp:
    return Stamp(int(attributes.st_mtime or 0), attributes.st_size or 0)
