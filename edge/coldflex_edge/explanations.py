"""What a running gateway tells its log when the cloud is silent or it is not steering."""

import contextlib
import logging
import math

from coldflex_edge.agent import Gateway
from coldflex_edge.uplink.sender import RECEIPT_TIMEOUT_S
from coldflex_shared.messages import PriceSignal
from coldflex_shared.mqtt import MqttLink

log = logging.getLogger(__name__)

LAST_RECEIPT_FILE = "last-receipt"
"""Touched in the state folder, so that `check` need not disturb a running gateway."""
_REPEAT_S = 3600.0


class Explanations:
    def __init__(self, gateway: Gateway, link: MqttLink) -> None:
        self._gateway, self._link = gateway, link
        self._receipts = 0
        self._heard_s = gateway.clock.monotonic()
        self._warned_s = -math.inf
        self._fallback_cause: str | None = None

    def note_cycle(self) -> None:
        self.watch_receipts()
        cause = fallback_cause(self._gateway)
        if cause is not None and cause != self._fallback_cause:
            log.warning("in fallback, on the store's own setpoints", extra={"cause": cause})
        self._fallback_cause = cause

    def watch_receipts(self) -> None:
        uplink, now_s = self._gateway.uplink, self._gateway.clock.monotonic()
        if uplink.sender.receipts > self._receipts:
            if not self._receipts or self._warned_s > self._heard_s:
                log.info("the cloud is storing this gateway's telemetry")
            self._receipts, self._heard_s, self._warned_s = uplink.sender.receipts, now_s, -math.inf
            with contextlib.suppress(OSError):
                (self._gateway.state.path / LAST_RECEIPT_FILE).touch()
        elif now_s - self._heard_s > RECEIPT_TIMEOUT_S and now_s - self._warned_s >= _REPEAT_S:
            self._warned_s = now_s
            cause = self._link.trouble or (
                "the broker is connected, so the cloud is down, does not know this site, or is cut "
                "off by the broker's access list"
            )
            fields = {"minutes": round((now_s - self._heard_s) / 60), "waiting": len(uplink.outbox)}
            log.warning("no receipts from the cloud", extra=fields | {"cause": cause})


def fallback_cause(gateway: Gateway) -> str | None:
    sample, uplink = gateway.last_sample, gateway.uplink
    if sample is None or sample.mode != "fallback":
        return None
    if not uplink.trust.trusted:
        return "the clock is not trusted"
    prices = uplink.inbox.in_force(PriceSignal, sample.time)
    if prices is None:
        return "no prices have come from the cloud, or the last have expired"
    if all(case.air_c is None for case in sample.cases):
        return "no controller answers"
    if not gateway.holds.free(gateway.actuator.steerable()) or all(c.alarms for c in sample.cases):
        alarms = sorted({alarm for case in sample.cases for alarm in case.alarms})
        return f"no case can be steered ({', '.join(alarms) or 'not yet, after the start'})"
    return (
        "no plan: the prices do not cover the present, no case can be moved, or the solver failed"
    )
