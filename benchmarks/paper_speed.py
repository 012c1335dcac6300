"""The paper of Gade et al.: the fast route against its MILP in one piece, and its three savings.

python benchmarks/paper_speed.py [--part five|twenty|many|admm|savings|causes] [--data DIR]
"""

import argparse
import time
from concurrent.futures import Executor
from dataclasses import astuple, replace
from datetime import date
from pathlib import Path

import numpy as np

from coldflex_cloud.prices.files import load_prices
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.research.freezer.paper import milp, strategies
from coldflex_cloud.research.freezer.paper.admm import AdmmSettings, solve_by_admm
from coldflex_cloud.research.freezer.paper.bound import profit_bound_eur
from coldflex_cloud.research.freezer.paper.freezer import (
    FOOD_TO_AIR_K_PER_KW,
    Freezer,
    reference_freezer,
)
from coldflex_cloud.research.freezer.paper.hindsight import evaluate_with_hindsight
from coldflex_cloud.research.freezer.paper.market import DKK_PER_EUR, MarketDay
from coldflex_cloud.research.freezer.paper.scenarios import Pool, complete_days, sampled_scenarios
from coldflex_cloud.research.freezer.paper.search import solve_load_shift, solve_reserve
from coldflex_cloud.research.freezer.paper.settlement import Costs
from coldflex_cloud.solving.executors import open_executor

FIRST, LAST = date(2022, 1, 1), date(2022, 8, 29)
FREEZER = reference_freezer(FIRST)
PARTS = ("five", "twenty", "many", "admm", "savings", "causes")


class Stopwatch:
    """Ratios use wall time; CPU time shows when other work on the machine has distorted it."""

    def __init__(self) -> None:
        self._started = time.perf_counter(), time.process_time()

    def read(self) -> tuple[float, str]:
        wall_s, cpu_s = (
            time.perf_counter() - self._started[0],
            time.process_time() - self._started[1],
        )
        return wall_s, f"{wall_s:.2f} s ({cpu_s:.2f} s CPU)"


def fast_route(scenarios: list[MarketDay]) -> tuple[float, float]:
    """Profit as the Pyomo model values the solution, and the seconds that finding it took."""
    watch = Stopwatch()
    solution = solve_reserve(FREEZER, scenarios)
    seconds, took = watch.read()
    power_kw = FREEZER.baseline_kw + solution.plan.change_kw
    profit_eur = milp.verified_profit_eur(FREEZER, scenarios, solution.policy, power_kw)
    if profit_eur is None:
        raise SystemExit("The fast route's solution breaks a constraint of the MILP")
    print(f"  fast route  {profit_eur:.4f} EUR in {took}, checked in the MILP")
    return profit_eur, seconds


def one_piece(scenarios: list[MarketDay], limit_s: float) -> tuple[milp.Outcome, float]:
    model = milp.build_reserve_model(FREEZER, scenarios)
    watch = Stopwatch()
    outcome = milp.solve(model, limit_s)
    seconds, took = watch.read()
    found = "nothing" if outcome.profit_eur is None else f"{outcome.profit_eur:.4f} EUR"
    print(f"  one piece   {found} in {took}, bound {outcome.bound_eur:.4f}")
    return outcome, seconds


def five(title: str, scenarios: list[MarketDay], limit_s: float) -> None:
    print(f"5 scenarios, {title}")
    profit_eur, seconds = fast_route(scenarios)
    one_piece(scenarios, 10 * seconds)
    outcome, slow_seconds = one_piece(scenarios, limit_s)
    bound_eur = min(outcome.bound_eur, profit_bound_eur(FREEZER, scenarios))
    gap = 1 - profit_eur / bound_eur
    print(f"  {slow_seconds / seconds:.0f}x faster; at most {gap:.2%} below the optimum")


def many(pool: Pool, count: int, seed: int) -> list[MarketDay]:
    print(f"{count} scenarios, seed {seed}")
    scenarios = sampled_scenarios(pool, FIRST, count, seed)
    profit_eur, seconds = fast_route(scenarios)
    watch = Stopwatch()
    bound_eur = profit_bound_eur(FREEZER, scenarios)
    bound_s, took = watch.read()
    gap = 1 - profit_eur / bound_eur
    print(f"  own bound   {bound_eur:.4f} EUR in {took}, gap {gap:.0%}")
    print(f"  together    {seconds + bound_s:.1f} s")
    return scenarios


def admm(pool: Pool, seed: int, executor: Executor) -> None:
    print(f"ADMM, 5 scenarios, seed {seed}")
    scenarios = sampled_scenarios(pool, FIRST, 5, seed)
    fast_route(scenarios)
    started = time.perf_counter()
    consensus = solve_by_admm(FREEZER, scenarios, executor, AdmmSettings())
    seconds = time.perf_counter() - started
    profit_eur, steps = consensus.profit_eur, consensus.disagreement
    print(f"  ADMM        {profit_eur:.4f} EUR in {seconds:.0f} s and {len(steps)} iterations")
    print(f"  disagreement fell from {steps[0]:.2f} to {steps[-1]:.2f}")


