"""The audit, sign-ins through a provider, simulated messages, and a submitted sheet's day."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.create_table(
        "audit",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("who", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("message_id", sa.Integer()),
        sa.Column("text", sa.Text(), nullable=False),
    )
    op.create_table(
        "known_settings",
        sa.Column("key", sa.Text(), primary_key=True),
        sa.Column("value", sa.Text(), nullable=False),
    )
    op.add_column("sign_ins", sa.Column("name", sa.Text()))
    op.add_column("sign_ins", sa.Column("role", sa.Text()))
    op.add_column("messages", sa.Column("simulated", sa.Boolean()))
    op.add_column("arrivals", sa.Column("day", sa.Date()))
