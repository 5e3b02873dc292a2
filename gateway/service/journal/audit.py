"""The audit: who has acted, signed in or changed the settings. Pruning never touches it."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sqlalchemy import select

from gateway.model.ids import digest
from gateway.service.journal.tables import audit, known_settings
from gateway.service.journal.transaction import LARGEST_ID, Rows, Transaction
from gateway.settings import Operator, Settings

EntryKind = Literal["action", "sign-in", "settings"]


class Entry(NamedTuple):
    """An audit record of an action, a sign-in or a change of the settings."""

    id: int
    at: datetime
    who: str
    kind: EntryKind
    message_id: int | None
    text: str

    def as_dict(self) -> dict[str, Any]:
        facts = {"number": self.id, "at": self.at.isoformat(timespec="seconds"), "who": self.who}
        return facts | {"kind": self.kind, "message": self.message_id, "text": self.text}


_ROWS = Rows(audit, Entry)


def add(tx: Transaction, who: str, kind: EntryKind, text: str, message: int | None = None) -> None:
    _ROWS.add(tx, at=tx.now, who=who, kind=kind, message_id=message, text=text)


def add_notes(tx: Transaction, who: str) -> None:
    """Record what a person's transaction has written in the history of each message."""
    for number in dict.fromkeys(note.message_id for note in tx.notes):
        texts = (note.text for note in tx.notes if note.message_id == number)
        add(tx, who, "action", ". ".join(texts), number)


def newest(
    tx: Transaction, most: int = LARGEST_ID, before: int = 0, since: datetime | None = None
) -> list[Entry]:
    """Return entries, the newest first. `before` is the last number on the previous page."""
    query = _ROWS.select.order_by(audit.c.id.desc()).limit(most)
    if before > 0:
        query = query.where(audit.c.id < min(before, LARGEST_ID))
    return _ROWS.all(tx, query.where(audit.c.at >= since) if since else query)


# Changes of the settings. The journal keeps the last values, so a change is also seen after a stop.

# These may hold a credential, so only a digest is kept, by which a change is recognised.
_HIDDEN_KEYS = ("password_hash", "token_hash", "headers", "database")
_HIDDEN = "hidden "
_LOADED = "(loaded)"  # tells settings with only defaults from settings that were never recorded


def add_changes(tx: Transaction, who: str, settings: Settings) -> None:
    """Record each setting that differs from when the settings were last recorded."""
    old = {row.key: row.value for row in tx.run(select(known_settings))}
    new = {_LOADED: ""} | {ascii(key)[1:-1]: value for key, value in _flattened(settings)}
    if old == new:
        return
    changed = sorted(key for key in old.keys() | new.keys() if old.get(key) != new.get(key))
    # A partner or another entry that was removed gets one line, and not one for each of its keys.
    removed = tuple(
        key.removesuffix("name") for key in old.keys() - new.keys() if key.endswith("].name")
    )
    texts = [
        _describe(key, old.get(key), new.get(key))
        for key in changed
        if key.endswith("].name") or not key.startswith(removed)
    ]
    for text in texts if old else ["The settings were loaded for the first time"]:
        add(tx, who, "settings", text)
    tx.run(known_settings.delete())
    rows = [{"key": key, "value": value} for key, value in new.items()]
    tx.connection.execute(known_settings.insert(), rows)


def _describe(key: str, old: str | None, new: str | None) -> str:
    if key.endswith("].name"):
        return f"{key.removesuffix('.name')} was {'added' if new else 'removed'}"
    if any(value and value.startswith(_HIDDEN) for value in (old, new)):
        return f"{key} was {'set' if old is None else 'removed' if new is None else 'changed'}"
    return f"{key}: from {old or 'its default'} to {new or 'its default'}"


def _flattened(settings: Settings) -> Iterator[tuple[str, str]]:
    """Yield the key and text of each setting, without the options that a partner inherits."""
    folder = settings.path.parent

    def of_table(table: Any, prefix: str, inherited: Any = None) -> Iterator[tuple[str, str]]:
        for field in fields(table):
            value = getattr(table, field.name)
            usual = getattr(inherited, field.name) if inherited else field.default
            if isinstance(table, Operator):  # the default role has the most rights, so it is named
                usual = MISSING
            if field.name == "options":
                yield from of_table(value, prefix, None if table is settings else settings.options)
            elif field.name not in ("path", "files") and (usual is MISSING or value != usual):
                yield from of_value(value, prefix + field.name)

    def of_value(value: Any, key: str) -> Iterator[tuple[str, str]]:
        if is_dataclass(value):
            yield from of_table(value, f"{key}.")
        elif isinstance(value, Mapping):
            for name, item in value.items():
                yield from of_value(item, f"{key}.{name}")
        elif isinstance(value, tuple) and any(map(is_dataclass, value)):
            for number, item in enumerate(value, 1):
                yield from of_value(item, f"{key}[{getattr(item, 'name', number)}]")
        elif "://" in str(value) or not set(key.split(".")).isdisjoint(_HIDDEN_KEYS):
            yield key, _HIDDEN + digest(value, size=32)
        elif isinstance(value, Path):
            yield key, ascii(str(value).removeprefix(f"{folder}/"))
        else:
            yield key, ascii(value) if isinstance(value, str | tuple) else str(value).lower()

    return of_table(settings, "")
