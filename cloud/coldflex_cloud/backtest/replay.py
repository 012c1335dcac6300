"""A backtest from its inputs to its results."""

import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np

from coldflex_cloud.backtest.checkpoints import Checkpoints, fingerprint
from coldflex_cloud.backtest.fleet.book import missing_prices
from coldflex_cloud.backtest.fleet.bound import with_best_luck
from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.backtest.fleet.intraday import recorded_book
from coldflex_cloud.backtest.fleet.strategies import fleet_strategies
from coldflex_cloud.backtest.records import BOUND, DayRecord, Strategy
from coldflex_cloud.backtest.runner import run_strategies
from coldflex_cloud.models.scenarios import LONGEST_GAP_DAYS
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settings import BiddingSettings
from coldflex_cloud.solving.executors import open_executor
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, QUARTER, day_start, days_between

REMOTE_TASKS_IN_FLIGHT = 64
# Covers the paper's lookback and our memory of activations.
FEWEST_DAYS_BACK = 62


@dataclass(frozen=True)
class Backtest:
    """Of a fleet. A subclass for another asset has no `fleet`, and brings its own strategies."""

    prices: PriceHistory
    first: date
    last: date
    settings: BiddingSettings
    fleet: FleetConfig | None = None
    spot_only: bool = False

    @cached_property
    def days(self) -> list[date]:
        return days_between(self.first, self.last)

    @cached_property
    def missing(self) -> dict[date, list[Series]]:
        """The days that are not traded, and the prices they lack."""
        return {day: series for day in self.days if (series := self._lacks(day))}

    def strategies(self, names: Sequence[str]) -> list[Strategy]:
        """The named strategies, and the yardstick after them."""
        traded = [day for day in self.days if day not in self.missing]
        if not self._is_covered:
            raise InputError(
                f"--prices: no day from {self.first} to {self.last} has all the prices needed in "
                f"{self.prices.zone}; {self.first} lacks {', '.join(self.missing[self.first])}"
            )
        last = max(traded, default=self.last)
        by_name = {strategy.name: strategy for strategy in self._offered(last)}
        if unknown := [name for name in names if name not in by_name]:
            asset = "a fleet" if self.fleet else "the reference freezer"
            raise InputError(
                f"--strategy: '{unknown[0]}' is not one for {asset}; use {', '.join(by_name)}"
            )
        return [by_name[name] for name in dict.fromkeys([*names, BOUND])]

    def run(
        self,
        strategies: Sequence[Strategy],
        resume_folder: Path,
        *,
        scheduler: str | None = None,
        workers: int | None = None,
        on_day: Callable[[str], None] = lambda name: None,
    ) -> dict[str, list[DayRecord]]:
        inputs = [str(self.first), str(self.last), self.settings.model_dump_json()]
        inputs += [self.fleet.model_dump_json()] if self.fleet else []
        if self.fleet and self.fleet.intraday and (path := self.fleet.intraday.order_book):
            recorded_book(path, self.prices.zone)  # A bad file is refused before any day is run.
            inputs.append(hashlib.sha256(path.read_bytes()).hexdigest())
        checkpoints = Checkpoints(resume_folder, fingerprint(self._market, *inputs))
        tasks = sum(1 if strategy.carries_state else len(self.days) for strategy in strategies)
        workers = min(workers or os.cpu_count() or 1, tasks)
        with open_executor(scheduler, workers) as executor:
            results = run_strategies(
                strategies,
                self._market,
                self.days,
                days_back=max(self.settings.scenarios + LONGEST_GAP_DAYS, FEWEST_DAYS_BACK),
                executor=executor,
                in_flight=REMOTE_TASKS_IN_FLIGHT if scheduler else workers,
                checkpoints=checkpoints,
                on_day=on_day,
            )
        checkpoints.drop_other_inputs()
        if self.fleet and BOUND in results:
            results[BOUND] = with_best_luck(results[BOUND], results.values())
        return results

    def _offered(self, last: date) -> list[Strategy]:
        assert self.fleet is not None
        return fleet_strategies(
            self.fleet.model_copy(update={"bidding": self.settings}), self.days, last
        )

    def _lacks(self, day: date) -> list[Series]:
        return missing_prices(self._market, day)

    @cached_property
    def _market(self) -> PriceHistory:
        return self.prices

    @property
    def _is_covered(self) -> bool:
        """A period that falls in a gap is run at the baseline; one beyond the files is not."""
        lacking = set().union(*self.missing.values())
        return len(self.missing) < len(self.days) or all(map(self._spans, lacking))

    def _spans(self, series: Series) -> bool:
        """Whether the series begins before the period's end, and ends after its start."""
        held = np.flatnonzero(~np.isnan(self.prices.values.get(series, np.empty(0))))
        if not len(held):
            return False
        earliest, latest = (self.prices.start + int(held[end]) * QUARTER for end in (0, -1))
        return earliest < day_start(self.last + DAY) and latest >= day_start(self.first)
