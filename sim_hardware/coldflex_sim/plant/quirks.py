"""What sets the cases of a harsh store apart from those of the standard one."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from coldflex_shared.arrays import Bools, Floats

SENSOR_ERROR_K = 0.5


@dataclass(frozen=True, eq=False)
class Quirks:
    """One entry a case."""

    air_error_k: Floats
    """What the air sensor reads too high. The thermostat believes it."""
    probe_error_k: Floats
    """The same for the product probe; NaN where there is none."""
    modulating: Bools
    defrost_on_demand: Bools
    open_cabinet: Bools
    night_offset_k: Floats
    setpoint_step_k: Floats
    stock_period_days: Floats
    stock_phase: Floats


def join_quirks(parts: Sequence[Quirks]) -> Quirks:
    names = [field.name for field in fields(Quirks)]
    return Quirks(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})


def draw_quirks(rng: np.random.Generator, frozen: Bools, *, probes: bool) -> Quirks:
    """Leaving out the `probes` changes nothing else."""
    count = len(frozen)

    def some(share: float) -> Bools:
        return rng.random(count) < share

    def error_k() -> Floats:
        return rng.uniform(-SENSOR_ERROR_K, SENSOR_ERROR_K, count)

    return Quirks(
        air_error_k=error_k(),
        probe_error_k=np.where(some(1 / 3) & probes, error_k(), np.nan),
        modulating=some(1 / 3),
        defrost_on_demand=some(1 / 2),
        open_cabinet=some(1 / 2) & ~frozen,
        night_offset_k=np.where(some(1 / 3), np.where(frozen, rng.choice([1, 2], count), 1), 0.0),
        setpoint_step_k=np.where(some(1 / 4), 1.0, 0.1),
        stock_period_days=rng.uniform(4, 9, count),
        stock_phase=rng.random(count),
    )
