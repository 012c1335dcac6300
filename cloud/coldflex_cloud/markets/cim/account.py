"""Who we are to the TSO."""

from typing import Literal

from pydantic import Field

from coldflex_cloud.markets.cim import codes
from coldflex_shared.config import Settings

_PARTY_ID = r"^[0-9A-Z-]{1,16}$"


class Account(Settings):
    """The default id is made up, and serves only paper trading and the simulated TSO."""

    party_id: str = Field(default="COLDFLEX-PAPER", pattern=_PARTY_ID)
    coding_scheme: Literal["A01", "A10"] = Field(default="A01", description="A01 EIC, A10 GS1.")
    tso_id: str = Field(default=codes.ENERGINET, pattern=_PARTY_ID)
    substations: str = Field(
        default="", pattern=r"^[^\x00-\x1f]{0,60}$", description="Comma-separated; empty is all."
    )
    limits_on_capacity_bids: bool = Field(
        default=True, description="Whether capacity bids carry maximum duration and resting time."
    )
