"""`/healthz` and `/metrics`."""

from collections.abc import Iterator

import sqlalchemy as sa
from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse

from coldflex_cloud.storage.jobs import last_job_at
from coldflex_cloud.storage.sites import database_answers
from coldflex_cloud.storage.views.records import read_webhook_backlog
from coldflex_cloud.web.access import Staff
from coldflex_cloud.web.console import Console, TheConsole
from coldflex_cloud.web.overview import read_overview
from coldflex_shared.monitoring import METRICS_TYPE, Reading, metrics_text

router = APIRouter()
# Always listed, so that a rule can see them rise from zero.
_ALERT_KINDS = (
    "silent",
    "temperature",
    "sensor",
    "wrong-kind",
    "pack",
    "missed-gate",
    "under-delivery",
)


@router.get("/healthz", responses={503: {"description": "A check failed."}})
def healthz(console: TheConsole) -> JSONResponse:
    """Whether this instance reaches its database and its broker. Needs no login."""
    checks = {"database": database_answers(console.engine)}
    if (connected := console.probe().get("broker_connected")) is not None:
        checks["broker"] = bool(connected)
    healthy = all(checks.values())
    return JSONResponse({"healthy": healthy, "checks": checks}, 200 if healthy else 503)


@router.get("/metrics", response_class=Response)
def metrics(console: TheConsole, _: Staff) -> Response:
    """Prometheus metrics of the fleet and of this instance."""
    with console.engine.connect() as db:
        readings = list(_readings(console, db))
    return Response(metrics_text("coldflex", readings), media_type=METRICS_TYPE)


def _readings(console: Console, db: sa.Connection) -> Iterator[Reading]:
    now = console.clock.now()
    overview, last_job = read_overview(console, db, now, None), last_job_at(db)
    census, cover, today = overview.census, overview.cover, overview.today
    yield Reading("stores", "Stores by status.", dict(census.by_status.items()), "status")
    yield Reading("stores_by_food", "Stores by food state.", dict(census.by_food.items()), "food")
    margin_k = None if census.closest is None else census.closest.margin_k
    yield Reading("food_margin_kelvin", "The least distance from food to its limit.", margin_k)
    alerts = dict.fromkeys(_ALERT_KINDS, 0) | overview.open_alerts
    yield Reading("open_alerts", "Open alerts.", alerts, "kind")
    yield Reading("webhook_backlog", "Events not yet posted.", read_webhook_backlog(db)[0])
    yield Reading("fleet_paused", "1 while the fleet is paused.", overview.fleet_pause is not None)
    short = None if cover is None or cover.verdict == "unknown" else cover.verdict == "short"
    yield Reading("reserve_short", "1 if what is sold for the next hour lacks cover.", short)
    yield Reading("pool_today_eur", "Provisional.", None if today is None else today.pool_eur)
    settled_eur = None if overview.last_settled is None else overview.last_settled.eur
    yield Reading("pool_last_settled_eur", "The result of the last settled day.", settled_eur)
    age_s = None if last_job is None else (now - last_job).total_seconds()
    yield Reading("last_job_age_seconds", "Since the last finished job fell due.", age_s)
    for name, value in console.probe().items():
        yield Reading(name, "Of this instance.", value)
