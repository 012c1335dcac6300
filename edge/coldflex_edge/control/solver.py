"""HiGHS on the MPC: warm-started, in groups of cases, under a deadline kept from outside."""

import logging
import threading
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from coldflex_edge.control.mpc import build_mpc
from coldflex_edge.control.problem import Problem
from coldflex_edge.control.sparse import Programme
from coldflex_shared.arrays import Floats

GROUP_CASES = 8
"""Simplex time grows faster than the programme, so a large store is solved in groups."""
ITERATIONS_PER_ROW = 20
"""Ends a solve that cycles, at the same point on every machine."""
_DEVEX = 1

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Solution:
    air_c: Floats
    duty: Floats
    cost: float


class Solver:
    def __init__(self, deadline_s: float | None, group_cases: int = GROUP_CASES) -> None:
        self._deadline_s = deadline_s
        self._group_cases = group_cases
        self._bases: dict[tuple[int, int], Any] = {}
        self._thread: threading.Thread | None = None

    def solve(self, problem: Problem) -> Solution | None:
        """None if HiGHS fails or is late. A late solve runs on, to warm the next one."""
        if self._deadline_s is None:
            return self._solve_groups(problem)
        if self._thread is not None and self._thread.is_alive():
            return None
        answers: list[Solution | None] = []
        self._thread = threading.Thread(
            target=lambda: answers.append(self._solve_groups(problem)), name="mpc", daemon=True
        )
        self._thread.start()
        self._thread.join(self._deadline_s)
        if not answers:
            log.warning("the solver missed its deadline of %g s", self._deadline_s)
        return answers[0] if answers else None

    def _solve_groups(self, problem: Problem) -> Solution | None:
        count = len(problem.cases.air_c)
        groups = -(-count // self._group_cases)
        (air_c, duty), cost = np.empty((2, *problem.cases.most_duty.shape)), 0.0
        for group in range(groups):
            rows = np.arange(group, count, groups)
            programme, variables = build_mpc(problem.part(rows) if groups > 1 else problem)
            values = self._run(programme, (group, len(rows)))
            if values is None:
                return None
            air_c[rows] = sum(values[part] for part in variables.air)
            duty[rows] = values[variables.duty]
            cost += float(programme.cost @ values)
        return Solution(air_c, duty, cost)

    def _run(self, programme: Programme, key: tuple[int, int]) -> Floats | None:
        highs = loaded(programme)
        basis = self._bases.pop(key, None)
        if basis is not None:
            highs.setBasis(basis)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            self._bases[key] = highs.getBasis()
            return np.array(highs.getSolution().col_value)
        if basis is not None:
            return self._run(programme, key)
        log.warning("the solver ended with %s", highs.getModelStatus())
        return None


def loaded(programme: Programme) -> Any:
    matrix = programme.matrix
    rows, columns = matrix.shape
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("simplex_iteration_limit", ITERATIONS_PER_ROW * rows)
    # Steepest-edge weights for a given basis cost more than the few iterations that follow.
    highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
    highs.passModel(
        columns,
        rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        programme.cost,
        programme.lower,
        programme.upper,
        programme.row_lower,
        programme.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        np.zeros(columns, np.int32),
    )
    return highs
