"""What is assumed of a fleet's headroom until its own record can speak."""

from pydantic import Field

from coldflex_shared.config import Settings


class FirmSettings(Settings):
    mean_share: float = Field(
        default=0.5,
        gt=0,
        le=1,
        description="Of its usual headroom, what a store has on average.",
    )
    store_sigma: float = Field(default=0.35, ge=0, le=2, description="Of that share, in one store.")
    correlation: float = Field(
        default=0.4, ge=0, le=1, description="Between any two stores' errors."
    )
