"""The quarters in which demand was no answer to the price."""

import numpy as np

from coldflex_cloud.bidding.settings import BiddingSettings
from coldflex_cloud.dispatch.rebound import STAGGER, recovery_delay
from coldflex_cloud.markets.rules import MarketRules
from coldflex_shared.arrays import Bools
from coldflex_shared.timegrid import HOUR, QUARTER


def disturbed_by(activated: Bools, rules: MarketRules, bidding: BiddingSettings) -> Bools:
    """From the ramp before each activated quarter to the end of its rebound."""
    rebound = recovery_delay(rules) + STAGGER + bidding.recovery_hours * HOUR
    reached = np.convolve(np.append(activated, False), np.ones(rebound // QUARTER + 2))
    return reached[1 : len(activated) + 1] > 0
