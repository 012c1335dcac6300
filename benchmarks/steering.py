"""Steering by price: the fit's accuracy and speed, and a closed loop on the real gateway.

python benchmarks/steering.py [DATA] [--part fit|closed-loop]
"""

import argparse
import time
from dataclasses import asdict
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from coldflex_cloud.decisions.day_ahead import flexible_orders
from coldflex_cloud.models.price_response.design import design_signal, identifying_signal
from coldflex_cloud.models.price_response.fit import fit_fleet
from coldflex_cloud.models.price_response.fleet_model import MEMORY
from coldflex_cloud.models.price_response.validation import hourly_rmse
from coldflex_cloud.prices.files import load_prices
from coldflex_cloud.prices.history import Series
from coldflex_cloud.research.studies.steering import trial
from coldflex_cloud.research.studies.steering.recovery import recover, simulate_towers
from coldflex_cloud.research.studies.steering.score import cost_eur, score
from coldflex_cloud.settings import SteeringSettings
from coldflex_edge.control.store import Commands
from coldflex_shared.messages import MAX_QUARTERS, PriceSignal
from coldflex_shared.tariff import GridTariff
from coldflex_shared.timegrid import DAY, QUARTER, day_start, days_between, quarters_in
from coldflex_sim.closed_loop import SteeredStore, store_spec
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant

CASES = 6
CYCLE_S = 300
REPLAN_MINUTES = 240
IDENTIFIED_DAYS = 10
TRAINING_DAYS = 24


