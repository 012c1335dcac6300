"""A linear Pyomo model compiled once, then solved many times by HiGHS from a warm start.

Pyomo states the constraints. Costs and bounds, which change from solve to solve, are set by the
variable's name.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyomo.core import ConcreteModel, Constraint, Var
from pyomo.repn import generate_standard_repn

from coldflex_cloud.solving.deadline import SolveFailed
from coldflex_shared.arrays import Floats

Indices = NDArray[np.int32]


@dataclass(frozen=True)
class Matrix:
    """Constraints row by row. Bounds are (lower, upper) pairs."""

    columns: Mapping[str, Indices]
    column_bounds: Floats
    row_bounds: Floats
    starts: Indices
    indices: Indices
    coefficients: Floats


def compile_model(model: ConcreteModel) -> Matrix:
    columns, position, column_bounds = {}, dict[int, int](), []
    for variable in model.component_objects(Var):
        first = len(position)
        for element in variable.values():
            position[id(element)] = len(position)
            column_bounds.append(_interval(*element.bounds))
        columns[variable.name] = np.arange(first, len(position), dtype=np.int32)
    starts, indices, coefficients, row_bounds = [], list[int](), list[float](), []
    for row in model.component_data_objects(Constraint):
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body, quadratic=False)
        starts.append(len(indices))
        indices.extend(position[id(element)] for element in terms.linear_vars)
        coefficients.extend(terms.linear_coefs)
        row_bounds.append([bound - terms.constant for bound in _interval(lower, upper)])
    return Matrix(
        columns,
        np.array(column_bounds),
        np.array(row_bounds),
        np.array(starts, dtype=np.int32),
        np.array(indices, dtype=np.int32),
        np.array(coefficients, dtype=float),
    )


def _interval(lower: float | None, upper: float | None) -> tuple[float, float]:
    return (-np.inf if lower is None else float(lower), np.inf if upper is None else float(upper))


class Program:
    """Minimises. A variable with two indices is set and read flat, last index fastest."""

    def __init__(self, matrix: Matrix) -> None:
        self._columns = matrix.columns
        self._highs = highspy.Highs()
        self._highs.silent()
        # Steepest-edge weights cost more to set up than the few pivots of a warm solve.
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self._highs.addVars(len(matrix.column_bounds), *matrix.column_bounds.T.copy())
        self._highs.addRows(
            len(matrix.starts),
            *matrix.row_bounds.T.copy(),
            len(matrix.indices),
            matrix.starts,
            matrix.indices,
            matrix.coefficients,
        )

    def bound(self, name: str, lower: ArrayLike, upper: ArrayLike) -> None:
        columns = self._columns[name]
        self._highs.changeColsBounds(
            len(columns), columns, self._spread(name, lower), self._spread(name, upper)
        )

    def fix(self, name: str, values: ArrayLike) -> None:
        self.bound(name, values, values)

    def charge(self, name: str, costs: ArrayLike) -> None:
        columns = self._columns[name]
        self._highs.changeColsCost(len(columns), columns, self._spread(name, costs))

    def minimise(self) -> float:
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            # A warm start can stall on a basis that the new bounds have made ill-conditioned.
            self._highs.clearSolver()
            self._highs.run()
        status = self._highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolveFailed(self._highs.modelStatusToString(status))
        return float(self._highs.getObjectiveValue())

    def solution(self) -> dict[str, Floats]:
        values = np.array(self._highs.getSolution().col_value)
        return {name: values[columns] for name, columns in self._columns.items()}

    def _spread(self, name: str, values: ArrayLike) -> Floats:
        return np.full(len(self._columns[name]), np.ravel(values), dtype=float)
