"""What a simulated store is built of, drawn from a seed."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from coldflex_shared.arrays import Bools, Floats, Ints
from coldflex_shared.errors import InputError

MAX_CASES = 300
DESIGN_ROOM_C = 21.0
FROZEN_SHARE = 0.6
DEFAULT_SPREAD = 1.3


@dataclass(frozen=True, eq=False)
class Cases:
    """The true parameters, one entry a case."""

    frozen: Bools
    food_kwh_per_k: Floats
    air_kwh_per_k: Floats
    """Air together with shelves and lining."""
    coil_kwh_per_k: Floats
    food_kw_per_k: Floats
    coil_kw_per_k: Floats
    """Coil to air, with the fans running."""
    day_kw_per_k: Floats
    """Room to air in opening hours, doors shut."""
    night_kw_per_k: Floats
    cooling_kw: Floats
    """Heat drawn from the coil while the valve is open."""
    fan_kw: Floats
    heater_kw: Floats
    """Zero where the coil is defrosted by the case's own air."""
    defrost_every_min: Ints
    defrost_first_min: Ints
    """Minutes after local midnight."""
    defrost_lasts_min: Ints
    differential_k: Floats
    own_setpoint_c: Floats
    lowest_setpoint_c: Floats
    highest_setpoint_c: Floats
    food_max_c: Floats
    air_min_c: Floats
    air_max_c: Floats

    def __len__(self) -> int:
        return len(self.frozen)

    @property
    def food_time_constant_h(self) -> Floats:
        return self.food_kwh_per_k / self.food_kw_per_k


@dataclass(frozen=True, eq=False)
class StoreDesign:
    seed: int
    cases: Cases
    opens_h: float
    closes_h: float
    carnot_share: float
    """The rack's COP over Carnot's."""

    @property
    def names(self) -> list[str]:
        return [
            f"{'freezer' if frozen else 'chiller'}-{unit}"
            for unit, frozen in enumerate(self.cases.frozen, start=1)
        ]

    @property
    def kinds(self) -> list[Literal["frozen", "chilled"]]:
        return ["frozen" if frozen else "chilled" for frozen in self.cases.frozen]


def join_cases(parts: Sequence[Cases]) -> Cases:
    names = [field.name for field in fields(Cases)]
    return Cases(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})


def design_store(
    seed: int,
    cases: int | None = None,
    *,
    spread: float = DEFAULT_SPREAD,
    frozen_share: float = FROZEN_SHARE,
) -> StoreDesign:
    """A store of 5 to 7 cases unless told otherwise. The first case is a freezer.

    Heat capacities and leaks lie up to a factor `spread` either side of the typical case's.
    """
    if seed < 0:
        raise InputError(f"seed: {seed} is negative")
    if cases is not None and not 1 <= cases <= MAX_CASES:
        raise InputError(f"cases: {cases} is outside 1 to {MAX_CASES}")
    rng = np.random.default_rng([seed, 0])
    usual_count = int(rng.integers(5, 8))
    count = cases or usual_count
    freezers = np.clip(int(frozen_share * count + rng.random()), 1, count)
    return StoreDesign(
        seed=seed,
        opens_h=float(rng.choice([6, 7, 7, 8])),
        closes_h=float(rng.choice([21, 22, 22])),
        carnot_share=rng.uniform(0.40, 0.48),
        cases=_draw_cases(rng, np.arange(count) < freezers, spread),
    )


def _draw_cases(rng: np.random.Generator, frozen: Bools, spread: float) -> Cases:
    """The typical freezer is that of Gade et al., Table I; the chiller is a cabinet with doors."""

    def by_kind(freezer: float, chiller: float) -> Floats:
        return np.where(frozen, freezer, chiller)

    def around(freezer: float, chiller: float) -> Floats:
        return by_kind(freezer, chiller) * spread ** rng.uniform(-1, 1, len(frozen))

    food_kwh_per_k = around(5.5, 1.6)
    shortest_h, longest_h = by_kind(5.5, 3.6), by_kind(27.0, 8.0) * spread
    time_constant_h = shortest_h * (longest_h / shortest_h) ** rng.random(len(frozen))
    day_kw_per_k = around(1 / 25.6, 0.05)
    food_max_c = by_kind(-18.0, 5.0)
    load_kw = day_kw_per_k * (DESIGN_ROOM_C - food_max_c)
    cooling_kw = load_kw * rng.uniform(2.2, 2.8, len(frozen))
    heater_kw = np.where(frozen, 0.4 * cooling_kw, 0.0)
    every_min = np.where(frozen, rng.choice([360, 480, 720], len(frozen)), 360)
    lasts_min = rng.integers(22, 33, len(frozen))
    differential_k = np.where(frozen, rng.choice([1.5, 2.0], len(frozen)), 1.0)
    # A careful technician leaves room for the whole band and for the heat of one defrost.
    defrost_rise_k = (load_kw + heater_kw) * lasts_min / 60 / food_kwh_per_k
    careful_c = np.floor(2 * (food_max_c - differential_k - defrost_rise_k - 0.3)) / 2
    return Cases(
        frozen=frozen,
        food_kwh_per_k=food_kwh_per_k,
        air_kwh_per_k=around(0.13, 0.13),
        coil_kwh_per_k=cooling_kw / 250,
        food_kw_per_k=food_kwh_per_k / time_constant_h,
        coil_kw_per_k=cooling_kw / 8,
        day_kw_per_k=day_kw_per_k,
        night_kw_per_k=day_kw_per_k * rng.uniform(0.48, 0.66, len(frozen)),
        cooling_kw=cooling_kw,
        fan_kw=0.02 * cooling_kw,
        heater_kw=heater_kw,
        defrost_every_min=every_min,
        defrost_first_min=rng.integers(0, every_min // 5) * 5,
        defrost_lasts_min=lasts_min,
        differential_k=differential_k,
        own_setpoint_c=np.maximum(careful_c, by_kind(-25.0, 1.5)),
        lowest_setpoint_c=by_kind(-30.0, -1.0),
        highest_setpoint_c=by_kind(-15.0, 8.0),
        food_max_c=food_max_c,
        air_min_c=by_kind(-26.0, 1.0),
        air_max_c=by_kind(-15.0, 5.0),
    )
