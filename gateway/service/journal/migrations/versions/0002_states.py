"""Deliveries that know their days and when they left, alarms from state, and files in pieces."""

from datetime import UTC, datetime, time, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_ALARMING = "('refused', 'rejected', 'partial', 'held', 'unmatched')"
_OF_ITS_MESSAGE = "(SELECT {} FROM messages WHERE messages.id = deliveries.message_id)"
_IS_TRANSLATION = "purpose IN ('translation', 'former')"
_OLD_INDEXES = {
    "messages": ["ix_messages_arrival_id", "ix_messages_name", "ix_messages_ends"],
    "deliveries": ["ix_deliveries_name", "deliveries_chain"],
}
_NEW_INDEXES = {
    "arrivals": {"ix_arrivals_file": ["file"]},
    "versions": {"ix_versions_message_id": ["message_id"]},
    "messages": {
        "messages_standing": ["chain", "replaced"],
        "messages_arrival": ["arrival_id", "name"],
        "messages_name": ["name", "source", "attention"],
        "messages_sender": ["sender", "kind", "ends"],
        "messages_receiver": ["receiver", "kind", "ends"],
        "messages_awaiting": ["sender", "awaits"],
        "messages_alarms": ["source", "attention", "starts"],
    },
    "deliveries": {
        "ix_deliveries_file": ["file"],
        "deliveries_chain": ["chain", "id"],
        "deliveries_name": ["name", "partner", "party", "version"],
        "deliveries_days": ["partner", "party", "ends"],
        "deliveries_overdue": ["alarmed", "answer_due"],
    },
}


def upgrade() -> None:
    for table, names in _OLD_INDEXES.items():
        for name in names:
            op.drop_index(name, table)
    _add_columns()
    _move_versions()
    _derive_alarms()
    _describe_deliveries()
    _give_split_deliveries_their_days()
    for table, indexes in _NEW_INDEXES.items():
        for name, columns in indexes.items():
            op.create_index(name, table, columns)


