"""The gateway's `/healthz` and `/metrics`, from a thread, so that they answer if it hangs."""

import hmac
import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, get_args

from coldflex_edge.agent import Gateway
from coldflex_edge.config import MonitoringSettings
from coldflex_shared.clock import Clock
from coldflex_shared.link import Link
from coldflex_shared.messages import Mode
from coldflex_shared.monitoring import METRICS_TYPE, Reading, listen, metrics_text

_LATE_CYCLES = 3
_CASE_FIELDS = {
    "air_c": "Measured air temperature.",
    "food_c": "Estimated food temperature.",
    "food_limit_c": "The food's limit.",
    "setpoint_c": "The controller's setpoint.",
}


class Monitor:
    def __init__(self, gateway: Gateway, link: Link, wall: Clock) -> None:
        self._gateway, self._link, self._wall = gateway, link, wall
        self._cycles = 0
        self._cycled_at_s = wall.monotonic()

    def note_cycle(self) -> None:
        self._cycles += 1
        self._cycled_at_s = self._wall.monotonic()

    def health(self) -> dict[str, Any]:
        """The gateway is made to work without the cloud, so a lost broker is only reported."""
        config, sample = self._gateway.config, self._gateway.last_sample
        patience_s = _LATE_CYCLES * config.cycle_s + config.solver_deadline_s
        checks = {
            "cycling": sample is not None and self._age_s() <= patience_s,
            "controllers": sample is not None and any(c.air_c is not None for c in sample.cases),
        }
        connected = self._link.connected
        return {"healthy": all(checks.values()), "checks": checks, "broker_connected": connected}

    def readings(self) -> Iterator[Reading]:
        uplink, sample = self._gateway.uplink, self._gateway.last_sample
        yield Reading("cycles_total", "Control cycles finished.", self._cycles)
        yield Reading("cycle_age_seconds", "Since the last cycle finished.", self._age_s())
        yield Reading("broker_connected", "1 while connected.", self._link.connected)
        yield Reading("clock_trusted", "1 while the clock is trusted.", uplink.trust.trusted)
        yield Reading("outbox_samples", "Not yet stored by the cloud.", len(uplink.outbox))
        yield Reading("samples_lost_total", "Dropped from the outbox.", uplink.outbox.dropped)
        if sample is None:
            return
        modes = {mode: mode == sample.mode for mode in get_args(Mode)}
        yield Reading("mode", "1 for the mode in force.", modes, "mode")
        yield Reading("power_kw", "Metered power.", sample.power_kw)
        for field, meaning in _CASE_FIELDS.items():
            values = {case.name: getattr(case, field) for case in sample.cases}
            yield Reading(f"case_{field}", meaning, values, "case")
        alarms = {case.name: len(case.alarms) for case in sample.cases}
        yield Reading("case_alarms", "Alarms raised.", alarms, "case")

    def _age_s(self) -> float:
        return self._wall.monotonic() - self._cycled_at_s


@contextmanager
def serve_monitor(monitor: Monitor, settings: MonitoringSettings | None) -> Iterator[None]:
    if settings is None:
        yield
        return
    address, handler = (settings.host, settings.port), _handler(monitor, settings)
    with ThreadingHTTPServer(address, handler, bind_and_activate=False) as server:
        server.socket.close()
        server.socket = listen(*address, "monitoring")
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def _handler(monitor: Monitor, settings: MonitoringSettings) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        timeout = 5

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/healthz":
                health = monitor.health()
                status = 200 if health["healthy"] else 503
                self._reply(status, json.dumps(health).encode(), "application/json")
            elif path != "/metrics":
                self._reply(404, b"There are only /healthz and /metrics.\n")
            elif self._is_allowed():
                self._reply(200, metrics_text("coldflex_edge", monitor.readings()), METRICS_TYPE)
            else:
                self._reply(401, b"Send monitoring.token as a bearer token.\n")

        def _is_allowed(self) -> bool:
            if settings.token is None:
                return True
            wanted = f"Bearer {settings.token.get_secret_value()}"
            return hmac.compare_digest(
                self.headers.get("Authorization", "").encode(), wanted.encode()
            )

        def _reply(self, status: int, body: bytes, kind: str = "text/plain") -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            """A scrape a minute would bury the log."""

    return Handler
