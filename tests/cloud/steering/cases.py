"""A known fleet, and days of prices to try it on."""

from datetime import date

import numpy as np

from coldflex_cloud.models.price_response.fleet_model import FleetModel, History
from coldflex_cloud.models.price_response.lookahead import LookAhead
from coldflex_cloud.models.price_response.tomorrow import Room, Tomorrow, past_spot
from coldflex_cloud.prices.history import Series
from coldflex_cloud.prices.synthetic import synthetic_prices
from coldflex_cloud.research.studies.steering.recovery import water_towers
from coldflex_shared.timegrid import DAY, day_start, quarters_in

TOMORROW = date(2026, 2, 10)
MODEL = FleetModel(water_towers((0.2, 0.4, 0.6, 0.8)), LookAhead(0.9, 0.3), (0.5,) * 48, 0, 800)
PRICES = synthetic_prices("DK2", TOMORROW - 40 * DAY, TOMORROW + 60 * DAY, seed=5)


def history_before(day, days=2):
    start = day_start(day) - days * DAY
    return History(start, PRICES.window(Series.SPOT, start, days * 96), np.full(days * 96, np.nan))


def gate(day=TOMORROW, room=None, model=MODEL, lot_kw=1.0):
    quarters = quarters_in(day)
    room = room or Room.unlimited(quarters)
    return Tomorrow(
        model, history_before(day), *past_spot(PRICES, day), np.zeros(quarters), room, lot_kw
    )
