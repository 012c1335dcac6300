# Coldflex gateway. As written, this fits the simulated store: `coldflex-sim rack`.
# After each change run `coldflex-edge check --config <this file>`, which writes nothing.
version: 1
site: "$site" # this store's id in the cloud

# observe: read, plan and log what would be written, but write nothing. Start every store here.
# control: write setpoints.
mode: $mode

cycle_s: 60 # how often every device is read: 30 to 300
# The store's own setpoints are saved here. Relative paths count from this file's folder.
state_dir: $state_dir

broker:
  host: 127.0.0.1
  port: 1883
  # In production, port 8883 and the files from `coldflex-cloud site add`:
  # ca_file: ca.pem # turns on verified TLS
  # cert_file: cert.pem
  # key_file: key.pem

# `coldflex-edge scan --write <this file>` fills in lines, meter and cases.
# With more than one line, give every device a `line`.
lines:
  main: {host: 127.0.0.1, port: 5020}
  # main: {serial_port: /dev/ttyUSB0, baud: 9600, parity: even, stop_bits: 1}
  # main: {host: 192.168.1.40, port: 4001, framing: rtu} # a transparent serial server
  # manager: {manager: "https://192.168.1.50", user: NAME, password: SECRET, fingerprint: SHA256}

# The meter on the compressor rack: eastron-sdm630, carlo-gavazzi-em340, schneider-iem3000,
# or the path of your own profile.
meter: {unit: 247, profile: eastron-sdm630}
# rack_kw: 15 # the most that the meter may be planned to show

# How far the cases' temperature sensors may read from the truth. Food is kept this much colder.
# A real store needs 0.5, or what a calibration has shown. So does `rack --plant harsh`.
sensor_accuracy_k: $sensor_accuracy_k

# One entry for each case controller: danfoss-ak-cc55-compact, danfoss-ak-cc55-single-coil,
# danfoss-ak-cc-550a, danfoss-ekc-202d, carel-mpxpro, eliwell-idplus,
# or the path of your own profile. All temperatures are in degrees Celsius. The default limits:
#   frozen:  {food_max_c: -18, air_min_c: -26, air_max_c: -15, legal_max_c: -15}
#   chilled: {food_max_c: 5, air_min_c: 1, air_max_c: 5, legal_max_c: 5}
cases:
  - {name: freezer-1, kind: frozen, unit: 1, profile: danfoss-ak-cc55-compact}
  - {name: freezer-2, kind: frozen, unit: 2, profile: danfoss-ak-cc55-compact}
  - {name: freezer-3, kind: frozen, unit: 3, profile: danfoss-ak-cc55-compact}
  - {name: freezer-4, kind: frozen, unit: 4, profile: danfoss-ak-cc55-compact}
  - {name: chiller-5, kind: chilled, unit: 5, profile: danfoss-ak-cc55-compact}
  - name: chiller-6
    kind: chilled
    unit: 6
    profile: danfoss-ak-cc55-compact
    # limits: {food_max_c: 2, air_min_c: -1} # fresh fish
    # differential_k: 2 # needed where the controller does not report it
    # product_probe: true # where the controller has one, and it lies among the goods
    # setpoint_step_k: 1 # for a controller that keeps only whole degrees

# Where a relay module is wired to the load-shed inputs of a compressor pack. List all its cases.
# packs:
#   - name: frozen
#     relay_module: {unit: 246, profile: waveshare-modbus-rtu-relay}
#     inputs: [{relay: 1, limit_percent: 50}, {relay: 2, limit_percent: 25}]
#     cases: [freezer-1, freezer-2, freezer-3, freezer-4]

# The grid company's tariff in EUR/MWh, from each local hour until the next one listed.
# These amounts are only examples: put in the store's.
tariff:
  eur_per_mwh_from_hour: {0: 20, 6: 35, 17: 55, 21: 35}

# /healthz and Prometheus /metrics. Any host but loopback also needs a token.
# monitoring: {host: 127.0.0.1, port: 9108}
