"""What pooling adds, for a lottery that gives all the jobs to one agent or to the other."""

import numpy as np
import pytest

import distmech
from distmech.mechanism.binding import rule_for
from distmech.reduction.certification.pooling import PoolingTuning, pooled_objective
from distmech.rules.direction import Direction, Lottery
from distmech.sampling.evaluator import InProcess
from distmech.sampling.samples import Draws, Support

TABLES = np.array([[[1, 2], [4, 5]], [[2, 2], [3, 9]]])
CHANCES, LOTTERY = np.array([[0.6, 0.4], [0.3, 0.7]]), np.array([0.25, 0.75])
OBJECTIVES = ["fractional-makespan", "fractional-fairness"]


def by_hand(objective):
    """The expected objective of the directions apart, and pooled."""
    totals = TABLES.sum(axis=2)
    one, other = LOTTERY[0] * totals[0][:, None], LOTTERY[1] * totals[1]
    if objective.endswith("makespan"):
        return CHANCES[0] @ (one + other) @ CHANCES[1], CHANCES[0] @ np.maximum(one, other) @ CHANCES[1]
    return 0.0, CHANCES[0] @ np.minimum(one, other) @ CHANCES[1]


def measured(objective, source, **tuning):
    numbers = {"costs" if objective.endswith("makespan") else "values": TABLES}
    rule = rule_for(distmech.Problem(**numbers, probabilities=CHANCES, objective=objective), "auto")
    prior, weights = rule.prior, np.zeros((2, len(rule.prior.pair_type)))
    for agent in range(2):
        weights[agent, prior.truths] = -rule.worth_sign * np.where(prior.agent_of == agent, 1.0, -1.0)
    lottery, apart = Lottery(tuple(Direction(0.0, each) for each in weights), LOTTERY), by_hand(objective)[0]
    return pooled_objective(
        rule, InProcess(rule), lottery, np.full(3, apart), source=source, risk=0.05, tuning=PoolingTuning(**tuning)
    )


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_on_every_profile_it_is_the_objective_of_the_mean_loads(objective):
    assert measured(objective, Support(4)) == pytest.approx([by_hand(objective)[1]] * 3)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_on_draws_its_interval_holds_that_and_narrows_with_more_calls(objective):
    truth = by_hand(objective)[1]
    low, mean, high = np.transpose([measured(objective, Draws(1, seed, 0), calls=1000) for seed in range(20)])
    assert ((low < truth) & (truth < high)).all()
    assert mean.mean() == pytest.approx(truth, rel=0.01)
    assert np.ptp(measured(objective, Draws(1, 0, 0), calls=16_000)) < (high - low).min() / 3


def test_whole_jobs_gain_nothing_from_it():
    assert measured("makespan", Support(4)).tolist() == [by_hand("makespan")[0]] * 3
