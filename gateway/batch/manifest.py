"""The record of a batch for an auditor: each input and output with its SHA-256.

It is JSON with an entry a line, so neither writing nor resuming holds the entries in memory. It is
written beside its place, and moved there when the run ends or is stopped. A later run keeps the
earlier entries that still hold, and each entry names the run that made it.
"""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from hashlib import file_digest, sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gateway.batch.inputs import Input
from gateway.batch.outputs import FileStatus, Outcome, remove_temporaries, temporary_for
from gateway.batch.work import Done, Work
from gateway.findings import Finding
from gateway.options import DEFAULTS
from gateway.options.constraints import SettingsError
from gateway.syntax.sniffing import MANIFEST_MARK

Entry = dict[str, Any]

_OPENING = MANIFEST_MARK + b', "files": [\n'


def _digest_of_file(path: str | Path) -> str | None:
    with suppress(OSError), Path(path).open("rb") as file:
        return file_digest(file, "sha256").hexdigest()
    return None


class Manifest:
    def __init__(self, path: Path, work: Work, force: bool) -> None:
        self._path, self._is_verified = path, work.options.verify
        self._earlier: dict[str, int] = {}  # where each input's entry starts in the former file
        self._runs: list[Entry] = []
        if path.exists() and (not path.is_file() or path.stat().st_size):
            self._read_former(force)
        self._runs.append(_run_of(work))
        self._outputs: set[int] = set()  # of the new entries, as hashes of their real paths
        self._counts = dict.fromkeys(FileStatus, 0)
        self._temporary = temporary_for(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        remove_temporaries(path.parent, [path.stem])
        self._file = self._temporary.open("wb")
        self._file.write(_OPENING)

    def _read_former(self, force: bool) -> None:
        try:
            with self._path.open("rb") as file:
                if file.readline(len(_OPENING)) != _OPENING:
                    raise ValueError
                start = file.tell()
                while not (line := file.readline()).startswith(b"]"):
                    self._earlier[json.loads(line.rstrip(b",\n"))["input"]] = start
                    start += len(line)
                self._runs = json.loads(b'{"files": [' + line)["runs"]
        except (ValueError, LookupError, TypeError):
            self._earlier = {}
            if not force:
                message = f"{self._path} exists, and is no manifest as we write them"
                raise SettingsError(f"{message}; name another, or add --force") from None

    def _former_entry(self, name: str) -> Entry:
        with self._path.open("rb") as file:
            file.seek(self._earlier[name])
            entry: Entry = json.loads(file.readline().rstrip(b",\n"))
        return entry

    @staticmethod
    def digest_of(data: bytes | Finding) -> str | None:
        return sha256(data).hexdigest() if isinstance(data, bytes) else None

    def knows(self, source: Input) -> bool:
        return source.path in self._earlier

    def done_before(self, source: Input, data: bytes | Finding, folder: Path) -> Outcome | None:
        """If its entry still holds, and is of a run with these settings. The entry then stays."""
        entry = self._former_entry(source.path)
        paths = tuple(output["path"] for output in entry["outputs"])
        is_as_asked = _gives_the_same(self._runs[entry["run"] - 1], self._runs[-1]) and all(
            Path(path).is_relative_to(folder) for path in paths
        )
        # Only a new translation finds an earlier run's outputs again, to name or set aside.
        is_tidy = all(finding["code"] != "stale-output" for finding in entry["findings"])
        if is_as_asked and is_tidy and _holds(entry, self.digest_of(data)):
            del self._earlier[source.path]
            self._write(entry)
            return Outcome(source.path, FileStatus.SKIPPED, paths)
        return None

    def add(self, digest: str | None, done: Done, outcome: Outcome) -> None:
        """`digest` is the input's."""
        written = done.outputs[len(done.outputs) - len(outcome.outputs) :]  # the last come first
        is_refused = outcome.status == FileStatus.REFUSED
        former = self._former_entry(outcome.input) if outcome.input in self._earlier else None
        self._earlier.pop(outcome.input, None)
        if former and is_refused and not outcome.outputs and _holds(former, digest):
            self._write(former)  # nothing has changed, and its proof must not be lost
            return
        self._write(
            {
                "input": outcome.input,
                "sha256": digest,
                "status": FileStatus.REFUSED if is_refused else FileStatus.DONE,
                "outputs": [
                    {"path": path, "sha256": self.digest_of(output.data), "format": output.format}
                    for path, output in zip(outcome.outputs, written, strict=True)
                ],
                "verified": self._is_verified and not is_refused,
                "findings": [finding.as_dict() for finding in outcome.findings],
                "run": len(self._runs),
            }
        )

    def _write(self, entry: Entry) -> None:
        separator = b",\n" if any(self._counts.values()) else b""
        self._file.write(separator + json.dumps(entry).encode())
        self._counts[entry["status"]] += 1
        self._outputs.update(_keys_of(entry))

    def close(self, left: int) -> None:
        """`left` is the number of inputs that the run did not reach."""
        for entry in map(self._former_entry, self._earlier):
            # A run that is stopped has no time to look, and says that it is not complete.
            is_kept = bool(left) or _holds(entry, entry["sha256"])
            if is_kept and self._outputs.isdisjoint(_keys_of(entry)):
                self._write(entry)
        self._runs[-1] |= {"ended": _now(), "left": left}
        end = {
            "complete": not left,
            "done": self._counts[FileStatus.DONE],
            "refused": self._counts[FileStatus.REFUSED],
            "runs": self._runs,
        }
        line_end = b"\n" if any(self._counts.values()) else b""
        self._file.write(line_end + b"], " + json.dumps(end).encode().removeprefix(b"{") + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()
        self._temporary.replace(self._path)


def _holds(entry: Entry, digest: str | None) -> bool:
    """Whether an input with this digest was translated, and its outputs are as they were."""
    return (entry["status"], entry["sha256"]) == (FileStatus.DONE, digest) and all(
        _digest_of_file(output["path"]) == output["sha256"] for output in entry["outputs"]
    )


def _keys_of(entry: Entry) -> set[int]:
    return {hash(os.path.realpath(output["path"])) for output in entry["outputs"]}


def _gives_the_same(earlier: Entry, later: Entry) -> bool:
    """Return whether an input that the earlier run translated gives the same in the later one."""
    before, after = dict(earlier["settings"]), dict(later["settings"])
    tolerates_as_much = set(before.pop("tolerate", ())) <= set(after.pop("tolerate", ()))
    before["limits"] = after["limits"] = None  # a limit only guards the machine
    return tolerates_as_much and (earlier["release"], before) == (later["release"], after)


def _now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"


def _run_of(work: Work) -> Entry:
    asked = {name: value for name, value in work.context._asdict().items() if name != "now"}
    asked |= {"to": work.to, "partner_format": work.partner.format}
    asked["partner_ids"] = sorted(work.partner.sender_ids) or None  # they decide the direction
    asked["other_signs"] = work.partner.other_signs or None
    return {
        "release": version("delfor-gateway"),
        "started": _now(),
        "settings": {
            name: _plain(value)
            for name, value in (*asked.items(), *_changed_fields(work.options, DEFAULTS))
            if value is not None
        },
    }


def _changed_fields(record: Any, usual: object) -> Iterator[tuple[str, object]]:
    for field in fields(record):
        value = getattr(record, field.name)
        if value != getattr(usual, field.name, field.default):
            yield field.name, value


def _plain(value: object) -> object:
    """A template or a schema is recorded with its digest, since its name says little."""
    if isinstance(value, Path):
        files = sorted(value.rglob("*")) if value.is_dir() else [value]
        return {str(each): _digest_of_file(each) for each in files if each.is_file()}
    if is_dataclass(value):
        return {name: _plain(each) for name, each in _changed_fields(value, None)}
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return list(map(_plain, value))
    return value if isinstance(value, str | int | None) else str(value)
