"""The reference freezer as a store of cold, with the limits that `stacked` keeps.

Its states are the kelvins by which food and air are colder than on the baseline's path.
"""

from datetime import date
from functools import lru_cache

import numpy as np

from coldflex_cloud.models.battery import Reservoir
from coldflex_cloud.research.freezer.paper import freezer as paper
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY

FOOD_RISE_K = 1.0
AIR_SWING_K = 6.0
SOLVER_SLACK_K = 1e-4
# Out of reach, yet small enough to cost the solver no precision.
UNLIMITED_K = 50.0
# At midnight the food can take all the air's warmth, so the baseline is safe on any day.
MIDNIGHT_FOOD_RISE_K = FOOD_RISE_K - AIR_SWING_K * paper.AIR_KWH_PER_K / paper.FOOD_KWH_PER_K


def freezer_reservoir(first: date, days: int, cold_k: Floats, last: date) -> Reservoir:
    """`days` days from `first`. The day `last` ends no warmer than the baseline; none follows."""
    horizon = [first + offset * DAY for offset in range(days)]
    freezer = paper.freezer_over(sum((paper.wall_hours(day) for day in horizon), ()))
    transition, gain = _linearised(freezer)
    floor = np.tile([-FOOD_RISE_K, -AIR_SWING_K], (len(gain), 1))
    flexible = freezer.flexible.copy()
    cooling_per_kw = paper.EFFICIENCY * float(freezer.valve_open.mean())
    worth_kwh = np.array([paper.FOOD_KWH_PER_K, paper.AIR_KWH_PER_K]) / cooling_per_kw
    hour = 0
    for day in horizon:
        hour += len(paper.wall_hours(day))
        floor[4 * hour - 1, 0] = -MIDNIGHT_FOOD_RISE_K
        if day == last:
            floor[4 * hour - 1], flexible[hour:], worth_kwh = 0.0, False, 0 * worth_kwh
    return Reservoir(
        transition=transition,
        gain=gain,
        floor=floor + SOLVER_SLACK_K,
        ceiling=np.tile([UNLIMITED_K, AIR_SWING_K - SOLVER_SLACK_K], (len(gain), 1)),
        start=cold_k,
        rise_kw=(freezer.max_power_kw - freezer.baseline_kw) * flexible,
        fall_kw=freezer.baseline_kw * flexible,
        worth_kwh=worth_kwh,
    )


@lru_cache(maxsize=16)
def _linearised(freezer: paper.Freezer) -> tuple[Floats, Floats]:
    """The paper's equations are linear, so unit steps read their coefficients off exactly."""
    probes = np.array(
        [
            [freezer.step(quarter, *unit) for unit in np.eye(4, 3)]
            for quarter in range(4 * freezer.hours)
        ]
    )
    response = probes[:, :3] - probes[:, 3:]
    return response[:, :2].transpose(0, 2, 1), -response[:, 2]
