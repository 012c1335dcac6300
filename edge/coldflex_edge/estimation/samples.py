"""Cycles of any length, gathered into samples of about five minutes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

SAMPLE_S = 300


@dataclass(frozen=True, slots=True)
class CaseSample:
    air_c: float | None
    """At the end of the sample; None if missing or not believed."""
    mean_air_c: float | None
    cooling: float | None
    """The mean, behind the coil's lag; None if the controller hardly answered."""
    defrost: float
    """The share of the sample."""


@dataclass(frozen=True, slots=True)
class Sample:
    end: datetime
    hours: float
    cases: Mapping[str, CaseSample]
    power_kw: float | None


class CaseSums:
    def __init__(self) -> None:
        self._air_c: float | None = None
        self._defrost = False
        self._clear()

    def add(
        self, elapsed_s: float, air_c: float | None, cooling: float | None, defrost: bool
    ) -> None:
        self._total_s += elapsed_s
        if air_c is not None:
            before_c = air_c if self._air_c is None else self._air_c
            self._air_s += elapsed_s
            self._air_c_s += elapsed_s * (before_c + air_c) / 2
        if cooling is not None:
            self._answered_s += elapsed_s
            self._cooling_s += elapsed_s * cooling
        self._defrost_s += elapsed_s * (self._defrost + defrost) / 2
        self._air_c, self._defrost = air_c, defrost

    def close(self) -> CaseSample:
        answered = self._answered_s > self._total_s / 3
        sample = CaseSample(
            air_c=self._air_c,
            mean_air_c=self._air_c_s / self._air_s if self._air_s else None,
            cooling=self._cooling_s / self._answered_s if answered else None,
            defrost=self._defrost_s / self._total_s,
        )
        self._clear()
        return sample

    def _clear(self) -> None:
        self._total_s = self._air_s = self._answered_s = 0.0
        self._air_c_s = self._cooling_s = self._defrost_s = 0.0
