"""A folder on an SFTP server, reached with a key, whose host key is pinned."""

import base64
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import paramiko

from gateway.model.options import SettingsError
from gateway.service.channels.drop import Stamp
from gateway.settings import Sftp, address

_SECONDS = 30


class RemoteFolder:
    kind, remote, tick = "sftp", True, 1.1  # SFTP's times are whole seconds
    _client: paramiko.SFTPClient

    def __init__(self, settings: Sftp, path: str) -> None:
        self._settings, self._path = settings, path.rstrip("/")

    @contextmanager
    def connected(self) -> Iterator[None]:
        host, port = address(self._settings.host, 22)
        pinned, key = self._keys()
        with paramiko.SSHClient() as ssh:
            ssh.get_host_keys().add(host if port == 22 else f"[{host}]:{port}", pinned.get_name(), pinned)
            try:
                ssh.connect(
                    host, port, self._settings.user, pkey=key, allow_agent=False, look_for_keys=False,
                    timeout=_SECONDS, banner_timeout=_SECONDS, auth_timeout=_SECONDS, channel_timeout=_SECONDS,
                )  # fmt: skip
            except paramiko.BadHostKeyException as error:
                raise ConnectionError(
                    f"{host} shows the host key {error.key.fingerprint}, not the pinned host_key"
                ) from None
            self._client = ssh.open_sftp()
            if channel := self._client.get_channel():
                channel.settimeout(_SECONDS)
            yield

    def _keys(self) -> tuple[paramiko.PKey, paramiko.PKey]:
        settings = self._settings
        try:
            kind, text = settings.host_key.split()[:2]
            pinned = paramiko.PKey.from_type_string(kind, base64.b64decode(text))
        except Exception:  # paramiko raises half a dozen kinds
            raise SettingsError('sftp.host_key is not understood; expected "ssh-ed25519 AAAA..."') from None
        passphrase: Any = settings.passphrase and settings.passphrase.reveal().encode()
        return pinned, paramiko.PKey.from_path(settings.key, passphrase)

    def listing(self) -> dict[str, Stamp]:
        try:
            entries = self._client.listdir_attr(self._path)
        except FileNotFoundError:
            raise NotADirectoryError(f"the server has no folder {self._path}") from None
        return {
            one.filename: _stamp(one) for one in entries if stat.S_ISREG(one.st_mode or 0) and "/" not in one.filename
        }

    def stamp(self, name: str) -> Stamp:
        return _stamp(self._client.lstat(f"{self._path}/{name}"))

    def read(self, name: str) -> bytes:
        size = self.stamp(name).size
        with self._client.open(f"{self._path}/{name}", "rb") as file:
            file.prefetch(size)
            data = file.read(size)
        if len(data) != size:
            raise ConnectionError(f"only {len(data)} of the {size} bytes of {name} came")
        return data

    def write(self, name: str, data: bytes) -> None:
        with self._client.open(f"{self._path}/{name}", "wb") as file:
            file.write(data)
        if self.stamp(name).size != len(data):
            raise ConnectionError(f"the server did not store the whole of {name}")

    def rename(self, old: str, new: str) -> None:
        self.stamp(old)  # not every server says so if a rename fails because the file is gone
        with suppress(OSError):
            self._client.posix_rename(f"{self._path}/{old}", f"{self._path}/{new}")
            return
        self._client.rename(f"{self._path}/{old}", f"{self._path}/{new}")

    def remove(self, name: str) -> None:
        self._client.remove(f"{self._path}/{name}")


def _stamp(attributes: paramiko.SFTPAttributes) -> Stamp:
    return Stamp(int(attributes.st_mtime or 0), attributes.st_size or 0)
