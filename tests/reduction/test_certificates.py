"""Mechanisms that were solved on a sample, against the true prior."""

import numpy as np
import pytest
from scipy.stats import binom

import distmech
from distmech.reduction.certification.margins import Margins
from distmech.reduction.strategies import sampled
from distmech.sampling import confidence
from distmech.sampling.samples import Draws, Sobol
from tests.support.calibration import broken_bounds, solve_by_sampling
from tests.support.problems import EXPECTED, case, random_problem, rebuilt, solved
from tests.support.reference import truth_of


@pytest.mark.parametrize(("name", "optimum"), [("sampled-fairness-5x6", 3.968), ("sampled-makespan-6x12", 7.673)])
@pytest.mark.slow
def test_a_small_sample_gives_a_truthful_mechanism_near_the_optimum(name, optimum):
    mechanism = solved(name, samples=4096)
    assert (mechanism.summary.profiles, mechanism.summary.status) == (4096, "converged")
    audit = distmech.audit(mechanism, workers=0)
    assert (audit.exact, audit.regret) == (True, 0)
    assert audit.value == pytest.approx(optimum, rel=0.03)


@pytest.mark.slow
def test_a_billion_profiles_are_sampled_and_certified():
    summary = solved("large-makespan-10x50", samples=1024).summary
    assert (summary.exact, summary.confidence, summary.status, summary.regret_bound) == (False, 0.99, "converged", 0)
    assert summary.bound < summary.value_interval[0] < summary.value < summary.value_interval[1] < summary.vcg.value


@pytest.mark.parametrize("name", ["fairness-2x4", "makespan-3x4", "revenue-2x3"])
@pytest.mark.slow
def test_the_stated_bounds_fail_no_more_often_than_the_confidence_allows(name):
    seeds, level = 15, 0.9
    mechanisms = [solve_by_sampling(case(name), samples=256, confidence=level, seed=seed) for seed in range(seeds)]
    assert not any(each.summary.exact for each in mechanisms)
    assert sum(each.summary.status == "converged" for each in mechanisms) >= seeds - 1
    failures = sum(bool(broken_bounds(each, EXPECTED[name]["optimum"])) for each in mechanisms)
    assert failures <= binom.ppf(0.95, seeds, 1 - level)


def test_calibration_would_catch_intervals_that_are_too_narrow(monkeypatch):
    width = confidence.width
    monkeypatch.setattr(confidence, "width", lambda *arguments: 0.02 * width(*arguments))
    mechanisms = [solve_by_sampling(case("fairness-2x4"), samples=256, seed=seed) for seed in range(5)]
    assert sum(bool(broken_bounds(each, EXPECTED["fairness-2x4"]["optimum"])) for each in mechanisms) >= 4


@pytest.mark.parametrize("chance", [0.5, 0.02, 0.999])
@pytest.mark.parametrize("count", [5, 100, 5000])
def test_an_interval_covers_the_mean_of_a_coin(count, chance):
    heads, risk = np.arange(count + 1), 0.05
    mean = heads / count
    low, high = confidence.interval(np.full(count + 1, count), mean, mean * (1 - mean), np.array([0.0, 1.0]), risk)
    assert binom.pmf(heads, count, chance)[low > chance].sum() <= risk
    assert binom.pmf(heads, count, chance)[high < chance].sum() <= risk
    assert count < 5000 or (high - low).max() < 0.06


@pytest.mark.parametrize(("chance", "count"), [(0.5, 100), (0.98, 5000), (0.3, 5000)])
def test_a_foreseen_spread_narrows_a_bound_that_still_holds(count, chance):
    heads, risk = np.arange(count + 1), 0.05
    mean, weights = heads / count, binom.pmf(heads, count, chance)
    bet = confidence.best_bet(count * chance * (1 - chance), 1 - chance, risk)
    plain, foreseen = (confidence.width(count, mean * (1 - mean), 1 - mean, risk, each) for each in (None, bet))
    assert weights[mean + foreseen < chance].sum() <= risk
    assert weights @ foreseen < 0.85 * weights @ plain


def test_a_budget_is_part_of_the_certificate():
    mechanism = solve_by_sampling(case("payments-budget"), budget=33.5, samples=8192)
    assert mechanism.summary.status == "converged"
    assert truth_of(mechanism).payments <= mechanism.summary.payments_interval[1] <= 33.5
    assert mechanism.summary.value > solve_by_sampling(case("payments-budget"), samples=8192).summary.value


def test_proportional_payments_are_certified_too():
    mechanism = solve_by_sampling(case("fairness-2x4"), payments="proportional", samples=4096)
    assert (mechanism.summary.status, broken_bounds(mechanism, EXPECTED["fairness-2x4"]["optimum"])) == (
        "converged",
        [],
    )


@pytest.mark.slow
def test_a_lie_that_cannot_be_ruled_out_leaves_it_uncertified(monkeypatch):
    monkeypatch.setattr(sampled, "margins_for", lambda rule, options, error, width: Margins(0 * error, 0))
    mechanism = solve_by_sampling(case("fairness-3x5"), samples=64)
    summary = mechanism.summary
    assert summary.status == "uncertified"
    assert 0 < truth_of(mechanism).regret <= summary.regret_bound
    assert "--samples" in summary.advice
    assert solve_by_sampling(case("fairness-3x5"), samples=64, epsilon=5).summary.status == "converged"


def with_first_two_types(gap):
    return lambda table: np.vstack([table[0], table[0] * (1 + gap * np.cos(np.arange(table.shape[1]))), table[2:]])


@pytest.mark.parametrize("objective", ["makespan", "fairness"])
@pytest.mark.parametrize(
    "change",
    [
        {"change": with_first_two_types(0)},
        {"change": with_first_two_types(1e-9)},
        {"change": with_first_two_types(1e-3)},
        {"probabilities": [[1e-10, 0.5, 0.5], [0.5, 0.5, 1e-10], [0.5, 0, 0.5]]},
    ],
    ids=["identical", "1e-9 apart", "1e-3 apart", "rare"],
)
@pytest.mark.slow
def test_awkward_types_finish_with_an_honest_status(change, objective):
    problem = rebuilt(random_problem(1, objective, agents=3, jobs=4), **change)
    mechanism, best = solve_by_sampling(problem, samples=1024), distmech.solve(problem, workers=0).summary.value
    assert broken_bounds(mechanism, best) == []
    assert (mechanism.summary.status == "converged") == (mechanism.summary.regret_bound == 0)
    assert mechanism.summary.value == pytest.approx(best, rel=0.25)


@pytest.mark.parametrize("sample", [Sobol(512, 0), Draws(4096, 0, 1)])
def test_a_rare_type_gets_samples_of_its_own(sample):
    prior = rebuilt(case("fairness-2x4"), probabilities=[[1e-10, 1, 0], [0.2, 0.3, 0.5]]).prior
    profiles = np.concatenate([rows.profiles.types for rows in sample.rows(prior, range(sample.chunks))])
    assert np.bincount(profiles.ravel()).min() >= sample.size / 40
