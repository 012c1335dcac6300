"""Which days are traded on paper, and which live."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "trading_modes",
        sa.Column("first_day", sa.Date(), primary_key=True),
        sa.Column("live", sa.Boolean(), nullable=False),
    )
