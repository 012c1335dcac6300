"""Device profiles: the YAML files that say what a model's registers mean."""

import difflib
import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from coldflex_edge.devices import codec
from coldflex_edge.devices.codec import Register
from coldflex_edge.limits import SETPOINT_STEPS_K
from coldflex_shared.config import Settings, load_settings
from coldflex_shared.errors import InputError

SHIPPED = Path(__file__).with_name("profiles")

Quantity = Literal[
    "air_c",
    "setpoint_c",
    "differential_k",
    "cooling",
    "defrost",
    "evaporator_c",
    "door_open",
    "regulating",
    "air_fault",
    "product_c",
    "night_setback",
    "night_offset_k",
    "second_band",
    "standby",
    "cut_in_c",
    "cut_out_c",
    "power_kw",
    "energy_kwh",
]
Evidence = Literal["vendor", "integrator", "hobby", "own"]
"""From the strongest to the weakest."""
Values = dict[Quantity, float]
Words = Mapping[int, Mapping[int, int]]
"""Register words by read function, then by wire address."""

FLAGS = frozenset(
    {"defrost", "door_open", "regulating", "air_fault", "night_setback", "second_band", "standby"}
)
POSSIBLE: dict[Quantity, tuple[float, float]] = {
    "air_c": (-60.0, 60.0),
    "setpoint_c": (-60.0, 60.0),
    "differential_k": (0.05, 30.0),
    "cooling": (0.0, 1.0),
    "evaporator_c": (-70.0, 90.0),
    "product_c": (-60.0, 60.0),
    "night_offset_k": (-50.0, 50.0),
    "cut_in_c": (-60.0, 90.0),
    "cut_out_c": (-60.0, 60.0),
    "power_kw": (0.0, 10_000.0),
    "energy_kwh": (0.0, 1e10),
}
"""A value outside these is a fault, whether or not the profile lists it as one."""

_METERED = frozenset({"power_kw", "energy_kwh"})
_REQUIRED: dict[str, tuple[Quantity, ...]] = {
    "case": ("air_c", "setpoint_c"),
    "meter": ("power_kw",),
}


def _is_a_step(step_k: float) -> float:
    if step_k not in SETPOINT_STEPS_K:
        raise ValueError(f"must be one of {', '.join(map(str, SETPOINT_STEPS_K))}")
    return step_k


SetpointStep = Annotated[float, AfterValidator(_is_a_step)]


