from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coldflex_cloud.research.freezer.paper import milp
from coldflex_cloud.research.freezer.paper.freezer import by_quarter, reference_freezer
from coldflex_cloud.research.freezer.paper.market import MarketDay
from coldflex_cloud.research.freezer.paper.operation import operate_unaware
from coldflex_cloud.research.freezer.paper.policy import Policy

FREEZER = reference_freezer(date(2022, 6, 1))
BASELINE_KW = FREEZER.baseline_kw


def called_in(*hours):
    return np.isin(np.arange(24), hours) * BASELINE_KW


@settings(max_examples=30)
@given(
    st.lists(st.sampled_from([0, 0, 0.03, 0.5, 1]), min_size=24, max_size=24), st.integers(1, 23)
)
def test_any_activations_keep_the_limits_and_none_is_foreseen(shares, hour):
    activated_kw = np.array(shares) * BASELINE_KW * FREEZER.flexible
    power_kw = operate_unaware(FREEZER, activated_kw)
    assert (power_kw >= BASELINE_KW - activated_kw - 1e-9).all()
    assert (power_kw <= 2.928 + 1e-9).all()
    assert power_kw[7] == BASELINE_KW[7]
    food_c = FREEZER.simulate(by_quarter(power_kw)).food_c
    assert food_c[-1] <= FREEZER.baseline_path.food_c[-1] + 1e-9
    earlier_only = operate_unaware(FREEZER, activated_kw * (np.arange(24) < hour))
    assert list(earlier_only[:hour]) == list(power_kw[:hour])


@pytest.mark.parametrize("hours", [(2,), (5, 6), (10, 11, 12), (21,)])
def test_one_activation_is_delivered_and_recovered_by_the_papers_rules(hours):
    activated_kw, spot = called_in(*hours), np.full(24, 100.0)
    power_kw = operate_unaware(FREEZER, activated_kw)
    assert power_kw[list(hours)] == pytest.approx(0)
    market = MarketDay(spot, spot, spot + 50 * (activated_kw > 0))
    policy = Policy(activated_kw, 0.0, 0.0)
    assert milp.verified_profit_eur(FREEZER, [market], policy, power_kw[None]) is not None


def test_an_activation_interrupts_a_rebound():
    power_kw = operate_unaware(FREEZER, called_in(10, 11, 12, 14))
    assert power_kw[13:16] == pytest.approx([2.928, 0, 2.928])


def test_what_cannot_be_recovered_by_midnight_is_not_delivered():
    assert list(operate_unaware(FREEZER, called_in(23))) == list(BASELINE_KW)
