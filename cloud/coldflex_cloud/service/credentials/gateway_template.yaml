# Coldflex gateway of $site. Copy this whole folder to the store, and keep key.pem secret.
# In the folder, `coldflex-edge scan --write gateway.yaml` puts the store's devices in place of the
# examples, which fit `coldflex-sim rack`. Then run `coldflex-edge check`.
version: 1
site: "$site"
mode: $mode # observe writes nothing; control writes setpoints
state_dir: state # the store's own setpoints are saved here
# monitoring: {port: 9108} # /healthz and /metrics on loopback; the image's health check needs it

broker:
  host: "$host"
  port: $port
  ca_file: ca.pem
  cert_file: cert.pem
  key_file: key.pem

lines:
  main: {host: 127.0.0.1, port: 5020}
meter: {unit: 247, profile: eastron-sdm630}
cases:
  - {name: freezer-1, kind: frozen, unit: 1, profile: danfoss-ak-cc55-compact}
  - {name: freezer-2, kind: frozen, unit: 2, profile: danfoss-ak-cc55-compact}
  - {name: freezer-3, kind: frozen, unit: 3, profile: danfoss-ak-cc55-compact}
  - {name: freezer-4, kind: frozen, unit: 4, profile: danfoss-ak-cc55-compact}
  - {name: chiller-5, kind: chilled, unit: 5, profile: danfoss-ak-cc55-compact}
  - {name: chiller-6, kind: chilled, unit: 6, profile: danfoss-ak-cc55-compact}

# How far the cases' sensors may read from the truth. Food is kept this much colder.
sensor_accuracy_k: $sensor_accuracy_k

# The grid tariff from the cloud's config: change it if this store's differs.
tariff: $tariff
