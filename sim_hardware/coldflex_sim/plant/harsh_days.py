"""What only a harsh store meets: stock that comes and goes, damp days and a night setback."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from coldflex_shared.arrays import Bools, Floats
from coldflex_sim.plant.design import StoreDesign
from coldflex_sim.plant.disturbances import DAY_MIN, RESTOCK_MIN, local_minutes
from coldflex_sim.plant.quirks import Quirks

SETBACK_SLIP_MIN = 90
FORGOTTEN_SETBACKS = 0.15


@dataclass(frozen=True, eq=False)
class HarshDay:
    """A row a minute and a column a case: functions of seed and time alone."""

    stock: Floats
    """The share of a full case's food, from a half to one."""
    top_up_share: Floats
    """The share of that food which arrives in this minute."""
    humidity: Floats
    """Relative to a usual day's."""
    setback: Bools
    """The system manager has told the controller that it is night."""


def harsh_day(designs: Sequence[StoreDesign], utc_day: int) -> HarshDay:
    """One day of several stores, side by side."""
    drawn = {design: _draw_day(design, utc_day) for design in set(designs)}
    names = [field.name for field in fields(HarshDay)]
    return HarshDay(**{n: np.hstack([getattr(drawn[d], n) for d in designs]) for n in names})


def _draw_day(design: StoreDesign, utc_day: int) -> HarshDay:
    assert design.quirks is not None
    rng = np.random.default_rng([design.seed, 3, utc_day])
    shape = (DAY_MIN, len(design.cases))
    wall_min = local_minutes(utc_day)
    is_open = (wall_min >= 60 * design.opens_h) & (wall_min < 60 * design.closes_h)
    stock, top_up_share = _stock(rng, design.quirks, utc_day, is_open)
    return HarshDay(
        stock=stock,
        top_up_share=top_up_share,
        humidity=np.broadcast_to(rng.lognormal(0, 0.25), shape),
        setback=np.broadcast_to(_setback(design, utc_day)[:, None], shape),
    )


def _stock(
    rng: np.random.Generator, quirks: Quirks, utc_day: int, is_open: Bools
) -> tuple[Floats, Floats]:
    """Stock falls while the store is open, and rises with one delivery in the morning."""
    turns = np.array([[utc_day], [utc_day + 1]]) / quirks.stock_period_days + quirks.stock_phase
    today, tomorrow = 0.75 + 0.25 * np.cos(2 * np.pi * turns)
    since_min = np.arange(DAY_MIN)[:, None] - np.argmax(is_open) - rng.integers(0, 360, len(today))
    delivered = np.clip((since_min + 1) / RESTOCK_MIN, 0, 1)
    sold = (np.cumsum(is_open) / is_open.sum())[:, None]
    stock = today + (tomorrow - today) * np.where(tomorrow > today, delivered, sold)
    return stock, np.diff(stock, axis=0, prepend=today[None]).clip(0) / stock


def _setback(design: StoreDesign, utc_day: int) -> Bools:
    """From some time after closing until some time before opening. Some nights have none."""
    wall_min = local_minutes(utc_day)
    after_noon = np.arange(DAY_MIN) >= DAY_MIN // 2
    setback = np.zeros(DAY_MIN, dtype=bool)
    for evening, minutes in ((utc_day - 1, ~after_noon), (utc_day, after_noon)):
        rng = np.random.default_rng([design.seed, 4, evening])
        late_min, early_min = rng.integers(0, SETBACK_SLIP_MIN, 2)
        begun = wall_min >= 60 * design.closes_h + late_min
        not_ended = wall_min < 60 * design.opens_h - early_min
        setback |= minutes & (begun | not_ended) & (rng.random() >= FORGOTTEN_SETBACKS)
    return setback
