"""What the gateways are asked before the two daily gates. Only they know what flexibility costs."""

from datetime import date, datetime
from typing import Literal

import numpy as np

from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.markets.rules import capacity_gate, day_ahead_gate
from coldflex_cloud.models.scenarios import Scenarios, recent_scenarios
from coldflex_cloud.prices.history import PriceHistory
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Question, Scenario
from coldflex_shared.timegrid import day_start

CAPACITY_DAYS = 4
POWER_DAYS = 11
"""Past days used as scenarios. A gateway's work grows with their number."""
LADDER_SHARES = {"up": (0.1, 0.33, 1.0), "down": (0.25, 1.0)}
"""The capacity prices asked, as shares of what one hour in twenty has lately paid."""
WORTH_ASKING_EUR_PER_MW_H = 4.0
"""A direction whose best hours pay less is not worth the writes that holding it takes."""


def capacity_question(
    day: date, now: datetime, known: PriceHistory, policy: Policy
) -> Question | None:
    """None without past prices, or if capacity has lately paid next to nothing."""
    if (recent := recent_scenarios(known, day, policy.bidding)) is None:
        return None
    offers: list[dict[str, float]] = [{}]
    for row, (way, shares) in enumerate(LADDER_SHARES.items()):
        high = min(float(np.quantile(recent.capacity_eur_per_mw_h[:, row], 0.95)), 10_000)
        if high >= WORTH_ASKING_EUR_PER_MW_H:
            offers += [{f"{way}_eur_per_mw_h": round(share * high, 2)} for share in shares]
    if len(offers) == 1:
        return None
    scenarios = [
        Scenario(price_eur_per_mwh=spot.round(2).tolist(), **offer)
        for spot in _likeliest(recent, CAPACITY_DAYS)
        for offer in offers
    ]
    return _question("capacity", day, now, capacity_gate(day), scenarios, policy)


def power_question(
    day: date, now: datetime, known: PriceHistory, policy: Policy
) -> Question | None:
    if (recent := recent_scenarios(known, day, policy.bidding)) is None:
        return None
    spots = [recent.mean_spot, *_likeliest(recent, POWER_DAYS)]
    scenarios = [Scenario(price_eur_per_mwh=spot.round(2).tolist()) for spot in spots]
    return _question("power", day, now, day_ahead_gate(day), scenarios, policy)


def _likeliest(recent: Scenarios, count: int) -> Floats:
    return recent.spot_eur_per_mwh[np.argsort(-recent.probabilities, kind="stable")[:count]]


def _question(
    about: Literal["capacity", "power"],
    day: date,
    now: datetime,
    gate: datetime,
    scenarios: list[Scenario],
    policy: Policy,
) -> Question:
    return Question(
        id=f"{about}-{day}",
        issued_at=now,
        expires_at=gate,
        about=about,
        start=day_start(day),
        minutes=policy.rules.max_duration_minutes,
        scenarios=tuple(scenarios),
    )
