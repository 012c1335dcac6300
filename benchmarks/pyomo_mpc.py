"""The gateway's MPC written the plain way in Pyomo, for comparison and as a check on its matrix."""

import numpy as np
import pyomo.environ as pyo

from coldflex_edge.control import mpc
from coldflex_edge.control.problem import Problem
from coldflex_shared.timegrid import QUARTER_H


def solve_in_pyomo(problem: Problem) -> float:
    """Build, solve with HiGHS and give the cost."""
    count, quarters = problem.cases.most_duty.shape
    model = pyo.ConcreteModel()
    model.at = pyo.RangeSet(0, count - 1) * pyo.RangeSet(0, quarters - 1)
    model.air, model.food = pyo.Var(model.at), pyo.Var(model.at)
    for name in ("duty", "air_out", "food_out", "move"):
        model.add_component(name, pyo.Var(model.at, within=pyo.NonNegativeReals))
    model.gap = pyo.Var(model.at, range(len(mpc.GAP_PIECES_K)))
    model.over = pyo.Var(range(quarters), within=pyo.NonNegativeReals)
    model.rules = pyo.ConstraintList()
    cost = sum(_add_case(model, problem, case) for case in range(count))
    for k in range(quarters):
        drawn = sum(problem.cases.cooling_kw[i, 0] * model.duty[i, k] for i in range(count))
        model.rules.add(drawn - model.over[k] <= problem.most_kw[k])
        cost += mpc.RACK_PENALTY * mpc.highest_price(problem) * QUARTER_H * model.over[k]
    model.cost = pyo.Objective(expr=cost)
    pyo.assert_optimal_termination(pyo.SolverFactory("appsi_highs").solve(model))
    return pyo.value(model.cost)


def _add_case(model, problem, i):
    shape, add = problem.cases.most_duty.shape, model.rules.add
    data = {n: np.broadcast_to(v, shape)[i].tolist() for n, v in vars(problem.cases).items()}
    gap_cost, highest = mpc.gap_cost(problem)[i].tolist(), mpc.highest_price(problem)
    air, food, level, costs = data["air_c"][0], data["food_c"][0], data["level_c"][0], []
    for k, price in enumerate(problem.price.tolist()):
        d = {name: values[k] for name, values in data.items()}
        duty, new_air, new_food = model.duty[i, k], model.air[i, k], model.food[i, k]
        duty.bounds = d["least_duty"], d["most_duty"]
        drive = d["air_kept"] * air + d["air_from_food"] * food + d["air_drive_k"]
        add(new_air == drive - d["air_per_duty"] * duty)
        gap = food - d["start_weight"] * air - (1 - d["start_weight"]) * new_air
        add(new_food == food - d["food_gain"] * gap)
        add(gap == sum(model.gap[i, k, piece] for piece in range(len(mpc.GAP_PIECES_K))))
        for piece, (least, most, slope) in enumerate(mpc.GAP_PIECES_K):
            model.gap[i, k, piece].bounds = least, most
            costs.append(slope * gap_cost[k] * model.gap[i, k, piece])
        add(new_food <= d["food_max_c"] + model.food_out[i, k])
        add(new_air >= d["air_min_c"] - model.air_out[i, k])
        if d["regulated"]:
            add(new_air <= d["air_max_c"] + model.air_out[i, k])
            add(model.move[i, k] >= new_air - level)
            add(model.move[i, k] >= level - new_air)
            level = new_air
        breach = mpc.AIR_PENALTY * model.air_out[i, k] + mpc.FOOD_PENALTY * model.food_out[i, k]
        costs += [
            price * QUARTER_H * (d["cooling_kw"] * duty - d["cold_air_kw_per_k"] * new_air),
            highest * d["food_kwh_per_k"] * breach,
            mpc.MOVE_COST * d["air_kwh_per_k"] * model.move[i, k],
        ]
        air, food = new_air, new_food
    left = problem.left_over_price * (d["air_kwh_per_k"] * air + d["food_kwh_per_k"] * food)
    return pyo.quicksum(costs) + left
