"""What needs a person's attention in a case."""

from coldflex_edge.estimation.case import CaseEstimator

AIR_ALARM_AFTER_S = 1800.0
DEFROST_RECOVERY_S = 1800.0
DOOR_ALARM_AFTER_S = 900.0
IGNORED_ALARM_AFTER_S = 600.0


class CaseAlarms:
    def __init__(self, case: CaseEstimator) -> None:
        self.ignored_s = 0.0
        """How long the controller has shown another setpoint than the one wished for."""
        self._case = case
        self._warm_s = self._cold_s = self._door_s = 0.0
        self._since_defrost_s = DEFROST_RECOVERY_S

    def update(self, elapsed_s: float, wished_c: float | None) -> None:
        case = self._case
        limits, air_c, shown_c = case.spec.limits, case.sensor.air_c, case.reading.setpoint_c
        self._since_defrost_s = 0.0 if case.reading.defrost else self._since_defrost_s + elapsed_s
        self._door_s = self._door_s + elapsed_s if case.reading.door_open else 0.0
        if air_c is not None:
            warm = air_c > limits.air_max_c and self._since_defrost_s >= DEFROST_RECOVERY_S
            self._warm_s = self._warm_s + elapsed_s if warm else 0.0
            self._cold_s = self._cold_s + elapsed_s if air_c < limits.air_min_c else 0.0
        obeyed = wished_c is None or (shown_c is not None and abs(shown_c - wished_c) < 0.06)
        self.ignored_s = 0.0 if obeyed else self.ignored_s + elapsed_s

    def raised(self, writes_left: int | None) -> tuple[str, ...]:
        case = self._case
        conditions = {
            case.sensor.fault or "": case.sensor.fault is not None,
            "food_too_warm": case.started and case.filter.food_c > case.spec.limits.food_max_c,
            "air_too_warm": self._warm_s > AIR_ALARM_AFTER_S,
            "air_too_cold": self._cold_s > AIR_ALARM_AFTER_S,
            "probe_implausible": case.probe.doubted,
            "door_open": self._door_s > DOOR_ALARM_AFTER_S,
            "not_regulating": case.reading.regulating is False,
            "setpoint_not_taken": self.ignored_s > IGNORED_ALARM_AFTER_S,
            "write_budget_spent": writes_left == 0,
        }
        return tuple(name for name, holds in conditions.items() if holds)
