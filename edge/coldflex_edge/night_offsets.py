"""Remembering each case's night offset, which many controllers show only at night.

Until it has seen such a case's first night, the gateway assumes no offset. Were it to die on that
first day, the night would add the offset to a setpoint that left no room for it. So a new store
should be observed for a night before it is steered.
"""

from dataclasses import replace

from pydantic import FiniteFloat, TypeAdapter

from coldflex_edge.config import GatewayConfig
from coldflex_edge.readings import Bus, Readings
from coldflex_edge.state.folder import Documents

_SAVED = TypeAdapter(dict[str, FiniteFloat])


class NightOffsetBus:
    """Gives a reading that lacks its offset the last known one, as the guard would assume none.

    The offsets are saved by address, so that renaming a case loses nothing.
    """

    def __init__(self, config: GatewayConfig, bus: Bus, state: Documents) -> None:
        self._bus = bus
        self._state = state
        self._addresses = {case.name: config.address_of(case) for case in config.cases}
        self._known_k: dict[str, float] = {}
        state.restore("night_offsets", self._load)

    async def read(self) -> Readings:
        readings = await self._bus.read()
        cases, before_k = dict(readings.cases), dict(self._known_k)
        for name, reading in readings.cases.items():
            address = self._addresses[name]
            if reading.night_offset_k is not None:
                self._known_k[address] = reading.night_offset_k
            elif address in self._known_k:
                cases[name] = replace(reading, night_offset_k=self._known_k[address])
        if self._known_k != before_k:
            self._state.save(night_offsets=self._known_k)
        return replace(readings, cases=cases)

    async def read_setpoint(self, case: str) -> float | None:
        return await self._bus.read_setpoint(case)

    async def write_setpoint(self, case: str, setpoint_c: float) -> None:
        await self._bus.write_setpoint(case, setpoint_c)

    async def pulse(self, pack: str, shed_input: int, seconds: float) -> None:
        await self._bus.pulse(pack, shed_input, seconds)

    def _load(self, saved: object) -> None:
        self._known_k = _SAVED.validate_python(saved)
