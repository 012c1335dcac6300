"""Runs of orders, each store's assigned reserve, and its record against its meter."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.create_table(
        "runs",
        sa.Column("began", sa.DateTime(), primary_key=True),
        sa.Column("sites", sa.JSON(), nullable=False),
        sa.Column("reference", sa.LargeBinary(), nullable=False),
        sa.Column("gain", sa.Double(), nullable=False),
        sa.Column("commanded", sa.JSON(), nullable=False),
    )
    op.add_column("sites", sa.Column("twinned_at", sa.DateTime()))
    for name in ("peak_kw", "bias_kw"):
        op.add_column("sites", sa.Column(name, sa.Double()))
    for name in ("bias_kw", "held_up_kw", "held_down_kw"):
        op.add_column("site_quarters", sa.Column(name, sa.Double()))
