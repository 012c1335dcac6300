"""What every request works with."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated

import sqlalchemy as sa
from fastapi import Depends, Request

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.prices.feed import PriceFeed
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.storage.views.quarters import FleetQuarters, read_fleet_quarters
from coldflex_cloud.web.throttle import LoginThrottle
from coldflex_shared.clock import Clock, SystemClock
from coldflex_shared.timegrid import MINUTE, floor_to

Probe = Callable[[], Mapping[str, float]]
_REMEMBERED_PERIODS = 16


@dataclass
class Console:
    config: CloudConfig
    engine: sa.Engine
    clock: Clock
    prices: PriceFeed
    """Must have been refreshed once."""
    probe: Probe = dict
    """Gauges of the process that serves the console."""
    demo: bool = False
    """Simulated stores and no login."""
    wall: Clock = field(default_factory=SystemClock)
    """Logins last by the real time, however fast the service's clock runs."""

    def __post_init__(self) -> None:
        self.throttle = LoginThrottle(self.wall)
        self._summed: dict[tuple[datetime, datetime, int], FleetQuarters] = {}
        self._summing = threading.Lock()

    @property
    def price_label(self) -> str:
        return self.prices.history().label

    def known_prices(self, now: datetime) -> PriceHistory:
        return self.prices.known_at(now)

    def fleet_quarters(
        self, db: sa.Connection, now: datetime, start: datetime, quarters: int
    ) -> FleetQuarters:
        """Summed once a minute, however many are watching."""
        key = floor_to(now, MINUTE), start, quarters
        with self._summing:
            if key not in self._summed:
                recent = list(self._summed.items())[-_REMEMBERED_PERIODS:]
                self._summed = {old: sums for old, sums in recent if old[0] == key[0]}
                self._summed[key] = read_fleet_quarters(db, start, quarters)
            return self._summed[key]


async def _console(request: Request) -> Console:
    console: Console = request.app.state.console
    return console


TheConsole = Annotated[Console, Depends(_console)]
