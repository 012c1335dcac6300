"""The trading day: every job, when it is due, and the gate that it must not miss."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from functools import partial

from coldflex_cloud.markets.rules import ENERGY_GATE, INTRADAY_GATE, capacity_gate, day_ahead_gate
from coldflex_cloud.trading.books import close_day, meter_quarter, revise_days
from coldflex_cloud.trading.capacity import bid_capacity, record_headroom
from coldflex_cloud.trading.day_ahead import buy_day_ahead
from coldflex_cloud.trading.desk import DAY_AHEAD_JOB, Desk
from coldflex_cloud.trading.energy import bid_energy
from coldflex_cloud.trading.intraday import buy_rebound
from coldflex_cloud.trading.schedule import JobKind
from coldflex_shared.timegrid import DAY, HOUR, MINUTE, at_local, local_day

SETTLED_AT = time(1, 0)
When = Callable[[datetime], datetime]


def quarter_jobs(desk: Desk) -> list[JobKind]:
    """Short jobs, on a schedule of their own so that no daily solve can make them late."""

    def job(name: str, run: Callable[..., None], due: timedelta, gate: timedelta | None) -> JobKind:
        deadline = None if gate is None else _offset(gate)
        return JobKind(name, "quarter", partial(run, desk), _offset(due), deadline)

    kinds = [
        job("energy bid", bid_energy, -ENERGY_GATE - 5 * MINUTE, -ENERGY_GATE),
        job("headroom record", record_headroom, -10 * MINUTE, -5 * MINUTE),
        job("metering", meter_quarter, 20 * MINUTE, None),
    ]
    if not desk.config.market.recover_through_imbalance:
        kinds.append(job("rebound trade", buy_rebound, -INTRADAY_GATE - 5 * MINUTE, -INTRADAY_GATE))
    return kinds


def day_jobs(desk: Desk) -> list[JobKind]:
    def gate(name: str, run: Callable[..., None], closes: Callable[[date], datetime]) -> JobKind:
        return JobKind(name, "day", partial(run, desk), _daily(closes, -20), _daily(closes, 0))

    def next_night(day: date) -> datetime:
        return at_local(day + DAY, SETTLED_AT)

    return [
        gate("capacity bid", bid_capacity, capacity_gate),
        gate(DAY_AHEAD_JOB, buy_day_ahead, day_ahead_gate),
        JobKind("revision", "day", partial(revise_days, desk), _daily(next_night, 0), None, HOUR),
        JobKind("settlement", "day", partial(close_day, desk), _daily(next_night, 0), None, HOUR),
    ]


def _offset(offset: timedelta) -> When:
    return lambda quarter: quarter + offset


def _daily(moment: Callable[[date], datetime], minutes: int) -> When:
    return lambda start: moment(local_day(start)) + minutes * MINUTE
