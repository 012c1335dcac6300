"""A store's relay module, whose contacts are wired to its packs' shed inputs."""

import math

from coldflex_sim.plant.engine import Engine

FROZEN, CHILLED = 0, 1
RELAYS = 8
WIRING = {0: (FROZEN, 0), 1: (FROZEN, 1), 2: (CHILLED, 0), 3: (CHILLED, 1)}
"""From each relay to a suction group and its input. All count from 0."""


class RelayModule:
    def __init__(self, plant: Engine, store: int) -> None:
        self.wiring = dict(WIRING)
        self.silent = False
        self.stuck: set[int] = set()
        """Relays that, once closed, do not open again."""
        self.restarts_timer = True
        """Whether a pulse to a closed relay counts. That is not known of the real module."""
        self.pulses: list[tuple[int, float]] = []
        """Each one taken: the relay and its seconds."""
        self._plant, self._store = plant, store
        self._closed_until_s = [0.0] * RELAYS

    def closed(self) -> list[bool]:
        now_s = self._plant.now.timestamp()
        return [until_s > now_s for until_s in self._closed_until_s]

    def pulse(self, relay: int, seconds: float) -> None:
        """The module opens the relay again by itself."""
        self.pulses.append((relay, seconds))
        if self.restarts_timer or not self.closed()[relay]:
            self.close_for(relay, seconds)

    def close_for(self, relay: int, seconds: float) -> None:
        is_stuck = relay in self.stuck and (seconds > 0 or self.closed()[relay])
        until_s = math.inf if is_stuck else self._plant.now.timestamp() + seconds
        self._closed_until_s[relay] = until_s
        if relay in self.wiring:
            kind, shed_input = self.wiring[relay]
            group = self._store + kind * len(self._plant.designs)
            self._plant.racks.shed_inputs.close(group, shed_input, until_s)
