"""The confidence bounds, against their definitions and against simulated draws."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import norm

from distmech.sampling import confidence

RISK = 0.05


@pytest.mark.parametrize("seed", range(4))
def test_every_mean_beyond_the_width_is_ruled_out_by_a_bet(seed):
    """The bound stands in for the wealth of a gambler, which is multiplied out here draw by draw."""
    draws = np.random.default_rng(seed).beta(2, 1 + seed, 300)
    limit = draws.mean() + confidence.width(len(draws), draws.var(), 1 - draws.mean(), RISK)
    bets = 0.8 / 2.5 ** np.arange(12)

    def is_ruled_out(mean):
        wealth = np.log1p(np.outer(bets, (mean - draws) / (1 - mean))).sum(axis=1)
        return wealth.max() >= np.log(len(bets) / RISK)

    assert all(map(is_ruled_out, np.linspace(limit, 0.999, 50)))
    # The width is the least at which Fan's lower bound on that wealth is enough.
    gains = (limit - draws) / (1 - limit)
    exponents = bets * gains.sum() + (np.log1p(-bets) + bets) * (gains**2).sum()
    assert exponents.max() == pytest.approx(np.log(len(bets) / RISK))


def test_with_many_draws_the_width_is_a_little_over_the_normal_one():
    count, variance = 10**6, 0.04
    normal = norm.isf(RISK) * np.sqrt(variance / count)
    assert normal < confidence.width(count, variance, 0.5, RISK) < 2.3 * normal


def test_one_draw_proves_nothing_and_no_headroom_leaves_no_doubt():
    assert confidence.width(1, 0.0, 0.7, RISK) == 0.7
    assert confidence.width(100, 0.2, 0.0, RISK) == 0


@pytest.mark.parametrize(("squares", "headroom"), [(1e4, 1.0), (300.0, 2.0), (50.0, 0.1)])
def test_the_best_bet_is_near_the_one_that_a_search_finds(squares, headroom):
    def excess(bet):
        return (-headroom * np.log(RISK) + (-np.log1p(-bet) - bet) * squares / headroom) / bet

    least = minimize_scalar(excess, bounds=(1e-6, 0.99), method="bounded").fun
    assert excess(confidence.best_bet(squares, headroom, RISK)) <= 1.01 * least


def test_a_drifting_mean_is_covered_at_every_step():
    """Each coin's chance follows its last toss, and a run fails if its bound is passed at any step at all."""
    runs, steps, rng = 1000, 400, np.random.default_rng(0)
    chances, tosses = np.full((2, steps, runs), 0.5)
    for step in range(steps):
        chances[step] = 0.3 + 0.4 * tosses[step - 1]
        tosses[step] = rng.random(runs) < chances[step]
    counts, centre = np.arange(1, steps + 1)[:, None], 0.5
    bet = confidence.best_bet(steps / 4, 1 - centre, RISK)
    widths = confidence.drifting_width(counts, ((tosses - centre) ** 2).cumsum(axis=0), 1 - centre, RISK, bet)
    shortfalls = (chances - tosses).cumsum(axis=0) / counts
    assert (shortfalls > widths).any(axis=0).mean() <= RISK
    assert (shortfalls > widths / 2).any(axis=0).mean() > RISK
