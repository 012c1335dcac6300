"""The one way into HiGHS: a sparse programme solved once, or a Pyomo model solved many times.

Pyomo states a model's constraints, which are compiled once. Costs and bounds, which change from
solve to solve, are set by the variable's name, and each solve starts from the last.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyomo.core import ConcreteModel, Constraint, Var
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from coldflex_cloud.solving.deadline import SolveFailed
from coldflex_shared.arrays import Floats, Ints

Indices = NDArray[np.int32]


@dataclass(frozen=True)
class Matrix:
    """Constraints row by row. Bounds are (lower, upper) pairs."""

    columns: Mapping[str, Indices]
    column_bounds: Floats
    row_bounds: Floats
    rows: csr_array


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
    shape = len(starts), len(position)
    rows = csr_array((coefficients, indices, [*starts, len(indices)]), shape, dtype=float)
    return Matrix(columns, np.array(column_bounds), np.array(row_bounds), rows)


def _interval(lower: float | None, upper: float | None) -> tuple[float, float]:
    return (-np.inf if lower is None else float(lower), np.inf if upper is None else float(upper))


class Program:
    """Minimises. A variable with two indices is set and read flat, last index fastest."""

    def __init__(self, matrix: Matrix) -> None:
        self._columns = matrix.columns
        # Steepest-edge weights cost more to set up than the few pivots of a warm solve.
        options = {"simplex_dual_edge_weight_strategy": 1}
        self._highs = _load(matrix.column_bounds, matrix.rows, matrix.row_bounds, options)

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
        _check_optimal(self._highs)
        return float(self._highs.getObjectiveValue())

    def solution(self) -> dict[str, Floats]:
        values = np.array(self._highs.getSolution().col_value)
        return {name: values[columns] for name, columns in self._columns.items()}

    def _spread(self, name: str, values: ArrayLike) -> Floats:
        return np.full(len(self._columns[name]), np.ravel(values), dtype=float)


def minimise_once(
    costs: Floats,
    column_bounds: Floats,
    rows: csr_array,
    row_bounds: Floats,
    whole: Ints | None = None,
    options: Mapping[str, object] | None = None,
) -> Floats:
    """The best columns. Bounds are (lower, upper) pairs, and `whole` marks the integers."""
    highs, columns = _load(column_bounds, rows, row_bounds, options or {}), np.arange(len(costs))
    highs.changeColsCost(len(costs), columns, costs)
    if whole is not None:
        highs.changeColsIntegrality(len(costs), columns, whole.astype(np.uint8))
    highs.run()
    _check_optimal(highs)
    return np.array(highs.getSolution().col_value)


def _load(
    column_bounds: Floats, rows: csr_array, row_bounds: Floats, options: Mapping[str, object]
) -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    for option, value in options.items():
        highs.setOptionValue(option, value)
    highs.addVars(len(column_bounds), *column_bounds.T.copy())
    entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
    highs.addRows(len(row_bounds), *row_bounds.T.copy(), *entries)
    return highs


def _check_optimal(highs: highspy.Highs) -> None:
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise SolveFailed(highs.modelStatusToString(status))