class Writable(Settings):
    """What may be written to `setpoint_c`, the only register that the gateway ever writes."""

    min_c: float = Field(description="The coldest setpoint that the controller takes.")
    max_c: float = Field(description="The warmest.")
    step_k: SetpointStep = Field(
        default=0.1, description="The step in which the controller keeps a setpoint."
    )
    function: Literal[6, 16] = Field(default=6, description="The Modbus write function.")
    writes_per_day: int = Field(
        default=24, ge=1, le=1440, description="The most that a config may allow this model."
    )
    reads_as_input: bool = Field(
        default=False,
        description="The setpoint is read with function 4, and written at the same address.",
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_c >= self.max_c:
            raise ValueError("min_c must be below max_c")
        return self


class Sample(Settings):
    """Register words, addressed as in the profile, and what they must decode to."""

    words: dict[int, Annotated[int, Field(ge=0, le=0xFFFF)]] = Field(
        description="Raw registers by address. Take them from a real unit."
    )
    expect: dict[Quantity, bool | float | None] = Field(
        min_length=1,
        description="The values that they must give, `null` for a fault. Otherwise the profile "
        "is refused.",
    )


class Profile(Settings):
    version: Literal[1]
    title: str = Field(description="The model's name.")
    kind: Literal["case", "meter"] = Field(description="A case controller, or the rack's meter.")
    evidence: Evidence = Field(
        description="Who vouches for the map: the maker, a working driver, one small project, or "
        "you."
    )
    source: str = Field(description="Where the map comes from.")
    address_base: Literal[0, 1] = Field(
        description="0 for wire addresses; 1 where the manual counts from one, as Danfoss does. "
        "Strip the leading 3 or 4 from numbers such as 40001 yourself."
    )
    function: Literal[3, 4] = Field(
        description="Reads holding (3) or input (4) registers. Coils are not supported."
    )
    max_block: int = Field(default=32, ge=4, le=125, description="The most registers in one read.")
    max_gap: int = Field(
        default=0, ge=0, le=120, description="The most unwanted registers that a read may bridge."
    )
    registers: dict[Quantity, Register]
    write: Writable | None = None
    samples: tuple[Sample, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _has_the_registers_of_its_kind(self) -> Self:
        for quantity in self.required:
            if quantity not in self.registers:
                raise ValueError(f"registers: a {self.kind} profile needs {quantity}")
        for quantity, register in self.registers.items():
            if (quantity in _METERED) != (self.kind == "meter"):
                raise ValueError(f"registers.{quantity}: does not belong in a {self.kind} profile")
            if register.is_flag and quantity not in FLAGS | {"cooling"}:
                raise ValueError(f"registers.{quantity}: is a number, not a flag")
            if not 0 <= self.wire_address(register) <= 65536 - register.words:
                raise ValueError(f"registers.{quantity}: address {register.address} is off the map")
        return self

    @model_validator(mode="after")
    def _can_write_its_setpoint(self) -> Self:
        if (self.write is None) != (self.kind == "meter"):
            raise ValueError("write: a case profile needs it, and a meter profile has none")
        if self.write is not None:
            setpoint = self.registers["setpoint_c"]
            if self.read_function(setpoint) != 3 and not self.write.reads_as_input:
                raise ValueError(
                    "registers.setpoint_c: only function 3 registers can be written, "
                    "unless write.reads_as_input is true"
                )
            if setpoint.words > 1 and self.write.function == 6:
                raise ValueError(f"write.function: a {setpoint.type} needs function 16")
            if setpoint.type != "f32" and abs(setpoint.scale) > self.write.step_k:
                raise ValueError(f"write.step_k: the setpoint has steps of {abs(setpoint.scale):g}")
            codec.encode(setpoint, self.write.min_c)
            codec.encode(setpoint, self.write.max_c)
        return self

    @model_validator(mode="after")
    def _decodes_its_samples(self) -> Self:
        for index, sample in enumerate(self.samples):
            words = {address - self.address_base: word for address, word in sample.words.items()}
            found = self.decode({3: words, 4: words})
            for quantity, expected in sample.expect.items():
                if not _agree(found.get(quantity), expected):
                    raise ValueError(
                        f"samples.{index}: {quantity} decodes to {found.get(quantity)}, "
                        f"not the expected {expected}"
                    )
        return self

    @property
    def required(self) -> tuple[Quantity, ...]:
        """A unit need not have the profile's other registers."""
        return _REQUIRED[self.kind]

    def wire_address(self, register: Register) -> int:
        return register.address - self.address_base

    def read_function(self, register: Register) -> int:
        return register.function or self.function

    def raw(self, register: Register, words: Words) -> float | None:
        table = words.get(self.read_function(register), {})
        return codec.raw_number(register, table, self.wire_address(register))

    def decode(self, words: Words) -> Values:
        """The quantities that `words` give. Missing, faulty and impossible ones are left out."""
        values: Values = {}
        for quantity, register in self.registers.items():
            raw = self.raw(register, words)
            if raw is None or codec.is_fault(register, raw):
                continue
            if quantity in FLAGS or register.is_flag:
                values[quantity] = codec.flag(register, raw)
            elif is_possible(quantity, value := codec.scaled(register, raw)):
                values[quantity] = value
        if values.pop("air_fault", False):
            values.pop("air_c", None)
        return values


def is_possible(quantity: Quantity, value: float) -> bool:
    lowest, highest = POSSIBLE[quantity]
    return lowest <= value <= highest


def _agree(found: float | None, expected: float | None) -> bool:
    if found is None or expected is None:
        return found is expected
    return math.isclose(found, expected, rel_tol=1e-6, abs_tol=1e-6)


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.yaml"))


def is_path(name: str) -> bool:
    return name.lower().endswith((".yaml", ".yml"))


@cache
def load_profile(name: str) -> Profile:
    """A shipped profile by name, or a user's by a path that ends in .yaml."""
    if is_path(name):
        return load_settings(Path(name), Profile)
    names = shipped_names()
    if name not in names:
        nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.4)
        hint = f"did you mean '{nearest[0]}'? " if nearest else ""
        raise InputError(
            f"no profile is called '{name}'; {hint}Use one of {', '.join(names)}, "
            "or the path of your own .yaml file"
        )
    return load_settings(SHIPPED / f"{name}.yaml", Profile)
