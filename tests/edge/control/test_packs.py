"""Offering, following and learning a pack's steps, against the simulated store."""

from dataclasses import replace

import numpy as np
import pytest

from coldflex_edge.control.pack_headroom import Course, step_kw
from coldflex_shared.messages import Dispatch, Question, Scenario, Segment
from coldflex_shared.timegrid import DAY, MINUTE
from coldflex_sim.closed_loop import SteeredStore
from tests.edge.control.rig import START, Rig, prices

FLAT = prices([50.0] * 300)


def only_read(hours, **settings):
    """Four freezers and two chillers, none of whose setpoints may be written."""
    rig = Rig(seed=1, cases=6, packs=True, **settings)
    rig.steered.own_setpoints_c = {}
    return rig.run(hours, prices=FLAT)


def order(rig, power_kw, minutes, **fields):
    now, end = rig.plant.now, rig.plant.now + minutes * MINUTE
    segment = Segment(start=now, end=end, kind="track", power_kw=power_kw)
    return Dispatch(id="order", issued_at=now, expires_at=end, segments=[segment], **fields)


@pytest.fixture(scope="module")
def pack():
    """Three freezers of 1, 1 and 2 kW, under caps of a half and a quarter, far from any defrost."""
    (pack,) = only_read(1).controller._sheddable
    case = next(iter(pack.cases.values()))
    envelope = replace(case.envelope, warmest_food_c=[-18.2] * 2)
    outlooks = (replace(case.outlook, cooling_kw=kw, defrost=[0.0] * 2) for kw in (1.0, 1.0, 2.0))
    cases = {str(i): replace(case, outlook=o, envelope=envelope) for i, o in enumerate(outlooks)}
    return replace(pack, cases=cases, shares=(0.5, 0.25))


@pytest.mark.parametrize(
    ("duty", "air_c", "food_c", "minutes", "expected_kw"),
    [
        ((0.1, 0.5, 0.5), -21, -21, 30, 1.6 - 1.0),
        ((0.2, 0.2, 0.2), -21, -21, 30, 0.0),  # they run below the cap as it is
        ((0.1, 0.5, 0.5), -21, -18.11, 30, 0.0),  # one case's food has no room
        ((0.1, 0.5, 0.5), -15.3, -21, 30, 0.0),  # nor has its air
        ((0.55, 0.55, 0.55), -16.0, -21, 30, 2.2 - 2.0),  # it bears only the higher limit
        ((0.1, 0.5, 0.5), -21, -21, 60, 0.0),  # the guard would end it sooner
    ],
)
def test_a_step_is_all_the_load_above_the_cap_or_none(
    pack, duty, air_c, food_c, minutes, expected_kw
):
    by_case = np.array([duty, (-21, -21, air_c), (-21, -21, food_c)], dtype=float)
    course = Course(*by_case[:, :, None, None].repeat(2, axis=3))
    assert step_kw(pack, course, 0, minutes)[0, 0] == pytest.approx(expected_kw)


def test_a_store_that_is_only_read_offers_its_step_and_delivers_it_without_a_write():
    rig = only_read(36)
    plan = rig.run(5 / 60, prices=FLAT).decision.plan
    room = next(one for one in plan.headroom if one.minutes == 30)
    offered_kw = sum(step_kw[0] for step_kw in room.pack_steps_kw)
    assert rig.decision.mode == "control"
    assert offered_kw > 0.15 * plan.power_kw[0] and offered_kw == pytest.approx(room.up_kw[0], 0.01)
    before_kwh = rig.store.truth().energy_kwh
    rig.run(0.5, cycle_s=60, prices=FLAT, dispatch=order(rig, 0.0, 30, packs_only=True))
    shed_kw = np.mean(plan.power_kw[:2]) - 2 * (rig.store.truth().energy_kwh - before_kwh)
    assert shed_kw >= 0.8 * offered_kw
    assert not rig.store.writes and rig.run(3, prices=FLAT).food_minutes_over == 0


