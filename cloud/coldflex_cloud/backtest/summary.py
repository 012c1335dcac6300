"""A backtest's results as summary.json and schedule.csv."""

import csv
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from coldflex_cloud.backtest.records import BOUND, Arrays, DayRecord
from coldflex_cloud.backtest.replay import Backtest
from coldflex_shared.timegrid import QUARTER_H, quarters_of

VERSION = 1
DAYS_PER_YEAR = 365.25
LIMIT_TOLERANCE_K = 0.001
COLUMNS = (
    "baseline_kw", "day_ahead_kw", "reserve_kw", "activated_kw", "power_kw", "food_c", "air_c",
    "reserve_down_kw", "intraday_kw", "signal_eur_per_mwh",
)  # fmt: skip
Results = Mapping[str, Sequence[DayRecord]]


def joined(records: Sequence[DayRecord]) -> Arrays:
    return {
        name: np.concatenate([record.series[name] for record in records])
        for name in records[0].series
    }


def summarise(backtest: Backtest, results: Results) -> dict[str, Any]:
    """The first strategy's figures stand at the top level, and everyone's under `strategies`."""
    fleet = backtest.fleet
    stores = fleet.store_count if fleet else None
    figures = {name: _figures(records, stores) for name, records in results.items()}
    first = next(iter(figures))
    return {
        "version": VERSION,
        "asset": "fleet" if fleet else "reference-freezer",
        "stores": stores,
        "zone": backtest.prices.zone,
        "prices": backtest.prices.label,
        "from": str(backtest.first),
        "to": str(backtest.last),
        "days": len(backtest.days),
        "spot_only": backtest.spot_only,
        "missing_days": {str(day): series for day, series in backtest.missing.items()},
        "strategy": first,
        **figures[first],
        "strategies": figures,
    }


def _figures(records: Sequence[DayRecord], stores: int | None) -> dict[str, Any]:
    series = joined(records)
    kwh = {name: float(kw.sum()) * QUARTER_H for name, kw in series.items() if name.endswith("_kw")}
    baseline_eur = sum(record.baseline_cost_eur for record in records)
    total_eur = sum(record.total_cost_eur for record in records)
    saving_eur = baseline_eur - total_eur
    figures = {
        "baseline_cost_eur": baseline_eur,
        "total_cost_eur": total_eur,
        "saving_eur": saving_eur,
        "saving_percent": 100 * saving_eur / abs(baseline_eur) if baseline_eur else None,
        **{
            name: sum(record.components_eur[name] for record in records)
            for name in records[0].components_eur
        },
        "energy_kwh": kwh["power_kw"],
        "baseline_energy_kwh": kwh["baseline_kw"],
        "mean_reserve_kw": float(series["reserve_kw"].mean()),
        "activation_due_kwh": kwh["due_kw"],
        "activation_delivered_kwh": kwh["delivered_kw"],
        "delivery_percent": 100 * kwh["delivered_kw"] / kwh["due_kw"] if kwh["due_kw"] else None,
        "safe_bid_days": [str(record.day) for record in records if record.safe_bid],
    }
    if "steered" in series:
        figures["steered_days"] = sum(bool(record.series["steered"][0]) for record in records)
    if stores:
        sold_kwh = kwh["reserve_kw"] + kwh["reserve_down_kw"]
        figures |= {
            "saving_eur_per_store_year": saving_eur / stores / len(records) * DAYS_PER_YEAR,
            "gain_beyond_spot_eur": -float(series["beyond_spot_eur"].sum()),
            "availability_percent": (
                100 * (1 - kwh["unavailable_kw"] / sold_kwh) if sold_kwh else None
            ),
        }
    return figures | (_temperatures(series) if "food_c" in series else {})


def _temperatures(series: Arrays) -> dict[str, float]:
    food_rise_k = series["food_c"] - series["baseline_food_c"]
    return {
        "mean_food_c": float(series["food_c"].mean()),
        "baseline_mean_food_c": float(series["baseline_food_c"].mean()),
        "warmest_food_c": float(series["food_c"].max()),
        "largest_food_rise_k": float(food_rise_k.max()),
        "final_food_rise_k": float(food_rise_k[-1]),
        "largest_air_swing_k": float(abs(series["air_c"] - series["baseline_air_c"]).max()),
        "food_minutes_over_limit": 15 * int((series["food_excess_k"] > LIMIT_TOLERANCE_K).sum()),
        "air_minutes_beyond_limit": 15 * int((series["air_excess_k"] > LIMIT_TOLERANCE_K).sum()),
    }


def write_tables(out: Path, summary: Mapping[str, Any], results: Results) -> None:
    (out / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    for name, records in results.items():
        if name == summary["strategy"]:
            _write_schedule(out / "schedule.csv", records)
        elif name != BOUND:
            _write_schedule(out / f"schedule-{name}.csv", records)


def _write_schedule(path: Path, records: Sequence[DayRecord]) -> None:
    series = joined(records)
    columns = [name for name in COLUMNS if name in series]
    times = [f"{time:%Y-%m-%dT%H:%M:%SZ}" for record in records for time in quarters_of(record.day)]
    # Adding zero turns -0.0 into 0.0.
    values = [(series[name].round(6) + 0.0).tolist() for name in columns]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time_utc", *columns])
        writer.writerows(zip(times, *values, strict=True))
