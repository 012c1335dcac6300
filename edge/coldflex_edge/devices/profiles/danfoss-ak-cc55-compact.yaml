version: 1
title: Danfoss AK-CC55 Compact
kind: case
evidence: vendor
source: >-
  Danfoss's Modbus parameter list AU356930362198en-000301 and user guide. Addresses, scales and
  fault values as seen on two units by mechtool/industrial-telemetry. Writing with function 6 rests
  on one hobby project.
address_base: 1 # Danfoss's parameter numbers (PNU)
function: 3
max_gap: 4
registers:
  # An absent sensor read 180.0, 120.0 or -267.9 on a bench. Danfoss documents no such values.
  air_c: {address: 2532, type: s16, scale: 0.1, fault_values: [1800, 1200, -2679]} # u17
  evaporator_c: {address: 1011, type: s16, scale: 0.1, fault_values: [1800, 1200, -2679]} # u09
  setpoint_c: {address: 100, type: s16, scale: 0.1} # r00, the cut-out
  differential_k: {address: 101, scale: 0.1} # r01
  cooling: {address: 2528, scale: 0.01} # u23, valve opening in percent
  night_setback: {address: 2533} # u13
  second_band: {address: 2607, true_for: [2]} # u86
  cut_in_c: {address: 2612, type: s16, scale: 0.1, fault_values: [0]} # u90; unused ones read 0
  # The rest are values of u00, the control state.
  defrost: {address: 2007, true_for: [14]}
  door_open: {address: 2007, true_for: [17, 31]}
  # Off, manual, no refrigerant selected, cleaning, shut down.
  regulating: {address: 2007, false_for: [10, 25, 26, 29, 45]}
  air_fault: {address: 2007, true_for: [20]} # emergency control
write: {min_c: -50, max_c: 50, function: 6, writes_per_day: 24}
samples:
  - words: {2532: 0xFF29, 1011: 0xFED4, 100: 0xFF1A, 101: 20, 2528: 35, 2007: 0}
    expect:
      {air_c: -21.5, evaporator_c: -30, setpoint_c: -23, differential_k: 2, cooling: 0.35,
       defrost: false, door_open: false, regulating: true}
  - words: {2532: 1800, 1011: 1200, 2007: 14}
    expect: {air_c: null, evaporator_c: null, defrost: true}
  - words: {2532: 41, 2007: 31}
    expect: {air_c: 4.1, door_open: true}
  - words: {2532: 41, 2007: 20}
    expect: {air_c: null}
  - words: {2533: 1, 2607: 2, 2612: 0xFF42}
    expect: {night_setback: true, second_band: true, cut_in_c: -19}
  - words: {2007: 29}
    expect: {regulating: false}
