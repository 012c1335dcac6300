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
from coldflex_cloud.markets.rules import CONFIDENCE, MarketRules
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
    paths: tuple[Path, ...] = Field(
        default=(), description="Price files or folders, read again when they change."
    )
    fetch: bool = Field(
        default=False, description="Ask Energi Data Service for new prices every 10 minutes."
    )
    fetch_url: str | None = Field(default=None, description="A mirror to ask instead.")
    synthetic_seed: int | None = Field(
        default=None,
        ge=0,
        description="Use synthetic prices. Give either this, or `paths` and `fetch`.",
    )

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        real = bool(self.paths) or self.fetch
        if real == (self.synthetic_seed is not None):
            raise ValueError("give either real prices (paths, fetch) or synthetic_seed")
        return self


class TradingSettings(OfferSettings):
    live: bool = Field(
        default=False,
        description="Off, bids are cleared on paper and no document leaves `data_dir`.",
    )
    account: Account = Account()
    tso_inbox: Path | None = Field(
        default=None, description="The folder of documents from the TSO. Needed live."
    )
    tso_outbox: Path | None = Field(
        default=None, description="The folder of documents to the TSO. Needed live."
    )
    capacity_inbox: Path | None = Field(
        default=None, description="The capacity market's own folder, if not `tso_inbox`."
    )
    capacity_outbox: Path | None = Field(
        default=None, description="The capacity market's own folder, if not `tso_outbox`."
    )
    exchange_outbox: Path | None = Field(
        default=None,
        description="Orders and forecasts for the balance responsible party. Needed live.",
    )
    exchange_inbox: Path | None = Field(
        default=None, description="Where that party puts its trade confirmations."
    )
    schedule_outbox: Path | None = Field(
        default=None, description="Where that party gets the schedules."
    )
    energy_contract: Literal["own", "retailer"] = Field(
        default="own",
        description="On a retailer's spot contract the fleet buys no energy, and has no "
        "imbalance of its own.",
    )
    acknowledgement_minutes: float = Field(
        default=10.0,
        ge=1,
        le=12 * 60,
        description="How long a bid may go unacknowledged before an alert.",
    )
    confirmation_minutes: float = Field(
        default=60.0,
        ge=1,
        le=12 * 60,
        description="How long an exchange order may go unconfirmed before an alert.",
    )
    aggregator_share: float = Field(
        default=0.15,
        ge=0,
        le=1,
        description="The operator's share of a month's net result, if that is positive.",
    )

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
    required: bool = Field(
        default=False,
        description="On, the cloud connects with its certificate and hears only the stores that "
        "were added.",
    )
    folder: Path = Field(
        default=Path("credentials"), description="Keys, certificates and the broker's files."
    )
    public_host: str = Field(
        default="127.0.0.1", description="The name by which gateways reach the broker."
    )
    tls_port: int = Field(default=8883, ge=1, le=65535, description="The broker's port.")
    listen: IPvAnyAddress = Field(
        default=IPv4Address("127.0.0.1"), description="The address on which the broker listens."
    )

    @field_validator("public_host")
    @classmethod
    def _is_a_host(cls, host: str) -> str:
        if not _HOST.fullmatch(host):
            raise ValueError("must be a host name or an IP address, with no scheme or port")
        return host


class ConsoleSettings(Settings):
    enabled: bool = Field(default=True, description="Serve the console, the API and metrics.")
    host: str = Field(
        default="127.0.0.1",
        min_length=1,
        description="The address to listen on. Every address needs a login.",
    )
    port: int = Field(default=8080, ge=0, le=65535, description="0 takes any free one.")
    tls_cert_file: Path | None = Field(
        default=None,
        description="Beyond loopback, give a certificate or use a proxy that ends TLS.",
    )
    tls_key_file: Path | None = Field(default=None, description="That certificate's key.")
    trusted_proxies: tuple[IPvAnyNetwork, ...] = Field(
        default=(),
        description="Proxies whose `X-Forwarded-For` and `-Proto` are believed. Otherwise all "
        "users behind one share a login limit, and the cookie is not `Secure`.",
    )
    session_hours: float = Field(
        default=12.0, gt=0, le=24 * 90, description="How long a login lasts."
    )
    silent_alert_minutes: float = Field(
        default=10.0,
        ge=6,
        le=24 * 60,
        description="How long a store may be silent before an alert.",
    )
    webhook_url: SecretStr | None = Field(
        default=None, description="Where alerts are posted. Never logged, since it may hold a key."
    )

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
    raw_days: int = Field(
        default=30,
        ge=1,
        le=_LONGEST_DAYS,
        description="How long every sample is kept, before it is rolled up by the quarter-hour.",
    )
    temperature_days: int = Field(
        default=730,
        ge=1,
        le=_LONGEST_DAYS,
        description="How long each case's quarter-hourly temperatures, defrosts and alarms are "
        "kept.",
    )
    document_days: int = Field(
        default=1830,
        ge=30,
        le=_LONGEST_DAYS,
        description="How long market documents, their archived files and finished jobs are kept.",
    )

    @model_validator(mode="after")
    def _summaries_outlive_samples(self) -> Self:
        if self.temperature_days < self.raw_days:
            raise ValueError("temperature_days: must be at least raw_days")
        return self


class CloudConfig(Settings):
    version: Literal[1] = 1
    zone: Literal["DK1", "DK2"] = Field(
        default="DK2", description="The bidding zone: western (DK1) or eastern (DK2) Denmark."
    )
    data_dir: Path = Field(
        default=Path("coldflex-data"), description="SQLite, fetched prices and archived documents."
    )
    database: SecretStr | None = Field(
        default=None, description="A PostgreSQL URL, in place of SQLite."
    )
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

    @model_validator(mode="after")
    def _live_capacity_is_firm(self) -> Self:
        if self.trading.live and self.firm.confidence < CONFIDENCE:
            raise ValueError(f"firm.confidence: Energinet requires at least {CONFIDENCE}")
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
