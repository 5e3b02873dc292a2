"""One connection, one moment, and one author."""

import logging
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, CursorResult, Executable

from gateway.service.partners import Partners


class Note(NamedTuple):
    message_id: int
    text: str
    level: int


class Transaction:
    def __init__(
        self, connection: Connection, partners: Partners, now: datetime, who: str | None = None
    ) -> None:
        self.connection, self.partners, self.now, self.who = connection, partners, now, who
        self.notes: list[Note] = []  # stored together before the commit, and logged after it

    @property
    def dialect(self) -> str:
        return self.connection.dialect.name

    def run(self, statement: Executable, /, **values: object) -> "CursorResult[*tuple[Any, ...]]":
        return self.connection.execute(statement, values)

    def note(self, message_id: int, text: str, level: int = logging.INFO) -> None:
        """A line of a message's history."""
        self.notes.append(Note(message_id, text, level))
