"""How far the statements' gain from shifting lies from the truth, in a short trial.

The truth is each simulated store's spot cost at the honest baseline less that on its true meter,
with the cold left in its food valued at the mean spot price. Each store is a member.
"""

import argparse
import asyncio
import logging
import tempfile
from datetime import date
from pathlib import Path

import numpy as np

from coldflex_cloud.prices.history import Series
from coldflex_cloud.settlement.ledger import MICRO_PER_EUR
from coldflex_cloud.settlement.quarters import MWH_PER_KW
from coldflex_cloud.storage.statements import read_statements
from coldflex_sim.light_gateway import cycle_under
from coldflex_sim.plant.baseline import honest_baselines
from coldflex_sim.trial.fleets import Fleet, leg_ends
from coldflex_sim.trial.scratch import Scratch
from coldflex_sim.trial.setup import Period, Stores, Trial, cloud_config, trial_prices


async def run(trial, scratch):
    """Each store's true power by the quarter, and the cold that it gained."""
    fleet, period, cold_kwh = Fleet(trial, scratch), trial.period, {}
    plant = fleet.lockstep.plant
    for end in leg_ends(period, with_cloud=True):
        async for _ in fleet.lockstep.run(end, lambda: cycle_under(fleet.service)):
            pass
        cold_kwh[end] = np.array([store.truth().stored_cold_kwh for store in plant.stores])
        if end == period.start:
            plant.reset_tally()
        if end == period.end:
            power_kw = np.array([store.trace().power_kw for store in plant.stores])
    return power_kw, cold_kwh[period.end] - cold_kwh[period.start]


def measure(trial):
    period, spot = trial.period, trial.window(Series.SPOT)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Scratch(Path(folder))
        power_kw, cold_kwh = asyncio.run(run(trial, scratch))
        with scratch.engine.connect() as db:
            statements = read_statements(db, period.first, period.last)
        scratch.close()
    stated = [sum(day.parts["shifting_gain"] for day in one.days) for one in statements]
    baselines = honest_baselines(trial.stores.designs(), period.start, period.end)
    baseline_kw = np.array([one.trace.power_kw for one in baselines])
    cold_kwh -= [one.cold_gained_kwh for one in baselines]
    even_kw = np.empty_like(power_kw)
    for span in map(period.span, period.days):
        even_kw[:, span] = power_kw[:, span].mean(axis=1, keepdims=True)

    bill_eur = power_kw @ spot * MWH_PER_KW
    true_eur = baseline_kw @ spot * MWH_PER_KW - bill_eur + cold_kwh * spot.mean() / 1000
    print(f"{period.first} to {period.last}, {len(bill_eur)} stores. {trial.prices.label}")
    print(f"Energy at spot {bill_eur.sum():.2f} EUR; true gain {true_eur.sum():.2f} EUR")
    estimates = {
        "The statements": np.array(stated) / MICRO_PER_EUR,
        "Each day's energy drawn evenly": even_kw @ spot * MWH_PER_KW - bill_eur,
    }
    for name, eur in estimates.items():
        errors = 100 * (eur - true_eur) / bill_eur
        print(
            f"{name}: {eur.sum():.2f} EUR, off by "
            f"{100 * (eur - true_eur).sum() / bill_eur.sum():+.1f} % of the bill "
            f"({errors.min():+.1f} to {errors.max():+.1f} % by store)"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prices", type=Path, nargs="*", default=[], help="default: synthetic")
    parser.add_argument("--from", dest="first", type=date.fromisoformat, required=True)
    parser.add_argument("--to", dest="last", type=date.fromisoformat, required=True)
    parser.add_argument("--stores", type=int, default=4)
    parser.add_argument("--seed", type=int, default=400)
    parser.add_argument("--lead-in-days", type=int, default=4)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    days = Period(options.first, options.last, options.lead_in_days)
    prices, _ = trial_prices(options.prices, "DK2", days, options.seed)
    stores = Stores(options.stores, options.seed)
    measure(Trial(days, stores, prices, cloud_config(None, "DK2", lot_kw=0.1)))
