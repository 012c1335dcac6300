"""The likely cause of a value that does not fit its case or meter."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from coldflex_edge.control.store import CaseSpec
from coldflex_edge.devices import codec
from coldflex_edge.devices.profile import Profile, Quantity, Words
from coldflex_edge.limits import CaseKind

Band = tuple[float, float]
Bands = Mapping[Quantity, Band]

USUAL: dict[CaseKind, Bands] = {
    "frozen": {"air_c": (-35, -8), "setpoint_c": (-35, -12), "differential_k": (0.3, 6)},
    "chilled": {"air_c": (-4, 14), "setpoint_c": (-4, 12), "differential_k": (0.3, 6)},
}
USUAL_METER: Bands = {"power_kw": (0.02, 500), "energy_kwh": (0.001, 1e8)}
_ROOM_MAX_C = 35.0
_OPEN_CIRCUIT_MAX_C = 500.0


@dataclass(frozen=True)
class Survey:
    """One device's words, and what it gave when read one address lower (-1) and higher (+1)."""

    profile: Profile
    words: Words
    shifted: Mapping[int, Words]

    def raw(self, quantity: Quantity, shift: int = 0) -> float | None:
        register = self.profile.registers.get(quantity)
        words = self.shifted[shift] if shift else self.words
        return None if register is None else self.profile.raw(register, words)

    def value(self, quantity: Quantity, shift: int = 0) -> float | None:
        """The scaled value, however odd."""
        raw = self.raw(quantity, shift)
        return None if raw is None else raw * self.profile.registers[quantity].scale

    def fits(self, bands: Bands, shift: int = 0) -> int:
        """How many values are in their bands. Zero is no evidence: unused registers read it."""
        values = {quantity: self.value(quantity, shift) for quantity in bands}
        return sum(bool(value) and _within(value, bands[q]) for q, value in values.items())


def diagnose_case(survey: Survey, case: CaseSpec) -> list[str]:
    return _diagnose_readings(survey, case.kind) or list(_misfits(survey, case))


def _misfits(survey: Survey, case: CaseSpec) -> Iterator[str]:
    """Settings that were read correctly but do not go with the case's limits."""
    values = survey.profile.decode(survey.words)
    differential_k = values.get("differential_k", case.differential_k)
    lowest_c, highest_c = case.setpoint_range_c(differential_k)
    if lowest_c > highest_c:
        yield f"no setpoint keeps the limits with a differential of {differential_k:g} K"
    mean_air_c = values["setpoint_c"] + differential_k / 2
    if mean_air_c > case.limits.food_max_c:
        yield (
            f"its own setpoint gives air around {mean_air_c:.1f} °C, too warm for "
            f"food_max_c {case.limits.food_max_c:g}, and the gateway falls back on it"
        )
    if mean_air_c < case.limits.air_min_c:
        yield (
            f"its own setpoint gives air around {mean_air_c:.1f} °C, below air_min_c "
            f"{case.limits.air_min_c:g}: the gateway would keep it warmer than the store does; "
            "give the case the limits that its goods need"
        )


def _diagnose_readings(survey: Survey, kind: CaseKind) -> list[str]:
    other: CaseKind = "chilled" if kind == "frozen" else "frozen"
    decoded = survey.profile.decode(survey.words)
    bands = dict(USUAL[kind])
    if decoded.get("defrost"):
        bands["air_c"] = (bands["air_c"][0], 25)
    if not any(survey.raw("differential_k", shift) for shift in (0, *survey.shifted)):
        del bands["differential_k"]  # the unit has none, and the config's is used
    if survey.fits(bands) < survey.fits(USUAL[other]) == _count(survey, bands):
        found = f"air {survey.value('air_c'):g} °C, setpoint {survey.value('setpoint_c'):g} °C"
        causes = "wrong unit number or kind" + (", or wrong scale" if other == "chilled" else "")
        return [f"this looks like a {other} case ({found}): {causes}"]
    problems = _diagnose(survey, bands)
    if not problems and "setpoint_c" not in decoded:
        problems.append("its setpoint cannot be read: wrong profile")
    if not problems and "air_c" not in decoded:
        problems.append("the controller reports a fault on its air sensor: absent or broken sensor")
    if not decoded.get("regulating", True):
        problems.append(
            "the controller is not regulating: switched off or on standby, manual, being cleaned, "
            "or no refrigerant selected"
        )
    return problems


