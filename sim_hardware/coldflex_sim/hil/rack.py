"""The rig's store: what is true in it, and its faults."""

from typing import Any, NamedTuple

from anyio.from_thread import BlockingPortal
from pymodbus.constants import ExcCodes

from coldflex_shared.clock import Clock
from coldflex_sim.aksm.commands import PASSWORD, USER, Commands
from coldflex_sim.aksm.server import ManagerServer
from coldflex_sim.modbus.server import HOST, RackServer
from coldflex_sim.modbus.units import Units
from coldflex_sim.plant.store import Parameter, Store, Truth


class Write(NamedTuple):
    case: int
    parameter: Parameter
    value: float


class Rack:
    """Cases are addressed by index: case 0 is Modbus unit 1. A client of your own can use `port`.

    `writes` lists the writes that the controllers have accepted.
    """

    def __init__(
        self, portal: BlockingPortal, store: Store, clock: Clock, manager: bool, packs: bool
    ) -> None:
        self.store, self.own_setpoints_c = store, store.sensors().setpoint_c
        self.writes: list[Write] = []
        self._portal, self._modbus = portal, RackServer(Units(store, packs=packs))
        self._case_units, self._manager = self._modbus.units, None
        if manager:
            self._modbus.units.meter_only, self._case_units = True, Units(store, strict=True)
            self._manager = ManagerServer(Commands(store, self._case_units, clock))
            portal.call(self._modbus.start)
        self._case_server: RackServer | ManagerServer = self._manager or self._modbus
        self._is_serving = False
        self._record_writes()
        self.start()

    @property
    def port(self) -> int:
        return self._modbus.port

    @property
    def setpoints_c(self) -> list[float]:
        return self.store.sensors().setpoint_c

    @property
    def food_minutes_over_limit(self) -> list[int]:
        return [int(minutes) for minutes in self.truth().food_minutes_over_limit]

    def truth(self) -> Truth:
        return self.store.truth()

    def stop(self) -> None:
        """Stop the server that the cases are behind: Modbus TCP, or the manager."""
        self._portal.call(self._case_server.stop)
        self._is_serving = False

    def start(self) -> None:
        if not self._is_serving:
            self._portal.call(self._case_server.start)
            self._is_serving = True

    def silence(self, case: int) -> None:
        self.store.silent.add(self._known(case))

    def silence_meter(self) -> None:
        self.store.meter_silent = True

    def answer_with_exception(self, case: int, code: int = ExcCodes.DEVICE_FAILURE) -> None:
        self._case_units.exceptions[self._known(case) + 1] = ExcCodes(code)

    def refuse_writes(self, case: int) -> None:
        self.store.refusing.add(self._known(case))

    def delay_writes(self, case: int, seconds: float) -> None:
        self.store.late_s[self._known(case)] = seconds

    def stick_sensor(self, case: int, at_c: float | None = None, *, misleads: bool = False) -> None:
        """Freeze the air reading. If it `misleads`, the thermostat believes it too."""
        self.store.stick_sensor(self._known(case), at_c, misleads=misleads)

    def shift_sensor(self, case: int, by_k: float, *, misleads: bool = False) -> None:
        self.store.shift_sensor(self._known(case), by_k, misleads=misleads)

    def remove_sensor(self, case: int) -> None:
        self.store.remove_sensor(self._known(case))

    def open_door(self, case: int, *, has_switch: bool = False) -> None:
        self.store.open_door(self._known(case), has_switch=has_switch)

    def warm_up(self, case: int, to_c: float) -> None:
        """Put air, food and coil at `to_c`, as after a power cut."""
        self.store.warm_up(self._known(case), to_c)

    def set_by_hand(self, case: int, parameter: Parameter, value: float) -> None:
        """A technician sets the `setpoint`, `differential` or `main_switch` at the display."""
        self.store.set_by_hand(self._known(case), parameter, value)

    def mend(self) -> None:
        """End every fault. What a technician set, and heat that got in, stay."""
        store = self.store
        for faults in (store.silent, store.refusing, store.late_s, self._case_units.exceptions):
            faults.clear()
        store.meter_silent = False
        for case in range(len(store.names)):
            store.mend_sensor(case)
            store.close_door(case)
        self.start()

    def lines(self, timeout_s: float) -> dict[str, dict[str, Any]]:
        """For the gateway's config. The meter is on the first, and the cases on the last."""
        lines = {"main": {"host": HOST, "port": self.port, "timeout_s": timeout_s}}
        if self._manager is not None:
            login = {"user": USER, "password": PASSWORD, "fingerprint": self._manager.fingerprint}
            lines["manager"] = {"manager": self._manager.url, **login}
        return lines

    def close(self) -> None:
        self.stop()
        self._portal.call(self._modbus.stop)

    def _known(self, case: int) -> int:
        """A fault in a case that does not exist would let a test pass without it."""
        if case not in range(count := len(self.store.names)):
            raise ValueError(f"there is no case {case!r}: this rack has cases 0 to {count - 1}")
        return case

    def _record_writes(self) -> None:
        accept = self.store.write

        def write(case: int, parameter: Parameter, value: float) -> None:
            accept(case, parameter, value)
            self.writes.append(Write(case, parameter, round(value, 1)))

        self.store.write = write  # type: ignore[method-assign]
