# Coldflex cloud service. Relative paths start at this file's folder.
version: 1
zone: $zone
data_dir: coldflex-data
# database: postgresql://coldflex@localhost/coldflex   # default: SQLite in data_dir

broker:
  host: 127.0.0.1
  port: $broker_port

# After a change here, run `coldflex-cloud credentials` and restart the broker.
security:
  # On: TLS with certificates, and only the stores of `site add`. Off: an open broker on loopback,
  # where any gateway enrols itself.
  required: $required
  folder: credentials
  public_host: 127.0.0.1   # the name by which gateways reach the broker
  tls_port: $tls_port
  listen: 127.0.0.1   # 0.0.0.0 lets the stores in

# Make a login with `coldflex-cloud user add`.
console:
  host: 127.0.0.1
  port: 8080
  # webhook_url: https://...   # gets every alert

# The ledger and the meter readings behind it never expire.
retention:
  raw_days: 30   # every sample; after that, each case's least, mean and most by the quarter-hour
  temperature_days: 730

# Either real prices (paths, fetch: true, or both) or synthetic_seed.
prices:
  $prices

# Your grid company's tariff, from each local hour on. These amounts are only an illustration.
tariff:
  eur_per_mwh_from_hour: {0: 20, 6: 35, 17: 55, 21: 35}

market:
  lot_kw: $lot_kw   # Energinet takes whole MW (1000); less only inside a BRP's pool
  max_duration_minutes: 30
  resting_minutes: 60
  shortfall_penalty_eur_per_mwh: 200   # no formula is published: use your contract's
  recover_through_imbalance: true   # false buys the rebound intraday

trading:
  # Off, bids are cleared on paper and nothing leaves data_dir. Stores under control still
  # follow prices and deliver the paper activations.
  live: false
  # retailer: the stores stay on their spot contracts, and the balance responsible party (BRP) gets
  # the fleet's forecast and bids. own: the fleet buys its energy and pays for its imbalance.
  energy_contract: $energy_contract
  aggregator_share: 0.15
  # account: {party_id: YOUR-EIC-CODE}
  # tso_inbox: ecp/in
  # tso_outbox: ecp/out
  # exchange_outbox: brp/orders
  # exchange_inbox: brp/confirmations
  # schedule_outbox: brp/schedules

steering:
  enabled: true   # the purchase follows tomorrow's prices; false buys a fixed quantity
  lowest_eur_per_mwh: -100
  highest_eur_per_mwh: 600
  # identify_until: 2027-01-31   # broadcasts a test signal, at some cost to the stores

bidding:
  cvar_weight: 0   # 0 seeks the best mean, 1 the best worst days
