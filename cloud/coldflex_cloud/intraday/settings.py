"""What an operator may choose about intraday trading."""

from pathlib import Path

from pydantic import Field

from coldflex_shared.config import Settings


class IntradaySettings(Settings):
    order_book: Path | None = Field(
        default=None, description="Without one, paper trading uses the simulated exchange."
    )
    horizon_hours: int = Field(default=7, ge=1, le=10)
    aversion_eur_per_mwh: float = Field(
        default=0.0,
        ge=0,
        le=10_000,
        description="Paid at the gate, beyond the expected imbalance price, to close a gap.",
    )
    sell_curtailment: bool = False
