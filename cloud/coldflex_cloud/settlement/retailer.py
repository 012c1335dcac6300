"""A fleet on a retailer's spot contract: the stores pay the retailer, and the pool buys nothing."""

from dataclasses import replace

import numpy as np

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.settlement.quarters import Volumes


def on_retailer(volumes: Volumes) -> Volumes:
    """The retailer's position covers what was drawn and what was sold to the TSO, exactly.

    Net of the members' energy bills, the pool then owes spot for the energy that it sold, and gets
    spot for what it took.
    """
    nothing = np.zeros_like(volumes.metered_kw)
    return replace(
        volumes,
        day_ahead_kw=volumes.metered_kw + volumes.ramped_kw,
        intraday_kw=nothing,
        intraday_cost_eur=nothing,
    )


def without_fees(rules: MarketRules) -> MarketRules:
    """Fees on energy and imbalance are the retailer's."""
    return rules.model_copy(
        update={"energy_fee_eur_per_mwh": 0.0, "imbalance_fee_eur_per_mwh": 0.0}
    )
