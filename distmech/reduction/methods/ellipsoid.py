"""An ellipsoid that shrinks by deep cuts."""

from enum import IntEnum

import numpy as np

from distmech.arrays import Floats
from distmech.compiled import kernel


class Verdict(IntEnum):
    """How a run of cuts ended."""

    INSIDE = 0  # The centre satisfies every inequality.
    EMPTY = 1  # No point of the ellipsoid does.
    UNDECIDED = 2


class Ellipsoid:
    """The points centre + factor·v with ‖v‖ ≤ 1. Keeping the factor, not its square, keeps it positive definite."""

    def __init__(self, centre: Floats, radius: float) -> None:
        self.centre = centre.copy()
        self._factor = radius * np.eye(len(centre))
        self._transposed = self._factor.copy()

    def seek(self, normals: Floats, limits: Floats, cuts: int) -> Verdict:
        """Cut by the most violated of normals·x ≤ limits until the centre satisfies them all, at most `cuts` times."""
        lengths = np.sqrt((normals * normals).sum(axis=1))
        lengths[lengths == 0] = 1.0
        by_coordinate = np.ascontiguousarray((normals / lengths[:, None]).T)
        return Verdict(_seek(self.centre, self._factor, self._transposed, by_coordinate, limits / lengths, cuts))


@kernel
def _seek(centre: Floats, factor: Floats, transposed: Floats, normals: Floats, limits: Floats, cuts: int) -> int:
    size = len(centre)
    for _ in range(cuts):
        reached = _combine(normals, centre)
        worst, violation = -1, 1e-13
        for row in range(len(limits)):
            if reached[row] - limits[row] > violation:
                worst, violation = row, reached[row] - limits[row]
        if worst < 0:
            return 0
        axis = _combine(factor, normals[:, worst].copy())
        width = 0.0
        for entry in axis:
            width += entry * entry
        width = np.sqrt(width)
        if not violation < width:
            return 1
        depth = violation / width
        for place in range(size):
            axis[place] /= width
        shift = _combine(transposed, axis)
        across = size * np.sqrt((1 - depth * depth) / (size * size - 1)) if size > 1 else 1.0
        along = size * (1 - depth) / (size + 1) - across
        for row in range(size):
            centre[row] -= (1 + size * depth) / (size + 1) * shift[row]
            one, other, by_shift, by_axis = factor[row], transposed[row], along * shift[row], along * axis[row]
            for place in range(size):
                one[place] = across * one[place] + by_shift * axis[place]
            for place in range(size):
                other[place] = across * other[place] + by_axis * shift[place]
    return 2


@kernel
def _combine(rows: Floats, weights: Floats) -> Floats:
    """weights·rows, by whole rows: that vectorises without reordering any sum, so every machine takes one path."""
    total = np.zeros(rows.shape[1])
    for number in range(len(weights)):
        weight, row = weights[number], rows[number]
        for place in range(len(total)):
            total[place] += weight * row[place]
    return total
