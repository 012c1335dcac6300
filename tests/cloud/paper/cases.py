"""Small random cases, and the paper's problem solved by trying everything."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

from coldflex_cloud.research.freezer.paper.freezer import by_quarter
from coldflex_cloud.research.freezer.paper.market import MarketDay

PENALTY = 20_000 / 7.44
CAP = 5_000 / 7.44


def random_market(rng, hours, regulated=0.6):
    spot = rng.uniform(20, 300, hours)
    up = rng.random(hours) < regulated
    excess = np.where(up, rng.uniform(1, 500, hours), -rng.uniform(0, 120, hours))
    return MarketDay(spot, rng.uniform(0, 60, hours), spot + excess)


def state_sequences(freezer):
    """Idle, up or down by hour: down follows up or down, and up ends only in down."""
    allowed = {"ii", "iu", "uu", "ud", "dd", "di", "du"}
    return [
        states
        for states in map("".join, product("iud", repeat=freezer.hours))
        if all(("i" + states)[h : h + 2] in allowed for h in range(freezer.hours))
        and all(freezer.flexible[h] or state != "d" for h, state in enumerate(states))
    ]


def warming_per_kw(freezer):
    """Food temperature at times 0 to 4H (rows) per extra kW in each hour, by simulation."""

    def food(power_kw):
        return np.append(-18.0, freezer.simulate(by_quarter(power_kw)).food_c)

    base = freezer.baseline_kw
    return np.array([food(base + pulse) - food(base) for pulse in np.eye(freezer.hours)]).T


def best_with_states(freezer, warming, sequences, clears, energy, capacity, penalty):
    """The LP that is left. Columns: change of power by scenario and hour, then reserve."""
    hours, count = freezer.hours, len(sequences)
    unit = np.eye((count + 1) * hours)
    reserve, gain = unit[-hours:], capacity * count @ unit[-hours:]
    bounds, at_most_zero, zero = [], [], []
    for s, states in enumerate(sequences):
        change = unit[s * hours : (s + 1) * hours]
        gain = gain - energy[s] @ change
        at_most_zero.append(warming[-1] @ change)
        for h, state in enumerate(states):
            spare = freezer.max_power_kw - freezer.baseline_kw[h]
            delivers = state == "u" and clears[s][h]
            bounds.append((0.1 * spare, spare) if state == "d" else (None if delivers else 0, 0))
            at_most_zero.append(-change[h] - reserve[h])
            gain = gain - penalty * clears[s][h] * (reserve[h] + delivers * change[h])
            if h and states[h - 1] == "d" != state:
                zero.append(warming[4 * h : 4 * h + 5].sum(axis=0) @ change)
    bounds += [(0, kw) for kw in freezer.baseline_kw * freezer.flexible]
    equalities = (zero, np.zeros(len(zero))) if zero else (None, None)
    result = linprog(-gain, at_most_zero, np.zeros(len(at_most_zero)), *equalities, bounds)
    return -result.fun / 1000 / count if result.success else -np.inf


def brute_force_load_shift(freezer, spot):
    warming, everywhere = warming_per_kw(freezer), [np.ones(freezer.hours, dtype=bool)]
    return max(
        best_with_states(freezer, warming, [states], everywhere, [spot], 0 * spot, 0.0)
        for states in state_sequences(freezer)
    )


def activation_patterns(scenarios):
    """What a dense grid of (α, β) activates."""
    spot = np.array([scenario.spot_eur_per_mwh for scenario in scenarios])
    excess = np.array([scenario.balancing_eur_per_mwh for scenario in scenarios]) - spot
    rise = np.diff(spot, append=spot[:, -1:])
    steepest = max(rise.max(), 1)
    alpha, beta = np.meshgrid(np.geomspace(1e-3, CAP / steepest, 400), np.linspace(0, CAP, 400))
    within_cap = alpha * steepest + beta <= CAP
    premium = alpha[within_cap, None, None] * rise + beta[within_cap, None, None]
    patterns = excess - 0.05 > np.maximum(premium, 0)
    return list({pattern.tobytes(): pattern for pattern in patterns}.values())


def brute_force_reserve(freezer, scenarios):
    warming = warming_per_kw(freezer)
    energy = [scenario.balancing_eur_per_mwh for scenario in scenarios]
    capacity = np.mean([scenario.capacity_eur_per_mw for scenario in scenarios], axis=0)
    return max(
        best_with_states(freezer, warming, sequences, clears, energy, capacity, PENALTY)
        for clears in activation_patterns(scenarios)
        for sequences in product(state_sequences(freezer), repeat=len(scenarios))
    )
