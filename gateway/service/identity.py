"""Whether a message has come before. One that was refused holds no id or reference, so it may come again, mended."""

from dataclasses import replace

from sqlalchemy import select

from gateway import pipeline
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.findings import Place
from gateway.model.ids import digest
from gateway.model.messages import Content
from gateway.model.schedule import Schedule
from gateway.service import stored
from gateway.service.case import Case
from gateway.service.desk import Row
from gateway.service.journal import insert
from gateway.service.tables import arrivals, interchanges, messages


def _fingerprint(content: Content) -> str:
    """A schedule that is sent again on request is the same schedule."""
    return stored.fingerprint(replace(content, request=None) if isinstance(content, Schedule) else content)


def _identity(case: Case, content: Content, sender: str) -> str:
    return digest(case.test, sender, content.id, getattr(content, "version", 1), size=32)


def _interchange(case: Case) -> str | None:
    envelope = case.as_read.envelope
    if not (envelope and envelope.interchange):
        return None
    return digest(case.test, case.source.id, *envelope.sender[:1], envelope.reference, size=32)


def _is_same(case: Case, content: Content, row: Row) -> bool:
    """The settings colour what is read, and may have changed since. So the first one is read again."""
    if row.digest == _fingerprint(content):
        return True
    data = case.desk.data(arrivals, row.arrival_id) or b""
    again = pipeline.read(data, case.source.options)[row.number - 1 : row.number]
    return any(one.content and _fingerprint(one.content) == _fingerprint(content) for one in again)


def check_reference(case: Case) -> None:
    desk, content, envelope = case.desk, case.as_read.content, case.as_read.envelope
    if not (content and envelope and (key := _interchange(case))):
        return
    first = desk.connection.execute(select(interchanges).where(interchanges.c.key == key)).first()
    if not first or (first.arrival_id, first.number) == (case.arrival.id, envelope.interchange):
        return
    rows = desk.rows(messages, messages.c.arrival_id == first.arrival_id, messages.c.name == content.id)
    if not any(_is_same(case, content, row) for row in rows):
        found = f"UNB's reference {envelope.reference} was used before, for other content"
        case.report.add("reused-reference", found, lambda: Place(element=6, text="UNB"))


def earlier(case: Case, content: Content) -> Row:
    """The message that this one repeats, if any. Refuses other content under an id that is held."""
    known = [_identity(case, content, name) for name in case.desk.company(content.sender.id.value)]
    row = case.desk.first(messages, messages.c.identity.in_(known), messages.c.id != case.id)
    if row and _is_same(case, content, row):
        return row
    if row and row.state != "rejected":
        version = "" if case.as_read.envelope else f", version {row.version},"
        raise case.refuse(
            "reused-id", f"{content.id}{version} was taken at {row.at:%Y-%m-%d %H:%M} UTC, with other content"
        )
    case.mends = row.id if row else None
    case.facts |= {"identity": row.identity if row else _identity(case, content, content.sender.id.value)}
    return None


def earlier_answer(case: Case, answer: Acknowledgement) -> Row:
    """The very same answer, if it has been matched. It says nothing of what has been sent since."""
    same = messages.c.name == answer.id, messages.c.digest == _fingerprint(answer), messages.c.state == "noted"
    return case.desk.first(messages, *same, messages.c.source == case.source.name)


def repeat(case: Case, first: Row) -> None:
    case.desk.settle(
        case.id, "duplicate", f"A duplicate of message {first.id}: not passed on again", related_id=first.id
    )
    case.desk.note(first.id, f"Came again, as message {case.id}")
    if answer := case.desk.body(first.id, "answer"):
        case.desk.tell(case.id, case.message, case.source, answer)


def remember(case: Case) -> dict[str, object]:
    """Takes its id and its reference, and gives the values for its row."""
    desk, content, envelope = case.desk, case.as_read.content, case.as_read.envelope
    assert content
    if case.mends:
        desk.change(messages, case.mends, identity=None)
    if "identity" in case.facts:
        mended = (messages.c.name == content.id, messages.c.source == case.source.name, messages.c.id < case.id)
        desk.connection.execute(messages.update().where(*mended, messages.c.attention).values(attention=False))
    if envelope and (key := _interchange(case)):
        new = insert(desk.connection.dialect.name, interchanges).values(
            key=key, arrival_id=case.arrival.id, number=envelope.interchange
        )
        desk.connection.execute(new.on_conflict_do_nothing())
    return case.facts | {"digest": _fingerprint(content)}
