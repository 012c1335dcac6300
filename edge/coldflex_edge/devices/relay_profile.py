"""Profiles of relay modules: the YAML files that say how a model takes a timed pulse."""

from functools import cache
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from coldflex_edge.devices.profile import SHIPPED, Evidence, is_path
from coldflex_shared.config import Settings, load_settings
from coldflex_shared.errors import InputError

SHIPPED_RELAYS = SHIPPED / "relays"
_MOST_STEPS = 0x7FFF
"""Well short of 0xFF00, which closes a relay for ever."""


class PulseSample(Settings):
    relay: int = Field(ge=1, description="Counted from 1, as printed on the module.")
    seconds: float = Field(gt=0, description="For how long it closes.")
    address: int = Field(description="The request's wire address, from the module's manual.")
    value: int = Field(description="Its value. If the profile gives another, it is refused.")


class RelayProfile(Settings):
    """Only a module that opens its relays again by itself can be described."""

    version: Literal[1]
    kind: Literal["relay"] = Field(description="A module with timed relays.")
    title: str = Field(description="The model's name.")
    evidence: Evidence = Field(description="Who vouches for the addresses.")
    source: str = Field(description="Where they come from.")
    relays: int = Field(ge=1, le=64, description="How many it has.")
    state_address: int = Field(
        ge=0, le=0xFF00, description="The coil at which function 1 reads the first relay."
    )
    pulse_address: int = Field(
        ge=0, le=0xFF00, description="Where function 5 closes the first relay for a time."
    )
    pulse_step_s: float = Field(ge=0.01, le=5, description="The time that a value of 1 stands for.")
    samples: tuple[PulseSample, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _does_not_switch_for_ever(self) -> Self:
        if abs(self.pulse_address - self.state_address) < self.relays:
            raise ValueError("pulse_address: is a relay's own coil, which has no timer")
        return self

    @model_validator(mode="after")
    def _gives_its_samples(self) -> Self:
        for index, sample in enumerate(self.samples):
            address, value = self.pulse(sample.relay, sample.seconds)
            if (address, value) != (sample.address, sample.value):
                raise ValueError(f"samples.{index}: gives address {address} and value {value}")
        return self

    def pulse(self, relay: int, seconds: float) -> tuple[int, int]:
        """The address and the value for function 5. `relay` counts from 1."""
        steps = min(max(round(seconds / self.pulse_step_s), 1), _MOST_STEPS)
        return self.pulse_address + relay - 1, steps


def shipped_relays() -> list[str]:
    return sorted(path.stem for path in SHIPPED_RELAYS.glob("*.yaml"))


@cache
def load_relay_profile(name: str) -> RelayProfile:
    """A shipped profile by name, or a user's by a path that ends in .yaml."""
    if is_path(name):
        return load_settings(Path(name), RelayProfile)
    if name not in (names := shipped_relays()):
        raise InputError(
            f"no relay profile is called '{name}'; use {', '.join(names)}, "
            "or the path of your own .yaml file"
        )
    return load_settings(SHIPPED_RELAYS / f"{name}.yaml", RelayProfile)
