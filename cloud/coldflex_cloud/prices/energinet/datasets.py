"""Which dataset holds which prices for which period."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from coldflex_cloud.prices.history import Series
from coldflex_cloud.prices.rows import BALANCING_QUARTERLY_FROM, SPOT_QUARTERLY_FROM
from coldflex_shared.timegrid import DAY, HOUR, QUARTER, day_start

_JOINT_CAPACITY_FROM = datetime(2023, 6, 20, 22, tzinfo=UTC)
_IMBALANCE_QUARTERLY_FROM = datetime(2025, 3, 4, 11, 15, tzinfo=UTC)


@dataclass(frozen=True)
class Dataset:
    name: str
    # A row counts as published once this column, which holds this series, is filled.
    price_column: str
    series: Series
    step: timedelta
    since: datetime | None = None
    until: datetime | None = None
    has_zone_column: bool = True

    @property
    def time_column(self) -> str:
        return "HourUTC" if self.until else "TimeUTC"

    def starts_on(self, day: date) -> list[datetime]:
        """The start of each row that the dataset should have for a local day."""
        start, end = day_start(day), day_start(day + DAY)
        start, end = max(start, self.since or start), min(end, self.until or end)
        return [start + index * self.step for index in range(-((start - end) // self.step))]


def datasets_for(zone: str) -> list[Dataset]:
    spot, capacity = SPOT_QUARTERLY_FROM, _JOINT_CAPACITY_FROM
    activation, imbalance = BALANCING_QUARTERLY_FROM, _IMBALANCE_QUARTERLY_FROM
    return [
        Dataset("DayAheadPrices", "DayAheadPriceEUR", Series.SPOT, QUARTER, spot),
        Dataset("mFRRCapacityMarket", "UpPriceEUR", Series.CAPACITY_UP, HOUR, capacity),
        Dataset(
            "MfrrEnergyActivationMarket", "mFRRSAUpEUR", Series.BALANCING_UP, QUARTER, activation
        ),
        Dataset("ImbalancePrice", "ImbalancePriceEUR", Series.IMBALANCE, QUARTER, imbalance),
        Dataset("Elspotprices", "SpotPriceEUR", Series.SPOT, HOUR, until=spot),
        Dataset(
            f"MfrrReserves{zone}",
            "mFRR_UpPriceEUR",
            Series.CAPACITY_UP,
            HOUR,
            until=capacity,
            has_zone_column=False,
        ),
        Dataset(
            "RegulatingBalancePowerdata",
            "ImbalancePriceEUR",
            Series.IMBALANCE,
            HOUR,
            until=imbalance,
        ),
    ]
