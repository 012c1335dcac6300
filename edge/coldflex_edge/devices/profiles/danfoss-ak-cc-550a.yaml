version: 1
title: Danfoss AK-CC 550A
kind: case
evidence: integrator
source: >-
  A template for the IWMAC monitoring system, for software 1.8x and later. It reads with function 4
  and writes the same addresses with function 6.
address_base: 0
function: 4
max_gap: 7
registers:
  air_c: {address: 2531, type: s16, scale: 0.1} # u17
  evaporator_c: {address: 1010, type: s16, scale: 0.1} # u09
  product_c: {address: 2554, type: s16, scale: 0.1} # u36, S6
  setpoint_c: {address: 99, type: s16, scale: 0.1} # the cut-out
  differential_k: {address: 100, scale: 0.1} # r01
  cooling: {address: 2635, scale: 0.01} # valve opening in percent
  defrost: {address: 1035}
  regulating: {address: 116, type: s16, true_for: [1]} # r12, the main switch
  night_setback: {address: 2532} # u13
  night_offset_k: {address: 124, type: s16, scale: 0.1} # r13
  second_band: {address: 2606, true_for: [2]} # u86
  cut_in_c: {address: 2611, type: s16, scale: 0.1, fault_values: [0]} # u90; unused ones read 0
  # The flags for standby and for case cleaning, side by side.
  standby: {address: 20015, type: u32, word_order: high_first}
write: {min_c: -50, max_c: 50, function: 6, writes_per_day: 24, reads_as_input: true}
samples:
  - words:
      {2531: 0xFF29, 1010: 0xFED4, 2554: 0xFF33, 99: 0xFF1A, 100: 20, 2635: 35, 1035: 0, 116: 1,
       2532: 0, 124: 20, 2606: 1, 2611: 0xFF2E, 20015: 0, 20016: 0}
    expect:
      {air_c: -21.5, evaporator_c: -30, product_c: -20.5, setpoint_c: -23, differential_k: 2,
       cooling: 0.35, defrost: false, regulating: true, night_setback: false, night_offset_k: 2,
       second_band: false, cut_in_c: -21, standby: false}
  - words: {2554: 1200, 116: 0, 2606: 2, 20015: 0, 20016: 1}
    expect: {product_c: null, regulating: false, second_band: true, standby: true}
