"""The tables. Change them together with a new file in migrations/versions."""

from datetime import UTC, datetime

import sqlalchemy as sa


class UtcTime(sa.TypeDecorator[datetime]):
    """An aware time, stored as naive UTC so that SQLite and PostgreSQL agree."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return None if value is None else value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return None if value is None else value.replace(tzinfo=UTC)


metadata = sa.MetaData()

sites = sa.Table(
    "sites",
    metadata,
    sa.Column("site", sa.Text, primary_key=True),
    sa.Column("member", sa.Text, nullable=False),
    sa.Column("online", sa.Boolean),
    sa.Column("reported_at", UtcTime),
    sa.Column("mode", sa.Text),
    sa.Column("refused_at", UtcTime),
    sa.Column("revoked_at", UtcTime),
    sa.Column("certificate_expires_at", UtcTime),
    # When two gateways last reported under this id.
    sa.Column("twinned_at", UtcTime),
    # The highest quarter metered of late, and how far the store's plans lie above its meter.
    sa.Column("peak_kw", sa.Double),
    sa.Column("bias_kw", sa.Double),
    sa.Column("name", sa.Text),
    sa.Column("address", sa.Text),
    # From `reported_at` to the end of its quarter, as the gateway foresaw it.
    sa.Column("expected_kw", sa.Double),
)

# One row. `term` rises with each new leader. `share_group` is a secret: a broker lets anyone join
# a shared subscription whose name they know, and then discards what they may not read.
cluster = sa.Table(
    "cluster",
    metadata,
    sa.Column("share_group", sa.Text, primary_key=True),
    sa.Column("term", sa.BigInteger, nullable=False),
    sa.Column("leader", sa.Text),
)

plans = sa.Table(
    "plans",
    metadata,
    sa.Column("site", sa.Text, primary_key=True),
    sa.Column("made_at", UtcTime, nullable=False),
    sa.Column("message", sa.Text, nullable=False),
)

questions = sa.Table(
    "questions",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("about", sa.Text, nullable=False),
    sa.Column("day", sa.Date, nullable=False),
    sa.Column("expires_at", UtcTime, nullable=False),
    sa.Column("message", sa.Text, nullable=False),
)

answers = sa.Table(
    "answers",
    metadata,
    sa.Column("question", sa.Text, primary_key=True),
    sa.Column("site", sa.Text, primary_key=True),
    sa.Column("message", sa.Text, nullable=False),
)

telemetry = sa.Table(
    "telemetry",
    metadata,
    sa.Column("site", sa.Text, primary_key=True),
    sa.Column("stream", sa.Text, primary_key=True),
    sa.Column("sequence", sa.BigInteger, primary_key=True),
    sa.Column("time", UtcTime, nullable=False, index=True),
    sa.Column("clock_trusted", sa.Boolean, nullable=False),
    sa.Column("mode", sa.Text, nullable=False),
    sa.Column("power_kw", sa.Double),
    sa.Column("energy_kwh", sa.Double),
    # The message's `cases` as JSON, compressed with zlib: they are nearly all of the database.
    sa.Column("cases", sa.LargeBinary, nullable=False),
    sa.Index("ix_telemetry_site_time", "site", "time"),
)

# The next two take over from telemetry as it expires.
case_quarters = sa.Table(
    "case_quarters",
    metadata,
    sa.Column("site", sa.Text, primary_key=True),
    sa.Column("quarter", UtcTime, primary_key=True, index=True),
    sa.Column("cases", sa.LargeBinary, nullable=False),
)

meter_archive = sa.Table(
    "meter_archive",
    metadata,
    sa.Column("site", sa.Text, primary_key=True),
    sa.Column("quarter", UtcTime, primary_key=True, index=True),
    sa.Column("readings", sa.LargeBinary, nullable=False),
)

# Telemetry that came after its quarter may have been metered; the metering job empties this.
late_telemetry = sa.Table(
    "late_telemetry",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("site", sa.Text, nullable=False),
    sa.Column("day", sa.Date, nullable=False),
)

# The one position that all markets draw on. Null is unknown or not yet decided.
positions = sa.Table(
    "positions",
    metadata,
    sa.Column("quarter", UtcTime, primary_key=True),
    sa.Column("day_ahead_kw", sa.Double),
    sa.Column("intraday_kw", sa.Double),
    sa.Column("intraday_cost_eur", sa.Double),
    *(
        sa.Column(f"{stage}_{direction}_kw", sa.Double)
        for stage in ("forecast", "firm", "offered", "actual", "held")
        for direction in ("up", "down")
    ),
)

# Each site's part in the position. Baseline and headroom are frozen before the energy gate.
site_quarters = sa.Table(
    "site_quarters",
    metadata,
    sa.Column("quarter", UtcTime, primary_key=True),
    sa.Column("site", sa.Text, primary_key=True),
    sa.Column("day_ahead_kw", sa.Double),
    sa.Column("baseline_kw", sa.Double),
    sa.Column("up_kw", sa.Double),
    sa.Column("down_kw", sa.Double),
    sa.Column("dispatched_kw", sa.Double),
    sa.Column("metered_kw", sa.Double),
    # What was taken off the plan to make the baseline, and the reserve that the site was assigned.
    sa.Column("bias_kw", sa.Double),
    sa.Column("held_up_kw", sa.Double),
    sa.Column("held_down_kw", sa.Double),
    # What a steered store expected to draw at constant setpoints: the reference for shifting.
    sa.Column("holding_kw", sa.Double),
)

# A run of consecutive orders. `reference` has a row of doubles for each of `sites`.
runs = sa.Table(
    "runs",
    metadata,
    sa.Column("began", UtcTime, primary_key=True),
    sa.Column("sites", sa.JSON, nullable=False),
    sa.Column("reference", sa.LargeBinary, nullable=False),
    sa.Column("gain", sa.Double, nullable=False),
    sa.Column("gain_quarter", UtcTime),
    sa.Column("commanded", sa.JSON, nullable=False),
)

bids = sa.Table(
    "bids",
    metadata,
    sa.Column("market", sa.Text, primary_key=True),
    sa.Column("start", UtcTime, primary_key=True),
    sa.Column("direction", sa.Text, primary_key=True),
    sa.Column("step", sa.Integer, primary_key=True),
    sa.Column("quantity_kw", sa.Double, nullable=False),
    sa.Column("price_eur", sa.Double, nullable=False),
    sa.Column("document", sa.Text, nullable=False, index=True),
    sa.Column("status", sa.Text, nullable=False),
)

awards = sa.Table(
    "awards",
    metadata,
    sa.Column("start", UtcTime, primary_key=True),
    sa.Column("direction", sa.Text, primary_key=True),
    sa.Column("quantity_kw", sa.Double, nullable=False),
    sa.Column("price_eur_per_mw_h", sa.Double, nullable=False),
)

orders = sa.Table(
    "orders",
    metadata,
    sa.Column("quarter", UtcTime, primary_key=True),
    sa.Column("direction", sa.Text, primary_key=True),
    sa.Column("document", sa.Text, primary_key=True),
    sa.Column("quantity_kw", sa.Double, nullable=False),
    sa.Column("received_at", UtcTime, nullable=False),
    sa.Column("accepted", sa.Boolean, nullable=False),
)

# Every document to or from a market. Outgoing ones go from queued through staged to sent.
documents = sa.Table(
    "documents",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("counterparty", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False, index=True),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("deadline", UtcTime),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("subject", UtcTime, primary_key=True),
    sa.Column("due", UtcTime, nullable=False, index=True),
    sa.Column("deadline", UtcTime),
    sa.Column("status", sa.Text, nullable=False, index=True),
    sa.Column("tried_at", UtcTime),
)

alerts = sa.Table(
    "alerts",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("raised_at", UtcTime, nullable=False),
    sa.Column("message", sa.Text, nullable=False),
    sa.Column("site", sa.Text),
    sa.Column("cleared_at", UtcTime, index=True),
    sa.Column("acknowledged_at", UtcTime),
    sa.Column("acknowledged_by", sa.Text),
)

# A day's latest settlement taken apart, for each member and for the fleet. It only explains the
# ledger. `quarters` has a row of 64-bit integers for each of `totals`, in the order of their names.
day_parts = sa.Table(
    "day_parts",
    metadata,
    sa.Column("day", sa.Date, primary_key=True),
    sa.Column("member", sa.Text, primary_key=True),
    sa.Column("totals", sa.JSON, nullable=False),
    sa.Column("quarters", sa.LargeBinary, nullable=False),
)

# The next three are append-only; triggers in the database refuse anything else.
settlements = sa.Table(
    "settlements",
    metadata,
    sa.Column("day", sa.Date, primary_key=True),
    sa.Column("revision", sa.Integer, primary_key=True),
    sa.Column("settled_at", UtcTime, nullable=False),
    sa.Column("terms", sa.JSON, nullable=False),
)

ledger = sa.Table(
    "ledger",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("day", sa.Date, nullable=False, index=True),
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Column("quarter", UtcTime),
    sa.Column("component", sa.Text, nullable=False),
    sa.Column("payer", sa.Text, nullable=False),
    sa.Column("payee", sa.Text, nullable=False),
    sa.Column("micro_eur", sa.BigInteger, nullable=False),
)

member_days = sa.Table(
    "member_days",
    metadata,
    sa.Column("day", sa.Date, primary_key=True),
    sa.Column("revision", sa.Integer, primary_key=True),
    sa.Column("member", sa.Text, primary_key=True),
    sa.Column("figures", sa.JSON, nullable=False),
)
