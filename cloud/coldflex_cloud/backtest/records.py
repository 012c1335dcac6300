"""What a strategy is to the backtest, and what it leaves behind each day."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

from coldflex_cloud.prices.history import PriceHistory
from coldflex_shared.arrays import Floats

BOUND = "perfect-foresight"
Arrays = dict[str, Floats]


@dataclass(frozen=True)
class DayRecord:
    day: date
    baseline_cost_eur: float
    components_eur: dict[str, float]
    """A name ends in `_cost_eur` if we pay, and in `_payment_eur` if we are paid."""
    series: Arrays
    """By quarter: the columns of schedule.csv, `delivered_kw` out of `due_kw`, the baseline's
    temperatures, and how far food and air are beyond their limits (negative within them)."""
    carry: Arrays = field(default_factory=dict)
    """All that the next day needs."""
    safe_bid: bool = False
    """A solve failed or ran out of time."""

    @property
    def total_cost_eur(self) -> float:
        return sum(
            -eur if name.endswith("_payment_eur") else eur
            for name, eur in self.components_eur.items()
        )


@dataclass(frozen=True)
class Strategy:
    """Functions must pickle, as they may run on another machine."""

    name: str
    run_day: Callable[[PriceHistory, date, Arrays], DayRecord]
    """Given the prices around the day, and the carry of the day before or of `prepare`."""
    carries_state: bool = True
    """If not, every day gets the carry of `prepare`, and days run side by side."""
    prepare: Callable[[PriceHistory], Arrays] | None = None
    """Runs once, on all prices. Without it the first carry is empty."""
