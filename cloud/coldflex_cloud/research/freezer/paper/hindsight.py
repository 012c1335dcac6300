"""The paper's out-of-sample evaluation: fix the policy and solve the day's second stage.

That solve knows all of the day's activations and balancing prices in advance, which no operator
does. The backtest uses `operation.operate_unaware` instead.
"""

from coldflex_cloud.research.freezer.paper.day_model import solved_values
from coldflex_cloud.research.freezer.paper.freezer import Freezer
from coldflex_cloud.research.freezer.paper.market import MarketDay
from coldflex_cloud.research.freezer.paper.milp import build_second_stage_model, solve
from coldflex_cloud.research.freezer.paper.policy import Policy
from coldflex_cloud.research.freezer.paper.settlement import Costs, settle


def evaluate_with_hindsight(freezer: Freezer, market: MarketDay, policy: Policy) -> Costs:
    model = build_second_stage_model(freezer, market, policy.activated_kw(market))
    solve(model)
    position = policy.position(freezer, market, solved_values(model.power_kw))
    return settle(market, freezer.baseline_kw, position)
