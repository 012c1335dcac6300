"""A linear programme over a horizon, gathered block by block into sparse arrays for HiGHS.

Each quarter keeps its place among the rows and columns as the horizon moves on: the index is the
quarter's number modulo the horizon. The last basis then still fits the next programme.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csc_array

from coldflex_shared.arrays import Floats, Ints

Values = Floats | float


@dataclass(frozen=True, eq=False)
class Programme:
    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    matrix: csc_array


class Builder:
    def __init__(self, quarters: int, first_quarter: int) -> None:
        self._ring = (first_quarter + np.arange(quarters)) % quarters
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
        return start + len(self._ring) * np.arange(count)[:, None] + self._ring
