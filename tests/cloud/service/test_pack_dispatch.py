"""Orders in a fleet whose stores shed at their packs."""

import numpy as np
import pytest

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.decisions.energy import break_even_price
from coldflex_cloud.models.fleet import Fleet, SitePlan
from coldflex_shared.messages import ActivationCost, Dispatch
from coldflex_shared.timegrid import MINUTE
from tests.cloud.service import rig as rig_module
from tests.cloud.service.rig import RoundPrices, at, flat_plan
from tests.cloud.service.test_dispatch import QH, until_the_order


def plan_with_steps(now, steps_kw, headroom_kw=50.0):
    plan = flat_plan(now, headroom_kw)
    room = plan.headroom[0].model_copy(
        update={"pack_steps_kw": tuple((kw,) * 8 for kw in steps_kw)}
    )
    cost = ActivationCost(rebound_share=0, cold_eur_per_mwh=100, writes_eur=0.65)
    return plan.model_copy(update={"headroom": (room,), "activation_cost": cost})


@pytest.fixture
def wired(new_rig, monkeypatch):
    """Of each store's 50 kW of headroom, its packs shed 12 and 4."""
    monkeypatch.setattr(rig_module, "flat_plan", lambda now, kw: plan_with_steps(now, (12, 4), kw))
    return new_rig(stores=10)


def tasks(rig):
    """Each called store's last dispatch."""
    heard = ([m for m in store.heard if isinstance(m, Dispatch)] for store in rig.stores.values())
    return [messages[-1] for messages in heard if messages and messages[-1].segments]


def test_packs_shed_whole_steps_setpoints_the_rest_and_they_return_in_turn(wired):
    rig = until_the_order(wired)
    rig.run_until(at("09:54"), minutes=1)
    shed_kw = {True: [], False: []}
    for task in tasks(rig):
        shed_kw[task.packs_only].append(100 - min(one.power_kw for one in task.segments))
    # 150 kW at 70 % takes 215: all the packs' 160, and 34 more from each of two stores. The other
    # eight give 150 / 228 of their 128 kW, to the nearest step.
    assert sorted(shed_kw[True]) == pytest.approx([16] * 5)
    assert shed_kw[False] == pytest.approx([35, 35])
    assert len({task.segments[-1].end for task in tasks(rig)}) == 7
    rig.run_until(at("10:15"), minutes=1)
    assert 1000 - rig.mean_kw(QH) == pytest.approx(125, abs=0.1)


@pytest.mark.sqlite_only
def test_a_down_order_stays_with_the_setpoints(wired):
    rig = until_the_order(wired, "down")
    rig.run_until(at("10:05"), minutes=1)
    assert [task.packs_only for task in tasks(rig)] == [False] * 5


@pytest.mark.sqlite_only
def test_packs_that_shed_nothing_are_made_up_for(wired):
    rig = until_the_order(wired)
    for _ in range(30):
        rig.run_until(rig.clock.now() + MINUTE, minutes=1)
        for store in rig.stores.values():
            orders = [m for m in store.heard if isinstance(m, Dispatch)]
            store.obedience = float(not (orders and orders[-1].packs_only))
    assert 1000 - rig.mean_kw(QH) == pytest.approx(125, rel=0.1)


def fleet_of(steps_kw):
    plan = SitePlan.from_message(plan_with_steps(QH, steps_kw), 30)
    return Fleet(QH, ("a",), (plan,), np.ones(1, bool), np.ones(1, bool))


def test_steps_count_for_no_more_than_the_headroom_and_only_as_far_as_they_are_known():
    assert fleet_of((75, 25)).pack_steps_kw(QH).tolist() == [[37.5, 12.5]]
    assert fleet_of((75, 25)).pack_steps_kw(at("12:00")).tolist() == [[0, 0]]


def test_an_up_bid_pays_for_writes_only_on_the_part_that_needs_them():
    policy = CloudConfig(prices={"synthetic_seed": 0}).policy

    def price(sign, steps_kw):
        known, site_kw = RoundPrices().history(), np.array([50.0])
        return break_even_price(QH, sign, fleet_of(steps_kw), site_kw, np.zeros(96), known, policy)

    # 0.65 EUR for 65 % of 50 kW over half an hour is 40 EUR/MWh.
    assert price(1, ()) - price(1, (30,)) == pytest.approx(40 * 30 / 50)
    assert price(-1, ()) == price(-1, (30,))
