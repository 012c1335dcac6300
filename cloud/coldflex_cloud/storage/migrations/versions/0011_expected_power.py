"""The power that each store foresees, and the quarter of a run's gain."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("sites", sa.Column("expected_kw", sa.Double()))
    op.add_column("runs", sa.Column("gain_quarter", sa.DateTime()))
