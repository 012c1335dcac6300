"""One cycle of the gateway's thinking: estimate, plan, meet a dispatch. No input or output."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import numpy as np

from coldflex_edge.control.activation_cost import activation_cost
from coldflex_edge.control.alarms import IGNORED_ALARM_AFTER_S, CaseAlarms
from coldflex_edge.control.answers import Answerer, pose
from coldflex_edge.control.dispatched import dispatched_paths
from coldflex_edge.control.flexibility import Flexible
from coldflex_edge.control.forecast import Forecast, forecast_of, make_plan
from coldflex_edge.control.horizon import DAY_QUARTERS, in_force, quarter_number
from coldflex_edge.control.outlook import follow
from coldflex_edge.control.pack_answers import answer_by_packs_alone
from coldflex_edge.control.pack_guard import Pulse
from coldflex_edge.control.pack_headroom import Sheddable
from coldflex_edge.control.pack_tracking import track_at_packs
from coldflex_edge.control.planner import POLICY_LASTS, Inputs, Planner
from coldflex_edge.control.published import PublishedPower, simulated_kw
from coldflex_edge.control.situation import (
    HORIZON,
    Situation,
    can_shed,
    can_steer,
    stays_below_own,
    survey,
    unsteered_on_packs,
)
from coldflex_edge.control.store import CaseSpec, Commands, StoreSpec
from coldflex_edge.control.targets import Order, order_of
from coldflex_edge.control.tracking import Movable, case_kw_under, track
from coldflex_edge.control.write_price import can_leave_schedule
from coldflex_edge.estimation.food_margin import IDENTIFIED, UNIDENTIFIED, FoodMargin
from coldflex_edge.estimation.samples import Sample
from coldflex_edge.estimation.store import StoreEstimator
from coldflex_edge.readings import Readings
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import MOST_KW, Answer, CaseTelemetry, Mode, Plan, Question, Segment
from coldflex_shared.thermal import CaseModel
from coldflex_shared.timegrid import MINUTE, QUARTER, QUARTER_H, floor_to

AskedMode = Literal["control", "observe", "paused"]
NEAR = 20
"""The quarters that are forecast anew each quarter."""
ROOM_DRIFT_K = 0.15
"""A change in the room for defrosts and doubt that is worth a new solve."""
UNEXPLAINED_LASTS = 0.8
"""Of the power that the model does not explain now, the share expected for the quarter's rest."""


@dataclass(frozen=True, slots=True)
class Decision:
    setpoints_c: Mapping[str, float]
    food_c: Mapping[str, float | None]
    """A cautious estimate for the guard; None where the sensor is not believed."""
    mode: Mode
    plan: Plan | None
    """Only in cycles that made a new one."""
    answer: Answer | None = None
    pulses: Sequence[Pulse] = ()


@dataclass(frozen=True, eq=False)
class _FarLook:
    """The last look over the whole horizon."""

    situation: Situation
    forecast: Forecast
    footing: object
    """What it rests on: if that changes, it is taken again."""
    rooms_k: list[float]

    def rests_on(self, footing: object, rooms_k: list[float]) -> bool:
        drifts_k = (
            abs(now_k - then_k) for now_k, then_k in zip(rooms_k, self.rooms_k, strict=True)
        )
        return footing == self.footing and max(drifts_k) < ROOM_DRIFT_K

    @property
    def until(self) -> datetime:
        return self.situation.start + POLICY_LASTS


