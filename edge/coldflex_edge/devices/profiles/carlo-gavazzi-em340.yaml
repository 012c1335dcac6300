version: 1
title: Carlo Gavazzi EM330 and EM340
kind: meter
evidence: integrator
source: The driver in volkszaehler/mbmd. It does not fit the EM24 with RS-485, whose map differs.
address_base: 0
function: 4
max_block: 4 # the meter refuses large blocks, and its limit is not known
registers:
  power_kw: {address: 0x0028, type: s32, word_order: low_first, scale: 0.0001} # in 0.1 W
  energy_kwh: {address: 0x0034, type: s32, word_order: low_first, scale: 0.1}
samples:
  - words: {0x0028: 0xE240, 0x0029: 0x0001, 0x0034: 0x86A0, 0x0035: 0x0001}
    expect: {power_kw: 12.3456, energy_kwh: 10000}
