"""Simulated stores under the gateway's control on real prices, against baseline and optimum.

python benchmarks/closed_loop.py [--from 2026-02-01] [--days 28] [--stores 5] [--data PATH]
"""

import argparse
from collections import Counter
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
from perfect_foresight import optimum

from coldflex_cloud.prices.files import load_prices
from coldflex_cloud.prices.history import Series, known_until
from coldflex_edge.control.store import Commands
from coldflex_shared.messages import PriceSignal
from coldflex_shared.tariff import GridTariff
from coldflex_shared.timegrid import DAY, QUARTER, QUARTER_H, day_start, quarters_from
from coldflex_sim.closed_loop import SteeredStore
from coldflex_sim.plant.baseline import honest_baselines
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant

LEAD_IN = 3 * DAY
FROZEN_AHEAD = 4 * QUARTER


def published_prices(history):
    """A function from a moment to the commands that hold the spot prices public by then."""

    @cache
    def until(end):
        start = end - 2 * DAY
        spot = history.window(Series.SPOT, start, 192).tolist()
        signal = PriceSignal(
            id=str(end), issued_at=start, expires_at=end, start=start, price_eur_per_mwh=spot
        )
        return Commands(prices=signal)

    return lambda now: until(known_until(Series.SPOT, now))


class Run:
    def __init__(self, designs, start, cycle_s, commands_at):
        self.plant = Plant(designs, start)
        self.stores = [SteeredStore(store, learn=True) for store in self.plant.stores]
        self.most_writes_a_day = 0
        self.writes = Counter()
        self.forecast_kw = [{} for _ in designs]
        self._written = {}
        self._cycle_s, self._commands_at = cycle_s, commands_at

    def until(self, end):
        while self.plant.now < end:
            for index, steered in enumerate(self.stores):
                plan = steered.cycle(self._commands_at(self.plant.now)).plan
                if plan is not None:
                    self.forecast_kw[index][plan.start + FROZEN_AHEAD] = plan.power_kw[4]
                for write in steered.writes:
                    self._count(index, write)
            self.plant.advance(self._cycle_s)

    def _count(self, index, write):
        now, key = self.plant.now, (index, write.case)
        self._written[key] = [t for t in self._written.get(key, []) if now - t < DAY] + [now]
        self.most_writes_a_day = max(self.most_writes_a_day, len(self._written[key]))
        self.writes[write.reason] += 1


def compare(design, steered, cold_before_kwh, baseline, start, price):
    """Costs in EUR; cold gained or spent over the period counts at the mean price."""

    def cost_eur(power_kw, cold_gained_kwh=0.0):
        return (QUARTER_H * power_kw @ price - cold_gained_kwh * price.mean()) / 1000

    truth, frozen = steered.store.truth(), design.cases.frozen
    return {
        "baseline": cost_eur(baseline.trace.power_kw, baseline.cold_gained_kwh),
        "steered": cost_eur(
            steered.store.trace().power_kw, truth.stored_cold_kwh - cold_before_kwh
        ),
        "optimum": cost_eur(optimum(design, start, price).power_kw),
        "in band": cost_eur(optimum(design, start, price, in_band=True).power_kw),
        "kwh": truth.energy_kwh,
        "baseline kwh": baseline.truth.energy_kwh,
        "frozen": truth.mean_food_c[frozen].mean(),
        "baseline frozen": baseline.truth.mean_food_c[frozen].mean(),
        "chilled": truth.mean_food_c[~frozen].mean(),
        "baseline chilled": baseline.truth.mean_food_c[~frozen].mean(),
    }


def print_row(label, row):
    saving, best, in_band = (
        1 - row[k] / row["baseline"] for k in ("steered", "optimum", "in band")
    )
    print(
        f"{label:>5}: baseline {row['baseline']:.0f} EUR, saving {saving:.1%}, optimum {best:.1%} "
        f"(share {saving / best:.0%}), in band {in_band:.1%} (share {saving / in_band:.0%}), "
        f"energy {row['kwh'] / row['baseline kwh'] - 1:+.1%}, "
        f"frozen {row['frozen']:.1f} °C ({row['baseline frozen']:.1f}), "
        f"chilled {row['chilled']:.1f} °C ({row['baseline chilled']:.1f})",
        flush=True,
    )


def print_conduct(run, quarters, days):
    tally, cases = run.plant.tally, run.plant.cases
    error_kw = np.array(
        [
            [forecast[quarter] for quarter in quarters] - steered.store.trace().power_kw
            for forecast, steered in zip(run.forecast_kw, run.stores, strict=True)
        ]
    )
    mean_kw = tally.energy_kwh.mean() / (QUARTER_H * len(quarters))
    print(
        f"{len(cases)} cases; minutes over a food limit {tally.food_minutes_over.sum()}, nearest "
        f"{(cases.food_max_c - tally.warmest_food_c).min():.2f} K; air minutes outside defrost: "
        f"over {tally.air_minutes_over.sum()}, under {tally.air_minutes_under.sum()}\n"
        f"writes: {run.writes.total() / len(cases) / days:.1f} a case and day, at most "
        f"{run.most_writes_a_day} in 24 h, {dict(run.writes)}\n"
        f"power forecast an hour ahead: bias {error_kw.mean():+.3f} kW, standard deviation "
        f"{error_kw.std():.2f} kW, mean power {mean_kw:.2f} kW",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default="2026-02-01")
    parser.add_argument("--days", type=int, default=28)
    parser.add_argument("--stores", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1, help="of the first store")
    parser.add_argument("--spread", type=float, default=1.3, help="2: parameters up to 2x off")
    parser.add_argument("--cycle-s", type=int, default=300)
    args = parser.parse_args()
    history = load_prices([args.data / "dk2-2025-2026"], "DK2")
    start, end = day_start(args.first), day_start(args.first + args.days * DAY)
    quarters = quarters_from(start, (end - start) // QUARTER)
    price = history.window(Series.SPOT, start, len(quarters)) + GridTariff().eur_per_mwh(quarters)
    designs = [design_store(args.seed + n, spread=args.spread) for n in range(args.stores)]
    print(f"Simulated stores, DK2, {args.days} days from {args.first}. {history.label}")

    run = Run(designs, start - LEAD_IN, args.cycle_s, published_prices(history))
    run.until(start)
    print(f"lead-in: minutes over a food limit {run.plant.tally.food_minutes_over.sum()}")
    run.plant.reset_tally()
    run.writes.clear()
    cold_kwh = [steered.store.truth().stored_cold_kwh for steered in run.stores]
    run.until(end)
    print_conduct(run, quarters, args.days)

    rows, baselines = [], honest_baselines(designs, start, end)
    for each in zip(designs, run.stores, cold_kwh, baselines, strict=True):
        rows.append(compare(*each, start, price))
        print_row(each[0].seed, rows[-1])
    print_row("mean", {key: np.mean([row[key] for row in rows]) for key in rows[0]})


if __name__ == "__main__":
    main()
