"""What the stores are told ahead of time: the prices, and the reserve to hold."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.prices.history import Series
from coldflex_cloud.storage.positions import read_positions
from coldflex_cloud.trading.desk import Desk
from coldflex_shared.link import Outgoing
from coldflex_shared.messages import PriceSignal, Reserve
from coldflex_shared.timegrid import HOUR, QUARTER, floor_to

_PRICE_QUARTERS = 192
_RESERVE_QUARTERS = 104
# Stores hold more than was sold, to cover for those that drop out.
RESERVE_MARGIN = 1.3


class Broadcaster:
    """Everything is worked out afresh each hour and on each connection, so nothing can be lost."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._prices_sent: object = None
        self._reserve_sent: object = None
        self._holding = True

    def due(self, db: sa.Connection, now: datetime, connection: int) -> list[Outgoing]:
        hour = floor_to(now, HOUR)
        outgoing = []
        signal = self._price_signal(hour, now)
        if signal is not None:
            content = connection, hour, signal.price_eur_per_mwh
            if content != self._prices_sent:
                self._prices_sent = content
                outgoing.append(Outgoing(None, signal))
        if (connection, hour) != self._reserve_sent:
            outgoing += self._reserves(db, hour, now)
            self._reserve_sent = connection, hour
        return outgoing

    def _price_signal(self, start: datetime, now: datetime) -> PriceSignal | None:
        """Spot, up to the first quarter that is missing or not yet published."""
        known = self._desk.known_prices(now)
        spot = known.window(Series.SPOT, start, _PRICE_QUARTERS)
        quarters = int(np.argmax(np.isnan(np.append(spot, np.nan))))
        if start + quarters * QUARTER <= now:
            return None
        return PriceSignal(
            id=f"prices-{now.isoformat()}",
            issued_at=now,
            expires_at=start + quarters * QUARTER,
            start=start,
            price_eur_per_mwh=tuple(spot[:quarters].round(2).tolist()),
            synthetic=known.synthetic,
        )

    def _reserves(self, db: sa.Connection, start: datetime, now: datetime) -> list[Outgoing]:
        """Each store holds a part of what was sold, in proportion to its usual headroom."""
        position = read_positions(db, start, _RESERVE_QUARTERS)
        was_holding = self._holding
        self._holding = any(position[f"sold_{way}_kw"].any() for way in DIRECTIONS)
        if not (self._holding or was_holding):
            return []
        fleet = self._desk.fleet.read(db, now)
        held_kw = {}
        for way in DIRECTIONS:
            usual_kw = fleet.outlook_kw(way, start, 96).mean(axis=1) * fleet.controllable
            shares = usual_kw / max(usual_kw.sum(), 1e-9)
            held_kw[way] = np.outer(shares, position[f"sold_{way}_kw"] * RESERVE_MARGIN).round(3)
        return [
            Outgoing(
                site,
                Reserve(
                    id=f"reserve-{now.isoformat()}",
                    issued_at=now,
                    expires_at=start + _RESERVE_QUARTERS * QUARTER,
                    start=start,
                    minutes=self._desk.config.market.max_duration_minutes,
                    up_kw=held_kw["up"][index].tolist(),
                    down_kw=held_kw["down"][index].tolist(),
                ),
            )
            for index, site in enumerate(fleet.sites)
        ]
