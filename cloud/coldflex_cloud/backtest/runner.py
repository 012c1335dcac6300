"""Runs strategies over days on an executor. The result does not depend on who ran what."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import replace
from datetime import date

from coldflex_cloud.backtest.checkpoints import Checkpoints
from coldflex_cloud.backtest.records import Arrays, DayRecord, Strategy
from coldflex_cloud.prices.history import PriceHistory
from coldflex_shared.timegrid import DAY, QUARTER, day_start

DAYS_AHEAD = 6


def run_strategies(
    strategies: Sequence[Strategy],
    prices: PriceHistory,
    days: Sequence[date],
    *,
    days_back: int,
    executor: Executor,
    in_flight: int,
    checkpoints: Checkpoints,
    on_day: Callable[[str], None],
) -> dict[str, list[DayRecord]]:
    """A strategy that carries state runs its days in turn; all else runs side by side.

    Each task is sent the prices from `days_back` before its day. At most `in_flight` tasks are
    out at once, and a day that another waits for goes first.
    """
    done = {strategy.name: _resumed(strategy, days, checkpoints) for strategy in strategies}
    ready: deque[tuple[Strategy, date, Arrays]] = deque()
    for strategy in sorted(strategies, key=lambda strategy: not strategy.carries_state):
        records = done[strategy.name]
        for _ in records:
            on_day(strategy.name)
        if left := [day for day in days if day not in records]:
            if strategy.carries_state and records:
                carry = records[left[0] - DAY].carry
            else:
                carry = strategy.prepare(prices) if strategy.prepare else {}
            ready += [
                (strategy, day, carry) for day in (left[:1] if strategy.carries_state else left)
            ]
    running: dict[Future[DayRecord], Strategy] = {}
    while ready or running:
        while ready and len(running) < in_flight:
            strategy, day, carry = ready.popleft()
            around = _excerpt(prices, day - days_back * DAY, day + DAYS_AHEAD * DAY)
            running[executor.submit(strategy.run_day, around, day, carry)] = strategy
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            strategy, record = running.pop(future), future.result()
            checkpoints.save(strategy.name, record)
            done[strategy.name][record.day] = replace(record, carry={})
            on_day(strategy.name)
            if strategy.carries_state and record.day < days[-1]:
                ready.appendleft((strategy, record.day + DAY, record.carry))
    return {name: [records[day] for day in days] for name, records in done.items()}


def _resumed(
    strategy: Strategy, days: Sequence[date], checkpoints: Checkpoints
) -> dict[date, DayRecord]:
    """With state carried, a day is good only if all the days before it are."""
    records = {}
    for day in days:
        if record := checkpoints.load(strategy.name, day):
            records[day] = record
        elif strategy.carries_state:
            break
    return records


def _excerpt(prices: PriceHistory, first: date, end: date) -> PriceHistory:
    start = day_start(first)
    quarters = (day_start(end) - start) // QUARTER
    values = {series: prices.window(series, start, quarters) for series in prices.values}
    return replace(prices, start=start, values=values)
