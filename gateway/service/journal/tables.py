"""The journal's tables and column types. `records.py` says what the columns mean.

A change here needs a migration in migrations/versions. Each query that runs for every message must
have an index, and `tests/service/test_scale.py` checks this.
"""

import re
from datetime import UTC, datetime, timedelta
from enum import StrEnum

from sqlalchemy import (
    Boolean,
    Column,
    Date,
    DateTime,
    Dialect,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    false,
)

from gateway.findings import clip, printable
from gateway.model.times import Interval, Windows
from gateway.service.journal.accounts import Effect, NominationKind, Overlap
from gateway.service.journal.states import Caution, DeliveryState, MessageState, Purpose

# Column types that the databases do not provide.

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ESCAPE = "\x7f"  # not printable, so it cannot otherwise occur in stored text
_ESCAPED = re.compile(f"{_ESCAPE}([0-9a-f]+);")


class UtcDateTime(TypeDecorator[datetime]):
    """A datetime column that is stored in UTC and returned with its time zone."""

    impl, cache_ok = DateTime, True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class PrintableText(TypeDecorator[str]):
    """A column for a partner's text, made printable and short enough for any database index.

    The received file keeps the full text.
    """

    impl, cache_ok = Text, True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        if value is None:
            return None
        value = clip(printable(value), 600)
        codec = getattr(dialect, "text_codec", None)  # set if the database's encoding is limited
        if not codec or value.isascii():
            return value
        return "".join(
            letter if letter.encode(codec, "ignore") else f"{_ESCAPE}{ord(letter):x};"
            for letter in value
        )

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        if value and _ESCAPE in value:
            return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), value)
        return value


