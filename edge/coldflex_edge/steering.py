"""A cycle's thinking: decide, guard, learn. Real and simulated gateways both run this."""

from collections.abc import Mapping
from datetime import datetime

from coldflex_edge.control.controller import AskedMode, Controller, Decision
from coldflex_edge.control.guard import Guard, Write
from coldflex_edge.control.pack_guard import Pulse
from coldflex_edge.control.store import Commands, StoreSpec
from coldflex_edge.dry_run import DryRun
from coldflex_edge.learning.learner import Learner
from coldflex_edge.readings import Readings


class Steering:
    """`own_c` holds the store's own setpoint for each case that may be moved from it."""

    def __init__(self, spec: StoreSpec, learner: Learner | None) -> None:
        self.controller = Controller(spec)
        self.guard = Guard(spec.cases, spec.packs)
        self.learner = learner
        self._dry_run = DryRun(spec.cases)

    def decide(
        self,
        now: datetime,
        elapsed_s: float,
        readings: Readings,
        commands: Commands,
        own_c: Mapping[str, float],
        permission: AskedMode,
    ) -> Decision:
        guard = self._dry_run.guard if permission == "observe" else self.guard
        self.controller.respecify(self.guard.cases.values())
        writes_left, sheds_left = guard.writes_left(), self.guard.packs.sheds_left()
        return self.controller.step(
            now, elapsed_s, readings, commands, own_c, writes_left, permission, sheds_left
        )

    def restrict(
        self,
        elapsed_s: float,
        decision: Decision,
        readings: Readings,
        own_c: Mapping[str, float],
        permission: AskedMode,
    ) -> list[Write]:
        """The writes that the guard allows: none unless the permission is to control."""
        if permission == "observe":
            self._dry_run.log_writes(elapsed_s, decision, readings, own_c)
        # The guard runs with no cases while not steering, so that its budget still ages.
        wishes_c, steered_c = (decision.setpoints_c, own_c) if permission == "control" else ({}, {})
        return self.guard.restrict(elapsed_s, wishes_c, readings, decision.food_c, steered_c)

    def restrict_pulses(
        self, elapsed_s: float, decision: Decision, readings: Readings, permission: AskedMode
    ) -> list[Pulse]:
        """The pulses to the packs that the guard allows, on the same terms as writes."""
        wishes = decision.pulses if permission == "control" else ()
        return self.guard.packs.restrict(elapsed_s, wishes, readings, decision.food_c)

    def pack_fault(self, pack: str) -> str | None:
        """The alarm, if any, that keeps a pack from being shed."""
        is_ineffective = self.controller.is_ineffective(pack)
        return self.guard.packs.fault(pack) or ("shed_ineffective" if is_ineffective else None)

    def learn(self) -> None:
        """Once after each decision."""
        if self.learner is not None:
            self.learner.step(self.controller)
