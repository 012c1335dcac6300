"""The demo's figures, as summary.json holds them and as people read them."""

import numpy as np
from pydantic import BaseModel

from coldflex_cloud.prices.history import Series
from coldflex_cloud.reports.page import KeyFigure
from coldflex_cloud.settlement.quarters import MWH_PER_KW, delivered_kw, due_kw, imbalance_kw
from coldflex_shared.timegrid import QUARTER_H
from coldflex_sim.demo.day import DayRecord
from coldflex_sim.demo.scenario import POOL_NOTE


class FoodSummary(BaseModel):
    limit_c: float
    warmest_c: float
    mean_c: float
    baseline_mean_c: float


class Summary(BaseModel):
    version: int = 1
    day: str
    zone: str
    quarters: int
    seed: int
    synthetic_prices: bool
    notes: list[str]
    baseline_cost_eur: float
    total_cost_eur: float
    saving_percent: float
    cash_cost_eur: float
    cash_saving_percent: float
    cost_parts_eur: dict[str, float]
    energy_kwh: float
    baseline_energy_kwh: float
    food_minutes_over_limit: int
    food: dict[str, FoodSummary]
    reserve_sold_kw_h: dict[str, float]
    activated_quarters: int
    activation_ordered_kwh: float
    activation_delivered_kwh: float
    pool_eur: float
    pool_parts_eur: dict[str, float]
    imbalance_gain_eur: float
    payouts_eur: dict[str, float]
    alerts: list[str]


def summarise(record: DayRecord) -> Summary:
    scenario, volumes = record.scenario, record.volumes
    price = record.prices.day(Series.SPOT, scenario.day) + record.tariff_eur_per_mwh
    baseline_kw = sum(store.baseline.trace.power_kw for store in record.stores)
    baseline_cost_eur = float(np.sum(price * baseline_kw) * MWH_PER_KW)
    # Cold that was there at midnight and is gone a day later was spent, not saved.
    cold_spent_kwh = sum(
        one.baseline.cold_gained_kwh - one.cold_gained_kwh for one in record.stores
    )
    pool_parts = {name: eur for name, eur in record.booked_eur.items() if name != "payout"}
    pool_eur = round(sum(pool_parts.values()), 2)
    cost_parts = {
        "energy_at_spot": pool_parts.get("energy", 0.0),
        "grid_tariff": float(record.tariff_eur_per_mwh @ volumes.metered_kw * MWH_PER_KW),
        "stored_cold_spent": cold_spent_kwh * float(price.mean()) / 1000,
        "payouts": -pool_eur,
    }
    total_cost_eur = sum(cost_parts.values())
    cash_eur = total_cost_eur - cost_parts["stored_cold_spent"]

    def saving_percent(cost_eur: float) -> float:
        return round(100 * (baseline_cost_eur - cost_eur) / abs(baseline_cost_eur), 2)

    return Summary(
        day=str(scenario.day),
        zone=scenario.zone,
        quarters=len(price),
        seed=scenario.seed,
        synthetic_prices=record.prices.synthetic,
        notes=[
            "Simulated stores and a simulated market, with a synthetic intraday order book.",
            f"{record.prices.label}.",
            POOL_NOTE,
        ],
        baseline_cost_eur=round(baseline_cost_eur, 4),
        total_cost_eur=round(total_cost_eur, 4),
        saving_percent=saving_percent(total_cost_eur),
        cash_cost_eur=round(cash_eur, 4),
        cash_saving_percent=saving_percent(cash_eur),
        cost_parts_eur={name: round(eur, 4) for name, eur in cost_parts.items()},
        energy_kwh=round(sum(store.truth.energy_kwh for store in record.stores), 2),
        baseline_energy_kwh=round(sum(one.baseline.truth.energy_kwh for one in record.stores), 2),
        food_minutes_over_limit=sum(
            int(store.truth.food_minutes_over_limit.sum()) + store.lead_in_minutes_over_limit
            for store in record.stores
        ),
        food=_food_by_kind(record),
        reserve_sold_kw_h={
            "up": round(volumes.sold_up_kw.sum() * QUARTER_H, 2),
            "down": round(volumes.sold_down_kw.sum() * QUARTER_H, 2),
        },
        activated_quarters=int((np.abs(volumes.ordered_kw) > 1e-9).sum()),
        activation_ordered_kwh=round(due_kw(volumes).sum() * QUARTER_H, 3),
        activation_delivered_kwh=round(delivered_kw(volumes).sum() * QUARTER_H, 3),
        pool_eur=pool_eur,
        pool_parts_eur={name: round(eur, 4) for name, eur in pool_parts.items()},
        imbalance_gain_eur=round(_imbalance_gain_eur(record), 2),
        payouts_eur={
            statement.member: sum(day.payout_cents for day in statement.days) / 100
            for statement in record.statements
        },
        alerts=record.alerts,
    )