class EnumText(TypeDecorator[StrEnum]):
    """A column that stores an enum by its value."""

    impl, cache_ok = Text, True

    def __init__(self, codes: type[StrEnum]) -> None:
        super().__init__()
        self.codes = codes

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and str(value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> StrEnum | None:
        return self.codes(value) if value else None


class WindowsColumn(TypeDecorator[Windows]):
    """A column of time windows, stored as each one's start and end in seconds since 1970."""

    impl, cache_ok = Text, True

    def process_bind_param(self, value: Windows | None, dialect: Dialect) -> str:
        return " ".join(f"{edge.timestamp():.0f}" for window in value or () for edge in window)

    def process_result_value(self, value: str | None, dialect: Dialect) -> Windows:
        edges = [_EPOCH + timedelta(seconds=int(word)) for word in (value or "").split()]
        return tuple(map(Interval, edges[::2], edges[1::2]))


metadata = MetaData()

arrivals = Table(
    "arrivals",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("key", Text, nullable=False, unique=True),  # identifies a file that is collected twice
    Column("at", UtcDateTime, nullable=False),
    Column("partner", PrintableText, nullable=False),
    Column("channel", Text, nullable=False),
    Column("name", PrintableText, nullable=False),
    Column("waiting", Boolean, nullable=False),
    Column("fault", LargeBinary),
    Column("data", LargeBinary),  # always empty: an old SQLite cannot drop a column
    Column("file", Text, index=True),
    Column("size", Integer),
    Column("done", Integer, nullable=False, server_default="0"),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("owner", Text),
    Column("due", UtcDateTime),
    Column("mail", Text, index=True),
    Column("day", Date),  # for a sheet that has no dates, as its sender gave it
    Index("arrivals_waiting", "waiting", "partner", "id"),
)

# The bytes of arrivals and deliveries. A large file is written in several short transactions.
pieces = Table(
    "pieces",
    metadata,
    Column("file", Text, primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("data", LargeBinary, nullable=False),
)

messages = Table(
    "messages",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("arrival_id", Integer, nullable=False),
    Column("number", Integer, nullable=False),
    Column("at", UtcDateTime, nullable=False),
    Column("source", PrintableText, nullable=False, index=True),
    Column("target", PrintableText, index=True),
    Column("state", EnumText(MessageState), nullable=False, index=True),
    Column("attention", Boolean, nullable=False, index=True),  # the result of `needs_attention`
    Column("summary", PrintableText),
    Column("format", Text),
    Column("kind", Text),
    Column("title", Text),
    Column("name", PrintableText),
    Column("version", Integer),
    Column("sender", PrintableText),
    Column("receiver", PrintableText),
    Column("test", Boolean),
    Column("created", UtcDateTime),
    Column("starts", UtcDateTime),
    Column("ends", UtcDateTime),
    Column("day", Text, index=True),
    Column("digest", Text),
    Column("identity", Text, unique=True),
    Column("likeness", Text),
    Column("chain", Text),
    Column("chain_name", PrintableText),
    Column("chain_version", Integer),
    Column("related_id", Integer, index=True),
    Column("awaits", PrintableText),
    Column("caution", EnumText(Caution)),
    Column("replaced", Boolean, nullable=False, server_default=false()),
    Column("dismissed", Boolean, nullable=False, server_default=false()),
    Column("nomination_id", Integer),
    Column("confirmed_document", Text),
    Column("faulted_day", Text),
    Column("simulated", Boolean),
    Index("messages_chain", "chain", "chain_version"),
    Index("messages_alike", "likeness", "chain", "awaits"),
    Index("messages_arrival", "arrival_id", "name"),
    Index("messages_name", "name", "source", "state"),
    Index("messages_sender", "sender", "kind", "ends"),
    Index("messages_receiver", "receiver", "kind", "ends"),
    Index("messages_awaiting", "sender", "awaits"),
    Index("messages_days", "ends", "starts"),
    Index("messages_alarms", "source", "state", "starts"),
)

# The large parts of a message, packed by codec.py. Pruning keeps `answer` and `header`.
bodies = Table(
    "bodies",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),  # the message's number
    Column("answer", LargeBinary),  # the last acknowledgement that its sender was given
    Column("header", LargeBinary),  # the message without its series: enough to acknowledge it
    Column("message", LargeBinary),
)

# A schedule as it was forwarded, before it was fitted to a format. A message may have several.
versions = Table(
    "versions",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("message_id", Integer, nullable=False, index=True),
    Column("outline", LargeBinary),  # what later versions need; pruning keeps it
    Column("sent", LargeBinary),
    Column("document", Text),  # the key of the outgoing document
    Column("name", PrintableText),  # the document's id and version, before a format changes them
    Column("number", Integer),
    Index("versions_document", "document", "id"),
)

# What each source nominates. Rows are ended and not overwritten, so earlier positions stay known.
contributions = Table(
    "contributions",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("message_id", Integer, nullable=False, index=True),
    Column("version_id", Integer),
    Column("partner", PrintableText, nullable=False),
    Column("party", PrintableText, nullable=False),
    Column("receiver", PrintableText, nullable=False),
    Column("account", Text, nullable=False),
    Column("source", EnumText(NominationKind), nullable=False),
    Column("chain", Text, nullable=False),
    Column("document", Text, nullable=False),
    Column("starts", UtcDateTime, nullable=False),
    Column("ends", UtcDateTime, nullable=False),
    Column("nominated", WindowsColumn, nullable=False),
    Column("withdrawn", WindowsColumn, nullable=False),
    Column("is_position", Boolean, nullable=False),
    Column("is_whole", Boolean, nullable=False),
    Column("since", UtcDateTime, nullable=False),
    Column("until", UtcDateTime),
    Column("parts", LargeBinary),
    Index("contributions_account", "party", "until", "ends"),
    Index("contributions_chain", "chain", "until", "ends"),
    Index("contributions_document", "document", "until", "ends"),
    Index("contributions_days", "ends", "starts"),
)

# Operators' decisions on two sources that overlap. A decision also applies to later versions.
decisions = Table(
    "decisions",
    metadata,
    Column("chain", Text, primary_key=True),
    Column("other_chain", Text, primary_key=True),
    Column("overlap", EnumText(Overlap), nullable=False),
)

# The versions of a portfolio's nomination for each day. Each is an arrival from the portfolio.
nominations = Table(
    "nominations",
    metadata,
    Column("arrival_id", Integer, primary_key=True, autoincrement=False),
    Column("portfolio", PrintableText, nullable=False),
    Column("starts", UtcDateTime, nullable=False),
    Column("ends", UtcDateTime, nullable=False),
    Column("deliveries", Text, nullable=False),
    Column("warning", PrintableText),
    Column("parts", LargeBinary),
    Index("nominations_days", "portfolio", "ends"),
)

# The trades that two parties have nominated differently, by pair of parties and day
mismatches = Table(
    "mismatches",
    metadata,
    Column("name", Text, primary_key=True),
    Column("since", UtcDateTime, nullable=False),
    Column("partner", PrintableText, nullable=False),
    Column("day", Text, nullable=False),
    Column("ends", UtcDateTime, nullable=False),
    Column("text", PrintableText, nullable=False),
)

# The partners as the settings last listed them, used to recognise a partner that is renamed
partners = Table(
    "partners",
    metadata,
    Column("name", PrintableText, primary_key=True),
    Column("company", PrintableText, nullable=False),
    Column("test", Boolean, nullable=False),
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
    Column("at", UtcDateTime, nullable=False),
    Column("partner", PrintableText, nullable=False),
    Column("purpose", EnumText(Purpose), nullable=False),
    Column("format", Text, nullable=False),
    Column("suffix", Text, nullable=False),
    Column("name", PrintableText, nullable=False),
    Column("version", Integer),
    Column("reference", PrintableText, index=True),
    Column("chain", Text),
    Column("state", EnumText(DeliveryState), nullable=False),
    Column("turn", Integer, nullable=False),
    Column("staged", Integer),
    Column("failures", Integer, nullable=False),
    Column("due", UtcDateTime, nullable=False),
    Column("error", PrintableText),
    Column("sent_at", UtcDateTime),
    Column("answer_due", UtcDateTime, index=True),
    Column("alarmed", Boolean, nullable=False),
    Column("verdict", Text),
    Column("rejected", LargeBinary),
    Column("data", LargeBinary),  # always empty: an old SQLite cannot drop a column
    Column("file", Text, index=True),
    Column("size", Integer),
    Column("version_id", Integer),
    Column("party", PrintableText),
    Column("starts", UtcDateTime),
    Column("ends", UtcDateTime),
    Column("cancels", Boolean, nullable=False, server_default=false()),
    Column("left_at", UtcDateTime),
    Column("verdict_at", UtcDateTime),
    Column("verdict_digest", Text),
    Column("answer", LargeBinary),  # the acknowledgement that counts, in its sender's terms
    Column("document", Text),
    Column("sender", PrintableText),
    Column("receiver", PrintableText),
    Column("about_version", Integer),
    Column("file_name", Text),
    Column("packing", Text),
    Column("staged_at", Text),
    Column("resends", Integer, nullable=False, server_default="0"),
    Column("pauses_all", Boolean, nullable=False, server_default=false()),
    Column("transport", PrintableText),
    Column("transport_at", UtcDateTime),
    Column("is_lost", Boolean, nullable=False, server_default=false(), index=True),
    Column("account", Text),
    Column("effect", EnumText(Effect)),
    Column("carries", Text),
    Column("outcome", Text),
    Column("outcome_from", Integer),
    Column("named_at", UtcDateTime),
    Column("created", UtcDateTime),
    Column("network_id", PrintableText, index=True),
    Column("is_fetched", Boolean, nullable=False, server_default=false()),
    Column("is_held", Boolean, nullable=False, server_default=false()),
    Index("deliveries_verdicts", "chain", "verdict", "id"),
    Index("deliveries_awaited", "chain", "answer_due"),
    Index("deliveries_effects", "party", "effect", "ends"),
    Index("deliveries_open", "state", "partner", "id"),
    Index("deliveries_chain", "chain", "id"),
    Index("deliveries_name", "name", "partner", "party", "version"),
    Index("deliveries_days", "partner", "party", "ends"),
    Index("deliveries_overdue", "alarmed", "answer_due"),
)

events = Table(
    "events",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("message_id", Integer, nullable=False, index=True),
    Column("at", UtcDateTime, nullable=False),
    Column("who", PrintableText),
    Column("text", PrintableText, nullable=False),
)

counters = Table(
    "counters",
    metadata,
    Column("sender", PrintableText, primary_key=True),
    Column("value", Text, nullable=False),
)

inboxes = Table(
    "inboxes",
    metadata,
    Column("partner", PrintableText, primary_key=True),
    Column("channel", Text, primary_key=True),
    Column("since", UtcDateTime, nullable=False),
    Column("error", PrintableText),
)

sign_ins = Table(
    "sign_ins",
    metadata,
    Column("key", Text, primary_key=True),  # a hash of the cookie and the password's hash
    Column("ends", UtcDateTime, nullable=False),
    Column("name", PrintableText),  # these two are set only after a sign-in through a provider
    Column("role", Text),
)

audit = Table(
    "audit",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("at", UtcDateTime, nullable=False),
    Column("who", PrintableText, nullable=False),
    Column("kind", Text, nullable=False),
    Column("message_id", Integer),
    Column("text", PrintableText, nullable=False),
)

# The settings as they were last loaded, without their secrets
known_settings = Table(
    "known_settings",
    metadata,
    Column("key", Text, primary_key=True),
    Column("value", Text, nullable=False),
)

# Each verdict that has counted for a delivery, with the time at which it arrived
verdicts = Table(
    "verdicts",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("delivery_id", Integer, nullable=False, index=True),
    Column("at", UtcDateTime, nullable=False),
    Column("verdict", Text, nullable=False),
    Column("rejected", LargeBinary),
    Column("answer", LargeBinary),  # unused since format 0005, in which `rejected` replaces it
)

# When the watch on each partner's deadlines began, and which deadline alarms were dismissed
marks = Table(
    "marks",
    metadata,
    Column("name", PrintableText, primary_key=True),
    Column("at", UtcDateTime, nullable=False),
)


def _alarm_columns() -> list[Column[str]]:
    return [
        Column("kind", Text, nullable=False),
        Column("partner", PrintableText, nullable=False),
        Column("day", Text),
        Column("cause", PrintableText, nullable=False),
        Column("advice", PrintableText, nullable=False),
        Column("page", Text, nullable=False),
    ]


# The open alarms for which notifications have been sent or queued
announced = Table("announced", metadata, Column("name", Text, primary_key=True), *_alarm_columns())

# The notifications that are still to be sent
notices = Table(
    "notices",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("notifier", Text, nullable=False),
    Column("at", UtcDateTime, nullable=False),
    Column("has_ended", Boolean, nullable=False),
    *_alarm_columns(),
    Column("name", Text),  # the alarm's name
    Column("due", UtcDateTime),
    Column("failures", Integer, nullable=False, server_default="0"),
)

notifiers = Table(
    "notifiers",
    metadata,
    Column("name", Text, primary_key=True),
    Column("turn", Integer, nullable=False),
    Column("due", UtcDateTime, nullable=False),
    Column("failures", Integer, nullable=False),
    Column("error", PrintableText),
    Column("minute", UtcDateTime, nullable=False),
    Column("sent", Integer, nullable=False),
)

# One row: the last time that a running service saw on its clock
heartbeat = Table(
    "heartbeat",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("at", UtcDateTime, nullable=False),
)

# One row, on PostgreSQL only: the identity of the database, used to detect a copy
origin = Table("origin", metadata, Column("database", Text, primary_key=True))

restores = Table(
    "restores",
    metadata,
    Column("first_number", Integer, primary_key=True, autoincrement=False),
    Column("at", UtcDateTime, nullable=False),
    Column("known_until", UtcDateTime),
    Column("last_version", Integer, nullable=False),
    Column("is_dismissed", Boolean, nullable=False),
)
