import numpy as np
import pytest
from scipy.stats import binom

from distmech.schemes.dominant.plan import plan_for
from distmech.schemes.dominant.rounding import draw
from distmech.schemes.dominant.shares import Division, divide
from tests.schemes.dominant import CEILING, HEADROOM

from .rounds import holdings, loads_of, random_round

DRAWS = 10_000


@pytest.mark.parametrize("concentration", [0.2, 2])
def test_draws_follow_any_shares(concentration):
    references, quotes = random_round(0, 4, 12)
    shares = np.random.default_rng(0).dirichlet([concentration] * 5, 12).T[:4] * np.isfinite(quotes)
    plan, division = plan_for(references), Division(shares, np.zeros(4), 0.0)
    counts = sum(holdings(draw(plan, division, quotes, number / DRAWS), 4) for number in range(DRAWS))
    low, high = binom.interval(1 - 1e-5, DRAWS, shares)
    assert ((low <= counts) & (counts <= high)).all()


def test_a_draw_loses_much_less_than_drawing_each_job_alone():
    references, quotes = random_round(1, 6, 90, bars=0)
    plan, rng = plan_for(references), np.random.default_rng(0)
    division = divide(plan, quotes, HEADROOM, CEILING)

    def loss(draws):
        peaks = [loads_of(holdings(owners, 6), quotes).max() for owners in draws]
        return np.mean(peaks) - loads_of(division.shares, quotes).max()

    alone = [(division.shares.cumsum(axis=0) < each).sum(axis=0) for each in rng.random((300, 90))]
    assert loss(draw(plan, division, quotes, each) for each in rng.random(300)) < 0.5 * loss(alone)
