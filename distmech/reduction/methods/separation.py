"""The paper's weird separation oracle, for any (α, β, S)-optimisation algorithm."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from distmech.arrays import Floats
from distmech.errors import DistmechError, InputError
from distmech.reduction.lp.highs import INFINITY, LinearProgram


@dataclass(frozen=True, eq=False)
class Halfspace:
    """The answer "outside": normal·x ≥ offset holds on all of αP, and fails at the point asked about.

    Attributes:
        normal: A number for each dimension.
        offset: The least that normal·x can be.

    >>> square = WeirdSeparationOracle(lambda w: (w < 0).astype(float), dimension=2)
    >>> cut = square.separate([2, 0])
    >>> bool(cut.normal @ [2, 0] < cut.offset)
    True
    """

    normal: Floats
    offset: float


@dataclass(frozen=True, eq=False)
class Combination:
    """The answer "inside": the point asked about is a mixture of the algorithm's answers.

    Attributes:
        directions: A row for each direction that the algorithm was given.
        points: Its answers, scaled by β.
        weights: The share of each in the mixture.

    >>> square = WeirdSeparationOracle(lambda w: (w < 0).astype(float), dimension=2)
    >>> mixture = square.separate([0.5, 0.25])
    >>> (mixture.weights @ mixture.points).round(6).tolist()
    [0.5, 0.25]
    """

    directions: Floats
    points: Floats
    weights: Floats


class WeirdSeparationOracle:
    """Separates points from a polytope αP, given an algorithm that optimises over P only approximately.

    Args:
        algorithm: `algorithm(w)` returns a point x. With its `scaled` coordinates multiplied by β, w·x must be at
            most α times the least over P. α itself is not needed.
        dimension: How many coordinates a point has.
        beta: β.
        scaled: The places of the coordinates that β multiplies.
        maximise: Whether the algorithm instead reaches at least α times the most.
        monotone: Take P together with all that is worse in every coordinate. Directions are then 0 or more, and a
            `Combination` is no worse than the point.
        tolerance: How far a combination may lie from the point.

    >>> square = WeirdSeparationOracle(lambda w: (w < 0).astype(float), dimension=2)
    >>> isinstance(square.separate([0.5, 0.25]), Combination), isinstance(square.separate([2, 0]), Halfspace)
    (True, True)
    """

    def __init__(
        self,
        algorithm: Callable[[Floats], ArrayLike],
        dimension: int,
        *,
        beta: float = 1.0,
        scaled: Iterable[int] = (),
        maximise: bool = False,
        monotone: bool = False,
        tolerance: float = 1e-7,
    ) -> None:
        self._algorithm, self._tolerance = algorithm, tolerance
        self._scaling = np.ones(dimension)
        self._scaling[list(scaled)] = beta
        # Inside, a maximisation is the minimisation over −P.
        self._sign = -1.0 if maximise else 1.0
        self._directions, self._points = np.empty((0, dimension)), np.empty((0, dimension))
        self._lp = LinearProgram()
        for _ in range(dimension):
            self._lp.add_column(0.0, 0.0 if monotone else -1.0, 1.0)
        self._lp.add_column(0.0, -INFINITY, INFINITY)

    @property
    def halfspaces(self) -> tuple[Floats, Floats]:
        """The normals and offsets of every halfspace known to hold αP: one for each call of the algorithm."""
        return self._sign * self._directions, (self._directions * self._points).sum(axis=1)

    def separate(self, point: ArrayLike) -> Halfspace | Combination:
        """A halfspace, or at most dimension + 1 directions whose answers mix to within `tolerance` of the point."""
        target = self._sign * self._checked(point, "the point")
        if not len(self._points):
            self._ask(np.ones(len(target)))
        # The paper's inner search, as an LP: the (w, t) with t ≤ w·x at every answer x and the largest t − w·target.
        self._lp.set_costs(np.append(target, -1.0))
        while True:
            shortfalls = (self._directions * (self._points - target)).sum(axis=1)
            if shortfalls.max() > self._tolerance / 2:
                normals, offsets = self.halfspaces
                return Halfspace(normals[shortfalls.argmax()], float(offsets[shortfalls.argmax()]))
            optimum = self._lp.solve()
            if optimum is None:
                raise DistmechError("the separation LP has no optimum; the algorithm's points may be too large")
            if -optimum.value <= self._tolerance or not self._ask(optimum.columns[:-1]):
                used = np.flatnonzero(optimum.prices > 0)
                weights = optimum.prices[used] / optimum.prices[used].sum()
                return Combination(self._directions[used], self._sign * self._points[used], weights)

    def _ask(self, direction: Floats) -> bool:
        """Ask the algorithm, unless it was asked this before, which only the LP's float error can bring about."""
        if (self._directions == direction).all(axis=1).any():
            return False
        answer = self._sign * self._scaling * self._checked(self._algorithm(direction.copy()), "the algorithm's answer")
        self._directions, self._points = np.vstack([self._directions, direction]), np.vstack([self._points, answer])
        self._lp.add_row(np.append(-answer, 1.0), 0.0)
        return True

    def _checked(self, point: ArrayLike, what: str) -> Floats:
        vector = np.asarray(point, float)
        if vector.shape != self._scaling.shape or not np.isfinite(vector).all():
            raise InputError(f"{what} must be {len(self._scaling)} finite numbers, not {point!r}")
        return vector
