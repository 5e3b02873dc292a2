"""The ledger's tables, and what a delivery is to the ledger.

`gateway/service/upgrading` then rewrites what format 0001 stored, and fills the ledger.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.types import TypeEngine

revision = "0005"
down_revision = "0004"

_OF_ITS_MESSAGE = "(SELECT {} FROM messages WHERE messages.id = versions.message_id)"
_OLD_INDEXES = ("messages_standing", "messages_name", "messages_alarms", "ix_messages_likeness")
_NEW_INDEXES = {
    "messages": {
        "messages_alike": ["likeness", "chain", "awaits"],
        "messages_name": ["name", "source", "state"],
        "messages_alarms": ["source", "state", "starts"],
    },
    "versions": {"versions_document": ["document", "id"]},
    "deliveries": {
        "deliveries_verdicts": ["chain", "verdict", "id"],
        "deliveries_effects": ["party", "effect", "ends"],
        "deliveries_awaited": ["chain", "answer_due"],
    },
    "contributions": {
        "ix_contributions_message_id": ["message_id"],
        "contributions_account": ["party", "until", "ends"],
        "contributions_chain": ["chain", "until", "ends"],
        "contributions_document": ["document", "until", "ends"],
        "contributions_days": ["ends", "starts"],
    },
}


def upgrade() -> None:
    for table, column_type, names in (
        ("messages", sa.Integer(), "nomination_id"),
        ("messages", sa.Text(), "confirmed_document faulted_day"),
        ("versions", sa.Text(), "document name"),
        ("versions", sa.Integer(), "number"),
        ("deliveries", sa.Text(), "account effect carries outcome"),
        ("deliveries", sa.Integer(), "outcome_from"),
    ):
        for name in names.split():
            op.add_column(table, sa.Column(name, column_type))
    op.execute("UPDATE deliveries SET outcome = verdict WHERE verdict IS NOT NULL")
    op.execute(
        f"UPDATE versions SET document = {_OF_ITS_MESSAGE.format('chain')}, "
        f"name = {_OF_ITS_MESSAGE.format('chain_name')}, "
        f"number = {_OF_ITS_MESSAGE.format('chain_version')}"
    )
    _create_tables()
    for name in _OLD_INDEXES:
        op.drop_index(name, "messages")
    for table, indexes in _NEW_INDEXES.items():
        for name, columns in indexes.items():
            op.create_index(name, table, columns)


def _create_tables() -> None:
    def required(column_type: TypeEngine[Any], names: str) -> list[sa.Column[Any]]:
        return [sa.Column(name, column_type, nullable=False) for name in names.split()]

    op.create_table(
        "contributions",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("message_id", sa.Integer(), nullable=False),
        sa.Column("version_id", sa.Integer()),
        *required(sa.Text(), "partner party receiver account source chain document"),
        *required(sa.DateTime(), "starts ends"),
        *required(sa.Text(), "nominated withdrawn"),
        *required(sa.Boolean(), "is_position is_whole"),
        *required(sa.DateTime(), "since"),
        sa.Column("until", sa.DateTime()),
        sa.Column("parts", sa.LargeBinary()),
    )
    op.create_table(
        "decisions",
        sa.Column("chain", sa.Text(), primary_key=True),
        sa.Column("other_chain", sa.Text(), primary_key=True),
        sa.Column("overlap", sa.Text(), nullable=False),
    )
    op.create_table(
        "partners",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("company", sa.Text(), nullable=False),
        sa.Column("test", sa.Boolean(), nullable=False),
    )
