"""The gateway's /healthz and /metrics."""

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from pydantic import ValidationError

from coldflex_edge.config import MonitoringSettings
from coldflex_edge.monitoring import Monitor, serve_monitor
from tests.edge.bench import CYCLE_S, FREEZER
from tests.services import free_port

TOKEN = "sixteen-letters!"


async def test_health_follows_the_cycles_and_metrics_need_the_token(bench):
    bench.start()
    monitor = Monitor(bench.gateway, bench.link, bench.clock)
    settings = MonitoringSettings(port=free_port(), token=TOKEN)
    with (
        serve_monitor(monitor, settings),
        httpx.Client(base_url=f"http://127.0.0.1:{settings.port}", trust_env=False) as web,
    ):
        assert web.get("/healthz").status_code == 503
        air_c = bench.store.sensors().air_c[FREEZER]
        await bench.cycle()
        monitor.note_cycle()
        bench.link.connected = False
        assert web.get("/healthz").status_code == 200
        assert web.get("/metrics", headers={"Authorization": "Bearer no"}).status_code == 401
        text = web.get("/metrics", headers={"Authorization": f"Bearer {TOKEN}"}).text
        bench.clock.advance(4 * CYCLE_S)
        assert web.get("/healthz").json()["checks"] == {"cycling": False, "controllers": True}
    metrics = {
        (one.name.removeprefix("coldflex_edge_"), *one.labels.values()): one.value
        for family in text_string_to_metric_families(text)
        for one in family.samples
    }
    assert metrics["case_air_c", bench.store.names[FREEZER]] == pytest.approx(air_c, abs=0.1)
    assert metrics["cycles_total",] == metrics["outbox_samples",] == 1
    assert metrics["broker_connected",] == 0


def test_another_address_than_loopback_needs_a_token():
    assert MonitoringSettings().host == "127.0.0.1"
    with pytest.raises(ValidationError, match="not loopback, so it needs a token"):
        MonitoringSettings(host="0.0.0.0")
    with pytest.raises(ValidationError, match="at least 16"):
        MonitoringSettings(host="0.0.0.0", token="")