def diagnose_meter(survey: Survey) -> list[str]:
    # One exact zero is a rack at rest or a new meter.
    return _diagnose(survey, {q: band for q, band in USUAL_METER.items() if survey.raw(q) != 0})


def _diagnose(survey: Survey, bands: Bands) -> list[str]:
    best_shift = max((0, *survey.shifted), key=lambda shift: survey.fits(bands, shift))
    if best_shift and survey.fits(bands, best_shift) == _count(survey, bands):
        side = "higher" if best_shift > 0 else "lower"
        return [f"off by one: the values fit one address {side}; check the profile's address_base"]
    if not any(survey.raw(quantity) for quantity in bands):
        return ["every value is zero or refused: wrong profile or unit number"]
    return [
        f"{quantity} {cause}"
        for quantity in survey.profile.registers
        if (cause := _cause(survey, quantity, bands.get(quantity)))
    ]


def _cause(survey: Survey, quantity: Quantity, band: Band | None) -> str | None:
    register = survey.profile.registers[quantity]
    raw, value = survey.raw(quantity), survey.value(quantity)
    if raw is None or value is None:
        near = any(survey.raw(quantity, shift) for shift in survey.shifted)
        blame = "wrong profile" + (", or off by one" if near else "")
        is_needed = quantity in survey.profile.required
        return f"is refused at address {register.address}: {blame}" if is_needed else None
    if band is None:
        return None
    if codec.is_fault(register, raw):
        return f"reads the fault value {value:g}: absent or broken sensor"
    if _within(value, band):
        return None
    causes = [*_faults(survey, quantity, value, band), *_misreadings(survey, quantity, raw, band)]
    likely = "; or ".join(causes[:3]) or "wrong profile or address"
    return f"reads {value:g}, outside the usual {band[0]:g} to {band[1]:g}: {likely}"


def _faults(survey: Survey, quantity: Quantity, value: float, band: Band) -> Iterator[str]:
    """What in the store could give an odd value that was read correctly."""
    if quantity == "power_kw" and _within(-value, band):
        yield "the current transformers are reversed"
    # Air and setpoint share a scale as a rule, so a sound setpoint points at the sensor.
    if quantity == "air_c" and _within(survey.value("setpoint_c"), band):
        if band[1] < value < _ROOM_MAX_C:
            yield "the case is warm, or its sensor misplaced"
        elif abs(value) < _OPEN_CIRCUIT_MAX_C:
            yield "absent or broken sensor"
    elif quantity.endswith("_c") and _within((value - 32) / 1.8, band):
        yield "the controller is set to Fahrenheit"


def _misreadings(survey: Survey, quantity: Quantity, raw: float, band: Band) -> Iterator[str]:
    """The mistakes in a profile that would make a usual value look like this one."""
    register = survey.profile.registers[quantity]
    if register.type == "u16" and _within((raw - 2**16) * register.scale, band):
        yield "wrong type, it should be s16"
    if register.words > 1:
        order = "low_first" if register.word_order == "high_first" else "high_first"
        swapped = survey.profile.raw(
            register.model_copy(update={"word_order": order}), survey.words
        )
        if swapped is not None and _within(swapped * register.scale, band):
            yield f"wrong word order, {order} gives {swapped * register.scale:g}"
    scales = (register.scale * factor for factor in (0.1, 10, 0.001, 1000, 0.01, 100))
    if raw and (scale := next((s for s in scales if _within(raw * s, band)), None)):
        yield f"wrong scale, {scale:g} gives {raw * scale:g}"
    for shift in survey.shifted:
        if (near := survey.value(quantity, shift)) and _within(near, band):
            yield f"off by one, address {register.address + shift} gives {near:g}"


def _within(value: float | None, band: Band) -> bool:
    return value is not None and band[0] <= value <= band[1]


def _count(survey: Survey, bands: Bands) -> int:
    return sum(quantity in survey.profile.registers for quantity in bands)
