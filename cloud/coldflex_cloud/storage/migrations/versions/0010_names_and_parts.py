"""Stores' names and addresses, the reference for shifting, and each settled day taken apart."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    for name in ("name", "address"):
        op.add_column("sites", sa.Column(name, sa.Text()))
    op.add_column("site_quarters", sa.Column("holding_kw", sa.Double()))
    op.create_table(
        "day_parts",
        sa.Column("day", sa.Date(), primary_key=True),
        sa.Column("member", sa.Text(), primary_key=True),
        sa.Column("totals", sa.JSON(), nullable=False),
        sa.Column("quarters", sa.LargeBinary(), nullable=False),
    )
