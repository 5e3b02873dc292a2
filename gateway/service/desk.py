"""What every step of the service does to the journal, inside one transaction."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, bindparam, select

from gateway import pipeline
from gateway.adapt.directory import aliases
from gateway.formats.registry import FORMATS
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.findings import errors
from gateway.model.messages import Content, Message
from gateway.model.options import Context
from gateway.pipeline import Document, Result, acknowledging
from gateway.service import stored
from gateway.service.journal import Journal, insert
from gateway.service.logs import log
from gateway.service.tables import bodies, counters, deliveries, events, messages
from gateway.settings import Partner, Settings

Row = Any


@cache
class _Statements:
    """Made once for each table: to build a statement costs more than to run it."""

    def __init__(self, table: Table) -> None:
        numbered = table.c.id == bindparam("row_id")
        self.rows = select(*(column for column in table.c if column.name != "data"))
        self.get, self.change = self.rows.where(numbered), table.update().where(numbered)
        self.add = table.insert().returning(table.c.id)


@cache
def _keeping(dialect: str, *names: str) -> Any:
    new = insert(dialect, bodies)
    return new.on_conflict_do_update(index_elements=["id"], set_={name: new.excluded[name] for name in names})


class Desk:
    def __init__(self, connection: Connection, settings: Settings, who: str | None = None) -> None:
        self.connection, self.settings, self.who = connection, settings, who
        self.now = datetime.now(UTC)
        self.notes: list[tuple[int, str, int]] = []  # stored together before the commit, and logged after it
        self._references: list[str] = []

    def rows(
        self, table: Table, *conditions: ColumnElement[bool], order: Any = None, most: int | None = None
    ) -> Sequence[Row]:
        """Without the bytes of a file. By default the newest first."""
        query = _Statements(table).rows.where(*conditions)
        return self.connection.execute(query.order_by(table.c.id.desc() if order is None else order).limit(most)).all()

    def first(self, table: Table, *conditions: ColumnElement[bool], order: Any = None) -> Row:
        return next(iter(self.rows(table, *conditions, order=order, most=1)), None)

    def get(self, table: Table, number: int) -> Row:
        if not 0 < number < 2**31:
            return None
        return self.connection.execute(_Statements(table).get, {"row_id": number}).first()

    def data(self, table: Table, number: int) -> bytes | None:
        found: bytes | None = self.connection.scalar(select(table.c.data).where(table.c.id == number))
        return found

    def add(self, table: Table, **values: object) -> int:
        number: int = self.connection.execute(_Statements(table).add, values).scalar_one()
        return number

    def change(self, table: Table, number: int, **values: object) -> None:
        self.connection.execute(_Statements(table).change, values | {"row_id": number})

    def body(self, number: int, part: str = "message") -> Any:
        """None once it is pruned."""
        return stored.unpack(self.connection.scalar(select(bodies.c[part]).where(bodies.c.id == number)))

    def keep(self, number: int, **parts: object) -> None:
        packed = {name: value and stored.pack(value) for name, value in parts.items()}
        self.connection.execute(_keeping(self.connection.dialect.name, *parts), packed | {"id": number})

    def note(self, number: int, text: str, level: int = logging.INFO) -> None:
        """A line of a message's story."""
        self.notes.append((number, text, level))

    def settle(self, number: int, state: str, text: str, **values: object) -> None:
        grave = state in ("refused", "held", "unmatched", "rejected", "partial")
        self.change(messages, number, state=state, attention=grave, summary=text, **values)
        self.note(number, text, logging.WARNING if grave else logging.INFO)

    def partner(self, name: str | None) -> Partner | None:
        return next((partner for partner in self.settings.partner if partner.name == name), None)

    def company(self, value: str) -> list[str]:
        """Every id that the settings know for it."""
        owners: list[Settings | Partner] = [self.settings, *self.settings.partner]
        return sorted({name for owner in owners for name in aliases(value, owner.options)})

    def _reference(self, sender: str) -> str:
        """Rises with each use, and never lags the clock: a journal restored from a backup repeats none."""
        start = insert(self.connection.dialect.name, counters).values(sender=sender, value="0")
        locked = start.on_conflict_do_update(index_elements=["sender"], set_={"sender": sender}).returning(
            counters.c.value
        )
        value = str(max(int(self.connection.scalar(locked)) + 1, int(self.now.timestamp() * 100)))
        self.connection.execute(counters.update().where(counters.c.sender == sender).values(value=value))
        self._references.append(f"{sender}:{value}")
        return value

    def write(self, content: Content, partner: Partner) -> Result:
        assert partner.format
        self._references.clear()
        return pipeline.write(content, partner.format, partner.options, Context(references=self._reference))

    def queue(
        self, number: int, partner: Partner, purpose: str, documents: Sequence[Document], chain: str | None = None
    ) -> None:
        """The documents of the last `write`. They commit with their message, and every attempt sends these bytes."""
        references = self._references[-len(documents) :]
        last = chain and self.first(deliveries, deliveries.c.chain == chain)
        at = max(self.now, last.at) if last else self.now  # file names sort by it, and machines' clocks differ
        for index, document in enumerate(documents):
            target = FORMATS.find(document.format)
            self.add(
                deliveries,
                message_id=number,
                at=at,
                partner=partner.name,
                purpose=purpose,
                format=document.format,
                suffix=document.suffix,
                name=document.content.id,
                version=getattr(document.content, "version", None) if target.has_versions else None,
                reference=references[index] if target.has_envelope else None,
                chain=chain,
                state="waiting",
                turn=0,
                failures=0,
                due=self.now,
                alarmed=False,
                data=document.data,
            )

    def tell(self, number: int, message: Message, partner: Partner, answer: Acknowledgement) -> None:
        """Answers the partner that a message came from."""
        same_world = bool(message.envelope) == partner.own_format.has_envelope
        to = message.format if message.header or not same_world else partner.format
        to = to if answer.syntax else partner.answer_format or to
        answer = replace(
            answer,
            created=self.now.replace(microsecond=0),
            arrived=answer.arrived and answer.arrived.replace(microsecond=0),
        )
        result = acknowledging.write_acknowledgement(
            answer, message, to, partner.options, Context(references=self._reference)
        )
        what = "CONTRL" if answer.syntax else "answer"
        if result.refused:
            self.change(messages, number, attention=True)
            self.note(number, f"No {what} can be written: {errors(result.findings)[0].message}", logging.WARNING)
            return
        self.queue(number, partner, what.lower(), result.documents, f"answers-{number}")
        self.note(number, f"{what[0].upper()}{what[1:]} to {partner.name}: {answer.verdict}")
        if not answer.syntax:
            self.keep(number, answer=answer)


@contextmanager
def open_desk(journal: Journal, settings: Settings, who: str | None = None) -> Iterator[Desk]:
    with journal.write() as connection:
        yield (desk := Desk(connection, settings, who))
        if desk.notes:
            lines = [{"message_id": number, "at": desk.now, "who": who, "text": text} for number, text, _ in desk.notes]
            connection.execute(events.insert(), lines)
    for number, text, level in desk.notes:
        log(text, level, message=number, who=who)
