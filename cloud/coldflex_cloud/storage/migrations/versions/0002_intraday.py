"""Intraday trades, and the curtailment that backs those sold."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "intraday_trades",
        sa.Column("quarter", sa.DateTime(), primary_key=True),
        sa.Column("document", sa.Text(), primary_key=True),
        sa.Column("order_id", sa.Text(), primary_key=True),
        sa.Column("bought_kw", sa.Double(), nullable=False),
        sa.Column("price_eur_per_mwh", sa.Double(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
    )
    op.create_table(
        "curtailments",
        sa.Column("quarter", sa.DateTime(), primary_key=True),
        sa.Column("document", sa.Text(), nullable=False),
        sa.Column("curtailed_kw", sa.Double(), nullable=False),
    )
