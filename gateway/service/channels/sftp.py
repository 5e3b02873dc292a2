"""A folder on an SFTP server, whose host key is pinned."""

import re
import stat
import threading
from base64 import b64decode
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from typing import Any, cast

import paramiko
from paramiko.sftp import CMD_CLOSE, CMD_EXTENDED, CMD_VERSION
from paramiko.ssh_exception import IncompatiblePeer

from gateway.options.constraints import SettingsError
from gateway.service.channels.base import NotDelivered, Outbox, Parcel
from gateway.service.channels.files import UNKNOWN_SIZE, FileStamp, name_is_taken
from gateway.service.logs import trouble
from gateway.settings import Sftp, address

_SECONDS = 30
_SETTINGS = {"publickey": "sftp.key", "password": "sftp.password"}
_PUBLIC_KEY = re.compile(r"(\S+)[ \t]+(AAAA\S+)")


class NotCreated(OSError):
    """The server has refused to open a file for writing, so nothing of it is there."""


class _Client(paramiko.SFTPClient):
    """paramiko fails on a listing for one name that is not UTF-8, and hides a close that fails."""

    close_error: Exception | None = None
    _extensions = b""  # as the server lists them in its greeting

    def _request(self, command: int, *arguments: Any) -> Any:
        try:
            kind, reply = super()._request(command, *arguments)  # type: ignore[misc]
        except Exception as error:
            if command == CMD_CLOSE:
                self.close_error = error
            raise
        reply.get_text = lambda: reply.get_string().decode(errors="surrogateescape")
        return kind, reply

    def sync(self, file: paramiko.SFTPFile) -> None:
        """Have the server flush a file to its disk, if it has OpenSSH's extension for that."""
        if b"fsync@openssh.com" in self._extensions:
            self._request(CMD_EXTENDED, "fsync@openssh.com", file.handle)

    def _read_packet(self) -> Any:
        kind, data = super()._read_packet()  # type: ignore[misc]
        if kind == CMD_VERSION:
            self._extensions = data
        return kind, data


class _Login:
    """A strategy for paramiko that offers key and password in the order that the server wants."""

    def __init__(self, settings: Sftp, key: paramiko.PKey | None) -> None:
        self._user, self._key = settings.user, key
        self._password = settings.password.reveal() if settings.password else None

    def authenticate(self, transport: paramiko.Transport) -> None:
        ways: dict[str, Callable[[], Any]] = {}
        if self._key:
            ways["publickey"] = partial(transport.auth_publickey, self._user, self._key)
        if self._password is not None:
            ways["password"] = partial(transport.auth_password, self._user, self._password)
        untried, wanted, failure = list(ways), list(ways), ""
        while untried:
            name = untried.pop(0)
            try:
                wanted = ways[name]()
            except paramiko.BadAuthenticationType as error:  # it may be wanted after the other
                wanted = error.allowed_types
                continue
            except paramiko.AuthenticationException as error:
                failure = f"{str(error).rstrip('.')}; see sftp.user and {_SETTINGS[name]}"
                continue
            if transport.is_authenticated():
                return
            del ways[name]
            untried, failure = list(ways), ""
        asked = f"the server wants {' or '.join(wanted)}; see sftp.key and sftp.password"
        raise ConnectionError(failure or asked)


