"""Prices are changed after a gate. All decided by then must stay, and something later must not."""

from datetime import time

import numpy as np
import pytest

from coldflex_cloud.backtest.fleet import balancing, eve
from coldflex_cloud.backtest.summary import joined
from coldflex_cloud.prices.history import Series
from coldflex_cloud.research.freezer import gates as hourly_gates
from coldflex_cloud.research.freezer.recourse import Recourse
from coldflex_shared.timegrid import DAY, MINUTE, QUARTER, at_local, day_start
from tests.cloud.backtest.cases import FIRST, PRICES, backtest, changed, replay, small_fleet

SECOND = FIRST + DAY


def rewritten_after(moment):
    """By the market's own timetable, not by `known_at`.

    Orders that have come in stay as they were, though their prices are not yet public.
    """
    unknown_from = dict.fromkeys(Series, moment + QUARTER)
    unknown_from[Series.IMBALANCE] = moment - 30 * MINUTE
    for series, published in (
        (Series.SPOT, time(13)),
        (Series.CAPACITY_UP, time(8, 10)),
        (Series.CAPACITY_DOWN, time(8, 10)),
    ):
        days = (FIRST + offset * DAY for offset in range(5))
        unknown_from[series] = day_start(
            next(d for d in days if at_local(d - DAY, published) > moment)
        )
    prices = PRICES
    for series, start in unknown_from.items():
        prices = changed(prices, series, start, lambda values: 3 * values[::-1] + 7)
    return prices


def spy(patch, owner, name, decisions, gate_of):
    real, calls = getattr(owner, name), []

    def recording(*args, **kwargs):
        result = real(*args, **kwargs)
        gate = gate_of(args, FIRST + (len(calls) - 1) * DAY)
        calls.append(result)
        with np.printoptions(threshold=10**6, precision=17):
            decisions.append((gate, name, repr(getattr(result, "bids", result))))
        return result

    patch.setattr(owner, name, recording)


def on_the_eve(wall):
    return lambda args, day: at_local(day, wall)


def decisions_of(fleet, prices):
    decisions = []
    with pytest.MonkeyPatch.context() as patch:
        spy(patch, eve, "decide_capacity", decisions, on_the_eve(time(7, 30)))
        spy(patch, eve, "decide_day_ahead", decisions, on_the_eve(time(12)))
        spy(patch, balancing, "decide_energy", decisions, lambda args, _: args[0] - 45 * MINUTE)
        spy(patch, hourly_gates, "reserve_bids", decisions, on_the_eve(time(7, 30)))
        spy(patch, hourly_gates, "schedule", decisions, on_the_eve(time(13)))
        spy(patch, Recourse, "premiums", decisions, on_the_eve(time(13)))
        power_kw = joined(replay(backtest(fleet, prices)))["power_kw"]
    powers = [
        (day_start(FIRST) + index * QUARTER, "power", kw) for index, kw in enumerate(power_kw)
    ]
    return decisions + powers


@pytest.fixture(scope="module", params=[None, small_fleet()], ids=["freezer", "fleet"])
def original(request):
    return request.param, decisions_of(request.param, PRICES)


@pytest.mark.parametrize("wall", [time(7, 45), time(12, 45), time(17, 45)], ids=str)
def test_later_prices_change_no_earlier_decision(original, wall):
    fleet, before = original
    moment = at_local(SECOND, wall)
    after = decisions_of(fleet, rewritten_after(moment))
    # A quarter's ramp begins on the next one's order, so only earlier quarters count.
    earlier = [[each for each in run if each[0] < moment] for run in (before, after)]
    assert len({name for _, name, _ in earlier[0]}) == 4
    assert earlier[0] == earlier[1]
    assert before != after
