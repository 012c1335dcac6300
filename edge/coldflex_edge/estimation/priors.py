"""What is assumed of a case until it has been watched."""

from coldflex_edge.limits import CaseKind
from coldflex_shared.thermal import CaseModel

ROOM_C = 21.0

# The freezer has the heat capacities and leak of Gade et al., Table I. Its food time constant lies
# midway, on a log scale, between the 27 h of that table and the 5.5 h of the authors' code.
TYPICAL_MODEL: dict[CaseKind, CaseModel] = {
    "frozen": CaseModel(
        food_coupling_per_h=3.0,
        leak_per_h=0.26,
        cooling_k_per_h=27.0,
        defrost_k_per_h=7.0,
        food_tau_h=13.0,
    ),
    "chilled": CaseModel(
        food_coupling_per_h=2.0,
        leak_per_h=0.33,
        cooling_k_per_h=14.0,
        defrost_k_per_h=0.0,
        food_tau_h=6.0,
        air_noise=0.8,
        load_noise=0.8,
    ),
}
TYPICAL_COOLING_KW: dict[CaseKind, float] = {"frozen": 1.8, "chilled": 0.5}
EXTRA_POWER_PER_K: dict[CaseKind, float] = {"frozen": 0.024, "chilled": 0.038}
"""The share by which power rises per kelvin of colder air: Carnot's, condensing at 22 °C."""
