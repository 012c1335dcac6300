"""Who we are to the TSO."""

from typing import Literal

from pydantic import Field

from coldflex_cloud.markets.cim import codes
from coldflex_shared.config import Settings

_PARTY_ID = r"^[0-9A-Z-]{1,16}$"


class Account(Settings):
    """The default id is made up, and serves only paper trading and the simulated TSO."""

    party_id: str = Field(
        default="COLDFLEX-PAPER",
        pattern=_PARTY_ID,
        description="Your EIC or GS1 code. The default is made up.",
    )
    coding_scheme: Literal["A01", "A10"] = Field(
        default="A01", description="`A01` for an EIC code, `A10` for GS1."
    )
    tso_id: str = Field(
        default=codes.ENERGINET,
        pattern=_PARTY_ID,
        description="Who receives the bids; Energinet by default.",
    )
    capacity_tso_id: str | None = Field(
        default=None, pattern=_PARTY_ID, description="Who runs the capacity market, if not tso_id."
    )
    shared_party_id: bool = Field(
        default=False, description="Whether others bid, and answer orders, under the same party id."
    )
    substations: str = Field(
        default="",
        pattern=r"^[^\x00-\x1f]{0,60}$",
        description="Comma-separated, in at most 60 characters. Empty means all.",
    )
    limits_on_capacity_bids: bool = Field(
        default=True, description="Whether capacity bids carry maximum duration and resting time."
    )

    def counterparty_id(self, market: codes.Market) -> str:
        return (market == "capacity" and self.capacity_tso_id) or self.tso_id
