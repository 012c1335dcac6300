"""The input registers of an Eastron SDM630 meter: 32-bit floats, high word first."""

import struct

from coldflex_sim.plant.store import Sensors

MAX_READ_REGISTERS = 80
TOTAL_POWER_W = 0x0034
IMPORTED_ENERGY_KWH = 0x0048


def input_registers(sensors: Sensors) -> dict[int, int]:
    values = {TOTAL_POWER_W: 1000 * sensors.power_kw, IMPORTED_ENERGY_KWH: sensors.energy_kwh}
    return {
        address + offset: word
        for address, value in values.items()
        for offset, word in enumerate(struct.unpack(">HH", struct.pack(">f", value)))
    }
