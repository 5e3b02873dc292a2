"""Access to a folder on an SFTP server with a pinned host key, and the direct-upload outbox."""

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
from gateway.service.logs import describe_error
from gateway.settings import Sftp, parse_address

_SECONDS = 30  # the timeout of each step
_SETTING_BY_METHOD = {"publickey": "sftp.key", "password": "sftp.password"}
_PUBLIC_KEY = re.compile(r"(\S+)[ \t]+(AAAA\S+)")


class NotCreated(OSError):
    """The server refused to open a file for writing, so no data was written."""


class _Client(paramiko.SFTPClient):
    """An SFTP client that works around two faults of paramiko.

    paramiko fails on a whole listing if one name is not UTF-8, and it hides a failed close.
    """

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
        methods: dict[str, Callable[[], Any]] = {}
        if self._key:
            methods["publickey"] = partial(transport.auth_publickey, self._user, self._key)
        if self._password is not None:
            methods["password"] = partial(transport.auth_password, self._user, self._password)
        untried, accepted_methods, failure = list(methods), list(methods), ""
        while untried:
            name = untried.pop(0)
            try:
                accepted_methods = methods[name]()
            # The server may accept this method after the other
            except paramiko.BadAuthenticationType as error:
                accepted_methods = error.allowed_types
                continue
            except paramiko.AuthenticationException as error:
                failure = f"{str(error).rstrip('.')}; see sftp.user and {_SETTING_BY_METHOD[name]}"
                continue
            if transport.is_authenticated():
                return
            del methods[name]
            untried, failure = list(methods), ""
        requirement = (
            f"the server wants {' or '.join(accepted_methods)}; see sftp.key and sftp.password"
        )
        raise ConnectionError(failure or requirement)


class RemoteFolder:
    """The `Files` implementation for a folder on an SFTP server."""

    kind, remote, tick = "sftp", True, 1.1  # SFTP's times are whole seconds
    _client: Any

    def __init__(self, settings: Sftp, path: str) -> None:
        self._settings, self._path = settings, path.rstrip("/")
        self.place = f"{settings.user}@{settings.host}:{self._path}"

    @contextmanager
    def connected(self) -> Iterator[None]:
        host, port = parse_address(self._settings.host, 22)
        pinned, login = self._pinned_keys(), _Login(self._settings, self._private_key())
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
            # Without this timer, paramiko would wait forever for SFTP to start.
            watchdog = threading.Timer(_SECONDS, ssh.close)
            watchdog.daemon = True
            watchdog.start()
            try:
                self._client = _Client.from_transport(cast(paramiko.Transport, ssh.get_transport()))
            except (EOFError, paramiko.SSHException):
                raise ConnectionError(f"{host} lets us in, but starts no SFTP") from None
            finally:
                watchdog.cancel()
            self._client.get_channel().settimeout(_SECONDS)
            yield

    def _pinned_keys(self) -> list[paramiko.PKey]:
        """Return the keys in `sftp.host_key`, which may hold the whole output of `ssh-keyscan`."""
        matches = _PUBLIC_KEY.findall(self._settings.host_key)
        with suppress(Exception):  # paramiko raises many different exceptions here
            if keys := [
                paramiko.PKey.from_type_string(kind, b64decode(text)) for kind, text in matches
            ]:
                return keys
        raise SettingsError('sftp.host_key is not understood; expected "ssh-ed25519 AAAA..."')

    def _private_key(self) -> paramiko.PKey | None:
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
    def _remote_path(self, name: str) -> Iterator[bytes]:
        """Yield a file's path on the server, and add it to errors, since paramiko omits it."""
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
        """Return each file's stamp. A size or time that the listing omits is asked for."""
        stamps = {}
        for entry in self.entries():
            name, has_attributes = entry.filename, None not in (entry.st_size, entry.st_mtime)
            if "/" not in name and self._is_file(entry):
                with suppress(FileNotFoundError):
                    stamps[name] = _stamp(entry) if has_attributes else self.stamp(name)
        return stamps

    def _is_file(self, entry: paramiko.SFTPAttributes) -> bool:
        """Return whether an entry is a regular file.

        A Windows server gives no file type. The entry's `ls -l` line is used then, and failing
        that, an attempt to list the entry as a folder.
        """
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
        with self._remote_path(name) as path:
            return _stamp(self._client.lstat(path))

    def read(self, name: str) -> bytes:
        with self._remote_path(name) as path:
            size = self._client.lstat(path).st_size
        data = self.start_of(name, size)
        if size is not None and len(data) != size:
            raise ConnectionError(f"only {len(data)} of the {size} bytes of {name!r} came")
        return data

    def start_of(self, name: str, size: int | None) -> bytes:
        """Return the first `size` bytes of a file, or the whole file if `size` is None."""
        with self._remote_path(name) as path, self._client.open(path, "rb") as file:
            data: bytes = file.read(size)
        return data

    def is_closed(self, name: str) -> None:
        """Return None, because SFTP cannot tell whether a writer has closed a file."""

    def write(self, name: str, data: bytes, must_be_new: bool = False) -> None:
        """Write a file and check its close, since a server may store or refuse it only then."""
        try:
            with self._remote_path(name) as path:
                file = self._client.open(path, "wbx" if must_be_new else "wb")
        except TimeoutError:
            raise
        except OSError as error:
            raise NotCreated(describe_error(error)) from None
        self._client.close_error = None
        with file:
            file.write(data)
            file.flush()
            self._client.sync(file)
        if close_error := self._client.close_error:
            raise ConnectionError(
                f"closing {name} on the server failed: {describe_error(close_error)}"
            )

    def rename(self, old: str, new: str) -> None:
        self.stamp(old)  # not every server reports a missing file as the cause of a failed rename
        with self._remote_path(old) as path:
            with suppress(OSError):
                self._client.posix_rename(path, self._bytes(new))
                return
            self._client.rename(path, self._bytes(new))

    def rename_to_new(self, old: str, new: str) -> None:
        """Rename a file, or raise FileExistsError if the new name is taken.

        SFTP's own rename fails in that case, but does not give the reason.
        """
        self.stamp(old)
        try:
            with self._remote_path(old) as path:
                self._client.rename(path, self._bytes(new))
        except OSError as error:
            try:
                self.stamp(new)
                self.stamp(old)  # if the old file is gone, the rename succeeded after all
            except OSError:
                raise error from None
            raise FileExistsError(new) from None

    def remove(self, name: str) -> None:
        with self._remote_path(name) as path:
            self._client.remove(path)

    def flush(self) -> None:
        """Do nothing, because a folder's durability is up to the server."""


