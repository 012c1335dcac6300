"""From the store's situation to the MPC's problem and its starting state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from coldflex_edge.control.dynamics import Dynamics, Singles
from coldflex_edge.control.flexibility import Flexible
from coldflex_edge.control.mpc import Problem
from coldflex_edge.control.outlook import State, follow, power_kw
from coldflex_edge.control.rollout import NO_LEVEL, Start
from coldflex_edge.control.situation import Situation
from coldflex_edge.control.write_price import write_prices
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Reserve

WARM_LEVELS = (1.0, 0.45, 0.15)
"""How far the warmer choices lie from the holding setpoint towards the warmest.

The last is mild enough to be kept for hours, which lets food ride near its limit on few writes.
"""
COLD_LEVELS = (0.15, 0.35, 0.62, 1.0)
"""How far the colder choices lie from the holding setpoint towards the coldest."""
SAME_LEVEL_K = 0.25
WRITE_HOURS = 0.01
"""A write is priced as this long at the case's full cooling power and the mean price."""
SHARED_WRITE_HOURS = 0.025
"""The same for a store that holds reserve, whose activations need writes too."""
USUAL_BUDGET = 24
CHEAPEST_MEAN_EUR_PER_MWH = 10.0


@dataclass(frozen=True)
class Terms:
    """What the store has to reckon with beside the price of energy."""

    activation_minutes: int = 30
    is_on_call: bool = False
    shortfall_price: float = 800.0
    """In EUR per MW and hour. Where a cloud names none, reserve is held at nearly any cost."""
    reserve_income: float = 0.0

    @classmethod
    def under(cls, reserve: Reserve | None) -> "Terms":
        if reserve is None:
            return cls()
        is_on_call = any(reserve.up_kw) or any(reserve.down_kw)
        shortfall_price = reserve.shortfall_eur_per_mw_h or cls.shortfall_price
        return cls(reserve.minutes, is_on_call, shortfall_price, reserve.paid_eur_per_mw_h or 0.0)


@dataclass(frozen=True, eq=False)
class Standing:
    """A steered case at the quarter from which its setpoints are free to be chosen."""

    case: Flexible
    state: State
    setpoint_c: float
    writes_left: int


def setpoint_levels_c(case: Flexible) -> list[float]:
    """The setpoints to choose from, warmest first. In a narrow range some coincide."""
    envelope = case.envelope
    hold_c, depth_k = envelope.hold_c, envelope.hold_c - envelope.low_c
    levels_c = [hold_c + share * (envelope.high_c - hold_c) for share in WARM_LEVELS]
    levels_c += [hold_c - share * depth_k for share in (0.0, *COLD_LEVELS)]
    return [max(case.outlook.spec.keepable_c(level_c), envelope.low_c) for level_c in levels_c]


def problem_of(
    cases: Sequence[Flexible],
    first: int,
    step: int,
    price: Floats,
    terms: Terms,
    rack_share: Floats | None = None,
) -> Problem:
    """`price` is [quarter, variant] and, like `rack_share`, starts with the cases' outlooks."""
    dynamics = Dynamics.of(cases, first, terms.activation_minutes)
    levels_c = [
        [level_c + case.outlook.air_above_setpoint_k for level_c in setpoint_levels_c(case)]
        for case in cases
    ]
    budgets = np.array([[case.outlook.limits.writes_per_day] for case in cases])
    mean_price = max(float(np.abs(price).mean()), CHEAPEST_MEAN_EUR_PER_MWH)
    write_cost = (
        (SHARED_WRITE_HOURS if terms.is_on_call else WRITE_HOURS) * mean_price * dynamics.cooling_kw
    )
    problem = Problem(
        cases=dynamics,
        levels_c=singles(levels_c),
        write_cost=singles(write_cost * np.maximum(USUAL_BUDGET / budgets, 1) ** 2),
        step=step,
        shortfall_price=terms.shortfall_price,
        reserve_income=terms.reserve_income,
        price=singles(price[first:]),
    )
    if rack_share is None:
        return problem
    return replace(problem, most_kw=singles(rack_share[first:, None, None] * dynamics.cooling_kw))


def start_of(standings: Sequence[Standing], problem: Problem, step: int = 0) -> Start:
    states = singles([standing.state for standing in standings])
    cases, writes_left = [one.case for one in standings], [one.writes_left for one in standings]
    return Start(
        air_c=states[:, :1],
        food_c=states[:, 1:2],
        quick_food_c=states[:, 2:],
        level=np.array([[level_of(one.case, one.setpoint_c)] for one in standings]),
        write_cost=write_prices(problem, step, cases, writes_left),
    )


def level_of(case: Flexible, setpoint_c: float) -> int:
    """Levels move a little as the case is learnt, which is no reason for a write."""
    levels_c = setpoint_levels_c(case)
    nearest = min(range(len(levels_c)), key=lambda level: abs(levels_c[level] - setpoint_c))
    above_k = setpoint_c - levels_c[nearest]
    is_bound = levels_c[nearest] in (case.envelope.hold_c, case.envelope.high_c)
    return nearest if -SAME_LEVEL_K < above_k < (0.05 if is_bound else SAME_LEVEL_K) else NO_LEVEL


def fixed_kw(situation: Situation) -> Floats:
    """What no setpoint of ours moves: the base load, defrost heaters and cases not steered."""
    total_kw = np.full(situation.quarters, situation.base_kw)
    for name, case in situation.outlooks.items():
        if name in situation.flexible:
            total_kw += case.heater_kw * np.asarray(case.defrost)
        else:
            resting_c = [situation.resting_c[name]] * situation.quarters
            total_kw += power_kw(case, follow(case, resting_c))
    return total_kw


def rack_share_of(situation: Situation, rack_kw: float | None) -> Floats | None:
    """The share of their full cooling power that the rack has room for, by quarter."""
    if rack_kw is None:
        return None
    full_kw = sum(case.outlook.cooling_kw for case in situation.flexible.values())
    return np.maximum(rack_kw - fixed_kw(situation), 0.0) / full_kw


def standings_at(
    situation: Situation,
    setpoints_c: Mapping[str, Sequence[float]],
    quarter: int,
    writes_left: Mapping[str, int],
) -> list[Standing]:
    """Where the steered cases stand after `quarter` quarters of their setpoints."""
    standings = []
    for name, case in situation.flexible.items():
        present_c = situation.present_c[name]
        kept_c = list(setpoints_c.get(name, [present_c] * quarter)[:quarter])
        state = follow(case.outlook, kept_c).state_before(quarter, case.outlook.state)
        standings.append(Standing(case, state, [present_c, *kept_c][-1], writes_left.get(name, 0)))
    return standings


def singles(values: object) -> Singles:
    return np.asarray(values, np.float32)
