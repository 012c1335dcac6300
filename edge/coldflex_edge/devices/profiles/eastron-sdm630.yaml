version: 1
title: Eastron SDM630
kind: meter
evidence: integrator
source: The driver in volkszaehler/mbmd.
address_base: 0
function: 4
max_block: 80
max_gap: 20
registers:
  power_kw: {address: 0x0034, type: f32, word_order: high_first, scale: 0.001} # in W
  energy_kwh: {address: 0x0048, type: f32, word_order: high_first}
samples:
  - words: {0x0034: 0x4640, 0x0035: 0xE400, 0x0048: 0x447A, 0x0049: 0x2000}
    expect: {power_kw: 12.345, energy_kwh: 1000.5}
  - words: {0x0034: 0x7FC0, 0x0035: 0} # not a number
    expect: {power_kw: null}
