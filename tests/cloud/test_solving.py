import operator
import os
import re
import time

import pytest
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Var

from coldflex_cloud.solving.deadline import DeadlineMissed, SolveFailed, call_within
from coldflex_cloud.solving.executors import open_executor
from coldflex_cloud.solving.program import Program, compile_model
from coldflex_shared.errors import InputError

AMPLE_S = 300


@pytest.mark.parametrize(
    "stuck",
    [(time.sleep, 3600), (re.fullmatch, "(a+)+b", "a" * 80)],
    ids=["waiting", "busy in C code"],
)
def test_a_stuck_call_is_ended_and_the_next_one_works(stuck):
    child = call_within(AMPLE_S, os.getpid)
    assert child != os.getpid()
    with pytest.raises(DeadlineMissed):
        call_within(0.05, *stuck)
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)
    assert call_within(AMPLE_S, operator.add, 2, 3) == 5


def test_the_child_is_reused_and_its_exception_arrives():
    child = call_within(AMPLE_S, os.getpid)
    with pytest.raises(ZeroDivisionError):
        call_within(AMPLE_S, operator.truediv, 1, 0)
    assert call_within(AMPLE_S, os.getpid) == child


def test_a_crashed_solver_is_a_failed_solve():
    with pytest.raises(SolveFailed, match="died"):
        call_within(AMPLE_S, os._exit, 1)


def test_without_a_deadline_the_call_stays_here():
    assert call_within(None, os.getpid) == os.getpid()


def test_local_workers_are_other_processes():
    with open_executor(workers=2) as executor:
        assert executor.submit(os.getpid).result() != os.getpid()


def test_a_malformed_scheduler_address_is_bad_input():
    with pytest.raises(InputError, match="--scheduler"), open_executor("tcp://127.0.0.1:port"):
        pass


def test_a_compiled_model_is_solved_again_with_new_costs_and_bounds():
    model = ConcreteModel()
    model.kw = Var([0, 1], within=NonNegativeReals)
    model.demand = Constraint(expr=model.kw[0] + 2 * model.kw[1] + 1 >= 11)
    program = Program(compile_model(model))
    program.charge("kw", [3, 4])
    assert program.minimise() == pytest.approx(5 * 4)
    program.bound("kw", 0, [9, 2])
    assert program.minimise() == pytest.approx(6 * 3 + 2 * 4)
    assert program.solution()["kw"] == pytest.approx([6, 2])
    program.fix("kw", 1)
    with pytest.raises(SolveFailed, match="Infeasible"):
        program.minimise()
