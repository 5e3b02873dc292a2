"""The journal's tables. A change here needs a migration in migrations/versions."""

from datetime import UTC, datetime

from sqlalchemy import (
    Boolean,
    Column,
    DateTime,
    Dialect,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

from gateway.model.findings import clip, printable


class Moment(TypeDecorator[datetime]):
    """Kept in UTC, and given back with its zone."""

    impl, cache_ok = DateTime, True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Words(TypeDecorator[str]):
    """A partner's text, made fit for any database and index. The bytes as received keep the whole of it."""

    impl, cache_ok = Text, True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and clip(printable(value), 600)


metadata = MetaData()

# A file or mail as it came.
arrivals = Table(
    "arrivals",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("key", Text, nullable=False, unique=True),  # tells it again, if it could not be removed from its source
    Column("at", Moment, nullable=False),
    Column("partner", Words, nullable=False),
    Column("channel", Text, nullable=False),
    Column("name", Words, nullable=False),
    Column("waiting", Boolean, nullable=False),
    Column("fault", LargeBinary),  # a finding of the channel's, which refuses it unread
    Column("data", LargeBinary),
    Index("arrivals_waiting", "waiting", "partner", "id"),
)

# One message of an arrival. Pruning leaves these rows, which are all that duplicates and versions need.
messages = Table(
    "messages",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("arrival_id", Integer, nullable=False, index=True),
    Column("number", Integer, nullable=False),
    Column("at", Moment, nullable=False),
    Column("source", Words, nullable=False, index=True),  # partners, by name
    Column("target", Words, index=True),
    Column("state", Text, nullable=False, index=True),
    Column("attention", Boolean, nullable=False, index=True),  # whether it needs a person
    Column("summary", Words),
    Column("format", Text),
    Column("kind", Text),
    Column("title", Text),
    Column("name", Words, index=True),  # its id and version, as its sender gave them
    Column("version", Integer),
    Column("sender", Words),
    Column("receiver", Words),
    Column("test", Boolean),
    Column("created", Moment),
    Column("starts", Moment),
    Column("ends", Moment, index=True),
    Column("day", Text, index=True),
    Column("digest", Text),
    Column("identity", Text, unique=True),  # sender, id and version, while the message holds them
    Column("likeness", Text, index=True),
    Column("chain", Text),
    Column("chain_name", Words),  # the id and version under which it went on
    Column("chain_version", Integer),
    Column("related_id", Integer, index=True),  # the message that it repeats, answers or confirms
    Index("messages_chain", "chain", "chain_version"),
)

# The large parts of a message, in the form of stored.py.
bodies = Table(
    "bodies",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("answer", LargeBinary),  # the last one that its sender was given
    Column("message", LargeBinary),
    Column("sent", LargeBinary),  # the schedule as it went on, before it was fitted to a format
)

interchanges = Table(
    "interchanges",
    metadata,
    Column("key", Text, primary_key=True),  # partner, UNB sender and reference
    Column("arrival_id", Integer, nullable=False),
    Column("number", Integer, nullable=False),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("message_id", Integer, nullable=False, index=True),
    Column("at", Moment, nullable=False),
    Column("partner", Words, nullable=False),
    Column("purpose", Text, nullable=False),  # translation, contrl, answer, reply, or former (translation)
    Column("format", Text, nullable=False),
    Column("suffix", Text, nullable=False),
    Column("name", Words, nullable=False, index=True),  # the id and version that its reader sees
    Column("version", Integer),
    Column("reference", Words, index=True),  # UNB's sender and reference
    Column("chain", Text),
    Column("state", Text, nullable=False),  # waiting, sent, stuck or cancelled
    Column("turn", Integer, nullable=False),  # counts the claims, and so shuts out a worker whose lease has lapsed
    Column("staged", Integer),  # the turn whose temporary file is whole
    Column("failures", Integer, nullable=False),
    Column("due", Moment, nullable=False),  # the next attempt, or the end of a lease
    Column("error", Words),
    Column("sent_at", Moment),
    Column("answer_due", Moment, index=True),
    Column("alarmed", Boolean, nullable=False),
    Column("verdict", Text),
    Column("rejected", LargeBinary),  # the series that its reader has refused
    Column("data", LargeBinary),
    Index("deliveries_open", "state", "partner", "id"),
    Index("deliveries_chain", "chain", "state"),
)

events = Table(
    "events",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("message_id", Integer, nullable=False, index=True),
    Column("at", Moment, nullable=False),
    Column("who", Words),  # an operator, if it was not the gateway
    Column("text", Words, nullable=False),
)

counters = Table(
    "counters",
    metadata,
    Column("sender", Words, primary_key=True),
    Column("value", Text, nullable=False),
)

inboxes = Table(
    "inboxes",
    metadata,
    Column("partner", Words, primary_key=True),
    Column("channel", Text, primary_key=True),
    Column("since", Moment, nullable=False),
    Column("error", Words),
)

sign_ins = Table(
    "sign_ins",
    metadata,
    Column("key", Text, primary_key=True),  # a hash of the cookie and the password's hash
    Column("ends", Moment, nullable=False),
)
