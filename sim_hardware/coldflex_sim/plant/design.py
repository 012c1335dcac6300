"""What a simulated store is built of, drawn from a seed."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal, get_args

import numpy as np

from coldflex_shared.arrays import Bools, Floats, Ints
from coldflex_shared.errors import InputError
from coldflex_sim.plant.quirks import Quirks, draw_quirks, join_quirks

MAX_CASES = 300
DESIGN_ROOM_C = 21.0
FROZEN_SHARE = 0.6
DEFAULT_SPREAD = 1.3
OPEN_LEAK = 2.4
"""An open cabinet's leak over that of one with doors."""
OPEN_FOOD_H = 3.6
"""Its food's heat capacity over its leak. With the next, uncooled food warms 2.2 K an hour."""
OPEN_TIME_CONSTANT_H = 2.2
COLDEST_OWN_C = (-25.0, 1.5)

PlantKind = Literal["standard", "harsh"]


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
    quirks: Quirks | None = None
    """Only a harsh store has them."""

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


def quirks_of(designs: Sequence[StoreDesign]) -> Quirks | None:
    """Those of all the cases, or None if the stores are standard."""
    parts = [design.quirks for design in designs if design.quirks is not None]
    if 0 < len(parts) < len(designs):
        raise InputError("designs: standard and harsh stores cannot share a plant")
    return join_quirks(parts) if parts else None


def design_store(
    seed: int,
    cases: int | None = None,
    *,
    spread: float = DEFAULT_SPREAD,
    frozen_share: float = FROZEN_SHARE,
    plant: PlantKind = "standard",
    probes: bool = True,
) -> StoreDesign:
    """A store of 5 to 7 cases unless told otherwise. The first case is a freezer.

    Heat capacities and leaks lie up to a factor `spread` either side of the typical case's.
    A harsh store is the standard one of its seed, made harder; some of its cases have `probes`.
    """
    if plant not in get_args(PlantKind):
        raise InputError(f"plant: '{plant}' is neither standard nor harsh")
    if seed < 0:
        raise InputError(f"seed: {seed} is negative")
    if cases is not None and not 1 <= cases <= MAX_CASES:
        raise InputError(f"cases: {cases} is outside 1 to {MAX_CASES}")
    rng = np.random.default_rng([seed, 0])
    usual_count = int(rng.integers(5, 8))
    count = cases or usual_count
    freezers = np.clip(int(frozen_share * count + rng.random()), 1, count)
    design = StoreDesign(
        seed=seed,
        opens_h=float(rng.choice([6, 7, 7, 8])),
        closes_h=float(rng.choice([21, 22, 22])),
        carnot_share=rng.uniform(0.40, 0.48),
        cases=_draw_cases(rng, np.arange(count) < freezers, spread),
    )
    return design if plant == "standard" else _made_harsh(design, probes)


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
    defrost_rise_k = (load_kw + heater_kw) * lasts_min / 60 / food_kwh_per_k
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
        own_setpoint_c=_careful_c(frozen, food_max_c - differential_k - defrost_rise_k),
        lowest_setpoint_c=by_kind(-30.0, -1.0),
        highest_setpoint_c=by_kind(-15.0, 8.0),
        food_max_c=food_max_c,
        air_min_c=by_kind(-26.0, 1.0),
        air_max_c=by_kind(-15.0, 5.0),
    )


def _careful_c(frozen: Bools, warmest_c: Floats) -> Floats:
    """A technician's setpoint. `warmest_c` leaves room for the band and one defrost's heat."""
    return np.maximum(np.floor(2 * (warmest_c - 0.3)) / 2, np.where(frozen, *COLDEST_OWN_C))


def _made_harsh(design: StoreDesign, probes: bool) -> StoreDesign:
    """The technician allows for the setback and the controller's steps, and for no other quirk."""
    quirks = draw_quirks(
        np.random.default_rng([design.seed, 2]), design.cases.frozen, probes=probes
    )
    cases = _opened(design.cases, quirks.open_cabinet)
    step_k, coldest_c = quirks.setpoint_step_k, np.where(cases.frozen, *COLDEST_OWN_C)
    whole_c = np.maximum(np.floor(cases.own_setpoint_c), np.ceil(coldest_c))
    own_c = np.where(step_k == 1, whole_c, cases.own_setpoint_c)
    offset_k = quirks.night_offset_k * (own_c - quirks.night_offset_k >= coldest_c)
    return replace(
        design,
        cases=replace(cases, own_setpoint_c=own_c - offset_k),
        quirks=replace(quirks, night_offset_k=offset_k),
    )


def _opened(cases: Cases, is_open: Bools) -> Cases:
    """An open cabinet leaks more and is cooled to match, and its food lies in the air stream."""
    larger = np.where(is_open, OPEN_LEAK, 1.0)
    day_kw_per_k = larger * cases.day_kw_per_k
    food_kwh_per_k = np.where(is_open, OPEN_FOOD_H * day_kw_per_k, cases.food_kwh_per_k)
    load_kw = day_kw_per_k * (DESIGN_ROOM_C - cases.food_max_c)
    defrost_rise_k = load_kw * cases.defrost_lasts_min / 60 / food_kwh_per_k
    careful_c = _careful_c(cases.frozen, cases.food_max_c - cases.differential_k - defrost_rise_k)
    return replace(
        cases,
        food_kwh_per_k=food_kwh_per_k,
        food_kw_per_k=np.where(is_open, food_kwh_per_k / OPEN_TIME_CONSTANT_H, cases.food_kw_per_k),
        day_kw_per_k=day_kw_per_k,
        night_kw_per_k=larger * cases.night_kw_per_k,
        cooling_kw=larger * cases.cooling_kw,
        coil_kwh_per_k=larger * cases.coil_kwh_per_k,
        coil_kw_per_k=larger * cases.coil_kw_per_k,
        fan_kw=larger * cases.fan_kw,
        own_setpoint_c=np.where(is_open, careful_c, cases.own_setpoint_c),
    )
