"""Which shipped profile fits a unit. No unit names its model, so the values have to tell."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from coldflex_edge.commissioning.diagnosis import USUAL_METER, Survey
from coldflex_edge.devices.device import Line
from coldflex_edge.devices.line import LineError, UnreachableError
from coldflex_edge.devices.profile import Evidence, Quantity, Values, load_profile, shipped_names
from coldflex_edge.limit_settings import BELIEVABLE_C
from coldflex_edge.limits import CaseKind

_TELLING: tuple[Quantity, ...] = ("cooling", "product_c", "cut_in_c")
"""Danfoss's models share most addresses, but not these."""
_COLDEST_CHILLER_C = -7.0


@dataclass(frozen=True)
class Fit:
    profile: str
    values: Values
    merit: tuple[int, ...]

    @property
    def kind(self) -> CaseKind | Literal["meter"]:
        if "setpoint_c" not in self.values:
            return "meter"
        return "frozen" if self.values["setpoint_c"] < _COLDEST_CHILLER_C else "chilled"


async def fitting_profiles(line: Line, unit: int, names: Iterable[str]) -> list[Fit]:
    """The best first. It only reads."""
    fits = []
    for name in names:
        profile = load_profile(name)
        try:
            words = await line.device(name, unit, profile).read_words()
        except UnreachableError:
            raise
        except LineError:
            continue
        if merit := merit_of(Survey(profile, words, {})):
            fits.append(Fit(name, profile.decode(words), merit))
    grades = get_args(Evidence)
    fits.sort(key=lambda fit: grades.index(load_profile(fit.profile).evidence))
    return sorted(fits, key=lambda fit: fit.merit, reverse=True)


async def better_profile(line: Line, unit: int, survey: Survey) -> Fit | None:
    """A shipped profile that gives usual values where the surveyed one gives fewer."""
    with contextlib.suppress(UnreachableError):
        for fit in await fitting_profiles(line, unit, shipped_of_kind(survey.profile.kind)):
            shows_load = fit.kind != "meter" or fit.values.get("power_kw")
            return fit if shows_load and fit.merit[:1] > merit_of(survey)[:1] else None
    return None


def shipped_of_kind(kind: str) -> list[str]:
    return [name for name in shipped_names() if load_profile(name).kind == kind]


def merit_of(survey: Survey) -> tuple[int, ...]:
    """Empty if the profile does not fit. Zero is no evidence: unused registers read it."""
    if survey.profile.kind == "meter":
        power_kw = abs(survey.value("power_kw") or 0.0)  # its transformers may be reversed
        numbers = (power_kw, survey.value("energy_kwh") or 0.0)
        bands = zip(numbers, USUAL_METER.values(), strict=True)
        usual = [low <= number <= high for number, (low, high) in bands if number]
        return (len(usual), bool(power_kw)) if usual and all(usual) else ()
    values = survey.profile.decode(survey.words)
    lowest_c, highest_c = BELIEVABLE_C["frozen"][0], BELIEVABLE_C["chilled"][1]
    if not lowest_c <= values.get("setpoint_c", lowest_c - 1) <= highest_c:
        return ()
    essentials: tuple[Quantity, ...] = ("air_c", "setpoint_c", "differential_k")
    usual_count = sum(bool(values.get(quantity)) for quantity in essentials)
    if usual_count < 2 or survey.raw("air_c") is None:
        return ()
    telling = [survey.raw(one) for one in _TELLING if one in survey.profile.registers]
    shown = sum(map(bool, telling))
    # Where nothing tells the models apart, the one that promises least is likeliest.
    return usual_count, survey.raw("cooling") is not None, shown, 0 if shown else -len(telling)