class Gateways:
    """Simulated stores, each under the gateway's own controller and guard."""

    def __init__(self, seeds, first):
        self.plant = Plant([design_store(seed, cases=CASES) for seed in seeds], day_start(first))
        tariff = GridTariff(eur_per_mwh_from_hour={0: trial.TARIFF_EUR_PER_MWH})
        self._stores = [
            SteeredStore(store, store_spec(store, replan_minutes=REPLAN_MINUTES, tariff=tariff))
            for store in self.plant.stores
        ]

    def run(self, start, signal_eur_per_mwh, quarters):
        prices = signal_eur_per_mwh[:MAX_QUARTERS].round(2)
        signal = PriceSignal(
            id=start.isoformat(),
            issued_at=start,
            expires_at=start + len(prices) * QUARTER,
            start=start,
            price_eur_per_mwh=tuple(prices),
        )
        for _ in range(quarters * 900 // CYCLE_S):
            for store in self._stores:
                store.cycle(Commands(signal))
            self.plant.advance(CYCLE_S)
        return self.store_kw().sum(axis=0)[-quarters:]

    def store_kw(self):
        return np.array([store.trace().power_kw for store in self.plant.stores])

    def stored_kwh(self):
        return sum(store.truth().stored_cold_kwh for store in self.plant.stores)


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def measure_fit(prices):
    print("Table 3's water towers, simulated for 60 days; g and f both span 2")
    for seed in range(5):
        truth, history = simulate_towers(60, seed)
        found, seconds = timed(partial(recover, truth, history))
        price, charge = found.largest_errors
        print(
            f"  seed {seed}: largest error of g {price:.3f}, of f {charge:.3f}; C "
            f"{found.fitted.capacity_h:.2f} h of {truth.capacity_h:.2f}; {seconds:.2f} CPU-s"
        )
    model, seconds = timed(partial(fit_fleet, history))
    print(f"  the service's fit, with baseline, loss and look-ahead free: {seconds:.2f} CPU-s")
    recent = history.since(history.start + 60 * DAY - MEMORY)
    # The longest design, from 14:45 to the end of the next day, for a purchase in steps.
    quarters, times = 133, []
    for day in days_between(date(2026, 3, 1), date(2026, 3, 20)):
        spot = prices.window(Series.SPOT, day_start(day), quarters)
        bought = np.where(spot < np.median(spot), 0.6, 0.25)
        arguments = (model, recent, bought, spot, 0 * spot, SteeringSettings())
        times.append(timed(partial(design_signal, *arguments))[1])
    print(
        f"Design of {quarters} quarters: median {np.median(times):.2f}, most {max(times):.2f} CPU-s"
    )


def train(prices, seeds, first):
    def signal_of(day):
        if (day - first).days > IDENTIFIED_DAYS:
            return trial.spot_between(prices, day, day)
        return identifying_signal(day, np.zeros(quarters_in(day)), np.nan, SteeringSettings())

    return fit_fleet(trial.identify(Gateways(seeds, first), first, signal_of, TRAINING_DAYS))


def share_interval(steered, constant, foresight, prices):
    """90 % of the share's values when whole days' imbalance costs are drawn again."""
    runs = (constant, steered, foresight)
    at_spot = np.array([cost_eur(run, prices, Series.SPOT) for run in runs])
    luck = np.array([cost_eur(run, prices) for run in runs]) - at_spot
    by_day = np.add.reduceat(luck, np.arange(0, luck.shape[1], 96), axis=1)
    draws = np.random.default_rng(0).integers(by_day.shape[1], size=(2000, by_day.shape[1]))
    base, ours, best = at_spot.sum(axis=1)[:, None] + by_day[:, draws].sum(axis=2)
    return np.quantile(100 * (base - ours) / (base - best), (0.05, 0.95))


def measure_closed_loop(prices, options):
    seeds = range(options.seed, options.seed + options.stores)
    days = days_between(options.first, options.first + (options.days - 1) * DAY)
    model = train(prices, seeds, options.train_from)
    print(f"{options.stores} simulated stores of {CASES} cases, {days[0]} to {days[-1]}")
    fleet = partial(Gateways, seeds, days[0] - trial.WARM_UP)
    constant = trial.at_constant_price(fleet(), prices, days)
    foresight = trial.with_foresight(fleet(), prices, days)
    for kind in options.orders:
        settings, stores = SteeringSettings(orders=kind), fleet()
        order = partial(flexible_orders, settings=settings)
        steered = trial.steer(stores, prices, days, model, order, settings)
        print(f"orders: {kind}")
        report(steered, constant, foresight, prices)
        print(f"  food_minutes_over_limit: {stores.plant.tally.food_minutes_over.sum():.0f}")


def report(steered, constant, foresight, prices):
    drawn_kw = steered.history.power_kw
    by_quarter = [np.linalg.norm(drawn_kw - kw) for kw in (steered.expected_kw, constant.bought_kw)]
    figures = asdict(score(steered, constant, foresight, prices)) | {
        "error_removed_by_quarter_percent": 100 * (1 - by_quarter[0] / by_quarter[1]),
        "mean_kw": drawn_kw.mean(),
        "noise_at_constant_price_kw": hourly_rmse(constant.history.power_kw - constant.bought_kw),
    }
    for name, value in figures.items():
        print(f"  {name}: {'undefined' if value is None else round(value, 2)}")
    low, high = share_interval(steered, constant, foresight, prices)
    print(f"  share of potential, 90 % interval from imbalance prices: {low:.0f} to {high:.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--part", choices=("fit", "closed-loop"))
    parser.add_argument("--stores", type=int, default=4)
    parser.add_argument("--seed", type=int, default=1, help="of the first store")
    parser.add_argument("--train-from", type=date.fromisoformat, default=date(2025, 4, 1))
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default=date(2026, 3, 9))
    parser.add_argument("--days", type=int, default=21)
    parser.add_argument("--orders", nargs="+", default=[SteeringSettings().orders])
    options = parser.parse_args()
    prices = load_prices([options.data / "dk2-2025-2026"], "DK2")
    if options.part != "closed-loop":
        measure_fit(prices)
    if options.part != "fit":
        measure_closed_loop(prices, options)
    print(f"{time.process_time():.0f} CPU-s. {prices.label}")


if __name__ == "__main__":
    main()
