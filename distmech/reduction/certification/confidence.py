"""Empirical Bernstein bounds on a mean.

For X ≤ top with mean μ, Y = (μ − X)/(top − μ) is at least −1 and has mean 0. Then Π(1 + λY) over independent draws has
mean 1, and by Fan's inequality is at least exp(λΣY − ψ(λ)ΣY²), with ψ(λ) = −ln(1 − λ) − λ. The product grows with μ, so
by Markov's inequality every μ from the first at which the exponent reaches ln(1/risk) can be ruled out. That is a
quadratic in μ. The risk is split over a fixed grid of λ. The product is a martingale, so the bound holds however
the number of draws was chosen.
"""

import numpy as np
from numpy.typing import ArrayLike

from distmech.arrays import Floats

_BETS = 0.8 / 2.5 ** np.arange(12)  # The grid of λ. A finer one fits each case better, and splits the risk further.


def width(count: ArrayLike, variance: ArrayLike, headroom: ArrayLike, risk: float) -> Floats:
    """How far the mean can lie beyond the sample's, on the side where no draw can pass it by more than `headroom`."""
    room = np.maximum(np.asarray(headroom, float), 0.0)
    spread = np.divide(variance, room * room, out=np.zeros(np.broadcast(variance, room).shape), where=room * room > 0)
    evidence = np.log(len(_BETS) / risk) / np.maximum(count, 1e-9)
    share = np.ones_like(spread)
    for bet in _BETS:
        penalty = -np.log1p(-bet) - bet
        square, linear, constant = bet + penalty + evidence, bet + 2 * evidence, penalty * spread + evidence
        discriminant = linear * linear - 4 * square * constant
        root = 2 * constant / (linear + np.sqrt(np.maximum(discriminant, 0.0)))
        share = np.where(discriminant >= 0, np.minimum(share, root), share)
    return np.asarray(share * room)


def interval(count: Floats, mean: Floats, variance: Floats, limits: Floats, risk: float) -> tuple[Floats, Floats]:
    """Each end fails with probability at most `risk`. `limits` is [least, most] of a single draw."""
    low = mean - width(count, variance, mean - limits[0], risk)
    high = mean + width(count, variance, limits[1] - mean, risk)
    return np.asarray(low), np.asarray(high)
