"""Cases that are not steered for now, because a written setpoint would not mean what it says."""

from collections.abc import Mapping
from dataclasses import replace

from coldflex_edge.config import GatewayConfig
from coldflex_edge.control.controller import Decision
from coldflex_edge.control.write_budget import SAME_K
from coldflex_edge.devices.profile import load_profile
from coldflex_edge.readings import CaseReading, Readings
from coldflex_edge.state.folder import StateFolder

REASONS = {
    "standby": "the controller is on standby and does not cool",
    "second_band": "the thermostat works to its second setpoint (band 2), which is never written",
    "night_setback": "the controller is in night setback, and its offset cannot be read",
    "setpoint_shifted": "the controller works to another cut-out than its setpoint",
    "write_unproven": "no write through the manager has yet been read back from the controller",
}
_SHIFTED_K = 0.25
_SHIFTED_AFTER_S = 240.0
"""The cut-out in force may lag a write, above all in a manager's cache."""
_PROOF_K = 0.3
_PROOF_OVERDUE_S = 600.0
_PROOF_AGAIN_S = 3 * 3600.0


def hold_of(reading: CaseReading) -> str | None:
    """The state, if any, that keeps a case from being steered. It is a key of `REASONS`."""
    if reading.standby:
        return "standby"
    if reading.second_band:
        return "second_band"
    # A night offset that is known is no reason, as the guard allows for it.
    if reading.night_setback and reading.night_offset_k is None:
        return "night_setback"
    return "setpoint_shifted" if abs(unexplained_k(reading)) > _SHIFTED_K else None


def unexplained_k(reading: CaseReading) -> float:
    """How far the cut-out in force is from the setpoint plus any night offset."""
    night_k = (reading.night_setback and reading.night_offset_k) or 0.0
    return 0.0 if reading.shift_k is None else round(reading.shift_k - night_k, 2)


class Holds:
    """A held case is kept from the planner, so that it is not sold as flexible.

    The guard still has it, to give it back the store's own setpoint and to cool warm food.
    """

    def __init__(self, config: GatewayConfig, state: StateFolder) -> None:
        self._state = state
        self._specs = {case.name: case for case in config.store_spec().cases}
        self._managed = {
            case.name: f"{line.manager}/{case.unit}/{case.profile}"
            for case in config.cases
            if config.mode == "control" and (line := config.lines[config.line_of(case)]).manager
        }
        self._showing_shift = {
            case.name
            for case in config.cases
            if case.name in self._managed
            and load_profile(case.profile).registers.keys() & {"cut_in_c", "cut_out_c"}
        }
        self._proven: set[str] = set()
        state.restore("proven_writes", self._proven.update)
        self._held: dict[str, str] = {}
        self._shifted_s: dict[str, float] = {}
        self._proving_s: dict[str, float] = {}
        self._shift_before_k: dict[str, float] = {}
        self._found_c: dict[str, float | None] = {}

    def notice(
        self, readings: Readings, own_c: Mapping[str, float], elapsed_s: float
    ) -> dict[str, float]:
        """Returns those of `own_c` that are free. Nobody but the gateway has moved any of them."""
        for name, reading in readings.cases.items():
            if reading.setpoint_c is None:  # an unanswered poll ends no hold
                continue
            hold = hold_of(reading)
            shifted_s = self._shifted_s.pop(name, -elapsed_s) + elapsed_s
            if hold == "setpoint_shifted":
                self._shifted_s[name] = shifted_s
                hold = hold if shifted_s >= _SHIFTED_AFTER_S else None
            self._held.pop(name, None)
            if hold is not None:
                self._held[name] = hold
            if name in own_c and name in self._managed and self._managed[name] not in self._proven:
                self._judge_proof(name, reading, own_c[name], elapsed_s)
        return self.free(own_c)

    def free(self, own_c: Mapping[str, float]) -> dict[str, float]:
        """Those of the cases that may be planned with."""
        held = self._held.keys() | self._unproven()
        return {name: value for name, value in own_c.items() if name not in held}

    def amend(self, decision: Decision, readings: Readings, own_c: Mapping[str, float]) -> Decision:
        """Add the wishes for held cases: their own setpoint, or the small step of a proof."""
        wishes_c = {
            name: own_c[name]
            for name, hold in self._held.items()
            if name in own_c and hold in ("night_setback", "setpoint_shifted")
        }
        for name in (self._unproven() & own_c.keys()) - self._held.keys():
            wishes_c[name] = own_c[name]
            if decision.mode == "paused" or decision.food_c.get(name) is None:
                continue
            if self._proving_s.setdefault(name, 0.0) % _PROOF_AGAIN_S <= _PROOF_OVERDUE_S:
                wishes_c[name] = self._proof_c(name, readings.cases[name], own_c[name])
        if not wishes_c:
            return decision
        return replace(decision, setpoints_c={**decision.setpoints_c, **wishes_c})

    def alarms(self, name: str) -> tuple[str, ...]:
        if name in self._held:
            return (self._held[name],)
        return ("write_unproven",) if self._proving_s.get(name, 0) > _PROOF_OVERDUE_S else ()

    def _unproven(self) -> set[str]:
        return {name for name, key in self._managed.items() if key not in self._proven}

    def _proof_c(self, name: str, reading: CaseReading, own_c: float) -> float:
        """A little colder, where the limits leave room for that."""
        spec = self._specs[name]
        step_k = max(_PROOF_K, spec.setpoint_step_k)
        lowest_c, _ = spec.setpoint_range_c(reading.differential_k or spec.differential_k)
        return own_c - step_k if own_c - step_k >= lowest_c else own_c + step_k

    def _judge_proof(self, name: str, reading: CaseReading, own_c: float, elapsed_s: float) -> None:
        """A manager may repeat a write that it never passed on, but not the cut-in's following."""
        if name in self._proving_s:
            self._proving_s[name] += elapsed_s
        as_found = self._found_c.setdefault(name, reading.setpoint_c) == reading.setpoint_c
        if reading.shift_k is None and name in self._showing_shift:
            return
        shift_k = reading.shift_k or 0.0
        if as_found or reading.setpoint_c is None or abs(reading.setpoint_c - own_c) <= SAME_K:
            self._shift_before_k[name] = shift_k
        elif abs(shift_k - self._shift_before_k.get(name, 0.0)) <= SAME_K:
            self._proving_s.pop(name, None)
            self._proven.add(self._managed[name])
            self._state.save(proven_writes=sorted(self._proven))
