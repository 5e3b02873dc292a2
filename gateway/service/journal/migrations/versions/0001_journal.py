"""The first journal."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "arrivals",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("partner", sa.Text(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("waiting", sa.Boolean(), nullable=False),
        sa.Column("fault", sa.LargeBinary()),
        sa.Column("data", sa.LargeBinary()),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("key"),
    )
    op.create_index("arrivals_waiting", "arrivals", ["waiting", "partner", "id"])
    op.create_table(
        "bodies",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("answer", sa.LargeBinary()),
        sa.Column("message", sa.LargeBinary()),
        sa.Column("sent", sa.LargeBinary()),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "counters",
        sa.Column("sender", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("sender"),
    )
    op.create_table(
        "deliveries",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("message_id", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("partner", sa.Text(), nullable=False),
        sa.Column("purpose", sa.Text(), nullable=False),
        sa.Column("format", sa.Text(), nullable=False),
        sa.Column("suffix", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer()),
        sa.Column("reference", sa.Text()),
        sa.Column("chain", sa.Text()),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("turn", sa.Integer(), nullable=False),
        sa.Column("staged", sa.Integer()),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("due", sa.DateTime(), nullable=False),
        sa.Column("error", sa.Text()),
        sa.Column("sent_at", sa.DateTime()),
        sa.Column("answer_due", sa.DateTime()),
        sa.Column("alarmed", sa.Boolean(), nullable=False),
        sa.Column("verdict", sa.Text()),
        sa.Column("rejected", sa.LargeBinary()),
        sa.Column("data", sa.LargeBinary()),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("deliveries_chain", "deliveries", ["chain", "state"])
    op.create_index("deliveries_open", "deliveries", ["state", "partner", "id"])
    op.create_index("ix_deliveries_answer_due", "deliveries", ["answer_due"])
    op.create_index("ix_deliveries_message_id", "deliveries", ["message_id"])
    op.create_index("ix_deliveries_name", "deliveries", ["name"])
    op.create_index("ix_deliveries_reference", "deliveries", ["reference"])
    op.create_table(
        "events",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("message_id", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("who", sa.Text()),
        sa.Column("text", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("ix_events_message_id", "events", ["message_id"])
    op.create_table(
        "inboxes",
        sa.Column("partner", sa.Text(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("since", sa.DateTime(), nullable=False),
        sa.Column("error", sa.Text()),
        sa.PrimaryKeyConstraint("partner", "channel"),
    )
    op.create_table(
        "interchanges",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("arrival_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("key"),
    )
    op.create_table(
        "messages",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("arrival_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("target", sa.Text()),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("attention", sa.Boolean(), nullable=False),
        sa.Column("summary", sa.Text()),
        sa.Column("format", sa.Text()),
        sa.Column("kind", sa.Text()),
        sa.Column("title", sa.Text()),
        sa.Column("name", sa.Text()),
        sa.Column("version", sa.Integer()),
        sa.Column("sender", sa.Text()),
        sa.Column("receiver", sa.Text()),
        sa.Column("test", sa.Boolean()),
        sa.Column("created", sa.DateTime()),
        sa.Column("starts", sa.DateTime()),
        sa.Column("ends", sa.DateTime()),
        sa.Column("day", sa.Text()),
        sa.Column("digest", sa.Text()),
        sa.Column("identity", sa.Text()),
        sa.Column("likeness", sa.Text()),
        sa.Column("chain", sa.Text()),
        sa.Column("chain_name", sa.Text()),
        sa.Column("chain_version", sa.Integer()),
        sa.Column("related_id", sa.Integer()),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("identity"),
    )
    op.create_index("ix_messages_arrival_id", "messages", ["arrival_id"])
    op.create_index("ix_messages_attention", "messages", ["attention"])
    op.create_index("ix_messages_day", "messages", ["day"])
    op.create_index("ix_messages_ends", "messages", ["ends"])
    op.create_index("ix_messages_likeness", "messages", ["likeness"])
    op.create_index("ix_messages_name", "messages", ["name"])
    op.create_index("ix_messages_related_id", "messages", ["related_id"])
    op.create_index("ix_messages_source", "messages", ["source"])
    op.create_index("ix_messages_state", "messages", ["state"])
    op.create_index("ix_messages_target", "messages", ["target"])
    op.create_index("messages_chain", "messages", ["chain", "chain_version"])
    op.create_table(
        "sign_ins",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("ends", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("key"),
    )
