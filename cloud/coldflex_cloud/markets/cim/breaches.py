"""The market rules that a bid document breaks. Checked before sending, and by the simulated TSO."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from coldflex_cloud.markets.cim import codes
from coldflex_cloud.markets.cim.bids import CANCELLED, BidDocument, BidSeries
from coldflex_cloud.markets.cim.codes import Market
from coldflex_cloud.markets.cim.parts import Point
from coldflex_cloud.markets.rules import (
    ENERGY_GATE,
    MAX_CAPACITY_EUR_PER_MW_H,
    MAX_ENERGY_EUR_PER_MWH,
    MarketRules,
    capacity_gate,
)
from coldflex_shared.timegrid import DAY, HOUR, MINUTE, QUARTER, day_start, floor_to, local_day

MAX_SERIES = 4000
_CAPACITY_OPENS = 7 * DAY
_PRICE_STEP_EUR = Fraction(1, 100)
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)


@dataclass(frozen=True)
class Breach:
    text: str
    series_mrid: str | None = None
    """None for a breach by the document as a whole."""
    code: str = codes.AGAINST_MARKET_RULES


@dataclass(frozen=True)
class _Product:
    length: timedelta
    max_mw: int
    max_minimum_mw: int
    lowest_price_eur: float
    highest_price_eur: float


_PRODUCTS: dict[Market, _Product] = {
    "capacity": _Product(HOUR, 999, 50, 0.0, MAX_CAPACITY_EUR_PER_MW_H),
    "energy": _Product(QUARTER, 9999, 9999, -MAX_ENERGY_EUR_PER_MWH, MAX_ENERGY_EUR_PER_MWH),
}


def bid_breaches(document: BidDocument, rules: MarketRules, now: datetime) -> list[Breach]:
    """Empty if the market takes the document when it arrives at `now`."""
    found = [Breach(text) for text in _document_faults(document)]
    found += _gate_breaches(document, now)
    for series in document.series:
        faults = [*_series_faults(series, document.market), *_constraint_faults(series)]
        for point in series.points:
            faults += _time_faults(point, document)
            if not (document.market == "capacity" and series.status == CANCELLED):
                faults += _quantity_faults(point, series, document.market, rules)
                faults += _price_faults(point.price_eur, _PRODUCTS[document.market])
        found += [Breach(text, series.mrid) for text in dict.fromkeys(faults)]
    return found


def _gate_breaches(document: BidDocument, now: datetime) -> Iterator[Breach]:
    def closed(gate: datetime, series_mrid: str | None) -> Breach:
        return Breach(f"the gate closed at {_clock(gate)}", series_mrid, codes.GATE_CLOSED)

    if document.market == "energy":
        for series in document.series:
            if now > (gate := series.points[0].start - ENERGY_GATE):
                yield closed(gate, series.mrid)
        return
    day = local_day(document.start)
    if now > capacity_gate(day):
        yield closed(capacity_gate(day), None)
    if now < (opening := day_start(day - _CAPACITY_OPENS)):
        yield Breach(f"the gate opens at {_clock(opening)}", None, codes.GATE_CLOSED)


def _document_faults(document: BidDocument) -> Iterator[str]:
    if not _UUID.fullmatch(document.header.mrid):
        yield "the document's id is not a UUID"
    if document.header.revision != 1:
        yield "the revision must be 1; a change goes in a new document"
    if not 1 <= len(document.series) <= MAX_SERIES:
        yield f"{len(document.series)} series, where a document takes 1 to {MAX_SERIES}"
    if document.market == "capacity" and document.end > day_start(local_day(document.start) + DAY):
        yield "a capacity document covers one day"
    for mrid, count in Counter(series.mrid for series in document.series).items():
        if count > 1:
            yield f"bid {mrid} is given {count} times"
    limits = {(s.technical_link, s.max_duration, s.resting_time) for s in document.series}
    for link, count in Counter(link for link, *_ in limits if link).items():
        if count > 1:
            yield f"the bids of technical link {link} differ in maximum duration or resting time"


def _series_faults(series: BidSeries, market: Market) -> Iterator[str]:
    if not _UUID.fullmatch(series.mrid):
        yield "the bid's id is not a UUID"
    if market == "energy" and len(series.points) != 1:
        yield "an energy bid covers one quarter"
    if len({point.price_eur for point in series.points}) > 1:
        yield "a bid has one price"


def _constraint_faults(series: BidSeries) -> Iterator[str]:
    limits = {"maximum duration": series.max_duration, "resting time": series.resting_time}
    for name, limit in limits.items():
        if limit is not None and limit % QUARTER:
            yield f"the {name} of {limit // MINUTE} minutes is not a multiple of 15"
        if limit is not None and series.technical_link is None:
            yield f"a {name} needs a technical link"


def _time_faults(point: Point, document: BidDocument) -> Iterator[str]:
    length = _PRODUCTS[document.market].length
    if point.end - point.start != length or floor_to(point.start, length) != point.start:
        yield f"the period from {_clock(point.start)} is off the {length // MINUTE} minute grid"
    if point.start < document.start or point.end > document.end:
        yield f"the period from {_clock(point.start)} lies outside the document's"


def _quantity_faults(
    point: Point, series: BidSeries, market: Market, rules: MarketRules
) -> Iterator[str]:
    product, lot_mw = _PRODUCTS[market], codes.to_mw(rules.lot_kw)
    for name, amount_mw in (("quantity", point.quantity_mw), ("minimum", point.minimum_mw)):
        if amount_mw and Fraction(amount_mw) % Fraction(lot_mw):
            yield f"the {name} of {amount_mw:f} MW is not in whole lots of {lot_mw:f} MW"
    if not 0 <= point.quantity_mw <= product.max_mw:
        yield f"the quantity of {point.quantity_mw:f} MW is outside 0 to {product.max_mw} MW"
    if market == "energy" and series.divisible != (point.minimum_mw is not None):
        yield "a divisible bid needs a minimum quantity, and an indivisible one may not have one"
    # A quantity of zero cancels the bid, whatever its minimum was.
    highest_mw = min(point.quantity_mw, Decimal(product.max_minimum_mw))
    if point.quantity_mw > 0 and not 0 <= (point.minimum_mw or 0) <= highest_mw:
        yield f"the minimum quantity is outside 0 to {highest_mw:f} MW"


def _price_faults(price_eur: Decimal | None, product: _Product) -> Iterator[str]:
    if price_eur is None:
        yield "the price is missing"
        return
    if Fraction(price_eur) % _PRICE_STEP_EUR:
        yield f"the price of {price_eur:f} EUR is not in steps of 0.01"
    lowest, highest = product.lowest_price_eur, product.highest_price_eur
    if not lowest <= float(price_eur) <= highest:
        yield f"the price of {price_eur:f} EUR is outside {lowest:g} to {highest:g}"


def _clock(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M %Z}"