class RemoteFolder:
    kind, remote, tick = "sftp", True, 1.1  # SFTP's times are whole seconds
    _client: Any

    def __init__(self, settings: Sftp, path: str) -> None:
        self._settings, self._path = settings, path.rstrip("/")
        self.place = f"{settings.user}@{settings.host}:{self._path}"

    @contextmanager
    def connected(self) -> Iterator[None]:
        host, port = address(self._settings.host, 22)
        pinned, login = self._pinned_keys(), _Login(self._settings, self._own_key())
        with paramiko.SSHClient() as ssh:
            for key in pinned:
                name = host if port == 22 else f"[{host}]:{port}"
                ssh.get_host_keys().add(name, key.get_name(), key)
            try:
                ssh.connect(
                    host,
                    port,
                    timeout=_SECONDS,
                    banner_timeout=_SECONDS,
                    auth_timeout=_SECONDS,
                    channel_timeout=_SECONDS,
                    auth_strategy=cast(Any, login),
                )
            except paramiko.BadHostKeyException as error:
                raise ConnectionError(
                    f"{host} shows the host key {error.key.fingerprint}, not the pinned host_key"
                ) from None
            except IncompatiblePeer as error:
                raise ConnectionError(
                    f"{host} shares no algorithm with us, so no login was tried: {error}. Ask its "
                    "owner to turn on newer ones, or check the type of sftp.host_key"
                ) from None
            # paramiko would wait for ever for SFTP to start.
            watch = threading.Timer(_SECONDS, ssh.close)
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

    def _pinned_keys(self) -> list[paramiko.PKey]:
        """Return each key in the setting, which may be all that `ssh-keyscan` has printed."""
        found = _PUBLIC_KEY.findall(self._settings.host_key)
        with suppress(Exception):  # paramiko raises half a dozen kinds
            if keys := [
                paramiko.PKey.from_type_string(kind, b64decode(text)) for kind, text in found
            ]:
                return keys
        raise SettingsError('sftp.host_key is not understood; expected "ssh-ed25519 AAAA..."')

    def _own_key(self) -> paramiko.PKey | None:
        settings = self._settings
        if not settings.key:
            return None
        passphrase: Any = settings.passphrase and settings.passphrase.reveal().encode()
        try:
            return paramiko.PKey.from_path(settings.key, passphrase)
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

    def entries(self) -> list[paramiko.SFTPAttributes]:
        try:
            return list(self._client.listdir_attr(self._path or "/"))
        except FileNotFoundError:
            raise NotADirectoryError(f"the server has no folder {self._path}") from None

    def listing(self) -> dict[str, FileStamp]:
        """A server may leave any attribute out of a listing."""
        stamps = {}
        for entry in self.entries():
            name, is_whole = entry.filename, None not in (entry.st_size, entry.st_mtime)
            if "/" not in name and self._is_file(entry):
                with suppress(FileNotFoundError):
                    stamps[name] = _stamp(entry) if is_whole else self.stamp(name)
        return stamps

    def _is_file(self, entry: paramiko.SFTPAttributes) -> bool:
        """A Windows server gives no type. Its `ls -l` line may, and else only trying tells."""
        if kind := stat.S_IFMT(entry.st_mode or 0):
            return kind == stat.S_IFREG
        if entry.longname.startswith(("-", "d", "l")) and entry.longname[1:2] in ("r", "-"):
            return entry.longname.startswith("-")
        try:
            self._client.listdir(self._bytes(entry.filename))
        except OSError:
            return True
        return False

    def stamp(self, name: str) -> FileStamp:
        with self._at(name) as path:
            return _stamp(self._client.lstat(path))

    def read(self, name: str) -> bytes:
        with self._at(name) as path:
            size = self._client.lstat(path).st_size
        data = self.start_of(name, size)
        if size is not None and len(data) != size:
            raise ConnectionError(f"only {len(data)} of the {size} bytes of {name!r} came")
        return data

    def start_of(self, name: str, size: int | None) -> bytes:
        """With no size, all of it."""
        with self._at(name) as path, self._client.open(path, "rb") as file:
            data: bytes = file.read(size)
        return data

    def is_closed(self, name: str) -> None:
        """SFTP has no way to ask."""

    def write(self, name: str, data: bytes, must_be_new: bool = False) -> None:
        """A server may store a file, or refuse it, only when it is closed."""
        try:
            with self._at(name) as path:
                file = self._client.open(path, "wbx" if must_be_new else "wb")
        except TimeoutError:
            raise
        except OSError as error:
            raise NotCreated(trouble(error)) from None
        self._client.close_error = None
        with file:
            file.write(data)
            file.flush()
            self._client.sync(file)
        if failed := self._client.close_error:
            raise ConnectionError(f"closing {name} on the server failed: {trouble(failed)}")

    def rename(self, old: str, new: str) -> None:
        self.stamp(old)  # not every server says so if a rename fails because the file is gone
        with self._at(old) as path:
            with suppress(OSError):
                self._client.posix_rename(path, self._bytes(new))
                return
            self._client.rename(path, self._bytes(new))

    def rename_to_new(self, old: str, new: str) -> None:
        """SFTP's own rename fails if the name is taken, but does not say that this is why."""
        self.stamp(old)
        try:
            with self._at(old) as path:
                self._client.rename(path, self._bytes(new))
        except OSError as error:
            try:
                self.stamp(new)
                self.stamp(old)  # else the rename has been done after all
            except OSError:
                raise error from None
            raise FileExistsError(new) from None

    def remove(self, name: str) -> None:
        with self._at(name) as path:
            self._client.remove(path)

    def flush(self) -> None:
        """That is the server's business."""


def _stamp(attributes: paramiko.SFTPAttributes) -> FileStamp:
    size = UNKNOWN_SIZE if attributes.st_size is None else attributes.st_size
    return FileStamp(int(attributes.st_mtime or 0), size)


# Delivers to an SFTP server that takes each file when it is closed: `upload = "direct"`.
#
# There is no rename, stat or delete, since the file is gone by then. So an attempt that is cut off
# may leave half a file, and one whose close is not confirmed goes again.


class DirectOutbox(Outbox):
    kind = "sftp"

    def __init__(self, folder: RemoteFolder) -> None:
        self._folder = folder

    @property
    def place(self) -> str:
        return f"{self._folder.place} direct"

    def connected(self) -> AbstractContextManager[object]:
        return self._folder.connected()

    def check(self) -> None:
        """The partner would get a probe, and such a folder often cannot be listed."""
        with suppress(PermissionError):
            self._folder.entries()

    def publish(self, parcel: Parcel) -> None:
        try:
            self._folder.write(parcel.name, parcel.data, must_be_new=True)
        except NotCreated as error:
            self._instead_of_a_new_file(parcel, trouble(error))

    def _instead_of_a_new_file(self, parcel: Parcel, why: str) -> None:
        """SFTP does not say why a file cannot be created, so what has its name is read."""
        try:
            there = self._folder.start_of(parcel.name, len(parcel.data) + 1)
        except FileNotFoundError:  # not every server can promise that a file is new
            there = None
        except OSError:
            raise NotDelivered(f"{parcel.name} cannot be created, or is there: {why}") from None
        if there == parcel.data:
            return
        is_our_half = there is not None and parcel.is_in_doubt and parcel.data.startswith(there)
        if there is not None and not is_our_half:
            raise name_is_taken(parcel)
        self._folder.write(parcel.name, parcel.data)

    def is_refusal(self, error: Exception) -> bool:
        return isinstance(error, NotCreated)
