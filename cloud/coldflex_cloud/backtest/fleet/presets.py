"""Common cases, for a fleet file that has no figures of its own."""

from typing import Literal

Preset = Literal["island-freezer", "upright-freezer", "chilled-cabinet", "chilled-with-doors"]

# Capacities, time constant and loads are, rounded, those of Gade et al., "Load shifting versus
# manual frequency reserve", Table I. The COP is that of a freezer in a store that Lawrence Berkeley
# National Laboratory measured. The cooling is our own 2.5 times the open load.
_ISLAND_FREEZER: dict[str, float] = {
    "food_max_c": -18,
    "air_min_c": -26,
    "air_max_c": -15,
    "food_kwh_per_k": 5.5,
    "air_kwh_per_k": 0.13,
    "food_time_constant_h": 27,
    "open_load_kw": 1.5,
    "closed_load_kw": 0.85,
    "max_cooling_kw": 3.7,
    "cop": 1.7,
}
# Capacities, time constant and open load are those of Oak Ridge National Laboratory's display case
# in the repository GMLC-1-4-2/battery_interface. The rest is our own estimate. The food is held a
# degree below Denmark's 5 °C, which holds for the air.
_CHILLED_CABINET: dict[str, float] = {
    "food_max_c": 4,
    "air_min_c": 1,
    "air_max_c": 5,
    "food_kwh_per_k": 0.8,
    "air_kwh_per_k": 0.03,
    "food_time_constant_h": 3.6,
    "open_load_kw": 1.9,
    "closed_load_kw": 1.1,
    "max_cooling_kw": 4.0,
    "cop": 3.2,
}
PRESETS: dict[Preset, dict[str, float]] = {
    "island-freezer": _ISLAND_FREEZER,
    # Our own estimate: the island freezer with less food, in thinner stacks.
    "upright-freezer": _ISLAND_FREEZER | {"food_kwh_per_k": 2.5, "food_time_constant_h": 10},
    "chilled-cabinet": _CHILLED_CABINET,
    # Our own estimate: the simulator's typical chiller.
    "chilled-with-doors": _CHILLED_CABINET
    | {
        "food_kwh_per_k": 1.6,
        "air_kwh_per_k": 0.13,
        "food_time_constant_h": 6,
        "open_load_kw": 0.8,
        "closed_load_kw": 0.45,
        "max_cooling_kw": 1.9,
    },
}
