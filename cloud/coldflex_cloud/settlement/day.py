"""Settling one day: from volumes and prices to the ledger's lines and the members' figures."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from coldflex_cloud.markets.products import Award
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settlement.cents import apportion
from coldflex_cloud.settlement.ledger import (
    AGGREGATOR,
    MICRO_PER_CENT,
    MICRO_PER_EUR,
    POOL,
    Line,
    balance,
    member_account,
)
from coldflex_cloud.settlement.members import MemberVolumes, energy_bills_eur, pool_game
from coldflex_cloud.settlement.price_gaps import fill_price_gaps
from coldflex_cloud.settlement.quarters import settle_quarters
from coldflex_cloud.settlement.retailer import on_retailer, without_fees
from coldflex_cloud.settlement.shapley import Sharing, share_once
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import QUARTER_H, local_day, quarters_of

COUNTERPARTY = {
    "day_ahead": "exchange",
    "intraday": "exchange",
    "energy_transfer": "balance-responsible-party",
    "capacity": "tso",
    "activation": "tso",
    "penalty": "tso",
    "imbalance": "imbalance-settlement",
    "fees": "imbalance-settlement",
}


class Terms(BaseModel):
    """Fixed at a day's first settlement, so that a later change of settings rewrites no history."""

    rules: MarketRules
    aggregator_share: float
    notes: tuple[str, ...]
    live: bool = False
    on_retailer: bool = False
    member_of: dict[str, str] = {}
    revoked_at: dict[str, datetime] = {}
    nets_month: bool = False
    """The aggregator's share is of the month's net result, and not of each day that gains."""
    checks_claims: bool = False
    """Plans and headroom count as far as the meters bear them out."""


class BookedDay(NamedTuple):
    """Another day of the month that the aggregator's share is netted over."""

    aggregator_share: float
    result_cents: int
    cut_cents: int


class MemberFigures(BaseModel):
    share_cents: int = 0
    aggregator_cents: int = 0
    alone_cents: int = 0
    interval_cents: tuple[int, int] | None = None
    energy_kwh: float = 0.0
    energy_cents: int = 0
    flags: tuple[str, ...] = ()

    @property
    def payout_cents(self) -> int:
        return self.share_cents - self.aggregator_cents


def settle_members(
    by_member: MemberVolumes,
    awards: Iterable[Award],
    prices: PriceHistory,
    terms: Terms,
    now: datetime,
    month: Sequence[BookedDay] = (),
) -> tuple[dict[Line, int], dict[str, MemberFigures]]:
    if terms.on_retailer:
        by_member = replace(by_member, volumes=on_retailer(by_member.volumes))
        terms = terms.model_copy(update={"rules": without_fees(terms.rules)})
    fleet = by_member.fleet()
    day = local_day(fleet.start)
    prices, unpriced = fill_price_gaps(awards, day, fleet, prices, now)
    income_eur = settle_quarters(fleet, prices, terms.rules)
    result_eur = sum(income_eur.values()) + energy_bills_eur(fleet, prices)
    pool_eur = float(result_eur.sum())
    cut_cents = aggregator_cents(pool_eur, terms, month)
    figures = _member_figures(by_member, prices, terms, pool_eur, cut_cents, unpriced)
    if terms.on_retailer:  # the members' bills go to the retailer, not through the pool
        income_eur["energy_transfer"] = income_eur.pop("day_ahead") + energy_bills_eur(
            fleet, prices
        )
        figures = {
            name: own.model_copy(update={"energy_cents": 0}) for name, own in figures.items()
        }
    return _ledger_lines(day, income_eur, result_eur, figures), figures


def aggregator_cents(result_eur: float, terms: Terms, month: Sequence[BookedDay]) -> int:
    """What brings the month's cut to the share of its net gain: negative on a losing day."""
    if not terms.nets_month:
        return round(terms.aggregator_share * max(result_eur, 0) * 100)
    days = [*month, BookedDay(terms.aggregator_share, round(result_eur * 100), 0)]
    earned_cents = math.fsum(day.aggregator_share * day.result_cents for day in days)
    return round(max(earned_cents, 0)) - sum(day.cut_cents for day in days)


def _member_figures(
    by_member: MemberVolumes,
    prices: PriceHistory,
    terms: Terms,
    result_eur: float,
    cut_cents: int,
    unpriced: int,
) -> dict[str, MemberFigures]:
    sharing = share_once(pool_game(by_member, prices, terms.rules), round(result_eur * 100))
    shares = [sharing.shares[member] for member in by_member.members]
    cuts = _in_proportion(cut_cents, np.array([own.cents for own in shares], dtype=float))
    bills_eur = energy_bills_eur(by_member.volumes, prices).sum(axis=1)
    bills = apportion(bills_eur, round(bills_eur.sum() * 100))
    energy_kwh = by_member.volumes.metered_kw.sum(axis=1) * QUARTER_H
    return {
        member: MemberFigures(
            share_cents=own.cents,
            aggregator_cents=int(cuts[index]),
            alone_cents=own.alone_cents,
            interval_cents=own.interval_cents,
            energy_kwh=round(float(energy_kwh[index]), 3),
            energy_cents=int(bills[index]),
            flags=_flags(sharing, member, int(by_member.unmetered_quarters[index]), unpriced)
            + tuple(by_member.remarks.get(member, ())),
        )
        for index, (member, own) in enumerate(zip(by_member.members, shares, strict=True))
    }


def _flags(sharing: Sharing, member: str, unmetered: int, unpriced: int) -> tuple[str, ...]:
    flags = {
        f"no telemetry for {unmetered} store-quarters: estimated, no delivery counted": unmetered,
        f"no balancing or imbalance price for {unpriced} quarters: estimated at spot": unpriced,
        "share is less than alone": sharing.shares[member].below_alone,
        "some members would have earned more apart": sharing.superadditive is False,
    }
    return tuple(flag for flag, applies in flags.items() if applies)


def _ledger_lines(
    day: date, income_eur: dict[str, Floats], result_eur: Floats, figures: dict[str, MemberFigures]
) -> dict[Line, int]:
    lines = {}
    cut_cents = sum(own.aggregator_cents for own in figures.values())
    cuts = _in_proportion(cut_cents * MICRO_PER_CENT, result_eur)
    for index, quarter in enumerate(quarters_of(day)):
        for component, amounts in income_eur.items():
            micro = round(float(amounts[index]) * MICRO_PER_EUR)
            lines[Line(quarter, component, COUNTERPARTY[component], POOL)] = micro
        lines[Line(quarter, "aggregator_share", POOL, AGGREGATOR)] = int(cuts[index])
    for member, own in figures.items():
        account = member_account(member)
        lines[Line(None, "energy", account, POOL)] = own.energy_cents * MICRO_PER_CENT
        lines[Line(None, "payout", POOL, account)] = own.payout_cents * MICRO_PER_CENT
    # Members are paid in whole cents. Anything larger is a fault, which the ledger then refuses.
    remainder = balance(lines, POOL)
    if abs(remainder) <= 2 * MICRO_PER_CENT:
        lines[Line(None, "rounding", POOL, AGGREGATOR)] = remainder
    return lines


def _in_proportion(total: int, gains: Floats) -> Ints:
    """Whole units that sum to `total`, in proportion to the `gains` of its own sign, or evenly."""
    gains = np.maximum(gains * np.sign(total), 0)
    return apportion(gains * (total / 100 / gains.sum() if gains.any() else 0), total)
