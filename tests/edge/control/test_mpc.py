from unittest.mock import patch

import pytest

from benchmarks.pyomo_mpc import solve_in_pyomo
from coldflex_edge.control.solver import Solver
from tests.edge.control.rig import PEAKY, Rig, prices

RACK_KW = 2.2


@pytest.fixture(scope="module")
def problems():
    """Those of successive hours, in a store whose rack is too small to pre-cool at will."""
    with patch.object(Solver, "solve", autospec=True, side_effect=Solver.solve) as solve:
        Rig(cases=4, rack_kw=RACK_KW).run(8, prices=prices(PEAKY))
    return [call.args[1] for call in solve.call_args_list]


def test_a_warm_solve_reaches_the_optimum_of_the_model_written_in_pyomo(problems):
    solver = Solver(None)
    solver.solve(problems[-2])
    assert solver.solve(problems[-1]).cost == pytest.approx(solve_in_pyomo(problems[-1]))


@pytest.mark.parametrize("group_cases", [8, 2])
def test_pre_cooling_fills_the_rack_and_no_more(problems, group_cases):
    problem = problems[-1]
    solution = Solver(None, group_cases).solve(problem)
    drawn_kw = (problem.cases.cooling_kw * solution.duty).sum(axis=0)
    assert 0.8 * RACK_KW < drawn_kw.max() <= RACK_KW + 0.1
