"""Sparse LU factorisation as expressions, with the order of the pivots fixed beforehand.

Pivots are on the diagonal. Each is the one with the fewest other entries in its row times those in its column, which
keeps the factors sparse (Markowitz, Management Science 3:255, 1957).
"""

from typing import NamedTuple

from nextpoint.model.expression import ONE, ZERO, Expr

Entries = dict[tuple[int, int], Expr]


class TooDense(Exception):
    """The factors would take more operations than allowed."""


class Factors(NamedTuple):
    """`entries` hold L and U in the matrix's own numbering, and on the diagonal the pivots' reciprocals."""

    order: list[int]
    entries: Entries


def factorise(matrix: Entries, size: int, most_operations: int) -> Factors:
    """Every diagonal entry must be there."""
    matrix, factors = dict(matrix), Factors([], {})
    rows, columns = ({index: set[int]() for index in range(size)} for _ in range(2))
    for row, column in matrix:
        if row != column:
            rows[row].add(column)
            columns[column].add(row)
    while rows:
        factors.order.append(pivot := min(rows, key=lambda index: len(rows[index]) * len(columns[index])))
        right, below = sorted(rows.pop(pivot)), sorted(columns.pop(pivot))
        if (most_operations := most_operations - len(right) * len(below)) < 0:
            raise TooDense
        inverse = factors.entries[pivot, pivot] = ONE / matrix[pivot, pivot]
        for column in right:
            factors.entries[pivot, column] = matrix[pivot, column]
            columns[column].discard(pivot)
            columns[column].update(row for row in below if row != column)
        for row in below:
            multiplier = factors.entries[row, pivot] = matrix[row, pivot] * inverse
            rows[row].discard(pivot)
            rows[row].update(column for column in right if column != row)
            for column in right:
                matrix[row, column] = matrix.get((row, column), ZERO) - multiplier * matrix[pivot, column]
    return factors


def solve(factors: Factors, right_side: list[Expr]) -> list[Expr]:
    """Forward substitution, then backward."""
    rank, x = {index: place for place, index in enumerate(factors.order)}, list(right_side)
    others: dict[int, list[int]] = {index: [] for index in rank}
    for row, column in sorted(factors.entries, key=lambda entry: rank[entry[1]]):
        others[row].append(column)
    for row in factors.order:
        for column in (column for column in others[row] if rank[column] < rank[row]):
            x[row] -= factors.entries[row, column] * x[column]
    for row in reversed(factors.order):
        for column in (column for column in reversed(others[row]) if rank[column] > rank[row]):
            x[row] -= factors.entries[row, column] * x[column]
        x[row] *= factors.entries[row, row]
    return x
