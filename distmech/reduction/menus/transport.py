"""Prices under which each entry is chosen as often as the solve assumed.

If one were more popular, the other agents would get other amounts than their menus say. Matching the history to the
entries is a transport problem, and its duals are the prices (Hartline, Kleinberg and Malekian; Bei and Huang). With a
softmax they minimise the smooth function Σ weight·utility − Σ mass·price, which Newton's method does while the
temperature falls.
"""

import numpy as np

from distmech.arrays import Floats
from distmech.compiled import kernel_in_place, owned
from distmech.mechanism.menu import CUTOFF, softmax

# Temperatures, as shares of a typical entry's worth. The first leaves room between quotes and the edges of their
# entries, so that a new quote near an old one chooses alike; more room costs more in payments. A lower last one splits
# fewer quotes, but float error in a price then moves more of them.
_FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.02, 2e-6
_COOLING = 4.0  # Faster takes fewer stages, and more steps in each.
_STEPS = 200  # at one temperature; far more than it takes
_LOOSE, _TIGHT = 0.01, 1e-11  # The mismatch at which a stage ends: of the least mass, and at the last of all the mass.


def match(worth: Floats, weights: Floats, masses: Floats) -> tuple[Floats, float]:
    """The prices and the temperature. `worth` is [quote, entry], and the weights and the masses have the same sum."""
    known = np.where(np.isfinite(worth), worth, 0.0)
    means = (weights[:, None] * known).sum(axis=0) / (weights[:, None] * np.isfinite(worth)).sum(axis=0)
    scale = float((masses * np.abs(means)).sum() / masses.sum()) or 1e-100
    worth, prices, temperature = owned(worth), -means, _FIRST_TEMPERATURE * scale
    while temperature > LAST_TEMPERATURE * scale:
        prices = _settle(worth, weights, masses, prices, temperature, _LOOSE * min(masses.min(), weights.mean()))
        temperature /= _COOLING
    return _settle(worth, weights, masses, prices, temperature, _TIGHT), temperature


def lowered(worth: Floats, prices: Floats, temperature: float, each_alone: bool) -> Floats:
    """The prices, shifted until the worst-off quote only just takes part.

    With `each_alone`, every price falls as far as it can without changing any quote's choice.
    """
    chances, utilities = np.empty(worth.shape), np.empty(len(worth))
    softmax(owned(worth), prices, temperature, chances, utilities)
    spare = utilities - temperature  # so that float error makes nobody sit out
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
    chances, utilities = np.empty(worth.shape), np.empty(len(worth))

    def excess_at(prices: Floats) -> tuple[Floats, Floats]:
        softmax(worth, prices, temperature, chances, utilities)
        chosen, curvature = np.zeros(len(prices)), np.zeros((len(prices), len(prices)))
        _add_up(chances, weights, chosen, curvature)
        return chosen - masses, curvature

    excess, curvature = excess_at(prices)
    for _ in range(_STEPS):
        if np.abs(excess).max() <= max(tolerance, _TIGHT):
            break
        # Where no quote is split the function is flat, and the damping then makes the step about one temperature.
        step = -temperature * _solve(curvature + np.abs(excess).max() / 2 * np.eye(len(prices)), excess)
        slope, length = (excess * step).sum(), 1.0
        after = excess_at(prices + step)
        # The function is convex, so its slope along the step says whether to go further, without its float error.
        while (after[0] * step).sum() < 0.7 * slope and length < 2.0**40:
            length *= 2
            after = excess_at(prices + length * step)
        if (after[0] * step).sum() > -0.3 * slope:
            short, long = length / 2 if length > 1 else 0.0, length
            for _ in range(40):
                length = (short + long) / 2
                after = excess_at(prices + length * step)
                if 0.7 * slope <= (reached := (after[0] * step).sum()) <= -0.3 * slope:
                    break
                short, long = (length, long) if reached < 0 else (short, length)
        if (prices + length * step == prices).all():
            break
        prices, (excess, curvature) = prices + length * step, after
    return prices


def _solve(matrix: Floats, target: Floats) -> Floats:
    """By elimination, for a matrix whose diagonal dominates. LAPACK's answer would depend on its threads."""
    rows = np.column_stack([matrix, target])
    for place in range(len(rows)):
        pivot = rows[place] / rows[place, place]
        rows -= rows[:, place, None] * pivot
        rows[place] = pivot
    return rows[:, -1]


@kernel_in_place
def _add_up(chances: Floats, weights: Floats, chosen: Floats, curvature: Floats) -> None:
    """Each entry's mass, and its derivatives by the prices, times the temperature."""
    for quote in range(len(chances)):
        for entry in range(len(chosen)):
            mass = weights[quote] * chances[quote, entry]
            if mass > 0.0:
                chosen[entry] += mass
                if chances[quote, entry] < 1.0:
                    for other in range(len(chosen)):
                        if other != entry:
                            curvature[entry, other] -= mass * chances[quote, other]
                            curvature[entry, entry] += mass * chances[quote, other]