def _imbalance_gain_eur(record: DayRecord) -> float:
    """What the imbalance earned beyond spot: a matter of luck, and large on some days."""
    spot, imbalance = (
        record.prices.day(series, record.scenario.day) for series in (Series.SPOT, Series.IMBALANCE)
    )
    return float((spot - imbalance) @ imbalance_kw(record.volumes) * MWH_PER_KW)


def _food_by_kind(record: DayRecord) -> dict[str, FoodSummary]:
    designs = record.scenario.designs
    kinds = np.concatenate([design.kinds for design in designs])
    limit_c = np.concatenate([design.cases.food_max_c for design in designs])
    warmest_c = np.concatenate([store.truth.warmest_food_c for store in record.stores])
    mean_c = np.concatenate([store.truth.mean_food_c for store in record.stores])
    baseline_c = np.concatenate([store.baseline.truth.mean_food_c for store in record.stores])
    return {
        kind: FoodSummary(
            limit_c=limit_c[kinds == kind].max(),
            warmest_c=round(warmest_c[kinds == kind].max(), 2),
            mean_c=round(mean_c[kinds == kind].mean(), 2),
            baseline_mean_c=round(baseline_c[kinds == kind].mean(), 2),
        )
        for kind in dict.fromkeys(kinds.tolist())
    }


def key_figures(summary: Summary) -> list[KeyFigure]:
    sold, cold_eur = summary.reserve_sold_kw_h, summary.cost_parts_eur["stored_cold_spent"]
    return [
        KeyFigure(
            "Cash paid",
            f"{summary.cash_cost_eur:.2f} EUR",
            f"honest baseline {summary.baseline_cost_eur:.2f} EUR: "
            f"{summary.cash_saving_percent:z.1f} % saved",
        ),
        KeyFigure(
            "Stored cold",
            f"{cold_eur:+z.2f} EUR",
            "a cost: the food ends the day warmer"
            if cold_eur > 0
            else "a credit: the food ends the day colder",
        ),
        KeyFigure(
            "Saving",
            f"{summary.saving_percent:z.1f} %",
            "cash and stored cold, after the aggregator's share",
        ),
        KeyFigure(
            "Luck in that",
            f"{summary.imbalance_gain_eur:+.2f} EUR",
            "imbalance prices against spot",
        ),
        KeyFigure(
            "Energy used",
            f"{summary.energy_kwh:.0f} kWh",
            f"baseline {summary.baseline_energy_kwh:.0f} kWh",
        ),
        KeyFigure("Reserve sold", f"{sold['up']:.1f} kW·h up", f"and {sold['down']:.1f} down"),
        KeyFigure(
            "Activation",
            f"{summary.activation_delivered_kwh:.2f} kWh delivered",
            f"{summary.activation_ordered_kwh:.2f} ordered, "
            f"in {summary.activated_quarters} of the day's quarters",
        ),
        KeyFigure("Food over its limit", f"{summary.food_minutes_over_limit} minutes", "true food"),
        *(
            KeyFigure(
                f"Warmest {kind} food",
                f"{food.warmest_c:.2f} °C",
                f"limit {food.limit_c:g}; mean {food.mean_c:.1f}, "
                f"baseline's {food.baseline_mean_c:.1f}",
            )
            for kind, food in summary.food.items()
        ),
    ]
