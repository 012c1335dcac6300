"""The runs that make up a trial, and what each one's result depends on."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from coldflex_shared.errors import InputError
from coldflex_sim.trial.checkpoints import fingerprint
from coldflex_sim.trial.fleets import leg_ends, run_leg
from coldflex_sim.trial.outcome import Outcome
from coldflex_sim.trial.references import run_baseline, run_optimum, run_own_setpoints
from coldflex_sim.trial.setup import Trial

COMPARISONS = ("own", "alone", "optimum")
TITLES = {
    "total": "Gateways and cloud",
    "alone": "Gateways alone",
    "baseline": "Honest baseline",
    "own": "Own setpoints",
    "optimum": "Optimum",
}
_PLANT_CODE = ("coldflex_sim", "coldflex_shared")


@dataclass(frozen=True)
class Run:
    """Its legs go one after another: `advance` takes a leg's number and the last one's result."""

    name: str
    key: str
    advance: Callable[[int, Any], Any]
    legs: int = 1

    @property
    def kind(self) -> str:
        return self.name.partition("-")[0]


def parse_comparisons(text: str) -> list[str]:
    names = {name.strip().lower() for name in text.split(",")}
    if names == {"none"}:
        return []
    if unknown := sorted(names - set(COMPARISONS)):
        raise InputError(
            f"--compare: '{unknown[0]}' is not a comparison; list any of "
            f"{', '.join(COMPARISONS)}, or give only none"
        )
    return [name for name in COMPARISONS if name in names]


def runs_of(trial: Trial, comparisons: Collection[str]) -> list[Run]:
    """The longest first."""
    stores, period = trial.stores, trial.period
    plant_key = fingerprint(_PLANT_CODE, stores, period)
    runs = [_fleet_run("total", trial, with_cloud=True)]
    if "alone" in comparisons:
        runs.append(_fleet_run("alone", trial, with_cloud=False))
    runs.append(Run("baseline", plant_key, partial(_whole, partial(run_baseline, stores, period))))
    if "own" in comparisons:
        own = partial(run_own_setpoints, stores, period)
        runs.append(Run("own", plant_key, partial(_whole, own)))
    if "optimum" in comparisons:
        price = trial.price_eur_per_mwh
        key = fingerprint((), plant_key, price.tobytes())
        for index in range(stores.count):
            best = partial(run_optimum, stores, index, period.start, price)
            runs.append(Run(f"optimum-{index}", key, partial(_whole, best)))
    return runs


def outcomes_of(trial: Trial, results: Mapping[str, Any]) -> dict[str, Outcome]:
    outcomes = {name: results[name] for name in TITLES if name in results}
    if parts := [power_kw for name, power_kw in results.items() if name.startswith("optimum")]:
        outcomes["optimum"] = Outcome(np.sum(parts, axis=0), np.zeros(len(trial.period.days)), {})
    return outcomes


def _fleet_run(name: str, trial: Trial, *, with_cloud: bool) -> Run:
    prices, config = trial.prices, trial.config
    inputs: list[object] = [trial.stores, trial.period, prices.zone, prices.start, prices.synthetic]
    for series, values in sorted(prices.values.items()):
        inputs += [series, values.tobytes()]
    if with_cloud:
        book = config.intraday.order_book
        inputs += [config, book and book.read_bytes()]
    cloud_code = "coldflex_cloud" if with_cloud else "coldflex_cloud.prices"
    key = fingerprint((*_PLANT_CODE, "coldflex_edge", cloud_code), config.tariff, *inputs)
    legs = len(leg_ends(trial.period, with_cloud))
    return Run(name, key, partial(run_leg, trial, with_cloud), legs)


def _whole(run: Callable[[], object], leg: int, state: None) -> object:
    return run()
