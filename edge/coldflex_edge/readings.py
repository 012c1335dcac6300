"""What one poll of the store found. None means unknown: no answer, a fault or no such register."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol


@dataclass(frozen=True, slots=True)
class CaseReading:
    air_c: float | None = None
    setpoint_c: float | None = None
    """The cut-out; cooling restarts at `setpoint_c + differential_k`."""
    differential_k: float | None = None
    cooling: float | None = None
    """Valve opening or relay state at the moment of reading, from 0 to 1."""
    defrost: bool | None = None
    evaporator_c: float | None = None
    door_open: bool | None = None
    regulating: bool | None = None
    """False while the controller is switched off, in manual mode or being cleaned."""
    product_c: float | None = None
    """The product probe, where one is fitted and has a valid value."""
    night_setback: bool | None = None
    """True while the controller adds its night offset to the setpoint."""
    night_offset_k: float | None = None
    """What the controller adds to `setpoint_c` while `night_setback` is true."""
    second_band: bool | None = None
    """True while the thermostat works to its second setpoint, so that a write does nothing."""
    standby: bool | None = None
    """True while the controller has been put on standby and does not cool."""
    shift_k: float | None = None
    """How far the cut-out in force lies above `setpoint_c`, by the controller's own account."""


@dataclass(frozen=True, slots=True)
class Readings:
    cases: Mapping[str, CaseReading]
    """Every configured case, by name."""
    power_kw: float | None
    energy_kwh: float | None
    shed_inputs: Mapping[str, tuple[bool, ...]] = field(default_factory=dict)
    """By pack, whether the relay on each input is closed. A silent module's packs are missing."""


class WriteError(Exception):
    """A setpoint or a pulse was refused, unanswered or read back as something else."""


class ReadBackError(WriteError):
    """The controller accepted a setpoint but shows another: it may round, or apply it late."""


class Bus(Protocol):
    async def read(self) -> Readings:
        """Poll every device. A device that fails gives Nones, never an exception."""

    async def read_setpoint(self, case: str) -> float | None:
        """One case's setpoint as it is now."""

    async def write_setpoint(self, case: str, setpoint_c: float) -> None:
        """Write and read back, or raise WriteError."""

    async def pulse(self, pack: str, shed_input: int, seconds: float) -> None:
        """Close a relay, which its module opens again by itself, or raise WriteError."""
