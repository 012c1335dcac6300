version: 1
title: Danfoss EKC 202D
kind: case
evidence: integrator
source: >-
  The template in wirenboard/wb-mqtt-serial. A SCADA template agrees on the air temperature and on
  functions 3 and 6. Neither gives the setpoint's range, so the one here is our own.
address_base: 0
function: 3
max_gap: 7
registers:
  air_c: {address: 2531, type: s16, scale: 0.1}
  evaporator_c: {address: 1010, type: s16, scale: 0.1} # S5
  setpoint_c: {address: 99, type: s16, scale: 0.1}
  differential_k: {address: 100, scale: 0.1}
  cooling: {address: 2509} # relay
  defrost: {address: 1035}
  regulating: {address: 116, type: s16, true_for: [1]} # main switch
  night_setback: {address: 125}
  night_offset_k: {address: 124, type: s16, scale: 0.1} # r13
  # The S3 and S4 error flags, side by side: either sensor may feed the thermostat.
  air_fault: {address: 20001, type: u32, word_order: high_first}
write: {min_c: -35, max_c: 15, function: 6, writes_per_day: 24}
samples:
  - words: {2531: 32, 1010: 0xFFB0, 99: 20, 100: 15, 2509: 1, 1035: 0, 116: 1, 20001: 0, 20002: 0}
    expect:
      {air_c: 3.2, evaporator_c: -8, setpoint_c: 2, differential_k: 1.5, cooling: 1,
       defrost: false, regulating: true}
  - words: {125: 1, 124: 25}
    expect: {night_setback: true, night_offset_k: 2.5}
  - words: {2531: 32, 1035: 1, 116: 0xFFFF, 20001: 0, 20002: 1}
    expect: {air_c: null, defrost: true, regulating: false}
