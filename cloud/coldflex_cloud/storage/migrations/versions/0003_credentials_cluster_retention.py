"""Stores' credentials, the leading instance, and what outlives raw telemetry."""

import secrets

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("sites", sa.Column("revoked_at", sa.DateTime()))
    op.add_column("sites", sa.Column("certificate_expires_at", sa.DateTime()))
    cluster = op.create_table(
        "cluster",
        sa.Column("share_group", sa.Text(), primary_key=True),
        sa.Column("term", sa.BigInteger(), nullable=False),
        sa.Column("leader", sa.Text()),
    )
    op.bulk_insert(cluster, [{"share_group": secrets.token_hex(16), "term": 0}])
    for table, content in (("case_quarters", "cases"), ("meter_archive", "readings")):
        op.create_table(
            table,
            sa.Column("site", sa.Text(), primary_key=True),
            sa.Column("quarter", sa.DateTime(), primary_key=True),
            sa.Column(content, sa.LargeBinary(), nullable=False),
        )
        op.create_index(f"ix_{table}_quarter", table, ["quarter"])
