version: 1
title: Eliwell IDPlus 9xx
kind: case
evidence: integrator
source: >-
  The template in wirenboard/wb-mqtt-serial. The write function and the setpoint's range are our own
  choice.
address_base: 0
function: 3
max_block: 15
max_gap: 3
registers:
  air_c: {address: 295, type: s16, scale: 0.1, fault_values: [0x8000]} # probe 1
  evaporator_c: {address: 297, type: s16, scale: 0.1, fault_values: [0x8000]} # probe 2
  setpoint_c: {address: 16416, type: s16, scale: 0.1}
  differential_k: {address: 16386, scale: 0.1} # diF
  night_setback: {address: 32882, bit: 0} # economy
  night_offset_k: {address: 16388, type: s16, scale: 0.1} # OSP
  standby: {address: 32882, bit: 1}
  cooling: {address: 32886, bit: 3} # compressor
  defrost: {address: 32886, bit: 5}
  air_fault: {address: 32876, bit: 1}
write: {min_c: -35, max_c: 15, function: 16, writes_per_day: 24}
samples:
  - words: {295: 0xFF38, 297: 0xFEE8, 16416: 0xFF24, 32886: 0x0008, 32876: 0}
    expect: {air_c: -20, evaporator_c: -28, setpoint_c: -22, cooling: 1, defrost: false}
  - words: {295: 0x8000, 297: 0x8000, 32886: 0x0020}
    expect: {air_c: null, evaporator_c: null, cooling: 0, defrost: true}
  - words: {16386: 20, 16388: 30, 32882: 0x0001}
    expect: {differential_k: 2, night_setback: true, night_offset_k: 3, standby: false}
  - words: {32882: 0x0002}
    expect: {night_setback: false, standby: true}
  - words: {295: 30, 32876: 0x0002}
    expect: {air_c: null}
