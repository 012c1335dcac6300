"""Chance-constrained flexibility on synthetic profiles of the paper's 29 categories.

Usage: python benchmarks/chance.py [speed | confidence | fleet] [--prices FOLDER]
"""

import argparse
import asyncio
import logging
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np

from coldflex_cloud.models.firm.record import share_held
from coldflex_cloud.research.studies.chance_constrained import validate
from coldflex_cloud.research.willingness.categories import read_categories
from coldflex_cloud.research.willingness.estimation import Population, draw_delta_prices
from coldflex_cloud.research.willingness.profiles import synthetic_profiles
from coldflex_cloud.storage.positions import read_positions
from coldflex_sim.trial.scratch import Scratch
from coldflex_sim.trial.setup import Stores

SEED = 2026


def speed(_: argparse.Namespace) -> None:
    """Each time includes drawing the 5,000 users of every category."""
    rng = np.random.default_rng(SEED)
    profiles = synthetic_profiles(read_categories(), rng)
    days, up_kwh = [draw_delta_prices(rng) for _ in range(10)], {}
    for rebound in ("daily", "strict"):
        wall_s, cpu_s, up_kwh[rebound] = [], [], 0.0
        for prices in days:
            began_s, began_cpu_s = time.perf_counter(), time.process_time()
            shift_kw = Population.draw(profiles, rng).flexibility_kw(prices, 0.95, rebound)
            wall_s.append(time.perf_counter() - began_s)
            cpu_s.append(time.process_time() - began_cpu_s)
            up_kwh[rebound] += shift_kw[:, 0].sum()
        print(
            f"{rebound} rebound, 29 categories, {len(days)} price profiles: median "
            f"{np.median(cpu_s):.2f} CPU s, slowest {max(cpu_s):.2f} CPU s and {max(wall_s):.2f} s "
            "on the clock (target 2)"
        )
    lost = 1 - up_kwh["strict"] / up_kwh["daily"]
    print(f"strict rebound costs {100 * lost:.0f} % of the flexibility (paper: 35 %)")


def confidence(_: argparse.Namespace) -> None:
    rng = np.random.default_rng(SEED)
    profiles, prices = synthetic_profiles(read_categories(), rng), draw_delta_prices(rng)
    population, unseen = Population.draw(profiles, rng), Population.draw(profiles, rng)
    for rebound, checks in validate(population, unseen, prices).items():
        print(f"{rebound} rebound; imposed: mean achieved (worst hour). Target: 2 points below")
        for check in checks:
            print("  {imposed:.2f}: {mean:.3f} ({least:.3f})".format(**check))
    held = unseen.achieved(prices, population.flexibility_kw(prices, 0.5, "daily", "empirical"))
    print(f"0.50 by the empirical quantile: {held.mean():.3f} ({held.min():.3f})")


def fleet(options: argparse.Namespace) -> None:
    """A new fleet's first days, with the gateway's controller and the real service."""
    from fleet_delivery import affordable_fleet, new_fleets_trial

    logging.disable(logging.WARNING)
    stores = Stores(options.stores, SEED, cases=3)
    trial = new_fleets_trial(options.prices, options.first, options.days, stores, lot_kw=0.1)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Scratch(Path(folder))
        running = affordable_fleet(trial, scratch, replan_minutes=240)
        for midnight in trial.period.midnights:
            asyncio.run(running.run_until(midnight))
        with scratch.engine.connect() as db:
            position = read_positions(db, trial.period.start, len(trial.period.quarters))
    print(
        f"{options.stores} simulated stores, their first {options.days} days from {options.first}"
    )
    for way in ("up", "down"):
        forecast_kw, sold_kw, actual_kw = (
            position[f"{stage}_{way}_kw"] for stage in ("forecast", "sold", "actual")
        )
        print(
            f"{way}: sold {sold_kw.mean():.2f} of {forecast_kw.mean():.2f} kW forecast, "
            f"{share_held(sold_kw, actual_kw)}"
        )


if __name__ == "__main__":
    parts = {"speed": speed, "confidence": confidence, "fleet": fleet}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--prices", type=Path, default=Path("../shared/data/dk2-2025-2026"))
    parser.add_argument("--first", type=date.fromisoformat, default=date(2026, 3, 10))
    parser.add_argument("--days", type=int, default=2)
    parser.add_argument("--stores", type=int, default=10)
    chosen = parser.parse_args()
    for name in [chosen.part] if chosen.part else parts:
        parts[name](chosen)
