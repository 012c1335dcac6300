"""How near the limit the gateways take the food that is hardest to keep.

python benchmarks/quick_food.py [--from 2026-04-24] [--days 10] [--stores 4] [--seed 580]

Simulated harsh stores of six freezers: quick food, no probes, defrosts by the clock (which get no
extra room), and every air sensor reading as low as its stated accuracy allows. On the day after
these days, each gateway dies once it has set a freezer above the food limit, or at midnight.
"""

import argparse
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np

from coldflex_cloud.prices.files import load_prices
from coldflex_cloud.prices.history import Series, known_until
from coldflex_edge.control.store import Commands
from coldflex_shared.messages import PriceSignal
from coldflex_shared.timegrid import DAY, QUARTER, day_start
from coldflex_sim.closed_loop import SteeredStore
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.quirks import SENSOR_ERROR_K
from coldflex_sim.plant.store import Plant

CASES = 6
UNATTENDED_DAYS = 14


def hardest_store(seed):
    """Time constants lie between 5.5 and 11 hours, most of them near the quick end."""
    design = design_store(seed, CASES, frozen_share=1.0, plant="harsh", probes=False)
    tau_h = 5.5 * 2 ** (np.random.default_rng(seed).random(CASES) ** 2)
    return replace(
        design,
        cases=replace(design.cases, food_kw_per_k=design.cases.food_kwh_per_k / tau_h),
        quirks=replace(
            design.quirks,
            air_error_k=np.full(CASES, -SENSOR_ERROR_K),
            defrost_on_demand=np.zeros(CASES, dtype=bool),
        ),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prices", type=Path, default=Path("../shared/data/dk2-2025-2026"))
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default="2026-04-24")
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--stores", type=int, default=4)
    parser.add_argument("--seed", type=int, default=580, help="of the first store")
    args = parser.parse_args()
    history = load_prices([args.prices], "DK2")

    @cache
    def prices_until(end):
        start = end - 192 * QUARTER
        spot = history.window(Series.SPOT, start, 192).tolist()
        return Commands(
            PriceSignal(
                id=str(end), issued_at=start, expires_at=end, start=start, price_eur_per_mwh=spot
            )
        )

    plant = Plant([hardest_store(args.seed + n) for n in range(args.stores)], day_start(args.first))
    stores = [SteeredStore(store, learn=True) for store in plant.stores]

    def cycle(running):
        for steered in running:
            steered.cycle(prices_until(known_until(Series.SPOT, plant.now)))
        plant.advance(300)

    def too_warm_to_keep():
        return (plant.controllers.setpoint_c > plant.cases.food_max_c).reshape(-1, CASES)

    end = day_start(args.first + args.days * DAY)
    while plant.now < end:
        cycle(stores)
    rooms_k = np.sort(plant.cases.food_max_c - plant.tally.warmest_food_c)
    print(f"Simulated stores. {history.label}")
    print(f"{len(rooms_k)} freezers, {plant.tally.food_minutes_over.sum()} minutes over the limit")
    print("The nearest stayed under it by, in K:", *rooms_k[:5].round(2))

    alive = stores
    while alive and plant.now < end + DAY:
        alive = [stores[row] for row in np.flatnonzero(~too_warm_to_keep().any(axis=1))]
        cycle(alive)
    plant.advance(UNATTENDED_DAYS * DAY.total_seconds())
    print(
        f"Dead gateways left {too_warm_to_keep().sum()} freezers on a warm setpoint. In "
        f"{UNATTENDED_DAYS} days the warmest food reached {plant.tally.warmest_food_c.max():.1f} °C"
    )


if __name__ == "__main__":
    main()
