"""What a test may choose about its rig."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from coldflex_sim.plant.design import StoreDesign

SITE = "store-1"


@dataclass(frozen=True, kw_only=True)
class Options:
    cases: int = 2
    """Freezers come first. Of two cases, 0 is a freezer and 1 a chiller."""
    seed: int = 3
    design: StoreDesign | None = None
    """A store from `design_store`, such as a harsh one, in place of `cases` and `seed`."""
    start: datetime = datetime(2026, 2, 10, tzinfo=UTC)
    manager: bool = False
    """The cases are reached through a simulated AK-SM, and only the meter over Modbus."""
    packs: bool = False
    """A relay module, `rack.store.relays`, is on the packs' shed inputs and in the config."""
    gateway: Mapping[str, Any] = field(default_factory=dict)
    """Keys of the gateway's config file, such as `mode` or `cycle_s`."""
    trading: bool = True
    """If false, the cloud sends receipts and the test's commands, and nothing of its own."""
    prices: Sequence[str | Path] = ()
    """DK2 price files for the cloud to trade on. Without any, prices are synthetic."""
    modbus_timeout_s: float = 1.0
    """On the wall, like `mqtt_timeout_s`: a silent device costs the test this long each try."""
    mqtt_timeout_s: float = 30.0

    def __post_init__(self) -> None:
        if self.start.tzinfo is None:
            raise ValueError("start: needs a time zone, such as tzinfo=UTC")
        if isinstance(self.prices, str | Path):
            raise ValueError("prices: must be a list of files or folders")
