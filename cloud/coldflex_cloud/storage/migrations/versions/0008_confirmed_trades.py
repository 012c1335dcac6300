"""Trades as the balance responsible party confirmed them."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.create_table(
        "confirmed_trades",
        sa.Column("market", sa.Text(), primary_key=True),
        sa.Column("quarter", sa.DateTime(), primary_key=True),
        sa.Column("trade_id", sa.Text(), primary_key=True),
        sa.Column("order_id", sa.Text(), nullable=False),
        sa.Column("bought_kw", sa.Double(), nullable=False),
        sa.Column("price_eur_per_mwh", sa.Double(), nullable=False),
        sa.Column("received_at", sa.DateTime(), nullable=False),
    )
    op.create_index("ix_confirmed_trades_received_at", "confirmed_trades", ["received_at"])
    op.add_column("intraday_trades", sa.Column("confirmed_at", sa.DateTime()))
