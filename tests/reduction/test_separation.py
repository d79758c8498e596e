"""The weird separation oracle's four properties, on polytopes whose corners are known."""

import itertools

import numpy as np
import pytest

from distmech import Combination, Halfspace, InputError, WeirdSeparationOracle

POLYTOPES = {
    "cube": np.array(list(itertools.product([1.0, 2.0], repeat=3))),
    "simplex": 1 + np.eye(4),
    "cloud": np.random.default_rng(0).uniform(1, 3, (12, 3)),
}


def poor_algorithm(corners, alpha, beta, maximise):
    """The worst answer that (α, β, {0}) allows, from the corners and from worse points outside the polytope."""
    sign, scaling = (-1 if maximise else 1), np.append(beta, np.ones(corners.shape[1] - 1))
    points = np.vstack([corners, alpha * corners / scaling])

    def answer(direction):
        limit = alpha * (sign * corners @ direction).min()
        scores = sign * (points * scaling) @ direction
        return points[np.where(scores <= limit + 1e-12, scores, -np.inf).argmax()]

    return answer, scaling


@pytest.mark.parametrize("monotone", [False, True])
@pytest.mark.parametrize(
    ("alpha", "beta", "maximise"), [(1, 1, False), (1.5, 0.5, False), (1, 1, True), (0.5, 3, True)]
)
@pytest.mark.parametrize("shape", POLYTOPES)
def test_the_four_properties(shape, alpha, beta, maximise, monotone):
    corners, rng = POLYTOPES[shape], np.random.default_rng(1)
    dimension, sign = corners.shape[1], -1 if maximise else 1
    algorithm, scaling = poor_algorithm(corners, alpha, beta, maximise)
    calls = []
    oracle = WeirdSeparationOracle(
        lambda w: calls.append(w) or algorithm(w),
        dimension,
        beta=beta,
        scaled=[0],
        maximise=maximise,
        monotone=monotone,
    )
    inside = alpha * rng.dirichlet(np.ones(len(corners)), 15) @ corners
    verdicts = []
    for point in [*inside, *(inside + rng.normal(0, 1.5, inside.shape))]:
        before = len(calls)
        verdicts.append(verdict := oracle.separate(point))
        assert len(calls) - before <= 10 * dimension**2  # It ends after polynomially many calls.
        if isinstance(verdict, Halfspace):  # A halfspace holds all of αP, and cuts the point off.
            assert (alpha * corners @ verdict.normal >= verdict.offset - 1e-9).all()
            assert point @ verdict.normal < verdict.offset
        else:  # A yes comes with at most d + 1 directions whose scaled answers mix to the point.
            assert len(verdict.weights) <= dimension + 1
            assert verdict.weights.min() > 0
            assert verdict.weights.sum() == pytest.approx(1)
            answers = np.array([scaling * algorithm(direction) for direction in verdict.directions])
            excess = sign * (verdict.weights @ answers - point)
            assert (excess if monotone else np.abs(excess)).max() <= 1e-6
    assert all(isinstance(verdict, Combination) for verdict in verdicts[: len(inside)])  # All of αP gets a yes.
    assert any(isinstance(verdict, Halfspace) for verdict in verdicts)


def test_an_answer_of_the_wrong_shape_is_named():
    with pytest.raises(InputError, match="the algorithm's answer must be 2 finite numbers"):
        WeirdSeparationOracle(lambda _: [1.0], 2).separate([0, 0])
