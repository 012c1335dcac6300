"""A linear programme over quarters, gathered block by block into sparse arrays for HiGHS."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy.sparse import coo_array, csc_array

from coldflex_shared.arrays import Floats, Ints

Values = Floats | float
ITERATIONS_PER_ROW = 20
"""Ends a solve that cycles, at the same point on every machine."""
_DEVEX = 1


@dataclass(frozen=True, eq=False)
class Programme:
    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    matrix: csc_array


class Builder:
    def __init__(self, quarters: int) -> None:
        self._quarters = quarters
        self._columns: list[tuple[Ints, Values, Values, Values]] = []
        self._rows: list[tuple[Ints, Values, Values]] = []
        self._terms: list[tuple[Ints, Ints, Values]] = []
        self._column_count = self._row_count = 0

    def columns(self, count: int, cost: Values, lower: Values, upper: Values) -> Ints:
        """Add `count` variables a quarter; give their indices, a column a quarter."""
        indices = self._block(self._column_count, count)
        self._column_count += indices.size
        self._columns.append((indices, cost, lower, upper))
        return indices

    def rows(self, count: int, lower: Values, upper: Values) -> Ints:
        indices = self._block(self._row_count, count)
        self._row_count += indices.size
        self._rows.append((indices, lower, upper))
        return indices

    def add(self, rows: Ints, columns: Ints, factor: Values) -> None:
        """`rows` and `factor` are broadcast to the shape of `columns`."""
        self._terms.append((rows, columns, factor))

    def programme(self) -> Programme:
        cost, lower, upper = np.empty((3, self._column_count))
        for indices, *values in self._columns:
            cost[indices], lower[indices], upper[indices] = values
        row_lower, row_upper = np.empty((2, self._row_count))
        for indices, *values in self._rows:
            row_lower[indices], row_upper[indices] = values
        entries = sum(columns.size for _, columns, _ in self._terms)
        (row, column), value, start = np.empty((2, entries), np.int32), np.empty(entries), 0
        for rows, columns, factor in self._terms:
            span = slice(start, start + columns.size)
            row[span].reshape(columns.shape)[:] = rows
            value[span].reshape(columns.shape)[:] = factor
            column[span], start = columns.ravel(), span.stop
        matrix = coo_array((value, (row, column)), (self._row_count, self._column_count)).tocsc()
        matrix.eliminate_zeros()
        return Programme(cost, lower, upper, row_lower, row_upper, matrix)

    def _block(self, start: int, count: int) -> Ints:
        return start + np.arange(count * self._quarters).reshape(count, -1)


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
