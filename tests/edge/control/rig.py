"""One simulated store under the real controller and guard."""

from datetime import UTC, datetime

from coldflex_edge.control.store import Commands
from coldflex_shared.messages import PriceSignal
from coldflex_shared.timegrid import DAY, HOUR, QUARTER
from coldflex_sim.closed_loop import SteeredStore, store_spec
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant

START = datetime(2025, 3, 3, tzinfo=UTC)
PEAKY = ([40.0] * 64 + [400.0] * 12 + [40.0] * 20) * 4
"""Dear from 16:00 to 19:00 UTC."""


def prices(values, expires_at=START + 4 * DAY):
    return PriceSignal(
        id=str(hash(tuple(values))),
        issued_at=START,
        expires_at=expires_at,
        start=START,
        price_eur_per_mwh=values,
    )


class Rig:
    def __init__(self, seed=7, cases=3, **settings):
        self.plant = Plant([design_store(seed, cases)], START)
        self.store = self.plant.stores[0]
        self.steered = SteeredStore(self.store, store_spec(self.store, **settings))
        self.controller = self.steered.controller
        self.plans = {}
        """The first made in each quarter."""

    def run(self, hours, cycle_s=300, mode="control", **commands):
        end = self.plant.now + hours * HOUR
        while self.plant.now < end:
            self.decision = self.steered.cycle(Commands(**commands), mode)
            if self.decision.plan:
                self.plans.setdefault(self.decision.plan.start, self.decision.plan)
            self.plant.advance(cycle_s)
        return self

    def drawn_kw(self, quarter):
        return self.store.trace().power_kw[(quarter - START) // QUARTER]

    @property
    def at_own_setpoints(self):
        return self.store.sensors().setpoint_c == list(self.steered.own_setpoints_c.values())

    @property
    def food_minutes_over(self):
        return self.store.truth().food_minutes_over_limit.sum()
