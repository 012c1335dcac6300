"""The rig's gateway, and its faults."""

from datetime import datetime, timedelta
from pathlib import Path

from anyio.from_thread import BlockingPortal

from coldflex_edge import agent
from coldflex_edge.config import GatewayConfig, simulated_config
from coldflex_edge.devices.bus import ModbusBus
from coldflex_shared.clock import Clock
from coldflex_sim.hil.options import SITE, Options
from coldflex_sim.hil.rack import Rack
from coldflex_sim.hil.traffic import Traffic
from coldflex_sim.modbus.units import RELAY_UNIT
from coldflex_sim.pack_wiring import pack_settings


class _OwnClock:
    """The rig's clock as the gateway reads it, which may be wrong."""

    def __init__(self, true: Clock) -> None:
        self._true, self.error = true, timedelta(0)

    def now(self) -> datetime:
        return self._true.now() + self.error

    def monotonic(self) -> float:
        return self._true.monotonic()

    async def sleep(self, seconds: float) -> None:
        await self._true.sleep(seconds)


def config_for(rack: Rack, options: Options) -> GatewayConfig:
    cases = list(zip(rack.store.names, rack.store.design.kinds, strict=True))
    packs = pack_settings(rack.store, RELAY_UNIT, line="main") if options.packs else []
    settings = simulated_config(SITE, cases, packs=packs).model_dump() | dict(options.gateway)
    lines = rack.lines(options.modbus_timeout_s)
    if fixed := options.gateway.keys() & {"site", "lines", "broker", "state_dir"}:
        raise ValueError(f"gateway: the rig sets {', '.join(sorted(fixed))} itself")
    return GatewayConfig.model_validate(
        settings
        | {
            "lines": lines,
            "meter": settings["meter"] | {"line": "main"},
            "cases": [case | {"line": list(lines)[-1]} for case in settings["cases"]],
        }
    )


class Gateway:
    """`agent` is the program itself, or None while it is down. Call it through `Rig.call`."""

    def __init__(
        self,
        portal: BlockingPortal,
        config: GatewayConfig,
        traffic: Traffic,
        clock: Clock,
        state_dir: Path,
    ) -> None:
        self.config, self.link, self.state_dir = config, traffic.gateway, state_dir
        self.agent: agent.Gateway | None = None
        self._portal, self._traffic, self._clock = portal, traffic, _OwnClock(clock)
        self.start()

    @property
    def samples_kept(self) -> int:
        """In its outbox, for want of a receipt."""
        return self._portal.call(len, self._running().uplink.outbox)

    def start(self) -> None:
        """Start again on the same state folder."""
        if self.agent is None:
            self._portal.call(self._boot)

    def stop(self) -> list[str]:
        """As on SIGTERM. Returns the cases that did not get their own setpoints back."""
        try:
            return self._portal.call(self._running().stop)
        finally:
            self._portal.call(self._let_go)

    def crash(self) -> None:
        """As in a power cut between two cycles: nothing is saved, and no setpoint is restored."""
        if self.agent is not None:
            self._portal.call(self.agent.close)
            self._portal.call(self._let_go)

    def shift_clock(self, by: timedelta) -> None:
        """Move the gateway's wall clock alone, as a time server or a flat battery does."""
        self._clock.error += by

    def _running(self) -> agent.Gateway:
        if self.agent is None:
            raise RuntimeError("the gateway is down until gateway.start()")
        return self.agent

    async def _boot(self) -> None:
        self._bus = ModbusBus(self.config, self._clock)
        self.agent = agent.Gateway(
            self.config, self._bus, self.link, self._clock, self.state_dir, lockstep=True
        )
        await self._traffic.open(self.link)

    async def _let_go(self) -> None:
        if self.agent is not None:
            self.agent = None
            self._bus.close()
            await self._traffic.close(self.link)
