"""The console: users, pauses, the audit trail, each store's latest state, and alerts that end."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    _extend_alerts()
    _add_users()
    _add_pauses()
    op.create_table(
        "site_states",
        sa.Column("site", sa.Text(), primary_key=True),
        sa.Column("time", sa.DateTime(), nullable=False),
        sa.Column("power_kw", sa.Double()),
        sa.Column("cases", sa.Integer(), nullable=False),
        sa.Column("warm_cases", sa.Integer(), nullable=False),
        sa.Column("unknown_cases", sa.Integer(), nullable=False),
        sa.Column("alarmed_cases", sa.Integer(), nullable=False),
        sa.Column("margin_k", sa.Double()),
        sa.Column("closest_case", sa.Text()),
        sa.Column("troubles", sa.JSON(none_as_null=True)),
    )


def _extend_alerts() -> None:
    op.add_column("alerts", sa.Column("site", sa.Text()))
    op.add_column("alerts", sa.Column("cleared_at", sa.DateTime()))
    op.add_column("alerts", sa.Column("acknowledged_at", sa.DateTime()))
    op.add_column("alerts", sa.Column("acknowledged_by", sa.Text()))
    op.create_index("ix_alerts_cleared_at", "alerts", ["cleared_at"])
    op.create_table(
        "webhook_queue",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("queued_at", sa.DateTime(), nullable=False),
        sa.Column("event", sa.JSON(), nullable=False),
        sa.Column("failure", sa.Text()),
    )


def _add_users() -> None:
    op.create_table(
        "users",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("member", sa.Text()),
        sa.Column("password_hash", sa.Text()),
    )
    op.create_table(
        "tokens",
        sa.Column("digest", sa.Text(), primary_key=True),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("expires_at", sa.DateTime()),
    )


def _add_pauses() -> None:
    op.create_table(
        "pauses",
        sa.Column("scope", sa.Text(), primary_key=True),
        sa.Column("paused", sa.Boolean(), nullable=False),
        sa.Column("changed_at", sa.DateTime(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
    )
    op.create_table(
        "audit",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("site", sa.Text()),
        sa.Column("detail", sa.Text(), nullable=False),
    )
    if op.get_bind().dialect.name == "sqlite":
        for action in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER audit_no_{action} BEFORE {action} ON audit "
                "BEGIN SELECT RAISE(ABORT, 'audit is append-only'); END"
            )
    else:
        op.execute(
            "CREATE TRIGGER audit_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit "
            "EXECUTE FUNCTION refuse_change()"
        )
