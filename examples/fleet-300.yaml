# A made-up chain of 300 stores, for `coldflex-cloud backtest --fleet`.
# docs/reference/settings.md explains every key.
# The counts and hours are illustrative: put in your own.
version: 1
spread: 0.2   # size, food mass, time constant and COP vary by up to 20 % from store to store
seed: 1

stores:
  - name: discount
    count: 200
    opens: 7
    closes: 22
    cases:
      - {preset: island-freezer, count: 6}
      - {preset: upright-freezer, count: 4}
      - {preset: chilled-cabinet, count: 8}
      # Any key replaces the preset's, and a fit from `coldflex-edge identify --json` can too:
      # - {preset: chilled-with-doors, count: 2, food_max_c: 1.5, air_min_c: -1, air_max_c: 2}
      # - {identified: freezer.json, count: 3, max_cooling_kw: 2.5}

  - name: supermarket
    count: 100
    opens: 6
    closes: 22
    cases:
      - {preset: island-freezer, count: 12}
      - {preset: upright-freezer, count: 8}
      - {preset: chilled-cabinet, count: 16}

# These are the defaults. Energinet publishes no penalty formula that we could find.
rules:
  lot_kw: 1000
  max_duration_minutes: 30
  resting_minutes: 60
  shortfall_penalty_eur_per_mwh: 200
  unavailable_penalty_factor: 1
  imbalance_fee_eur_per_mwh: 0.15
  recover_through_imbalance: true

tariff:
  eur_per_mwh_from_hour: {0: 20, 6: 35, 17: 55, 21: 35}

bidding:
  cvar_weight: 0

# These take the live service's settings. Without `intraday` there is no order book.
# intraday: {aversion_eur_per_mwh: 10, sell_curtailment: false}   # trade on an order book
# firm: {mean_share: 0.5}   # what is assumed of the fleet in its first week
# trading: {energy_bid_share: 0.5, smallest_bid_share: 0.15}
