"""Where the gateways lose against the optimum: a ladder that takes one thing away at a time.

python benchmarks/ladder.py [--from 2026-02-12] [--days 7] [--stores 3] [--seed 210]

The upper rungs are the trial's optimum under more limits. The lower ones are the real gateway,
at first with every advantage that it can be given. Stores are simulated.
"""

import argparse
import sys
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np

from coldflex_cloud.prices.files import load_prices
from coldflex_cloud.prices.history import Series, known_until
from coldflex_edge.control.store import Commands
from coldflex_edge.estimation.priors import TYPICAL_MODEL
from coldflex_edge.limits import DEFAULT_LIMITS
from coldflex_shared.messages import PriceSignal
from coldflex_shared.tariff import GridTariff
from coldflex_shared.timegrid import DAY, HOUR, QUARTER, floor_to
from coldflex_sim.closed_loop import SteeredStore
from coldflex_sim.plant.baseline import honest_baselines
from coldflex_sim.plant.compressors import DIVERSITY
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant
from coldflex_sim.trial.optimum import optimum
from coldflex_sim.trial.setup import Period

# Each advantage is a set of the gateway's constants, and is lost at the rung that names it.
ADVANTAGES = {
    "prices only once published": {"FORESIGHT": True},
    "a horizon of two days, not three": {"HORIZON": 288},
    "few writes, on the half hour": {"STEP": 1, "NEAR_STEPS": 12, "WRITE_HOURS": 0.003},
    "75 minutes published ahead": {"PUBLISHED": 1},
    "the margins to the food limit": {"PLANNING_MARGIN_K": 0.03, "RIPPLE_K": 0.0},
    "learning the cases: the real gateway": {"TRUTH": True, "LEAST_QUICKNESS": 1.0},
}


def within_the_rack(design):
    return replace(design.cases, cooling_kw=DIVERSITY * design.cases.cooling_kw)


def within_the_band(design):
    """The mean air that a thermostat holds under the setpoints which the guard allows."""
    bands = zip(design.kinds, design.cases.differential_k, strict=True)
    ranges_c = np.array(
        [np.add(DEFAULT_LIMITS[kind].setpoint_range_c(k), k / 2) for kind, k in bands]
    )
    return replace(within_the_rack(design), air_min_c=ranges_c[:, 0], air_max_c=ranges_c[:, 1])


def optimum_eur(design, cases, start, price):
    limited = replace(design, cases=cases)
    standby_kw = [Plant([one], start).racks.standby_kw[0] for one in (design, limited)]
    return (optimum(limited, start, price) + standby_kw[0] - standby_kw[1]) @ price / 4000


def tell_the_truth(steered):
    cases = steered.store.design.cases
    for row, case in enumerate(steered.spec.cases):
        air_kwh_per_k = cases.air_kwh_per_k[row] + cases.coil_kwh_per_k[row]
        leak_kw_per_k = 0.7 * cases.day_kw_per_k[row] + 0.3 * cases.night_kw_per_k[row]
        model = replace(
            TYPICAL_MODEL[case.kind],
            food_coupling_per_h=cases.food_kw_per_k[row] / air_kwh_per_k,
            leak_per_h=leak_kw_per_k / air_kwh_per_k,
            cooling_k_per_h=cases.cooling_kw[row] / air_kwh_per_k,
            defrost_k_per_h=0.7 * cases.heater_kw[row] / air_kwh_per_k,
            food_tau_h=cases.food_time_constant_h[row],
        )
        steered.controller.adopt(case.name, model, True, model.food_tau_h)


def gateways_eur(designs, period, history, price, constants):
    """Each store's cost, and the minutes over a food limit."""

    @cache
    def prices_until(end, quarters):
        start = end - quarters * QUARTER
        spot = history.window(Series.SPOT, start, quarters).tolist()
        return Commands(
            PriceSignal(
                id=str(end), issued_at=start, expires_at=end, start=start, price_eur_per_mwh=spot
            )
        )

    def commands(now):
        if constants.get("FORESIGHT"):
            return prices_until(floor_to(now, 12 * HOUR) + 3.5 * DAY, 400)
        return prices_until(known_until(Series.SPOT, now), 192)

    def run_until(end):
        while plant.now < end:
            for steered in stores:
                steered.cycle(commands(plant.now))
            plant.advance(300)
        return np.array([store.truth().stored_cold_kwh for store in plant.stores])

    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if name.startswith("coldflex_edge.") and (own := constants.keys() & vars(module)):
                stack.enter_context(patch.multiple(module, **{key: constants[key] for key in own}))
        knows = constants.get("TRUTH", False)
        # With nothing to identify, two days show a gateway the load and the defrosts.
        plant = Plant(designs, period.start - 2 * DAY if knows else period.cold_start)
        stores = [SteeredStore(store, learn=not knows) for store in plant.stores]
        for steered in stores if knows else ():
            tell_the_truth(steered)
        cold_kwh = run_until(period.start)
        plant.reset_tally()
        cold_kwh = run_until(period.end) - cold_kwh
    power_kw = np.array([store.trace().power_kw for store in plant.stores])
    cost_eur = (power_kw @ price / 4 - cold_kwh * price.mean()) / 1000
    return cost_eur, int(plant.tally.food_minutes_over.sum())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prices", type=Path, default=Path("../shared/data/dk2-2025-2026"))
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default="2026-02-12")
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--stores", type=int, default=3)
    parser.add_argument("--seed", type=int, default=210, help="of the first store")
    args = parser.parse_args()
    period = Period(args.first, args.first + (args.days - 1) * DAY, lead_in_days=6)
    history, start = load_prices([args.prices], "DK2"), period.start
    price = history.window(Series.SPOT, start, len(period.quarters))
    price = price + GridTariff().eur_per_mwh(period.quarters)
    designs = [design_store(args.seed + n) for n in range(args.stores)]
    baselines = honest_baselines(designs, start, period.end)
    baseline_eur = np.array(
        [
            (b.trace.power_kw @ price / 4 - b.cold_gained_kwh * price.mean()) / 1000
            for b in baselines
        ]
    )
    taus = [np.median(d.cases.food_time_constant_h[d.cases.frozen]).round(1) for d in designs]
    print(f"Simulated stores. {history.label}\nMedian time constant of frozen food, h:", *taus)

    def rung(name, cost_eur, over=0):
        by_store = " ".join(f"{saving:5.1f}" for saving in 100 * (1 - cost_eur / baseline_eur))
        saving = 100 * (1 - sum(cost_eur) / baseline_eur.sum())
        print(f"{name:45} {saving:5.1f} %   by store {by_store}   {over} min over", flush=True)

    limits = {
        "the optimum": lambda design: design.cases,
        "the rack's limit": within_the_rack,
        "a thermostat's band, in the guard's range": within_the_band,
    }
    for name, cases_of in limits.items():
        rung(name, np.array([optimum_eur(d, cases_of(d), start, price) for d in designs]))
    left = list(ADVANTAGES.values())
    for name in ("on and off, setpoints, and an unknown load", *ADVANTAGES):
        constants = {key: value for advantage in left for key, value in advantage.items()}
        rung(name, *gateways_eur(designs, period, history, price, constants))
        left = left[1:]


if __name__ == "__main__":
    main()
