"""Delivers to a folder, here or on an SFTP server: under a hidden name, and then by a rename.

So the partner never sees half a file. And a staged file that is gone after a crash has been
renamed, so it is never delivered twice.
"""

from contextlib import suppress

from gateway.service.channels.base import NotDelivered, Outbox, Parcel
from gateway.service.channels.files import UNKNOWN_SIZE, FileChannel, probe_name

_DIRECT = 'set sftp.upload = "direct"'
_TURNS_TIDIED = 20


def name_is_taken(parcel: Parcel) -> NotDelivered:
    """It passes once the partner takes the other file."""
    return NotDelivered(
        f"{parcel.name} is there already, with other content, and is never overwritten. "
        "See that the partner takes it, or give file_name a {{ version }}, {{ time }} or "
        "{{ number }}"
    )


def _temporary(parcel: Parcel, turn: int) -> str:
    return f".{parcel.label}.{turn}.part"


class FileOutbox(FileChannel, Outbox):
    @property
    def place(self) -> str:
        return self.files.place

    def check(self) -> None:
        """An account that may not delete keeps the probe."""
        self.files.listing()
        self._write(probe := probe_name(), b"")
        self._rename(probe, renamed := probe_name())
        with suppress(PermissionError):
            self.files.remove(renamed)

    def stage(self, parcel: Parcel) -> None:
        for turn in range(max(1, parcel.turn - _TURNS_TIDIED), parcel.turn):
            self._tidy(_temporary(parcel, turn))
        if parcel.name != parcel.label:
            self._is_there_already(parcel)  # so that no temporary file waits for its name
        try:
            self._write(name := _temporary(parcel, parcel.turn), parcel.data)
        except OSError:
            self._tidy(name)  # half a file must not keep a full disk full
            raise

    def _tidy(self, name: str) -> None:
        with suppress(OSError):
            self.files.remove(name)

    def _write(self, name: str, data: bytes) -> None:
        self.files.write(name, data)
        if (size := self._size_of(name)) is None:
            raise self._vanished(name)
        if size not in (len(data), UNKNOWN_SIZE):
            raise ConnectionError(f"only {size} of the {len(data)} bytes of {name} were stored")

    def _size_of(self, name: str) -> int | None:
        try:
            return self.files.stamp(name).size
        except FileNotFoundError:
            return None

    def publish(self, parcel: Parcel) -> None:
        temporary = _temporary(parcel, parcel.turn)
        if self._size_of(temporary) is None:
            self.files.stamp(".")  # raises if the folder itself is gone
            if not parcel.is_in_doubt:
                raise self._vanished(temporary)
        elif self._is_there_already(parcel):
            self._tidy(temporary)
        else:
            try:
                self._rename(temporary, parcel.name)
            except FileExistsError:  # another writer has taken the name just now
                raise name_is_taken(parcel) from None

    def _is_there_already(self, parcel: Parcel) -> bool:
        """Raises if another file has its name."""
        if (size := self._size_of(parcel.name)) is None:
            return False
        if size in (len(parcel.data), UNKNOWN_SIZE) and self.files.read(parcel.name) == parcel.data:
            return True
        raise name_is_taken(parcel)

    def _rename(self, old: str, new: str) -> None:
        try:
            self.files.rename_to_new(old, new)
        except FileNotFoundError:
            raise self._vanished(old) from None
        except PermissionError:
            if self.remote:
                raise NotDelivered(f"the server lets us rename no file; {_DIRECT}") from None
            raise

    def _vanished(self, name: str) -> NotDelivered:
        """The partner may have it, so it is not sent again unless a person says so."""
        advice = "Nothing may take hidden files from the outbox"
        if self.remote:
            advice = f"If the server takes each file when it is closed, {_DIRECT}"
        why = f"the temporary file {name} has vanished, and the partner may have it. {advice}"
        return NotDelivered(why, may_have_arrived=True, is_lasting=True)

    def flush(self) -> None:
        self.files.flush()

    def is_refusal(self, error: Exception) -> bool:
        return isinstance(error, PermissionError if self.remote else OSError)
