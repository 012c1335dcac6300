"""The fleet, its telemetry, the trading day and the ledger."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "alerts",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("raised_at", sa.DateTime(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("key"),
    )
    op.create_table(
        "awards",
        sa.Column("start", sa.DateTime(), nullable=False),
        sa.Column("direction", sa.Text(), nullable=False),
        sa.Column("quantity_kw", sa.Double(), nullable=False),
        sa.Column("price_eur_per_mw_h", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("start", "direction"),
    )
    op.create_table(
        "bids",
        sa.Column("market", sa.Text(), nullable=False),
        sa.Column("start", sa.DateTime(), nullable=False),
        sa.Column("direction", sa.Text(), nullable=False),
        sa.Column("step", sa.Integer(), nullable=False),
        sa.Column("quantity_kw", sa.Double(), nullable=False),
        sa.Column("price_eur", sa.Double(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("market", "start", "direction", "step"),
    )
    op.create_index("ix_bids_document", "bids", ["document"])
    op.create_table(
        "documents",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("counterparty", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("deadline", sa.DateTime()),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("name"),
    )
    op.create_index("ix_documents_status", "documents", ["status"])
    op.create_table(
        "jobs",
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("subject", sa.DateTime(), nullable=False),
        sa.Column("due", sa.DateTime(), nullable=False),
        sa.Column("deadline", sa.DateTime()),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("tried_at", sa.DateTime()),
        sa.PrimaryKeyConstraint("kind", "subject"),
    )
    op.create_index("ix_jobs_due", "jobs", ["due"])
    op.create_index("ix_jobs_status", "jobs", ["status"])
    op.create_table(
        "late_telemetry",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "ledger",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("quarter", sa.DateTime()),
        sa.Column("component", sa.Text(), nullable=False),
        sa.Column("payer", sa.Text(), nullable=False),
        sa.Column("payee", sa.Text(), nullable=False),
        sa.Column("micro_eur", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("ix_ledger_day", "ledger", ["day"])
    op.create_table(
        "member_days",
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("member", sa.Text(), nullable=False),
        sa.Column("figures", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("day", "revision", "member"),
    )
    op.create_table(
        "orders",
        sa.Column("quarter", sa.DateTime(), nullable=False),
        sa.Column("direction", sa.Text(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.Column("quantity_kw", sa.Double(), nullable=False),
        sa.Column("received_at", sa.DateTime(), nullable=False),
        sa.Column("accepted", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("quarter", "direction", "document"),
    )
    op.create_table(
        "plans",
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("made_at", sa.DateTime(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("site"),
    )
    op.create_table(
        "positions",
        sa.Column("quarter", sa.DateTime(), nullable=False),
        sa.Column("day_ahead_kw", sa.Double()),
        sa.Column("intraday_kw", sa.Double()),
        sa.Column("intraday_cost_eur", sa.Double()),
        sa.Column("forecast_up_kw", sa.Double()),
        sa.Column("forecast_down_kw", sa.Double()),
        sa.Column("firm_up_kw", sa.Double()),
        sa.Column("firm_down_kw", sa.Double()),
        sa.Column("offered_up_kw", sa.Double()),
        sa.Column("offered_down_kw", sa.Double()),
        sa.Column("actual_up_kw", sa.Double()),
        sa.Column("actual_down_kw", sa.Double()),
        sa.PrimaryKeyConstraint("quarter"),
    )
    op.create_table(
        "settlements",
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("settled_at", sa.DateTime(), nullable=False),
        sa.Column("terms", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("day", "revision"),
    )
    op.create_table(
        "site_quarters",
        sa.Column("quarter", sa.DateTime(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("day_ahead_kw", sa.Double()),
        sa.Column("baseline_kw", sa.Double()),
        sa.Column("up_kw", sa.Double()),
        sa.Column("down_kw", sa.Double()),
        sa.Column("dispatched_kw", sa.Double()),
        sa.Column("metered_kw", sa.Double()),
        sa.PrimaryKeyConstraint("quarter", "site"),
    )
    op.create_table(
        "sites",
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("member", sa.Text(), nullable=False),
        sa.Column("online", sa.Boolean()),
        sa.Column("reported_at", sa.DateTime()),
        sa.Column("mode", sa.Text()),
        sa.Column("refused_at", sa.DateTime()),
        sa.PrimaryKeyConstraint("site"),
    )
    op.create_table(
        "telemetry",
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("stream", sa.Text(), nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("time", sa.DateTime(), nullable=False),
        sa.Column("clock_trusted", sa.Boolean(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("power_kw", sa.Double()),
        sa.Column("energy_kwh", sa.Double()),
        sa.Column("cases", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("site", "stream", "sequence"),
    )
    op.create_index("ix_telemetry_site_time", "telemetry", ["site", "time"])
    op.create_index("ix_telemetry_time", "telemetry", ["time"])
    _keep_append_only("ledger", "member_days", "settlements")


def _keep_append_only(*tables: str) -> None:
    if op.get_bind().dialect.name == "sqlite":
        for table in tables:
            for action in ("update", "delete"):
                op.execute(
                    f"CREATE TRIGGER {table}_no_{action} BEFORE {action} ON {table} "
                    f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
                )
        return
    op.execute(
        "CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE EXCEPTION USING MESSAGE = TG_TABLE_NAME || ' is append-only'; END $$"
    )
    for table in tables:
        op.execute(
            f"CREATE TRIGGER {table}_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "EXECUTE FUNCTION refuse_change()"
        )
