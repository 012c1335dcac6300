"""Waveshare's Modbus RTU Relay, whose function 5 also takes a time for which to close."""

import math
import struct
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.pdu import ExceptionResponse, ModbusPDU

from coldflex_sim.plant.relays import RELAYS, RelayModule

READ_COILS, WRITE_COIL = 1, 5
PULSE_ADDRESS = 0x0200
PULSE_STEP_S = 0.1
MOST_STEPS = 0x7FFF
_SWITCHED_FOR_S = {0x0000: 0.0, 0xFF00: math.inf}


class WriteCoilWord(ModbusPDU):
    """Function 5 with its value kept as a word: pymodbus's own request knows only on and off."""

    function_code = WRITE_COIL

    @classmethod
    def x_calculateRtuFrameSize(cls, data: bytes) -> int:
        return 8

    def x_encode(self) -> bytes:
        return struct.pack(">HH", self.address, *self.registers)

    def x_decode(self, data: bytes) -> None:
        self.address, *self.registers = struct.unpack(">HH", data[:4])

    async def datastore_update(self, context: Any, device_id: int) -> ModbusPDU:
        refusal = await context.async_setValues(device_id, WRITE_COIL, self.address, self.registers)
        return ExceptionResponse(WRITE_COIL, refusal) if refusal else self


def read_relays(
    module: RelayModule, function: int, address: int, count: int
) -> list[bool] | ExcCodes:
    if function != READ_COILS:
        return ExcCodes.ILLEGAL_FUNCTION
    if address + count > RELAYS:
        return ExcCodes.ILLEGAL_ADDRESS
    return module.closed()[address : address + count]


def write_relay(module: RelayModule, function: int, address: int, word: int) -> ExcCodes | None:
    if function != WRITE_COIL:
        return ExcCodes.ILLEGAL_FUNCTION
    if address < RELAYS and word in _SWITCHED_FOR_S:
        module.close_for(address, _SWITCHED_FOR_S[word])
    elif 0 <= address - PULSE_ADDRESS < RELAYS and word <= MOST_STEPS:
        module.pulse(address - PULSE_ADDRESS, round(word * PULSE_STEP_S, 1))
    elif address < RELAYS or 0 <= address - PULSE_ADDRESS < RELAYS:
        return ExcCodes.ILLEGAL_VALUE
    else:
        return ExcCodes.ILLEGAL_ADDRESS
    return None
