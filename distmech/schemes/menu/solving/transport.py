"""Prices under which each entry is chosen as often as the solve assumed.

If one were more popular, the other agents would get other amounts than their menus say. Matching the history to the
entries is a transport problem, and its duals are the prices (Hartline, Kleinberg and Malekian; Bei and Huang). With a
softmax they minimise the smooth function Σ weight·utility − Σ mass·price, which Newton's method does while the
temperature falls.
"""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats
from distmech.compiled import kernel_in_place, owned
from distmech.schemes.menu.menu import CUTOFF, softmax


@dataclass(frozen=True)
class TransportTuning:
    """How the temperature falls, as a share of a typical entry's worth, and when each stage ends."""

    # More leaves more room between quotes and the edges of their entries, so that a new quote near an old one chooses
    # alike, and costs more in payments.
    first_temperature: float = 0.02
    last_temperature: float = 2e-6  # Less splits fewer quotes, but float error in a price then moves more of them.
    cooling: float = 4.0  # Faster takes fewer stages, and more steps in each.
    reach: float = 30.0  # temperatures. More looks at more quotes in each step, and sorts them less often.
    steps: int = 200  # at one temperature; far more than it takes. Fewer could end a stage before it is matched.
    stage_mismatch: float = 0.01  # of the mass that a stage resolves. Less takes more steps, and eases the next stage.
    last_mismatch: float = 1e-11  # of all the mass. Less would chase float error.


TUNING = TransportTuning()
LAST_TEMPERATURE = TUNING.last_temperature


def match(worth: Floats, weights: Floats, masses: Floats, tuning: TransportTuning = TUNING) -> tuple[Floats, float]:
    """The prices and the temperature. `worth` is [quote, entry], and the weights and the masses have the same sum."""
    known = np.where(np.isfinite(worth), worth, 0.0)
    means = (weights[:, None] * known).sum(axis=0) / (weights[:, None] * np.isfinite(worth)).sum(axis=0)
    scale = float((masses * np.abs(means)).sum() / masses.sum()) or 1e-100
    first = tuning.first_temperature * scale
    worth, prices, temperature = owned(worth), -means, first
    while temperature > tuning.last_temperature * scale:
        fineness = max(masses.min() * temperature / first, min(masses.min(), weights.mean()))
        tolerance = max(tuning.stage_mismatch * fineness, tuning.last_mismatch)
        prices = _Stage(worth, weights, masses, temperature, tuning).settle(prices, tolerance)
        temperature /= tuning.cooling
    return _Stage(worth, weights, masses, temperature, tuning).settle(prices, tuning.last_mismatch), temperature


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


class _Stage:
    """Minimises the smooth function over some quotes, at one temperature."""

    def __init__(
        self, worth: Floats, weights: Floats, masses: Floats, temperature: float, tuning: TransportTuning
    ) -> None:
        self._worth, self._weights, self._masses, self._temperature = worth, weights, masses, temperature
        self._tuning, self._reach = tuning, tuning.reach * temperature
        self._chances, self._utilities = np.empty(worth.shape), np.empty(len(worth))

    def settle(self, prices: Floats, tolerance: float) -> Floats:
        """The best prices. Only quotes near an edge are looked at, while the prices stay out of the others' reach."""
        worth, weights, temperature, tuning = self._worth, self._weights, self._temperature, self._tuning
        for _ in range(tuning.steps):
            scores = worth + prices
            near = (scores >= scores.max(axis=1, keepdims=True) - (CUTOFF + tuning.reach) * temperature).sum(axis=1) > 1
            masses = self._masses - np.bincount(scores.argmax(axis=1)[~near], weights[~near], len(prices))
            part = _Stage(owned(worth[near]), weights[near], masses, temperature, tuning)
            before, prices = prices, part._newton(prices, tolerance)
            if np.ptp(prices - before) < self._reach:
                break
        return prices

    def _newton(self, start: Floats, tolerance: float) -> Floats:
        """Take steps until no entry's mass is off by more than `tolerance`, or the prices have moved out of reach."""
        prices, excess, size = start, self._excess(start), len(start)
        for _ in range(self._tuning.steps):
            if np.abs(excess).max() <= tolerance or np.ptp(prices - start) >= self._reach:
                break
            curvature = np.zeros((size, size))
            _add_curvature(self._chances, self._weights, curvature)
            # Where no quote is split the function is flat, and the damping then makes the step about one temperature.
            step = -self._temperature * _solve(curvature + np.abs(excess).max() / 2 * np.eye(size), excess)
            before, (prices, excess) = prices, self._line_search(prices, step, float((excess * step).sum()))
            if (prices == before).all():
                break
        return prices

    def _line_search(self, prices: Floats, step: Floats, slope: float) -> tuple[Floats, Floats]:
        """The prices along a step, and their excess. It goes by the slope, which has less float error than a value."""
        short, length, long = 0.0, 1.0, np.inf
        for _ in range(self._tuning.steps):
            excess = self._excess(moved := prices + length * step)
            reached = (excess * step).sum()
            if 0.7 * slope <= reached <= -0.3 * slope or (reached < 0 and np.ptp(length * step) > self._reach):
                break
            short, long = (length, long) if reached < 0 else (short, length)
            length = min(2 * length, (short + long) / 2)
        return moved, excess

    def _excess(self, prices: Floats) -> Floats:
        softmax(self._worth, prices, self._temperature, self._chances, self._utilities)
        return np.einsum("q,qe->e", self._weights, self._chances) - self._masses


def _solve(matrix: Floats, target: Floats) -> Floats:
    """Solve a system whose diagonal dominates, by elimination. LAPACK's answer would depend on its threads."""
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
