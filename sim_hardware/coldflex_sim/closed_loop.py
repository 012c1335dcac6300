"""A simulated store wired straight to the gateway's controller and guard, with no sockets."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from coldflex_edge.control.controller import AskedMode, Decision
from coldflex_edge.control.guard import Write
from coldflex_edge.control.store import CaseSpec, Commands, StoreSpec
from coldflex_edge.learning.learner import Learner
from coldflex_edge.limits import DEFAULT_LIMITS, USUAL_SENSOR_ACCURACY_K
from coldflex_edge.readings import Readings, WriteError
from coldflex_edge.steering import Steering
from coldflex_sim.direct_bus import DirectBus
from coldflex_sim.pack_wiring import pack_specs
from coldflex_sim.plant.store import Store


def store_spec(
    store: Store, *, tolerance: bool = True, packs: bool = False, **settings: Any
) -> StoreSpec:
    """What an installer would enter: names, kinds and the sensors' class, but no true parameter."""
    accuracy_k = 0.0 if store.design.quirks is None else USUAL_SENSOR_ACCURACY_K
    cases = []
    for name, kind in zip(store.names, store.design.kinds, strict=True):
        limits = replace(DEFAULT_LIMITS[kind], sensor_accuracy_k=accuracy_k)
        if not tolerance:
            limits = replace(limits, legal_max_c=limits.food_max_c)
        cases.append(CaseSpec(name, kind, limits))
    return replace(StoreSpec(tuple(cases), packs=pack_specs(store) if packs else ()), **settings)


class SteeredStore(Steering):
    """Whoever runs the loop advances the plant between cycles."""

    def __init__(self, store: Store, spec: StoreSpec | None = None, *, learn: bool = False) -> None:
        self.store = store
        self.spec = spec or store_spec(store)
        super().__init__(self.spec, Learner(self.spec.cases, inline=True) if learn else None)
        self.bus = DirectBus(store, packs=bool(self.spec.packs))
        self.own_setpoints_c = dict(zip(store.names, store.sensors().setpoint_c, strict=True))
        self.writes: list[Write] = []
        """Made in the last cycle."""
        self._last: datetime | None = None

    def cycle(
        self, commands: Commands, mode: AskedMode = "control", readings: Readings | None = None
    ) -> Decision:
        """`readings` spares a second look at the bus if the caller has just had one."""
        now, own_c = self.store.plant.now, self.own_setpoints_c
        elapsed_s = 60.0 if self._last is None else (now - self._last).total_seconds()
        self._last = now
        readings = readings or self.bus.read_now()
        decision = self.decide(now, elapsed_s, readings, commands, own_c, mode)
        self.writes = self.restrict(elapsed_s, decision, readings, own_c, mode)
        if mode == "paused":
            self.writes = self.guard.restore(own_c, readings)
        for write in self.writes:
            with suppress(WriteError):
                self.bus.write_now(write.case, write.setpoint_c)
        for pulse in self.restrict_pulses(elapsed_s, decision, readings, mode):
            with suppress(WriteError):
                self.bus.pulse_now(pulse.pack, pulse.input, pulse.seconds)
        self.learn()
        return decision
