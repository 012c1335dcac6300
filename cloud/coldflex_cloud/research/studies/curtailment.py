"""O'Connell et al.'s case study: 3,000 stores, and their three comparisons for one week."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from coldflex_cloud.models.curtailment.response import Response
from coldflex_cloud.research.intraday.rolling import Replay, Resource
from coldflex_shared.timegrid import HOUR

STORES = 3000
# The paper gives no rest. One hour fits its revenue, which is that of about 15 MW all week.
RESOURCE = Resource((15_000.0, 18_000.0, 30_000.0), (3 * HOUR, 2 * HOUR, HOUR), rest=HOUR)
# The probability of less than full response when the stores are busiest.
VARIATIONS = {"base": 0.15, "moderate": 0.4, "extreme": 0.7}
FORECASTS = ("poor", "moderate", "perfect")

# EUR for seven days, by comparison, group and case.
Week = dict[str, dict[str, dict[str, float]]]


def true_response(variation: str, length: timedelta) -> Response:
    """Made up: least sure in the afternoon, for larger products, and late in an event."""
    busy = (1 - np.cos(2 * np.pi * (np.arange(24) - 3) / 24)) / 2
    failing = 0.02 + (VARIATIONS[variation] - 0.02) * busy
    states = np.column_stack([1 - failing, 2 * failing / 3, failing / 3])
    hours = np.arange(3).repeat(HOUR // length)
    spread = np.array([0.04, 0.06, 0.1])[:, None] + 0.02 * hours
    return Response(1 + np.array([-1.0, 0, 1])[:, None, None] * spread, states)


def compare(replay: Replay) -> Week:
    distributions = {name: _distribution(replay, name) for name in VARIATIONS}
    base = true_response("base", replay.length)
    markets = {
        shape: {"intraday only": distributions["base"][shape]} | _with_day_ahead(replay, response)
        for shape, response in (("time-varying", base), ("time-invariant", base.time_invariant()))
    }
    weeks = len(replay.days) / 7
    return {
        comparison: {
            group: {case: round(eur / weeks, 2) for case, eur in cases.items()}
            for group, cases in groups.items()
        }
        for comparison, groups in (("markets", markets), ("distributions", distributions))
    }


def _distribution(replay: Replay, variation: str) -> dict[str, float]:
    varying = true_response(variation, replay.length)
    flat = varying.time_invariant()
    traded_as_flat = replay.trade(None, flat)
    return {
        "time-varying": replay.revenue_eur(replay.trade(None, varying), varying),
        "time-invariant": replay.revenue_eur(traded_as_flat, flat),
        "shape ignored": replay.revenue_eur(traded_as_flat, varying),
    }


def _with_day_ahead(replay: Replay, truth: Response) -> dict[str, float]:
    """A poor forecast takes all states as equally likely, a moderate one takes full response."""
    beliefs = (
        replace(truth, state_probabilities=np.full((24, 3), 1 / 3)),
        replace(truth, state_probabilities=Response.certain().state_probabilities),
        truth,
    )
    return {
        name: replay.revenue_eur(replay.trade(belief, truth), truth)
        for name, belief in zip(FORECASTS, beliefs, strict=True)
    }
