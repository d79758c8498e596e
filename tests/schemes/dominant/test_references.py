import numpy as np
from numpy import inf

from distmech.schemes.dominant.references import filled_in, references_of, usual_bars


def test_a_reference_is_the_median_of_the_last_ten_quotes():
    rates = np.full((30, 3), inf)
    rates[:, 0], rates[:3, 1] = np.arange(30), [7, 1, 2]
    assert references_of(rates).tolist() == [24.5, 2, inf]
    assert references_of(rates[:0]).tolist() == [inf] * 3


def test_four_padded_days_of_ten_change_nothing():
    rates = np.full((10, 1), 3.0)
    rates[-4:] = 1e300
    assert references_of(rates).tolist() == [3]


def test_unknown_references_follow_the_pool_and_the_agents_speed():
    references = np.array([[1, 10, inf], [2, 20, inf], [6, inf, inf], [inf, inf, inf]])
    assert filled_in(references).tolist() == [[1, 10, inf], [2, 20, inf], [6, 45, inf], [2, 15, inf]]
    assert usual_bars(references)[:, 1].tolist() == [False, False, True, False]


def test_extreme_references_are_kept_and_give_finite_estimates():
    references = np.array([[0, 1e-300, 1e308], [0, 1e100, inf], [inf, 1e-300, 1e308], [0, inf, inf]])
    filled, known = filled_in(references), np.isfinite(references)
    assert np.isfinite(filled).all()
    assert (filled[known] == references[known]).all()