def savings(history: PriceHistory, every: int) -> None:
    markets = dict(list(complete_days(history, FIRST, LAST).items())[::every])
    print(f"{len(markets)} days, DKK a day: base, energy, rebound, reserve, activation, penalty")
    show("load shifting", [strategies.load_shift(history, day).costs for day in markets])
    trained = strategies.train_on_previous_year(history, FIRST)
    for name, policies in (
        ("lookback", {day: strategies.lookback_policy(history, day) for day in markets}),
        ("trained", {day: strategies.on_day(trained, day) for day in markets}),
    ):
        show(name, [strategies.follow_policy(history, *item).costs for item in policies.items()])
        with_hindsight = [
            evaluate_with_hindsight(reference_freezer(day), markets[day], policy)
            for day, policy in policies.items()
        ]
        show(f"{name}, hindsight", with_hindsight)
    show("perfect foresight", [strategies.mfrr_foresight(history, day).costs for day in markets])


class QuickFood(Freezer):
    """The authors' code leaves the food's resistance out of the food's equation."""

    def step(
        self, quarter: int, food_c: float, air_c: float, power_kw: float
    ) -> tuple[float, float]:
        next_food_c, next_air_c = super().step(quarter, food_c, air_c, power_kw)
        return food_c + FOOD_TO_AIR_K_PER_KW * (next_food_c - food_c), next_air_c


def causes(history: PriceHistory) -> None:
    """How load shifting's saving depends on what we had to reconstruct."""
    markets = list(complete_days(history, FIRST, LAST).values())[::6]
    spots = [day.spot_eur_per_mwh for day in markets if len(day.spot_eur_per_mwh) == 24]
    print(f"Load shifting on {len(spots)} days, every sixth")
    for name, freezer in {
        "reference freezer": FREEZER,
        "food as in the authors' code": QuickFood(
            FREEZER.baseline_kw, FREEZER.valve_open, FREEZER.defrosting, FREEZER.room_k_per_kw
        ),
        "valve held at its mean": replace(
            FREEZER, valve_open=np.full(96, FREEZER.valve_open.mean())
        ),
        "power limit 1.75 x peak": replace(FREEZER, max_power_kw=1.75 * FREEZER.baseline_kw.max()),
        "power limit 1.5 x peak": replace(FREEZER, max_power_kw=1.5 * FREEZER.baseline_kw.max()),
    }.items():
        plans = [solve_load_shift(freezer, spot) for spot in spots]
        saving = sum(plan.profit_eur for plan in plans) / (sum(spots) @ freezer.baseline_kw / 1000)
        energy = np.mean([plan.change_kw.sum() for plan in plans]) / freezer.baseline_kw.sum()
        print(f"  {name:30} saving {saving:.1%}, energy used {energy:+.1%}")


def show(name: str, days: list[Costs]) -> None:
    mean = Costs(*np.mean([astuple(day) for day in days], axis=0) * DKK_PER_EUR)
    columns = "".join(f"{value:8.2f}" for value in astuple(mean))
    saving = 1 - mean.total_cost_eur / mean.baseline_cost_eur
    print(f"  {name:20}{columns}  total {mean.total_cost_eur:.2f}  saving {saving:.1%}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--part", choices=PARTS, action="append", help="default: all")
    parser.add_argument("--seed", type=int, default=0, help="of the scenarios drawn from 2021")
    parser.add_argument("--limit", type=float, default=60, help="seconds for a solve in one piece")
    parser.add_argument("--every", type=int, default=1, help="savings: use every n-th day")
    options = parser.parse_args()
    parts, seed = options.part or PARTS, options.seed
    history = load_prices([options.data / "dk2-2021-2022"], "DK2")
    pool = complete_days(history, date(2021, 1, 1), date(2021, 12, 31))
    print(f"{history.label}. Profit is a day's expected gain over running at baseline.")
    if "five" in parts:
        # The paper's generator favours days full of activations. Ordinary days are easier, so
        # HiGHS is more likely to prove their optimum.
        ordinary = [market for market in pool.values() if len(market.spot_eur_per_mwh) == 24]
        drawn = np.random.default_rng(seed).choice(len(ordinary), 5, replace=False)
        five(f"days as they were, seed {seed}", [ordinary[i] for i in drawn], options.limit)
        five(
            f"paper's generator, seed {seed}",
            sampled_scenarios(pool, FIRST, 5, seed),
            options.limit,
        )
    if "twenty" in parts:
        one_piece(many(pool, 20, seed), options.limit)
    if "many" in parts:
        many(pool, 250, seed)
    if "admm" in parts:
        with open_executor() as executor:
            admm(pool, seed, executor)
    if "savings" in parts:
        savings(history, options.every)
    if "causes" in parts:
        causes(history)


if __name__ == "__main__":
    main()
