version: 1
title: Waveshare Modbus RTU Relay
kind: relay
evidence: integrator
source: Several independent drivers that quote Waveshare's wiki.
relays: 8
state_address: 0
pulse_address: 0x0200
pulse_step_s: 0.1
samples:
  - {relay: 1, seconds: 0.7, address: 0x0200, value: 7}
