"""Every way in which the cloud counts a kilowatt of headroom as less than one, and why.

docs/architecture.md multiplies them out, together with the gateway's own.
"""

import math
from collections.abc import Iterable

import numpy as np

from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.markets.rules import CONFIDENCE, MarketRules
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.models.firm.record import HeadroomRecord
from coldflex_cloud.models.firm.willingness import Normal
from coldflex_cloud.settings import OfferSettings
from coldflex_shared.arrays import Floats

# A store that does not answer holds this much for each kW sold, to cover for those that drop out.
HELD_PER_KW_SOLD = 1.3
# Of its headroom, what a called store is asked for before another is called: the rest is its room
# to correct. A store's noise does not shrink with its task, and every task costs setpoint writes,
# so few stores are asked for most of their headroom rather than all for a little.
USUAL_LOAD = 0.7
# With fewer errors than this a percentile is a guess.
FEWEST_ERRORS = 96
# A day's errors hang together, so it takes several days to show how bad one can be.
PROVEN_ERRORS = 7 * 96
MODELLED_QUARTERS = 48
# Shortfalls come in spells of about this many quarters.
QUARTERS_ALIKE = 6
# A fleet that has failed must still sell a little, or its record could never mend.
LEAST_SHARE = 0.2
# A new fleet is credited with this many quarters delivered in full.
TRUSTED_QUARTERS = 8


def answered_share(
    record: HeadroomRecord, sigma: float, delivered_share: float, confidence: float = CONFIDENCE
) -> float:
    """The one margin on stores that answer: the share of what they hold that is sold.

    It is the chance constraint of De Zotti et al. on the ratio of headroom found to headroom
    asked for. Their model, a normal law with `sigma` cut off at one, stands in for half a day of
    the record. Where activations have delivered less than was claimed, the share shrinks with them.
    """
    held_kw = np.zeros(0) if record.held_kw is None else record.held_kw
    usable = np.flatnonzero(held_kw > 0)
    usable = usable[~np.isnan(record.actual_kw[usable])]
    modelled = Normal(1.0, sigma).quantiles(MODELLED_QUARTERS, most=1.0)
    ratios = np.append(record.actual_kw[usable] / held_kw[usable], modelled)
    # A short record's tail is itself uncertain, so one standard error of it is allowed for.
    risk, spells = 1 - confidence, len(ratios) / QUARTERS_ALIKE
    risk = max(risk - math.sqrt(risk * (1 - risk) / spells), risk / 2)
    return float(np.clip(np.quantile(ratios, risk) * delivered_share, LEAST_SHARE, 1.0))


def delivered_share(shares: Floats, rules: MarketRules) -> float:
    """From each activated quarter's share of its order. Within the tolerance counts as all."""
    kept = np.clip(shares / (1 - rules.delivery_tolerance), 0.0, 1.0)
    return float((kept.sum() + TRUSTED_QUARTERS) / (len(kept) + TRUSTED_QUARTERS))


def firm_kw(
    record: HeadroomRecord,
    forecast_kw: Floats,
    steady_kw: float,
    modelled_share: float,
    confidence: float = CONFIDENCE,
) -> Floats:
    """P90 capacity: by the fleet's errors once they cover a week, and until then by the model.

    A short record can lower what the model gives, but never raise it.
    """
    ratios = _ratios(record)
    if len(ratios) >= PROVEN_ERRORS:
        return forecast_kw * firm_share(record, confidence)
    modelled_kw = modelled_share * np.minimum(forecast_kw, steady_kw)
    if len(ratios) < FEWEST_ERRORS:
        return np.asarray(modelled_kw)
    return np.asarray(np.minimum(modelled_kw, forecast_kw * firm_share(record, confidence)))


def firm_share(record: HeadroomRecord, confidence: float = CONFIDENCE) -> float:
    """The share of its forecast that the fleet has held with this confidence.

    The order statistic is the one for which a further error of the same kind falls below it with
    a probability of at most 1 - confidence.
    """
    ratios = _ratios(record)
    rank = math.floor((1 - confidence) * (len(ratios) + 1) + 1e-9)
    return min(float(ratios[rank - 1]), 1.0) if rank else 0.0


def steady_headroom_kw(records: Iterable[HeadroomRecord], forecasts_kw: Iterable[Floats]) -> float:
    """The mean of up and down that the fleet has had, and expects, in nine quarters of ten.

    Prices that are not yet known push stores to one limit or the other. The room between the two
    stays, and a store that is told to hold reserve moves into it.
    """
    seen_kw = np.mean([record.actual_kw for record in records], axis=0)
    both_kw = seen_kw[~np.isnan(seen_kw)], np.mean(list(forecasts_kw), axis=0)
    return float(min(np.quantile(kw, 1 - CONFIDENCE) for kw in both_kw if len(kw)))


def _ratios(record: HeadroomRecord) -> Floats:
    usable = (record.forecast_kw > 0) & ~np.isnan(record.actual_kw)
    return np.sort(record.actual_kw[usable] / record.forecast_kw[usable])


def sustainable_kw(battery: Battery, rules: MarketRules) -> Floats:
    """[direction, quarter]: no more than the resting time can make good, however often called."""
    charge_kw, discharge_kw = battery.charge_kw, battery.discharge_kw
    rests = rules.resting_minutes / rules.max_duration_minutes
    limit_kw = np.minimum(charge_kw + discharge_kw, [rests * charge_kw, rests * discharge_kw])
    return whole_lots_kw(limit_kw, rules.lot_kw)


def offerable_kw(headroom_kw: Floats, fleet_kw: Floats | float, offers: OfferSettings) -> Floats:
    """Energy or curtailment: the rest of the headroom is the dispatcher's room to correct.

    Nothing, where that would be too small to be told from the fleet's own noise.
    """
    offer_kw = offers.energy_bid_share * headroom_kw
    return np.where(offer_kw >= offers.smallest_bid_share * fleet_kw, offer_kw, 0.0)
