"""The cloud service's settings."""

import re
from ipaddress import IPv4Address
from pathlib import Path
from typing import Literal, Self

import sqlalchemy as sa
from pydantic import (
    Field,
    HttpUrl,
    IPvAnyAddress,
    IPvAnyNetwork,
    SecretStr,
    field_validator,
    model_validator,
)

from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.markets.cim.account import Account
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.settings import (
    BiddingSettings,
    FirmSettings,
    IntradaySettings,
    OfferSettings,
    SteeringSettings,
)
from coldflex_shared.broker import BrokerSettings
from coldflex_shared.config import Settings, load_settings
from coldflex_shared.monitoring import is_loopback
from coldflex_shared.tariff import GridTariff

_HOST = re.compile(r"([a-z0-9-]{1,63}\.)*[a-z0-9-]{1,63}|([0-9a-f]{0,4}:){2,7}[0-9a-f]{1,4}", re.I)
_LONGEST_DAYS = 36_500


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


class TradingSettings(OfferSettings):
    live: bool = False
    """Off, bids are cleared on paper and no document leaves the data folder."""
    account: Account = Account()
    tso_inbox: Path | None = None
    tso_outbox: Path | None = None
    capacity_inbox: Path | None = None
    capacity_outbox: Path | None = None
    exchange_outbox: Path | None = None
    exchange_inbox: Path | None = None
    """Where the balance responsible party puts its trade confirmations."""
    schedule_outbox: Path | None = None
    energy_contract: Literal["own", "retailer"] = "own"
    """On a retailer's spot contract the fleet buys no energy, and has no imbalance of its own."""
    acknowledgement_minutes: float = Field(default=10.0, ge=1, le=12 * 60)
    confirmation_minutes: float = Field(default=60.0, ge=1, le=12 * 60)
    aggregator_share: float = Field(default=0.15, ge=0, le=1)

    @property
    def on_retailer(self) -> bool:
        return self.energy_contract == "retailer"

    @model_validator(mode="after")
    def _live_is_complete(self) -> Self:
        needed = ("tso_inbox", "tso_outbox", "exchange_outbox")
        missing = [name for name in needed if not getattr(self, name)]
        if self.live and missing:
            raise ValueError(f"live trading needs {', '.join(missing)}")
        outboxes = self.tso_outbox, self.capacity_outbox, self.exchange_outbox, self.schedule_outbox
        for name in ("tso_inbox", "capacity_inbox", "exchange_inbox"):
            if (inbox := getattr(self, name)) is not None and inbox in outboxes:
                raise ValueError(f"{name} must not also be an outbox")
        if self.exchange_inbox and self.exchange_inbox in (self.tso_inbox, self.capacity_inbox):
            raise ValueError("exchange_inbox must not also hold the TSO's documents")
        return self


class SecuritySettings(Settings):
    required: bool = False
    """On, the cloud connects with its certificate and hears only the stores that were added."""
    folder: Path = Path("credentials")
    public_host: str = "127.0.0.1"
    """The name by which gateways reach the broker."""
    tls_port: int = Field(default=8883, ge=1, le=65535)
    listen: IPvAnyAddress = IPv4Address("127.0.0.1")

    @field_validator("public_host")
    @classmethod
    def _is_a_host(cls, host: str) -> str:
        if not _HOST.fullmatch(host):
            raise ValueError("must be a host name or an IP address, with no scheme or port")
        return host


class ConsoleSettings(Settings):
    enabled: bool = True
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8080, ge=0, le=65535, description="0 takes any free one.")
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    trusted_proxies: tuple[IPvAnyNetwork, ...] = ()
    """Reverse proxies whose X-Forwarded-For and X-Forwarded-Proto are believed."""
    session_hours: float = Field(default=12.0, gt=0, le=24 * 90)
    silent_alert_minutes: float = Field(default=10.0, ge=6, le=24 * 60)
    webhook_url: SecretStr | None = None
    """A secret, since most services put their key in it."""

    @field_validator("webhook_url")
    @classmethod
    def _is_http(cls, url: SecretStr | None) -> SecretStr | None:
        try:
            return url and SecretStr(str(HttpUrl(url.get_secret_value())))
        except ValueError:
            raise ValueError("must be an http:// or https:// address") from None

    @model_validator(mode="after")
    def _tls_is_complete(self) -> Self:
        if (self.tls_cert_file is None) != (self.tls_key_file is None):
            raise ValueError("give both tls_cert_file and tls_key_file, or neither")
        return self


class RetentionSettings(Settings):
    raw_days: int = Field(default=30, ge=1, le=_LONGEST_DAYS)
    """Every sample of every case; after this, each quarter-hour's least, mean and most."""
    temperature_days: int = Field(default=730, ge=1, le=_LONGEST_DAYS)
    document_days: int = Field(default=1830, ge=30, le=_LONGEST_DAYS)
    """Market documents, their archived files, and the record of finished jobs."""

    @model_validator(mode="after")
    def _summaries_outlive_samples(self) -> Self:
        if self.temperature_days < self.raw_days:
            raise ValueError("temperature_days: must be at least raw_days")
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
    def policy(self) -> Policy:
        sections = self.trading, self.bidding, self.steering, self.intraday, self.firm
        return Policy(self.market, self.tariff, *sections)

    @property
    def database_url(self) -> str | sa.URL:
        if self.database is not None:
            return self.database.get_secret_value()
        return sa.URL.create("sqlite", database=str(self.data_dir / "coldflex.db"))


def load_config(path: Path) -> CloudConfig:
    return load_settings(path, CloudConfig)
