"""What a run leaves behind: the plant's truth, and the fleet's trades if it had a cloud."""

from dataclasses import dataclass

import numpy as np

from coldflex_cloud.settlement.quarters import Volumes
from coldflex_shared.arrays import Floats
from coldflex_sim.plant.design import Cases


@dataclass(frozen=True, eq=False)
class Books:
    """Arrays run over the period's quarters."""

    volumes: Volumes
    """With the true meters in place of the reported ones."""
    income_eur: dict[str, Floats]
    """By component; a cost is negative."""
    frozen_plan_kw: Floats
    declined_kw: Floats
    """Orders that the service answered as unavailable."""
    quarters_sold: int
    quarters_held: int
    aggregator_share_eur: float
    alerts: dict[str, int]
    """How many of each kind."""
    failures: list[str]
    """The messages of jobs that failed."""


@dataclass(frozen=True, eq=False)
class Outcome:
    power_kw: Floats
    """All stores together, by quarter."""
    cold_gained_kwh: Floats
    """By day, as electricity."""
    food_c: dict[str, Floats]
    """By quarter: the mean and the warmest of frozen and of chilled food."""
    food_minutes_over_limit: int = 0
    compressor_starts: int = 0
    """Of all stores, over the period."""
    most_writes_a_day: int = 0
    books: Books | None = None


def food_by_kind(cases: Cases, food_c: Floats) -> dict[str, Floats]:
    """`food_c` has a row a quarter and a column a case."""
    kinds = {"frozen": cases.frozen, "chilled": ~cases.frozen}
    return {
        kind: np.array([food_c[:, chosen].mean(axis=1), food_c[:, chosen].max(axis=1)])
        for kind, chosen in kinds.items()
        if chosen.any()
    }
