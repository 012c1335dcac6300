"""The Danish market's gates and sizes. What could not be verified is a setting."""

from datetime import date, datetime, time, timedelta

from pydantic import Field, field_validator

from coldflex_shared.config import Settings
from coldflex_shared.timegrid import DAY, at_local

ENERGY_GATE = timedelta(minutes=45)
INTRADAY_GATE = timedelta(minutes=60)
ORDER_LEAD = timedelta(minutes=7.5)
RESPONSE_TIME = timedelta(minutes=2)
MAX_CAPACITY_EUR_PER_MW_H = 9_999.0
MAX_ENERGY_EUR_PER_MWH = 10_000.0
# Energinet's P90 rule: capacity that is bid must be there with this probability.
CONFIDENCE = 0.9


def capacity_gate(day: date) -> datetime:
    return at_local(day - DAY, time(7, 30))


def day_ahead_gate(day: date) -> datetime:
    return at_local(day - DAY, time(12, 0))


class MarketRules(Settings):
    """Energinet publishes no penalty formula or fee levels that we could find: set your own."""

    lot_kw: float = Field(
        default=1000.0,
        gt=0,
        description="The step of mFRR bids; the exchange's is a tenth of it. Below 1000 only "
        "inside a balance responsible party's pool.",
    )
    max_duration_minutes: int = Field(
        default=30,
        ge=15,
        le=240,
        multiple_of=15,
        description="The longest activation that bids allow.",
    )
    resting_minutes: int = Field(
        default=60, ge=15, le=1440, multiple_of=15, description="The pause after any activation."
    )
    delivery_tolerance: float = Field(
        default=0.1,
        ge=0,
        lt=1,
        description="The share of an order that may be missing without a penalty.",
    )
    shortfall_penalty_eur_per_mwh: float = Field(
        default=200.0,
        ge=0,
        description="On ordered energy that is missing beyond the tolerance. Our guess.",
    )
    unavailable_penalty_factor: float = Field(
        default=1.0, ge=0, description="Times the capacity price, on sold capacity not offered."
    )
    energy_fee_eur_per_mwh: float = Field(
        default=0.0, ge=0, description="On all metered energy. Our guess."
    )
    imbalance_fee_eur_per_mwh: float = Field(
        default=0.15, ge=0, description="On imbalance in either direction. Our guess."
    )
    recover_through_imbalance: bool = Field(
        default=True, description="False delays the rebound by an hour and buys it intraday."
    )
    clear_on_price_alone: bool = Field(
        default=False, description="On paper, order bids also where the zone requested no mFRR."
    )
    intraday_spread_eur_per_mwh: float = Field(
        default=5.0, ge=0, description="What an intraday trade is expected to lose against spot."
    )

    @field_validator("lot_kw")
    @classmethod
    def _as_documents_write_it(cls, lot_kw: float) -> float:
        """Quantities are written to six decimals, where a third of a kW has no whole multiples."""
        return max(round(lot_kw, 5), 1e-5)
