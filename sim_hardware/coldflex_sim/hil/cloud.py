"""The rig's cloud: what it has heard, commands to send in its name, and its faults."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import count
from pathlib import Path
from typing import TypeVar

from anyio.from_thread import BlockingPortal

from coldflex_cloud.installation import database_of, prices_of
from coldflex_cloud.service.service import Service
from coldflex_shared.clock import Clock
from coldflex_shared.messages import CommandAck, Dispatch, Message, PriceSignal, Segment, Telemetry
from coldflex_shared.timegrid import HOUR, QUARTER, floor_to
from coldflex_sim.demo.scenario import small_fleet_config
from coldflex_sim.hil.options import SITE, Options
from coldflex_sim.hil.traffic import Traffic

M = TypeVar("M", bound=Message)


class Cloud:
    """It trades on paper, and `engine` is its database. Without `trading` it has neither."""

    def __init__(
        self, portal: BlockingPortal, options: Options, traffic: Traffic, clock: Clock, folder: Path
    ) -> None:
        self._portal, self._traffic, self._clock = portal, traffic, clock
        self._link, self._ids, self._is_up = traffic.cloud, count(1), False
        paths = tuple(map(Path, options.prices))
        self.config = small_fleet_config(folder, "DK2", paths, options.seed)
        self.engine = database_of(self.config) if options.trading else None
        self._service: Service | None = None
        self.start()

    @property
    def telemetry(self) -> list[Telemetry]:
        """Each sample that has arrived, once, in the order in which the gateway took them."""
        samples = self._link.samples
        streams = list(dict.fromkeys(stream for stream, _ in samples))
        return sorted(samples.values(), key=lambda one: (streams.index(one.stream), one.sequence))

    @property
    def latest(self) -> Telemetry:
        if not self._link.samples:
            raise RuntimeError("no telemetry has reached the cloud yet")
        return self.telemetry[-1]

    @property
    def acks(self) -> dict[str, CommandAck]:
        """The gateway's last answer to each command, by the command's id."""
        return self._link.acks

    def send(self, message: M) -> M:
        """Deliver a message, which the gateway takes in its next cycle."""

        async def send() -> None:
            if not self._link.send(message, SITE):
                raise RuntimeError("the cloud cannot send while it or the broker is stopped")
            await self._traffic.delivered()

        self._portal.call(send)
        return message

    def send_prices(self, eur_per_mwh: Sequence[float]) -> PriceSignal:
        """A price for each quarter-hour, from the present one."""
        now = self._clock.now()
        signal = PriceSignal(
            id=f"test-{next(self._ids)}",
            issued_at=now,
            expires_at=floor_to(now) + len(eur_per_mwh) * QUARTER,
            start=floor_to(now),
            price_eur_per_mwh=tuple(eur_per_mwh),
        )
        return self.send(signal)

    def dispatch(self, power_kw: float, lasting: timedelta = HOUR) -> Dispatch:
        """Ask the store to draw this much from now on."""
        now, name = self._clock.now(), f"test-{next(self._ids)}"
        wish = Segment(start=now, end=now + lasting, kind="track", power_kw=power_kw)
        return self.send(Dispatch(id=name, issued_at=now, expires_at=wish.end, segments=(wish,)))

    def stop(self) -> None:
        """The broker goes on taking the gateway's messages, but nobody hears them."""
        if self._is_up:
            self._is_up, self._service = False, None
            self._portal.call(self._traffic.close, self._link)

    def start(self) -> None:
        """Start again on the same database."""
        if self._is_up:
            return
        if self.engine is not None:
            prices = prices_of(self.config)
            self._service = Service(self.config, self.engine, self._link, self._clock, prices)
        self._portal.call(self._traffic.open, self._link)
        self._is_up = True

    def step(self) -> None:
        """The cloud's turn in a cycle, which the rig gives it."""
        if self._service is not None:
            self._service.step()
        elif self._is_up:
            for receipt in self._link.receipts(self._clock.now()):
                self._link.send(receipt, SITE)

    def close(self) -> None:
        self.stop()
        if self.engine is not None:
            self.engine.dispose()
