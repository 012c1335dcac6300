"""The gateway's bus laid straight on a simulated store: the same readings without sockets."""

from coldflex_edge.readings import CaseReading, ReadBackError, Readings, WriteError
from coldflex_sim.pack_wiring import GROUPS, RELAY_OF
from coldflex_sim.plant.controllers import ControlState
from coldflex_sim.plant.shedding import LIMITS
from coldflex_sim.plant.store import RefusedError, Sensors, Store


class DirectBus:
    """Reading does not move time: whoever runs the loop advances the plant."""

    def __init__(self, store: Store, *, packs: bool = False) -> None:
        self._store = store
        self._packs = packs

    async def read(self) -> Readings:
        return self.read_now()

    async def read_setpoint(self, case: str) -> float | None:
        return self.read_now().cases[case].setpoint_c

    async def write_setpoint(self, case: str, setpoint_c: float) -> None:
        self.write_now(case, setpoint_c)

    async def pulse(self, pack: str, shed_input: int, seconds: float) -> None:
        self.pulse_now(pack, shed_input, seconds)

    def read_now(self) -> Readings:
        store, sensors = self._store, self._store.sensors()
        cases = {
            name: CaseReading() if case in store.silent else _case_reading(sensors, case)
            for case, name in enumerate(store.names)
        }
        if store.meter_silent:
            return Readings(cases, None, None, self._shed_inputs())
        return Readings(cases, sensors.power_kw, sensors.energy_kwh, self._shed_inputs())

    def read_meter(self) -> Readings:
        """Without the cases."""
        if self._store.meter_silent:
            return Readings({}, None, None)
        return Readings({}, *self._store.meter())

    def write_now(self, case: str, setpoint_c: float) -> None:
        index = self._store.names.index(case)
        if index in self._store.silent:
            raise WriteError(f"{case}: no answer")
        try:
            self._store.write(index, "setpoint", setpoint_c)
        except RefusedError as error:
            raise WriteError(f"{case}: {error}") from None
        shown_c = self._store.setpoint_c(index)
        if shown_c != round(setpoint_c, 1):
            raise ReadBackError(f"{case}: wrote {setpoint_c} but read back {shown_c}")

    def pulse_now(self, pack: str, shed_input: int, seconds: float) -> None:
        if self._store.relays.silent:
            raise WriteError(f"{pack}: no answer")
        self._store.relays.pulse(RELAY_OF[pack, shed_input], seconds)

    def _shed_inputs(self) -> dict[str, tuple[bool, ...]]:
        if not self._packs or self._store.relays.silent:
            return {}
        closed, inputs = self._store.relays.closed(), range(len(LIMITS))
        return {pack: tuple(closed[RELAY_OF[pack, index]] for index in inputs) for pack in GROUPS}


def _case_reading(sensors: Sensors, case: int) -> CaseReading:
    state = sensors.state[case]
    return CaseReading(
        air_c=None if sensors.sensor_absent(case) else sensors.air_c[case],
        setpoint_c=sensors.setpoint_c[case],
        differential_k=sensors.differential_k[case],
        cooling=sensors.opening[case],
        defrost=state is ControlState.DEFROST,
        evaporator_c=sensors.coil_c[case],
        door_open=state is ControlState.DOOR_OPEN,
        regulating=state is not ControlState.SWITCHED_OFF,
        product_c=sensors.product_c[case],
        night_setback=sensors.night,
        night_offset_k=sensors.night_offset_k[case],
    )
