"""The last ten days of every case, five minutes at a time, in a fixed amount of memory."""

import base64
import zlib
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from coldflex_edge.estimation.priors import ROOM_C
from coldflex_edge.estimation.samples import SAMPLE_S, Sample
from coldflex_edge.learning.series import DAY_S, Series
from coldflex_shared.arrays import Floats

KEPT_SAMPLES = 10 * DAY_S // SAMPLE_S
_AIR, _COOLING, _DEFROST = range(3)
_SCALE = 100
_MISSING = np.iinfo(np.int16).min
_WORD = np.dtype("<i2")


class _Saved(BaseModel):
    version: Literal[1] = 1
    newest: int = Field(ge=0, lt=2**31)
    cases: dict[str, str]


class History:
    """A ring indexed by the wall clock, holding hundredths."""

    def __init__(self, names: Sequence[str]) -> None:
        self._index = {name: index for index, name in enumerate(names)}
        self._ring = np.full((len(names), 3, KEPT_SAMPLES), _MISSING, dtype=_WORD)
        self._newest = 0

    def add(self, sample: Sample) -> None:
        slot = round(sample.end.timestamp() / SAMPLE_S)
        self._move_to(slot)
        if not 0.5 <= sample.hours * 3600 / SAMPLE_S <= 1.5:
            return
        cases = [sample.cases[name] for name in self._index]
        self._ring[:, :, slot % KEPT_SAMPLES] = [
            (_word(case.air_c), _word(case.cooling), _word(case.defrost)) for case in cases
        ]

    def _move_to(self, slot: int) -> None:
        """Blank what was skipped. If the clock went back, blank what now lies in the future."""
        first, last = sorted((self._newest, slot))
        for stale in range(max(first + 1, last + 1 - KEPT_SAMPLES), last + 1):
            self._ring[:, :, stale % KEPT_SAMPLES] = _MISSING
        self._newest = slot

    def series(self, name: str, group: Sequence[str] = ()) -> Series:
        """A copy, from the case's first known sample. `group` are all cases on its compressors."""
        words = np.roll(self._ring[self._index[name]], -(self._newest + 1), axis=1)
        values = np.where(words == _MISSING, np.nan, words / _SCALE)
        # Without a cooling value the estimator did not believe the sensor either.
        values[_AIR, np.isnan(values[_COOLING])] = np.nan
        values = values[:, int(np.isfinite(values[_AIR]).argmax()) :]
        steps = values.shape[1]
        return Series(
            first_end_s=(self._newest + 1 - steps) * SAMPLE_S,
            step_s=SAMPLE_S,
            air_c=values[_AIR],
            cooling=values[_COOLING],
            defrost=values[_DEFROST],
            room_c=np.full(steps, ROOM_C),
            group_cooling=self._mean_cooling(group)[-steps:] if len(group) > 1 else None,
        )

    def _mean_cooling(self, names: Sequence[str]) -> Floats:
        """Of those that answered."""
        words = self._ring[[self._index[name] for name in names], _COOLING]
        known = words != _MISSING
        mean = words.sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1) / _SCALE
        return np.asarray(np.roll(mean, -(self._newest + 1)))

    def save(self) -> dict[str, Any]:
        cases = {
            name: base64.b64encode(zlib.compress(self._ring[index].tobytes())).decode()
            for name, index in self._index.items()
        }
        return _Saved(newest=self._newest, cases=cases).model_dump()

    def load(self, saved: object) -> None:
        """Raises ValueError, and changes nothing, if `saved` is unusable."""
        state = _Saved.model_validate(saved)
        ring = np.full_like(self._ring, _MISSING)
        for name in state.cases.keys() & self._index.keys():
            try:
                words = zlib.decompress(base64.b64decode(state.cases[name]))
            except zlib.error as error:
                raise ValueError(f"the history of {name} is damaged") from error
            ring[self._index[name]] = np.frombuffer(words, _WORD).reshape(3, KEPT_SAMPLES)
        self._ring, self._newest = ring, state.newest


def _word(value: float | None) -> int:
    """Hundredths; what is unknown or does not fit is missing."""
    if value is not None and abs(value) * _SCALE < -_MISSING - 1:
        return round(value * _SCALE)
    return _MISSING
