"""One step of the revised simplex method, for the LPs that kernels solve.

HiGHS cannot be called from a kernel, and which optimal vertex it picks may change between its releases, whereas a
stored mechanism must keep its outcomes. Callers price their own columns and take their bounds from the duals, so
rounding error here can cost quality but never validity.
"""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place

TOLERANCE = 1e-9  # A smaller one would chase floating-point error; a larger one would stop short.
_PERTURBATION = 1e-11  # Large enough to survive floating-point error, and well below the tolerance.


@kernel
def identity(rows: int) -> Floats:
    inverse = np.zeros((rows, rows))
    for row in range(rows):
        inverse[row, row] = 1.0
    return inverse


@kernel_in_place
def perturb(values: Floats) -> None:
    """Lift the basic values off zero by uneven amounts, so that no pivot is degenerate and none can cycle."""
    for row in range(len(values)):
        values[row] = max(values[row], 0.0) + _PERTURBATION * (1.0 + (row * 0.6180339887498949) % 1.0)


@kernel_in_place
def transform(inverse: Floats, rows: Ints, entries: Floats, count: int, column: Floats) -> None:
    """Express the sparse column with `count` entries in the current basis."""
    for row in range(len(column)):
        total = 0.0
        for entry in range(count):
            total += inverse[row, rows[entry]] * entries[entry]
        column[row] = total


@kernel_in_place
def leaving_row(values: Floats, column: Floats) -> int:
    leaving, least = -1, np.inf
    for row in range(len(values)):
        if column[row] > TOLERANCE and values[row] < least * column[row]:
            leaving, least = row, values[row] / column[row]
    return leaving


@kernel_in_place
def pivot(inverse: Floats, values: Floats, duals: Floats, column: Floats, leaving: int, reduced_cost: float) -> None:
    """Bring the transformed `column` into the basis at row `leaving`."""
    pivot_row = inverse[leaving]
    values[leaving] /= column[leaving]
    for position in range(len(values)):
        pivot_row[position] /= column[leaving]
        duals[position] += reduced_cost * pivot_row[position]
    for row in range(len(values)):
        if row != leaving and column[row] != 0.0:
            factor, target = column[row], inverse[row]
            values[row] -= factor * values[leaving]
            for position in range(len(values)):
                target[position] -= factor * pivot_row[position]
