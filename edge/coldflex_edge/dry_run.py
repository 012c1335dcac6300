"""Observe-only mode: what the gateway would write, as log lines."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

from coldflex_edge.control.controller import Decision
from coldflex_edge.control.guard import Guard
from coldflex_edge.control.store import CaseSpec
from coldflex_edge.readings import Readings

log = logging.getLogger(__name__)


class DryRun:
    """It has a guard of its own, so that pretending spends none of the real write budget."""

    def __init__(self, cases: Sequence[CaseSpec]) -> None:
        self.guard = Guard(tuple(cases))
        self._pretended_c: dict[str, float] = {}

    def log_writes(
        self, elapsed_s: float, decision: Decision, readings: Readings, own_c: Mapping[str, float]
    ) -> None:
        as_if_written = {
            name: replace(case, setpoint_c=self._pretended_c.get(name, case.setpoint_c))
            for name, case in readings.cases.items()
        }
        for write in self.guard.restrict(
            elapsed_s,
            decision.setpoints_c,
            replace(readings, cases=as_if_written),
            decision.food_c,
            own_c,
        ):
            self._pretended_c[write.case] = write.setpoint_c
            log.info("would write setpoint", extra=asdict(write))
