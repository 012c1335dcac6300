"""What the fleet can curtail for the intraday market, beside the reserve that it has sold."""

from datetime import date, datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.decisions.intraday import (
    Curtailable,
    Window,
    free_products,
    recovery_eur_per_mwh,
)
from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.models.curtailment.products import reach
from coldflex_cloud.models.curtailment.response import Response, estimate_response
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.jobs.energy import offerable_kw
from coldflex_cloud.storage.fleet import FleetReader
from coldflex_cloud.storage.intraday import read_due_kw
from coldflex_cloud.storage.meters import read_deliveries
from coldflex_cloud.storage.positions import read_positions
from coldflex_shared.arrays import Bools
from coldflex_shared.messages import HEADROOM_MINUTES
from coldflex_shared.timegrid import QUARTER, local_day


class CurtailmentReader:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._fleets = {minutes: FleetReader(minutes) for minutes in HEADROOM_MINUTES}
        self._response: tuple[date, Response] | None = None

    def read(self, db: sa.Connection, window: Window, now: datetime) -> Curtailable:
        """As with energy bids, part of the headroom is kept to correct and replace stores."""
        config = self._context.config
        headroom_kw = {}
        for minutes, reader in self._fleets.items():
            fleet = reader.read(db, now)
            room_kw = fleet.headroom_kw("up", window.start, window.quarters).sum(axis=0)
            fleet_kw = np.nansum(fleet.planned_kw(window.start, window.quarters), axis=0)
            headroom_kw[minutes] = offerable_kw(room_kw, fleet_kw, config.trading)
        if self._response is None or self._response[0] != local_day(now):
            self._response = local_day(now), estimate_response(read_deliveries(db, now))
        known = self._context.known_prices(now)
        return Curtailable(
            free_products(headroom_kw, self._taken(db, window), config.market),
            self._response[1],
            recovery_eur_per_mwh(known, window, config.tariff, config.market, config.bidding),
        )

    def _taken(self, db: sa.Connection, window: Window) -> Bools:
        beyond = reach(self._context.config.market)
        start, quarters = window.start - beyond * QUARTER, window.quarters + 2 * beyond
        position = read_positions(db, start, quarters)
        names = [f"{stage}_{way}_kw" for stage in ("sold", "offered") for way in DIRECTIONS]
        promised = np.any([position[name] > 0 for name in names], axis=0)
        return np.asarray(promised | (read_due_kw(db, start, quarters) != 0))
