"""A relay module on a Modbus line. There is no way here to close a relay without a time."""

import logging

from coldflex_edge.devices.line import LineError
from coldflex_edge.devices.modbus.wire import Wire
from coldflex_edge.devices.relay_profile import RelayProfile
from coldflex_edge.readings import WriteError

log = logging.getLogger(__name__)

_WRITE_COIL = 5


class RelayModule:
    def __init__(self, unit: int, profile: RelayProfile, wire: Wire) -> None:
        self.unit = unit
        self.error: LineError | None = None
        """The last poll's."""
        self._profile = profile
        self._wire = wire

    async def poll(self) -> list[bool] | None:
        """Whether each relay is closed; None if the module fails."""
        profile = self._profile
        try:
            closed = await self._wire.read_coils(self.unit, profile.state_address, profile.relays)
        except LineError as error:
            if self.error is None:
                log.warning("relay module failed", extra={"unit": self.unit, "cause": str(error)})
            self.error = error
            return None
        self.error = None
        return closed

    async def pulse(self, relay: int, seconds: float) -> None:
        address, value = self._profile.pulse(relay, seconds)
        try:
            await self._wire.write(self.unit, _WRITE_COIL, address, [value])
        except LineError as error:
            raise WriteError(str(error)) from None
