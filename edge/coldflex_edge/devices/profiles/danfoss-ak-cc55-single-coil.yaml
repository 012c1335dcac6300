version: 1
title: Danfoss AK-CC55 Single Coil
kind: case
evidence: integrator
source: >-
  The driver in anteq159/JawcoldMonitor, which follows Danfoss's list AU356841594174en-000301, and a
  template for the IWMAC monitoring system, which also writes with function 6. The control states
  are the AK-CC55 manual's. The fault values were seen on the Compact.
address_base: 1 # Danfoss's parameter numbers (PNU)
function: 3
max_gap: 4
registers:
  air_c: {address: 2532, type: s16, scale: 0.1, fault_values: [1800, 1200, -2679]} # u17
  evaporator_c: {address: 1011, type: s16, scale: 0.1, fault_values: [1800, 1200, -2679]} # u09
  product_c: {address: 2555, type: s16, scale: 0.1, fault_values: [1800, 1200, -2679]} # u36, S6
  setpoint_c: {address: 100, type: s16, scale: 0.1} # r00, the cut-out
  differential_k: {address: 101, scale: 0.1} # r01
  cooling: {address: 2528, scale: 0.01} # u23, valve opening in percent
  night_setback: {address: 2533} # u13
  night_offset_k: {address: 125, type: s16, scale: 0.1} # r13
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
  - words:
      {2532: 31, 1011: 0xFFC4, 2555: 36, 100: 20, 101: 15, 2528: 60, 2533: 1, 125: 10, 2607: 1,
       2612: 45, 2007: 0}
    expect:
      {air_c: 3.1, evaporator_c: -6, product_c: 3.6, setpoint_c: 2, differential_k: 1.5,
       cooling: 0.6, night_setback: true, night_offset_k: 1, second_band: false, cut_in_c: 4.5,
       defrost: false, door_open: false, regulating: true}
  - words: {2555: 1200, 2607: 2, 2007: 26}
    expect: {product_c: null, second_band: true, regulating: false}
