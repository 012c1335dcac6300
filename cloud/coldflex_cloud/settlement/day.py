"""Settling one day: from meters and prices to ledger entries and members' figures."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
import sqlalchemy as sa
from pydantic import BaseModel

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settlement import ledger
from coldflex_cloud.settlement.cents import apportion
from coldflex_cloud.settlement.ledger import AGGREGATOR, MICRO_PER_CENT, MICRO_PER_EUR, POOL, Line
from coldflex_cloud.settlement.members import (
    MemberVolumes,
    energy_bills_eur,
    pool_game,
    read_member_volumes,
)
from coldflex_cloud.settlement.price_gaps import fill_price_gaps
from coldflex_cloud.settlement.quarters import settle_quarters
from coldflex_cloud.settlement.shapley import Sharing, share
from coldflex_cloud.storage.schema import member_days, settlements, sites
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import QUARTER_H, quarters_of

COUNTERPARTY = {
    "day_ahead": "exchange",
    "intraday": "exchange",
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
    member_of: dict[str, str] = {}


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


@dataclass(frozen=True)
class Settled:
    revision: int
    new_entries: int
    members: dict[str, MemberFigures]


def settle_day(
    db: sa.Connection, day: date, prices: PriceHistory, terms: Terms, now: datetime
) -> Settled:
    """Book the day, or correct what was booked. With nothing new to say, it writes nothing."""
    revision, terms = _latest_terms(db, day, terms)
    by_member = read_member_volumes(db, day, terms.member_of)
    if not by_member.members:
        return Settled(revision, 0, {})
    fleet = by_member.fleet()
    prices, unpriced = fill_price_gaps(db, day, fleet, prices, now)
    income_eur = settle_quarters(fleet, prices, terms.rules)
    result_eur = sum(income_eur.values()) + energy_bills_eur(fleet, prices)
    figures = _member_figures(by_member, prices, terms, float(result_eur.sum()), unpriced)
    entries = ledger.corrections(db, day, _ledger_lines(day, income_eur, result_eur, figures))
    if entries or figures != read_figures(db, day, revision):
        revision += 1
        key: dict[str, Any] = {"day": day, "revision": revision}
        stored_terms = terms.model_dump(mode="json")
        db.execute(sa.insert(settlements), key | {"settled_at": now, "terms": stored_terms})
        rows = [
            key | {"member": name, "figures": own.model_dump()} for name, own in figures.items()
        ]
        db.execute(sa.insert(member_days), rows)
        ledger.append(db, day, revision, entries)
    return Settled(revision, len(entries), figures)


def read_figures(db: sa.Connection, day: date, revision: int) -> dict[str, MemberFigures]:
    query = sa.select(member_days).filter_by(day=day, revision=revision)
    return {row.member: MemberFigures.model_validate(row.figures) for row in db.execute(query)}


def _latest_terms(db: sa.Connection, day: date, terms: Terms) -> tuple[int, Terms]:
    query = sa.select(settlements).filter_by(day=day).order_by(settlements.c.revision.desc())
    latest = db.execute(query.limit(1)).first()
    if latest is not None:
        terms = Terms.model_validate(latest.terms)
    today = {row.site: row.member for row in db.execute(sa.select(sites.c.site, sites.c.member))}
    terms = terms.model_copy(update={"member_of": today | terms.member_of})
    return latest.revision if latest else 0, terms


def _member_figures(
    by_member: MemberVolumes, prices: PriceHistory, terms: Terms, result_eur: float, unpriced: int
) -> dict[str, MemberFigures]:
    sharing = share(pool_game(by_member, prices, terms.rules), round(result_eur * 100))
    shares = [sharing.shares[member] for member in by_member.members]
    cut_cents = round(terms.aggregator_share * max(result_eur, 0) * 100)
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
            flags=_flags(sharing, member, int(by_member.unmetered_quarters[index]), unpriced),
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
        account = ledger.member_account(member)
        lines[Line(None, "energy", account, POOL)] = own.energy_cents * MICRO_PER_CENT
        lines[Line(None, "payout", POOL, account)] = own.payout_cents * MICRO_PER_CENT
    # Members are paid in whole cents. Anything larger is a fault, which the ledger then refuses.
    remainder = ledger.balance(lines, POOL)
    if abs(remainder) <= 2 * MICRO_PER_CENT:
        lines[Line(None, "rounding", POOL, AGGREGATOR)] = remainder
    return lines


def _in_proportion(total: int, gains: Floats) -> Ints:
    """Whole units that sum to `total`, in proportion to the positive `gains`."""
    gains = np.maximum(gains, 0)
    return apportion(gains * (total / 100 / gains.sum() if total else 0), total)
