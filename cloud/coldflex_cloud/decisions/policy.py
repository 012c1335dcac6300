"""The rules and the operator's choices that every decision is made under."""

from dataclasses import dataclass
from datetime import datetime

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.settings import (
    BiddingSettings,
    FirmSettings,
    IntradaySettings,
    OfferSettings,
    SteeringSettings,
)
from coldflex_shared.arrays import Floats
from coldflex_shared.tariff import GridTariff
from coldflex_shared.timegrid import quarters_from


@dataclass(frozen=True)
class Policy:
    rules: MarketRules
    tariff: GridTariff
    offers: OfferSettings
    bidding: BiddingSettings
    steering: SteeringSettings
    intraday: IntradaySettings
    firm: FirmSettings

    def tariff_eur_per_mwh(self, start: datetime, quarters: int) -> Floats:
        return self.tariff.eur_per_mwh(quarters_from(start, quarters))
