"""What an operator may choose about bidding."""

from pydantic import Field

from coldflex_shared.config import Settings


class BiddingSettings(Settings):
    scenarios: int = Field(default=20, ge=1, le=250, description="Past days used as scenarios.")
    half_life_days: float = Field(default=3.0, gt=0, description="Of a past day's weight.")
    cvar_weight: float = Field(
        default=0.0, ge=0, le=1, description="0 seeks the best mean, 1 the best worst days."
    )
    cvar_tail: float = Field(default=0.2, gt=0, le=1, description="Share of days that are worst.")
    price_steps: int = Field(default=3, ge=1, le=10, description="Capacity bids for one hour.")
    shift_margin_eur_per_mwh: float = Field(
        default=2.0, ge=0, description="The least gain for which load is moved."
    )
    energy_margin_eur_per_mwh: float = Field(
        default=15.0, ge=0, description="The least gain for which an activation is wanted."
    )
    recovery_hours: float = Field(
        default=3.0, ge=0.25, le=24, description="Over which an activation is made good."
    )
    deadline_s: float | None = Field(
        default=60.0, gt=0, le=86_400, description="For one gate's solves; null for no limit."
    )
