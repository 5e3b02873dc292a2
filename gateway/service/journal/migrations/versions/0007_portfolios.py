"""The nominations of portfolios, and the trades that do not match."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "nominations",
        sa.Column("arrival_id", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("portfolio", sa.Text(), nullable=False),
        sa.Column("starts", sa.DateTime(), nullable=False),
        sa.Column("ends", sa.DateTime(), nullable=False),
        sa.Column("deliveries", sa.Text(), nullable=False),
        sa.Column("warning", sa.Text()),
        sa.Column("parts", sa.LargeBinary()),
    )
    op.create_index("nominations_days", "nominations", ["portfolio", "ends"])
    op.create_table(
        "mismatches",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("since", sa.DateTime(), nullable=False),
        sa.Column("partner", sa.Text(), nullable=False),
        sa.Column("day", sa.Text(), nullable=False),
        sa.Column("ends", sa.DateTime(), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
    )
