"""The price signal, the fits behind it and the flexible day-ahead orders."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "signals",
        sa.Column("quarter", sa.DateTime(), primary_key=True),
        sa.Column("designed_eur_per_mwh", sa.Double()),
        sa.Column("expected_kw", sa.Double()),
        sa.Column("broadcast_eur_per_mwh", sa.Double()),
    )
    op.create_table(
        "flexibility_fits",
        sa.Column("fitted_at", sa.DateTime(), primary_key=True),
        sa.Column("skill", sa.Double()),
        sa.Column("verdict", sa.Text(), nullable=False),
        sa.Column("model", sa.Text()),
    )
    op.create_table(
        "day_ahead_orders",
        sa.Column("day", sa.Date(), primary_key=True),
        sa.Column("orders", sa.Text(), nullable=False),
        sa.Column("model", sa.Text(), nullable=False),
    )
