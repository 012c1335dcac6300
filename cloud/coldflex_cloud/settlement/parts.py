"""A day's result taken apart, for the fleet and for each member, so that it can be explained.

Amounts are millionths of a euro, as in the ledger, and income is positive. The purchase and the
members' bills are large and nearly cancel, so `SOURCES` groups the components by what was gained
or lost against paying spot.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settlement.ledger import MICRO_PER_CENT, MICRO_PER_EUR
from coldflex_cloud.settlement.members import energy_bills_eur
from coldflex_cloud.settlement.quarters import (
    MWH_PER_KW,
    Volumes,
    settle_quarters,
    shortfall_kw,
    worth_eur,
)
from coldflex_cloud.settlement.retailer import on_retailer, without_fees
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import QUARTER_H

Parts = Mapping[str, int]

COMPONENTS = {
    "capacity": "Capacity",
    "activation": "Activated energy",
    "energy_transfer": "Passed to the retailer",
    "energy": "Paid in for energy, at spot",
    "day_ahead": "Day-ahead purchase",
    "intraday": "Intraday trades",
    "imbalance": "Imbalance",
    "penalty": "Penalties",
    "fees": "Fees",
    "netting": "Netting with other members",
    "unitemised": "Not itemised",
    "rounding": "Rounding",
}
"""They sum to the result. All but `netting` and `unitemised` have their names from the ledger."""


class Term(NamedTuple):
    part: str
    sign: int
    label: str


class Source(NamedTuple):
    label: str
    terms: tuple[Term, ...]

    def total(self, parts: Parts) -> int:
        return sum(term.sign * parts.get(term.part, 0) for term in self.terms)


def _terms(*components: str) -> tuple[Term, ...]:
    return tuple(Term(name, 1, COMPONENTS[name]) for name in components)


# Energy sold to the TSO had to be bought first. Its worth at spot is moved from the purchase to
# the activations, as a retailer's `energy_transfer` moves it in the ledger.
SOURCES = {
    "reserve": Source("Reserve held", _terms("capacity")),
    "activations": Source(
        "Activations",
        (
            *_terms("activation", "energy_transfer"),
            Term("activated_at_spot", -1, "Less that energy at spot"),
        ),
    ),
    "buying": Source(
        "Buying against spot",
        (
            *_terms("energy", "day_ahead", "intraday", "imbalance"),
            Term("activated_at_spot", 1, "Moved to activations, at spot"),
        ),
    ),
    "charges": Source("Penalties and fees", _terms("penalty", "fees")),
    "other": Source("Other", _terms("netting", "unitemised", "rounding")),
}


def itemise(
    volumes: Volumes, prices: PriceHistory, rules: MarketRules, is_retailers: bool
) -> dict[str, Ints]:
    """Each part by the quarter, shaped like the volumes. A member's are what it would earn alone.

    `energy_kwh` is in millionths too.
    """
    if is_retailers:
        volumes, rules = on_retailer(volumes), without_fees(rules)
    parts = _alone_eur(volumes, prices, rules) | {
        "energy": energy_bills_eur(volumes, prices),
        "activated_at_spot": worth_eur(prices, Series.SPOT, volumes.start, volumes.ramped_kw),
        "energy_kwh": volumes.metered_kw * QUARTER_H,
    }
    if is_retailers:
        parts["energy_transfer"] = parts.pop("day_ahead") + parts.pop("energy")
        del parts["activated_at_spot"]
    return {name: in_millionths(values) for name, values in parts.items()}


def _alone_eur(volumes: Volumes, prices: PriceHistory, rules: MarketRules) -> dict[str, Floats]:
    """As in the pool's game, a member that was not called is judged by the fleet's order."""
    unpenalised = rules.model_copy(update={"shortfall_penalty_eur_per_mwh": 0.0})
    parts = settle_quarters(volumes, prices, unpenalised)
    sign = np.sign(np.atleast_2d(volumes.ordered_kw).sum(axis=0))
    short_mwh = np.maximum(shortfall_kw(volumes, rules, sign), 0) * MWH_PER_KW
    return parts | {"penalty": parts["penalty"] - rules.shortfall_penalty_eur_per_mwh * short_mwh}


def in_millionths(values: Floats) -> Ints:
    return np.rint(values * MICRO_PER_EUR).astype(np.int64)


def result_of(parts: Parts) -> int:
    """Before the aggregator's share."""
    return sum(parts.get(name, 0) for name in COMPONENTS)


def summing_to(result: int, parts: Parts) -> dict[str, int]:
    """The parts, with `rounding` set to what they lack of the result."""
    return {**parts, "rounding": result - result_of({**parts, "rounding": 0})}


def in_whole_cents(parts: Parts) -> dict[str, int]:
    """Each amount to its nearest cent. The result stays, since `rounding` takes the difference."""
    rounded = {
        name: amount if name == "energy_kwh" else round(amount / MICRO_PER_CENT) * MICRO_PER_CENT
        for name, amount in parts.items()
    }
    return summing_to(round(result_of(parts) / MICRO_PER_CENT) * MICRO_PER_CENT, rounded)


def added(many: Iterable[Parts]) -> dict[str, int]:
    """The energy is unknown if that of any of them is."""
    total: Counter[str] = Counter()
    is_known = True
    for parts in many:
        total.update(parts)
        is_known &= "energy_kwh" in parts
    if not is_known:
        del total["energy_kwh"]
    return dict(total)


class Explained(NamedTuple):
    label: str
    amount: int
    is_detail: bool


def explain(parts: Parts) -> list[Explained]:
    """Each source and, below it, the terms that it is the sum of. What is zero is left out."""
    lines = []
    for source in SOURCES.values():
        terms = [
            Explained(term.label, term.sign * parts[term.part], True)
            for term in source.terms
            if parts.get(term.part)
        ]
        if terms:
            lines.append(Explained(source.label, source.total(parts), False))
            lines += terms if len(source.terms) > 1 else []
    return lines
