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


def drifting_width(count: ArrayLike, squares: ArrayLike, headroom: ArrayLike, risk: Floats) -> Floats:
    """The same for draws whose mean may change with what came before, at any time of stopping.

    Each term Z is a draw less a centre that was fixed beforehand, or 0 if the row does not count. It is at most
    `headroom`, and `squares` is ΣZ². With Y = −Z/headroom, Fan's inequality makes exp(λΣ(Y − E[Y]) − ψ(λ)ΣY²) a
    supermartingale. So ΣE[Z] passes ΣZ by no more than the width times `count`, the expected number of rows that count.
    """
    room = np.maximum(np.asarray(headroom, float), 0.0)
    spread = np.divide(squares, room, out=np.zeros(np.broadcast(squares, room).shape), where=room > 0)
    evidence = np.log(len(_BETS) / risk)
    widths = [(room * evidence + (-np.log1p(-bet) - bet) * spread) / bet for bet in _BETS]
    return np.asarray(np.where(room > 0, np.min(widths, axis=0), np.inf) / count)
