"""How the units on a store's bus answer requests. pymodbus calls this as its datastore."""

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.simulator.simcore import SimCore

from coldflex_shared.clock import Clock
from coldflex_shared.errors import InputError
from coldflex_sim.modbus import ak_cc55, relay, sdm630
from coldflex_sim.plant.store import RefusedError, Store

METER_UNIT = 247
"""The highest Modbus address; the cases count up from 1."""
RELAY_UNIT = 246
READ_HOLDING, READ_INPUT, WRITE_SINGLE = 3, 4, 6


class Units(SimCore):
    """With a clock, the plant is brought up to date before each answer."""

    def __init__(
        self, store: Store, clock: Clock | None = None, *, strict: bool = False, packs: bool = False
    ) -> None:
        if packs and len(store.names) >= RELAY_UNIT:
            raise InputError(f"cases: beside the relay module there is room for {RELAY_UNIT - 1}")
        if len(store.names) >= METER_UNIT:
            raise InputError(f"cases: one Modbus line has room for {METER_UNIT - 1} and the meter")
        super().__init__([])
        self.strict = strict
        """Undocumented addresses give ILLEGAL DATA ADDRESS, where otherwise they read zero."""
        self.exceptions: dict[int, ExcCodes] = {}
        """Units that answer every request with this exception."""
        self.meter_only = False
        """The cases are on another line, such as a system manager's."""
        self.has_relays = packs
        self._store = store
        self._clock = clock

    def device_ids(self) -> list[int]:
        cases = 0 if self.meter_only else len(self._store.names)
        return [*range(1, cases + 1), *[RELAY_UNIT] * self.has_relays, METER_UNIT]

    async def async_getValues(
        self, device_id: int, func_code: int, address: int, count: int = 1
    ) -> list[int] | list[bool] | ExcCodes:
        if failure := self._reach(device_id):
            return failure
        if self.has_relays and device_id == RELAY_UNIT:
            return relay.read_relays(self._store.relays, func_code, address, count)
        sensors = self._store.sensors()
        if device_id == METER_UNIT:
            if func_code != READ_INPUT:
                return ExcCodes.ILLEGAL_FUNCTION
            if count > sdm630.MAX_READ_REGISTERS:
                return ExcCodes.ILLEGAL_VALUE
            registers = sdm630.input_registers(sensors)
        elif func_code in (READ_HOLDING, WRITE_SINGLE):  # pymodbus reads a write back for its echo.
            registers = ak_cc55.holding_registers(sensors, self._store.design.cases, device_id - 1)
            for unknown in ak_cc55.SINGLE_COIL_ONLY if self._store.design.quirks is None else ():
                del registers[unknown]
        else:
            return ExcCodes.ILLEGAL_FUNCTION
        addresses = range(address, address + count)
        if addresses[-1] > max(registers) or (self.strict and set(addresses) - registers.keys()):
            return ExcCodes.ILLEGAL_ADDRESS
        return [registers.get(each, 0) for each in addresses]

    async def async_setValues(
        self, device_id: int, func_code: int, address: int, values: list[int] | list[bool]
    ) -> ExcCodes | None:
        if failure := self._reach(device_id):
            return failure
        if self.has_relays and device_id == RELAY_UNIT:
            return relay.write_relay(self._store.relays, func_code, address, values[0])
        if device_id == METER_UNIT or func_code != WRITE_SINGLE:
            return ExcCodes.ILLEGAL_FUNCTION
        if address not in ak_cc55.WRITABLE:
            return ExcCodes.ILLEGAL_ADDRESS
        try:
            self._store.write(device_id - 1, *ak_cc55.written_value(address, values[0]))
        except RefusedError:
            return ExcCodes.ILLEGAL_VALUE
        return None

    def _reach(self, unit: int) -> ExcCodes | None:
        store = self._store
        silent = store.meter_silent if unit == METER_UNIT else unit - 1 in store.silent
        if self.has_relays and unit == RELAY_UNIT:
            silent = store.relays.silent
        if silent or unit not in self.device_ids():
            raise NoSuchIdException(f"unit {unit}")
        if self._clock is not None:
            store.plant.advance_to(self._clock.now())
        return self.exceptions.get(unit)
