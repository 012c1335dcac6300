"""A trial's figures, as summary.json and its tables hold them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coldflex_cloud.prices.history import Series
from coldflex_cloud.settlement.quarters import MWH_PER_KW, delivered_kw, due_kw, imbalance_kw
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER_H
from coldflex_sim.trial.outcome import Books, Outcome
from coldflex_sim.trial.runs import COMPARISONS
from coldflex_sim.trial.setup import Trial

Summary = dict[str, Any]
_DELIVERY_TOLERANCE = 0.1
_NOTHING_KW = 1e-9


def summarise(trial: Trial, outcomes: Mapping[str, Outcome]) -> Summary:
    ours, baseline = outcomes["total"], outcomes["baseline"]
    books = books_of(outcomes)
    daily_eur = {name: _daily_cost_eur(trial, outcome) for name, outcome in outcomes.items()}
    cost_eur = {name: float(days.sum()) for name, days in daily_eur.items()}
    parts_eur = {name: -income.sum() for name, income in books.income_eur.items()} | {
        "grid_tariff": ours.power_kw @ trial.tariff_eur_per_mwh * MWH_PER_KW,
        "stored_cold": _cold_eur(trial, ours).sum(),
    }
    bill_eur = ours.power_kw @ trial.price_eur_per_mwh * MWH_PER_KW + parts_eur["stored_cold"]
    summary = _setting(trial) | {
        "baseline_cost_eur": cost_eur["baseline"],
        "total_cost_eur": cost_eur["total"],
        "saving_percent": saving_percent(cost_eur["total"], cost_eur["baseline"]),
    }
    others = {name: cost_eur[name] for name in COMPARISONS if name in cost_eur}
    for name, eur in (others | {"energy_bill": float(bill_eur)}).items():
        summary[f"{name}_cost_eur"] = eur
        summary[f"{name}_saving_percent"] = saving_percent(eur, cost_eur["baseline"])
    if "own" in cost_eur:
        summary["saving_against_own_percent"] = saving_percent(cost_eur["total"], cost_eur["own"])
    steered = [outcomes[name] for name in ("total", "alone") if name in outcomes]
    store_days = trial.stores.count * len(trial.period.days)
    summary |= {
        "aggregator_share_eur": books.aggregator_share_eur,
        "cost_parts_eur": parts_eur,
        "beyond_spot_eur": _beyond_spot_eur(trial, books),
        "energy_kwh": ours.power_kw.sum() * QUARTER_H,
        "baseline_energy_kwh": baseline.power_kw.sum() * QUARTER_H,
        "food_minutes_over_limit": sum(run.food_minutes_over_limit for run in steered),
        "baseline_food_minutes_over_limit": baseline.food_minutes_over_limit,
        "mean_food_c": {
            name: {kind: food_c[0].mean() for kind, food_c in outcome.food_c.items()}
            for name, outcome in outcomes.items()
            if outcome.food_c
        },
        "most_writes_a_day": max(run.most_writes_a_day for run in steered),
        "compressor_starts_a_day": ours.compressor_starts / store_days,
        "baseline_compressor_starts_a_day": baseline.compressor_starts / store_days,
        **_delivery(books),
        "alerts": books.alerts,
        "failed_jobs": books.failures,
        "days": [
            {"day": str(day)} | {f"{name}_cost_eur": eur[index] for name, eur in daily_eur.items()}
            for index, day in enumerate(trial.period.days)
        ],
    }
    return dict(_plain(summary))


def quarters_csv(trial: Trial, outcomes: Mapping[str, Outcome]) -> str:
    books = books_of(outcomes)
    traded = ("day_ahead_kw", "intraday_kw", "sold_up_kw", "sold_down_kw", "ordered_kw")
    columns = {
        "metered_kw": books.volumes.metered_kw,
        "baseline_kw": outcomes["baseline"].power_kw,
        "frozen_plan_kw": books.frozen_plan_kw,
        **{name: getattr(books.volumes, name) for name in traded},
    }
    return _csv(trial, columns, decimals=4)


def money_csv(trial: Trial, outcomes: Mapping[str, Outcome]) -> str:
    """The costs by quarter, and the few volumes behind them that quarters.csv leaves out."""
    books = books_of(outcomes)
    columns = {f"{name}_eur": -income for name, income in books.income_eur.items()}
    columns["grid_tariff_eur"] = books.volumes.metered_kw * trial.tariff_eur_per_mwh * MWH_PER_KW
    for name in ("ramped_kw", "unavailable_up_kw", "unavailable_down_kw"):
        columns[name] = getattr(books.volumes, name)
    return _csv(trial, columns, decimals=6)


def _csv(trial: Trial, columns: Mapping[str, Floats], decimals: int) -> str:
    rows = [
        [f"{quarter:%Y-%m-%dT%H:%MZ}", *(f"{value:z.{decimals}f}" for value in values)]
        for quarter, *values in zip(trial.period.quarters, *columns.values(), strict=True)
    ]
    return "".join(",".join(row) + "\n" for row in [["time_utc", *columns], *rows])


def books_of(outcomes: Mapping[str, Outcome]) -> Books:
    books = outcomes["total"].books
    assert books is not None
    return books


def saving_percent(cost_eur: float, reference_eur: float) -> float | None:
    """Positive is cheaper, also where negative prices make the reference an income."""
    return _percent(reference_eur - cost_eur, abs(reference_eur))


def _setting(trial: Trial) -> Summary:
    period, stores = trial.period, trial.stores
    return {
        "version": 1,
        "zone": trial.config.zone,
        "from": str(period.first),
        "to": str(period.last),
        "lead_in_days": period.lead_in_days,
        "stores": stores.count,
        "cases": sum(len(design.cases) for design in stores.designs()),
        "seed": stores.seed,
        "plant": stores.plant,
        "probes": stores.probes and stores.plant == "harsh",
        "tolerance": stores.tolerance,
        "pack_shedding": stores.pack_shedding,
        "lot_kw": trial.config.market.lot_kw,
        "prices": trial.prices.label,
        "synthetic_prices": trial.prices.synthetic,
    }


def _daily_cost_eur(trial: Trial, outcome: Outcome) -> Floats:
    if outcome.books is None:
        cash_eur = outcome.power_kw * trial.price_eur_per_mwh * MWH_PER_KW
    else:
        cash_eur = outcome.power_kw * trial.tariff_eur_per_mwh * MWH_PER_KW
        cash_eur -= sum(outcome.books.income_eur.values())
    by_day = [cash_eur[trial.period.span(day)].sum() for day in trial.period.days]
    return np.asarray(by_day + _cold_eur(trial, outcome))


def _cold_eur(trial: Trial, outcome: Outcome) -> Floats:
    """Cold that was there at one midnight and is gone by the next was spent, not saved."""
    return -outcome.cold_gained_kwh * float(trial.price_eur_per_mwh.mean()) / 1000


def _beyond_spot_eur(trial: Trial, books: Books) -> dict[str, float]:
    """What each market added to the energy bill; with that bill they sum to the total."""
    volumes, spot = books.volumes, trial.window(Series.SPOT)
    bought_kw = {
        "day_ahead": volumes.day_ahead_kw,
        "intraday": volumes.intraday_kw,
        "activation": -volumes.ramped_kw,
        "imbalance": imbalance_kw(volumes),
    }
    return {
        name: float(-income.sum() - (spot * bought_kw.get(name, 0.0)).sum() * MWH_PER_KW)
        for name, income in books.income_eur.items()
        if name != "day_ahead"
    }


def _delivery(books: Books) -> Summary:
    volumes = books.volumes
    activated, due = np.abs(volumes.ordered_kw) > _NOTHING_KW, due_kw(volumes)
    within = activated & (np.abs(delivered_kw(volumes) - due) <= _DELIVERY_TOLERANCE * due)
    ways = {"up": (1, volumes.sold_up_kw), "down": (-1, volumes.sold_down_kw)}
    return {
        "imbalance_percent": _percent(
            np.abs(imbalance_kw(volumes)).sum(), volumes.metered_kw.sum()
        ),
        "activated_quarters": int(activated.sum()),
        "delivered_within_10_percent": int(within.sum()),
        "declined_quarters": int(np.count_nonzero(books.declined_kw)),
        "activated_kwh": np.abs(volumes.ordered_kw).sum() * QUARTER_H,
        "activation_income_eur": books.income_eur["activation"].sum(),
        "capacity_held_percent": _percent(books.quarters_held, books.quarters_sold),
        "reserve": {
            way: {
                "sold_kw_h": sold_kw.sum() * QUARTER_H,
                "activated_quarters": int(ordered.sum()),
                "delivered_within_10_percent": int(within[ordered].sum()),
                "activated_kwh": np.abs(volumes.ordered_kw[ordered]).sum() * QUARTER_H,
                "activation_income_eur": books.income_eur["activation"][ordered].sum(),
            }
            for way, (sign, sold_kw) in ways.items()
            for ordered in [sign * volumes.ordered_kw > _NOTHING_KW]
        },
    }


def _percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


def _plain(value: Any) -> Any:
    """Python's own numbers, without the last digits' noise or a negative zero."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return round(float(value), 8) + 0.0 if isinstance(value, float) else value
