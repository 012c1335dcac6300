"""Whom the gateways talk to in a trial: the real service, or a retailer who only sends spot."""

from datetime import datetime

import numpy as np

from coldflex_cloud.prices.feed import PriceFeed
from coldflex_cloud.prices.history import PriceHistory, Series, known_until
from coldflex_shared.clock import Clock
from coldflex_shared.link import Link
from coldflex_shared.messages import PriceSignal, Receipt, Telemetry
from coldflex_shared.timegrid import QUARTER, floor_to


class FixedFeed(PriceFeed):
    """Prices read once, so that a file which changes during a run cannot reach it."""

    def __init__(self, prices: PriceHistory) -> None:
        super().__init__(prices.zone, (), None)
        self._prices = prices

    def refresh(self, now: datetime) -> None:
        pass

    def history(self) -> PriceHistory:
        return self._prices


class Retailer:
    """Passes on spot prices as they are published, and confirms the gateways' telemetry."""

    def __init__(self, prices: PriceHistory, link: Link, clock: Clock) -> None:
        self._prices, self._link, self._clock = prices, link, clock
        self._sent_until: datetime | None = None

    def step(self) -> None:
        for arrival in self._link.receive():
            if isinstance(sample := arrival.message, Telemetry):
                receipt = Receipt(stream=sample.stream, ranges=((0, sample.sequence),))
                self._link.send(receipt, arrival.site)
        now = self._clock.now()
        if (until := known_until(Series.SPOT, now)) != self._sent_until:
            self._sent_until = until
            self._send_prices(now, until)

    def _send_prices(self, now: datetime, until: datetime) -> None:
        start = floor_to(now)
        spot = self._prices.window(Series.SPOT, start, (until - start) // QUARTER)
        if quarters := int(np.argmax(np.isnan(np.append(spot, np.nan)))):
            signal = PriceSignal(
                id=f"prices-{now.isoformat()}",
                issued_at=now,
                expires_at=start + quarters * QUARTER,
                start=start,
                price_eur_per_mwh=spot[:quarters].round(2).tolist(),
                synthetic=self._prices.synthetic,
            )
            self._link.send(signal)
