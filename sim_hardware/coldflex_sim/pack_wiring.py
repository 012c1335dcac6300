"""What an installer would write down about a simulated store's packs."""

from typing import Any

from coldflex_edge.control.store import PackSpec
from coldflex_sim.plant.relays import CHILLED, FROZEN, WIRING
from coldflex_sim.plant.shedding import LIMITS
from coldflex_sim.plant.store import Store

GROUPS = {"frozen": FROZEN, "chilled": CHILLED}
RELAY_OF = {
    (name, shed_input): relay
    for relay, (group, shed_input) in WIRING.items()
    for name in GROUPS
    if GROUPS[name] == group
}


def pack_specs(store: Store) -> tuple[PackSpec, ...]:
    """A pack for each kind of case that the store has, named after the kind."""
    kinds = dict(zip(store.names, store.design.kinds, strict=True))
    cases = {pack: tuple(name for name, kind in kinds.items() if kind == pack) for pack in GROUPS}
    return tuple(PackSpec(pack, names, LIMITS) for pack, names in cases.items() if names)


def pack_settings(store: Store, unit: int, **module: str) -> list[dict[str, Any]]:
    """The `packs` section of the gateway's config, for a relay module at `unit`."""
    return [
        {
            "name": pack.name,
            "relay_module": {"unit": unit, "profile": "waveshare-modbus-rtu-relay", **module},
            "inputs": [
                {"relay": RELAY_OF[pack.name, index] + 1, "limit_percent": round(100 * limit)}
                for index, limit in enumerate(pack.limits)
            ],
            "cases": list(pack.cases),
        }
        for pack in pack_specs(store)
    ]
