"""What restores, a corrected clock, kept mails and incidents need."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    for table, name, column_type in (
        ("arrivals", "mail", sa.Text()),
        ("deliveries", "named_at", sa.DateTime()),
        ("deliveries", "created", sa.DateTime()),
        ("deliveries", "network_id", sa.Text()),
        ("notices", "name", sa.Text()),
        ("notices", "due", sa.DateTime()),
    ):
        op.add_column(table, sa.Column(name, column_type))
    for name in ("is_fetched", "is_held"):
        op.add_column(
            "deliveries", sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false())
        )
    op.add_column(
        "notices", sa.Column("failures", sa.Integer(), nullable=False, server_default="0")
    )
    op.create_index("ix_arrivals_mail", "arrivals", ["mail"])
    op.create_index("ix_deliveries_network_id", "deliveries", ["network_id"])
    op.execute("UPDATE deliveries SET named_at = at")
    op.execute(
        "UPDATE deliveries SET is_fetched = TRUE WHERE left_at IS NOT NULL AND sent_at IS NULL"
    )
    op.execute("UPDATE notices SET due = at, name = page || ' ' || partner || ' ' || kind")
    op.create_table(
        "heartbeat",
        sa.Column("id", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("at", sa.DateTime(), nullable=False),
    )
    op.create_table("origin", sa.Column("database", sa.Text(), primary_key=True))
    op.create_table(
        "restores",
        sa.Column("first_number", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("known_until", sa.DateTime()),
        sa.Column("last_version", sa.Integer(), nullable=False),
        sa.Column("is_dismissed", sa.Boolean(), nullable=False),
    )
