"""What an operator may choose about the decisions, in the service and in a backtest alike."""

from datetime import date, timedelta
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from coldflex_shared.config import Settings


class OfferSettings(Settings):
    energy_bid_share: float = Field(
        default=0.65,
        gt=0,
        le=1,
        description="The share of headroom that is bid as energy. The rest is room to correct in.",
    )
    smallest_bid_share: float = Field(
        default=0.15,
        ge=0,
        lt=1,
        description="No voluntary energy bid is made below this share of the fleet's power.",
    )


class BiddingSettings(Settings):
    scenarios: int = Field(default=20, ge=1, le=250, description="Past days used as scenarios.")
    half_life_days: float = Field(
        default=3.0, gt=0, description="A past day's weight halves in this many days."
    )
    cvar_weight: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="0 seeks the best mean result, 1 the best result on the worst days.",
    )
    cvar_tail: float = Field(
        default=0.2, gt=0, le=1, description="The share of days that count as the worst."
    )
    ask_gateways: bool = Field(
        default=True, description="Off, every store is bid by the cloud's model of a battery."
    )
    answered_price_steps: int = Field(
        default=8, ge=1, le=20, description="Capacity bids an hour for the stores that answer."
    )
    price_steps: int = Field(
        default=3, ge=1, le=10, description="Capacity bids an hour for the other stores."
    )
    shift_margin_eur_per_mwh: float = Field(
        default=2.0, ge=0, description="The least gain for which load is moved."
    )
    energy_margin_eur_per_mwh: float = Field(
        default=30.0, ge=0, description="The least gain for which an activation is wanted."
    )
    energy_policy: Literal["cost", "affine"] = Field(
        default="cost",
        description="Energy is bid at what it costs the stores, or by the rule of Gade et al. "
        "that would have earned most on the past days.",
    )
    recovery_hours: float = Field(
        default=3.0,
        ge=0.25,
        le=24,
        description="The time over which the cold spent in an activation is made good.",
    )
    deadline_s: float | None = Field(
        default=60.0, gt=0, le=86_400, description="For one gate's solves; null for no limit."
    )


OrderKind = Literal["responses", "blocks", "flexi"]


class SteeringSettings(Settings):
    enabled: bool = Field(
        default=True,
        description="Off, the purchase is firm whatever the prices, and the stores are always sent "
        "plain spot.",
    )
    orders: OrderKind = Field(
        default="responses",
        description="The kind of day-ahead order for a fleet that is steered by price.",
    )
    lowest_eur_per_mwh: float = Field(
        default=-100.0,
        ge=-600,
        le=4000,
        description="The floor of a designed price signal. Plain spot is not clipped.",
    )
    highest_eur_per_mwh: float = Field(default=600.0, ge=-600, le=4000, description="Its ceiling.")
    largest_step_eur_per_mwh: float = Field(
        default=50.0,
        ge=1,
        description="The most that signal plus tariff changes between quarters. Floor and "
        "ceiling come first.",
    )
    spot_weight: float = Field(
        default=0.5,
        ge=0.001,
        le=100,
        description="Lower makes the signal meet the purchase more closely; higher keeps it "
        "nearer spot.",
    )
    mismatch_eur_per_mwh: float = Field(
        default=20.0, ge=0, description="What an imbalance is taken to cost when choosing orders."
    )
    refit_days: int = Field(
        default=3,
        ge=1,
        le=365,
        description="How long a good fit of the fleet's price response stands. Without one, "
        "every day tries.",
    )
    history_days: int = Field(
        default=60, ge=7, le=365, description="The most days that are fitted."
    )
    least_history_days: int = Field(
        default=21,
        ge=7,
        le=365,
        description="The fewest to steer by. A fit that only corrects answers needs 7.",
    )
    least_skill: float = Field(
        default=0.2,
        ge=0,
        lt=1,
        description="The share of the prediction error that a fit must remove on days that it "
        "did not see.",
    )
    correction_share: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="The weight of a good fit, beside the gateways' answers, in the purchase.",
    )
    identify_until: date | None = Field(
        default=None,
        description="Up to this day, broadcast a random price to learn from. That costs the "
        "stores money.",
    )
    identify_eur_per_mwh: tuple[float, float] = Field(
        default=(0.0, 200.0), description="That random price's range."
    )

    @property
    def fit_lasts(self) -> timedelta:
        """If refits fail, the last fit is given up after this long."""
        return timedelta(days=2 * self.refit_days + 1)

    def is_refit_due(self, age_days: int, was_good: bool) -> bool:
        """A good fit stands for `refit_days`. While there is none, every day tries again."""
        return self.enabled and not 0 <= age_days < (self.refit_days if was_good else 1)

    def identifies(self, day: date) -> bool:
        return self.enabled and self.identify_until is not None and day <= self.identify_until

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lowest_eur_per_mwh >= self.highest_eur_per_mwh:
            raise ValueError("lowest_eur_per_mwh must be below highest_eur_per_mwh")
        if self.least_history_days > self.history_days:
            raise ValueError("least_history_days must be at most history_days")
        if not self.identify_eur_per_mwh[0] < self.identify_eur_per_mwh[1]:
            raise ValueError("identify_eur_per_mwh must be a low price and then a higher one")
        return self


class IntradaySettings(Settings):
    enabled: bool = Field(
        default=True,
        description="Off, gaps are left to imbalance, as far as the market's rules allow.",
    )
    order_book: Path | None = Field(
        default=None,
        description="A file of open orders. Without one, paper trading uses a simulated exchange "
        "and live trading trades nothing intraday.",
    )
    horizon_hours: int = Field(default=7, ge=1, le=10, description="How far ahead gaps are traded.")
    aversion_eur_per_mwh: float = Field(
        default=10.0,
        ge=0,
        le=10_000,
        description="Paid at the gate, beyond the expected imbalance price, to close a gap.",
    )
    sell_curtailment: bool = Field(
        default=False,
        description="Also sell load reductions where a bid covers buying the energy back later.",
    )


class FirmSettings(Settings):
    """How sure sold capacity must be, and what is assumed until the fleet has a record."""

    confidence: float = Field(
        default=0.9,
        ge=0.5,
        le=0.99,
        description="The share of quarters in which sold capacity must be there. Live trading "
        "needs at least 0.9; 0.5 shows on paper what the margin costs.",
    )
    mean_share: float = Field(
        default=0.5,
        gt=0,
        le=1,
        description="The share of its usual headroom that a store has on average. These three "
        "defaults come from simulated stores.",
    )
    store_sigma: float = Field(
        default=0.35, ge=0, le=2, description="That share's standard deviation in one store."
    )
    correlation: float = Field(
        default=0.4, ge=0, le=1, description="The correlation between any two stores' errors."
    )
