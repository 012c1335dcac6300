version: 1
title: Carel MPXPRO
kind: case
evidence: hobby
source: >-
  The driver in anteq159/JawcoldMonitor, whose author read these addresses on one real unit. It gives
  none for the valve or for defrost. The write function and the setpoint's range are our own choice.
address_base: 0
function: 3
max_gap: 1
registers:
  air_c: {address: 7, type: s16, scale: 0.1, fault_values: [-2048]} # probe 1
  setpoint_c: {address: 39, type: s16, scale: 0.1} # St
  differential_k: {address: 41, type: s16, scale: 0.1} # rd
  cut_out_c: {address: 19, type: s16, scale: 0.1, fault_values: [0]} # the working setpoint
write: {min_c: -35, max_c: 15, function: 6, writes_per_day: 24}
samples:
  - words: {7: 0xFF29, 39: 0xFF1A, 41: 20, 19: 0xFF2E}
    expect: {air_c: -21.5, setpoint_c: -23, differential_k: 2, cut_out_c: -21}
  - words: {7: 0xF800}
    expect: {air_c: null}
