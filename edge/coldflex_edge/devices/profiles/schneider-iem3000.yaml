version: 1
title: Schneider iEM3000
kind: meter
evidence: integrator
source: The driver in volkszaehler/mbmd.
address_base: 0
function: 3
registers:
  power_kw: {address: 3059, type: f32, word_order: high_first}
  energy_kwh: {address: 3203, type: s64, word_order: high_first, scale: 0.001} # in Wh
samples:
  - words: {3059: 0x4148, 3060: 0, 3203: 0, 3204: 1, 3205: 0, 3206: 0x0100}
    expect: {power_kw: 12.5, energy_kwh: 4294967.552}
