"""Prices under which each entry is chosen as often as the solve assumed.

If one were more popular, the other agents would get other amounts than their menus say. Matching the history to the
entries is a transport problem, and its duals are the prices (Hartline, Kleinberg and Malekian; Bei and Huang). With a
softmax they minimise the smooth function Σ weight·utility − Σ mass·price, which Newton's method does while the
temperature falls.
"""

import numpy as np

from distmech.arrays import Floats
from distmech.compiled import kernel_in_place, owned
from distmech.schemes.menu.menu import CUTOFF, softmax

# Temperatures, as shares of a typical entry's worth. The first leaves room between quotes and the edges of their
# entries, so that a new quote near an old one chooses alike; more room costs more in payments. A lower last one splits
# fewer quotes, but float error in a price then moves more of them.
_FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.02, 2e-6
_COOLING = 4.0  # Faster takes fewer stages, and more steps in each.
_REACH = 30.0  # temperatures. More looks at more quotes in each step, and sorts them less often.
_STEPS = 200  # at one temperature; far more than it takes
_LOOSE, _TIGHT = 0.01, 1e-11  # The mismatch at which a stage ends: of the mass that it resolves; at the last, of all.


def match(worth: Floats, weights: Floats, masses: Floats) -> tuple[Floats, float]:
    """The prices and the temperature. `worth` is [quote, entry], and the weights and the masses have the same sum."""
    known = np.where(np.isfinite(worth), worth, 0.0)
    means = (weights[:, None] * known).sum(axis=0) / (weights[:, None] * np.isfinite(worth)).sum(axis=0)
    scale = float((masses * np.abs(means)).sum() / masses.sum()) or 1e-100
    worth, prices, temperature = owned(worth), -means, _FIRST_TEMPERATURE * scale
    while temperature > LAST_TEMPERATURE * scale:
        fineness = max(masses.min() * temperature / (_FIRST_TEMPERATURE * scale), min(masses.min(), weights.mean()))
        prices = _settle(worth, weights, masses, prices, temperature, _LOOSE * fineness)
        temperature /= _COOLING
    return _settle(worth, weights, masses, prices, temperature, _TIGHT), temperature


def lowered(worth: Floats, prices: Floats, temperature: float, each_alone: bool) -> Floats:
    """The prices, shifted until the worst-off quote only just takes part.

    With `each_alone`, every price falls as far as it can without changing any quote's choice.
    """
    chances, utilities = np.empty(worth.shape), np.empty(len(worth))
    softmax(owned(worth), prices, temperature, chances, utilities)
    # A little is left, so that float error makes nobody sit out.
    spare = utilities - 1e-13 * (np.abs(prices).max() + np.where(chances > 0, np.abs(worth), 0.0).max())
    if not each_alone:
        return prices - spare[np.isfinite(spare)].min()
    scores, cuts, leads = worth + prices, np.full(len(prices), np.inf), np.full((len(prices),) * 2, np.inf)
    for entry, rows in enumerate(chances.T > 0):
        cuts[entry] = spare[rows].min(initial=np.inf)
        leads[entry] = (scores[rows, entry, None] - scores[rows]).min(axis=0, initial=np.inf)
    leads = np.maximum(leads - (CUTOFF + 1) * temperature, 0.0)
    for _ in prices:  # Shortest paths: an entry may fall below another by no more than its lead.
        cuts = np.minimum(cuts, (cuts + leads).min(axis=1))
    return prices - np.where(np.isfinite(cuts), cuts, cuts[np.isfinite(cuts)].max())


def _settle(
    worth: Floats, weights: Floats, masses: Floats, prices: Floats, temperature: float, tolerance: float
) -> Floats:
    """Only the quotes near an edge are looked at, for as long as the prices move too little to reach the others."""
    for _ in range(_STEPS):
        scores = worth + prices
        best = scores.argmax(axis=1)
        near = (scores >= scores[np.arange(len(best)), best, None] - (CUTOFF + _REACH) * temperature).sum(axis=1) > 1
        others = np.bincount(best[~near], weights[~near], len(prices))
        before, prices = (
            prices,
            _Newton(owned(worth[near]), weights[near], masses - others, temperature).run(prices, tolerance),
        )
        if np.ptp(prices - before) < _REACH * temperature:
            break
    return prices


class _Newton:
    """Minimises the smooth function at one temperature."""

    def __init__(self, worth: Floats, weights: Floats, masses: Floats, temperature: float) -> None:
        self._worth, self._weights, self._masses, self._temperature = worth, weights, masses, temperature
        self._chances, self._utilities = np.empty(worth.shape), np.empty(len(worth))

    def run(self, start: Floats, tolerance: float) -> Floats:
        """Until no entry's mass is off by more than `tolerance`, or the prices have moved out of reach."""
        prices, excess, size = start, self._excess(start), len(start)
        for _ in range(_STEPS):
            if np.abs(excess).max() <= max(tolerance, _TIGHT) or np.ptp(prices - start) >= _REACH * self._temperature:
                break
            curvature = np.zeros((size, size))
            _add_curvature(self._chances, self._weights, curvature)
            # Where no quote is split the function is flat, and the damping then makes the step about one temperature.
            step = -self._temperature * _solve(curvature + np.abs(excess).max() / 2 * np.eye(size), excess)
            before, (prices, excess) = prices, self._along(prices, step, float((excess * step).sum()))
            if (prices == before).all():
                break
        return prices

    def _along(self, prices: Floats, step: Floats, slope: float) -> tuple[Floats, Floats]:
        """The function is convex, so its slope says whether to go further. That has less float error than its value."""
        short, length, long = 0.0, 1.0, np.inf
        for _ in range(_STEPS):
            excess = self._excess(moved := prices + length * step)
            reached = (excess * step).sum()
            if 0.7 * slope <= reached <= -0.3 * slope or (
                reached < 0 and np.ptp(length * step) > _REACH * self._temperature
            ):
                break
            short, long = (length, long) if reached < 0 else (short, length)
            length = min(2 * length, (short + long) / 2)
        return moved, excess

    def _excess(self, prices: Floats) -> Floats:
        softmax(self._worth, prices, self._temperature, self._chances, self._utilities)
        return np.einsum("q,qe->e", self._weights, self._chances) - self._masses


def _solve(matrix: Floats, target: Floats) -> Floats:
    """By elimination, for a matrix whose diagonal dominates. LAPACK's answer would depend on its threads."""
    rows = np.column_stack([matrix, target])
    for place in range(len(rows)):
        pivot = rows[place] / rows[place, place]
        rows -= rows[:, place, None] * pivot
        rows[place] = pivot
    return rows[:, -1]


@kernel_in_place
def _add_curvature(chances: Floats, weights: Floats, curvature: Floats) -> None:
    """The derivatives of each entry's mass by the prices, times the temperature."""
    for quote in range(len(chances)):
        own = chances[quote]
        for one in range(len(own)):
            if 0.0 < own[one] < 1.0:
                row, flow = curvature[one], weights[quote] * own[one]
                for other in range(len(own)):
                    row[other] -= flow * own[other]
    for one in range(len(curvature)):
        curvature[one, one] = total = 0.0
        for other in range(len(curvature)):
            total += curvature[one, other]
        curvature[one, one] = -total
