"""How an order is split over packs and setpoints. A store's usual load is 70 % of its headroom."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coldflex_cloud.decisions.dispatch.split import split_order
from coldflex_cloud.decisions.dispatch.tasks import decide_dispatch
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.fleet import Fleet
from tests.cloud.books.test_dispatching import run_of, shares_of
from tests.cloud.service.rig import at

STEPS_KW = np.array([[10.0, 10], [10, 10], [0, 0]])


@pytest.mark.parametrize(
    ("total_kw", "headroom_kw", "called_kw", "shares_kw"),
    [
        (25, (20, 20, 40), (0, 0, 0), (5, 20, 0)),
        (48, (20, 20, 40), (0, 0, 0), (0, 20, 28)),  # the packs' part is 24 kW: two steps
        (50, (20, 20, 40), (0, 0, 0), (10, 20, 20)),  # and here 25 kW: three
        (48, (20, 20, 40), (0.5, 0, 0), (20, 0, 28)),  # a pack that is shed stays so
        (25, (20, 20, 40), (0, 0, 1), (0, 10, 15)),  # and so do setpoints that are written
        (20, (20, 10, 40), (0, 0, 0), (10, 10, 0)),  # less headroom makes smaller steps
        (33, (20, 30, 0), (0, 0, 0), (10, 23, 0)),  # a store that writes needs no whole steps
        (99, (20, 30, 40), (0, 0, 0), (20, 30, 40)),
    ],
)
def test_packs_give_whole_steps_and_setpoints_the_rest(total_kw, headroom_kw, called_kw, shares_kw):
    headroom_kw, called_kw = np.array([headroom_kw, called_kw], float)
    split_kw = split_order(total_kw, headroom_kw, STEPS_KW, np.arange(3.0), called_kw)
    assert split_kw == pytest.approx(shares_kw)


@pytest.mark.parametrize(
    ("ordered_kw", "gain", "shares_kw", "packs_only"),
    [
        (20, 1, (20, 0, 0), "ab"),
        (20, 2, (5, 15, 0), "a"),  # twice 15 kW is more than the packs of b can shed
        (-30, 1, (-10, -20, 0), ""),
    ],
)
def test_a_store_spares_its_writes_if_its_packs_can_meet_the_task(
    ordered_kw, gain, shares_kw, packs_only
):
    run, everyone = replace(run_of(ordered_kw, [20, 40, 0]), steps_kw=STEPS_KW), np.full(3, True)
    fleet = Fleet(at("10:14"), tuple("abc"), (None,) * 3, everyone, everyone)
    decision = decide_dispatch(run, fleet, shares_of(0, 0, 0), gain, {}, np.zeros(3), MarketRules())
    assert decision.shares_kw == pytest.approx(shares_of(*shares_kw))
    assert decision.packs_only == set(packs_only)


def test_a_small_order_takes_no_setpoints_and_only_its_last_step_in_part():
    steps_kw, nobody = np.array([[3.0, 1.0]] * 3), np.zeros(3)
    shares_kw = split_order(6.0, np.full(3, 9.0), steps_kw, -np.arange(3.0), nobody)
    assert shares_kw == pytest.approx([4, 2, 0])


KW = st.floats(0, 100).map(lambda kw: round(kw, 3))


@given(st.lists(st.tuples(KW, KW, KW, KW), min_size=1, max_size=12), st.floats(0.1, 1500))
def test_shares_sum_to_the_order_within_each_stores_headroom(stores, total_kw):
    headroom_kw, called_kw, *steps_kw = np.array(stores).T
    shares_kw = split_order(total_kw, headroom_kw, np.transpose(steps_kw), called_kw, called_kw)
    assert (shares_kw >= 0).all() and (shares_kw <= headroom_kw + 1e-6).all()
    assert shares_kw.sum() == pytest.approx(min(total_kw, headroom_kw.sum()), abs=1e-3)