def _stamp(attributes: paramiko.SFTPAttributes) -> FileStamp:
    size = UNKNOWN_SIZE if attributes.st_size is None else attributes.st_size
    return FileStamp(int(attributes.st_mtime or 0), size)


class DirectOutbox(Outbox):
    """An outbox for an SFTP server that takes each file as it is closed (`upload = "direct"`).

    The file is gone by then, so it cannot be renamed, checked or deleted. An interrupted attempt
    may therefore leave half a file, and a file whose close is not confirmed is sent again.
    """

    kind = "sftp"

    def __init__(self, folder: RemoteFolder) -> None:
        self._folder = folder

    @property
    def place(self) -> str:
        return f"{self._folder.place} direct"

    def connected(self) -> AbstractContextManager[object]:
        return self._folder.connected()

    def check(self) -> None:
        """Check that the folder exists, if we are allowed to list it.

        No test file is written, because the partner would receive it.
        """
        with suppress(PermissionError):
            self._folder.entries()

    def publish(self, parcel: Parcel) -> None:
        try:
            self._folder.write(parcel.name, parcel.data, must_be_new=True)
        except NotCreated as error:
            self._publish_after_failed_create(parcel, describe_error(error))

    def _publish_after_failed_create(self, parcel: Parcel, reason: str) -> None:
        """Publish a parcel whose file could not be created as a new one.

        SFTP does not give the reason, so any file with that name is read and compared with the
        parcel.
        """
        try:
            existing = self._folder.start_of(parcel.name, len(parcel.data) + 1)
        except FileNotFoundError:  # some servers do not support exclusive creation
            existing = None
        except OSError:
            raise NotDelivered(f"{parcel.name} cannot be created, or is there: {reason}") from None
        if existing == parcel.data:
            return
        is_our_partial_upload = (
            existing is not None and parcel.is_in_doubt and parcel.data.startswith(existing)
        )
        if existing is not None and not is_our_partial_upload:
            raise name_is_taken(parcel)
        self._folder.write(parcel.name, parcel.data)

    def is_refusal(self, error: Exception) -> bool:
        return isinstance(error, NotCreated)
