"""The intervals of a lottery that grows batch by batch, on simulated batches whose true means are known."""

import numpy as np
import pytest

from distmech.mechanism.binding import rule_for
from distmech.reduction.certification.tally import Figures, Forecast, Tally, TallyTuning
from distmech.rules.direction import Direction
from distmech.sampling.measurement import Differences, Measurement, Moments
from distmech.sampling.samples import Draws
from tests.support.problems import case

RULE = rule_for(case("fairness-2x4"), "auto")
PRIOR, RISK, BATCHES, SIZE = RULE.prior, 0.2, 8, 500
# Each figure, the objective and then each pair's difference, is a coin that falls on one end of its range.
LOW, HIGH = np.column_stack(RULE.ranges()[:2])


def draws(size):
    return Draws(size, 0, 0, oversampling=0.0)


def direction(number):
    return Direction(1.0, np.full(len(PRIOR.pair_type), float(number)))


def batch(rng, chance, number=0, size=SIZE):
    types = [rng.multinomial(size, each) for each in np.split(PRIOR.probability, PRIOR.first_type[1:])]
    counts = np.append(size, np.concatenate(types)[PRIOR.pair_report])
    heads = rng.binomial(counts, chance) / counts
    moments = counts, LOW + heads * (HIGH - LOW), heads * (1 - heads) * (HIGH - LOW) ** 2
    objective, difference = Moments(*(each[0] for each in moments)), Differences(*(each[1:] for each in moments))
    found = Measurement(objective, difference, None, np.zeros(len(PRIOR.agent_of)), 0.0)
    return Figures.as_query(PRIOR, "batch", direction(number), found), draws(size)


def tally_for(chance, **tuning):
    means, variances = LOW + chance * (HIGH - LOW), chance * (1 - chance) * (HIGH - LOW) ** 2
    forecast = Forecast(means, variances, draws(BATCHES * SIZE), np.zeros(len(PRIOR.agent_of)), np.inf)
    return Tally(RULE, forecast, RISK, TallyTuning(**tuning))


def figures_of(tally):
    """[least, estimate or most, figure]"""
    return np.column_stack([tally.estimates.objective, tally.estimates.difference])


@pytest.mark.parametrize("foreseen", [0.5, 0.1])
def test_all_intervals_hold_after_every_batch_though_the_means_follow_the_draws(foreseen):
    runs, failures, failures_if_narrower = 100, 0, 0
    for seed in range(runs):
        rng, tally, chances, errors = np.random.default_rng(seed), tally_for(foreseen), [0.5], []
        for number in range(BATCHES):
            tally.add(*batch(rng, chances[-1], number))
            (low, mean, high), truth = figures_of(tally), LOW + np.mean(chances) * (HIGH - LOW)
            errors.append(np.maximum((truth - mean) / (high - mean), (mean - truth) / (mean - low)).max())
            chances.append(0.7 if mean[0] < truth[0] else 0.3)
        failures += max(errors) > 1
        failures_if_narrower += max(errors) > 1 / 3
    assert failures <= RISK * runs < failures_if_narrower


def test_the_planned_width_is_the_one_that_the_planned_draws_give():
    rng, tally = np.random.default_rng(0), tally_for(0.3)
    planned = tally.planned_width
    for _ in range(BATCHES):
        tally.add(*batch(rng, 0.3))
    _, mean, high = tally.estimates.difference
    assert (high - mean)[PRIOR.lies] == pytest.approx(planned[PRIOR.lies], rel=0.1)


def test_more_of_the_risk_for_the_objective_narrows_its_interval_and_widens_the_others():
    tallies = [tally_for(0.5, objective_share=share) for share in (0.1, 0.9)]
    for tally in tallies:
        tally.add(*batch(np.random.default_rng(0), 0.5, size=BATCHES * SIZE))
    less, more = (np.ptp(figures_of(tally), axis=0) for tally in tallies)
    assert more[0] < less[0]
    assert (more[1:] > less[1:]).all()


def test_the_lottery_weighs_each_direction_by_its_draws():
    rng, tally = np.random.default_rng(0), tally_for(0.5)
    for number, size in [(1, 200), (2, 500), (1, 300), (3, 1000)]:
        tally.add(*batch(rng, 0.5, number, size))
    assert [each.weights[0] for each in tally.lottery.directions] == [1, 2, 3]
    assert (tally.lottery.probabilities.tolist(), tally.draws) == ([0.25, 0.25, 0.5], 2000)