def test_a_store_foresees_its_power_only_while_no_pack_may_be_shed():
    rig = only_read(2)
    assert len(rig.controller.expected_kw(rig.plant.now)) == 15
    rig.run(2 / 60, cycle_s=60, prices=FLAT, dispatch=order(rig, 0.0, 30))
    assert rig.controller.expected_kw(rig.plant.now) is None


def test_it_answers_for_capacity_with_the_same_steps_at_any_price():
    rig, spot = only_read(30), [50.0] * 96
    scenarios = [Scenario(price_eur_per_mwh=spot, up_eur_per_mw_h=price) for price in (0, 50)]
    times = {"issued_at": START, "expires_at": START + 2 * DAY, "start": START + 2 * DAY}
    question = Question(id="q", about="capacity", minutes=30, scenarios=scenarios, **times)
    unpaid, paid = rig.run(5 / 60, prices=FLAT, question=question).decision.answer.outcomes
    assert unpaid == paid
    assert np.mean(paid.up_kw[40:72]) > 0.3 > np.mean(paid.up_kw[:16])  # covers are on at night


def test_setpoints_stay_on_their_schedule_only_in_an_order_for_the_packs_alone():
    writes = {}
    for packs_only in (True, False):
        rig = Rig(packs=True).run(10, prices=FLAT)
        before = rig.store.writes.total()
        rig.run(0.2, cycle_s=60, prices=FLAT, dispatch=order(rig, 0.0, 12, packs_only=packs_only))
        writes[packs_only] = rig.store.writes.total() - before
    assert writes[True] == 0 < writes[False]


@pytest.mark.parametrize("mode", ["observe", "paused"])
def test_no_pulse_is_sent_unless_in_control(mode):
    rig = only_read(10)
    rig.run(0.2, 60, mode, prices=FLAT, dispatch=order(rig, 0.0, 30))
    assert not rig.store.relays.pulses
    assert rig.run(0.2, 60, prices=FLAT, dispatch=order(rig, 0.0, 30)).store.relays.pulses


def test_the_meter_corrects_a_limit_that_was_entered_wrongly():
    rig = Rig(seed=1, cases=6, packs=True)
    wrong = replace(rig.steered.spec.packs[0], limits=(0.5, 0.35))
    rig.steered = SteeredStore(rig.store, replace(rig.steered.spec, packs=(wrong,)))
    rig.steered.own_setpoints_c = {}
    rig.run(32, prices=FLAT)
    for _ in range(4):
        rig.run(0.5, cycle_s=60, prices=FLAT, dispatch=order(rig, 0.0, 30)).run(2, prices=FLAT)
    restarted = SteeredStore(rig.store, rig.steered.spec).controller
    restarted.load(rig.steered.controller.save(), 0.0)
    # The rack has 85 % of its cases' cooling, and a quarter of that is 0.21.
    assert restarted._estimator.packs["frozen"].inputs[1].share == pytest.approx(0.21, abs=0.05)


def test_an_open_valve_under_a_cap_is_not_taken_for_full_cooling():
    rig = only_read(12)
    rig.run(20 / 60, cycle_s=60, prices=FLAT, dispatch=order(rig, 0.0, 30))
    frozen = [c for c in rig.controller._estimator.cases[:3] if not c.thermostat.defrost]
    assert all(case.thermostat.valve == 1 for case in frozen)
    assert all(0.15 < case.thermostat.mean_cooling < 0.4 for case in frozen)


@pytest.mark.parametrize("is_cut", [False, True])
def test_a_pack_whose_wire_is_cut_is_no_longer_offered(is_cut):
    rig = Rig(seed=1, cases=4, packs=True)
    rig.steered.own_setpoints_c = {}
    if is_cut:
        rig.store.relays.wiring.clear()
    rig.run(10, prices=FLAT).run(0.75, 60, prices=FLAT, dispatch=order(rig, 0.0, 45))
    plan = rig.run(5 / 60, prices=FLAT).decision.plan
    assert len(plan.headroom[0].pack_steps_kw) == (not is_cut)
    assert rig.steered.pack_fault("frozen") == ("shed_ineffective" if is_cut else None)