def _add_columns() -> None:
    def flag(name: str) -> sa.Column[bool]:
        return sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false())

    for name in ("done", "attempts"):
        op.add_column("arrivals", sa.Column(name, sa.Integer(), nullable=False, server_default="0"))
    for table, name in (
        ("messages", "replaced"),
        ("messages", "dismissed"),
        ("deliveries", "cancels"),
    ):
        op.add_column(table, flag(name))
    for table, column_type, names in (
        ("arrivals", sa.Text(), "file owner"),
        ("arrivals", sa.Integer(), "size"),
        ("arrivals", sa.DateTime(), "due"),
        ("messages", sa.Text(), "awaits caution"),
        ("deliveries", sa.Text(), "file party verdict_digest"),
        ("deliveries", sa.Integer(), "size version_id"),
        ("deliveries", sa.DateTime(), "starts ends left_at verdict_at"),
        ("deliveries", sa.LargeBinary(), "answer"),
    ):
        for name in names.split():
            op.add_column(table, sa.Column(name, column_type))
    op.create_table(
        "pieces",
        sa.Column("file", sa.Text(), primary_key=True),
        sa.Column("number", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
    )


def _move_versions() -> None:
    """An old SQLite cannot drop a column, so `bodies` is made anew."""
    op.create_table(
        "versions",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("message_id", sa.Integer(), nullable=False),
        sa.Column("outline", sa.LargeBinary()),
        sa.Column("sent", sa.LargeBinary()),
    )
    op.execute(
        "INSERT INTO versions (id, message_id, sent) "
        "SELECT id, id, sent FROM bodies WHERE sent IS NOT NULL"
    )
    op.execute(
        f"UPDATE deliveries SET version_id = (SELECT id FROM versions "
        f"WHERE versions.id = deliveries.message_id) WHERE {_IS_TRANSLATION}"
    )
    if op.get_bind().dialect.name == "postgresql":
        op.execute("SELECT setval(pg_get_serial_sequence('versions', 'id'), max(id)) FROM versions")
        op.drop_column("bodies", "sent")
        op.add_column("bodies", sa.Column("header", sa.LargeBinary()))
        return
    op.rename_table("bodies", "bodies_0001")
    op.create_table(
        "bodies",
        sa.Column("id", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("answer", sa.LargeBinary()),
        sa.Column("header", sa.LargeBinary()),
        sa.Column("message", sa.LargeBinary()),
    )
    op.execute(
        "INSERT INTO bodies (id, answer, message) SELECT id, answer, message FROM bodies_0001"
    )
    op.drop_table("bodies_0001")


def _derive_alarms() -> None:
    """So that `needs_attention` gives what had been set by hand."""
    truth = "1" if op.get_bind().dialect.name == "sqlite" else "true"
    op.execute(
        f"UPDATE messages SET dismissed = {truth} WHERE state IN {_ALARMING} AND NOT attention"
    )
    op.execute(
        f"UPDATE messages SET caution = 'other' WHERE state NOT IN {_ALARMING} AND attention"
    )


def _describe_deliveries() -> None:
    party = f"CASE WHEN deliveries.{_IS_TRANSLATION} THEN sender ELSE receiver END"
    op.execute(
        f"UPDATE deliveries SET party = {_OF_ITS_MESSAGE.format(party)}, "
        f"starts = {_OF_ITS_MESSAGE.format('messages.starts')}, "
        f"ends = {_OF_ITS_MESSAGE.format('messages.ends')}, "
        "size = length(data), "
        "left_at = CASE WHEN staged IS NOT NULL OR verdict IS NOT NULL THEN coalesce(sent_at, at) "
        "ELSE sent_at END"
    )
    # An update had the chain of its program, which it now follows by its party and its day.
    own_chain = _OF_ITS_MESSAGE.format("messages.chain")
    op.execute(f"UPDATE deliveries SET chain = {own_chain} WHERE {_IS_TRANSLATION}")
    # With a receiver that never acknowledges, only the message said that delivery was acceptance.
    op.execute(
        "UPDATE deliveries SET verdict = 'accepted' WHERE purpose = 'translation' "
        f"AND verdict IS NULL AND {_OF_ITS_MESSAGE.format('messages.state')} = 'accepted'"
    )
    # Which day an acknowledgement was about is not known. So of a split document, a no gets the
    # time of the last acknowledgement and a yes gets none: in doubt, the no stands.
    op.execute(
        "UPDATE deliveries SET verdict_at = (SELECT max(created) FROM messages "
        "WHERE related_id = deliveries.message_id AND messages.state = 'noted' "
        "AND kind = 'acknowledgement') WHERE verdict <> 'accepted' "
        "OR verdict IS NOT NULL AND 1 = (SELECT count(*) "
        "FROM deliveries AS others WHERE others.message_id = deliveries.message_id "
        f"AND others.{_IS_TRANSLATION})"
    )


def _give_split_deliveries_their_days() -> None:
    """A document of several days went to `edine` as one message a day, in order."""
    rows = sa.table(
        "deliveries",
        *map(sa.column, ("id", "message_id", "format", "purpose")),
        sa.column("starts", sa.DateTime()),
        sa.column("ends", sa.DateTime()),
    )
    messages = sa.table("messages", sa.column("id"), sa.column("kind"))
    not_capacity = sa.select(messages.c.kind).where(messages.c.id == rows.c.message_id)
    translations = sa.select(rows.c.message_id, rows.c.id, rows.c.starts, rows.c.ends).where(
        rows.c.format == "edine",
        rows.c.purpose.in_(("translation", "former")),
        rows.c.starts.is_not(None),
        not_capacity.scalar_subquery().not_in(("capacity", "request")),
    )
    zone, connection = ZoneInfo("Europe/Amsterdam"), op.get_bind()
    ordered = connection.execute(translations.order_by(rows.c.message_id, rows.c.id)).all()
    for _, group in groupby(ordered, lambda row: row.message_id):
        own = list(group)
        first, last = (
            moment.replace(tzinfo=UTC).astimezone(zone).date()
            for moment in (own[0].starts, own[0].ends - timedelta(minutes=1))
        )
        count = (last - first).days + 1
        for index, row in enumerate(own if count > 1 else ()):
            starts, ends = (
                datetime.combine(first + timedelta(index % count + after), time(), zone)
                .astimezone(UTC)
                .replace(tzinfo=None)
                for after in (0, 1)
            )
            connection.execute(
                rows.update().where(rows.c.id == row.id).values(starts=starts, ends=ends)
            )
