"""The trading day: every job, when it is due, and the gate that it must not miss."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from functools import partial

from coldflex_cloud.decisions.questions import capacity_question, power_question
from coldflex_cloud.markets.rules import ENERGY_GATE, INTRADAY_GATE, capacity_gate, day_ahead_gate
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.jobs.capacity import bid_capacity, record_headroom
from coldflex_cloud.service.jobs.day_ahead import buy_day_ahead, clear_day_ahead
from coldflex_cloud.service.jobs.energy import bid_energy
from coldflex_cloud.service.jobs.intraday import IntradayTrader
from coldflex_cloud.service.jobs.questions import Ask, ask_gateways
from coldflex_cloud.service.jobs.settlement import close_day, meter_quarter, revise_days
from coldflex_cloud.service.jobs.signal import design_prices, refit_flexibility
from coldflex_cloud.service.schedule import JobKind
from coldflex_cloud.storage.jobs import DAY_AHEAD_JOB
from coldflex_shared.timegrid import DAY, HOUR, MINUTE, at_local, local_day

SETTLED_AT = time(1, 0)
REFIT_AT = time(4, 0)
# Spot is published at 13:00, and the price feed needs some minutes to fetch it.
CLEARED_AT = time(13, 20)
When = Callable[[datetime], datetime]


def quarter_jobs(context: Context) -> list[JobKind]:
    """Short jobs, on a schedule of their own so that no daily solve can make them late."""

    def job(name: str, run: Callable[..., None], due: timedelta, gate: timedelta | None) -> JobKind:
        deadline = None if gate is None else _offset(gate)
        return JobKind(name, "quarter", partial(run, context), _offset(due), deadline)

    intraday = JobKind(
        "intraday trade",
        "quarter",
        IntradayTrader(context).trade,
        _offset(-INTRADAY_GATE - 5 * MINUTE),
        _offset(-INTRADAY_GATE),
    )
    return [
        intraday,
        job("energy bid", bid_energy, -ENERGY_GATE - 5 * MINUTE, -ENERGY_GATE),
        job("headroom record", record_headroom, -10 * MINUTE, -5 * MINUTE),
        job("metering", meter_quarter, 20 * MINUTE, None),
    ]


def day_jobs(context: Context) -> list[JobKind]:
    def gate(name: str, run: Callable[..., None], closes: Callable[[date], datetime]) -> JobKind:
        return JobKind(name, "day", partial(run, context), _daily(closes, -20), _daily(closes, 0))

    def question(name: str, ask: Ask, closes: Callable[[date], datetime]) -> JobKind:
        run = partial(ask_gateways, ask, context)
        # Any later, and the gateways would have under five minutes to answer before the bid.
        return JobKind(name, "day", run, _daily(closes, -50), useful_until=_daily(closes, -25))

    def eve(name: str, run: Callable[..., None], at: time, retry: timedelta) -> JobKind:
        due = _daily(lambda day: at_local(day - DAY, at), 0)
        return JobKind(name, "day", partial(run, context), due, None, retry)

    def next_night(day: date) -> datetime:
        return at_local(day + DAY, SETTLED_AT)

    return [
        question("capacity question", capacity_question, capacity_gate),
        question("power question", power_question, day_ahead_gate),
        gate("capacity bid", bid_capacity, capacity_gate),
        gate(DAY_AHEAD_JOB, buy_day_ahead, day_ahead_gate),
        eve("flexibility fit", refit_flexibility, REFIT_AT, HOUR),
        eve("day-ahead clearing", clear_day_ahead, CLEARED_AT, MINUTE),
        eve("price design", design_prices, CLEARED_AT, MINUTE),
        JobKind(
            "revision", "day", partial(revise_days, context), _daily(next_night, 0), None, HOUR
        ),
        JobKind(
            "settlement", "day", partial(close_day, context), _daily(next_night, 0), None, HOUR
        ),
    ]


def _offset(offset: timedelta) -> When:
    return lambda quarter: quarter + offset


def _daily(moment: Callable[[date], datetime], minutes: int) -> When:
    return lambda start: moment(local_day(start)) + minutes * MINUTE
