from datetime import UTC, datetime

import sqlalchemy as sa

from coldflex_shared.link import Received
from coldflex_shared.messages import CaseTelemetry, Telemetry
from coldflex_shared.timegrid import MINUTE

NOON = datetime(2026, 2, 10, 12, tzinfo=UTC)


def sample(minute, site="north", case=None, **fields):
    """A store of 6 kW, that many minutes after noon."""
    case = CaseTelemetry(**{"name": "Frost", "food_limit_c": -18} | (case or {}))
    usual = {"stream": "a", "mode": "control", "power_kw": 6.0, "energy_kwh": minute / 10}
    usual |= {"sequence": minute, "time": NOON + minute * MINUTE, "cases": (case,)}
    return Received(site, Telemetry(**usual | fields))


def rows(engine, table):
    with engine.connect() as db:
        return db.execute(sa.select(table).order_by(*table.primary_key)).all()
