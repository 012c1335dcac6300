"""A logged temperature in °C, without the numbers that stand for a broken sensor."""

import re
from dataclasses import replace
from enum import StrEnum

import numpy as np

from coldflex_edge.estimation.sensor import POSSIBLE_C
from coldflex_edge.learning.log.sensors import Sensor
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.errors import InputError

DROPOUT_JUMP_K = 8.0
_SPELT_OUT = r"(?:[°º]|deg(?:rees?)?[ _.]?){0}(?![a-z])|[(\[]{0}[)\]]|{1}"


class Scale(StrEnum):
    CELSIUS = "C"
    FAHRENHEIT = "F"
    KELVIN = "K"


_STATED = {
    Scale.CELSIUS: re.compile(_SPELT_OUT.format("c", "℃|celsius"), re.I),
    Scale.FAHRENHEIT: re.compile(_SPELT_OUT.format("f", "℉|fahrenheit"), re.I),
    Scale.KELVIN: re.compile(_SPELT_OUT.format("k", "kelvin"), re.I),
}


def parse_scale(text: str) -> Scale:
    for scale, pattern in _STATED.items():
        if pattern.search(f"({text.strip()})"):
            return scale
    raise InputError(f"--unit must be C, F or K, not '{text}'")


def stated_scale(sensor: Sensor) -> Scale | None:
    """From the cells, the sensor's name or the title. A last letter, as in air_f, counts least."""
    ending = re.search(r"[_ ]([cf])$", sensor.name, re.I)
    texts = (f"({sensor.unit})", sensor.name, sensor.column.table.title)
    for text in (*texts, f"({ending[1]})" if ending else ""):
        scales = [scale for scale, pattern in _STATED.items() if pattern.search(text)]
        if len(scales) == 1:
            return scales[0]
    return None


def in_celsius(sensor: Sensor, scale: Scale) -> Sensor:
    """Impossible readings become missing."""
    values_c = {
        Scale.CELSIUS: sensor.values,
        Scale.FAHRENHEIT: (sensor.values - 32) / 1.8,
        Scale.KELVIN: sensor.values - 273.15,
    }[scale]
    possible = (values_c > POSSIBLE_C[0]) & (values_c < POSSIBLE_C[1])
    if possible.sum() < np.isfinite(values_c).sum() / 2:
        raise sensor.refusal(
            f"is about {np.nanmedian(sensor.values):g}; it must be in °C, or name its unit, as in "
            "'air (°F)'"
        )
    values_c = np.where(possible, values_c, np.nan)
    return replace(sensor, values=np.where(_dropouts(sensor.values, values_c), np.nan, values_c))


def _dropouts(logged: Floats, values_c: Floats) -> Bools:
    """Spells at one round number, such as 0 or -50, that begin and end with a jump."""
    known = np.flatnonzero(np.isfinite(values_c))
    starts = np.flatnonzero(np.diff(values_c[known], prepend=np.inf))
    jumps = np.abs(np.diff(values_c[known[starts]])) > DROPOUT_JUMP_K
    apart = np.r_[True, jumps] & np.r_[jumps, True] & jumps.any()
    dropped = np.zeros(len(logged), dtype=bool)
    dropped[known] = np.repeat(apart, np.diff(starts, append=len(known)))
    return np.asarray(dropped & (logged % 10 == 0))