class Controller:
    def __init__(self, spec: StoreSpec) -> None:
        self.samples: list[Sample] = []
        """Completed in the last step."""
        self._spec = spec
        self._estimator = StoreEstimator(spec.cases, spec.packs)
        self._cases = {case.spec.name: case for case in self._estimator.cases}
        self._alarms = {name: CaseAlarms(case) for name, case in self._cases.items()}
        self._planner = Planner(spec)
        self._flexible: Mapping[str, Flexible] = {}
        self._sheddable: Sequence[Sheddable] = ()
        self._published = PublishedPower()
        self._quarter: int | None = None
        self._order: Order | None = None
        self._planned_for: object = None
        self._far: _FarLook | None = None
        self._answerer = Answerer()
        self._wished_c: Mapping[str, float] = {}
        self._coming_c: Mapping[str, float] = {}
        """The same, or the store's own as a pause begins. After that the cases show them or not."""
        self._writes_left: Mapping[str, int] = {}

    def step(
        self,
        now: datetime,
        elapsed_s: float,
        readings: Readings,
        commands: Commands,
        own_c: Mapping[str, float],
        writes_left: Mapping[str, int],
        mode: AskedMode = "control",
        sheds_left: Mapping[str, int] | None = None,
    ) -> Decision:
        """Only cases in `own_c`, the store's own setpoints, are steered.

        Likewise only packs in `sheds_left` are shed.
        """
        self._estimate(now, elapsed_s, readings)
        self._writes_left = writes_left
        steered = [name for name, case in self._cases.items() if name in own_c and can_steer(case)]
        self._order = order_of(commands.dispatch if mode == "control" else None, now, self._order)
        segments = self._order.segments if self._order else ()
        self._judge_forecast(now)
        sheds_left = sheds_left if sheds_left and mode == "control" else {}
        packs = [name for name in sheds_left if can_shed(self._estimator, name)]
        plan = self._replan(now, commands, segments, own_c, steered, packs, mode)
        scheduled_c = {name: values[0] for name, values in self._planner.setpoints_c.items()}
        setpoints_c = {**own_c, **scheduled_c}
        if self._order and not self._order.packs_only:
            movable = self._movable(setpoints_c)
            setpoints_c |= track(now, elapsed_s, self._order, self._estimator, movable)
        is_pausing = mode == "paused" and bool(self._wished_c)
        self._wished_c = setpoints_c if mode == "control" else {}
        self._coming_c = setpoints_c if is_pausing else self._wished_c
        food_c = {n: c.cautious_food_c if c.trusted else None for n, c in self._cases.items()}
        is_offering = bool(scheduled_c or (packs and in_force(commands.prices, now)))
        idle = mode == "control" and not is_offering and not segments
        answer = self._answer(now, commands.question, own_c) if mode == "control" else None
        pulses = self._pulses(now, elapsed_s, setpoints_c, sheds_left)
        return Decision(setpoints_c, food_c, "fallback" if idle else mode, plan, answer, pulses)

    def telemetry(self) -> tuple[CaseTelemetry, ...]:
        rows = []
        for (name, case), kw in zip(self._cases.items(), self._estimator.case_kw(), strict=True):
            answered = case.sensor.air_c is not None or case.reading.cooling is not None
            setpoint_c = None if case.reading.setpoint_c is None else case.thermostat.setpoint_c
            rows.append(
                CaseTelemetry(
                    name=name,
                    food_limit_c=case.spec.limits.food_max_c,
                    air_c=case.sensor.air_c,
                    food_c=round(case.filter.food_c, 2) if case.trusted else None,
                    food_sigma_k=round(case.filter.food_sigma_k, 2) if case.trusted else None,
                    setpoint_c=setpoint_c,
                    power_kw=round(max(kw, 0.0), 3) if answered else None,
                    defrost=case.thermostat.defrost if answered else None,
                    alarms=self._alarms[name].raised(self._writes_left.get(name)),
                )
            )
        return tuple(rows)

    def expected_kw(self, now: datetime) -> Floats | None:
        """The power in each minute that is left of the quarter, under the last step's setpoints.

        None without a meter to have checked the model, and while a pack may cap the thermostats.
        """
        estimator = self._estimator
        if not estimator.meter.metered or (self._order and self._sheddable):
            return None
        minutes = -((now - floor_to(now) - QUARTER) // MINUTE)
        taken_c = {n: c for n, c in self._coming_c.items() if self._alarms[n].ignored_s == 0}
        power_kw = estimator.split.base_kw + case_kw_under(now, estimator, taken_c, minutes).sum(1)
        power_kw += UNEXPLAINED_LASTS * estimator.unexplained_kw
        return power_kw.clip(0, MOST_KW) if np.isfinite(power_kw).all() else None

    def is_ineffective(self, pack: str) -> bool:
        """Whether the meter has lately shown that closing one of its inputs sheds nothing."""
        return self._estimator.packs[pack].is_ineffective

    def model(self, name: str) -> CaseModel:
        return self._cases[name].model

    def adopt(
        self,
        name: str,
        model: CaseModel,
        food_identified: bool,
        quickest_food_tau_h: float | None = None,
    ) -> None:
        """Use a fitted model. The margin narrows as the food's time constant is pinned down."""
        margin = IDENTIFIED if food_identified else UNIDENTIFIED
        if quickest_food_tau_h:
            margin = FoodMargin.within_bounds(model.food_tau_h / quickest_food_tau_h)
        self._cases[name].adopt(model, margin)

    def respecify(self, cases: Iterable[CaseSpec]) -> None:
        """Take over what the guard has learnt of the controllers' steps."""
        for spec in cases:
            self._cases[spec.name].spec = spec

    def save(self) -> dict[str, Any]:
        return self._estimator.save()

    def load(self, saved: object, downtime_s: float) -> None:
        """Raises ValueError, and then changes nothing."""
        self._estimator.load(saved, downtime_s)

    def _estimate(self, now: datetime, elapsed_s: float, readings: Readings) -> None:
        elapsed_s = max(elapsed_s, 1e-3)
        sample = self._estimator.update(now, elapsed_s, readings)
        self.samples = [] if sample is None else [sample]
        for name, alarms in self._alarms.items():
            alarms.update(elapsed_s, self._wished_c.get(name))

    def _judge_forecast(self, now: datetime) -> None:
        before, self._quarter = self._quarter, quarter_number(now)
        if self._order is not None:
            self._published.forget()
        if before == self._quarter - 1:
            meter, past_s = self._estimator.meter, (now - floor_to(now)).total_seconds()
            drawn_kwh = meter.energy_kwh(past_s + 3600 * QUARTER_H) - meter.energy_kwh(past_s)
            metered_kw = drawn_kwh / QUARTER_H if meter.metered else None
            self._published.judge(self._quarter - 1, metered_kw, self._estimator.split.cooling_kw)

    def _replan(
        self,
        now: datetime,
        commands: Commands,
        segments: tuple[Segment, ...],
        own_c: Mapping[str, float],
        steered: list[str],
        packs: list[str],
        mode: AskedMode,
    ) -> Plan | None:
        """Each quarter and on news. A dispatch whose numbers alone were revised is no news."""
        start, reserve = floor_to(now), commands.reserve
        prices = None if mode == "paused" else in_force(commands.prices, now)
        if reserve is not None and now >= reserve.expires_at:
            reserve = None
        ends = {segment.kind: segment.end for segment in segments}
        setbacks_k = [case.thermostat.setback_k for case in self._estimator.cases]
        news = (
            start,
            prices and prices.id,
            reserve and reserve.id,
            ends,
            steered,
            packs,
            mode,
            setbacks_k,
        )
        if news == self._planned_for:
            return None
        self._planned_for = news
        inputs = None if prices is None else Inputs(prices, reserve, tuple(steered))
        footing = (
            mode,
            inputs is None,
            [self._footing(name) for name in steered],
            [
                (self._footing(name), self._cases[name].thermostat.setpoint_c)
                for name in unsteered_on_packs(self._estimator, steered)
            ],
        )
        far = self._far
        rooms_k = [case.defrost_room_k + case.unseen_k for case in self._estimator.cases]
        if far and not (
            far.rests_on(footing, rooms_k) and far.situation.start <= start < far.until
        ):
            far = None
        if inputs and steered and self._planner.must_solve(inputs, start):
            far = None
        quarters, earlier = (HORIZON, None) if far is None else (NEAR, far.situation)
        situation = survey(now, self._estimator, own_c, steered, quarters, earlier, packs)
        self._flexible, self._sheddable = situation.flexible, situation.packs
        if inputs is None:
            self._planner.drop()
        else:
            self._planner.update(situation, inputs, self._writes_left)
        forecast, near_kw, offering = self._forecast(now, situation, segments, mode, far is None)
        if far is None:
            self._far = _FarLook(situation, forecast, footing, rooms_k)
        else:
            forecast = far.forecast.renewed(forecast)
        cost = activation_cost(situation, self._planner, offering, self._writes_left)
        priced = len(prices.price_eur_per_mwh) - (start - prices.start) // QUARTER if prices else 0
        forecast = forecast.first(max(priced, DAY_QUARTERS))
        power_kw = self._published.power_kw(quarter_number(start), forecast.power_kw, near_kw)
        return make_plan(now, situation, forecast, power_kw, self._spec.rack_kw, cost)

    def _footing(self, name: str) -> object:
        """What a case's envelope rests on, apart from what drifts slowly."""
        case = self._cases[name]
        thermostat = case.thermostat
        settings = thermostat.differential_k, thermostat.night_offset_k, thermostat.setback_k
        doubts = case.margin, case.quick_tau_h, case.probe.believed, stays_below_own(case)
        return case.spec, case.model, settings, doubts

    def _forecast(
        self,
        now: datetime,
        situation: Situation,
        segments: tuple[Segment, ...],
        mode: AskedMode,
        is_far: bool,
    ) -> tuple[Forecast, Floats | None, list[str]]:
        """With the published quarters' simulated power, and the cases that may be dispatched.

        In a dispatch the setpoints are chosen as it goes, so there is no schedule to simulate.
        Nor is the phase of a thermostat known whose sensor is not trusted.
        """
        deaf = {n for n, alarms in self._alarms.items() if alarms.ignored_s > IGNORED_ALARM_AFTER_S}
        scheduled = [n for n in self._planner.setpoints_c if mode == "control" and n not in deaf]
        able = [
            name
            for name, case in situation.flexible.items()
            if name not in deaf and can_leave_schedule(case, self._writes_left.get(name, 0))
        ]
        setpoints_c = {}
        for name in self._cases:
            unmoved = mode == "observe" or name in deaf
            fixed_c = situation.present_c[name] if unmoved else situation.resting_c[name]
            planned_c = self._planner.setpoints_c[name] if name in scheduled else None
            setpoints_c[name] = (planned_c or [fixed_c] * situation.quarters)[: situation.quarters]
        if segments:
            paths = dispatched_paths(now, situation, setpoints_c, able, segments)
        else:
            paths = {
                name: self._planner.paths[name]
                if name in scheduled
                else follow(case, setpoints_c[name])
                for name, case in situation.outlooks.items()
            }
        offering = [name for name in able if name in scheduled and not self._planner.failing]
        with_cold_store = is_far and mode == "control"
        forecast = forecast_of(situation, paths, offering, self._spec.rack_kw, with_cold_store)
        is_known = not segments and all(case.trusted for case in self._cases.values())
        near_kw = simulated_kw(now, self._estimator, setpoints_c) if is_known else None
        return forecast, near_kw, offering

    def _answer(
        self, now: datetime, question: Question | None, own_c: Mapping[str, float]
    ) -> Answer | None:
        """Only a store that is following prices answers, or one that has nothing but its packs."""
        planner, solved = self._planner, self._planner.solved
        if question is None or now >= question.expires_at:
            return None
        packs = [pack.name for pack in self._sheddable]

        def look(steered: Sequence[str]) -> Situation:
            return survey(now, self._estimator, own_c, steered, HORIZON, None, packs)

        if packs and not own_c:
            return self._answerer.answer(
                question, lambda: answer_by_packs_alone(question, look(()))
            )
        if solved is None or not planner.setpoints_c or planner.failing:
            return None

        def work_out() -> Answer | None:
            situation = look(solved.inputs.steered)
            asked = pose(question, situation, planner, self._spec.rack_kw, self._writes_left)
            return None if asked is None else planner.deadline.run(asked.answer)

        return self._answerer.answer(question, work_out)

    def _pulses(
        self,
        now: datetime,
        elapsed_s: float,
        setpoints_c: Mapping[str, float],
        sheds_left: Mapping[str, int],
    ) -> list[Pulse]:
        """Cycles may be further apart once only the rebound is left to limit."""
        order, cycle_s = self._order, self._spec.cycle_s
        if order is None:
            return []
        if not any(one.kind == "track" and one.end > now for one in order.segments):
            cycle_s = max(cycle_s, elapsed_s)
        return track_at_packs(
            now, cycle_s, order, self._estimator, self._sheddable, setpoints_c, sheds_left
        )

    def _movable(self, scheduled_c: Mapping[str, float]) -> dict[str, Movable]:
        """A case that did not take its last setpoint is not counted on."""
        return {
            name: Movable(case, scheduled_c[name], self._writes_left.get(name, 0))
            for name, case in self._flexible.items()
            if self._alarms[name].ignored_s == 0
        }
