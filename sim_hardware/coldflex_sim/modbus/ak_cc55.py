"""The holding registers of a Danfoss AK-CC55 Compact. A wire address is Danfoss's PNU less one."""

from coldflex_sim.plant.design import Cases
from coldflex_sim.plant.store import Parameter, Sensors

WRITABLE: dict[int, tuple[Parameter, float]] = {
    99: ("setpoint", 0.1),
    100: ("differential", 0.1),
    116: ("main_switch", 1.0),
}
DISCHARGE_BELOW_AIR = 0.3
"""Discharge air lies this share of the way from the case's air to its coil."""
ALARM_MARGIN_K = 8.0
NO_PROBE_C = 120.0
SINGLE_COIL_ONLY = (124, 2554)


def holding_registers(sensors: Sensors, cases: Cases, case: int) -> dict[int, int]:
    """Every documented register by wire address, as unsigned words."""
    air_c, coil_c = sensors.air_c[case], sensors.coil_c[case]
    setpoint_c, differential_k = sensors.setpoint_c[case], sensors.differential_k[case]
    absent = sensors.sensor_absent(case)
    discharge_c = air_c if absent else air_c + DISCHARGE_BELOW_AIR * (coil_c - air_c)
    too_warm = not absent and air_c > cases.air_max_c[case] + ALARM_MARGIN_K
    too_cold = air_c < cases.air_min_c[case] - ALARM_MARGIN_K
    opening_percent = round(100 * sensors.opening[case])
    offset_k, product_c = sensors.night_offset_k[case], sensors.product_c[case]
    tenths = {
        99: setpoint_c,  # r00 cut-out
        100: differential_k,  # r01
        124: offset_k,  # r13 night offset; this and S6 are the Single Coil's addresses
        1010: coil_c,  # u09 S5
        2529: air_c,  # u12 S3 return air
        2530: discharge_c,  # u16 S4
        2531: air_c,  # u17 thermostat air
        2543: sensors.evaporating_c[case],  # u26
        2554: NO_PROBE_C if product_c is None else product_c,  # u36 S6
        2611: setpoint_c + sensors.night * offset_k + differential_k,  # u90 cut-in
        2701: air_c,  # U72 is called "food temp", but it repeats an air sensor
    }
    whole = {
        116: sensors.main_switch[case],  # r12
        2006: sensors.state[case],  # u00
        2527: opening_percent,  # u23
        2532: sensors.night,  # u13
        2540: absent or too_warm or too_cold,  # sum alarm
        2606: 1,  # u86 thermostat band
        2632: opening_percent,  # U02
        20001: 0,  # Pe error
        20002: 0,  # S2 error
        20003: absent,  # S3 error
        20004: absent,  # S4 error
        20005: 0,  # S5 error
        20006: too_warm,
        20007: too_cold,
    }
    values = {address: round(10 * value) for address, value in tenths.items()} | whole
    return {address: int(value) & 0xFFFF for address, value in values.items()}


def written_value(address: int, word: int) -> tuple[Parameter, float]:
    parameter, scale = WRITABLE[address]
    signed = word - 0x10000 if word & 0x8000 else word
    return parameter, round(signed * scale, 1)
