"""Every verdict with its time, an index by delivery day, and the tables of notifications."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

# Only the verdict that stands is known. It came with its message's last acknowledgement.
_VERDICTS_SO_FAR = """
INSERT INTO verdicts (delivery_id, at, verdict, rejected, answer)
SELECT id, COALESCE(
    (SELECT MAX(messages.at) FROM messages
     WHERE messages.related_id = deliveries.message_id AND messages.state = 'noted'),
    sent_at, at
), verdict, rejected, CASE WHEN verdict = 'partial' THEN answer END
FROM deliveries WHERE verdict IS NOT NULL ORDER BY id
"""


def upgrade() -> None:
    op.create_table(
        "verdicts",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("delivery_id", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("verdict", sa.Text(), nullable=False),
        sa.Column("rejected", sa.LargeBinary()),
        sa.Column("answer", sa.LargeBinary()),
    )
    op.execute(_VERDICTS_SO_FAR)
    op.create_index("ix_verdicts_delivery_id", "verdicts", ["delivery_id"])
    op.create_index("messages_days", "messages", ["ends", "starts"])
    op.create_table(
        "marks",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("at", sa.DateTime(), nullable=False),
    )
    op.create_table(
        "announced",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("partner", sa.Text(), nullable=False),
        sa.Column("day", sa.Text()),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("advice", sa.Text(), nullable=False),
        sa.Column("page", sa.Text(), nullable=False),
    )
    op.create_table(
        "notices",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("notifier", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("has_ended", sa.Boolean(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("partner", sa.Text(), nullable=False),
        sa.Column("day", sa.Text()),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("advice", sa.Text(), nullable=False),
        sa.Column("page", sa.Text(), nullable=False),
    )
    op.create_table(
        "notifiers",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("turn", sa.Integer(), nullable=False),
        sa.Column("due", sa.DateTime(), nullable=False),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("error", sa.Text()),
        sa.Column("minute", sa.DateTime(), nullable=False),
        sa.Column("sent", sa.Integer(), nullable=False),
    )
