# The cloud in compose.yaml: paper trading on synthetic prices. `coldflex-cloud init` explains the keys.
version: 1
database: postgresql://coldflex@postgres/coldflex # the password comes from PGPASSWORD
broker: {host: broker, port: 8883}
security: {required: true, public_host: broker, listen: 0.0.0.0}
console: {host: 0.0.0.0, port: 8080}
prices: {synthetic_seed: 1}
market: {lot_kw: 0.1} # simulated stores are far below the market's 1 MW
