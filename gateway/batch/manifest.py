"""The manifest of a batch: a record for auditors of each input and output, with its SHA-256.

The manifest is JSON with one entry on each line, so neither writing nor resuming holds the entries
in memory. It is written under a temporary name, and moved into place when the run ends or is
stopped. A later run keeps the earlier entries that are still valid. Each entry names the run that
made it.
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
from gateway.batch.work import FileJob, FileResult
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
    """A manifest that is being written, and the previous one at the same path, if any."""

    def __init__(self, path: Path, work: FileJob, force: bool) -> None:
        self._path, self._is_verified = path, work.options.verify
        self._previous_offsets: dict[str, int] = {}  # of each input's entry in the old file
        self._runs: list[Entry] = []
        if path.exists() and (not path.is_file() or path.stat().st_size):
            self._read_previous(force)
        self._runs.append(_run_record(work))
        self._outputs: set[int] = set()  # hashes of the real paths of the outputs recorded so far
        self._counts = dict.fromkeys(FileStatus, 0)
        self._temporary = temporary_for(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        remove_temporaries(path.parent, [path.stem])
        self._file = self._temporary.open("wb")
        self._file.write(_OPENING)

    def _read_previous(self, force: bool) -> None:
        try:
            with self._path.open("rb") as file:
                if file.readline(len(_OPENING)) != _OPENING:
                    raise ValueError
                start = file.tell()
                while not (line := file.readline()).startswith(b"]"):
                    self._previous_offsets[json.loads(line.rstrip(b",\n"))["input"]] = start
                    start += len(line)
                self._runs = json.loads(b'{"files": [' + line)["runs"]
        except (ValueError, LookupError, TypeError):
            self._previous_offsets = {}
            if not force:
                message = f"{self._path} exists, and is not a manifest of this gateway"
                raise SettingsError(f"{message}; name another, or add --force") from None

    def _previous_entry(self, name: str) -> Entry:
        with self._path.open("rb") as file:
            file.seek(self._previous_offsets[name])
            entry: Entry = json.loads(file.readline().rstrip(b",\n"))
        return entry

    @staticmethod
    def digest_of(data: bytes | Finding) -> str | None:
        return sha256(data).hexdigest() if isinstance(data, bytes) else None

    def has_previous_entry(self, source: Input) -> bool:
        """Return whether the previous manifest has an entry for this input."""
        return source.path in self._previous_offsets

    def skip_if_done(self, source: Input, data: bytes | Finding, folder: Path) -> Outcome | None:
        """Return the outcome "skipped" if the input need not be translated again, or else None.

        That requires a previous entry that is still valid and was made with equivalent settings.
        The entry is then copied to the new manifest.
        """
        entry = self._previous_entry(source.path)
        paths = tuple(output["path"] for output in entry["outputs"])
        has_same_settings = _gives_same_outputs(
            self._runs[entry["run"] - 1], self._runs[-1]
        ) and all(Path(path).is_relative_to(folder) for path in paths)
        # Stale outputs are found only by translating again, so such an input is not skipped.
        has_no_stale_outputs = all(
            finding["code"] != "stale-output" for finding in entry["findings"]
        )
        if (
            has_same_settings
            and has_no_stale_outputs
            and _is_still_valid(entry, self.digest_of(data))
        ):
            del self._previous_offsets[source.path]
            self._write(entry)
            return Outcome(source.path, FileStatus.SKIPPED, paths)
        return None

    def add(self, digest: str | None, done: FileResult, outcome: Outcome) -> None:
        """Record the outcome of an input. `digest` is the SHA-256 of that input."""
        # Outputs are stored in reverse order, so after a failure only the last ones exist.
        written = done.outputs[len(done.outputs) - len(outcome.outputs) :]
        is_refused = outcome.status == FileStatus.REFUSED
        previous = (
            self._previous_entry(outcome.input) if outcome.input in self._previous_offsets else None
        )
        self._previous_offsets.pop(outcome.input, None)
        if previous and is_refused and not outcome.outputs and _is_still_valid(previous, digest):
            self._write(previous)  # no file has changed, so the earlier record must be kept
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
        self._outputs.update(_output_path_hashes(entry))

    def close(self, left: int) -> None:
        """Finish the manifest and move it into place.

        `left` is the number of inputs that the run did not reach.
        """
        for entry in map(self._previous_entry, self._previous_offsets):
            # A stopped run keeps the previous entries unchecked, to save time. Its manifest is
            # marked as incomplete.
            is_kept = bool(left) or _is_still_valid(entry, entry["sha256"])
            if is_kept and self._outputs.isdisjoint(_output_path_hashes(entry)):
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


def _is_still_valid(entry: Entry, digest: str | None) -> bool:
    """Return whether the entry translated an input with this digest, and its outputs are intact."""
    return (entry["status"], entry["sha256"]) == (FileStatus.DONE, digest) and all(
        _digest_of_file(output["path"]) == output["sha256"] for output in entry["outputs"]
    )


def _output_path_hashes(entry: Entry) -> set[int]:
    return {hash(os.path.realpath(output["path"])) for output in entry["outputs"]}


def _gives_same_outputs(earlier: Entry, later: Entry) -> bool:
    """Return whether an input that the earlier run translated gives the same in the later run."""
    before, after = dict(earlier["settings"]), dict(later["settings"])
    tolerates_as_much = set(before.pop("tolerate", ())) <= set(after.pop("tolerate", ()))
    before["limits"] = after["limits"] = None  # limits protect the machine, and change no output
    return tolerates_as_much and (earlier["release"], before) == (later["release"], after)


def _now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"


def _run_record(work: FileJob) -> Entry:
    """Return the manifest's record of this run: its release, start time and settings."""
    run_settings = {name: value for name, value in work.context._asdict().items() if name != "now"}
    run_settings |= {"to": work.to, "partner_format": work.partner.format}
    run_settings["partner_ids"] = (
        sorted(work.partner.sender_ids) or None
    )  # they decide the direction
    run_settings["other_signs"] = work.partner.other_signs or None
    return {
        "release": version("delfor-gateway"),
        "started": _now(),
        "settings": {
            name: _json_value(value)
            for name, value in (*run_settings.items(), *_changed_fields(work.options, DEFAULTS))
            if value is not None
        },
    }


def _changed_fields(record: Any, defaults: object) -> Iterator[tuple[str, object]]:
    for field in fields(record):
        value = getattr(record, field.name)
        if value != getattr(defaults, field.name, field.default):
            yield field.name, value


def _json_value(value: object) -> object:
    """Convert a setting to a JSON value.

    A template or schema is recorded with its digest, since its name does not identify its content.
    """
    if isinstance(value, Path):
        files = sorted(value.rglob("*")) if value.is_dir() else [value]
        return {str(file): _digest_of_file(file) for file in files if file.is_file()}
    if is_dataclass(value):
        return {name: _json_value(item) for name, item in _changed_fields(value, None)}
    if isinstance(value, Mapping):
        return {str(key): _json_value(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return list(map(_json_value, value))
    return value if isinstance(value, str | int | None) else str(value)
