"""Questions to the gateways, their answers, and the reserve that they were told to hold."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "questions",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column("about", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("expires_at", sa.DateTime(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
    )
    op.create_table(
        "answers",
        sa.Column("question", sa.Text(), primary_key=True),
        sa.Column("site", sa.Text(), primary_key=True),
        sa.Column("message", sa.Text(), nullable=False),
    )
    for direction in ("up", "down"):
        op.add_column("positions", sa.Column(f"held_{direction}_kw", sa.Double()))
