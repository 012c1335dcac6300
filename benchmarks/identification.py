"""Identification: prediction on a real store's log, and food estimates in simulated stores."""

import argparse
import time
from datetime import datetime
from pathlib import Path

import numpy as np

from coldflex_cloud.prices.files import load_prices
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_edge.control.store import Commands
from coldflex_edge.learning.identification import identify_case
from coldflex_edge.learning.log.reader import read_log
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import PriceSignal
from coldflex_shared.timegrid import DAY, day_start, parse_day
from coldflex_sim.closed_loop import SteeredStore
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant

LEARNING_DAYS = 7
JUDGED_DAYS = 5
NEAR_LIMIT_K = 0.5


def real_log(data: Path) -> None:
    columns = ("freezer_air_c", "freezer_compressor_frac", "store_air_c")
    log = read_log(data / "store-log" / "freezer.csv", *columns)
    began_s = time.process_time()
    score = identify_case(log.series).score
    print(
        f"Real log, unseen 40 %: {score.rmse_1h_c:.2f} K at 1 h against persistence's "
        f"{score.persistence_rmse_1h_c:.2f} K, a ratio of "
        f"{score.rmse_1h_c / score.persistence_rmse_1h_c:.2f} (target 0.6); "
        f"{time.process_time() - began_s:.1f} CPU s"
    )


def known_prices(history: PriceHistory, now: datetime) -> Commands:
    spot = history.known_at(now).window(Series.SPOT, now, 144)
    published = tuple(spot[np.isfinite(spot)].tolist())
    return Commands(
        PriceSignal(
            id=f"{now:%j-%H}",
            issued_at=now,
            expires_at=now + DAY,
            start=now,
            price_eur_per_mwh=published,
        )
    )


def food_errors(plant: Plant, steered: list[SteeredStore], history: PriceHistory) -> Floats:
    """Estimate less truth, as [the one shown or the guard's, hour of the judged days, case].

    The guard's is NaN unless the food is near its limit.
    """
    errors_k = []
    for hour in range(24 * (LEARNING_DAYS + JUDGED_DAYS)):
        commands = known_prices(history, plant.now)
        for minute in range(60):
            decisions = [store.cycle(commands) for store in steered]
            if minute == 0 and hour >= 24 * LEARNING_DAYS:
                cases = [case for store in steered for case in store.controller.telemetry()]
                told_c, limit_c = np.array([(c.food_c, c.food_limit_c) for c in cases], float).T
                guard_c = np.array([c for one in decisions for c in one.food_c.values()], float)
                true_c = plant.temperatures.food_c
                guard_c[true_c < limit_c - NEAR_LIMIT_K] = np.nan
                errors_k.append([told_c - true_c, guard_c - true_c])
            plant.advance(60)
    return np.array(errors_k).swapaxes(0, 1)


def simulated_food(history: PriceHistory, start: datetime, seeds: range, learn: bool) -> None:
    plant = Plant([design_store(seed, spread=2.0) for seed in seeds], start)
    steered = [SteeredStore(store, learn=learn) for store in plant.stores]
    errors_k, guard_errors_k = food_errors(plant, steered, history)
    models = [s.controller.model(name) for s in steered for name in s.store.names]
    tau_ratio = np.array([model.food_tau_h for model in models]) / plant.cases.food_time_constant_h
    print(f"Simulated, {'with' if learn else 'without'} identification:")
    for kind, chosen in (("frozen", plant.cases.frozen), ("chilled", ~plant.cases.frozen)):
        rms_k = np.sqrt(np.nanmean(errors_k[:, chosen] ** 2, axis=0))
        print(
            f"  {chosen.sum()} {kind} cases: food error {np.sqrt(np.mean(rms_k**2)):.2f} K RMS, "
            f"worst case {rms_k.max():.2f} K, {(rms_k > 0.5).sum()} over 0.5 K; "
            "near the limit the guard's errs by "
            f"{np.nanmin(guard_errors_k[:, chosen], initial=np.inf):+.2f} K at the coldest; "
            f"time constant {tau_ratio[chosen].min():.2f} to "
            f"{tau_ratio[chosen].max():.2f} of the truth (median "
            f"{np.median(tau_ratio[chosen]):.2f}); "
            f"{plant.tally.food_minutes_over[chosen].sum()} min over the food limit; "
            f"{np.isnan(errors_k[:, chosen]).sum()} hours without an estimate"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--only", choices=["log", "food", "unlearnt"])
    parser.add_argument("--start", default="2026-02-02")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--stores", type=int, default=5)
    args = parser.parse_args()
    if args.only in (None, "log"):
        real_log(args.data)
    for part, learn in (("food", True), ("unlearnt", False)):
        if args.only in (None, part):
            history = load_prices([args.data / "dk2-2025-2026"], "DK2")
            seeds = range(args.first_seed, args.first_seed + args.stores)
            simulated_food(history, day_start(parse_day(args.start, "--start")), seeds, learn)


if __name__ == "__main__":
    main()
