"""Study: what a coalition gains with its size, and what a member that never delivers is paid."""

from dataclasses import asdict

import numpy as np
from plotly.graph_objects import Figure, Scatter

from coldflex_cloud.reports.page import PALETTE, Chart
from coldflex_cloud.research.freezer.paper.market import DKK_PER_EUR
from coldflex_cloud.research.studies.coalitions import (
    Hours,
    Payments,
    break_even_eur_per_kwh,
    draw_consumption_kw,
    market_hours,
    payments_with_defaulter,
    profits_by_size_eur,
)
from coldflex_cloud.research.studies.report import Finding, Setup, Study
from coldflex_shared.arrays import Floats

ASSETS = 1000
GROUPS = 5
PENALTY_DKK_PER_KWH = 0.1
PAPER_FLAT_AT = 150
_HALF_A_CENT_EUR = 0.005


def run(setup: Setup) -> Study:
    hours = market_hours(setup.prices, setup.first, setup.last)
    rng = np.random.default_rng(setup.seed)
    together, apart = profits_by_size_eur(ASSETS, hours, PENALTY_DKK_PER_KWH / DKK_PER_EUR, rng)
    # A ratio to a loss means nothing.
    ratios = [float(t / a) if a > 0 else None for t, a in zip(together, apart, strict=True)]
    reached = _share_of_gain(together - apart)

    groups_kw = np.stack([draw_consumption_kw(ASSETS // GROUPS, hours, rng) for _ in range(GROUPS)])
    break_even_eur = break_even_eur_per_kwh(groups_kw, hours)
    break_even_dkk = None if break_even_eur is None else break_even_eur * DKK_PER_EUR
    penalties_dkk = np.linspace(0, max(3.0, 1.5 * (break_even_dkk or 0)), 13).tolist()
    payments = [payments_with_defaulter(groups_kw, hours, p / DKK_PER_EUR) for p in penalties_dkk]

    return Study(
        title="Coalition synergy and Shapley payouts",
        paper="Gade et al., “Synergy Among Flexible Demands”",
        findings=[*_size_findings(ratios, reached), *_payment_findings(break_even_dkk, payments)],
        figures={
            "hours": hours.priced,
            "activated_percent": _activated_percent(hours),
            "synergy_ratio": ratios[-1],
            "share_of_gain_at_150": reached,
            "break_even_penalty_dkk_per_kwh": break_even_dkk,
            "synergy_ratio_by_size": ratios,
            "payments_eur": [
                {"penalty_dkk_per_kwh": penalty, **asdict(paid)}
                for penalty, paid in zip(penalties_dkk, payments, strict=True)
            ],
        },
        sections=[_size_chart(ratios), _payment_chart(penalties_dkk, payments)],
        notes=[
            "The assets are synthetic, as in the paper: each draws 1 kW in one random hour a day "
            "and bids yesterday's consumption. The paper used DK1 prices of 2022.",
            f"{hours.priced} of {len(hours.capacity_eur)} hours have all prices and are counted; "
            f"reserve is activated {_activated_percent(hours):.1f} % of that time.",
        ],
    )


def _activated_percent(hours: Hours) -> float:
    return float(100 * hours.activated_kwh.sum() / hours.priced)


def _share_of_gain(gain_eur: Floats) -> float | None:
    """The gain per asset where the paper sees its curve flatten, over that of the whole fleet."""
    if gain_eur[-1] < _HALF_A_CENT_EUR:
        return None
    return float(gain_eur[PAPER_FLAT_AT - 1] / PAPER_FLAT_AT / (gain_eur[-1] / ASSETS))


def _size_findings(ratios: list[float | None], reached: float | None) -> list[Finding]:
    ratio = ratios[-1]
    return [
        Finding(
            f"Profit of {ASSETS} assets together, over their profit apart",
            "more together",
            "undefined: apart they earn nothing" if ratio is None else f"{ratio:.2f} times",
        ),
        Finding(
            "Where synergy flattens",
            f"near {PAPER_FLAT_AT} assets",
            "there is no gain"
            if reached is None
            else f"{PAPER_FLAT_AT} assets have {100 * reached:.0f} % of the gain per asset "
            f"of {ASSETS}",
        ),
    ]


def _payment_findings(break_even_dkk: float | None, payments: list[Payments]) -> list[Finding]:
    def verdict(gains_eur: list[float]) -> str:
        worse = sum(gain < -_HALF_A_CENT_EUR for gain in gains_eur)
        return f"no, at {worse} of {len(gains_eur)} penalties" if worse else "yes, at every penalty"

    return [
        Finding(
            "Penalty at which a member that never delivers starts to pay",
            "near 1.5 DKK/kWh",
            "none" if break_even_dkk is None else f"{break_even_dkk:.2f} DKK/kWh",
        ),
        Finding(
            "That member does at least as well inside as alone",
            "yes",
            verdict([paid.defaulter - paid.defaulter_alone for paid in payments]),
        ),
        Finding(
            "The others do at least as well with it as without",
            "yes",
            verdict([paid.others - paid.others_without_defaulter for paid in payments]),
        ),
    ]


def _size_chart(ratios: list[float | None]) -> Chart:
    figure = Figure(Scatter(x=list(range(1, len(ratios) + 1)), y=ratios, name="Synergy"))
    figure.add_vline(PAPER_FLAT_AT, line_dash="dot", annotation_text="paper: flattens here")
    figure.update_layout(xaxis_title="Assets", yaxis_title="Profit together / profit apart")
    return Chart("Synergy against size", figure, f"Penalty {PENALTY_DKK_PER_KWH} DKK/kWh.")


def _payment_chart(penalties_dkk: list[float], payments: list[Payments]) -> Chart:
    figure = Figure()
    for field, name, colour, dash in (
        ("others", "The other four", PALETTE[0], "solid"),
        ("others_without_defaulter", "The other four, without it", PALETTE[0], "dash"),
        ("defaulter", "Defaulter", PALETTE[1], "solid"),
        ("defaulter_alone", "Defaulter, alone", PALETTE[1], "dash"),
    ):
        paid_eur = [getattr(paid, field) for paid in payments]
        line = {"color": colour, "dash": dash}
        figure.add_scatter(x=penalties_dkk, y=paid_eur, name=name, mode="lines", line=line)
    figure.update_layout(xaxis_title="Penalty, DKK/kWh", yaxis_title="EUR over the period")
    note = f"{GROUPS} members of {ASSETS // GROUPS} assets. One bids, but never delivers."
    return Chart("Shapley payouts against the penalty", figure, note)
