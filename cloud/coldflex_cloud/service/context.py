"""What every job works with."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.markets.cim.offers import Bidder
from coldflex_cloud.prices.feed import PriceFeed
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.storage.fleet import FleetReader
from coldflex_cloud.storage.modes import is_live
from coldflex_shared.timegrid import local_day


@dataclass(frozen=True)
class Context:
    config: CloudConfig
    known_prices: Callable[[datetime], PriceHistory]
    """The prices that are public at a given time. Nothing here can see any others."""
    fleet: FleetReader

    @property
    def bidder(self) -> Bidder:
        return Bidder(self.config.trading.account, self.config.zone, self.config.market)

    @property
    def policy(self) -> Policy:
        return self.config.policy

    def is_in_mode(self, db: sa.Connection, moment: datetime) -> bool:
        """False on a paper day once trading is live, and the other way round."""
        live = self.config.trading.live
        return is_live(db, local_day(moment), live) == live


def open_context(config: CloudConfig, prices: PriceFeed, now: datetime) -> Context:
    prices.refresh(now)
    return Context(config, prices.known_at, FleetReader(config.market.max_duration_minutes))
