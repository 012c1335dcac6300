"""The store as a planner sees it at one moment."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from coldflex_edge.control.envelope import envelope_of
from coldflex_edge.control.flexibility import Flexible
from coldflex_edge.control.horizon import quarters_of_day
from coldflex_edge.control.outlook import Outlook, outlook_of
from coldflex_edge.control.pack_headroom import Sheddable
from coldflex_edge.estimation.case import SLOTS_TO_FORESEE, CaseEstimator
from coldflex_edge.estimation.efficiency import DailyEfficiency
from coldflex_edge.estimation.store import StoreEstimator
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import HOUR, QUARTER, QUARTER_H, floor_to

PUBLISHED = 6
"""The present quarter and 75 minutes more: the cloud may have frozen these as its baseline."""
HORIZON = 192
"""The quarters that a solve looks ahead: two days, which is about as long as cold keeps."""
SHORTEST_H = 1 / 120


@dataclass(frozen=True, eq=False)
class Situation:
    start: datetime
    quarters: int
    outlooks: dict[str, Outlook]
    flexible: dict[str, Flexible]
    """The cases that can be steered."""
    present_c: dict[str, float]
    resting_c: dict[str, float]
    """Where each setpoint goes when it is not steered."""
    base_kw: float
    first_h: float
    drawn_kwh: float
    """So far in the present quarter."""
    efficiency: DailyEfficiency
    unsteered: dict[str, Flexible] = field(default_factory=dict)
    """The cases on a pack whose setpoints stay as they are."""
    packs: tuple[Sheddable, ...] = ()

    def power_factors(self) -> Floats:
        """By quarter: what a kilowatt-hour of cooling takes, over the day's mean."""
        of_day = quarters_of_day(self.start, self.quarters)
        return self.efficiency.power_factors((of_day + 0.5) * QUARTER_H)


def can_steer(case: CaseEstimator) -> bool:
    low_c, high_c = case.setpoint_range_c
    known = case.thermostat.setpoint_c is not None
    return case.trusted and known and low_c <= high_c and case.reading.regulating is not False


def stays_below_own(case: CaseEstimator) -> bool:
    """Where no warmer setpoint than the store's own can be shown to be safe.

    Food that was too warm may still be. What a defrost does to an open cabinet depends on customers
    and stock, so past ones do not bound the next. A new chiller may be such a cabinet.
    """
    untried = case.spec.kind == "chilled" and case.load_profile.slots_seen < SLOTS_TO_FORESEE
    return untried or case.is_open_cabinet or case.slow_food_c > case.spec.limits.food_max_c


def can_shed(estimator: StoreEstimator, pack: str) -> bool:
    known = estimator.packs[pack]
    cases = (estimator.cases[row] for row in known.rows)
    return not known.is_ineffective and all(c.trusted and not stays_below_own(c) for c in cases)


def unsteered_on_packs(estimator: StoreEstimator, steered: Collection[str]) -> list[str]:
    cases = (estimator.cases[row] for pack in estimator.packs.values() for row in pack.rows)
    return [case.spec.name for case in cases if case.trusted and case.spec.name not in steered]


def survey(
    now: datetime,
    estimator: StoreEstimator,
    own_c: Mapping[str, float],
    steered: Collection[str],
    quarters: int,
    earlier: Situation | None = None,
    packs: Collection[str] = (),
) -> Situation:
    """Envelopes take over a day to work out, so a shorter look takes those of an `earlier` one."""
    start, split = floor_to(now), estimator.split
    first_h = max((start + QUARTER - now) / HOUR, SHORTEST_H)
    of_day = quarters_of_day(start, quarters)
    outlooks, flexible, unsteered, present_c = {}, {}, {}, {}
    on_packs = unsteered_on_packs(estimator, steered)
    for case, *power in zip(estimator.cases, split.cooling_kw, split.heater_kw, strict=True):
        name, setpoint_c = case.spec.name, case.thermostat.setpoint_c
        outlooks[name] = outlook = outlook_of(case, power[0], power[1], of_day, first_h)
        if setpoint_c is None:
            setpoint_c = own_c.get(name, case.filter.food_c - case.air_above_setpoint_k)
        present_c[name] = setpoint_c
        if name in steered and earlier is not None:
            flexible[name] = _carried(earlier.flexible[name], outlook, start - earlier.start)
        elif name in steered:
            flexible[name] = _flexible(case, outlook, own_c[name])
        elif name in on_packs and earlier is not None:
            unsteered[name] = _carried(earlier.unsteered[name], outlook, start - earlier.start)
        elif name in on_packs:
            back_off_k = case.back_off_k + case.defrost_room_k
            unsteered[name] = Flexible(outlook, envelope_of(outlook, (setpoint_c,) * 2, back_off_k))
    resting_c = {name: own_c.get(name, present_c[name]) for name in outlooks}
    drawn_kwh = estimator.meter.energy_kwh((now - start).total_seconds())
    known = flexible | unsteered
    sheddable = tuple(
        Sheddable(
            name,
            {case: known[case] for case in estimator.packs[name].spec.cases},
            tuple(one.share for one in estimator.packs[name].inputs),
        )
        for name in packs
    )
    return Situation(
        start,
        quarters,
        outlooks,
        flexible,
        present_c,
        resting_c,
        split.base_kw,
        first_h,
        drawn_kwh,
        estimator.efficiency,
        unsteered,
        sheddable,
    )


def _carried(earlier: Flexible, outlook: Outlook, passed: timedelta) -> Flexible:
    return Flexible(outlook, earlier.envelope.later(passed // QUARTER, len(outlook.defrost)))


def _flexible(case: CaseEstimator, outlook: Outlook, own_c: float) -> Flexible:
    low_c, high_c = case.setpoint_range_c
    if stays_below_own(case):
        high_c = max(min(high_c, own_c), low_c)
    back_off_k, thermostat = case.back_off_k + case.defrost_room_k, case.thermostat
    coming_k = max(thermostat.night_offset_k, 0.0) - thermostat.setback_k
    envelope = envelope_of(outlook, (low_c, high_c), back_off_k, coming_k)
    if own_c < low_c == envelope.hold_c:  # it needs all the cold that the store itself allows
        envelope = envelope_of(outlook, (own_c, own_c), back_off_k, coming_k)
    return Flexible(outlook, envelope)
