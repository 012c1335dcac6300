"""Proving the way to the cloud: only its receipt shows that every step of it works."""

import asyncio
import time
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from coldflex_edge.config import GatewayConfig
from coldflex_edge.explanations import LAST_RECEIPT_FILE
from coldflex_edge.state.folder import is_in_use
from coldflex_edge.uplink.clock_trust import TOLERANCE_S
from coldflex_edge.uplink.identity import foreign_certificate
from coldflex_edge.uplink.sender import RECEIPT_TIMEOUT_S
from coldflex_shared.messages import CHECK_STREAM, Receipt, Telemetry
from coldflex_shared.monitoring import is_loopback
from coldflex_shared.mqtt import MqttLink

_BACKDATED = timedelta(minutes=10)
"""Any release of the cloud answers an old sample at once, and a fresh one only after minutes."""


@dataclass(frozen=True)
class CloudFinding:
    result: Literal["ok", "failed", "not tried"]
    detail: str


async def check_cloud(config: GatewayConfig) -> CloudFinding:
    # In both cases, to connect would throw a working gateway off the broker.
    if mismatch := foreign_certificate(config):
        return CloudFinding("failed", mismatch)
    if is_in_use(config.state_dir):
        return _as_the_running_gateway_saw_it(config)
    broker = config.broker
    where = f"the broker at {broker.host}:{broker.port}"
    async with MqttLink(broker, config.site) as link:
        while not link.connected and link.trouble is None:
            await asyncio.sleep(0.02)
        if not link.connected:
            is_bench = broker.ca_file is None and broker.username is None
            if is_bench and is_loopback(broker.host) and "refused" in str(link.trouble):
                return CloudFinding("not tried", f"{where} is on this machine, and not running")
            return CloudFinding("failed", f"cannot connect to {where}: {link.trouble}")
        receipt = await _receipt(link, broker.timeout_s)
        if receipt is None and (link.connections > 1 or not link.connected):
            cause = "is another gateway running with this site id or certificate?"
            return CloudFinding("failed", f"{where} dropped the connection: {cause}")
    if receipt is None:
        return CloudFinding(
            "failed",
            f"connected to {where}, but no receipt came in {broker.timeout_s:g} s: the cloud is "
            f"not running, '{config.site}' was never added or is revoked, or the broker has not "
            "been sent SIGHUP since `site add`",
        )
    return _judge_receipt(receipt, where)


async def _receipt(link: MqttLink, timeout_s: float) -> Receipt | None:
    sample = Telemetry(
        stream=CHECK_STREAM + uuid.uuid4().hex[:16],
        sequence=0,
        time=datetime.now(UTC) - _BACKDATED,
        clock_trusted=False,
        mode="observe",
        power_kw=None,
        energy_kwh=None,
        cases=(),
    )
    link.send(sample)
    deadline_s = time.monotonic() + timeout_s
    while time.monotonic() < deadline_s and link.connected:
        for arrival in link.receive():
            if isinstance(arrival.message, Receipt) and arrival.message.stream == sample.stream:
                return arrival.message
        await asyncio.sleep(0.02)
    return None


def _judge_receipt(receipt: Receipt, where: str) -> CloudFinding:
    came, now = f"a receipt came through {where}", datetime.now(UTC)
    if (off_s := abs((now - (receipt.sent_at or now)).total_seconds())) <= TOLERANCE_S:
        return CloudFinding("ok", came)
    return CloudFinding(
        "failed",
        f"{came}, but the clocks differ by {off_s / 60:.0f} minutes, which stops all steering",
    )


def _as_the_running_gateway_saw_it(config: GatewayConfig) -> CloudFinding:
    try:
        age_s = time.time() - (config.state_dir / LAST_RECEIPT_FILE).stat().st_mtime
    except OSError:
        return CloudFinding("failed", "the running gateway has had no receipt yet: see its log")
    result: Literal["ok", "failed"] = "ok" if age_s <= RECEIPT_TIMEOUT_S else "failed"
    return CloudFinding(result, f"the running gateway's last receipt is {age_s / 60:.0f} min old")
