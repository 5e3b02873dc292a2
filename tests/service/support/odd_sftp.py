"""An SFTP server of our own, with the habits that users report of others'. It takes a password."""

import errno
import os
import socketserver
from contextlib import suppress
from pathlib import Path

import paramiko
from paramiko import SFTP_FAILURE, SFTP_OK, SFTP_PERMISSION_DENIED, SFTPAttributes

from tests.service.support.servers import PASSWORD, Threaded, sftp_table, ssh_key


class OddSftp(Threaded):
    """Serves `folder`, and keeps the name of each request in `asked`.

    Its habits: "takes" moves each upload to `taken` when it is closed, "read once" removes a file
    that was read, "no types" and "no sizes" leave those out of all attributes, "no ls" does so with
    a listing's long names, "close fails", "no exclusive", and "no " before any request's name.
    """

    def __init__(self, *habits):
        super().__init__(_Connection)
        self.habits, self.asked, self.taken = set(habits), [], []
        self.folder = Path("odd").absolute()
        self.folder.mkdir()

    def table(self, **changes):
        return sftp_table(self.port, **{"key": None, "password": "secret"} | changes)


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        with paramiko.Transport(self.request) as transport, suppress(EOFError, OSError):
            transport.add_server_key(paramiko.PKey.from_path(ssh_key("host")[0]))
            transport.set_subsystem_handler("sftp", paramiko.SFTPServer, _Files, self.server)
            transport.start_server(server=_Login())
            transport.join()


class _Login(paramiko.ServerInterface):
    def check_auth_password(self, username, password):
        return paramiko.AUTH_SUCCESSFUL if password == PASSWORD else paramiko.AUTH_FAILED

    def check_channel_request(self, kind, channel):
        return paramiko.OPEN_SUCCEEDED


class _NoLongName(SFTPAttributes):
    def __str__(self):
        return self.filename


def _request(name):
    """Its method gets a path here, and may raise."""

    def decorate(method):
        def serve(self, path, *arguments):
            self.site.asked.append(name)
            if f"no {name}" in self.site.habits:
                return SFTP_PERMISSION_DENIED
            try:
                result = method(self, self.local(path), *arguments)
            except OSError as error:
                return paramiko.SFTPServer.convert_errno(error.errno)
            return SFTP_OK if result is None else result

        return serve

    return decorate


class _Files(paramiko.SFTPServerInterface):
    def __init__(self, _login, site):
        self.site = site

    def local(self, path):
        return self.site.folder / path.lstrip("/")

    def _attributes(self, path, kind=SFTPAttributes):
        habits = self.site.habits
        attributes = kind.from_stat(path.lstat(), path.name)
        if "no types" in habits:
            attributes.st_mode &= 0o777
        if "no sizes" in habits:
            attributes.st_size = None
        return attributes

    @_request("list")
    def list_folder(self, path):
        kind = _NoLongName if "no ls" in self.site.habits else SFTPAttributes
        return [self._attributes(each, kind) for each in path.iterdir()]

    @_request("stat")
    def lstat(self, path):
        return self._attributes(path)

    stat = lstat

    @_request("remove")
    def remove(self, path):
        path.unlink()

    @_request("rename")
    def rename(self, path, new):
        path.rename(self.local(new))

    posix_rename = rename

    @_request("open")
    def open(self, path, flags, _attributes):
        if flags & os.O_EXCL and "no exclusive" in self.site.habits:
            return SFTP_FAILURE
        return _OpenFile(self.site, path, flags)


class _OpenFile(paramiko.SFTPHandle):
    def __init__(self, site, path, flags):
        super().__init__(flags)
        self._site, self._path, self._is_upload = site, path, bool(flags & os.O_WRONLY)
        file = os.fdopen(os.open(path, flags), "wb" if self._is_upload else "rb")
        self.readfile = self.writefile = file

    def close(self):
        super().close()
        habits = self._site.habits
        if self._is_upload and "close fails" in habits:
            self._path.unlink()
            raise OSError(errno.ENOSPC, "No space")
        if self._is_upload and "takes" in habits:
            self._site.taken.append((self._path.name, self._path.read_bytes()))
        if ("takes" if self._is_upload else "read once") in habits:
            self._path.unlink()
