"""The cloud service's settings."""

from pathlib import Path
from typing import Literal, Self

import sqlalchemy as sa
from pydantic import Field, SecretStr, model_validator

from coldflex_cloud.bidding.settings import BiddingSettings
from coldflex_cloud.credentials.settings import SecuritySettings
from coldflex_cloud.intraday.settings import IntradaySettings
from coldflex_cloud.markets.cim.account import Account
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.signals.settings import SteeringSettings
from coldflex_cloud.storage.retention import RetentionSettings
from coldflex_cloud.web.settings import ConsoleSettings
from coldflex_cloud.willingness.settings import FirmSettings
from coldflex_shared.broker import BrokerSettings
from coldflex_shared.config import Settings
from coldflex_shared.monitoring import is_loopback
from coldflex_shared.tariff import GridTariff


class PriceSettings(Settings):
    paths: tuple[Path, ...] = ()
    fetch: bool = False
    fetch_url: str | None = None
    synthetic_seed: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        real = bool(self.paths) or self.fetch
        if real == (self.synthetic_seed is not None):
            raise ValueError("give either real prices (paths, fetch) or synthetic_seed")
        return self


class TradingSettings(Settings):
    live: bool = False
    """Off, bids are cleared on paper and no document leaves the data folder."""
    account: Account = Account()
    tso_inbox: Path | None = None
    tso_outbox: Path | None = None
    exchange_outbox: Path | None = None
    energy_bid_share: float = Field(default=0.5, gt=0, le=1)
    smallest_bid_share: float = Field(default=0.15, ge=0, lt=1)
    aggregator_share: float = Field(default=0.15, ge=0, le=1)

    @model_validator(mode="after")
    def _live_is_complete(self) -> Self:
        needed = ("tso_inbox", "tso_outbox", "exchange_outbox")
        missing = [name for name in needed if not getattr(self, name)]
        if self.live and missing:
            raise ValueError(f"live trading needs {', '.join(missing)}")
        if self.tso_inbox is not None and self.tso_inbox in (self.tso_outbox, self.exchange_outbox):
            raise ValueError("tso_inbox must not also be an outbox")
        return self


class CloudConfig(Settings):
    version: Literal[1] = 1
    zone: Literal["DK1", "DK2"] = "DK2"
    data_dir: Path = Path("coldflex-data")
    database: SecretStr | None = None
    broker: BrokerSettings = BrokerSettings()
    security: SecuritySettings = SecuritySettings()
    retention: RetentionSettings = RetentionSettings()
    prices: PriceSettings
    tariff: GridTariff = GridTariff()
    market: MarketRules = MarketRules()
    trading: TradingSettings = TradingSettings()
    bidding: BiddingSettings = BiddingSettings()
    steering: SteeringSettings = SteeringSettings()
    intraday: IntradaySettings = IntradaySettings()
    firm: FirmSettings = FirmSettings()
    console: ConsoleSettings = ConsoleSettings()

    @model_validator(mode="after")
    def _only_loopback_is_open(self) -> Self:
        if not (self.security.required or self.broker.ca_file or is_loopback(self.broker.host)):
            raise ValueError(
                "broker.host: a broker on another machine needs TLS; set security.required: true"
            )
        return self

    @property
    def database_url(self) -> str | sa.URL:
        if self.database is not None:
            return self.database.get_secret_value()
        return sa.URL.create("sqlite", database=str(self.data_dir / "coldflex.db"))
