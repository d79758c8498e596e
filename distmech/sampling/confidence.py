"""Empirical Bernstein bounds on a mean.

For X ≤ top with mean μ, Y = (μ − X)/(top − μ) is at least −1 and has mean 0. Then Π(1 + λY) over independent draws has
mean 1, and by Fan's inequality is at least exp(λΣY − ψ(λ)ΣY²), with ψ(λ) = −ln(1 − λ) − λ. The product grows with μ, so
by Markov's inequality every μ from the first at which the exponent reaches ln(1/risk) can be ruled out. That is a
quadratic in μ. The risk is split over a fixed grid of λ. The product is a martingale, so the bound holds however
the number of draws was chosen.

If the draws' spread is foreseen from other draws, most of the risk goes on the one λ that suits it, which narrows the
interval by about a sixth.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from distmech.arrays import Floats

_BETS = 0.8 / 2.5 ** np.arange(12)  # The grid of λ. A finer one fits each case better, and splits the risk further.
_FORESEEN_SHARE = 0.8  # of the risk. More gains little, and costs width when the forecast is far off.


def width(
    count: ArrayLike, variance: ArrayLike, headroom: ArrayLike, risk: float, foreseen: Floats | None = None
) -> Floats:
    """How far the mean can lie beyond the sample's, on the side where no draw can pass it by more than `headroom`.

    `foreseen` is a `best_bet` that was made before the draws.
    """
    room = np.maximum(np.asarray(headroom, float), 0.0)
    spread = np.divide(variance, room * room, out=np.zeros(np.broadcast(variance, room).shape), where=room * room > 0)
    share = np.ones_like(spread)
    for bet, penalty, whole in _bets(risk, foreseen):
        evidence = whole / np.maximum(count, 1e-9)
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


def drifting_width(count: ArrayLike, squares: ArrayLike, headroom: ArrayLike, risk: Floats, foreseen: Floats) -> Floats:
    """A width for draws whose mean may change with what came before, which holds at any time of stopping.

    Each term Z is a draw less a centre that was fixed beforehand, or 0 if the row does not count. It is at most
    `headroom`, and `squares` is ΣZ². With Y = −Z/headroom, Fan's inequality makes exp(λΣ(Y − E[Y]) − ψ(λ)ΣY²) a
    supermartingale. So ΣE[Z] passes ΣZ by no more than the width times `count`, the expected number of rows that count.
    """
    room = np.maximum(np.asarray(headroom, float), 0.0)
    spread = np.divide(squares, room, out=np.zeros(np.broadcast(squares, room).shape), where=room > 0)
    widths = [(room * evidence + penalty * spread) / bet for bet, penalty, evidence in _bets(risk, foreseen)]
    return np.asarray(np.where(room > 0, np.min(widths, axis=0), np.inf) / count)


def best_bet(squares: ArrayLike, headroom: ArrayLike, risk: ArrayLike) -> Floats:
    """About the λ that gives the least width, if the squared deviations will add up to `squares`."""
    reach = np.maximum(headroom, 0.0) * np.sqrt(-2 * np.log(risk))
    return np.asarray(np.clip(np.nan_to_num(reach / (reach + np.sqrt(squares) + 1e-300), nan=1.0), 1e-9, 0.9))


def _bets(risk: Floats | float, foreseen: Floats | None) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Each λ, with ψ(λ) and the exponent at which it rules a mean out."""
    rest = 1.0 if foreseen is None else 1 - _FORESEEN_SHARE
    shares = [(bet, rest / len(_BETS)) for bet in _BETS] + ([] if foreseen is None else [(foreseen, _FORESEEN_SHARE)])
    for bet, share in shares:
        yield bet, -np.log1p(-bet) - bet, -np.log(share * risk)
