# A made-up chain of 300 stores, for `coldflex-cloud backtest --fleet`.
# docs/reference/settings.md explains every key.
# The island freezer is that of Gade et al., "Load shifting versus manual
# frequency reserve", Table I; the chilled case follows an Oak Ridge National Laboratory model.
# The other figures are illustrative: put in your own.
version: 1
spread: 0.2   # size, food mass, time constant and COP vary by up to 20 % from store to store
seed: 1

stores:
  - name: discount
    count: 200
    opens: 7
    closes: 22
    cases:
      - &island
        name: island freezer
        count: 6
        food_max_c: -18
        air_min_c: -26
        air_max_c: -15
        food_kwh_per_k: 5.5
        air_kwh_per_k: 0.13
        food_time_constant_h: 27
        open_load_kw: 1.5      # heat, not electricity
        closed_load_kw: 0.85
        max_cooling_kw: 3.7
        cop: 1.7
      - &upright
        <<: *island
        name: upright freezer
        count: 4
        food_kwh_per_k: 2.5
        food_time_constant_h: 10
      - &chilled
        name: chilled cabinet
        count: 8
        food_max_c: 4          # a degree below the legal 5 °C, which holds for the air
        air_min_c: 1
        air_max_c: 5
        food_kwh_per_k: 0.8
        air_kwh_per_k: 0.03
        food_time_constant_h: 3.6
        open_load_kw: 1.9
        closed_load_kw: 1.1
        max_cooling_kw: 4.0
        cop: 3.2

  - name: supermarket
    count: 100
    opens: 6
    closes: 22
    cases:
      - {<<: *island, count: 12}
      - {<<: *upright, count: 8}
      - {<<: *chilled, count: 16}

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
