"""The power that each store foresees for the rest of the quarter."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("sites", sa.Column("expected_kw", sa.Double()))
